"""The dual problem (eq. 4 and 20), and the certificate that a dual point gives.

The dual point is theta = -w * loss'(y, f) / lambda. Written this way, the paper's sign vector xi drops out of every
formula. The *score* of a term with column z is z . theta. The model's output f is called its *fitted values*.
"""

import math

import attrs
import numpy as np

from srfref.core.problem import BaseProblem
from srfref.penalties.base import dual_scale
from srfref.penalties.terms import Terms
from srfref.support.arrays import EPS, Vector


@attrs.frozen
class Certificate:
    """Bounds on the best objective over the whole rule space: dual <= optimum <= primal.

    Attributes
    ----------
    primal : float
        The objective of the model that the certificate comes with.
    dual : float
        The dual objective at `theta`. No model has a lower objective.
    tol : float
        The largest relative gap that counts as certified.
    theta : array of shape (rows,)
        The dual point. It is feasible for every rule, and zero on rows of weight zero.

    Examples
    --------
    >>> import srfref
    >>> certificate = srfref.fit(srfref.Problem([[0], [1]], [0, 4]), 1.0).certificate
    >>> round(certificate.primal, 6), round(certificate.dual, 6), certificate.certified
    (3.0, 3.0, True)
    """

    primal: float = attrs.field(converter=float)
    dual: float = attrs.field(converter=float)
    tol: float
    theta: Vector = attrs.field(repr=False, eq=False)

    @property
    def gap(self) -> float:
        """The most by which the model's objective can exceed the optimum."""
        return max(self.primal - self.dual, 0.0)

    @property
    def relative_gap(self) -> float:
        """The gap as a share of the model's objective."""
        return relative_gap(self.primal, self.dual)

    @property
    def certified(self) -> bool:
        """Whether the relative gap is at most `tol`."""
        return self.relative_gap <= self.tol


def relative_gap(primal: float, dual: float) -> float:
    """|P - D| / P (appendix D). Objectives are never negative, so P = 0 is optimal as it stands.

    Beyond rounding, D can exceed P only if a component breaks its contract, and that must not pass.
    """
    if not (math.isfinite(primal) and math.isfinite(dual)):
        return np.inf
    return 0.0 if primal == 0 else abs(primal - dual) / abs(primal)


def balanced(residual: Vector) -> Vector:
    """Shrink the heavier sign until the vector sums to zero, as the intercept demands of theta.

    After the intercept is optimised only rounding is left to remove. Shrinking, unlike subtracting the
    mean, cannot leave the domain of the loss's conjugate.
    """
    positive, negative = np.maximum(residual, 0.0), np.minimum(residual, 0.0)
    up, down = float(positive.sum()), -float(negative.sum())
    if up == down:
        return residual
    heavier, lighter = (positive, negative) if up > down else (negative, positive)
    heavier *= min(up, down) / max(up, down)
    heavier += lighter
    return heavier


def scaled_dual(
    problem: BaseProblem,
    lam: float,
    theta: Vector,
    scores: Vector,
    terms: Terms,
    level: float = 1.0,
    f: Vector | None = None,
) -> tuple[float, float]:
    """Dual scaling (section 3.3.2): return s >= 1 such that theta / s is feasible, and D(theta / s).

    `scores` belong to `terms`. Every rule not among them must score at most `level` times its threshold:
    after a division by s >= level, those have no effect on the dual. A joint loss needs the f that gave theta.
    """
    penalty, scores = problem.scaled_penalty, terms.allowed(scores)
    scale = max(level, dual_scale(penalty, scores, terms))
    value = problem.risk.dual_value(lam * theta, scale, f) - lam * penalty.conjugate(scores / scale, terms)
    return scale, value


def largest_sum(values: Vector) -> float:
    """The most in size that any subset of the values adds up to. For theta, this is mSS at the root."""
    return float(np.abs(values).sum() + abs(values.sum())) / 2


def drift(theta: Vector, origin: Vector) -> tuple[float, float]:
    """Return a >= 0 and b such that a rule's score at theta is within b of a times its score at `origin`.

    Any a would do, with b the largest sum of theta - a origin. Least squares picks one that leaves little.
    """
    direction = origin / (np.abs(origin).max() or 1.0)  # so that no product overflows
    stretch = max(float(theta @ direction), 0.0) / (float(origin @ direction) or 1.0)
    return stretch, largest_sum(theta - stretch * origin)


def score_margin(theta: Vector) -> float:
    """Bound the rounding error of a rule's score.

    A sum of n numbers errs by at most n * eps / 2 times the sum of their sizes, in any order. The factor
    leaves room for differences of such sums, and for a theta that sums to zero only up to rounding.
    """
    return 4 * (len(theta) + 16) * EPS * float(np.abs(theta).sum())


def padded_gap(
    problem: BaseProblem, lam: float, primal: float, dual: float, theta: Vector, f: Vector, n_weights: int = 0
) -> float:
    """The duality gap plus a bound on its rounding error, so that a safe radius is never too small.

    P and D are sums over the rows, and theta is feasible only up to the error of the scores. The bound allows for
    two weights per row, and grows in proportion if the model has more.
    """
    fitted = np.abs(f) if problem.risk.offset is None else np.abs(f) + np.abs(problem.risk.offset)
    sizes = abs(primal) + abs(dual) + lam * float(np.abs(theta) @ fitted)
    error = 4 * (len(theta) + 16) * EPS * sizes + abs(primal) * score_margin(theta) * problem.leverage
    if problem.free_terms is not None:
        sizes = problem.free_terms.rounding_size(theta, lam * fitted + abs(primal) * problem.leverage)
        error += 8 * (len(theta) + 16) * EPS * sizes
    return max(primal - dual, 0.0) + error * max(1.0, n_weights / (2 * len(theta)))
