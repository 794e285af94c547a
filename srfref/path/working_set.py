"""Solve on a few rules, search for rules over their threshold, add the worst of these violators, and repeat.

The search over all rules is mSS at radius zero. The last one finds nothing that matters, and is the certificate.
Cheaper sources of violators are asked first: the pool of an earlier search, the quick search, and a forecast.
"""

import attrs
import numpy as np

from srfref.core.duality import Certificate
from srfref.core.space import Boxes
from srfref.enumerators.base import Want
from srfref.path.certify import certify
from srfref.path.forecast import forecast
from srfref.path.pool import Pool
from srfref.path.search import Found, Search
from srfref.path.strategy import Strategy
from srfref.solvers.base import Solver
from srfref.support.arrays import Vector

BATCH = 100  # the most rules added in one round, until the model is large
LOOKAHEAD = 0.85  # the lowest ratio at which a rule is added in advance
FORECAST_STEP = 0.75  # from this ratio of one lambda to the last, the next dual point can be forecast
OVERFLOWS = 3  # after this many lists that were too long, the forecast is given up
FINE_STEP = 0.93  # from this step, a search names so many violators in advance that quick searches do not pay
QUICK_FIRST = 4.0  # before a certificate, quick searches pay if this many take as long as a whole one


class WorkingSet(Strategy):
    """The default strategy. Its working set is the rules of `restricted`, each in a slot that can be refilled."""

    def __init__(self, search: Search, solver: Solver) -> None:
        super().__init__(search, solver)
        self._keys: list[bytes] = []  # of the rule in each slot
        self._pool = Pool(search)
        self._limit = 200 if search.merges else 400  # the rules that a search lists, beyond those in use
        self._overflows = 0
        self._lam = np.inf
        self._step = 0.0  # this lambda over the last, or zero if lambda did not fall
        self._upcoming: Found | None = None  # the rules that came close to violating at the last lambda
        self._feasible: Vector | None = None  # the last lambda's dual point, if it was certified

    def solve(self, lam: float, tol: float, whole: bool = True) -> Certificate:
        """Without `whole`, stop once the quick search finds no violator, unless a whole search is as quick."""
        whole = whole or self.quick.saving <= 1
        self._move_to(lam)
        budget, inner_tol, previous = self.search.budget, tol / 2, np.inf
        best: Certificate | None = None
        for round_ in range(budget.max_iter):
            self.solve_restricted(lam, inner_tol)
            primal, theta = self.point.objective(lam), self.point.residual / lam
            if round_ == 0 and whole:
                self._pool.track(theta, self._lookahead)
            found = self._search(theta, tol) if whole else self._search_quickly(theta)
            self._upcoming = new = self._missing(found)
            certificate = certify(self.problem, lam, primal, theta, found, tol, self.point.f)
            # An earlier round's dual point still bounds the optimum, and may be the better one.
            best = certificate if best is None or certificate.dual >= best.dual else attrs.evolve(best, primal=primal)
            if best.certified or budget.expired() or round_ + 1 == budget.max_iter:
                break
            if not whole and not _violated(new, tol):
                break
            if found.finished and found.level > 1 and not self.search.merges and len(new) < self._batch():
                self._limit *= 2  # the list was too short to show what is missing
            elif not _violated(new, 0.0):
                inner_tol /= 10  # no rule is missing, so the solver stopped too soon
                if inner_tol < tol * 1e-5:
                    break  # rounding keeps the gap above tol
            self._add(new, lam, evict=primal < previous * (1 - tol))
            previous = primal
        assert best is not None
        self._feasible = best.theta[self.problem.kept] if best.certified else None
        return best

    def _move_to(self, lam: float) -> None:
        self._step = lam / self._lam if lam < self._lam else 0.0
        if self._upcoming is not None:
            self._add(self._upcoming, self._lam, evict=True)
        self._lam = lam

    @property
    def _lookahead(self) -> float:
        """The ratio from which a rule is likely to be needed at the next lambda. Ratios grow by about the step."""
        return max(self._step, LOOKAHEAD)

    def _search(self, theta: Vector, tol: float) -> Found:
        """Ask the sources of violators from the cheapest up, until one finds some or proves that there are none."""
        for source in (self._from_pool, self._from_quick_search, self._from_forecast):
            if (found := source(theta, tol)) is not None:
                return found
        return self._from_all_rules(theta)

    def _from_pool(self, theta: Vector, tol: float) -> Found | None:
        found = self._pool.recall(theta)
        if found is None or found.level <= 1:
            return found
        return found if _violated(self._missing(found), 0.0) else None

    def _from_quick_search(self, theta: Vector, tol: float) -> Found | None:
        if not self._quick_search_pays():
            return None
        found = self._search_quickly(theta, thorough=self.quick.saving > 5 * QUICK_FIRST)
        return found if _violated(self._missing(found), tol) or self.search.budget.expired() else None

    def _from_forecast(self, theta: Vector, tol: float) -> Found | None:
        # Only under L1 does a feasible point keep every ratio within 1.
        if self._feasible is None or not self.search.merges or not self._forecast_pays():
            return None
        found = forecast(self.search, theta, self._feasible, tol / 32)
        self._overflows += found is None
        return found

    def _from_all_rules(self, theta: Vector) -> Found:
        limit = int(np.count_nonzero(self.point.weights)) + self._limit
        if self._pool.lasts:
            return self._pool.refill(theta, self._lookahead, limit)
        return self.search(theta, Want.BEST if self.search.merges else Want.EVERY, floor=self._lookahead, limit=limit)

    def _quick_search_pays(self) -> bool:
        """Whether to try the quick search first. With small steps in lambda it seldom saves a search over all rules."""
        return self._step < FINE_STEP and self.quick.saving > QUICK_FIRST * max(1, 0.4 / (1 - self._step))

    def _forecast_pays(self) -> bool:
        if self._pool.lasts or self._quick_search_pays() or self._overflows == OVERFLOWS:
            return False
        # A forecast weakens the pruning that long rules depend on.
        return self._step > FORECAST_STEP and self.problem.space.max_efs <= 3

    def _search_quickly(self, theta: Vector, thorough: bool = False) -> Found:
        self.quick.scan.vary(self._in_use(), thorough)
        return self.quick(theta, self.search.listing, floor=self._lookahead)

    def _batch(self) -> int:
        return max(BATCH, int(np.count_nonzero(self.point.weights)) // 4)

    def _in_use(self) -> Boxes:
        return self.restricted.boxes[np.flatnonzero(self.point.weights[self.problem.n_linear :])]

    def _missing(self, found: Found) -> Found:
        """The rules outside the working set that a proximal step would move, now or soon."""
        if not len(found):
            return found
        problem, near = self.problem, np.flatnonzero(found.ratios >= self._lookahead)
        slot_of = dict(zip(self._keys, range(len(self._keys)), strict=True))
        slots = np.array([slot_of.get(key, -1) for key in found.keys[near].tolist()], dtype=np.intp)
        useful = slots < 0
        if not problem.penalty.separable:
            weights = np.append(self.point.weights[problem.n_linear :], 0.0)[slots]
            terms = problem.terms_of(problem.space.features(found.boxes[near]))
            stepped = weights + found.scores[near] / self._lookahead
            useful &= problem.penalty.prox(stepped, np.ones(len(near)), terms) != 0
        chosen = near[useful]
        return found[chosen[np.argsort(-found.ratios[chosen], kind="stable")[: self._batch()]]]

    def _add(self, new: Found, lam: float, evict: bool) -> None:
        """Put new rules in the slots of unused ones. A rule is evicted only after progress, to avoid cycles."""
        if not len(new):
            return
        p, restricted, point = self.problem.n_linear, self.restricted, self.point
        ratios = np.where(point.weights == 0, np.abs(point.correlations) / (lam * restricted.thresholds), np.inf)[p:]
        idle = np.argsort(ratios, kind="stable")[: len(new) * evict]
        idle = idle[ratios[idle] < self._lookahead]
        slots = np.concatenate([idle, len(ratios) + np.arange(len(new) - len(idle))])
        self._keys += [b""] * (len(new) - len(idle))
        for slot, key in zip(slots.tolist(), new.keys.tolist(), strict=True):
            self._keys[slot] = key
        restricted.put(slots, new.boxes)
        extra = np.zeros(len(new) - len(idle))
        correlations = np.concatenate([point.correlations, extra])
        correlations[p + slots] = lam * new.scores
        self.point = attrs.evolve(point, weights=np.concatenate([point.weights, extra]), correlations=correlations)
        self.search.counts.candidates += len(new)


def _violated(new: Found, tol: float) -> bool:
    """Whether some rule is over its threshold by more than the share `tol`, which allows for ties with rules in use."""
    return bool((new.ratios > 1 + tol).any())
