"""A text file as named columns: all of its rows, or one stretch of them after another."""

import codecs
import io
from collections.abc import Iterator
from itertools import chain, filterfalse, islice
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from charset_normalizer import from_bytes

from srfref.core.arguments import LARGEST_VALUE
from srfref.support.files import FormatError
from srfref.tables.columns.column import Kind
from srfref.tables.columns.numerals import shown_mark
from srfref.tables.columns.reading import Reading
from srfref.tables.csv.aligned import column_starts, delimited
from srfref.tables.csv.layout import JUDGED_ROWS, find_layout
from srfref.tables.csv.rows import checked_rows, find_delimiter, lines_of, rows_of
from srfref.tables.csv.table_file import TableFile, reading_errors

PIECE = 2**22  # characters that are read at a time, unless the lines are short
USUAL_LINE = 64  # characters
LONGEST_LINE = 2**26
JUDGED_LINES = 2000  # that show the layout
MARKED_COLUMNS = 200  # that show the decimal mark
WIDE = ["utf_32", "utf_16", "utf_16_le", "utf_16_be"]
WINDOWS = "Windows-1252"

# A byte that cannot be decoded becomes NUL, which is refused later, when its line is known.
codecs.register_error("srfref.nul", lambda error: ("\0", error.end))


class CsvFile(TableFile):
    line_word = "line"

    def __init__(self, file: BinaryIO, reading: Reading) -> None:
        pieces, skip = _pieces(file, reading), reading.given.get("skip", 0)
        lines = lines_of("".join(islice(pieces, 2)))
        lines[:skip] = ["\n"] * len(lines[:skip])
        delimiter = reading.settled["delimiter"] = reading.given.get("delimiter") or find_delimiter(lines, reading)
        if reading.trained and reading.recalled("delimiter") != delimiter:
            reading.trained.pop("decimal", None)  # another program wrote this file
        if delimiter == " ":
            if starts := column_starts(lines):
                delimiter = "\t"
                reading.note("the columns are aligned, so a gap, or the end of a short line, is read as empty cells")
            lines = [delimited(line, starts) for line in lines]
            pieces = ("".join(delimited(line, starts) for line in lines_of(piece)) for piece in pieces)
        layout = find_layout(rows_of(lines[: skip + JUDGED_LINES], delimiter), reading)
        pieces = chain(["".join(lines[layout.last_line :])], pieces)
        self._ahead = checked_rows(pieces, delimiter, layout, reading.notes)
        if not (frames := list(islice(self._ahead, 1 if reading.streamed else None))):
            raise FormatError(f"there are no rows below the header on line {layout.line}")
        super().__init__(reading, layout, pd.concat(frames))
        shown = set(map(shown_mark, self.frame.iloc[:JUDGED_ROWS, :MARKED_COLUMNS].to_numpy().T)) - {None}
        reading.mark = reading.given.get("decimal") or (shown.pop() if len(shown) == 1 else None)

    def advance(self) -> bool:
        with reading_errors(self.reading.path):
            for frame in self._ahead:
                self.frame = frame
                return True
            self.check_summary()
        return False

    def typed(self, j: int, kind: Kind | None) -> Any:
        """Plain numbers are left to pyarrow, which is quick and finds the nearest float. All else stays text."""
        name, reading, text = self.names[j], self.reading, pa.array(self.cells(j))
        if kind not in (None, "number"):
            return text.dictionary_encode()
        cells = pc.if_else(pc.is_in(text, pa.array(reading.missing)), None, text)
        mark = reading.marks.get(name) or reading.table_mark(plain=True)
        if mark != ".":  # a dot may then group thousands, and must not pass for the mark
            cells = pc.replace_substring(pc.replace_substring(cells, ".", "dot"), mark or ".", ".")
        try:
            numbers = np.asarray(cells.cast("double"))
        except ValueError:
            return text
        if mark and (numbers > np.floor(numbers)).any():
            reading.marks[name] = reading.settled["decimal"] = mark
        elif not kind and pc.any(pc.match_substring_regex(cells, r"^0\d")).as_py():  # these may be codes
            return text
        return numbers if np.fmax.reduce(abs(numbers)) <= LARGEST_VALUE else text


def _pieces(file: BinaryIO, reading: Reading) -> Iterator[str]:
    """The text in pieces that each end with a line break."""
    encoding = reading.settled["encoding"] = reading.given.get("encoding") or _encoding(file, reading)
    file.seek(0)
    text = io.TextIOWrapper(file, encoding, "srfref.nul", newline="")
    size = PIECE // USUAL_LINE + 1
    while piece := text.read(size) + text.readline(LONGEST_LINE):
        # Memory grows with the number of lines, so a piece has no more of them than it would have of usual ones.
        size = PIECE // len(lines_of(piece[-USUAL_LINE:])) + 1
        reading.watch(file.tell())
        yield piece.lstrip("\ufeff").rstrip("\x1a").removesuffix("\n") + "\n"


def _encoding(file: BinaryIO, reading: Reading) -> Any:
    """The form of Unicode that fits, or else the training file's code page, or else that of Windows.

    charset-normalizer ranks encodings by how the text looks, and would take some valid UTF-8 for a code page or for
    UTF-16. So it is offered no code page, and the wide forms only for a file that has their zeros.
    """
    sample, offered = file.read(400), WIDE
    if sample.count(0) < len(sample) / 8:
        file.seek(0)
        samples = iter(lambda: file.read(PIECE), b"")
        sample, offered = next(filterfalse(bytes.isascii, samples), b"") + file.readline(PIECE), ["utf_8"]
    if match := from_bytes(sample, cp_isolation=offered, threshold=np.inf).best():
        return match.encoding.replace("_", "-").upper()
    recalled = reading.recalled("encoding", "utf")
    if not recalled.lower().startswith("utf"):
        return recalled
    if not sample.decode(errors="ignore").isascii():
        return "UTF-8"  # what is UTF-8 in part is broken, and must stop the command
    reading.note(f"the file is not UTF-8, so it is read as {WINDOWS}; if names look wrong, pass --encoding")
    return WINDOWS
