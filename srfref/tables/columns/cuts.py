"""Cuts and centres that read well in a column's own terms, so that a printed number is the number in use."""

import math

import numpy as np

from srfref.tables.columns.column import Heading
from srfref.tables.columns.times import DAY, UNITS

LARGEST_SINGLE = float(np.finfo(np.float32).max)


def cut_between(heading: Heading, low: float, high: float) -> float:
    """The plainest cut c with low <= c < high, for two neighbouring values of an ordered column."""
    low, high = float(low), float(high)
    if heading.kind == "ordinal":
        return low
    if heading.kind == "number":
        # Data often passes through single precision, so the cut should part the two values in either precision.
        above, below = max(low, _other_precision(low)), min(high, _other_precision(high))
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
        return _rounded(value / DAY, precision / DAY) * DAY
    if heading.kind != "number" and math.isfinite(value):
        for unit in UNITS.values():
            if unit <= 4 * precision:
                return float(round(value / unit) * unit)
    return _rounded(value, precision)


def shortest_between(low: float, high: float, *, single: bool = False) -> float:
    """The decimal c with the fewest digits in low <= c < high.

    A tie goes to `low`, which is a value of the data, and then to the decimal nearest the middle.
    With `single`, c must also stay below `high` when both are rounded to single precision.
    """
    low, high = float(low), float(high)
    if low <= 0 < high:
        return 0.0
    # The gap holds at most one multiple of a unit larger than itself, so no coarser unit needs a look.
    middle, coarsest = low + (high - low) / 2, -math.floor(math.log10(high - low)) - 1
    for places in range(coarsest, coarsest + 4):
        cut = low if round(low, places) == low else round(middle, places)
        if low <= cut < high and not (single and _to_single(cut) >= _to_single(high)):
            return low if _digits(low) <= _digits(cut) else cut
    return low


def _digits(value: float) -> int:
    return len(repr(value).partition("e")[0].replace(".", "").strip("-0"))


def _to_single(value: float) -> float:
    """The nearest number in single precision, or the value itself if it is out of that range."""
    return float(np.float32(value)) if abs(value) <= LARGEST_SINGLE else value


def _other_precision(value: float) -> float:
    """What a value becomes in single precision or, if it is in single precision, the decimal that it came from."""
    single = _to_single(value)
    return float(str(np.float32(value))) if single == value and abs(value) <= LARGEST_SINGLE else single


def _rounded(value: float, precision: float) -> float:
    """Round to the first decimal place that resolves `precision`."""
    return round(value, -math.floor(math.log10(precision))) + 0.0 if precision > 0 else value
