"""Numbers as people write them: decimal commas, grouped thousands, currency and percent signs."""

import re
from collections.abc import Iterable
from itertools import filterfalse

MISSING = frozenset({"", "?", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "NaT"})
MISSING_AMONG_NUMBERS = frozenset({"na", "n.a.", "nan", "none", "null", "-", "--", ".", "\u2013", "\u2014"})

_LETTER = re.compile(r"[A-DF-Za-df-z:/]")  # no number has one of these, and most text does
_SPACES = " \u00a0\u202f\u2009'\u2019"
_UNIT = re.compile(r"^([+-]?)\s*[$€£¥]\s*|\s*[$€£¥%]$")


def _pattern(mark: str, separators: str) -> re.Pattern[str]:
    # Thousands come in threes; in Indian usage the higher groups come in twos.
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{separators}][0-9]{{2,3}})*[{separators}][0-9]{{3}}"
    return re.compile(rf"[+-]?(?:(?:[0-9]+|{grouped})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?")


_PATTERNS = {".": _pattern(".", "," + _SPACES), ",": _pattern(",", "." + _SPACES)}
_CLEANERS = {".": str.maketrans("", "", "," + _SPACES), ",": str.maketrans(",", ".", "." + _SPACES)}


def is_missing(cell: str) -> bool:
    """Whether a cell stands for no value, in a column that is not text."""
    return cell in MISSING or cell.casefold() in MISSING_AMONG_NUMBERS


def _bare(cell: str) -> str:
    cell = cell.replace("\u2212", "-").replace("\u2013", "-").removeprefix("'")
    if cell.startswith("(") and cell.endswith(")"):  # a negative number in accounting
        cell = f"-{cell[1:-1].strip()}"
    elif cell.endswith("-") and len(cell) > 1:
        cell = f"-{cell[:-1]}"
    return _UNIT.sub(r"\1", cell)


def units(cells: Iterable[str]) -> set[str]:
    """The currency and percent signs in these cells."""
    return set("".join(cells)) & set("$€£¥%")


def read_numerals(cells: Iterable[str], mark: str) -> dict[str, float]:
    """The value of each cell that is a number when `mark` is the decimal mark."""
    pattern, cleaner, values = _PATTERNS[mark], _CLEANERS[mark], {}
    for cell in filterfalse(_LETTER.search, cells):
        if match := pattern.fullmatch(cell) or pattern.fullmatch(_bare(cell)):
            values[cell] = float(match[0].translate(cleaner))
    return values
