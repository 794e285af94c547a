"""Grow a model one term at a time, swapping terms for better ones on the way. Then shrink it again.

Each size minimises the loss, plus a ridge, plus a price for each term. Ridge and price follow the noise that the
model leaves, so a table without noise is fitted exactly, and in any units.
"""

from collections.abc import Callable, Sequence

import attrs
import numpy as np

from srfref.support.arrays import Matrix
from srfref.tables.columns.conditions import Term
from srfref.tables.selection.condensing.candidates import Candidates
from srfref.tables.selection.condensing.gains import Gains
from srfref.tables.selection.condensing.proposals import Proposer
from srfref.tables.selection.condensing.shrinkage import Shrinkage
from srfref.tables.selection.plan import Plan
from srfref.tables.selection.refit import Refitted, constant_fit, refit
from srfref.tables.selection.term_values import Draft, TermValues

PRICE = 5.0  # of a plain term, in log-likelihood: about what the best of a few hundred gains by chance
WIDE = 60  # columns, beyond which that price rises
RIDGE = 45.0  # in rows' worth of curvature, while the model explains nothing
POOL = 120  # candidates besides the chosen terms
REVISED = 3  # how many of the older terms get new variants at each size
WEAK, PATIENCE = 0.6, 3  # growth ends after 3 terms in a row that gain under this share of their price


@attrs.frozen(eq=False)
class Condensed:
    draft: Draft
    shrinkage: Shrinkage
    price: float  # of a plain term
    objective: float


def condense(
    values: TermValues,
    plan: Plan,
    seeds: Sequence[Term],
    size: int,
    expired: Callable[[], bool],
    overgrown: Callable[[Draft], bool] | None = None,
) -> list[Condensed]:
    """The best model found of each size, from 1 up to at most `size`. `seeds` are the first candidates.

    `overgrown` sees each model as it grows, and can end the growth.
    """
    model, found, weak = _Stepwise(values, plan, seeds, size), list[Condensed](), 0
    if not (model.null > 0 and model.proposer.rules.members) or expired():
        return []
    model.start()
    while len(found) < size and weak < PATIENCE and not expired() and (worth := model.add()) > 0:
        weak = (weak + 1) * (worth < WEAK)
        model.improve()
        found.append(model.snapshot())
        if overgrown is not None and overgrown(found[-1].draft):
            break
    # Terms that only work together are found late, and then earlier ones turn out to be needless.
    for k in reversed(range(len(found) - 1)):
        if expired():
            break
        model.shrinkage, model.price = found[k].shrinkage, found[k].price
        model.drop()
        if model.objective < found[k].objective:
            found[k] = model.snapshot()
    return found


class _Stepwise:
    def __init__(self, values: TermValues, plan: Plan, seeds: Sequence[Term], size: int) -> None:
        rows, self._binary = values.rows, plan.settings.loss.targets == "binary"
        self.loss, self.proposer = plan.objective(rows), Proposer(values, plan, seeds)
        self.pool, self._turn = Candidates(POOL + size, values, plan.limits), 0
        self.chosen: list[int] = []  # slots of the pool
        self.fit = constant_fit(self.loss)
        self.null = self.fit.value
        self.residual, self.curvature = self.loss.derivatives(self.fit.scores)
        # What a useless term gains on average is half of this, whatever the loss and the size of the row weights.
        self._noise = float((self.residual**2 / rows.observations).sum() / self.curvature.sum())
        self._unit = plan.weight_unit(rows)
        self._chance = PRICE + 2 * np.log(max(len(rows.columns) / WIDE, 1.0))  # more columns, more luck
        self.shrinkage, self.price = Shrinkage(0.0, 1.0), 0.0

    @property
    def objective(self) -> float:
        return self.fit.value + self.price * float(self.pool.costs[self.chosen].sum())

    def snapshot(self) -> Condensed:
        scales = np.append(1.0, self.pool.scales[self.chosen])
        draft = Draft(tuple(self.pool.terms[slot] for slot in self.chosen), self.fit.weights / scales)
        return Condensed(draft, self.shrinkage, self.price, self.objective)

    def start(self) -> None:
        self._tune()
        self.pool.offer(self.proposer.seeds[: POOL // 2], [])
        self._assess()
        for _ in range(3):  # each proposal lets the best rules grow by a condition
            self._propose([])

    def add(self) -> float:
        """Add the most promising candidate, and return its gain over its price, or 0 if none is worth a try."""
        if not len(self.pool):
            return 0.0
        slot = int(self.pool.promise[: len(self.pool)].argmax())
        worth = float(self.gains.of_adding[slot] / (self.price * self.pool.costs[slot]))
        if slot in self.chosen or worth < WEAK / 3:
            return 0.0
        self.chosen.append(slot)
        self.fit = self._refit(self.chosen, np.column_stack([self.fit.weights, np.zeros(len(self.fit.weights))]))
        self._tune()
        self.fit = self._refit(self.chosen, self.fit.weights)  # the new weight's size and the new noise set the ridges
        self.residual, self.curvature = self.loss.derivatives(self.fit.scores)
        return worth

    def improve(self) -> None:
        """Look for better forms of the newest term and of some older ones, and go on while that pays."""
        places = [len(self.chosen) - 1, *((self._turn + k) % len(self.chosen) for k in range(REVISED))]
        self._turn += REVISED
        for _ in range(5):
            before = self.fit.value
            self._propose(places)
            places = self._swaps()
            if before - self.fit.value < self.price:
                break

    def drop(self) -> None:
        place = int((self.gains.of_dropping + self.price * self.pool.costs[self.chosen]).argmax())
        del self.chosen[place]
        self.fit = self._refit(self.chosen, np.delete(self.fit.weights, place + 1, axis=1))
        self._assess()
        self._swaps()

    def _tune(self) -> None:
        left = self.fit.loss / self.null  # the share of the loss that is not explained
        if self._binary:  # classes that can be told apart without error still need finite weights
            for_price, for_ridge, knee = max(left, 0.01), left**1.5 + 1e-3, self._unit
        else:
            for_price, for_ridge, knee = left + 1e-7, left + 1e-7, self._unit / 2
        self.price = self._chance * self._noise * for_price
        self.shrinkage = Shrinkage(RIDGE * self._noise * for_ridge / self._unit**2, knee)

    def _refit(self, chosen: list[int], start: Matrix) -> Refitted:
        design = np.ones((len(chosen) + 1, self.pool.columns.shape[1]))
        design[1:] = self.pool.columns[chosen]
        bounds = np.append(-np.inf, self.pool.lower[chosen]), np.append(np.inf, self.pool.upper[chosen])
        fit = refit(self.loss, design, start, self.shrinkage.ridges(start), bounds, tol=3e-3)
        return attrs.evolve(fit, value=fit.loss + self.shrinkage.value(fit.weights))

    def _assess(self) -> None:
        pool, (self.residual, self.curvature) = self.pool, self.loss.derivatives(self.fit.scores)
        if len(pool):
            self.gains = Gains(pool, self.chosen, self.fit.weights, self.residual, self.curvature, self.shrinkage)
            pool.promise[: len(pool)] = self.gains.of_adding - self.price * pool.costs[: len(pool)]
            pool.promise[self.chosen] = -1e300

    def _propose(self, places: list[int]) -> None:
        pool, revised, curvature = self.pool, [], self.curvature
        pool.promise[self.chosen] = -1e300
        for place in dict.fromkeys(places):
            z = pool.columns[self.chosen[place]]
            effect = (z - (curvature @ z / curvature.sum(axis=1))[:, None]) * self.fit.weights[:, place + 1, None]
            revised.append((pool.terms[self.chosen[place]], self.residual + curvature * effect))
        promising = [pool.terms[slot] for slot in np.argsort(-pool.promise[: len(pool)], kind="stable")[:30]]
        found = self.proposer.propose(promising, revised, self.residual, curvature, self.shrinkage.ridge, self.price)
        pool.offer(found, self.chosen)
        self._assess()

    def _swaps(self) -> list[int]:
        """Make up to three swaps that lower the objective, and return their places."""
        places: list[int] = []
        costs, net = self.price * self.pool.costs[: len(self.pool)], None
        for _ in range(4):
            if net is None:
                net = self.gains.of_swapping() - costs + costs[self.chosen, None]
                net[:, self.chosen] = -np.inf
            place, slot = divmod(int(net.argmax()), net.shape[1])
            if len(places) == 3 or not net[place, slot] > self.price / 50:
                break
            chosen, start = [*self.chosen[:place], slot, *self.chosen[place + 1 :]], self.fit.weights.copy()
            start[:, place + 1] *= self.gains.is_variant[place, slot]
            fit, net[place, slot] = self._refit(chosen, start), -np.inf
            if fit.value + costs[chosen].sum() < self.objective:
                self.chosen, self.fit, net = chosen, fit, None
                self._assess()
                places.append(place)
        return places
