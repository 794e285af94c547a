"""Write a single cut as x > t, as the lasso does, and merge the terms that are then the same."""

import math

import numpy as np

from srfref.support.arrays import Vector
from srfref.tables.columns.conditions import Condition, RuleTerm, Term
from srfref.tables.selection.plan import Plan
from srfref.tables.selection.term_values import Draft, TermValues


def reworded(draft: Draft, values: TermValues, plan: Plan) -> Draft:
    """The same predictions on these rows. A rule stays as it is if its weight may not change sign."""
    terms, weights = list(draft.terms), draft.weights.copy()
    for k, term in enumerate(terms, 1):
        if (opposite := _rising_opposite(term, values)) and allowed(opposite, -weights[:, k], values, plan):
            terms[k - 1], weights[:, 0], weights[:, k] = opposite, weights[:, 0] + weights[:, k], -weights[:, k]
    merged = Draft(tuple(terms), weights).merged()
    lower, upper = plan.limits.weight_bounds(merged.terms)
    scaled = merged.weights * [1.0, *map(values.scale, merged.terms)]
    return merged if len(merged.terms) == len(terms) or ((lower <= scaled) & (scaled <= upper)).all() else draft


def allowed(rule: RuleTerm, weight: Vector, values: TermValues, plan: Plan) -> bool:
    """Whether the rule may have this weight, and has enough rows."""
    lower, upper = plan.limits.weight_bounds([rule])
    return bool(((lower[1] <= weight) & (weight <= upper[1])).all()) and values.support(rule) >= plan.limits.min_support


def _rising_opposite(term: Term, values: TermValues) -> RuleTerm | None:
    """For `x <= t`, or a flag's first level, on a column without gaps: the rule that holds on the other rows."""
    if not isinstance(term, RuleTerm) or len(term.conditions) > 1:
        return None
    condition, column = term.conditions[0], values.rows.by_name[term.columns[0]]
    if np.isnan(column.values).any():
        return None
    if condition.levels is None and condition.lower == -math.inf:
        return RuleTerm((Condition.between(column.heading, condition.upper, math.inf, False),))
    if len(column.heading.levels) == 2 and condition.levels == column.heading.levels[:1]:
        return RuleTerm((Condition.among(column.heading, [1], False, False),))
    return None
