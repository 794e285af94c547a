"""The layout of a table in a file or a sheet, judged by its first rows: the header, and what stands around it."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import zip_longest
from typing import NamedTuple

from srfref.support.files import FormatError
from srfref.tables.columns.numerals import is_missing, read_numerals
from srfref.tables.columns.reading import Reading

JUDGED_ROWS, JUDGED_COLUMNS = 200, 50
MOST_HEADER_ROWS = 3  # that are found without help
ROWS_PER_LEVEL = 10  # with as many, a level that occurs once stands out
# Numbers that serve as names: those that pandas gives to the columns of an array, or years beside words.
NUMBERED_NAMES = r"\t?0\t1(\t2(\t3\t.*|\t3)?)?(\t\D+)?|\D*((19|20)\d\d\b\D*){2,}"


class Row(NamedTuple):
    line: int
    cells: list[str]
    text: list[str]  # each of its lines


class Layout(NamedTuple):
    header: list[str]  # as written; a cell may be empty
    line: int = 0  # on which the table begins
    last_line: int = 0  # of what stands above the data
    has_header: bool = True  # if not, the names are made up
    header_is_data: bool = False  # whether it looks like the rows below it


def loose(name: str) -> str:
    """A name without the differences that people do not notice."""
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFC", name)).strip().casefold()


def count_names(cells: list[str], reading: Reading) -> int:
    """How many of the expected names these cells hold."""
    return len(set(map(loose, cells)) & set(map(loose, reading.expected)))


def find_layout(rows: list[Row], reading: Reading) -> Layout:
    """`rows` are the first that are not blank."""
    if not rows:
        raise FormatError("the file is empty")
    has_names = count_names(rows[0].cells, reading) or len(_units(rows)) > 1
    has_header = reading.given.get("header", reading.recalled("header", True) or has_names)
    start = _start(rows[:JUDGED_ROWS], reading)
    # Without a header, an emptier first row is data, unless it is also narrower.
    if start and "skip" not in reading.given and (has_header or len(rows[0].cells) < len(rows[start].cells)):
        rows = rows[start:]
        reading.note(f"the table begins on line {rows[0].line}, and what stands above it is skipped; see --skip")
    line, cells, _ = rows[0]
    if not has_header:
        reading.settled |= {"header": False, "n_columns": len(cells)}
        return Layout([f"column {j + 1}" for j in range(len(cells))], line, line - 1, has_header=False)
    last = rows[: _count_header_rows(rows, reading)][-1]
    is_data = last.line == line and _is_data(rows, reading)
    return Layout(cells, line, last.line + len(last.text) - 1, header_is_data=is_data)


def _start(rows: list[Row], reading: Reading) -> int:
    """The header is about as full as the data, and holds an expected name. Titles and remarks are emptier."""
    counts = [sum(map(bool, row.cells)) for row in rows]
    full = [k for k, count in enumerate(counts) if 2 * count > max(counts)]
    for k in full:
        if rows[k].line > reading.recalled("skip", 0):
            if count_names(rows[k].cells, reading):
                return k
            if counts[k] == max(counts) and read_numerals(rows[k].cells, "."):
                break  # the data has begun
    return full[0]


def _count_header_rows(rows: list[Row], reading: Reading) -> int:
    """Below the names, the header may have units, or the questions of a survey."""
    count: int = reading.given.get("header_rows", 1)
    known = {"", *reading.recalled("subheader", ())}
    for row in rows[1 : 0 if "header_rows" in reading.given else reading.recalled("header_rows", MOST_HEADER_ROWS)]:
        if not known.issuperset(row.cells):
            if not _holds_labels(rows[count:], surveys=reading.trained is None):
                break
            reading.note(
                f"line {row.line} looks like a row of units or a second header row, and is skipped; "
                "if it is data, pass --header-rows 1"
            )
        count += 1
    if count > 1:
        cells = {cell for row in rows[1:count] for cell in row.cells if cell}
        reading.settled |= {"header_rows": count, "subheader": sorted(cells)}
    return count


def _are_numbers(*cells: str) -> bool:
    """Whether nearly all of the cells that are not missing are numbers."""
    present = {cell for cell in cells if not is_missing(cell)}
    return len(read_numerals(present, ".") | read_numerals(present, ",")) > 0.9 * len(present)


def _with_below(rows: list[Row]) -> list[tuple[str, Sequence[str]]]:
    """Each cell of the first row that is not missing, with the cells below it."""
    columns = zip_longest(*(row.cells for row in rows[1:JUDGED_ROWS]), fillvalue="")
    pairs = zip(rows[0].cells[:JUDGED_COLUMNS], columns, strict=False)
    return [(cell, below) for cell, below in pairs if not is_missing(cell)]


def _units(rows: list[Row]) -> set[str]:
    """The words in the first row that stand above numbers, as units and names do."""
    return {cell for cell, below in _with_below(rows) if _are_numbers(*below) and not _are_numbers(cell)}


def _holds_labels(rows: list[Row], *, surveys: bool) -> bool:
    """Whether the first row has no number, but dashes, units above numbers, or 'Response' above other levels."""
    text, units, pairs = "\t".join(rows[0].cells), _units(rows), _with_below(rows)
    if re.search(r"(^|\t)\W?\d", text) or any(cell in below for cell, below in pairs):
        return False
    odd = [cell for cell, below in pairs if ROWS_PER_LEVEL * len(set(below)) <= len(below) or cell in units]
    is_marked = re.fullmatch("[-\u2013\u2014\t]{2,}", text) or any(unit[0] in "([" for unit in units)
    return bool(is_marked) or len(odd if surveys else units) > 1  # at prediction, new levels are to be expected


def _is_data(rows: list[Row], reading: Reading) -> bool:
    """Whether the cells of the first row are like those below them: numbers above numbers, or levels that recur."""
    if re.fullmatch(NUMBERED_NAMES, "\t".join(rows[0].cells)):
        return False
    pairs = _with_below(rows)
    unlike = [cell for cell, below in pairs if cell not in below and not _are_numbers(cell, *below)]
    is_repeated_once = [row.cells for row in rows].count(rows[0].cells) == 2  # as where two files were joined
    return len(pairs) - len(unlike) > 1 and not (_units(rows) or count_names(unlike, reading) or is_repeated_once)
