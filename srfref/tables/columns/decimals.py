"""Short decimals, so that a printed number is the number in use."""

import math
from decimal import Context, Decimal

import numpy as np

_EXACT = Context(prec=1200)  # enough for any two floats


def shortest_between(low: float, high: float, *, single: bool = False) -> float:
    """The decimal c with the fewest digits in low <= c < high.

    A tie goes to `low`, which is a value of the data, and then to the decimal nearest the middle.
    With `single`, c must also lie there after rounding to single precision.
    """
    if low <= 0 < high:
        return 0.0
    middle = _EXACT.divide(_EXACT.add(Decimal(low), Decimal(high)), 2)
    first = math.floor(math.log10(max(abs(low), abs(high))))
    for exponent in range(first, first - 18, -1):
        unit = Decimal(1).scaleb(exponent)
        nearest = middle.quantize(unit, context=_EXACT)
        for cut in map(float, (nearest, _EXACT.subtract(nearest, unit), _EXACT.add(nearest, unit))):
            if low <= cut < high and (not single or low <= float(np.float32(cut)) < high):
                return low if _digits(low) <= _digits(cut) else cut
    return low


def _digits(value: float) -> int:
    return len(Decimal(repr(float(value))).normalize(_EXACT).as_tuple().digits)


def rounded(value: float, precision: float) -> float:
    """Round to the first decimal place that resolves `precision`."""
    return round(value, -math.floor(math.log10(precision))) + 0.0 if precision > 0 else value
