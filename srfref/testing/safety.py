"""The central claim, as a check: screening never discards a term that is active at the optimum."""

from collections.abc import Iterator, Sequence
from itertools import cycle

import numpy as np

from srfref.api import make_search
from srfref.core.restricted import Point, Restricted
from srfref.core.rules import boxes_of
from srfref.core.spheres import PrimalDual, safe_spheres, smoothness
from srfref.enumerators import Enumerator, Want
from srfref.oracle.brute_force import BruteForce, Optimum
from srfref.path import certify, safe_screening
from srfref.path.search import Search
from srfref.screening import Bound, Paper, Reference
from srfref.solvers import Goal
from srfref.solvers.coordinate_descent import screened
from srfref.support.arrays import EPS, Vector
from srfref.support.limits import Budget

DISTANCES = (0.0, 1e-6, 1e-2, 0.3, 3.0)
OTHER_LAMBDAS = (1.5, 1.02, 0.8)  # of the earlier references, in units of the one that is screened


class SafetyCheck:
    """Screens one problem from reference points near and far, and compares with brute force."""

    def __init__(self, brute: BruteForce, lam: float, optimum: Optimum | None = None) -> None:
        self.brute, self.problem, self.lam = brute, brute.problem, lam
        self.optimum = optimum or brute.solve(lam)
        if not self.optimum.certificate.relative_gap <= 1e-9:
            raise ArithmeticError(f"brute force reached a gap of only {self.optimum.certificate.relative_gap:.2g}")
        self.restricted = Restricted(self.problem, boxes_of(brute.rules, self.problem.cuts))

    def references(self, distances: Sequence[float] = DISTANCES, seed: int = 0) -> list[Vector]:
        """The empty model, the optimum moved at random by each distance, and an overshoot.

        The overshoot gives the top term too much weight. Its score then falls as far as the gap allows, which
        makes it the hardest case for the radius.
        """
        rng, best = np.random.default_rng(seed), self.optimum.weights
        moved = (best != 0) | (rng.random(len(best)) * len(best) < 2)
        scores = self.brute.usable_scores(self.optimum.certificate.theta[self.brute.kept]) / self.brute.thresholds
        overshoot = best.copy()
        top = np.argsort(-np.abs(scores))[:1]
        overshoot[top] += 0.1 * scores[top]
        around = [best + distance * moved * rng.normal(size=len(best)) for distance in distances]
        domain = self.restricted.problem.penalty.domain(self.restricted.terms)
        return [np.clip(weights, *domain) for weights in (0 * best, *around, overshoot)]

    def along_a_path(self, references: list[Vector], search: Search) -> Iterator[Reference]:
        """What a bound is told of each of these models. Those before it come as references of other lambdas."""
        earlier: tuple[PrimalDual, ...] = ()
        for weights, factor in zip(references, cycle(OTHER_LAMBDAS)):
            point = self.restricted.point(weights)
            yield self._pair(point, self.lam, search).reference(self.lam, earlier)
            if type(search.bound).spheres is not Bound.spheres:
                earlier += (self._pair(point, factor * self.lam, search),)

    def _pair(self, point: Point, lam: float, search: Search) -> PrimalDual:
        problem, theta = self.problem, point.residual / lam
        found = certify.certify(
            problem, lam, point.objective(lam), theta, certify.violators(search, theta), 0.0, point.f
        )
        return PrimalDual(problem, point, lam, found.theta[problem.kept], found.dual)

    def missed_by_spheres(self, references: list[Vector], bound: str | Bound) -> Iterator[str]:
        """Each sphere must hold the dual optimum, which brute force knows to within a small sphere of its own."""
        search, best = make_search(self.problem, bound=bound), self.optimum.certificate
        doubt = Paper().radius(best.gap + 64 * EPS * best.primal, self.lam, smoothness(self.problem))
        for reference in self.along_a_path(references, search):
            for centre, radius in safe_spheres(search.bound, reference):
                if (distance := np.linalg.norm(centre - best.theta[self.problem.kept])) > radius + doubt:
                    yield f"the dual optimum is {distance:.6g} from the centre of a sphere of radius {radius:.6g}"

    def lost_by_mss(self, references: list[Vector], enumerator: str | Enumerator, bound: str | Bound) -> Iterator[str]:
        """Algorithm 2 up to the enumeration, from each reference."""
        search = make_search(self.problem, enumerator, bound)
        for reference in self.along_a_path(references, search):
            kept = {box.tobytes() for box in safe_screening.candidates(search, reference, Want.EVERY).boxes}
            for k in np.flatnonzero(self.optimum.is_active[self.problem.n_linear :]):
                if self.restricted.boxes[k].tobytes() not in kept:
                    yield f"the active rule '{self.brute.rules[k]}' is discarded at a gap of {reference.gap:.3g}"

    def lost_by_dynamic_screening(self, references: list[Vector], bound: Bound) -> Iterator[str]:
        """The tests within Algorithm 5. A group test may drop a rule at its threshold, but none with weight."""
        goal, columns = Goal(self.lam, 0.0, Budget(), bound), self.restricted.columns()
        needed = self.optimum.is_active if self.problem.penalty.separable else np.abs(self.optimum.weights) > 1e-7
        for weights in references:
            for k in np.flatnonzero(screened(self.restricted, columns, self.restricted.point(weights), goal) & needed):
                yield f"dynamic screening discards term {k}, whose weight is {self.optimum.weights[k]:.3g}"
