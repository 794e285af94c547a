"""Condensing: minimise loss + shrinkage + price * cost by local search, for a falling price.

The price is in units of log-likelihood. It and the shrinkage fall with the noise that the model leaves, so a table
without noise is fitted exactly, and nothing depends on the units of the target or of the row weights.
"""

import math
from collections.abc import Callable, Iterator, Sequence

import attrs
import numpy as np

from srfref.losses import JointLoss
from srfref.support.arrays import Matrix
from srfref.tables.columns.conditions import Term
from srfref.tables.selection.clock import Clock
from srfref.tables.selection.prepare.plan import Plan
from srfref.tables.selection.propose.candidates import Candidates
from srfref.tables.selection.propose.gains import Gains
from srfref.tables.selection.propose.level_lists import parts_of_lists
from srfref.tables.selection.propose.neighbours import Neighbours
from srfref.tables.selection.propose.shrinkage import Shrinkage
from srfref.tables.selection.refit import Refitted, constant_fit, refit
from srfref.tables.selection.term_values import Draft, TermValues

PRICES = 0.93 * 1.5 ** np.arange(21)[::-1]
CHANCE_PRICE = 4.0  # under this, chance alone brings in terms
CHARGE = 0.0015  # the share of the loss that the choice asks of each condition
LEAST_PRICE = 2 * CHARGE  # as a share of the loss; a model that needs a lower price hardly ever wins
EXACT = 0.025  # the path also ends at this share of the least error, since more terms only share out the shrinkage
RIDGE, RIDGE_SHARE = 50.0, 0.2  # while nothing is explained: in observations, but at most this share of them all
MOST_TERMS = 100  # if there is no max_terms
POOL = 70  # candidates besides the chosen terms
ADDITIONS = 4  # the most between two searches for new candidates
REVISED = 2  # how many of the older terms get new variants in each search
ROUNDS = 6  # the most searches at one price
MUCH, LITTLE = 4.0, 0.04  # gains, in prices: one that calls for another search, and one not worth a refit
SETTLED = 0.8  # the noise is estimated again until it keeps this share of itself
ENOUGH = 2.0  # a refit ends with the first step that gains less log-likelihood than this
TRIES = 4  # moves in a row whose estimate may turn out wrong


@attrs.frozen
class Temper:
    """How price and shrinkage follow the share of the squared error that is left."""

    least_rows: float  # the error never counts as less than that of so many rows under the constant
    price_power: float
    knee: float  # in standard deviations of the target, on the scale of the link
    tail: float  # the power of the shrinkage


# Classes that can be told apart on the training rows still need finite weights, and a price above zero.
FOR_NUMBERS, FOR_CLASSES = Temper(1e-4, 1.0, 0.2, 0.1), Temper(4.0, 0.6, 1.1, 0.5)


class Condenser:
    """The search on one set of rows. `by_size` has the last model of each size on the way up.

    `scout` is a quick search for rules that match a residual. It can find a pure interaction, whose parts gain
    nothing alone, so that no change to a known term leads to it.
    """

    def __init__(
        self, values: TermValues, plan: Plan, seeds: Sequence[Term], scout: Callable[[Matrix], list[Term]]
    ) -> None:
        max_terms = MOST_TERMS if plan.settings.max_terms is None else plan.settings.max_terms
        self.objective = plan.objective(values.rows)
        self.neighbours = Neighbours(values, plan, seeds)
        self.pool = Candidates(POOL + max_terms, values, plan.limits)
        self.scout = scout
        self.max_terms = max_terms
        self.chosen: list[int] = []  # slots of the pool
        self.by_size: dict[int, Draft] = {}
        self.fit = constant_fit(self.objective)
        self._temper = FOR_CLASSES if plan.n_classes else FOR_NUMBERS
        self._is_joint = isinstance(plan.settings.loss, JointLoss)
        self._observations = values.rows.observations
        self._fresh: set[int] = set()  # the slots that were chosen since the last search
        self._turn = 0

        self.residual, self.curvature = self.objective.derivatives(self.fit.outputs)
        self._first_loss = self.fit.loss
        self._first_error = self._squared_error()
        self._least_share = self._temper.least_rows / self._observations.sum()
        self._first_curvature = float(self.curvature.sum())
        self._row_curvature = self._first_curvature / len(self.curvature) / self._observations.sum()

    def path(self, clock: Clock) -> Iterator[tuple[Draft, Shrinkage]]:
        """The model at each of the `PRICES`, until they or the time run out."""
        if not (self._first_error > 0 and self.neighbours.rules.members):
            yield self._draft(), Shrinkage(1.0, 1.0, 1.0)
            return
        self._follow_noise()
        self.pool.offer(self.neighbours.seeds[: POOL // 2], [])
        self._assess()
        for searches in range(3):  # each search lets the best rules grow by a condition
            self._search(PRICES[-1], scouting=searches == 0)
        for price in PRICES.tolist():
            for searches in range(ROUNDS):
                if self._fresh:
                    self._follow_noise()
                    self._search(price, scouting=searches == 0)
                if clock.expired() or not self._descend(price * self.noise):
                    break
            yield self._draft(), self.shrinkage
            at_stake = min(self.fit.loss, self._first_loss - self.fit.loss)
            is_exact = self._share_left() < EXACT * self._least_share
            if clock.expired() or is_exact or price * self.noise < LEAST_PRICE * at_stake:
                return

    def _draft(self) -> Draft:
        scales = np.append(1.0, self.pool.scales[self.chosen])
        return Draft(tuple(self.pool.terms[slot] for slot in self.chosen), self.fit.weights / scales)

    def _squared_error(self) -> float:
        return float((self.residual**2 / self._observations).sum())

    def _share_left(self) -> float:
        return self._squared_error() / self._first_error

    def _follow_noise(self) -> None:
        """`noise` is twice what a useless term gains on average. Less shrinkage leaves less of it, and so on."""
        first_noise = self._first_error / self._first_curvature
        ridge = min(RIDGE, RIDGE_SHARE * self._observations.sum()) * self._row_curvature
        knee = self._temper.knee * math.sqrt(first_noise / self._row_curvature)
        last = math.inf
        while (share := self._share_left() + self._least_share) < SETTLED * last:
            last = share
            self.noise = first_noise * share**self._temper.price_power
            self.shrinkage = Shrinkage(ridge * share, knee, self._temper.tail)
            self._accept(self.chosen, self._refit(self.chosen, self.fit.weights))

    def _descend(self, price: float) -> bool:
        """Make the moves that lower the objective, the best first. Return whether to search again at this price."""
        size, value = len(self.chosen), self.fit.value
        for _ in range(4 * ADDITIONS):
            if len(self.chosen) == size + ADDITIONS or not self._move(price):
                break
            self._assess()
            if len(self.chosen) >= len(self.by_size):
                self.by_size[len(self.chosen)] = self._draft()
        return len(self.chosen) == size + ADDITIONS or value - self.fit.value > MUCH * price

    def _move(self, price: float) -> bool:
        """Add, swap or drop one term, if the refitted model confirms the gain."""
        costs = np.append(price * self.pool.costs[: len(self.pool)], 0.0)
        net = self._gains_of_moves - costs + costs[[*self.chosen, -1], None]
        for _ in range(TRIES):
            place, slot = divmod(int(net.argmax()), net.shape[1])
            if not net[place, slot] > LITTLE * price:
                break
            chosen, start = self._moved(place, slot)
            fit = self._refit(chosen, start)
            net[place, slot] = -np.inf
            self._gains_of_moves[place, slot] = self.fit.value - fit.value  # for the lower prices
            if fit.value + costs[chosen].sum() < self.fit.value + costs[self.chosen].sum():
                self._fresh |= set(chosen).difference(self.chosen)
                self._accept(chosen, fit)
                return True
        return False

    def _moved(self, place: int, slot: int) -> tuple[list[int], Matrix]:
        """The terms after a move, and weights to start from. A variant takes over the weight of the term that goes."""
        chosen, weights = self.chosen, self.fit.weights
        first = np.zeros(len(weights))
        if place < len(chosen):
            if slot < len(self.pool) and self.gains.is_variant[place, slot]:
                first = weights[:, place + 1]
            chosen, weights = chosen[:place] + chosen[place + 1 :], np.delete(weights, place + 1, axis=1)
        return ([*chosen, slot], np.column_stack([weights, first])) if slot < len(self.pool) else (chosen, weights)

    def _refit(self, chosen: list[int], start: Matrix) -> Refitted:
        design = np.ones((len(chosen) + 1, self.pool.columns.shape[1]))
        design[1:] = self.pool.columns[chosen]
        bounds = np.append(-np.inf, self.pool.lower[chosen]), np.append(np.inf, self.pool.upper[chosen])
        fit = refit(self.objective, design, start, self.shrinkage.ridges(start[:, 1:]), bounds, ENOUGH * self.noise)
        return attrs.evolve(fit, value=fit.loss + float(self.shrinkage.of_terms(fit.weights[:, 1:]).sum()))

    def _accept(self, chosen: list[int], fit: Refitted) -> None:
        self.chosen, self.fit = chosen, fit
        self.residual, self.curvature = self.objective.derivatives(fit.outputs)
        if not self._is_joint:
            # A row that is far off has next to no curvature, and would promise to gain more than its whole loss.
            losses = self.objective.sample_weight * (self.objective.row_losses(fit.outputs) + 1e-9)
            self.curvature = np.maximum(self.curvature, self.residual**2 / (2 * losses))

    def _assess(self) -> None:
        """Estimate the gain of every move, and rule out those that would break a limit."""
        pool = self.pool
        self.gains = Gains(pool, self.chosen, self.fit.weights, self.residual, self.curvature, self.shrinkage)
        clashes = pool.clashes(self.chosen, self.gains.correlations)
        left = clashes.sum(axis=0) - np.vstack([clashes, np.zeros(len(pool), dtype=bool)])
        self._gains_of_moves = gains = self.gains.of_moves()
        gains[:, :-1][left > 0] = gains[:, self.chosen] = -np.inf
        if len(self.chosen) >= self.max_terms:
            gains[-1] = -np.inf
        pool.promise[: len(pool)] = self.gains.of_adding
        pool.promise[self.chosen] = -1.0

    def _search(self, price: float, scouting: bool) -> None:
        """Offer new candidates, among them variants of the newest terms, and of some older ones in turn."""
        pool, curvature = self.pool, self.curvature
        self._turn += REVISED
        revised = []
        for place, slot in enumerate(self.chosen):
            if slot in self._fresh or (place - self._turn) % len(self.chosen) < REVISED:
                centred = pool.columns[slot] - (curvature @ pool.columns[slot] / curvature.sum(axis=1))[:, None]
                without = self.residual + curvature * centred * self.fit.weights[:, place + 1, None]
                revised.append((pool.terms[slot], without))
        self._fresh.clear()
        promising = (pool.terms[slot] for slot in np.argsort(-pool.promise[: len(pool)], kind="stable"))
        found = self.neighbours.propose(
            promising, revised, self.residual, curvature, self.shrinkage.ridge, price * self.noise
        )
        if scouting:
            found += self.scout(self.residual)
        parts = parts_of_lists(found, (pool.terms[slot] for slot in self.chosen), pool.values)
        pool.offer([*found, *parts], self.chosen)
        self._assess()
