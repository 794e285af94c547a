"""Short decimals, so that a printed number is the number in use."""

import math

import numpy as np

LARGEST_SINGLE = float(np.finfo(np.float32).max)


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
        if low <= cut < high and not (single and to_single(cut) >= to_single(high)):
            return low if _digits(low) <= _digits(cut) else cut
    return low


def _digits(value: float) -> int:
    return len(repr(value).partition("e")[0].replace(".", "").strip("-0"))


def to_single(value: float) -> float:
    """The nearest number in single precision, or the value itself if it is out of that range."""
    return float(np.float32(value)) if abs(value) <= LARGEST_SINGLE else value


def other_precision(value: float) -> float:
    """What a value becomes in single precision or, if it is in single precision, the decimal that it came from."""
    single = to_single(value)
    return float(str(np.float32(value))) if single == value and abs(value) <= LARGEST_SINGLE else single


def rounded(value: float, precision: float) -> float:
    """Round to the first decimal place that resolves `precision`."""
    return round(value, -math.floor(math.log10(precision))) + 0.0 if precision > 0 else value
