"""The built-in components are frozen attrs classes, from which plugins derive classes of any style."""

from typing import TYPE_CHECKING, Any, TypeVar

import attrs

__all__ = ["component"]

Class = TypeVar("Class", bound=type)


def _component(cls: Class) -> Class:
    """Like `attrs.frozen`, but a dataclass or a plain class can derive from the result.

    Such a subclass may set attributes, keeps them when it is copied or pickled, and gets the default of each
    parameter that it does not declare.
    """
    cls = attrs.frozen(cls, slots=False)
    defaults = {field.name: field.default for field in attrs.fields(cls) if field.default is not attrs.NOTHING}

    def default_of(self: Any, name: str) -> Any:
        return defaults[name] if name in defaults else object.__getattribute__(self, name)

    def assign(self: Any, name: str, value: Any) -> None:
        if type(self) is cls:
            raise attrs.exceptions.FrozenInstanceError
        object.__setattr__(self, name, value)

    cls.__getattr__ = default_of  # type: ignore[attr-defined]
    cls.__setattr__ = assign  # type: ignore[method-assign, assignment]
    return cls


if TYPE_CHECKING:  # mypy follows converters only under the name that attrs gives
    from attrs import frozen as component
else:
    component = _component
