"""The loss summed over the rows, and its part of the dual. Of a fit's code this uses only the loss's own formulas."""

import numpy as np

from srfref.core.problem import BaseProblem
from srfref.losses import JointLoss
from srfref.support.arrays import EPS, Vector


class PlainRisk:
    """R(f) = sum_i w_i loss(y_i, offset_i + f_i) over the rows of positive weight, or a joint loss at offset + f."""

    def __init__(self, problem: BaseProblem) -> None:
        kept = problem.sample_weight > 0
        self.loss, self.y, self.w = problem.loss, problem.y[kept], problem.sample_weight[kept]
        self.offset = np.zeros(len(self.w)) if problem.offset is None else problem.offset[kept]
        self.f_sizes, self.cancellation = problem.risk.f_sizes, problem.risk.cancellation
        self.jointly = self.loss.prepare(self.y, self.w) if isinstance(self.loss, JointLoss) else None

    def value(self, f: Vector) -> float:
        f = f + self.offset
        return float(self.w @ (self.jointly(f)[0] if self.jointly else self.loss.value(self.y, f)))

    def residual(self, f: Vector) -> Vector:
        f = f + self.offset
        return -self.w * (self.jointly(f)[1] if self.jointly else self.loss.derivative(self.y, f))

    def best_intercept(self, f: Vector) -> float:
        """The shift of f at which the residuals sum to zero, by bisection."""
        if not self.loss.has_intercept:
            return 0.0
        low, high = -1.0, 1.0
        with np.errstate(over="ignore"):
            while self.residual(f + low).sum() < 0:
                low *= 2
            while self.residual(f + high).sum() > 0:
                high *= 2
        for _ in range(60):
            middle = (low + high) / 2
            total = self.residual(f + middle).sum()
            if total == 0:
                break
            low, high = (middle, high) if total > 0 else (low, middle)
        return middle

    def dual(self, scaled: Vector, f: Vector | None) -> float:
        """A lower bound on -R*(-scaled), where `scaled` is lambda times a dual point, less what rounding may add.

        A joint loss has no conjugate. If `scaled` is a share of the residual r at f, its bound is that share of
        R(f) + f . r: R lies above its tangent at f and above zero, and so above any share of that tangent.
        """
        rounding = EPS * float(np.abs(scaled) @ self.f_sizes)
        if not self.jointly:
            return float(-self.w @ self.loss.conjugate(self.y, -scaled / self.w) - scaled @ self.offset) - rounding
        if f is None:
            return -np.inf
        residual = self.residual(f)
        size = float(np.abs(residual).sum())
        # A residual that is all rounding has one sign, and balancing leaves nothing of it.
        share = min(float(np.abs(scaled).sum()) / size, 1.0) if size > len(f) * EPS * self.value(f) else 1.0
        rounding += float(np.abs(scaled - share * residual).sum() * (1 + np.abs(f).max())) + self.cancellation(f)
        return share * (self.value(f) + float(f @ residual)) - rounding
