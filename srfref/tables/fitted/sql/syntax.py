"""Names and values in SQL. Each is read back as the very same name or value, whatever it holds."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from itertools import groupby

LARGEST_SHIFT = 62  # 2^62 is the largest power of two that SQL's integers hold
LONGEST_CHAIN = 100  # SQLite refuses an expression whose tree is over 1000 deep


def identifier(name: str) -> str:
    if any(char == "\0" or "\ud800" <= char <= "\udfff" for char in name):
        raise ValueError(f"SQL cannot spell the name {name!r}; give the column another name in the export")
    return '"' + name.replace('"', '""') + '"'


def text(value: str) -> str:
    """Control characters go by their numbers, so that neither a terminal nor an editor acts on them."""
    parts = []
    for printable, run in groupby(value, str.isprintable):
        chars = "".join(run)
        parts += ["'" + chars.replace("'", "''") + "'"] if printable else [f"CHAR({ord(char)})" for char in chars]
    return f"({chain(parts, ' || ')})" if len(parts) > 1 else parts[0] if parts else "''"


def real(value: float) -> str:
    """A floating-point literal, which keeps a division from being one of integers. It may be off by its last bit."""
    digits = repr(float(value))
    return digits if "e" in digits else f"{digits.removesuffix('.0')}e0"


def exact_real(value: float) -> str:
    """This very number, as a cut needs, so that a value on the cut falls on the right side.

    SQLite does not always round a decimal to the nearest float. It errs on long decimals, on large exponents and on
    decimals that lie about halfway between two floats. Those are written as an integer times a power of two.
    """
    decimal = Decimal(repr(float(value)).removesuffix(".0"))
    _, digits, exponent = decimal.as_tuple()
    error = abs(Fraction(decimal) - Fraction(value)) / Fraction(math.ulp(math.nextafter(value, 0)))
    if len(digits) <= 15 and -22 <= int(exponent) <= 0 and error < 0.499:
        return f"{decimal:f}"
    fraction, power = math.frexp(value)
    whole, rest = divmod(abs(power - 53), LARGEST_SHIFT)
    factors = [str(2**shift) for shift in [LARGEST_SHIFT] * whole + [rest]]
    return f"({(' * ' if power > 53 else ' / ').join([as_real(str(int(fraction * 2**53))), *factors])})"


def as_real(expression: str) -> str:
    return f"CAST({expression} AS DOUBLE PRECISION)"


def chain(parts: Sequence[str], operator: str) -> str:
    """Join parts by an associative operator, in brackets if there are very many."""
    while len(parts) > LONGEST_CHAIN:
        parts = [f"({operator.join(parts[k : k + LONGEST_CHAIN])})" for k in range(0, len(parts), LONGEST_CHAIN)]
    return operator.join(parts)


def given(values: Mapping[str, str], body: str) -> str:
    """An expression that uses some values by name, so that each is written and computed only once."""
    named = ",\n".join(f"{value} AS {name}" for name, value in values.items())
    return f"(SELECT {body} FROM (SELECT\n{named}\n) AS given)"
