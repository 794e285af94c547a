"""A dual point that is feasible for every rule, and the certificate that it gives."""

import numpy as np

from srfref.arrays import Vector
from srfref.duality import Certificate, scaled_dual
from srfref.enumerators.base import Want
from srfref.problem import Problem
from srfref.strategies.search import Found, Search

MAX_LISTED = 50_000


def violators(search: Search, theta: Vector) -> Found:
    """The rules that decide the dual scaling: the best one under L1, otherwise all over their threshold.

    Should the list overflow, its level makes the scale larger than it need be, and still feasible.
    """
    return search(theta, Want.BEST, limit=1) if search.merges else search(theta, Want.EVERY, limit=MAX_LISTED)


def all_scores(problem: Problem, theta: Vector, found: Found) -> Vector:
    """The scores of the linear terms and of the rules found, in the order of `problem.terms`."""
    return np.concatenate([problem.linear_columns @ theta, found.scores])


def certify(
    problem: Problem, lam: float, primal: float, theta: Vector, found: Found, tol: float
) -> Certificate:
    """Scale theta by what a search at theta found, and bound the optimum from below."""
    scores, terms = all_scores(problem, theta, found), problem.terms(found.boxes)
    scale, dual = scaled_dual(problem, lam, theta, scores, terms, found.level)
    feasible = np.zeros(len(problem.y))
    feasible[problem.kept] = theta / scale
    return Certificate(primal, dual, tol, feasible)
