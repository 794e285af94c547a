"""Algorithm 3."""

import attrs
import numpy as np

from srfref.discretizers.base import Discretizer, midpoints
from srfref.support.arrays import Index, Matrix, Vector, whole_number


@attrs.frozen
class Quantile(Discretizer):
    """At most m bins of about equal weight per feature (Algorithm 3).

    Parameters
    ----------
    m : int, default 5
        The most bins of a feature, at least 2. A feature with at most m values is cut between all of them.

    Examples
    --------
    >>> import numpy as np
    >>> from srfref.discretizers import Quantile
    >>> Quantile(m=2).cuts(np.array([[0.0], [1.0], [2.0], [10.0]]), np.ones(4))
    [array([1.5])]
    """

    m: int = 5

    def __attrs_post_init__(self) -> None:
        whole_number(self.m, "m (the number of bins)", 2)

    def cuts(self, X: Matrix, weights: Vector) -> list[Vector]:
        # A row of weight 3 fills three places of the sorted column. Light rows fill one on average.
        places = weights * max(1.0, len(weights) / weights.sum())
        uneven = np.flatnonzero(places != 1)
        mostly_ones = len(uneven) <= len(places) / 8 and (places[uneven] % 1 == 0).all() and places.sum() < 2**53
        columns = (np.ascontiguousarray(column) for column in X.T)
        runs = (_runs_by_counting(x, places, uneven) if mostly_ones else _runs(x, places) for x in columns)
        return [self._column_cuts(values, ends) for values, ends in runs]

    def _column_cuts(self, values: Vector, ends: Vector) -> Vector:
        if len(values) <= self.m:
            return midpoints(values)
        positions = np.round(np.arange(1, self.m) * (ends[-1] - 1) / self.m, 9)
        low, high = np.searchsorted(ends[:-1], np.array([np.floor(positions), np.ceil(positions)]) + 0.5, side="right")
        # Inside a run of equal values, cut at whichever end of the run has the wider gap.
        gap_above, gap_below = values.take(low + 1, mode="clip") - values[low], values[low] - values[low - 1]
        cut_above = (low != high) | (low == 0) | (gap_above > gap_below)
        return midpoints(values).take(np.unique(np.where(cut_above, low, low - 1)))


def _runs(column: Vector, places: Vector) -> tuple[Vector, Vector]:
    """The distinct values in ascending order, and the place at which the run of each one ends."""
    values, value_of_row = np.unique(column, return_inverse=True)
    return values, np.cumsum(np.bincount(value_of_row, places))


def _runs_by_counting(column: Vector, places: Vector, uneven: Index) -> tuple[Vector, Vector]:
    """`_runs`, if all places are whole and only the rows `uneven` fill other than one.

    Sorting values is several times as quick as ranking rows, and sums of whole numbers are exact in any order.
    """
    ordered = np.sort(column)
    last = np.flatnonzero(np.append(ordered[1:] != ordered[:-1], True))
    values, ends = ordered[last], last.astype(np.float64) + 1
    if len(uneven):
        rows = uneven[np.argsort(column[uneven])]
        ends += np.cumsum(np.bincount(np.searchsorted(values, column[rows]), places[rows] - 1, len(values)))
    return values, ends
