"""The rows of a text, checked before pandas splits it, since pandas pads a short row in silence and counts no lines."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from statistics import mode

import numpy as np

from srfref.support.files import FormatError
from srfref.tables.columns.reading import Reading
from srfref.tables.csv.layout import JUDGED_ROWS, Layout, Row, count_names

DELIMITERS = "\t;|, "  # on a tie the first wins, since commas and spaces also occur inside cells
LONGEST_CELL = 2**24  # characters; an open quote must not take in the whole of a large file
OPEN_QUOTE = "a quote opens here and swallows the next row; close or remove it"


def rows_of(lines: list[str], delimiter: str, first: int = 1, strict: bool = False) -> list[Row]:
    """The rows in these lines that are not blank. The lines are numbered from `first`."""
    reader, rows, done = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict), [], 0
    usual_limit = csv.field_size_limit(LONGEST_CELL)  # which is global
    try:
        for cells in reader:
            if "\0" in (text := "".join(cells)):
                raise FormatError(f"line {first + done}: a NUL byte, or one that is not valid text; pass --encoding")
            if text.strip():
                rows.append(Row(first + done, list(map(str.strip, cells)), lines[done : reader.line_num]))
            done = reader.line_num
    except csv.Error:
        raise FormatError(f"line {first + done}: {OPEN_QUOTE}") from None
    finally:
        csv.field_size_limit(usual_limit)
    return rows


def lines_of(text: str) -> list[str]:
    return list(io.StringIO(text, newline=""))


def find_delimiter(lines: list[str], reading: Reading) -> str:
    """The delimiter that shows the most of the expected names, and then splits the most rows alike.

    `csv.Sniffer` does not know the names, and is misled by titles, ragged rows and decimal commas.
    """

    def merit(delimiter: str) -> tuple[int, float]:
        rows = [row.cells for row in rows_of(trimmed, delimiter)] or [[]]
        width = mode(map(len, rows))
        alike = [cells for cells in rows if len(cells) == width]
        return max(count_names(cells, reading) for cells in alike), len(alike) / len(rows) * (width > 1)

    trimmed = [line.strip(" \r\n") for line in lines[:JUDGED_ROWS]]
    return max(f"{reading.recalled('delimiter', '').strip(' ')}{DELIMITERS}", key=merit)


def separator_for(delimiter: str) -> str:
    """What parts the cells in checked text. pandas is quick and plain only with a visible ASCII character or a tab."""
    return delimiter if re.fullmatch("[\t!-~]", delimiter) else ","


def checked_rows(
    pieces: Iterable[str], delimiter: str, layout: Layout, notes: list[str]
) -> Iterator[tuple[bytes, Iterable[int]]]:
    """For each piece of the text below the header: its rows that are not blank, as CSV in UTF-8, and their lines."""
    line, unfinished, width = layout.last_line + 1, "", len(layout.header)
    for piece in pieces:
        data = (unfinished + piece).encode()
        if n_rows := _count_plain_rows(data, delimiter, layout.header):
            yield data, range(line, line + n_rows)
            line, unfinished = line + n_rows, ""
            continue
        # The added line is a row of its own, unless a quoted cell runs on into the next piece.
        *rows, last = rows_of([*lines_of(unfinished + piece), "end"], delimiter, line)
        line, unfinished, written = last.line, "".join(last.text[:-1]), io.StringIO()
        writer = csv.writer(written, delimiter=separator_for(delimiter))
        for row in rows:
            _check(row, delimiter, layout, notes)
            writer.writerow((row.cells + [""] * width)[:width])
        if rows:
            yield written.getvalue().encode(), [row.line for row in rows]
    if unfinished:
        raise FormatError(f"line {line}: {OPEN_QUOTE}")


def _count_plain_rows(data: bytes, delimiter: str, header: list[str]) -> int:
    """The number of lines if each is a full row of the table, and else zero. Most text needs no other check."""
    data, sep = b"\n" + (data.replace(b"\r\n", b"\n") if b"\r" in data else data), re.escape(delimiter)
    outline = np.frombuffer(data.translate(None, bytes(set(range(256)) - set(f'{delimiter}"\r\n\0'.encode()))), "B")
    is_quote, n_lines = outline == ord('"'), int(np.count_nonzero(outline == ord("\n"))) - 1
    unquoted = outline[~(np.logical_xor.accumulate(is_quote) | is_quote)].tobytes()
    is_full = outline.all() and unquoted == ("\n" + (delimiter * (len(header) - 1) + "\n") * n_lines).encode()
    blank_or_header = f'\n(?:[ \t\xa0"{sep}]*\n|[ "]*{re.escape(header[0])}[ "]*[{sep}\n])'
    is_plain = is_full and separator_for(delimiter) == delimiter and not re.search(blank_or_header.encode(), data)
    return n_lines if is_plain else 0


def _check(row: Row, delimiter: str, layout: Layout, notes: list[str]) -> None:
    header, width = layout.header, len(layout.header)
    if len(row.text) > 1:
        rows_of(row.text, delimiter, row.line, strict=True)
        if {line.count(delimiter) + 1 for line in row.text} == {width} and "stray" not in str(notes):
            notes.append(f"a quoted cell on line {row.line} holds lines that look like rows; is a quote stray?")
    if any(row.cells[width:]) or any(header[len(row.cells) :]):
        raise FormatError(
            f"line {row.line}: {len(row.cells)} cells, but the {'header' if layout.has_header else 'row'} on line "
            f"{layout.line} has {width} when split at {delimiter!r}; correct or remove this line"
        )
    if row.cells == header and not layout.header_is_data:
        raise FormatError(f"line {row.line}: the header is repeated here; remove this line")
