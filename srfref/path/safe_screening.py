"""The strategy of Algorithm 2 on the fast engine: per lambda, screen once and then solve on what survived.

It runs with any enumerator and solver, and ends each lambda with a certificate. The algorithm as printed is
`srfref.textbook.path.regularization_path`.
"""

import numpy as np

from srfref.core.duality import Certificate, score_margin
from srfref.core.restricted import Restricted
from srfref.core.spheres import PrimalDual, safe_spheres, smoothness
from srfref.enumerators.base import Screen, Want
from srfref.path.certify import certify, violators
from srfref.path.search import Found, Search
from srfref.path.strategy import Strategy
from srfref.screening import Reference
from srfref.solvers.base import Solver


class SafeScreening(Strategy):
    """Solves on the rules that survive mSS in the bound's spheres, which start from the last lambda's solution."""

    def __init__(self, search: Search, solver: Solver) -> None:
        smoothness(search.problem)
        super().__init__(search, solver)
        self._earlier: tuple[PrimalDual, ...] = ()

    def solve(self, lam: float, tol: float, whole: bool = True) -> Certificate:
        certificate = self._certificate(lam, tol)  # the last solution, and its dual point by dual scaling
        pair = PrimalDual(self.problem, self.point, lam, certificate.theta[self.problem.kept], certificate.dual)
        found = candidates(self.search, pair.reference(lam, self._earlier), self.search.listing)
        self._earlier += (pair,)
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


def candidates(search: Search, reference: Reference, want: Want) -> Found:
    """Every rule that may be active: those that survive mSS in the smallest sphere, and SS in all the others."""
    (centre, radius), *others = safe_spheres(search.bound, reference)
    found, space = search(centre, want, radius=radius), search.problem.space
    for centre, radius in others:
        if radius < np.inf:
            screen, bits = Screen(centre, search.bound, radius, score_margin(centre)), space.bits(found.boxes)
            scores = search.problem.usable_scores(found.boxes, space.sums(bits, space.cell_sums(centre)))
            bounds = screen.rule_bound(scores, space.sums(bits, space.cell_sizes))
            found = found[bounds >= search.problem.box_thresholds(found.boxes, bits)]
    return found
