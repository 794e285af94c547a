"""Half the Tweedie deviance with the power p, whose derivative in f is exp((2 - p) f) - y exp((1 - p) f)."""

import numpy as np

from srfref.losses.base import Loss
from srfref.support.arrays import Vector, positive_number
from srfref.support.components import component


@component
class Tweedie(Loss):
    """Tweedie loss, for amounts that may be zero, such as the cost of claims. f is the log of the mean.

    The variance is taken to grow as the mean to the `power`. The second derivative has no bound, so fits are certified
    but the strategy "safe_screening" is refused.

    Parameters
    ----------
    power : float, default 1.5
        From 1, which is the Poisson loss, to 2, which is the gamma loss and needs targets above zero.

    Examples
    --------
    >>> import numpy as np
    >>> import srfref
    >>> problem = srfref.Problem([[0], [0], [1], [1]], [0, 2, 0, 8], loss=srfref.losses.Tweedie(power=1.5))
    >>> np.exp(srfref.fit(problem, 0.001).model.decision_function([[0], [1]])).round(1).tolist()
    [1.0, 4.0]
    """

    power: float = 1.5

    targets = "nonnegative"
    link = "log"

    def __attrs_post_init__(self) -> None:
        if not 1 <= positive_number(self.power, "power") <= 2:
            raise ValueError(f"power must lie between 1 and 2, not {self.power!r}")

    def check_targets(self, y: Vector) -> None:
        super().check_targets(y)
        if self.power == 2 and y.min() == 0:
            raise ValueError("the Tweedie loss with the power 2 needs targets above zero; use a lower power")

    def value(self, y: Vector, f: Vector) -> Vector:
        rise, fall, base = 2 - self.power, 1 - self.power, np.where(y > 0, y, 1.0)
        miss = f - np.log(base)
        positive = base**rise * (_integral(rise, miss) - _integral(fall, miss))
        return np.where(y > 0, np.maximum(positive, 0.0), _exp(rise * f) / (rise or 1.0))

    def derivative(self, y: Vector, f: Vector) -> Vector:
        return _exp((2 - self.power) * f) - y * _exp((1 - self.power) * f)

    def second_derivative(self, y: Vector, f: Vector) -> Vector:
        return (2 - self.power) * _exp((2 - self.power) * f) + (self.power - 1) * y * _exp((1 - self.power) * f)


def _integral(rate: float, x: Vector) -> Vector:
    """The integral of exp(rate t) from 0 to x."""
    return np.expm1(np.minimum(rate * x, 600.0)) / rate if rate else x


def _exp(x: Vector) -> Vector:
    return np.exp(np.minimum(x, 600.0))  # a solver's trial step may go this far, and is then rejected
