"""The loss protocol."""

from abc import ABC, abstractmethod
from typing import ClassVar, Literal

import numpy as np

from srfref.losses.conjugate import conjugate_bound
from srfref.support.arrays import Vector


class Loss(ABC):
    """The base class of losses: loss(y, f) is the cost of the score f on a row with the target y.

    A loss is finite, convex and differentiable in f on the whole real line, and never negative. A subclass needs
    `value`, `derivative` and `second_derivative`. They take two arrays of one length and work row by row; srfref
    applies the row weights. `srfref.testing.check` tests a loss against this contract.

    Attributes
    ----------
    targets : {"real", "binary", "nonnegative", "positive", "fraction"}, default "real"
        The values that y may take. Binary targets are -1 and +1, and fractions lie between 0 and 1.
    link : str, default "identity"
        The name of the function that takes the mean target, or the probability of +1, to f. For binary targets it
        is a key of `srfref.losses.links.PROBABILITIES`, where "identity" stands for "margin", f = 2 p - 1. For
        other targets it is a key of `srfref.losses.links.MEANS`.
    gamma : float or None, default None
        The second derivative is at most 1 / gamma. Without such a bound a fit is still certified, but the
        strategy "safe_screening" is refused.

    Examples
    --------
    >>> import numpy as np
    >>> import srfref
    >>> class Cosh(srfref.losses.Loss):
    ...     def value(self, y, f):
    ...         return np.cosh(f - y) - 1
    ...     def derivative(self, y, f):
    ...         return np.sinh(f - y)
    ...     def second_derivative(self, y, f):
    ...         return np.cosh(f - y)
    >>> srfref.fit(srfref.Problem([[0], [1], [2]], [0, 3, 1], loss=Cosh()), 0.5).certificate.certified
    True
    """

    targets: ClassVar[Literal["real", "binary", "nonnegative", "positive", "fraction"]] = "real"
    link: ClassVar[str] = "identity"

    @property
    def gamma(self) -> float | None:
        """The second derivative is at most 1 / gamma. None if no bound is known."""
        return None

    @abstractmethod
    def value(self, y: Vector, f: Vector) -> Vector:
        """The loss of each row."""

    @abstractmethod
    def derivative(self, y: Vector, f: Vector) -> Vector:
        """The derivative of each row's loss with respect to f."""

    @abstractmethod
    def second_derivative(self, y: Vector, f: Vector) -> Vector:
        """The second derivative with respect to f. At a kink of the derivative, either side will do."""

    def conjugate(self, y: Vector, v: Vector) -> Vector:
        """The supremum over f of v f - loss(y, f), for each row.

        The default is a numerical upper bound, which is tight up to rounding. A closed form is quicker. It must
        be infinite outside its domain, with about 1e-12 of room for rounding at the edge.
        """
        y, v = np.broadcast_arrays(np.asarray(y, dtype=np.float64), np.asarray(v, dtype=np.float64))
        start = np.zeros_like(y)  # any start is safe, and one near the loss's minimum is quick
        if self.targets != "binary" and self.link in ("identity", "log"):
            start = y if self.link == "identity" else np.log(np.where(y > 0, y, 1.0))
        methods = self.value, self.derivative, self.second_derivative
        return conjugate_bound(*methods, y.ravel(), v.ravel(), start.ravel()).reshape(v.shape)

    def check_targets(self, y: Vector) -> None:
        """Raise ValueError unless the loss accepts these targets and has a best intercept for them."""
        name = type(self).__name__
        if self.targets == "binary":
            if (other := y[np.abs(y) != 1]).size:
                raise ValueError(f"the {name} loss needs the labels -1 and +1, but y contains {other[0]:g}")
            if (y == y[0]).all():
                raise ValueError(f"y has only one class ({y[0]:+g}); the {name} loss needs both -1 and +1")
        low, high = y.min(), y.max()
        found = f"but every y is {low:g}" if low == high else f"but y runs from {low:g} to {high:g}"
        if self.targets == "nonnegative" and (low < 0 or high == 0):
            raise ValueError(f"the {name} loss needs targets that are never negative and not all zero, {found}")
        if self.targets == "positive" and low <= 0:
            raise ValueError(f"the {name} loss needs targets above zero, {found}")
        if self.targets == "fraction" and not (0 <= low < 1 and 0 < high <= 1):
            raise ValueError(f"the {name} loss needs targets between 0 and 1, not all 0 and not all 1, {found}")
