"""The SQL that all three databases share."""

from collections.abc import Sequence

LONGEST_CHAIN = 100  # SQLite refuses an expression whose tree is over 1000 deep


def identifier(name: str, quote: str = '"') -> str:
    if any(char == "\0" or "\ud800" <= char <= "\udfff" for char in name):
        raise ValueError(f"SQL cannot spell the name {name!r}; give the column another name in the export")
    return quote + name.replace(quote, 2 * quote) + quote


def real(value: float) -> str:
    """A floating-point literal, which keeps a division from being one of integers."""
    digits = repr(float(value))
    return digits if "e" in digits else f"{digits.removesuffix('.0')}e0"


def as_real(expression: str) -> str:
    return f"CAST({expression} AS DOUBLE PRECISION)"


def chain(parts: Sequence[str], operator: str) -> str:
    """Join parts by an associative operator, in brackets if there are very many."""
    while len(parts) > LONGEST_CHAIN:
        parts = [f"({operator.join(parts[k : k + LONGEST_CHAIN])})" for k in range(0, len(parts), LONGEST_CHAIN)]
    return operator.join(parts)
