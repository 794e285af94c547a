"""Write a model plainly, without changing what it predicts for the training rows."""

import numpy as np

from srfref.tables.columns.conditions import Condition, RuleTerm
from srfref.tables.columns.cuts import cut_between
from srfref.tables.selection.dataset import Dataset, Model
from srfref.tables.selection.variants import listing, turned


def reworded(model: Model, data: Dataset) -> Model:
    """Write each searched rule in its plainest form, merge equal rules, and leave out those without a weight."""
    intercept = model.weights[:, 0]
    weights = dict.fromkeys(data.plan.kept, 0 * intercept)
    for term, weight in zip(model.terms, model.weights.T[1:], strict=True):
        if isinstance(term, RuleTerm) and term not in data.plan.kept and not data.plan.settings.closed:
            for other in turned(term, data) if len(term.conditions) == 1 else ():
                # The plainer side is preferred, unless it holds on over two thirds of the rows.
                own, opposite = map(_plainness, term.conditions + other.conditions)
                share = np.average(data.values(term), weights=data.sample_weight)
                if share > (2 / 3 if own > opposite else 1 / 3) and data.allows(other, -weight):
                    term, weight, intercept = other, -weight, intercept + weight
            term = plainest(term, data)
        if weight.any():
            weights[term] = weights.get(term, 0.0) + weight
    return Model(list(weights), np.array([intercept, *weights.values()]).T)


def _plainness(condition: Condition) -> tuple[object, ...]:
    """Higher for x > t; for a list without 'missing' and without 'not'; and for the later of two levels."""
    return condition.lower, not (condition.missing and condition.levels), not condition.negated, condition.levels or ()


def plainest(rule: RuleTerm, data: Dataset) -> RuleTerm:
    """Drop each condition that excludes no row, shorten the lists of levels, and round the cuts that srfref chose."""
    conditions = {condition.column: condition for condition in rule.conditions}
    for name, condition in list(conditions.items()):
        column, passes = data.by_name[name], data.passes(condition)
        within = data.holds([other for other in conditions.values() if other is not condition])
        x, inside = column.values[within], column[within & passes].present
        if len(conditions) > 1 and passes[within].all():
            del conditions[name]
        elif condition.levels is None and len(inside) and not data.plan.has_cuts(name):
            under, over = x[x <= condition.lower], x[x > condition.upper]
            lower = cut_between(column.heading, under.max(), inside.min()) if len(under) else -np.inf
            upper = cut_between(column.heading, inside.max(), over.min()) if len(over) else np.inf
            conditions[name] = Condition.between(column.heading, lower, upper, condition.missing)
        elif column.heading.kind == "category" and condition.levels:
            conditions[name] = listing(column.heading, column.codes[within & passes], column.codes[within & ~passes])
    return RuleTerm(tuple(conditions[name] for name in data.plan.names if name in conditions))
