"""The layout of a delimited file, judged by its first rows: the delimiter, the header, and what stands around it."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, islice, pairwise
from typing import NamedTuple

from srfref.support.files import FormatError, PathLike
from srfref.tables.csv.numerals import is_missing, read_numerals
from srfref.tables.csv.rows import Splitter, long_cells

DELIMITERS = "\t;|,"  # on a tie the first wins, since commas also occur inside numbers
JUDGED_COLUMNS = 50


class Row(NamedTuple):
    line: int
    last_line: int
    cells: list[str]


def loose(name: str) -> str:
    """A name without the differences that people do not notice."""
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFC", name)).strip().casefold()


def read_layout(
    path: PathLike,
    pieces: Iterator[str],
    expected: Sequence[str],
    delimiter: str | None,
    has_header: bool,
    notes: list[str],
) -> Splitter:
    """What splits the rows below the header. `expected` are column names that help to tell it from a title."""
    text = "".join(islice(pieces, 2)).lstrip("\ufeff")
    if declared := re.match(r'"?sep=(.)"?[^\w\r\n]*(?=[\r\n])', text):  # Excel's way to name the delimiter
        delimiter, text = delimiter or declared[1], text[declared.end() :]
    lines = list(io.StringIO(text, newline=""))
    delimiter = delimiter or _delimiter(lines, expected)
    if not (rows := _first_rows(lines, delimiter, 200)):
        raise FormatError(f"{path}: the file is empty")
    width = Counter(len(row.cells) for row in rows).most_common(1)[0][0]
    widths = [len(row.cells) for row in rows]
    start = _header_position(rows, width, expected) if has_header else widths.index(width)
    first, body = rows[start], [row.cells[:JUDGED_COLUMNS] for row in rows[start + 1 :]]
    if start:
        what = "the header is taken from" if has_header else "the table begins on"
        notes.append(f"{what} line {first.line}, and what stands above it is skipped")
    header, skipped = first.cells, first.last_line
    if not has_header:
        header, skipped = [f"column {j + 1}" for j in range(width)], first.line - 1
    elif len(body) > 2 and _holds_units(body[0], list(zip(*body[1:], strict=False))):
        notes.append(f"line {rows[start + 1].line} looks like a row of units, and is skipped")
        skipped = rows[start + 1].last_line
    pieces = chain(filter(None, ["".join(lines[skipped:])]), pieces)
    if body.count(header[:JUDGED_COLUMNS]) <= max(1, len(body) / 10):  # a header that is repeated, and not a common row
        body = [cells for cells in body if cells != header[:JUDGED_COLUMNS]]
    is_data = has_header and _is_data(header, list(zip(*body, strict=False)), expected)
    return Splitter(path, pieces, delimiter, header, first.line if has_header else None, is_data, skipped + 1, notes)


def _first_rows(lines: list[str], delimiter: str, count: int) -> list[Row]:
    """Rows that are not blank. Whatever is wrong with them is reported later, when they are read in earnest."""
    reader, rows, line = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), list[Row](), 1
    n_cells = 0
    with long_cells(), suppress(csv.Error):
        for cells in reader:
            if any(stripped := list(map(str.strip, cells))):
                rows.append(Row(line, reader.line_num, stripped))
            line, n_cells = reader.line_num + 1, n_cells + len(cells)
            if len(rows) == count or (len(rows) > 20 and n_cells > 50_000):
                break
    return rows


def _delimiter(lines: list[str], expected: Sequence[str]) -> str:
    """The one that splits the most lines alike. In a file of one column, though, a comma belongs to its cell."""
    best, wanted = max(DELIMITERS, key=lambda candidate: _regularity(lines, candidate)), set(map(loose, expected))
    if best == ",":
        named = [row.cells for row in _first_rows(lines, best, 20) if wanted.intersection(map(loose, row.cells))]
        if [len(cells) for cells in named] == [1] and loose(lines[0].strip('"\r\n')) in wanted:
            return DELIMITERS[0]
    return best


def _regularity(lines: list[str], delimiter: str) -> float:
    """The share of the first lines that belong to rows of one width, if that is more than one cell."""
    covered = Counter[int]()
    for row in _first_rows(lines, delimiter, 100):
        covered[len(row.cells)] += sum(not line.isspace() for line in lines[row.line - 1 : row.last_line])
    return max((count / covered.total() for width, count in covered.items() if width > 1), default=0)


def _header_position(rows: list[Row], width: int, expected: Sequence[str]) -> int:
    """The first row that is about as full as the rest. A title or a line of metadata is not."""
    sample = [sum(map(bool, row.cells)) for row in rows]
    full = [k for k, count in enumerate(sample) if count >= min(2, max(sample)) and 2 * count > max(sample)]
    wanted = {loose(name) for name in expected}
    for k in full[:20]:
        cells = rows[k].cells
        if wanted & set(map(loose, cells)) and len(cells) >= width - 1:
            return k
        if read_numerals(cells, ".") and len(cells) == width and sample[k] == max(sample):
            break  # the data has begun
    return full[0]


def _numbers(cells: Sequence[str]) -> list[float]:
    """The values of a column's cells if nearly all of them are numbers, and otherwise nothing."""
    present = {cell for cell in cells if not is_missing(cell)}
    values = max(read_numerals(present, "."), read_numerals(present, ","), key=len)
    return list(values.values()) if len(values) >= 0.9 * len(present) else []


def _holds_units(row: list[str], columns: list[tuple[str, ...]]) -> bool:
    """Words such as 'kg' or '[m/s]' above the columns of numbers, in a row that has no number."""
    if any(cell[:1].isdigit() or _numbers([cell]) for cell in row):
        return False
    units = [cell for cell, below in zip(row, columns, strict=False) if not is_missing(cell) and _numbers(below)]
    return len(set(units)) > 1 or any(cell[0] + cell[-1] in ("()", "[]") for cell in units)


def _is_data(header: list[str], columns: list[tuple[str, ...]], expected: Sequence[str]) -> bool:
    """Whether the cells of the header are like those below them: numbers of their size, or levels that recur."""
    if _is_series([int(cell) for cell in header if cell.isdecimal() and len(cell) < 10]):
        return False
    wanted, levels = set(map(loose, expected)), set(chain(*columns))
    if any(loose(cell) in wanted and cell not in levels and not _numbers([cell]) for cell in header):
        return False
    alike = unlike = 0
    for cell, below in zip(header, columns, strict=False):
        if is_missing(cell):
            continue
        if not (numbers := _numbers(below)):
            alike += cell in below
            unlike += cell not in below and 2 * len(set(below)) < len(below)
        elif not (own := _numbers([cell])):
            return False
        else:
            span = max(numbers) - min(numbers)
            near = min(numbers) - span <= own[0] <= max(numbers) + span
            alike, unlike = alike + near, unlike + (not near)
    return alike > max(1, 2 * unlike)


def _is_series(numbers: list[int]) -> bool:
    """Numbers that serve as names: rising years, or three or more that rise in even steps."""
    steps = {later - earlier for earlier, later in pairwise(numbers)}
    years = all(1900 <= number <= 2100 for number in numbers)
    return min(steps, default=0) > 0 and (years or (len(numbers) > 2 and len(steps) == 1))
