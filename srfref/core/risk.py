"""The loss summed over the rows: the smooth half of eq. 3, and its conjugate in eq. 4."""

import math
from collections.abc import Callable
from functools import cached_property

import attrs
import numpy as np

from srfref.losses import Logistic, Loss, Squared, SquaredHinge
from srfref.support.arrays import EPS, Vector

BUILT_IN_LOSSES = (Squared, Logistic, SquaredHinge)
MAX_SHIFTS = 500
ROWS_AT_ONCE = 2**15


@attrs.frozen(eq=False)
class Risk:
    """R(f) = sum_i w_i loss(y_i, f_i), over the rows of positive weight."""

    loss: Loss
    y: Vector
    sample_weight: Vector

    @property
    def gamma(self) -> float | None:
        """R is (1 / gamma)-smooth. None if no such constant exists."""
        return None if self.loss.gamma is None else self.loss.gamma / float(self.sample_weight.max())

    @cached_property
    def f_sizes(self) -> Vector:
        """About how large a good fitted value is on each row. Rounding in the dual objective grows with it."""
        sizes = np.abs(self.y)
        return sizes if self.loss.link == "identity" else 1 + np.abs(np.log(np.where(sizes > 0, sizes, 1.0)))

    def value(self, f: Vector) -> float:
        return float(self.sample_weight @ self._by_row(self.loss.value, f))

    def residual(self, f: Vector) -> Vector:
        """-grad R(f). At the optimum this is lambda times the dual point (eq. 5)."""
        return self._minus_weight * self._by_row(self.loss.derivative, f)

    def curvature(self, f: Vector) -> Vector:
        return self.sample_weight * self._by_row(self.loss.second_derivative, f)

    def dual_value(self, residual: Vector) -> float:
        """-R*(-residual): the dual objective of eq. 4 at theta = residual / lambda."""
        return -float(self.sample_weight.dot(self._by_row(self.loss.conjugate, residual / self._minus_weight)))

    def best_shift(self, f: Vector) -> tuple[float, Vector]:
        """The constant that minimises R(f + shift), and the residual there, which sums to zero.

        Newton's method on the sum of the residuals, kept inside a bracket of its root. Where its steps stop
        shrinking, as in the tail of an exponential, it doubles them until it has a bracket, and then bisects.
        """
        if self._exact_constant is not None and (f == f[0]).all():
            return self._exact_constant - float(f[0]), np.zeros(len(f))
        shift, residual, low, high = 0.0, self.residual(f), -np.inf, np.inf
        last_newton, last_step, reach = np.inf, 0.0, 0.0
        for _ in range(MAX_SHIFTS):
            total = float(residual.sum())
            if math.isnan(total) or abs(total) <= 32 * EPS * float(np.abs(residual).sum()) < np.inf:
                break
            low, high = (shift, high) if total > 0 else (low, shift)
            reach = 4 * reach or 4.0 + float(np.abs(f).max())
            slope = float(self.curvature(f + shift).sum())
            step = min(reach, abs(total) / slope) if 0 < slope < np.inf else reach
            if step <= EPS / 4 * abs(f[0] + shift):
                break  # f + shift cannot resolve a finer step
            slow, last_newton = step > 0.7 * last_newton, step
            if slow:
                step = (high - low) / 2 if high - low < np.inf else max(step, 2 * last_step)
            trial = shift + math.copysign(step, total)
            if trial != shift and not low < trial < high:
                trial = (low + high) / 2
            if not low < trial < high:
                break
            shift, last_step, residual = trial, abs(trial - shift), self.residual(f + trial)
        return shift, residual

    @cached_property
    def _exact_constant(self) -> float | None:
        """log y, if that fits a constant target with no loss. A search would miss it by rounding, leaving a gap."""
        if self.loss.link != "log" or not 0 < self.y.min() == self.y.max():
            return None
        f = np.log(self.y)
        return None if self.value(f) else float(f[0])

    @cached_property
    def _minus_weight(self) -> Vector:
        return -self.sample_weight

    def _by_row(self, method: Callable[[Vector, Vector], Vector], values: Vector) -> Vector:
        """method(y, values). On a tall table it runs in pieces, so that its temporary arrays stay in the cache."""
        if len(self.y) < 2 * ROWS_AT_ONCE or type(self.loss) not in BUILT_IN_LOSSES:
            return method(self.y, values)
        results = np.empty(len(values))
        for start in range(0, len(values), ROWS_AT_ONCE):
            rows = slice(start, start + ROWS_AT_ONCE)
            results[rows] = method(self.y[rows], values[rows])
        return results
