"""Stepwise selection: minimise loss + ridge + price * cost, by moves of one term, for a falling price."""

import math
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from srfref.support.arrays import Matrix, Vector
from srfref.tables.columns.conditions import Condition, RuleTerm, Term
from srfref.tables.selection import clock, histograms, moves, refit, variants
from srfref.tables.selection.dataset import Dataset, Model

PRICES = 1.5 ** np.arange(19, -50, -1)  # in units of the first model's noise
RIDGE_FACTORS = np.array([0.25, 1.0, 4.0])  # among which the folds choose
CHARGE = 0.002  # the share of the loss at stake that a condition must save, to be worth reading
# A term costs something for each choice that the search makes, since each is a chance to fit noise. Joining two
# conditions costs more than keeping them apart, so that a sum of effects is the cheapest way to write itself.
PER_TERM, PER_CUT, PER_JOIN, PER_LEVEL = 0.3, 0.7, 1.1, 0.25  # a slope, and each knot, costs as a further term
BEAM = 5  # the best candidates that grow by a condition in each round
REVISED = 2  # the older terms that get variants in each round
ROUNDS = 4  # the most at one price


class Stepwise:
    """The search on one set of rows. It starts from `model`, or else from the kept terms."""

    levels, strengths, charge = np.append(np.inf, PRICES), RIDGE_FACTORS, 1.0
    unvalidated = 17, 1  # the step and the strength where there can be no folds

    def __init__(self, data: Dataset, clock: clock.Clock, model: Model | None = None, strength: float = 1.0) -> None:
        self.data, self._clock, self._strength = data, clock, strength
        self._noise, self._cost = refit.Noise(data), cache(_cost_of_choices)
        self._newest: list[Term] = []  # the terms that entered in the last round
        self._best: list[RuleTerm] = []  # that round's rules, by their gain
        self._turn, self.price = 0, PRICES[0]  # the price of the last move, in units of the model's own noise
        self._accept(model or refit.plain_model(data, data.plan.kept))

    def path(self, known: Sequence[Term] = ()) -> Iterator[float]:
        """Yield each price once `model` suits it, from infinity.

        The rules among the `known` terms of the folds are always candidates, and the folds then also say where to end.
        """
        yield math.inf
        if not (plan := self.data.plan).room(self.model.terms):
            return
        # The slopes of other rows have another range, and their cuts are not those of the user's discretizer.
        rules = [term for term in known if isinstance(term, RuleTerm) and not plan.settings.discretizer]
        grower, first_loss, first_unit = histograms.Histograms(self.data), self._loss, self._unit
        for _ in range(3):  # each time, the best rules grow by a condition
            self._offer([*rules, *self._proposals(grower, first_unit)])
        for level in PRICES:
            price = level * first_unit
            for _ in range(ROUNDS):
                if self._clock.expired():
                    return
                if gain := self._improve(price, plan.room(self.model.terms)):
                    self._offer([*rules, *self._proposals(grower, price)])
                    self.price = price / self._unit
                if gain < price:
                    break
            yield level
            # A useless term gains half a unit on average.
            if not known and price <= max(self._unit, CHARGE * min(self._loss, first_loss - self._loss)):
                return

    def weighed(self, strength: float) -> Model:
        return refit.refitted(self.model, self.data, self.ridge.times(strength), 2 * self._unit)

    def settle(self, price: float, rules: Sequence[Term] = ()) -> float:
        """Lower the price until one of these rules enters, if any does, and return it.

        Then swap the terms for better variants, and drop those that no longer pay.
        """
        self._accept(self.weighed(1.0))  # the last move's ridge was that of the error before it
        self._offer(rules)
        while rules and not self._improve(price * self._unit, 1) and price > 1:
            price /= 1.5
        for _ in range(ROUNDS):
            self._offer([*rules, *self._variants(self.model.terms[len(self.data.plan.kept) :], price * self._unit)])
            if self._clock.expired() or not self._improve(price * self._unit, 0):
                break
        return price

    def _accept(self, model: Model) -> None:
        self.model, self._outputs = model, self.data.outputs(model)
        self._loss = self.data.objective.value(self._outputs)
        self._residual, self._curvature = self.data.objective.derivatives(self._outputs)
        self._robust = np.divide(*self._noise.variances(self._residual, self._curvature))
        self._unit, ridge = self._noise.scales(self._residual)
        self.ridge = ridge.times(self._strength)

    def _without(self, term: Term) -> tuple[Matrix, Matrix, Vector]:
        """The residual and the curvature with this term held at its mean, and the ridge at its weight."""
        values, scale = self.data.scaled(term)
        weights = scale * self.model.weights[:, [1 + self.model.terms.index(term)]]
        residual, curvature = self.data.objective.derivatives(self._outputs - weights * (values - values.mean()))
        return refit.centred(residual, curvature), curvature, self.ridge.at(weights)

    def _variants(self, terms: Sequence[Term], price: float) -> Iterator[Term]:
        for term in terms:
            if isinstance(term, RuleTerm):
                yield from map(RuleTerm, filter(None, term.shortened()))
                yield from (turned := list(variants.turned(term, self.data)))
                # Turned round, a rule may say alone what two terms say. Its cuts then have to suit the whole target.
                for other in turned if len(term.conditions) == 2 else ():
                    yield variants.slid(self.data, other, *self._noise.first, self.ridge.size, PER_LEVEL * price)
            # A slope may give way to a step.
            rule = term if isinstance(term, RuleTerm) else RuleTerm((Condition(term.column, term.centre),))
            yield variants.slid(self.data, rule, *self._without(term), PER_LEVEL * price)

    def _proposals(self, grower: histograms.Histograms, price: float) -> list[Term]:
        """The best rules with one more condition; variants of the newest terms and a few others; and slopes."""
        data, searched = self.data, self.model.terms[len(self.data.plan.kept) :]
        self._turn += REVISED
        revised = list(dict.fromkeys(self._newest + np.roll(np.array(searched), self._turn)[:REVISED].tolist()))
        beam = [rule.conditions for rule in self._best[:BEAM] if len(rule.conditions) < data.plan.max_efs]
        parents = [(conditions, self._residual) for conditions in [(), *beam]]
        sloped = [term.columns[0] for term in revised if not isinstance(term, RuleTerm)]
        for term in revised:
            if isinstance(term, RuleTerm):
                without = self._without(term)[0]
                parents.append((term.conditions, self._residual))
                parents += [(some, without) for some in (term.conditions, *term.shortened())]
        singles, *grown = grower.grow(parents, self._robust, self.ridge.size)
        terms = [*self._best[: 2 * BEAM], *self._variants(revised, price), *(rule for some in grown for rule in some)]
        terms += [
            variants.slid(data, rule, self._residual, self._curvature, self.ridge.size, PER_LEVEL * price)
            if rule.conditions[0].levels
            else rule
            for rule in singles[:BEAM]
        ]
        for k, slopes in enumerate(filter(None, map(data.slopes.get, sloped + [rule.columns[0] for rule in singles]))):
            terms += slopes.straight + (slopes.bent if k < len(sloped) + 2 else [])
        return terms

    def _offer(self, candidates: Sequence[Term]) -> None:
        plan, chosen = self.data.plan, self.model.terms
        self._terms = list(dict.fromkeys([*chosen, *filter(self.data.has_support, candidates)]))
        design, self._scales = self.data.design(self._terms)
        limits = plan.limits(self._terms)
        self._costs = plan.is_searched(self._terms) * (PER_TERM * limits[0] ** 2 + [0.0, *map(self._cost, self._terms)])
        weights = self.model.weights * self._scales[: 1 + len(chosen)]
        self._moves = moves.Moves(
            design, weights, self.ridge, self._costs > 0, limits[1:], self._residual, self._curvature, self._robust
        )
        self._value = self._loss + self._moves.shrinkage(self._moves.first, weights)
        by_gain = (self._terms[k] for k in np.argsort(-self._moves.of_first[0][0, 1:], kind="stable"))
        self._best = [term for term in by_gain if isinstance(term, RuleTerm)]

    def _improve(self, price: float, room: float) -> float:
        """Make a few moves, as far as a refit confirms them. Return the gain."""
        prices, first = price * self._costs, self._moves.first
        while models := list(self._moves.descend(prices.copy(), price, room)):
            for model in reversed(models):
                value, weights = self._moves.refit(model, self.data.objective, 2 * self._unit)
                if (gain := self._value - value - prices[model].sum() + prices[first].sum()) > 0:
                    self._newest = [self._terms[k - 1] for k in model if k not in first]
                    self._accept(Model([self._terms[k - 1] for k in model[1:]], weights / self._scales[model]))
                    return float(gain)
            if (entered := models[0][-1]) in first:
                break
            prices[entered] = np.inf  # its gain was misjudged
        return 0.0


def _cost_of_choices(term: Term) -> float:
    if not isinstance(term, RuleTerm):
        return PER_TERM * (1 + math.isfinite(term.lower) + math.isfinite(term.upper))
    cuts = sum(math.isfinite(c.lower) + math.isfinite(c.upper) for c in term.conditions)
    levels = sum(len(c.levels or ()) for c in term.conditions)
    return PER_CUT * cuts + PER_LEVEL * levels + PER_JOIN * (len(term.conditions) - 1)
