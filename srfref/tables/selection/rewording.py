"""Write rules plainly, without changing their rows, and merge the terms that are then the same."""

import math

import numpy as np

from srfref.support.arrays import Vector
from srfref.tables.columns.conditions import Condition, RuleTerm, Term
from srfref.tables.columns.encoding import shorter_list
from srfref.tables.selection.plan import Plan
from srfref.tables.selection.term_values import Draft, TermValues


def reworded(draft: Draft, values: TermValues, plan: Plan) -> Draft:
    """The same predictions on these rows. A single cut becomes x > t, if its weight may change sign."""
    terms, weights = [_with_fewest_levels(term, values) for term in draft.terms], draft.weights.copy()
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


def _with_fewest_levels(term: Term, values: TermValues) -> Term:
    """A list of levels need not name one that the rule's other conditions exclude anyway."""
    if not isinstance(term, RuleTerm):
        return term
    conditions = list(term.conditions)
    for k, condition in enumerate(conditions):
        column = values.rows.by_name[condition.column]
        if column.heading.kind == "category" and len(condition.levels or ()) > 1:
            others, passes = values.holds(conditions[:k] + conditions[k + 1 :]), values.holds([condition])
            inside, outside = (
                np.unique(column[others & side].present).astype(int).tolist() for side in (passes, ~passes)
            )
            if inside and outside:
                conditions[k] = shorter_list(column.heading, inside, outside, condition.missing)
    return RuleTerm(tuple(conditions))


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
