"""The smallest lambda at which the intercept alone is optimal (sections 3.3.1 and 4.1)."""

import numpy as np

from srfref.core.problem import BaseProblem
from srfref.core.restricted import Restricted
from srfref.enumerators.base import Want
from srfref.path.certify import scored_terms
from srfref.path.search import Found, Search
from srfref.path.working_set import WorkingSet
from srfref.solvers.linear_program import LinearProgram
from srfref.support.arrays import EPS, Vector

FIRST_TRY = 0.9  # of the bound, which is exact unless several rows lie on a corner
PRECISION = 1e-10  # of the linear programs


def lambda_max(search: Search, *, exact: bool = True) -> float:
    """The largest score over its threshold is lambda_max for L1 (eq. 15), and a bound on it otherwise (eq. 26).

    For the exact value: the best rule alone gives a lower bound, and only rules whose ratio is over that
    bound can raise it. mSS lists those.
    """
    problem = search.problem
    phi = Restricted(problem).point().residual  # eq. 16
    if not phi.any():
        return 0.0
    best = search(phi, Want.BEST, floor=_noise(phi) / problem.least_threshold, limit=1)
    scores, terms = scored_terms(problem, phi, best)
    sizes = np.concatenate([problem.linear_sizes, np.ones(len(best))])
    real = np.abs(scores) > _noise(phi) * sizes
    bound = float((np.abs(scores) / problem.scaled_penalty.thresholds(terms))[real].max(initial=0.0))
    if exact and bound > 0 and problem.risk.corners is not None:
        return _at_corners(search, bound)
    if not exact or bound == 0 or problem.penalty.weighted_l1:
        return bound
    lower = _least_lambda(problem, phi, best, bound)
    if lower == bound:
        return bound
    return _least_lambda(problem, phi, search(phi, Want.EVERY, floor=lower), bound)


def _at_corners(search: Search, bound: float) -> float:
    """Rows on a corner allow many phi, so one of them gives only an upper `bound` (result 30).

    lambda_max is the most loss that any model saves per unit of its penalty. Lower lambda until a model saves some.
    Then solve at that model's rate, for as long as this finds a higher one.
    """
    strategy = WorkingSet(search, LinearProgram())
    empty, rate, lam = strategy.point, 0.0, bound * FIRST_TRY
    while lam > bound * PRECISION:
        gap = strategy.solve(lam, PRECISION).relative_gap
        point = strategy.point
        if point.objective(lam) < empty.loss * (1 - PRECISION):
            lam = rate = (empty.loss - point.loss) / point.penalty
        elif rate or gap > PRECISION**0.5:  # the time or the digits may have run out
            return rate or bound
        else:
            lam /= 2
    return 0.0


def _noise(phi: Vector) -> float:
    return 64 * EPS * float(np.abs(phi).sum())


def _least_lambda(problem: BaseProblem, phi: Vector, found: Found, high: float) -> float:
    """Zero is optimal exactly if a proximal step leaves it there. Bisect on that, down to rounding."""
    scores, terms = scored_terms(problem, phi, found)
    low, steps = 0.0, np.ones(len(terms))
    while high - low > 2 * EPS * high:
        middle = (low + high) / 2
        low, high = (
            (middle, high) if problem.scaled_penalty.prox(scores / middle, steps, terms).any() else (low, middle)
        )
    return high
