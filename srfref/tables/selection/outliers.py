"""Cells that lie far from all others of their column, as a slip of the keyboard does."""

import math

import numpy as np

from srfref.support.arrays import Vector

MIN_VALUES = 8  # among fewer distinct values, a wide gap is nothing unusual


def fence(values: Vector, gap: float) -> tuple[float, float]:
    """The range that is left without the stray cells, with an infinite end where there are none.

    Cells are stray if they are very few, and `gap` times the range of all others away from those. In a column
    with a long tail the far cells belong to that tail, and none is stray.
    """
    ordered = np.sort(values[~np.isnan(values)])
    if len(ordered) < 20 or np.count_nonzero(np.diff(ordered)) < MIN_VALUES:
        return -math.inf, math.inf
    most = min(1 + len(ordered) // 100, 20)
    lower, upper = -_upper_end(-ordered[::-1], most, gap), _upper_end(ordered, most, gap)
    return lower, upper


def _upper_end(ordered: Vector, most: int, gap: float) -> float:
    bulk = ordered[-1 - len(ordered) // 10] - ordered[len(ordered) // 10]
    for count in range(most, 0, -1):
        last = ordered[-1 - count]
        if ordered[-count] - last > gap * (last - ordered[most]) and last - ordered[most] < 4 * bulk:
            return float(last)
    return math.inf
