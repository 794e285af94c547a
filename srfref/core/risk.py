"""The loss summed over the rows: the smooth half of eq. 3, and its conjugate in eq. 4."""

import attrs
import numpy as np

from srfref.losses.base import Loss
from srfref.support.arrays import EPS, Vector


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

    def value(self, f: Vector) -> float:
        return float(self.sample_weight @ self.loss.value(self.y, f))

    def residual(self, f: Vector) -> Vector:
        """-grad R(f). At the optimum this is lambda times the dual point (eq. 5)."""
        return -self.sample_weight * self.loss.derivative(self.y, f)

    def curvature(self, f: Vector) -> Vector:
        return self.sample_weight * self.loss.second_derivative(self.y, f)

    def dual_value(self, residual: Vector) -> float:
        """-R*(-residual): the dual objective of eq. 4 at theta = residual / lambda."""
        return -float(self.sample_weight @ self.loss.conjugate(self.y, -residual / self.sample_weight))

    def best_shift(self, f: Vector) -> tuple[float, Vector]:
        """The constant that minimises R(f + shift), and the residual there, which sums to zero.

        Newton's method on the sum of the residuals, kept inside a bracket of its root.
        """
        shift, low, high, reach = 0.0, -np.inf, np.inf, 4.0 + float(np.abs(f).max())
        for _ in range(2000):
            residual = self.residual(f + shift)
            total = float(residual.sum())
            if abs(total) <= 32 * EPS * np.abs(residual).sum() < np.inf:
                break
            low, high = (shift, high) if total > 0 else (low, shift)
            slope = max(float(self.curvature(f + shift).sum()), abs(total) / reach)
            trial, reach = shift + total / slope, 4 * reach
            if trial == shift or abs(total) <= EPS / 4 * slope * abs(f[0] + shift):
                break  # f + shift cannot resolve a finer step
            if not low < trial < high:
                trial = (low + high) / 2
            if not low < trial < high:
                break
            shift = trial
        return shift, residual
