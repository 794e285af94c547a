"""A cache that lives and dies with its object, where `functools.cache` on a method would keep every object alive."""

from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import Any, TypeVar

Key = TypeVar("Key")
Value = TypeVar("Value")


def cached_method(method: Callable[[Any, Key], Value]) -> "cached_property[Callable[[Key], Value]]":
    return cached_property(lambda self: cache(partial(method, self)))
