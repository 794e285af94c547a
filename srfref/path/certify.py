"""A dual point that is feasible for every rule, and the certificate that it gives."""

import numpy as np

from srfref.core.duality import Certificate, scaled_dual
from srfref.core.problem import BaseProblem
from srfref.enumerators.base import Want
from srfref.path.search import Found, Search
from srfref.penalties.base import dual_scale
from srfref.penalties.terms import Terms
from srfref.support.arrays import EPS, Vector

LIST_LENGTHS = (20_000, 200_000, 2_000_000)


def violators(search: Search, theta: Vector) -> Found:
    """The rules that decide the dual scaling: the best one under L1, and otherwise all that exceed their threshold.

    The search repeats with a longer list until the list is complete, or until the scale that it demands exceeds its
    level, so that no other rule can matter. If even the longest list overflows, the scale is larger than it need be,
    but the dual point is still feasible.
    """
    if search.merges:
        return search(theta, Want.BEST, limit=1)
    problem = search.problem
    for limit in LIST_LENGTHS:
        found = search(theta, Want.EVERY, limit=limit)
        scale = dual_scale(problem.scaled_penalty, *scored_terms(problem, theta, found))
        if found.level <= scale or not found.finished:
            break
    return found


def scored_terms(problem: BaseProblem, theta: Vector, found: Found) -> tuple[Vector, Terms]:
    """The linear terms and the rules found, with their scores. A score of a forbidden sign counts as zero."""
    terms = problem.terms(found.boxes)
    return terms.allowed(np.concatenate([problem.linear_columns @ theta, found.scores])), terms


def certify(
    problem: BaseProblem, lam: float, primal: float, theta: Vector, found: Found, tol: float, f: Vector | None = None
) -> Certificate:
    """Scale theta by what a search at theta found, and bound the optimum from below. A joint loss needs theta's f."""
    if problem.penalty.weighted_l1 and not problem.one_sided:  # the scale is the largest ratio
        of_linear = (np.abs(problem.linear_columns @ theta) / problem.linear_thresholds).max(initial=1.0)
        scale = max(found.level, float(found.ratios.max(initial=of_linear)))
        dual = problem.risk.dual_value(lam * theta, scale, f)
    else:
        scale, dual = scaled_dual(problem, lam, theta, *scored_terms(problem, theta, found), found.level, f)
    feasible = theta / scale
    dual -= EPS * lam * float(np.abs(feasible) @ problem.risk.f_sizes)  # rounding, if y is far from zero
    if problem.free_terms is not None:  # and if large free weights cancel
        dual -= EPS * lam * problem.free_terms.rounding_size(feasible, problem.risk.f_sizes if f is None else np.abs(f))
    if len(theta) < len(problem.y):
        feasible = np.zeros(len(problem.y))
        feasible[problem.kept] = theta / scale
    return Certificate(primal, dual, tol, feasible)
