"""Solve on a few rules, search all rules for violators, add the worst, and repeat.

The search is mSS at radius zero. The last one finds nothing that matters, and is the certificate.
"""

import attrs
import numpy as np

from srfref.core.duality import Certificate
from srfref.core.space import Boxes
from srfref.path.certify import certify
from srfref.path.forecast import search_ahead
from srfref.path.pool import Pool
from srfref.path.search import Found, Search
from srfref.path.strategy import Strategy
from srfref.solvers.base import Solver
from srfref.support.arrays import Vector

BATCH = 100  # the most rules added in one round, until the model is large
LOOKAHEAD = 0.85  # the lowest ratio at which a rule is added in advance
FINE_STEP = 0.93  # from this ratio of one lambda to the last, the next dual point can be forecast
QUICK_FIRST = 4.0  # before a certificate, quick searches pay if this many take as long as a whole one


class WorkingSet(Strategy):
    def __init__(self, search: Search, solver: Solver) -> None:
        super().__init__(search, solver)
        self._slot_of: dict[bytes, int] = {}
        self._key_in: list[bytes] = []
        self._pool = Pool(search)
        self._lam, self._lookahead = np.inf, LOOKAHEAD
        self._upcoming: Found | None = None
        self._feasible: Vector | None = None  # the last certified dual point
        self._forecasts = search.merges  # only under L1 does a feasible point keep every ratio within 1

    def solve(self, lam: float, tol: float) -> Certificate:
        return self._solve(lam, tol, quick=self.quick.saving > QUICK_FIRST, whole=True)

    def approach(self, lam: float, tol: float) -> Certificate:
        quick = self.quick.saving > 1
        return self._solve(lam, tol, quick=quick, whole=not quick)

    def start_from(self, boxes: Boxes, weights: Vector, intercept: float) -> None:
        super().start_from(boxes, weights, intercept)
        self._key_in = self.search.keys_of(boxes)
        self._slot_of = {key: slot for slot, key in enumerate(self._key_in)}
        self._lam, self._upcoming = np.inf, None

    def _solve(self, lam: float, tol: float, quick: bool, whole: bool) -> Certificate:
        """`quick` and `whole` say which of the two searches may be used."""
        budget, inner_tol, best = self.search.budget, tol / 2, None
        # A ratio grows by about the step in lambda, so rules this near their threshold are due next.
        self._lookahead = max(lam / self._lam, LOOKAHEAD) if lam < self._lam else LOOKAHEAD
        if self._upcoming is not None:
            self._add(self._upcoming, self._lam, evict=True)
        self._lam, previous = lam, np.inf
        for round_ in range(budget.max_iter):
            self.solve_restricted(lam, inner_tol)
            primal, theta = self.point.objective(lam), self.point.residual / lam
            if round_ == 0:
                self._pool.track(theta, self._lookahead)
            found, new = self._search(theta, tol, quick, whole)
            certificate = certify(self.problem, lam, primal, theta, found, tol)
            # An earlier round's dual point still bounds the optimum, and may be the better one.
            best = certificate if best is None or certificate.dual >= best.dual else attrs.evolve(best, primal=primal)
            self._upcoming = new
            if best.certified or budget.expired() or round_ + 1 == budget.max_iter:
                break
            if not whole and not _violated(new, tol):
                break
            if found.finished and found.level > 1 and not self.search.merges and len(new) < self._batch():
                self._pool.limit *= 2  # the list was too short to show what is missing
            elif not (new.ratios > 1).any() and (inner_tol := inner_tol / 10) < tol * 1e-5:
                break  # rounding keeps the gap above tol
            self._add(new, lam, evict=primal < previous * (1 - tol))
            previous = primal
        assert best is not None
        self._feasible = best.theta[self.problem.kept] if best.certified else None
        return best

    def _batch(self) -> int:
        return max(BATCH, int(np.count_nonzero(self.point.weights)) // 4)

    def _search(self, theta: Vector, tol: float, quick: bool, whole: bool) -> tuple[Found, Found]:
        """What is known of all rules at theta, and the best of those that the working set lacks."""
        if (found := self._pool.recall(theta)) is not None:
            new = self._missing(found)
            if found.level <= 1 or (new.ratios > 1).any():
                return found, new
        if quick:
            in_use = self.restricted.boxes[self.point.weights[self.problem.n_linear :] != 0]
            self.quick.start_from(in_use)
            found = self.quick(theta, self.search.listing, floor=self._lookahead)
            new = self._missing(found)
            if not whole or _violated(new, tol) or self.search.budget.expired():
                return found, new
            if (level := self._pool.known_level(theta)) <= 1 + tol / 100:
                return attrs.evolve(found, level=level), new
        elif self._forecasts and self._feasible is not None and self._lookahead > FINE_STEP and not self._pool.lasts:
            found = search_ahead(self.search, theta, self._feasible, tol / 16)
            self._forecasts = found.level <= 1 + tol / 16  # otherwise too many rules enter at each step
            if self._forecasts or not found.finished:
                return found, self._missing(found)
        found = self._pool.refill(theta, self._lookahead, int(np.count_nonzero(self.point.weights)))
        if quick and len(found):
            self.quick.start_from(in_use, found.boxes[: len(in_use) + BATCH])
        return found, self._missing(found)

    def _missing(self, found: Found) -> Found:
        """The rules outside the working set that a proximal step would move, now or soon."""
        problem = self.problem
        near = found[found.ratios >= self._lookahead]
        slots = np.array([self._slot_of.get(key, -1) for key in near.keys.tolist()], dtype=np.intp)
        useful = slots < 0
        if not problem.penalty.separable:
            weights = np.append(self.point.weights[problem.n_linear :], 0.0)[slots]
            terms = problem.terms_of(problem.space.features(near.boxes))
            useful &= problem.penalty.prox(weights + near.scores / self._lookahead, np.ones(len(near)), terms) != 0
        chosen = np.flatnonzero(useful)
        return near[chosen[np.argsort(-near.ratios[chosen], kind="stable")[: self._batch()]]]

    def _add(self, new: Found, lam: float, evict: bool) -> None:
        """Put new rules in the slots of idle ones. Evicting only after progress rules out cycles."""
        if not len(new):
            return
        p, restricted, point = self.problem.n_linear, self.restricted, self.point
        ratios = np.where(point.weights == 0, np.abs(point.correlations) / (lam * restricted.thresholds), np.inf)[p:]
        idle = np.argsort(ratios, kind="stable")[: len(new) * evict]
        idle = idle[ratios[idle] < self._lookahead]
        slots = np.concatenate([idle, len(ratios) + np.arange(len(new) - len(idle))])
        self._key_in += [b""] * (len(new) - len(idle))
        for slot, key in zip(slots.tolist(), new.keys.tolist(), strict=True):
            self._slot_of.pop(self._key_in[slot], None)
            self._slot_of[key], self._key_in[slot] = slot, key
        restricted.put(slots, new.boxes)
        extra = np.zeros(len(new) - len(idle))
        correlations = np.concatenate([point.correlations, extra])
        correlations[p + slots] = lam * new.scores
        self.point = attrs.evolve(point, weights=np.concatenate([point.weights, extra]), correlations=correlations)
        self.search.counts.candidates += len(new)


def _violated(new: Found, tol: float) -> bool:
    """Whether some rule is over its threshold by more than a tie with a rule in use would explain."""
    return bool((new.ratios > 1 + tol).any())
