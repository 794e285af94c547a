"""A text file as named columns: all of its rows, or one stretch of them after another."""

import codecs
import io
import re
from collections.abc import Collection, Iterator
from itertools import chain, filterfalse, islice, repeat
from typing import Any, BinaryIO

import numpy as np
import pandas as pd
from charset_normalizer import from_bytes

from srfref.core.arguments import LARGEST_VALUE
from srfref.support.files import FormatError
from srfref.tables.columns.numerals import shown_mark
from srfref.tables.columns.reading import Reading
from srfref.tables.csv.layout import columns_of, find_layout
from srfref.tables.csv.rows import checked_rows, find_delimiter, lines_of, rows_of, separator_for
from srfref.tables.csv.table_file import TableFile, reading_errors

PIECE = 2**21  # characters that are read at a time, unless the lines are short
USUAL_LINE = 64  # characters
LONGEST_LINE = 2**26
JUDGED_LINES = 2000  # that show the layout
WIDE = ["utf_32", "utf_16", "utf_16_le", "utf_16_be"]
WINDOWS = "Windows-1252"
# Before 3.1, pandas by default misses the nearest float, and drops all digits after the 17th, even after zeros.
EXACT = {"float_precision": "round_trip"} if pd.__version__ < "3.1" else {}

# A byte that cannot be decoded becomes NUL, which is refused later, when its line is known.
codecs.register_error("srfref.nul", lambda error: ("\0", error.end))


class CsvFile(TableFile):
    line_word, _data = "line", b""

    def __init__(self, file: BinaryIO, reading: Reading) -> None:
        pieces, skip = _pieces(file, reading), reading.given.get("skip", 0)
        lines = lines_of("".join(islice(pieces, 2)))
        lines[:skip] = ["\n"] * len(lines[:skip])
        delimiter = reading.settled["delimiter"] = reading.given.get("delimiter") or find_delimiter(lines, reading)
        if reading.trained and reading.recalled("delimiter") != delimiter:
            reading.trained.pop("decimal", None)  # another program wrote this file
        if delimiter == " ":
            # If single spaces give rows of several widths, some cells hold spaces, and only wider gaps part them.
            if len({len(row.cells) for row in rows_of(list(map(str.strip, lines[:JUDGED_LINES])), " ")}) > 1:
                delimiter = "\t" if "  " in lines[skip] else " "
            lines, pieces = [_spaced(line, delimiter) for line in lines], map(_spaced, pieces, repeat(delimiter))
        head = rows_of(lines[: skip + JUDGED_LINES], delimiter)
        self.reading, self.layout = reading, find_layout(head, reading)
        columns = columns_of([row for row in head if row.line > self.layout.last_line])
        marks = list(map(shown_mark, columns))
        shown = set(marks) - {None}
        reading.mark = reading.given.get("decimal") or (shown.pop() if len(shown) == 1 else None)
        self._separator, self._mark = separator_for(delimiter), reading.table_mark(plain=True)
        pieces = chain(["".join(lines[self.layout.last_line :])], pieces)
        self._ahead = checked_rows(pieces, delimiter, self.layout, reading.notes)
        # Whole numbers may be codes, whose leading zeros matter, so only columns with fractions are left to pandas.
        numeric = [k for k, mark in enumerate(marks[: len(self.layout.header)]) if mark]
        if not self.advance(range(len(self.layout.header)), numeric):
            raise FormatError(f"there are no rows below the header on line {self.layout.line}")
        super().__init__(reading, self.layout, self.frame)

    def advance(self, wanted: Collection[int], numeric: Collection[int]) -> bool:
        with reading_errors(self.reading.path):
            if parts := list(islice(self._ahead, 1 if self.reading.streamed else None)):
                texts, lines = zip(*parts, strict=True)
                self._data, self._lines = b"".join(texts), np.fromiter(chain(*lines), int)
                self.frame = self._split(wanted, numeric)
            elif self._data and self.reading.streamed:  # the last rows are looked over in all columns
                self.frame = self._split(range(len(self.layout.header)), ())
                self.check_summary()
        return bool(parts)

    def written(self, k: int) -> pd.Series:
        return self.frame[k] if self.frame[k].dtype == object else self._split([k], ())[k]

    def _split(self, wanted: Collection[int], numeric: Collection[int]) -> pd.DataFrame:
        """These columns of the rows in hand, as text. Those in `numeric` are numbers if all their cells are plain."""
        frame = pd.read_csv(
            io.BytesIO(self._data),
            sep=self._separator,
            decimal=self._mark or ".",
            names=range(len(self.layout.header)),
            usecols=wanted,
            dtype={k: object for k in wanted if k not in numeric or not self._mark},
            na_values=dict.fromkeys(numeric, self.reading.missing),
            keep_default_na=False,
            skipinitialspace=True,
            **EXACT,
        )
        plain = {k for k in numeric if frame[k].dtype.kind in "if" and frame[k].abs().max() <= LARGEST_VALUE}
        if len(plain) < len(numeric):
            return self._split(wanted, plain)
        if plain:
            self.reading.settled["decimal"] = self._mark
        return frame.set_axis(self._lines)


def _spaced(text: str, gap: str) -> str:
    """The lines without spaces at their ends, and with `gap` for each run of several."""
    return re.sub("  +", gap, re.sub(r"(?m)^ +| +(?=\r?$)", "", text.replace("\t", "  ")))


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
        samples = iter(lambda: file.read(PIECE) + file.readline(PIECE), b"")
        sample, offered = next(filterfalse(bytes.isascii, samples), b""), ["utf_8"]
    if match := from_bytes(sample, cp_isolation=offered, threshold=np.inf).best():
        return match.encoding.replace("_", "-").upper()
    if not reading.recalled("encoding", "utf").lower().startswith("utf"):
        return reading.recalled("encoding")
    if not sample.decode(errors="ignore").isascii():
        return "UTF-8"  # what is UTF-8 in part is broken, and must stop the command
    reading.note(f"the file is not UTF-8, so it is read as {WINDOWS}; if names look wrong, pass --encoding")
    return WINDOWS
