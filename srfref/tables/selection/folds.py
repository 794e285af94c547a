"""Folds for cross-validation."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from srfref.support.arrays import Index, Mask, Matrix, Vector, whole_number
from srfref.tables.selection.dataset import Dataset
from srfref.tables.selection.rows import totals
from srfref.tables.selection.settings import FOLDS
from srfref.tables.selection.targets import TrainingTable

Splits = Iterable[tuple[ArrayLike, ArrayLike]]  # the table's training and held-out rows, as in scikit-learn
# In two rows, the shares of each merged row that are for training, and held out. A row can be on both sides.
Fold = Matrix


def folds_of(cv: int | Splits, table: TrainingTable, data: Dataset, place: Index, seed: int) -> list[Fold]:
    """`place` maps the table's rows to the merged ones."""

    def shares(part: ArrayLike) -> Vector:
        times = np.bincount(np.arange(len(place))[np.asarray(part)], minlength=len(place))
        return totals(place, times * table.sample_weight) / totals(place, table.sample_weight)

    if not isinstance(cv, Iterable):
        return list(map(holding_out, _dealt(whole_number(cv, "cv", 2), data, seed)))
    if not (folds := [np.array(list(map(shares, split))) for split in cv]):
        raise ValueError("cv has no splits; a generator can be used only once, so pass a list")
    # Folds of a few rows, as in leave-one-out, have no score of their own. So they are joined.
    if len(folds) > max(FOLDS, len(place) / 10) and np.allclose(np.sum(folds, axis=1), 1):
        return [holding_out(np.sum(folds[k::FOLDS], axis=0)[1].round(12)) for k in range(FOLDS)]
    return folds


def holding_out(shares: Vector | Mask) -> Fold:
    return np.array([1.0 - shares, shares])


def _dealt(k: int, data: Dataset, seed: int) -> Iterator[Vector]:
    """Deal the observations, or the groups, to k folds like cards. They are in the order of their targets, and each
    run of k goes to all folds in a random order, so the folds are stratified."""
    counts, unit = data.observations, np.arange(len(data))
    if data.groups is not None:
        _, last, unit = np.unique(data.groups[::-1], True, True)  # a group's last row has its largest target
        if len(last) < 2:
            raise ValueError("cross-validation by groups needs at least two groups")
        counts, unit = np.ones(len(last)), last.argsort().argsort()[unit[::-1]]
    k = int(min(k, counts.sum()))
    owner = np.repeat(np.arange(len(counts)), (counts % k).astype(int))
    fold = np.random.default_rng(seed).random((len(owner) // k + 1, k)).argsort().ravel()[: len(owner)]
    return (((counts // k + np.bincount(owner[fold == j], minlength=len(counts))) / counts)[unit] for j in range(k))


def forward_splits(k: int, times: Vector) -> Splits:
    """Cut the rows into k + 1 periods. Each but the first is held out once, with only the earlier ones to train on."""
    starts = np.quantile(times, np.linspace(0, 1, whole_number(k, "cv", 2) + 2)[1:-1], method="higher")
    period = np.searchsorted(starts, times, side="right")
    if len(periods := np.unique(period)) < 2:
        raise ValueError("forward folds need rows from different times")
    return [(period < later, period == later) for later in periods[1:]]


def is_usable(data: Dataset, fold: Fold) -> bool:
    """A fold needs rows on both sides, and training targets that the loss accepts, such as two classes."""
    training = data.y[fold[0] > 0]
    if not fold.any(axis=1).all():
        return False
    if data.plan.n_classes:
        return bool(np.ptp(training))
    try:
        data.plan.settings.loss.check_targets(training)
    except ValueError:
        return False
    return True
