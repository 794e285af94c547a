"""Cuts and centres that read well in a column's own terms."""

import math

from srfref.tables.columns.decimals import other_precision, rounded, shortest_between
from srfref.tables.columns.heading import Heading
from srfref.tables.columns.times import DAY, UNITS


def cut_between(heading: Heading, low: float, high: float) -> float:
    """The plainest cut c with low <= c < high, for two neighbouring values of an ordered column."""
    low, high = float(low), float(high)
    if heading.kind == "ordinal":
        return low
    if heading.kind == "number":
        # Data often passes through single precision, so the cut should part the two values in either precision.
        above, below = max(low, other_precision(low)), min(high, other_precision(high))
        return shortest_between(above, below, single=True) if above < below else shortest_between(low, high)
    for unit in UNITS.values():
        cut = low if low % unit == 0 else float(round((low + high) / 2 / unit) * unit)
        if low <= cut < high:
            return cut
    return shortest_between(low, high)


def plain_value(heading: Heading, value: float, precision: float) -> float:
    """A value that reads well, within about `precision` of this one."""
    if heading.kind == "ordinal":
        return float(min(max(round(value), 0), len(heading.levels) - 1))
    if heading.kind == "duration" and precision >= DAY:
        return rounded(value / DAY, precision / DAY) * DAY
    if heading.kind != "number" and math.isfinite(value):
        for unit in UNITS.values():
            if unit <= 4 * precision:
                return float(round(value / unit) * unit)
    return rounded(value, precision)
