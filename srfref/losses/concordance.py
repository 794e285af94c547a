"""Harrell's concordance index, with row weights, in time n log n."""

import numpy as np
from numpy.typing import ArrayLike

from srfref.support.arrays import Index, Vector, finite_array, row_weights


def concordance(y: ArrayLike, hazard: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
    """The share of comparable pairs in which the row with the earlier event has the higher hazard.

    A pair is comparable if one row has an event, and the other has a later time or is censored at the same time.
    It counts with the product of its weights, and as half right if its hazards are equal.

    Parameters
    ----------
    y : array of shape (rows, 2)
        The time, and 1 for an event or 0 for a censored row.
    hazard : array of shape (rows,)
        Any number that rises with the hazard. For a model that predicts the time, pass -f.
    sample_weight : array of shape (rows,), optional

    Returns
    -------
    float
        1 for a perfect order and 0.5 for a random one. NaN if no pair is comparable.

    Examples
    --------
    >>> import srfref
    >>> srfref.losses.concordance([[1, 1], [2, 0], [3, 1]], [5.0, 1.0, 5.0])
    0.75
    """
    targets, hazards = finite_array(y, "y", 2), finite_array(hazard, "hazard", 1)
    if targets.shape != (len(hazards), 2) or not np.isin(targets[:, 1], (0, 1)).all():
        raise ValueError(f"y must have a time and an event flag of 0 or 1 for each of the {len(hazards)} rows")
    time, event = targets.T
    weights = row_weights(sample_weight, len(hazards))
    # An event is comparable with exactly the rows that have a lower stage.
    stage = 2 * np.unique(-time, return_inverse=True)[1] + (event > 0)
    outlasting = np.append(0.0, np.cumsum(np.bincount(stage, weights)))[stage]
    comparable = float((weights * event) @ outlasting)
    if not comparable:
        return np.nan
    rank = np.unique(hazards, return_inverse=True)[1]
    right, wrong = (_rising_pairs(stage, ranks, weights, event) for ranks in (rank, rank.max() - rank))
    return float(np.clip(0.5 + (right - wrong) / (2 * comparable), 0.0, 1.0))


def _rising_pairs(stage: Index, rank: Index, weights: Vector, event: Vector) -> float:
    """The weight of the pairs in which an event has both the higher stage and the higher rank.

    A pair is counted at the first bit in which its ranks differ. A stable split on each bit in turn keeps the rows
    that agree on all earlier bits together, and in the order of their stages.
    """
    order = np.lexsort((-rank, stage))  # within a stage the ranks fall, so its pairs never count
    total = 0.0
    for bit in reversed(range(int(rank.max()).bit_length())):
        prefix, high = np.divmod(rank[order] >> bit, 2)
        starts = np.diff(prefix, prepend=-1) != 0
        low_before = np.append(0.0, np.cumsum(weights[order] * (1 - high)))[:-1]
        low_before -= np.maximum.accumulate(low_before * starts)
        total += float((weights[order] * event[order] * high) @ low_before)
        order = np.concatenate([order[high == 0], order[high == 1]])
    return total
