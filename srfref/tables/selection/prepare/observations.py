"""How many independent observations stand behind each merged row.

Copies that were made, by oversampling or by a weight, are one observation: on both sides of a fold they would
validate any noise. But a table of coarse columns repeats its rows by chance, and there each of them counts.
"""

import math

import numpy as np

from srfref.support.arrays import Index, Vector
from srfref.tables.selection.prepare.rows import Rows, distinct, totals

FEW = 32  # up to this many distinct rows, or values in a column, repeats are no surprise
CROWDED = 4  # nor are they if the columns can form at most this many times as many rows as there are
AGREEMENT = 0.1  # rows with equal cells agree if their targets have under this share of the whole variance
MANY_COPIES = 0.2  # the share of the rows from which copies get a note


def count_observations(rows: Rows, place: Index, sample_weight: Vector, how: str, notes: list[str]) -> Vector:
    """`place` and `sample_weight` are per row of the table, and `how` is the setting `observations`."""
    whole = bool((sample_weight % 1 == 0).all()) and sample_weight.max() < 2**40
    if how == "weights" and not whole:
        raise ValueError("the row weights can count observations only if they are all whole numbers")
    n_rows = totals(place)
    repeats = totals(place, sample_weight) if whole and how != "rows" else n_rows
    if how != "auto":
        return np.ones(len(rows)) if how == "distinct" else repeats
    if (repeats > 1).any() and _look_like_copies(rows, repeats):
        if len(rows) < (1 - MANY_COPIES) * n_rows.sum():
            notes.append(
                f"equal rows count as copies of one observation; if each is a case of its own, {_pass('rows')}"
            )
        return np.ones(len(rows))
    if (repeats > n_rows).any():
        notes.append(f"the row weights are taken as counts of observations; if they are not, {_pass('rows')}")
    return repeats


def _pass(how: str) -> str:
    return f"pass observations={how!r} or --observations {how}"


def _look_like_copies(rows: Rows, repeats: Vector) -> bool:
    """Whether the table has room for many more rows, and yet rows with equal cells nearly always share their target."""
    if len(rows) <= FEW or _room(rows) <= math.log(CROWDED * len(rows)):
        return False
    first, cells = distinct((column.values for column in rows.columns), np.arange(len(rows)), len(rows))
    y, n = rows.main_target, repeats.sum()
    means = np.bincount(cells, repeats * y) / np.bincount(cells, repeats)
    within = repeats @ (y - means[cells]) ** 2 / (n - len(first))
    return bool(within <= AGREEMENT * (repeats @ (y - repeats @ y / n) ** 2) / n)


def _room(rows: Rows) -> float:
    """The logarithm of the number of rows that the columns' values can form. A measurement leaves no limit."""
    room = 0.0
    for column in rows.columns:
        n_values = len(np.unique(column.values))
        if column.heading.ordered and n_values > FEW:
            return math.inf
        room += math.log(n_values)
    return room
