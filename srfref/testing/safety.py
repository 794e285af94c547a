"""The central claim, as a check: screening never discards a term that is active at the optimum."""

from collections.abc import Iterator, Sequence

import numpy as np

from srfref.api import make_search
from srfref.core.restricted import Restricted
from srfref.enumerators import Enumerator, Want
from srfref.oracle.brute_force import BruteForce, Optimum
from srfref.path import certify, safe_screening
from srfref.screening import Bound
from srfref.solvers import Goal
from srfref.solvers.coordinate_descent import screened
from srfref.support.arrays import Vector
from srfref.support.limits import Budget

DISTANCES = (0.0, 1e-6, 1e-2, 0.3, 3.0)


class SafetyCheck:
    """Screens one problem from reference points near and far, and compares with brute force."""

    def __init__(self, brute: BruteForce, lam: float, optimum: Optimum | None = None) -> None:
        self.brute, self.problem, self.lam = brute, brute.problem, lam
        self.optimum = optimum or brute.solve(lam)
        if not self.optimum.certificate.relative_gap <= 1e-9:
            raise ArithmeticError(f"brute force reached a gap of only {self.optimum.certificate.relative_gap:.2g}")
        space = self.problem.space
        boxes = [
            [[np.searchsorted(e, b) for e, b in zip(space.edges, side, strict=True)] for side in (r.lower, r.upper)]
            for r in brute.rules
        ]
        self.restricted = Restricted(self.problem, np.array(boxes, dtype=np.int32).reshape(-1, 2, space.n_features))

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

    def lost_by_mss(self, references: list[Vector], enumerator: str | Enumerator, bound: str | Bound) -> Iterator[str]:
        """Algorithm 2 up to the enumeration, from each reference."""
        problem, lam = self.problem, self.lam
        search = make_search(problem, enumerator, bound)
        for weights in references:
            point = self.restricted.point(weights)
            theta = point.residual / lam
            found = certify.violators(search, theta)
            reference = certify.certify(problem, lam, point.objective(lam), theta, found, 0.0, point.f)
            kept = safe_screening.candidates(
                search, lam, reference, point.f, Want.EVERY, int(np.count_nonzero(weights))
            )
            kept_boxes = {box.tobytes() for box in kept.boxes}
            for k in np.flatnonzero(self.optimum.is_active[problem.n_linear :]):
                if self.restricted.boxes[k].tobytes() not in kept_boxes:
                    yield f"the active rule '{self.brute.rules[k]}' is discarded at a gap of {reference.gap:.3g}"

    def lost_by_dynamic_screening(self, references: list[Vector], bound: Bound) -> Iterator[str]:
        """The tests within Algorithm 5. A group test may drop a rule at its threshold, but none with weight."""
        goal, columns = Goal(self.lam, 0.0, Budget(), bound), self.restricted.columns()
        needed = self.optimum.is_active if self.problem.penalty.separable else np.abs(self.optimum.weights) > 1e-7
        for weights in references:
            for k in np.flatnonzero(screened(self.restricted, columns, self.restricted.point(weights), goal) & needed):
                yield f"dynamic screening discards term {k}, whose weight is {self.optimum.weights[k]:.3g}"
