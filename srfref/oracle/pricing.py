"""What can be said of a model without a search: its terms, their price, and whether the problem allows them."""

import math
from collections import defaultdict
from collections.abc import Iterator

import attrs
import numpy as np

from srfref.core.model import RuleModel
from srfref.core.problem import BaseProblem
from srfref.core.rules import Rule
from srfref.oracle.allowed import outside_space, required_signs, terms_of
from srfref.penalties.terms import Terms
from srfref.support.arrays import Index, Matrix, Vector


@attrs.frozen(eq=False)
class Priced:
    """A model's penalised linear terms and rules of non-zero weight, in that order, and its penalty."""

    linear: Index
    rules: list[Rule]
    terms: Terms
    weights: Vector
    signs: Vector  # that monotone constraints demand
    penalty: float

    @property
    def names(self) -> list[str]:
        return [f"the linear term x{j}" for j in self.linear] + [f"the rule '{rule}'" for rule in self.rules]

    def columns(self, problem: BaseProblem) -> Matrix:
        """The terms' centred values on the rows that count."""
        X = problem.kept_rows
        values = np.column_stack([X[:, self.linear], *(rule.holds(X) for rule in self.rules)])
        return np.asarray(values - values.mean(axis=0))


def _total(weights: list[float]) -> float:
    """The exact sum, rounded once, so that large weights which cancel hide no small one."""
    try:
        return math.fsum(weights)
    except OverflowError:
        return sum(weights)


def merged(model: RuleModel) -> dict[Rule, float]:
    """A rule listed twice is one rule: splitting its weight must not dodge a penalty."""
    parts: dict[Rule, list[float]] = defaultdict(list)
    for rule, weight in zip(model.rules, model.weights.tolist(), strict=True):
        parts[rule].append(weight)
    return {rule: weight for rule, some in parts.items() if (weight := _total(some))}


def price(problem: BaseProblem, model: RuleModel) -> Priced:
    weight_of, linear = merged(model), np.setdiff1d(np.flatnonzero(model.linear), problem.free)
    rules = [rule for rule in weight_of if rule.features]
    terms = terms_of(problem, rules, linear)
    weights = np.concatenate([model.linear[linear], [weight_of[rule] for rule in rules]])
    # The rule that always holds has no feature set; it is charged like the cheapest rule.
    always = sum(abs(weight) for rule, weight in weight_of.items() if not rule.features)
    penalty = always * problem.least_threshold if always else 0.0
    is_forbidden = np.isinf(problem.scaled_penalty.thresholds(terms)).any()  # the penalty need not handle those
    penalty += np.inf if is_forbidden else problem.scaled_penalty.value(weights, terms)
    return Priced(linear, rules, terms, weights, required_signs(problem, rules, linear), penalty)


def outside(problem: BaseProblem, model: RuleModel) -> Iterator[str]:
    """The model's terms that the problem does not allow, each with the reason."""
    priced, X = price(problem, model), problem.kept_rows
    for j in np.setdiff1d(priced.linear, problem.linear_features):
        yield f"outside the model class: the problem has no linear term x{j}"
    for rule in priced.rules:
        why = outside_space(problem, rule, rule.holds(X))
        for j in rule.features:
            for bound in (rule.lower[j], rule.upper[j]):
                if np.isfinite(bound) and bound not in problem.cuts[j]:
                    why = f"{bound!r} is not a cut of feature {j}"
        if why:
            yield f"outside the rule space: '{rule}': {why}"
    if (forbidden := np.flatnonzero(np.isinf(problem.scaled_penalty.thresholds(priced.terms)))).size:
        yield from (f"outside the model class: an infinite threshold forbids {priced.names[k]}" for k in forbidden)
        return
    least, greatest = problem.scaled_penalty.domain(priced.terms)
    for broken, what in [
        (priced.weights * priced.signs < 0, "a monotone constraint"),
        ((priced.weights < least) | (priced.weights > greatest), "the penalty"),
    ]:
        for k in np.flatnonzero(broken):
            yield f"outside the model class: {what} forbids {priced.names[k]} a weight of {priced.weights[k]:.6g}"
