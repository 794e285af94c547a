"""The strategy of Algorithm 2 on the fast engine: per lambda, screen once and then solve on what survived.

It runs with any enumerator and solver, and ends each lambda with a certificate. The algorithm as printed is
`srfref.textbook.path.regularization_path`.
"""

import numpy as np

from srfref.core.duality import Certificate, padded_gap
from srfref.core.problem import BaseProblem
from srfref.core.restricted import Restricted
from srfref.enumerators.base import Want
from srfref.path.certify import certify, violators
from srfref.path.search import Found, Search
from srfref.path.strategy import Strategy
from srfref.solvers.base import Solver
from srfref.support.arrays import Vector


class SafeScreening(Strategy):
    """Solves on the rules that survive mSS in the safe sphere around the last lambda's dual point."""

    def __init__(self, search: Search, solver: Solver) -> None:
        smoothness(search.problem)
        super().__init__(search, solver)

    def solve(self, lam: float, tol: float, whole: bool = True) -> Certificate:
        certificate = self._certificate(lam, tol)  # the last solution, and its dual point by dual scaling
        n_weights = int(np.count_nonzero(self.point.weights))
        found = candidates(self.search, lam, certificate, self.point.f, self.search.listing, n_weights)
        if self.search.budget.expired():
            return certificate
        self._restrict_to(found)
        # A small gap over the candidates need not yet be one over all rules, so check, and go on if not.
        for attempt in range(min(self.search.budget.max_iter, 5)):
            self.solve_restricted(lam, tol / 2 / 10**attempt)
            certificate = self._certificate(lam, tol)
            if certificate.certified or self.search.budget.expired():
                break
        return certificate

    def _certificate(self, lam: float, tol: float) -> Certificate:
        theta = self.point.residual / lam
        found = violators(self.search, theta)
        return certify(self.problem, lam, self.point.objective(lam), theta, found, tol, self.point.f)

    def _restrict_to(self, found: Found) -> None:
        """Eq. 12. Screened rules lose their weight, and the others keep theirs as the warm start."""
        p, search = self.problem.n_linear, self.search
        used = np.flatnonzero(self.point.weights[p:])
        previous = dict(zip(search.keys_of(self.restricted.boxes[used]), self.point.weights[p + used], strict=True))
        weights = np.concatenate([self.point.weights[:p], [previous.get(key, 0.0) for key in found.keys.tolist()]])
        self.restricted = Restricted(self.problem, found.boxes)
        self.point = self.restricted.point(weights, self.point.intercept)
        search.counts.candidates += len(found)


def candidates(search: Search, lam: float, reference: Certificate, f: Vector, want: Want, n_weights: int = 0) -> Found:
    """Every rule that may be active at `lam`, given any model's fitted values `f` and its certificate."""
    problem = search.problem
    theta = reference.theta[problem.kept]
    gap = padded_gap(problem, lam, reference.primal, reference.dual, theta, f, n_weights)
    return search(theta, want, radius=search.bound.radius(gap, lam, smoothness(problem)))


def smoothness(problem: BaseProblem) -> float:
    """The gamma of eq. 7, or an error that says what to use for a loss that has none."""
    if problem.risk.gamma is None:
        raise ValueError(
            f"safe screening cannot use {problem.loss!r}: it has no global smoothness constant, so no sphere "
            "is known to hold the dual optimum; use strategy='working_set', which still gives a certificate"
        )
    return problem.risk.gamma
