"""From a model and its dual point to the spheres that hold the dual optimum (results 4 and 31)."""

from collections.abc import Sequence

import attrs
import numpy as np

from srfref.core.duality import padded_gap
from srfref.core.problem import BaseProblem
from srfref.core.restricted import Point
from srfref.losses import JointLoss
from srfref.screening import Bound, Reference
from srfref.support.arrays import Vector


@attrs.frozen(eq=False)
class PrimalDual:
    """A model's `point`, and its residual scaled to a feasible `theta`, whose dual objective at `lam` is `dual`."""

    problem: BaseProblem
    point: Point
    lam: float
    theta: Vector
    dual: float

    def reference(self, lam: float, earlier: Sequence["PrimalDual"] = ()) -> Reference:
        """What a bound is told at any lambda."""
        problem, point = self.problem, self.point
        dual, n_weights = self.dual if lam == self.lam else self._dual_at(lam), int(np.count_nonzero(point.weights))
        gap = padded_gap(problem, lam, point.objective(lam), dual, self.theta, point.f, n_weights)
        unscaled = problem.risk.residual(point.f) / lam
        return Reference(
            self.theta, gap, lam, smoothness(problem), unscaled, lambda: (pair.reference(lam) for pair in earlier)
        )

    def _dual_at(self, lam: float) -> float:
        """D is the loss's part less lambda times the penalty's conjugate, which does not depend on lambda."""
        risk, point = self.problem.risk, self.point
        scale = float(np.abs(point.residual).sum() / (np.abs(self.theta).sum() or 1.0)) or 1.0
        if self.dual == -np.inf or (isinstance(risk.loss, JointLoss) and scale < lam):
            return -np.inf
        then, now = (risk.dual_value(point.residual, s, point.f) for s in (max(scale / self.lam, 1.0), scale / lam))
        return now - (then - self.dual) * lam / self.lam


def safe_spheres(bound: Bound, reference: Reference) -> list[tuple[Vector, float]]:
    """The bound's spheres, the smallest first. Each centre is moved to sum to zero, as SS needs."""
    spheres = [(np.asarray(centre, dtype=np.float64), float(radius)) for centre, radius in bound.spheres(reference)]
    for centre, radius in spheres:
        if centre.shape != reference.theta.shape or not np.isfinite(centre).all() or not radius >= 0:
            raise ValueError(
                f"each sphere of {bound!r} needs a finite centre of shape {reference.theta.shape} and a radius of at "
                f"least 0, but one has a centre of shape {centre.shape} and the radius {radius}"
            )
    if not spheres:
        raise ValueError(f"{bound!r} gave no sphere")
    return sorted(((centre - centre.mean(), radius) for centre, radius in spheres), key=lambda sphere: sphere[1])


def smoothness(problem: BaseProblem) -> float:
    """The gamma of eq. 7, or an error that says what to use for a loss that has none."""
    if problem.risk.gamma is None:
        raise ValueError(
            f"safe screening cannot use {problem.loss!r}: it has no global smoothness constant, so no sphere "
            "is known to hold the dual optimum; use strategy='working_set', which still gives a certificate"
        )
    return problem.risk.gamma
