"""Variants of a rule: with a condition turned round, or with each condition at its best cuts or levels."""

from collections.abc import Iterator

import numpy as np

from srfref.support.arrays import Index, Matrix, Vector
from srfref.tables.columns.column import Heading
from srfref.tables.columns.conditions import Condition, RuleTerm
from srfref.tables.columns.encoding import shorter_list
from srfref.tables.selection.dataset import Dataset


def turned(rule: RuleTerm, data: Dataset) -> Iterator[RuleTerm]:
    """The rule with each condition in turn replaced by its opposite. An interval has none."""
    for k, condition in enumerate(rule.conditions):
        column, holds = data.by_name[condition.column], data.passes(condition)
        if condition.levels is not None:
            turn = Condition.among(column.heading, (), not condition.negated, not condition.missing)
            opposite = listing(column.heading, column.codes[~holds], column.codes[holds]) if condition.levels else turn
        elif np.isinf(condition.lower + condition.upper):
            bounds = (condition.upper, np.inf) if condition.lower == -np.inf else (-np.inf, condition.lower)
            opposite = Condition.between(column.heading, *bounds, bool(np.isnan(column.values[~holds]).any()))
        else:
            continue
        yield RuleTerm((*rule.conditions[:k], opposite, *rule.conditions[k + 1 :]))


def listing(heading: Heading, inside: Index, outside: Index) -> Condition:
    """The shortest list of levels that holds for the codes `inside`, and not for the codes `outside`."""
    missing = len(heading.levels)
    passing, failing = (np.flatnonzero(np.bincount(codes)[:missing]).tolist() for codes in (inside, outside))
    # A reader would take 'is not a' to hold for a missing cell, so that form is not used if one has to fail.
    return shorter_list(heading, passing, passing if missing in outside else failing, missing in inside)


def slid(
    data: Dataset, rule: RuleTerm, residual: Matrix, curvature: Matrix, ridge: Vector | float, per_level: float
) -> RuleTerm:
    """The rule with each condition in turn at the cuts, or the set of levels, that explain the most of `residual`."""
    conditions, total = list(rule.conditions), curvature.sum(axis=1)[:, None]

    def gains(inside: Matrix) -> Vector:
        score, mass = inside[: len(total)], inside[len(total) :]
        return np.asarray((score**2 / (np.abs(mass * (1 - mass / total)) + ridge)).sum(axis=0) / 2)

    def sums(bins: Index, count: int) -> Matrix:
        return np.array([np.bincount(bins[within], per_row[within], count) for per_row in (*residual, *curvature)])

    for k, condition in enumerate(conditions):
        column = data.by_name[condition.column]
        within = np.flatnonzero(data.holds(conditions[:k] + conditions[k + 1 :]))
        if condition.levels is None:
            edges, ranks = data.ranked(condition.column)
            by_rank = sums(ranks, len(edges) + 1)
            below, missing = by_rank[:, :-1].cumsum(axis=1), by_rank[:, -1:] * condition.missing
            first, last = np.searchsorted(edges, (condition.lower, condition.upper))
            if first > 0 and last > 1:
                first = 1 + gains(below[:, last, None] + missing - below[:, 1:last]).argmax()
            if max(first + 1, last) < len(edges) - 1:
                last = first + 1 + gains(below[:, first + 1 : -1] + missing - below[:, first, None]).argmax()
            conditions[k] = Condition.between(column.heading, edges[first], edges[last], condition.missing)
        elif column.heading.kind == "category" and len(column.heading.levels) > 2:
            # Levels are sorted by how well their residual agrees with that of the rule's rows.
            by_level = sums(column.codes, 0)
            agreement = residual @ data.holds(conditions) @ (by_level[: len(total)] / (by_level[len(total) :] + ridge))
            order = np.argsort(-agreement, kind="stable")
            order = order[by_level[-1, order] > 0]
            n_named = np.minimum(np.arange(len(order)), np.arange(len(order))[::-1] - 1)
            if len(order) > 1:
                last = (gains(by_level[:, order].cumsum(axis=1)) - per_level * n_named)[:-1].argmax()
                conditions[k] = listing(column.heading, order[: last + 1], order[last + 1 :])
    return RuleTerm(tuple(conditions))
