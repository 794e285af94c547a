"""Algorithm 3."""

import math

import attrs
import numpy as np

from srfref.discretizers.base import Discretizer, midpoints
from srfref.support.arrays import Matrix, Vector, whole_number


@attrs.frozen
class Quantile(Discretizer):
    """At most m bins of about equal weight per feature (Algorithm 3)."""

    m: int = 5

    def __attrs_post_init__(self) -> None:
        whole_number(self.m, "m (the number of bins)", 2)

    def cuts(self, X: Matrix, weights: Vector) -> list[Vector]:
        # A row of weight 3 fills three places of the sorted column. Light rows fill one on average.
        places = weights * max(1.0, len(weights) / weights.sum())
        return [self._column_cuts(column, places) for column in X.T]

    def _column_cuts(self, column: Vector, places: Vector) -> Vector:
        values, value_of_row = np.unique(column, return_inverse=True)
        between, gaps = midpoints(values), np.diff(values)
        if len(values) <= self.m:
            return between
        ends = np.cumsum(np.bincount(value_of_row, places))
        chosen = set()
        for q in range(1, self.m):
            position = round(q * (ends[-1] - 1) / self.m, 9)
            neighbours = np.array([math.floor(position), math.ceil(position)])
            low, high = np.searchsorted(ends[:-1], neighbours + 0.5, side="right")
            # Inside a run of equal values, cut at whichever end of the run has the wider gap.
            cut_above = low != high or low == 0 or (low < len(gaps) and gaps[low] > gaps[low - 1])
            chosen.add(low if cut_above else low - 1)
        return between[sorted(chosen)]
