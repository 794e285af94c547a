"""Variants of a rule: with a condition turned round, or with each condition at its best cuts or levels."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from srfref.support.arrays import Index, Mask, Matrix, Vector
from srfref.tables.columns.column import Column
from srfref.tables.columns.conditions import Condition, RuleTerm
from srfref.tables.columns.encoding import BINS, shorter_list
from srfref.tables.selection.dataset import Dataset


def turned(rule: RuleTerm, data: Dataset) -> Iterator[RuleTerm]:
    """The rule with each condition in turn replaced by its opposite. An interval has none."""
    for k, condition in enumerate(rule.conditions):
        column, holds = data.by_name[condition.column], data.passes(condition)
        if condition.levels is not None:
            turn = Condition.among(column.heading, (), not condition.negated, not condition.missing)
            opposite = listing(column, ~holds, holds) if condition.levels else turn
        elif np.isinf(condition.lower + condition.upper):
            bounds = (condition.upper, np.inf) if condition.lower == -np.inf else (-np.inf, condition.lower)
            opposite = Condition.between(column.heading, *bounds, bool(np.isnan(column.values[~holds]).any()))
        else:
            continue
        yield RuleTerm((*rule.conditions[:k], opposite, *rule.conditions[k + 1 :]))


def listing(column: Column, inside: Mask, outside: Mask) -> Condition:
    """The shortest list of levels that holds on the rows `inside`, and not on the rows `outside`."""
    passing, failing = (
        np.flatnonzero(np.bincount(column[rows].present.astype(int))).tolist() for rows in (inside, outside)
    )
    is_missing = np.isnan(column.values)
    # A reader would take 'is not a' to hold for a missing cell, so that form is not used if one has to fail.
    return shorter_list(
        column.heading, passing, passing if is_missing @ outside else failing, bool(is_missing @ inside)
    )


class Slider:
    """Moves the bounds of rules to the best of all cuts, and their lists to the best sets of levels."""

    def __init__(self, data: Dataset) -> None:
        self._data, self._ranked = data, cache(self._rank)

    def _rank(self, name: str) -> tuple[Vector, Index]:
        """The cuts between infinite ends, and the position of the next one above each cell, or else one more."""
        data = self._data
        column, values = data.by_name[name], np.unique(data.by_name[name].present)
        cuts = values[:-1] + np.diff(values) / 2
        edges = np.concatenate([[-np.inf], data.cuts(BINS)[name] if data.plan.has_cuts(name) else cuts, [np.inf]])
        return edges, np.searchsorted(edges, column.values)

    def __call__(
        self, rule: RuleTerm, residual: Matrix, curvature: Matrix, ridge: Vector | float, per_level: float
    ) -> RuleTerm:
        """The rule with each condition in turn changed so that it explains the most of `residual`."""
        conditions, total = list(rule.conditions), curvature.sum(axis=1)[:, None]

        def gains(inside: Matrix) -> Vector:
            score, mass = inside[: len(total)], inside[len(total) :]
            return np.asarray((score**2 / (np.abs(mass * (1 - mass / total)) + ridge)).sum(axis=0) / 2)

        def sums(bins: Index, count: int) -> Matrix:
            return np.array([np.bincount(bins[within], per_row[within], count) for per_row in (*residual, *curvature)])

        for k, condition in enumerate(conditions):
            column = self._data.by_name[condition.column]
            within = np.flatnonzero(self._data.holds(conditions[:k] + conditions[k + 1 :]))
            if condition.levels is None:
                edges, ranks = self._ranked(condition.column)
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
                agreement = (
                    residual
                    @ self._data.holds(conditions)
                    @ (by_level[: len(total)] / (by_level[len(total) :] + ridge))
                )
                order = np.argsort(-agreement, kind="stable")
                order = order[by_level[-1, order] > 0]
                n_named = np.minimum(np.arange(len(order)), np.arange(len(order))[::-1] - 1)
                if len(order) > 1:
                    last = (gains(by_level[:, order].cumsum(axis=1)) - per_level * n_named)[:-1].argmax()
                    conditions[k] = listing(
                        column, *(np.isin(column.codes, some) for some in np.split(order, [last + 1]))
                    )
        return RuleTerm(tuple(conditions))
