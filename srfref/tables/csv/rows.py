"""From text to blocks of rows. Regular text is split by numpy, and anything else by the `csv` module, row by row."""

import csv
import io
import re
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager

import attrs
import numpy as np

from srfref.support.files import FormatError, PathLike
from srfref.tables.csv.block import NEWLINE, PADDING, QUOTE, WINDOW, Block
from srfref.tables.csv.layout import Layout

LONGEST_CELL = 2**24  # characters; an open quote must not take in the whole of a large file


@contextmanager
def long_cells() -> Iterator[None]:
    """The `csv` module's limit on cells is global, so it is raised only while it is needed."""
    before = csv.field_size_limit(LONGEST_CELL)
    try:
        yield
    finally:
        csv.field_size_limit(before)


@attrs.define
class Splitter:
    """Splits the text below the header, and refuses rows that are not rows of this table."""

    path: PathLike
    pieces: Iterator[str]
    delimiter: str
    layout: Layout
    line: int  # the number of the next line
    notes: list[str]
    has_gaps: bool = False  # whether blank rows stood between others
    _after_blank: bool = False
    _rest: str = ""

    @property
    def _header_is_unique(self) -> bool:
        """Whether a row that equals the header must be a mistake. It need not be if the names are like data."""
        return not self.layout.header_is_data and not all(map(str.isdigit, self.layout.header))

    def blocks(self) -> Iterator[Block]:
        started = False
        while text := self._rest or next(self.pieces, ""):
            self._rest = ""
            self.has_gaps |= self._after_blank and started and bool(text.strip(self.delimiter + " \r\n"))
            if block := self._regular(text) or self._careful(text):
                started = True
                yield block

    def _regular(self, text: str) -> Block | None:
        """The rows of the text if each is one line of the right width, neatly quoted, and not blank."""
        if not self.delimiter.isascii() or self.delimiter == " ":
            return None
        data = PADDING + text.encode("utf-8", "replace")
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        array = np.frombuffer(data, np.uint8)
        is_end = array == NEWLINE
        n_rows, width = int(np.count_nonzero(is_end)), len(self.layout.header)
        is_end |= array == ord(self.delimiter)
        ends = np.flatnonzero(is_end)
        if b'"' in data:
            quotes = np.flatnonzero(array == QUOTE)
            is_end[quotes] = is_end[WINDOW - 1] = True  # a quote may touch only the edge of a cell, or another quote
            if len(quotes) % 2 or not (is_end[quotes[::2] - 1].all() and is_end[quotes[1::2] + 1].all()):
                return None
            ends = ends[np.searchsorted(quotes, ends) % 2 == 0]
        if len(ends) != n_rows * width or (array[ends[width - 1 :: width]] != NEWLINE).any():
            return None
        block = Block.at(data, ends.reshape(n_rows, width), np.arange(self.line, self.line + n_rows))
        if block.may_hold([""] * width) or (self._header_is_unique and block.may_hold(self.layout.header)):
            return None
        self.line += n_rows
        return block

    def _careful(self, text: str) -> Block | None:
        """The rows that begin in the text. A quoted cell may run on into the next pieces."""
        waiting, taken = deque(io.StringIO(text, newline="")), list[str]()
        last_line, width = self.line + len(waiting) - 1, len(self.layout.header)
        named_width = max((j + 1 for j, name in enumerate(self.layout.header) if name), default=0)

        def lines() -> Iterator[str]:
            while True:
                if not waiting:
                    waiting.extend(io.StringIO(next(self.pieces, ""), newline=""))
                if not waiting:
                    return
                taken.append(waiting.popleft())
                yield taken[-1]

        reader = csv.reader(lines(), delimiter=self.delimiter, skipinitialspace=True)
        cells, numbers = list[str](), list[int]()
        with long_cells():
            while self.line <= last_line:
                try:
                    row = list(map(str.strip, next(reader)))
                except csv.Error as error:
                    raise self._error(f"{error}; is a quote left open?") from None
                if len(taken) > 1:
                    self._check_quotes(taken)
                if any(row):
                    if not named_width <= len(row) <= width or row == self.layout.header:
                        self._check_row(row, named_width)
                    cells += row if len(row) == width else (row + [""] * width)[:width]
                    self.has_gaps |= self._after_blank and bool(numbers)
                    numbers.append(self.line)
                self._after_blank = not any(row)
                self.line += len(taken)
                taken.clear()
        self._rest = "".join(waiting)
        return Block.of(cells, numbers) if numbers else None

    def _check_row(self, row: list[str], named_width: int) -> None:
        if row == self.layout.header and self._header_is_unique:
            raise self._error("the header is repeated here; remove this line")
        if len(row) < named_width or any(row[len(self.layout.header) :]):
            line = self.layout.header_line
            model = "the first row" if line is None else f"the header on line {line}"
            raise self._error(
                f"{len(row)} cells, but {model} has {len(self.layout.header)} when split at {self.delimiter!r}; "
                "correct or remove this line"
            )

    def _check_quotes(self, lines: list[str]) -> None:
        """A row of several lines must be quoted properly. Otherwise a stray quote has swallowed other rows."""
        delimiter = re.escape(self.delimiter)
        cell = rf'(?: *+"(?:[^"]++|"")*+" *|(?! *")[^{delimiter}\r\n]*+)'
        if not re.fullmatch(rf"{cell}(?:{delimiter}{cell})*[\r\n]*", "".join(lines)):
            raise self._error("a quote opens here and swallows the next row; close or remove it")
        width = len(self.layout.header)
        like_rows = width > 1 and all(line.count(self.delimiter) == width - 1 for line in lines)
        if like_rows and not any("stray" in note for note in self.notes):
            self.notes.append(f"a quoted cell on line {self.line} holds lines that look like rows; is a quote stray?")

    def _error(self, reason: str) -> FormatError:
        return FormatError(f"{self.path}, line {self.line}: {reason}")
