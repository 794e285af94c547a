"""Shapley values of the columns. They add up over the terms, and a rule's follow from which of its conditions hold."""

from collections.abc import Mapping
from math import comb

import numpy as np
from numpy.typing import NDArray

from srfref.support.arrays import Mask, Matrix
from srfref.tables.columns.column import Column
from srfref.tables.columns.conditions import RuleTerm, factors_of
from srfref.tables.fitted.contents import Contents, per_output

Columns = Mapping[str, Column]


def by_column(model: Contents, columns: Columns, n_rows: int, background: Columns) -> NDArray[np.float64]:
    """Rows by columns by outputs."""
    position = {heading.name: j for j, heading in enumerate(model.headings)}
    values = np.zeros((n_rows, len(position), len(per_output(model.intercept))))
    for weighted in model.terms:
        term = weighted.term
        if isinstance(term, RuleTerm):
            shares = _of_rule(_passes(term, columns), _passes(term, background))
        else:
            shares = (term.values(columns) - term.values(background).mean())[:, None]
        values[:, [position[name] for name in term.columns]] += np.multiply.outer(shares, per_output(weighted.weight))
    for offset in model.offsets:
        if np.isinf(usual := offset.values(background).mean()):
            raise ValueError(f"the exposure {offset.column!r} is zero in a row of the background; leave such rows out")
        values[:, position[offset.column], 0] += offset.values(columns) - usual
    return values


def _passes(rule: RuleTerm, columns: Columns) -> Mask:
    """Rows by the rule's columns: whether the cell passes."""
    return np.column_stack([factor.values(columns) > 0 for factor in factors_of(rule).values()])


def _of_rule(passes: Mask, background: Mask) -> Matrix:
    """Rows by the rule's columns.

    Take the cells of one row x in a random order, in place of those of a background row b. Let p columns pass in x
    alone, and q in b alone. A column of the first sort switches the rule on if it comes after the others of its sort
    and before all of the second, which has the chance 1 / (p C(p + q, p)). One of the second sort switches it off
    likewise. If a column passes in neither row, the rule never holds.
    """
    patterns, pattern_of = np.unique(passes, axis=0, return_inverse=True)
    values = np.zeros(patterns.shape)
    for b, count in zip(*np.unique(background, axis=0, return_counts=True), strict=True):
        for value, x in zip(values, patterns, strict=True):
            if (x | b).all():
                p, q = int((x & ~b).sum()), int((b & ~x).sum())
                chance = count / len(background) / comb(p + q, p)
                value += chance * ((x & ~b) / max(p, 1) - (b & ~x) / max(q, 1))
    return values[pattern_of.ravel()]
