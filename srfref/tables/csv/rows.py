"""The rows of a text. pyarrow splits regular text. It numbers no lines, so the `csv` module takes any other."""

import csv
import io
from collections.abc import Iterable, Iterator
from statistics import mode

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.arrays import ArrowExtensionArray
from pyarrow.csv import ConvertOptions, ParseOptions, ReadOptions, read_csv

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
    """The delimiter that shows the most of the expected names. Of several, the training file's, or the most regular.

    `csv.Sniffer` does not know the names, and is misled by titles, ragged rows and decimal commas.
    """

    def merit(delimiter: str) -> tuple[int, bool, float]:
        rows = [row.cells for row in rows_of(trimmed, delimiter)] or [[]]
        width = mode(widths := list(map(len, rows)))
        n_names = max(count_names(cells, reading) for cells in rows if len(cells) >= min(width, 2))
        return n_names, n_names > 0 and delimiter == recalled, widths.count(width) / len(rows) * (width > 1)

    trimmed = [line.strip(" \r\n") for line in lines[:JUDGED_ROWS]]
    recalled: str = reading.recalled("delimiter", "").strip(" ")  # spaces occur in any file, so they win no tie
    return max(recalled + DELIMITERS, key=merit)


def checked_rows(pieces: Iterable[str], delimiter: str, layout: Layout, notes: list[str]) -> Iterator[pd.DataFrame]:
    """For each piece of the text below the header: its rows that are not blank, as text, under their lines."""
    line, unfinished = layout.last_line + 1, ""
    for piece in pieces:
        text = unfinished + piece
        if table := _regular_rows(text, delimiter, layout.header):
            yield pd.DataFrame(dict(enumerate(map(ArrowExtensionArray, table))), range(line, line + len(table)))
            line += len(table)
            continue
        # The added line is a row of its own, unless a quoted cell runs on into the next piece.
        *rows, last = rows_of([*lines_of(text), "end"], delimiter, line)
        line, unfinished = last.line, "".join(last.text[:-1])
        if cells := {row.line: _checked_cells(row, delimiter, layout, notes) for row in rows}:
            yield pd.DataFrame.from_dict(cells, "index", "utf8[pyarrow]")
    if unfinished:
        raise FormatError(f"line {line}: {OPEN_QUOTE}")


def _regular_rows(text: str, delimiter: str, header: list[str]) -> pa.Table | None:
    """The cells, if each line is a full row of the table."""
    if delimiter == " " or "\0" in text:
        return None
    data = text.encode()
    try:
        table = read_csv(
            pa.py_buffer(data),
            ReadOptions(column_names=header, block_size=len(data), use_threads=False),
            ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            ConvertOptions(column_types=dict.fromkeys(header, "string"), check_utf8=False),
        )
    except ValueError:  # a row of another width, or a delimiter outside ASCII
        return None
    trimmed = pa.table(list(map(pc.utf8_trim_whitespace, table)), header)
    # pyarrow lets a quote swallow lines or stay open, and does not see one after a space.
    if '"' in text and (
        len(table) < _count_lines(data)
        or "\n" in str(table[-1][-1])
        or any(pc.any(pc.starts_with(cells, '"')).as_py() for cells in trimmed)
    ):
        return None
    # A row may also be blank, or be the header again.
    suspects = trimmed.filter(pc.is_in(trimmed[0], pa.array(["", header[0]])))
    joined = pc.binary_join_element_wise(*suspects, "").to_pylist()
    return None if "" in joined or "".join(header) in joined else trimmed


def _count_lines(data: bytes) -> int:
    """Several times as fast as `splitlines`. The last byte is a line feed."""
    is_feed, is_return = (np.frombuffer(data, "B") == end for end in b"\n\r")
    return int(np.count_nonzero(is_feed) + np.count_nonzero(is_return[:-1] & ~is_feed[1:]))


def _checked_cells(row: Row, delimiter: str, layout: Layout, notes: list[str]) -> list[str]:
    """One cell for each column. Only empty cells, and columns without a name, may be extra."""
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
    return (row.cells + [""] * width)[:width]
