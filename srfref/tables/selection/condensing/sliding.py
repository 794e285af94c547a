"""Move a rule's bounds: to the best of all cuts, and at the end to the plainest one that selects the same rows."""

import math
from collections.abc import Mapping

import numpy as np

from srfref.support.arrays import Matrix
from srfref.tables.columns.conditions import Condition, RuleTerm
from srfref.tables.columns.cuts import cut_between
from srfref.tables.selection.condensing.bins import Binned
from srfref.tables.selection.term_values import TermValues


def slid(
    rule: RuleTerm, members: Mapping[str, Binned], values: TermValues, residual: Matrix, curvature: Matrix, ridge: float
) -> RuleTerm:
    """The rule with each bound in turn at the cut where it explains the most of `residual`."""
    conditions, total = list(rule.conditions), curvature.sum(axis=1)[:, None]

    def best(inside: Matrix) -> int:
        score, mass = inside[: len(total)], inside[len(total) :]
        return int((score**2 / (np.abs(mass * (1 - mass / total)) + ridge)).sum(axis=0).argmax())

    for k, condition in enumerate(conditions):
        if condition.levels is not None or condition.column not in members:
            continue
        member = members[condition.column]
        rows, n_edges = np.flatnonzero(values.holds(conditions[:k] + conditions[k + 1 :])), len(member.cuts) + 2
        ranks = member.ranks[rows]
        sums = np.array([np.bincount(ranks, per_row[rows], n_edges) for per_row in (*residual, *curvature)])
        below = np.zeros_like(sums)  # the sums under each edge: -inf, the cuts, +inf
        np.cumsum(sums[:, :-1], axis=1, out=below[:, 1:])
        edges, absent = np.concatenate([[-np.inf], member.cuts, [np.inf]]), sums[:, -1:] * condition.missing
        first, last = np.searchsorted(edges, (condition.lower, condition.upper))
        if first > 0 and last > 1:
            first = 1 + best(below[:, last, None] + absent - below[:, 1:last])
        if max(first + 1, last) < n_edges - 1:
            last = first + 1 + best(below[:, first + 1 : -1] + (absent - below[:, first, None]))
        if first < last:
            conditions[k] = Condition.between(member.column.heading, edges[first], edges[last], condition.missing)
    return RuleTerm(tuple(conditions))


def plainest(rule: RuleTerm, values: TermValues) -> RuleTerm:
    """The rule with each bound at the plainest value that keeps its rows. A bound that excludes no row goes."""
    conditions = list(rule.conditions)
    for condition in rule.conditions:
        if condition.levels is not None:
            continue
        others = [other for other in conditions if other is not condition]
        column = values.rows.by_name[condition.column]
        x = column.values[values.holds(others)]
        inside = x[(condition.lower < x) & (x <= condition.upper)]
        if not len(inside):
            continue
        under, over = x[x <= condition.lower], x[x > condition.upper]
        lower = cut_between(column.heading, under.max(), inside.min()) if len(under) else -math.inf
        upper = cut_between(column.heading, inside.max(), over.min()) if len(over) else math.inf
        if len(under) or len(over) or (np.isnan(x).any() and not condition.missing):
            conditions[conditions.index(condition)] = Condition.between(column.heading, lower, upper, condition.missing)
        elif others:
            conditions = others
    return RuleTerm(tuple(conditions))
