"""The linear terms that a column of numbers, dates or durations offers."""

import math
from functools import cached_property

import attrs
import numpy as np

from srfref.support.arrays import Vector
from srfref.tables.columns.column import Column
from srfref.tables.columns.conditions import LinearTerm
from srfref.tables.columns.cuts import plain_value

KNOTS = np.array([0.03, *np.arange(1, 8) / 8, 0.97])  # the quantiles at which a slope may start or end
FEWEST_VALUES = 8  # among fewer distinct values, a wide gap is nothing unusual


class Slopes:
    """Makes the linear terms of one column. Each is flat beyond the range of these rows."""

    def __init__(self, column: Column, sample_weight: Vector) -> None:
        present = ~np.isnan(column.values)
        self._heading, self._x, self._w = column.heading, column.values[present], sample_weight[present]
        self._values = np.unique(self._x)
        self._ends = without_far_cells(self._values)

    @cached_property
    def straight(self) -> list[LinearTerm]:
        """The slope over the whole column, unless a rule says the same."""
        return self._between(*self._ends)

    @cached_property
    def bent(self) -> list[LinearTerm]:
        """The slopes that start or end at a knot."""
        lower, upper = self._ends
        ending = (term for knot in self._knots for term in self._between(lower, min(knot, upper)))
        starting = (term for knot in self._knots for term in self._between(max(knot, lower), upper))
        return list(dict.fromkeys([*ending, *starting]))

    @cached_property
    def _knots(self) -> list[float]:
        quantiles = np.unique(np.quantile(self._x, KNOTS, weights=self._w, method="inverted_cdf"))
        precision = np.diff(quantiles).min() / 2 if len(quantiles) > 1 else 0.0
        knots = (plain_value(self._heading, quantile, float(precision)) for quantile in quantiles.tolist())
        return [knot for knot in knots if self._values[0] < knot < self._values[-1]]

    def _between(self, lower: float, upper: float) -> list[LinearTerm]:
        """There is no term if the held column has under three values, since that is a step."""
        inner = self._values[1:-1]
        if not ((lower < inner) & (inner < upper)).any():
            return []
        term = self.centred(lower, upper)
        least = float(self._values[0]) if lower == -math.inf else -math.inf
        most = float(self._values[-1]) if upper == math.inf else math.inf
        return [attrs.evolve(term, least=least, most=most)]

    def centred(self, lower: float = -math.inf, upper: float = math.inf) -> LinearTerm:
        """The term with a plain centre near its mean. It goes on beyond these rows."""
        held = self._x.clip(lower, upper)
        centre = plain_value(self._heading, float(held @ self._w / self._w.sum()), deviation(held, self._w) / 10)
        return LinearTerm.on(self._heading, centre, lower, upper)


def without_far_cells(values: Vector) -> tuple[float, float]:
    """The range that leaves out a far cell at either end, or else infinity. `values` are distinct, and in order.

    A cell is far if its distance from the next exceeds the whole range of the others, as a slip of the keyboard does.
    """
    if len(values) < FEWEST_VALUES:
        return -math.inf, math.inf
    first, second, *_, last_but_one, last = values[[0, 1, -2, -1]].tolist()
    lower = second if second - first > last - second else -math.inf
    upper = last_but_one if last - last_but_one > last_but_one - first else math.inf
    return lower, upper


def deviation(values: Vector, sample_weight: Vector) -> float:
    """The weighted standard deviation."""
    total = sample_weight.sum()
    centred = values - values @ sample_weight / total
    size = float(np.abs(centred).max()) or 1.0
    return size * math.sqrt((centred / size) ** 2 @ sample_weight / total)
