"""Folds for cross-validation. A fold is each merged row's share of training, and its share of the held-out part."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from srfref.support.arrays import Index, Mask, Vector, whole_number
from srfref.tables.selection.rows import Rows, merge_rows

Fold = tuple[Vector, Vector]
Splits = Iterable[tuple[ArrayLike, ArrayLike]]

FEW = 32  # up to this many distinct rows, or values in a column, repeats are no surprise


def given_folds(splits: Splits, place: Index, sample_weight: Vector) -> list[Fold]:
    """Folds from the positions of training and held-out rows. `place` maps those to the merged rows."""

    def merged(part: ArrayLike | slice) -> Vector:
        chosen = np.arange(len(place))[part if isinstance(part, slice) else np.asarray(part)]
        return np.bincount(place[chosen] + 1, sample_weight[chosen], place.max() + 2)[1:].astype(np.float64)

    whole = merged(slice(None))
    return [(merged(train) / whole, merged(test) / whole) for train, test in splits]


def dealt_folds(k: int, observations: Vector, seed: int) -> list[Fold]:
    """Deal the observations of each merged row to k folds, like cards.

    The rows are sorted by target, and each run of k cards goes to all k folds in a random order, so the
    folds are stratified.
    """
    k = int(min(whole_number(k, "cv", 2), observations.sum()))
    owner = np.repeat(np.arange(len(observations)), (observations % k).astype(np.intp))
    fold = _deal(len(owner), k, seed)
    held = (observations // k + np.bincount(owner[fold == index], minlength=len(observations)) for index in range(k))
    return [((observations - count) / observations, count / observations) for count in held]


def grouped_splits(k: int, groups: Index, y: Vector, sample_weight: Vector, seed: int) -> Splits:
    """Deal whole groups to k folds, in the order of their mean targets. `groups` are numbered from 0."""
    mass = np.bincount(groups, sample_weight)
    present = np.flatnonzero(mass)
    if len(present) < 2:
        raise ValueError("cross-validation by groups needs at least two groups")
    k, fold = min(whole_number(k, "cv", 2), len(present)), np.zeros(len(mass), dtype=np.intp)
    means = np.bincount(groups, sample_weight * y)[present] / mass[present]
    fold[present[np.argsort(means, kind="stable")]] = _deal(len(present), k, seed)
    return [(fold[groups] != index, fold[groups] == index) for index in range(k)]


def _deal(count: int, k: int, seed: int) -> Index:
    return np.argsort(np.random.default_rng(seed).random((count // k + 1, k)), axis=1).ravel()[:count]


def count_observations(rows: Rows, copies: Vector) -> Vector:
    """How many independent observations stand behind each merged row, which has this number of `copies`.

    Copies that were made, by oversampling or by a weight, are one observation. On both sides of a fold they
    would validate any noise. But a table of few possible rows repeats them by chance, and there each copy counts.
    """
    if len(rows) <= FEW or (copies == 1).all():
        return copies
    pattern = merge_rows(rows.columns, np.zeros(len(rows)), np.ones(len(rows)))[1]
    shared = np.bincount(pattern)[pattern] > 1  # the same cells occur with another target
    targets, target_of = np.unique(rows.y, return_inverse=True)
    if shared.any() and len(targets) > FEW:
        return np.where(~shared & _likely_by_chance(rows, copies), copies, 1.0)
    if shared.any():
        # If every row of a class has a multiple of nine copies, then the class was repeated nine times.
        common = np.array([np.gcd.reduce(copies[target_of == k].astype(np.int64)) for k in range(len(targets))])
        copies = copies / np.where(np.bincount(target_of) >= 8, common, 1)[target_of]
    return np.where(shared | _likely_by_chance(rows, copies), copies, 1.0)


def _likely_by_chance(rows: Rows, copies: Vector) -> Mask:
    """Whether independent columns would give each row's cells about as often."""
    expected = np.full(len(rows), copies.sum())
    for column in rows.columns:
        values, value_of = np.unique(column.values, return_inverse=True)
        if column.heading.ordered and len(values) > FEW:
            return np.zeros(len(rows), dtype=bool)
        expected *= np.bincount(value_of, copies)[value_of] / copies.sum()
    return np.asarray(copies <= 3 * expected)
