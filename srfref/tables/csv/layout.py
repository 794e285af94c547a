"""The layout of a table in a file or a sheet, judged by its first rows: the header, and what stands around it."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import zip_longest
from statistics import mode
from typing import NamedTuple

import numpy as np

from srfref.support.files import FormatError, PathLike
from srfref.tables.columns.numerals import is_missing, read_numerals
from srfref.tables.columns.reading import Reading

JUDGED_ROWS, JUDGED_COLUMNS = 200, 50
MOST_HEADER_ROWS = 3  # that are found without help
ROWS_PER_LEVEL = 10  # with as many, a level that occurs once stands out


class Row(NamedTuple):
    line: int
    cells: list[str]
    text: Sequence[str] = ("",)  # each of its lines


class Layout(NamedTuple):
    header: list[str]  # as written; a cell may be empty
    header_line: int | None = 0  # None if the names are made up
    header_is_data: bool = False  # whether it looks like the rows below it
    last_line: int = 0  # of what stands above the data


def loose(name: str) -> str:
    """A name without the differences that people do not notice."""
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFC", name)).strip().casefold()


def count_names(cells: Sequence[str], expected: Sequence[str]) -> int:
    return len(set(map(loose, cells)) & set(map(loose, expected)))


def columns_of(rows: list[Row]) -> list[tuple[str, ...]]:
    return list(zip_longest(*(row.cells for row in rows), fillvalue=""))


def find_layout(path: PathLike, rows: list[Row], expected: Sequence[str], reading: Reading) -> Layout:
    """`rows` are the first that are not blank. `expected` are column names that tell the header from a title."""
    if not rows:
        raise FormatError(f"{path}: the file is empty")
    start = 0 if "skip" in reading.given else _header_position(rows, expected, reading.recalled("skip", 0))
    first, *below = rows[start:]
    has_names = count_names(first.cells, expected) or len(_above_numbers(rows[start:])) > 1
    has_header = reading.given.get("header", reading.recalled("header", True) or has_names)
    if not has_header and "skip" not in reading.given:
        width = mode(len(row.cells) for row in rows)
        first = next(row for row in rows if len(row.cells) == width)
    if first is not rows[0]:
        reading.note(f"the table begins on line {first.line}, and what stands above it is skipped; see --skip")
    if not has_header:
        reading.settled |= {"header": False, "n_columns": len(first.cells)}
        return Layout([f"column {j + 1}" for j in range(len(first.cells))], None, False, first.line - 1)
    n_more = _count_subheaders(below, reading)
    last = [first, *below[:n_more]][-1]
    is_data = "header" not in reading.given and _is_data(first.cells, columns_of(below[n_more:]))
    return Layout(first.cells, first.line, is_data, last.line + len(last.text) - 1)


def _header_position(rows: list[Row], expected: Sequence[str], skipped: int) -> int:
    """The first row with an expected name that is about as full as the rest. Titles and remarks are emptier."""
    counts = [sum(map(bool, row.cells)) for row in rows]
    full = [k for k, count in enumerate(counts) if 2 * count > max(counts)]
    for k in [k for k in full if rows[k].line > skipped][:1] + full:  # the training file's line comes first
        if count_names(rows[k].cells, expected):
            return k
        if counts[k] == max(counts) and rows[k].line != skipped + 1 and read_numerals(rows[k].cells, "."):
            break  # the data has begun
    return full[0]


def _count_subheaders(rows: list[Row], reading: Reading) -> int:
    """Of the rows below the names, how many still belong to the header: units, or the questions of a survey."""
    count, known = reading.given.get("header_rows", 1) - 1, {"", *reading.recalled("subheader", ())}
    most = 0 if "header_rows" in reading.given else reading.recalled("header_rows", MOST_HEADER_ROWS) - 1
    for row in rows[:most]:
        if not known.issuperset(row.cells):
            if not _holds_labels(rows[count:], surveys=reading.trained is None):
                break
            reading.note(
                f"line {row.line} looks like a row of units or a second header row, and is skipped; "
                "if it is data, pass --header-rows 1"
            )
        count += 1
    if count:
        cells = {cell: None for row in rows[:count] for cell in row.cells if cell}
        reading.settled |= {"header_rows": count + 1, "subheader": list(cells)}
    return int(count)


def _numbers(cells: Sequence[str]) -> list[float]:
    """The values of a column's cells if nearly all of them are numbers, and otherwise nothing."""
    present = {cell for cell in cells if not is_missing(cell)}
    values = max(read_numerals(present, "."), read_numerals(present, ","), key=len)
    return list(values.values()) if len(values) >= 0.9 * len(present) else []


def _above_numbers(rows: list[Row]) -> set[str]:
    """The words in the first row that stand above columns of numbers. The row after it may hold words too."""
    pairs = zip(rows[0].cells[:JUDGED_COLUMNS], columns_of(rows[2:]), strict=False)
    return {cell for cell, below in pairs if not is_missing(cell) and _numbers(below) and not _numbers([cell])}


def _holds_labels(rows: list[Row], *, surveys: bool) -> bool:
    """Whether the first row has no number, but dashes or units above numbers, or 'Response' above other levels."""
    cells, units = rows[0].cells, _above_numbers(rows)
    if any(cell[:1].isdigit() or _numbers([cell]) for cell in cells):
        return False
    if len(units) > 1 or any(unit[0] in "([" for unit in units) or re.fullmatch("[-\u2013\u2014]+", "".join(cells)):
        return len(cells) > 1 or bool(units)
    filled = [pair for pair in zip(cells, columns_of(rows[1:]), strict=False) if not is_missing(pair[0])]
    odd = [cell for cell, below in filled if ROWS_PER_LEVEL * len(set(below)) <= len(below) or cell in units]
    # At prediction, new levels are to be expected.
    return surveys and len(odd) > 1 and not any(cell in below for cell, below in filled)


def _is_data(header: list[str], columns: list[tuple[str, ...]]) -> bool:
    """Whether the cells of the header are like those below them: numbers above numbers, or levels that recur."""
    whole = [int(cell) for cell in header if re.fullmatch("[0-9]{1,9}", cell)]
    steps = set(np.diff(whole))
    if min(steps, default=0) > 0 and (1900 <= whole[0] < whole[-1] <= 2100 or len(whole) > 2 > len(steps)):
        return False  # rising years serve as names, and so do three or more numbers in even steps
    alike = 0
    for cell, below in zip(header[:JUDGED_COLUMNS], columns, strict=False):
        if is_missing(cell):
            continue
        if _numbers(below) and not _numbers([cell]):
            return False
        alike += bool(_numbers(below)) or cell in below
    return alike > 1
