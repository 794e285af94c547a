"""From the bytes of a delimited text file to a header and rows of cells."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice

import attrs

from srfref.support.files import FormatError, PathLike, read_bytes
from srfref.tables.csv.numerals import read_numerals

MAX_CSV_BYTES = 256 * 2**20
DELIMITERS = "\t;|,"  # on a tie the first wins, since commas also occur inside numbers
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
TOTAL = re.compile(r"((grand |sub)?totals?|sum):?", re.IGNORECASE)
Row = tuple[int, list[str]]  # a line number, and the cells without their surrounding spaces


@attrs.frozen
class Layout:
    names: list[str]
    lines: list[int]
    cells: list[tuple[str, ...]]  # per column
    delimiter: str
    notes: list[str]


def loose(name: str) -> str:
    """A name without the differences that people do not notice."""
    return re.sub(r"[\s_]+", " ", name).strip().casefold()


def read_layout(path: PathLike, expected: Sequence[str], encoding: str | None, delimiter: str | None) -> Layout:
    """`expected` are column names that help to tell the header from any title above it."""
    notes: list[str] = []
    text = _decode(path, encoding, notes).lstrip("\ufeff").rstrip("\x1a")
    if declared := re.match(r'"?sep=(.)"?[^\w\r\n]*(?=[\r\n])', text):  # Excel's way to name the delimiter
        delimiter, text = delimiter or declared[1], text[declared.end() :]
    delimiter = delimiter or max(DELIMITERS, key=lambda candidate: _regularity(text, candidate))
    rows = list(_rows(path, text, delimiter))
    if not rows:
        raise FormatError(f"{path}: the file is empty")
    start = _header_position(rows, expected)
    (header_line, names), body = rows[start], rows[start + 1 :]
    if start:
        notes.append(f"the header is taken from line {header_line}, and what stands above it is skipped")
    if not body:
        raise FormatError(f"{path}: there are no rows below the header on line {header_line}")
    _check_body(path, body, names, header_line, delimiter)
    body = [(line, cells + [""] * (len(names) - len(cells))) for line, cells in body]
    columns = list(zip(*(cells for _, cells in body), strict=False))
    kept = [j for j, name in enumerate(names) if name or any(columns[j])]
    names = [names[j] or f"unnamed {j + 1}" for j in kept]
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise FormatError(f"{path}, line {header_line}: the column name {repeated[0]!r} occurs more than once")
    return Layout(names, [line for line, _ in body], [columns[j] for j in kept], delimiter, notes)


def _check_body(path: PathLike, body: list[Row], names: list[str], header_line: int, delimiter: str) -> None:
    """Refuse rows that are not rows of this table."""
    named_width = max(j + 1 for j, name in enumerate(names) if name)
    for line, cells in body:
        if any(cell.partition("\n")[2].count(delimiter) >= named_width - 1 for cell in cells if "\n" in cell):
            raise FormatError(f"{path}, line {line}: a quote opens here and swallows the next row; close or remove it")
        if len(cells) < named_width or any(cells[len(names) :]):
            raise FormatError(
                f"{path}, line {line}: {len(cells)} cells, but the header on line {header_line} has "
                f"{len(names)} when split at {delimiter!r}; correct or remove this line"
            )
        if cells == names:
            raise FormatError(f"{path}, line {line}: the header is repeated here; remove this line")
    for line, cells in body[2:][-3:]:
        for cell in filter(TOTAL.fullmatch, cells):
            if sum(cell in others for _, others in body) == 1:  # if it recurs, it is a level
                raise FormatError(f"{path}, line {line}: {cell!r} looks like a summary row; remove it")


def _decode(path: PathLike, encoding: str | None, notes: list[str]) -> str:
    data = read_bytes(path, MAX_CSV_BYTES)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"PAR1")):
        raise FormatError(f"{path}: this is a workbook, archive or other binary file; save the table as CSV")
    chosen = encoding or next((name for mark, name in MARKS if data.startswith(mark)), None)
    if chosen is None and data[:200].count(0) > len(data[:200]) / 4:
        chosen = "utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"
    try:
        try:
            text = data.decode(chosen or "utf-8")
        except UnicodeDecodeError as error:
            if chosen is not None or not data.decode("utf-8", "ignore").isascii():  # part of it is UTF-8
                raise
            line, text = data.count(b"\n", 0, error.start) + 1, data.decode("cp1252")
            notes.append(
                f"line {line} is not UTF-8, so the file is read as Windows-1252; if names look wrong, pass --encoding"
            )
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise FormatError(
            f"{path}, line {line}: not valid {chosen or 'UTF-8 or Windows-1252'}; pass --encoding"
        ) from None
    except LookupError:
        raise FormatError(f"unknown encoding {encoding!r}") from None
    if "\0" in text:
        raise FormatError(
            f"{path}, line {text.count(chr(10), 0, text.index(chr(0))) + 1}: a NUL byte; this is not a text file"
        )
    return text


def _rows(path: PathLike, text: str, delimiter: str) -> Iterator[Row]:
    """The rows that are not blank."""
    reader, line = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            stripped = [cell.strip() for cell in cells]
            if any(stripped):
                yield line, stripped
            line = reader.line_num + 1
    except csv.Error as error:
        raise FormatError(f"{path}, line {line}: {error}; is a quote left open?") from None


def _regularity(text: str, delimiter: str) -> int:
    """How many of the first rows split into the same number of cells, if that is more than one."""
    try:
        widths = Counter(len(cells) for _, cells in islice(_rows("", text[:200_000], delimiter), 100))
    except FormatError:
        return 0
    return max((count for width, count in widths.items() if width > 1), default=0)


def _header_position(rows: list[Row], expected: Sequence[str]) -> int:
    """The first row that is about as full as the rest. A title or a line of metadata is not."""
    sample = [sum(map(bool, cells)) for _, cells in rows[:200]]
    width = Counter(len(cells) for _, cells in rows[:200]).most_common(1)[0][0]
    full = [k for k, count in enumerate(sample) if count >= min(2, max(sample)) and 2 * count > max(sample)]
    wanted = set(map(loose, expected))
    for k in full[:20]:
        if wanted & set(map(loose, rows[k][1])) and len(rows[k][1]) >= width - 1:
            return k
        if read_numerals(rows[k][1], ".") and len(rows[k][1]) == width and sample[k] == max(sample):
            break  # the data has begun
    return full[0]
