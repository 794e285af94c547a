"""loss(y, f) = exp(f) - y f + y log y - y: half the Poisson deviance, for y >= 0."""

import numpy as np

from srfref.losses.base import Loss
from srfref.support.arrays import Vector
from srfref.support.components import component


@component
class Poisson(Loss):
    """Poisson loss, for counts and positive amounts. f is the log of the mean.

    The targets need not be whole numbers. If rows were observed for different times, or have another *exposure*,
    give log(exposure) as the offset, and the model predicts the rate. The rate count / exposure as y, with the
    exposure as the row weight, has the same objective.

    The second derivative $e^f$ has no bound, so fits are certified but the strategy "safe_screening" is refused.

    Examples
    --------
    >>> import numpy as np
    >>> import srfref
    >>> claims, years = np.array([1, 3, 8, 4]), np.array([2.0, 6.0, 3.0, 1.0])
    >>> X = [[0], [0], [1], [1]]
    >>> problem = srfref.Problem(X, claims / years, loss=srfref.losses.Poisson(), sample_weight=years)
    >>> np.exp(srfref.fit(problem, 0.01).model.decision_function([[0], [1]])).round(1).tolist()
    [0.5, 3.0]
    """

    targets = "nonnegative"
    link = "log"

    def value(self, y: Vector, f: Vector) -> Vector:
        miss = f - np.log(np.where(y > 0, y, 1.0))
        near = y * (np.expm1(np.minimum(miss, 1.0)) - miss)  # the plain formula cancels where counts are large
        return np.where((y > 0) & (miss < 1), near, _mean(f) - y * (1 + miss))

    def derivative(self, y: Vector, f: Vector) -> Vector:
        return _mean(f) - y

    def second_derivative(self, y: Vector, f: Vector) -> Vector:
        return _mean(f)

    def conjugate(self, y: Vector, v: Vector) -> Vector:
        r"""$m \log m - y \log y - v$, for the mean $m = y + v \ge 0$."""
        mean, close = np.maximum(y + v, 0.0), np.abs(v) < y / 2
        base = np.where(close, y, 1.0)
        near = v * np.log(base) + mean * np.log1p(np.where(close, v, 0.0) / base)
        inside = np.where(close, near, _x_log_x(mean) - _x_log_x(y)) - v
        return np.where(y + v >= -1e-12 * y, inside, np.inf)


def _x_log_x(x: Vector) -> Vector:
    return x * np.log(np.where(x > 0, x, 1.0))


def _mean(f: Vector) -> Vector:
    with np.errstate(over="ignore"):  # a solver's trial step may go this far, and is then rejected
        return np.exp(f)
