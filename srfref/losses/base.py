"""The loss protocol."""

from abc import ABC, abstractmethod
from typing import ClassVar, Literal

import numpy as np

from srfref.support.arrays import Vector


class Loss(ABC):
    """A loss(y, f) that is convex and differentiable in f, and never negative. Methods work row by row."""

    targets: ClassVar[Literal["real", "binary", "nonnegative"]] = "real"
    link: ClassVar[Literal["identity", "log", "logit"]] = "identity"  # f is this function of the mean target

    @property
    @abstractmethod
    def gamma(self) -> float | None:
        """The second derivative is at most 1 / gamma. None if it has no bound."""

    @abstractmethod
    def value(self, y: Vector, f: Vector) -> Vector: ...

    @abstractmethod
    def derivative(self, y: Vector, f: Vector) -> Vector: ...

    @abstractmethod
    def second_derivative(self, y: Vector, f: Vector) -> Vector: ...

    @abstractmethod
    def conjugate(self, y: Vector, v: Vector) -> Vector:
        """sup over f of v f - loss(y, f). Infinite outside its domain, with room for rounding at the edge."""

    def check_targets(self, y: Vector) -> None:
        """Raise ValueError unless the loss accepts these targets and has a best intercept for them."""
        name = type(self).__name__
        if self.targets == "binary":
            if (other := y[np.abs(y) != 1]).size:
                raise ValueError(f"the {name} loss needs the labels -1 and +1, but y contains {other[0]:g}")
            if (y == y[0]).all():
                raise ValueError(f"y has only one class ({y[0]:+g}); the {name} loss needs both -1 and +1")
        if self.targets == "nonnegative" and (y.min() < 0 or y.max() == 0):
            raise ValueError(f"the {name} loss needs targets that are never negative and not all zero")
