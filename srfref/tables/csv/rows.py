"""Check the rows of a text before pandas splits it, since pandas pads a short row in silence and counts no lines."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence

from srfref.support.files import FormatError, PathLike
from srfref.tables.csv.layout import Layout, Row

LONGEST_CELL = 2**24  # characters; an open quote must not take in the whole of a large file
OPEN_QUOTE = "a quote opens here and swallows the next row; close or remove it"


def rows_of(path: PathLike, lines: Sequence[str], delimiter: str, first: int = 1) -> list[Row]:
    """The rows in these lines, blank ones too. The lines are numbered from `first`."""
    reader, rows, done = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), list[Row](), 0
    usual_limit = csv.field_size_limit(LONGEST_CELL)  # which is global
    try:
        for cells in reader:
            rows.append(Row(first + done, list(map(str.strip, cells)), lines[done : reader.line_num]))
            if "\0" in "".join(cells):
                raise csv.Error("a NUL byte, or one that is not valid in the file's encoding; pass --encoding")
            done = reader.line_num
    except csv.Error as error:
        raise FormatError(f"{path}, line {first + done}: {error}") from None
    finally:
        csv.field_size_limit(usual_limit)
    return rows


def lines_of(text: str) -> list[str]:
    return list(io.StringIO(text, newline=""))


def separator_for(delimiter: str) -> str:
    """What parts the cells in checked text. pandas is quick and plain only with a visible ASCII character or a tab."""
    return delimiter if re.fullmatch("[\t!-~]", delimiter) else ","


def checked_rows(
    path: PathLike, pieces: Iterable[str], delimiter: str, layout: Layout, notes: list[str]
) -> Iterator[tuple[bytes, Sequence[int]]]:
    """For each piece of the text below the header: its rows that are not blank, as CSV in UTF-8, and their lines."""
    line, unfinished, width = layout.last_line + 1, "", len(layout.header)
    for piece in pieces:
        text = unfinished + piece
        if n_rows := _count_plain_rows(data := text.encode(), delimiter, layout):
            yield data, range(line, line + n_rows)
            line, unfinished = line + n_rows, ""
            continue
        # The added line is a row of its own, unless a quoted cell runs on into the next piece.
        *rows, last = rows_of(path, [*lines_of(text), "\n"], delimiter, line)
        line, unfinished = last.line, "".join(last.text[:-1])
        if rows := [row for row in rows if any(row.cells)]:
            written = io.StringIO()
            writer = csv.writer(written, delimiter=separator_for(delimiter))
            for row in rows:
                if fault := _fault(row, delimiter, layout, notes):
                    raise FormatError(f"{path}, line {row.line}: {fault}")
                writer.writerow((row.cells + [""] * width)[:width])
            yield written.getvalue().encode(), [row.line for row in rows]
    if unfinished:
        raise FormatError(f"{path}, line {line}: {OPEN_QUOTE}")


def _count_plain_rows(data: bytes, delimiter: str, layout: Layout) -> int:
    """The number of lines if each is a full row of the table, and else zero. Most text needs no other check."""
    mark, data = separator_for(delimiter), b"\n" + (data.replace(b"\r\n", b"\n") if b"\r" in data else data)
    others = bytes(set(range(1, 256)).difference(f'{mark}"\r\n'.encode()))
    outline = data.translate(None, others)
    n_lines = outline.count(b"\n") - 1
    unquoted = b"".join(outline.split(b'"')[::2])
    is_full = unquoted == ("\n" + (mark * (len(layout.header) - 1) + "\n") * n_lines).encode()
    # A line that is blank, or that begins as the header does.
    suspect = rf'\n(?:[ \t"{re.escape(mark)}]*\n|[ "]*{re.escape(layout.header[0] or mark)}[ "]*[{re.escape(mark)}\n])'
    is_plain = mark == delimiter and is_full and b"\0" not in outline and not re.search(suspect.encode(), data)
    return n_lines if is_plain else 0


def _fault(row: Row, delimiter: str, layout: Layout, notes: list[str]) -> str | None:
    header, width = layout.header, len(layout.header)
    if len(row.text) > 1:
        try:
            list(csv.reader(row.text, delimiter=delimiter, skipinitialspace=True, strict=True))
        except csv.Error as error:
            if "limit" not in str(error):
                return OPEN_QUOTE
        if {line.count(delimiter) + 1 for line in row.text} == {width} and not any("stray" in note for note in notes):
            notes.append(f"a quoted cell on line {row.line} holds lines that look like rows; is a quote stray?")
    if any(row.cells[width:]) or any(header[len(row.cells) :]):
        model = f"the header on line {layout.header_line}" if layout.header_line else "the first row"
        return (
            f"{len(row.cells)} cells, but {model} has {width} when split at {delimiter!r}; correct or remove this line"
        )
    if row.cells == header and not layout.header_is_data and not "".join(header).isdigit():
        return "the header is repeated here; remove this line"
    return None
