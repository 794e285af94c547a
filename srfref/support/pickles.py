"""Objects that an earlier release pickled lack the fields that were added since."""

from typing import Any, TypeVar

import attrs

Class = TypeVar("Class", bound=type)


def unpickles_with_defaults(cls: Class) -> Class:
    """Let an attrs class give each field that a pickle lacks its default value."""
    defaults = {field.name: field.default for field in attrs.fields(cls) if field.default is not attrs.NOTHING}
    restore_all = cls.__setstate__  # type: ignore[attr-defined]

    def restore(self: Any, state: dict[str, Any]) -> None:
        restore_all(self, defaults | state)

    cls.__setstate__ = restore  # type: ignore[attr-defined]
    return cls
