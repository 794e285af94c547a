"""Solve on a few rules, search for rules over their threshold, add the worst of these violators, and repeat.

The search over all rules is mSS at radius zero. The last one finds nothing that matters, and is the certificate.
Cheaper sources of violators are asked first: the pool of an earlier search, then the quick search or a forecast.
"""

import attrs
import numpy as np

from srfref.core.duality import Certificate
from srfref.core.space import Boxes
from srfref.path.certify import certify
from srfref.path.forecast import Forecast
from srfref.path.pool import Pool
from srfref.path.search import Found, Search
from srfref.path.strategy import Strategy
from srfref.solvers.base import Solver
from srfref.support.arrays import Vector

BATCH = 100  # the most rules added in one round, until the model is large
LOOKAHEAD = 0.85  # the lowest ratio at which a rule is added in advance
FORECAST_STEP = 0.75  # from this ratio of one lambda to the last, the next dual point can be forecast
FINE_STEP = 0.93  # from this one, a search names so many violators in advance that quick searches do not pay
QUICK_FIRST = 4.0  # before a certificate, quick searches pay if this many take as long as a whole one


class WorkingSet(Strategy):
    """The default strategy. Its working set is the rules of `restricted`, each in a slot that can be refilled."""

    def __init__(self, search: Search, solver: Solver) -> None:
        super().__init__(search, solver)
        self._slot_of: dict[bytes, int] = {}
        self._key_in: list[bytes] = []
        self._pool, self._forecast = Pool(search), Forecast(search)
        self._lam, self._step, self._lookahead = np.inf, 0.0, LOOKAHEAD
        self._upcoming: Found | None = None
        self._feasible: Vector | None = None  # the last lambda's dual point, if it was certified

    def solve(self, lam: float, tol: float) -> Certificate:
        return self._solve(lam, tol, whole=True)

    def approach(self, lam: float, tol: float) -> Certificate:
        return self._solve(lam, tol, whole=self.quick.saving <= 1)

    def start_from(self, boxes: Boxes, weights: Vector, intercept: float) -> None:
        super().start_from(boxes, weights, intercept)
        self._key_in = self.search.keys_of(boxes)
        self._slot_of = {key: slot for slot, key in enumerate(self._key_in)}
        self._lam, self._upcoming = np.inf, None

    def _solve(self, lam: float, tol: float, whole: bool) -> Certificate:
        """Without `whole`, stop once the quick search finds no violator."""
        budget, inner_tol, best = self.search.budget, tol / 2, None
        # A ratio grows by about the step in lambda, so rules this near their threshold are due next.
        self._step = lam / self._lam if lam < self._lam else 0.0
        self._lookahead = max(self._step, LOOKAHEAD)
        if self._upcoming is not None:
            self._add(self._upcoming, self._lam, evict=True)
        self._lam, previous = lam, np.inf
        for round_ in range(budget.max_iter):
            self.solve_restricted(lam, inner_tol)
            primal, theta = self.point.objective(lam), self.point.residual / lam
            if round_ == 0 and whole:
                self._pool.track(theta, self._lookahead)
            found, new = self._search(theta, tol) if whole else self._search_quickly(theta)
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

    def _in_use(self) -> Boxes:
        return self.restricted.boxes[np.flatnonzero(self.point.weights[self.problem.n_linear :])]

    def _search(self, theta: Vector, tol: float) -> tuple[Found, Found]:
        """What is known of all rules at theta, and the best of those that the working set lacks.

        This asks the cheapest source first, and stops at the first that gives violators or a proof of none.
        """
        if (found := self._pool.recall(theta)) is not None:
            new = self._missing(found)
            if found.level <= 1 or (new.ratios > 1).any():
                return found, new
        # The finer the step, the more rarely do quick searches spare a whole one.
        if quick := self._step < FINE_STEP and self.quick.saving > QUICK_FIRST * max(1, 0.4 / (1 - self._step)):
            found, new = self._search_quickly(theta, thorough=self.quick.saving > 5 * QUICK_FIRST)
            if _violated(new, tol) or self.search.budget.expired():
                return found, new
            if (level := self._pool.known_level(theta)) <= 1 + tol / 100:
                return attrs.evolve(found, level=level), new
        elif self._step > FORECAST_STEP and self._forecast.pays and self._feasible is not None and not self._pool.lasts:
            found = self._forecast(theta, self._feasible, tol / 32)
            if found is not None:
                return found, self._missing(found)
        found = self._pool.refill(theta, self._lookahead, int(np.count_nonzero(self.point.weights)))
        if quick and len(found):
            self.quick.start_from(in_use := self._in_use(), found.boxes[: len(in_use) + BATCH])
        return found, self._missing(found)

    def _search_quickly(self, theta: Vector, thorough: bool = False) -> tuple[Found, Found]:
        self.quick.scan.thorough = thorough
        self.quick.start_from(self._in_use())
        found = self.quick(theta, self.search.listing, floor=self._lookahead)
        return found, self._missing(found)

    def _missing(self, found: Found) -> Found:
        """The rules outside the working set that a proximal step would move, now or soon."""
        if not len(found):
            return found
        problem, near = self.problem, np.flatnonzero(found.ratios >= self._lookahead)
        slots = np.array([self._slot_of.get(key, -1) for key in found.keys[near].tolist()], dtype=np.intp)
        useful = slots < 0
        if not problem.penalty.separable:
            weights = np.append(self.point.weights[problem.n_linear :], 0.0)[slots]
            terms = problem.terms_of(problem.space.features(found.boxes[near]))
            stepped = weights + found.scores[near] / self._lookahead
            useful &= problem.penalty.prox(stepped, np.ones(len(near)), terms) != 0
        chosen = near[useful]
        return found[chosen[np.argsort(-found.ratios[chosen], kind="stable")[: self._batch()]]]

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
