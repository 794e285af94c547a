"""The search over all rules, on a model's residuals: the rule whose error is the most standard errors from zero.

With r the residuals and v their variances, summed over a rule, and V the sum of all variances, the rule has
z = |r| / sqrt(v (1 - v / V)). That is its score over its threshold (section 3.3.1), up to a factor, in a problem with
the variances as row weights and `L1(standardize=True)`.
"""

import math
from typing import NamedTuple

import attrs
import numpy as np

from srfref import api, losses
from srfref.penalties import L1, Penalty, Terms
from srfref.support.arrays import Mask, Matrix, Vector
from srfref.tables.columns.conditions import RuleTerm
from srfref.tables.selection import refit, rewording, stepwise, variants
from srfref.tables.selection.clock import Clock
from srfref.tables.selection.dataset import Dataset, Model

LEAST_LEVEL = 5.0  # a smaller error is left to the stepwise search, whose terms the folds confirm
EXAMINED = 8  # the sets of columns whose worst rule gets a closer look


class Findings(NamedTuple):
    """What one search says about a model."""

    z: float
    output: int  # the one in which the worst rule errs
    worst: RuleTerm  # without conditions, if all rows are off alike
    beyond_chance: list[RuleTerm]
    n_rules: int
    max_columns: int  # in a rule


def finish(
    model: Model, data: Dataset, price: float, strength: float, clock: Clock
) -> list[tuple[Model, Findings | None]]:
    """The model with its final cuts and weights for these rows. While a rule is beyond chance, a mended one follows."""
    search, rules = stepwise.Stepwise(data, clock, model, min(strength, 1.0)), list[RuleTerm]()
    extra = max(strength, 1.0)  # a stronger ridge would prefer terms of the wrong shape, so it only weighs them
    versions: list[tuple[Model, Findings | None]] = []
    while True:
        price = search.settle(price, rules)
        model = refit.refitted(rewording.reworded(search.model, data), data, search.ridge.times(extra))
        if any(set(model.terms) == set(earlier.terms) for earlier, _ in versions):
            return versions
        versions.append((model, findings := search_rules(data, data.outputs(model), clock)))
        if not (findings and findings.beyond_chance and data.plan.room(model.terms)):
            return versions
        rules = findings.beyond_chance
        extra = 1.0  # it would also leave a part of each error


def search_rules(data: Dataset, outputs: Matrix, clock: Clock) -> Findings | None:
    """The findings on a model with these outputs, among the rules that it may hold; or None if time runs out."""
    if clock.expired():
        return None
    residual, curvature = data.objective.derivatives(outputs)
    centred = refit.centred(residual, curvature)
    (bins, width), errors = data.affordable_space(), []
    given = data.plan.penalty
    penalty = L1(standardize=True) if type(given) is L1 else _Allowed(standardize=True, penalty=given)
    for output, variance in enumerate(refit.Noise(data).variances(centred, curvature)[0]):
        encoding, theta = data.encoding(bins, output), centred[output]
        risk = api.Risk(losses.Squared(), theta, variance / variance.mean())
        problem = data.problem(risk, encoding, penalty=penalty, max_efs=width)
        try:
            found = [
                encoding.rule_term(rule)
                for rule, _ in api.best_rules(problem, theta, 6 * EXAMINED, time_limit=clock.seconds_left)
            ]
        except TimeoutError:
            return None
        worst = {rule.columns: rule for rule in reversed(found)}
        rules = [rule for rule in found if worst[rule.columns] is rule][:EXAMINED]
        # A true box seldom lies on the grid, and a sum of two effects also shows as one rule.
        moved = [variants.slid(data, rule, theta[None], variance[None], 1e-9 * variance.mean(), 0.0) for rule in rules]
        moved += [RuleTerm((condition,)) for rule in moved for condition in rule.conditions]
        rules += [rule for rule in moved if data.allows(rule, 1e-100 * np.sign([theta @ data.values(rule)]))]
        for rule in dict.fromkeys([*rules, RuleTerm(())]):
            errors.append(
                (_z(data, data.holds(rule.conditions), residual[output], curvature[output], variance), output, rule)
            )
    # The largest of n normal numbers is seldom over sqrt(2 log n). Sliding adds rules, and more so on many rows.
    level = max(math.sqrt(2 * math.log(problem.n_allowed_rules * outputs.size**0.5 or 1)), LEAST_LEVEL)
    beyond = [rule for z, _, rule in errors if z > level]
    return Findings(*max(errors, key=lambda error: error[0]), beyond, problem.n_allowed_rules, width)


def _z(data: Dataset, inside: Mask, residual: Vector, curvature: Vector, variance: Vector) -> float:
    """The rule's z, but no more than a t test gives it by the scatter of its own rows, or of their groups."""
    side = inside.astype(int)
    contrast = side - (0.0 if inside.all() else curvature @ inside / curvature.sum())
    error, shares = (contrast @ residual) ** 2, contrast**2 * data.sample_weight + 1e-300
    means = np.bincount(side, residual) / np.bincount(side, curvature).clip(1e-300)
    scatter = (data.by_unit(contrast * (residual - curvature * means[side])) ** 2).sum()
    n_units = max(1 / (data.by_unit(shares / shares.sum()) ** 2).sum(), 1.0)
    by_variance = error / (contrast**2 @ variance + 1e-300)
    by_t_test = (n_units - 1) * math.log1p(error / (scatter * n_units + 1e-200))
    return math.sqrt(min(by_variance, by_t_test))


@attrs.frozen
class _Allowed(L1):
    """A penalty that forbids what `penalty` forbids, and gives all other rules the same price per standard error."""

    penalty: Penalty = attrs.field(kw_only=True)

    def thresholds(self, terms: Terms) -> Vector:
        return np.where(self.penalty.thresholds(terms) < np.inf, 1.0, np.inf)
