"""The loss summed over the rows: the smooth half of eq. 3, and its conjugate in eq. 4."""

import math
from collections.abc import Callable
from functools import cached_property

import attrs
import numpy as np

from srfref.core.corners import Corners
from srfref.losses import JointLoss, Loss, PiecewiseLinear
from srfref.losses.joint import Evaluator
from srfref.support.arrays import EPS, Vector

MAX_SHIFTS = 500


def is_built_in(loss: Loss) -> bool:
    """Whether the loss is srfref's own, and so is known to keep its promises."""
    return type(loss).__module__.startswith("srfref.losses.")


@attrs.frozen(eq=False)
class Risk:
    """R(f) = sum_i w_i loss(y_i, offset_i + f_i), over rows of positive weight, or a `JointLoss` at offset + f.

    In every method, f is the model's fitted values without the offset.
    """

    loss: Loss
    y: Vector
    sample_weight: Vector
    offset: Vector | None = None

    @property
    def gamma(self) -> float | None:
        """R is (1 / gamma)-smooth. None if no such constant exists."""
        return None if self.loss.gamma is None else self.loss.gamma / float(self.sample_weight.max())

    @cached_property
    def f_sizes(self) -> Vector:
        """About how large a good fitted value is on each row. Rounding in the dual objective grows with it."""
        sizes = np.abs(self.y if self.y.ndim == 1 else self.y[:, 0])
        if self.loss.link != "identity":
            sizes = 1 + np.abs(np.log(np.where(sizes > 0, sizes, 1.0)))
        return sizes if self.offset is None else sizes + np.abs(self.offset)

    @cached_property
    def corners(self) -> Corners | None:
        """The corners of a piecewise linear loss. `residual` is then only one of many subgradients."""
        if isinstance(self.loss, PiecewiseLinear):
            return Corners(self.loss, self.y, self.sample_weight, self.offset)
        return None

    def with_offset(self, f: Vector) -> Vector:
        return f if self.offset is None else f + self.offset

    def row_losses(self, f: Vector) -> Vector:
        """Each row's loss before its weight is applied. Under a joint loss it is the row's share."""
        return self._per_row(0, self.loss.value, f)

    def value(self, f: Vector) -> float:
        return float(self.sample_weight @ self.row_losses(f))

    def residual(self, f: Vector) -> Vector:
        """-grad R(f). At the optimum this is lambda times the dual point (eq. 5)."""
        return -self.sample_weight * self._per_row(1, self.loss.derivative, f)

    def curvature(self, f: Vector) -> Vector:
        return self.sample_weight * self._per_row(2, self.loss.second_derivative, f)

    def best_constant(self) -> Vector:
        """The fitted values of the best model with no terms."""
        zeros = np.zeros(len(self.y))
        return zeros + self.best_shift(zeros)[0]

    def one_target(self) -> Vector:
        """One number per row, as a discretizer needs: y, or for several columns the best constant's residual."""
        return self.y if self.y.ndim == 1 else self.best_shift(np.zeros(len(self.y)))[1] / self.sample_weight

    def dual_value(self, residual: Vector, scale: float = 1.0, f: Vector | None = None) -> float:
        """-R*(-residual / scale): the dual objective of eq. 4 at theta = residual / (scale lambda).

        A joint loss gives a lower bound on it, and needs the f whose residual this is.
        """
        if isinstance(self.loss, JointLoss):
            if f is None or scale < 1:
                raise ValueError("the dual value of a joint loss needs the fitted values, and a scale of at least 1")
            return self._tangent_bound(residual, f) / scale
        scaled = residual / scale
        value = -float(self.sample_weight @ self.loss.conjugate(self.y, scaled / -self.sample_weight))
        return value if self.offset is None else value - float(scaled @ self.offset)

    def cancellation(self, f: Vector) -> float:
        """Estimate the rounding error of a joint loss, whose rows' shares may be large and cancel in the sum."""
        if self._jointly is None:
            return 0.0
        return 16 * EPS * float(self.curvature(f) @ (1 + np.abs(self.with_offset(f))))

    def _tangent_bound(self, residual: Vector, f: Vector) -> float:
        """R(f) + f . residual, by Fenchel's equality. It bounds nothing unless this is the residual at f."""
        error = float(np.abs(residual - self.residual(f)).sum())
        reach = 1 + float(np.abs(f).max()) + float(self.f_sizes.max())
        sizes = float(np.abs(residual).sum()) + reach * float(self.curvature(f).sum())
        if not error <= 4 * (len(f) + 16) * EPS * sizes:
            return -np.inf
        return self.value(f) + float(f @ residual) - error * reach - self.cancellation(f)

    def best_shift(self, f: Vector) -> tuple[float, Vector]:
        """The constant that minimises R(f + shift), and the residual there, which sums to zero.

        Newton's method on the sum of the residuals, kept inside a bracket of its root. Where its steps stop
        shrinking, as in the tail of an exponential, it doubles them until it has a bracket, and then bisects.
        """
        if self.corners is not None:
            return self.corners.best_shift(f)
        if not self.loss.has_intercept:
            residual = self.residual(f)
            is_rounding = np.abs(residual).sum() <= 32 * EPS * self.curvature(f).sum()
            return 0.0, np.zeros(len(f)) if is_rounding else residual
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
        if self.loss.link != "log" or self.y.ndim > 1 or not 0 < self.y.min() == self.y.max():
            return None
        f = np.log(self.y)
        return None if self.value(f) else float(f[0])

    @cached_property
    def _jointly(self) -> Evaluator | None:
        return _remembering(self.loss.prepare(self.y, self.sample_weight)) if isinstance(self.loss, JointLoss) else None

    def _per_row(self, order: int, method: Callable[[Vector, Vector], Vector], f: Vector) -> Vector:
        """The derivative of this order, which `method` computes unless the loss is joint."""
        f = self.with_offset(f)
        return method(self.y, f) if self._jointly is None else self._jointly(f)[order]


def _remembering(evaluate: Evaluator) -> Evaluator:
    """Cache the last call, since a solver asks for the value, the residual and the curvature at the same f."""
    last: list[tuple[Vector, tuple[Vector, Vector, Vector]]] = []

    def recall(f: Vector) -> tuple[Vector, Vector, Vector]:
        for known, results in last:
            if np.array_equal(known, f):
                return results
        results = evaluate(f)
        last[:] = [(f.copy(), results)]
        return results

    return recall
