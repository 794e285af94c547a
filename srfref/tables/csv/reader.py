"""A CSV file as named columns: all of its rows, or one stretch of them after another."""

import difflib
import re
from collections.abc import Iterable, Sequence
from zlib import crc32

import numpy as np

from srfref.support.arrays import Index
from srfref.support.files import FormatError, PathLike
from srfref.tables.columns.heading import Column, Kind
from srfref.tables.columns.names import COPY, RENAMED, distinct_names
from srfref.tables.columns.roles import FEWEST_ROWS
from srfref.tables.columns.time_reading import read_times
from srfref.tables.csv.block import Block
from srfref.tables.csv.layout import loose, read_layout
from srfref.tables.csv.numerals import MISSING, read_numerals
from srfref.tables.csv.text import Watch, read_text
from srfref.tables.csv.values import Values

MAX_CSV_BYTES = 256 * 2**20
TOTAL = re.compile(r"((grand |sub)?totals?|sum):?", re.IGNORECASE)
NO_HEADER = "pass --no-header to number the columns from 1"


class CsvFile:
    """The rows in hand are those of the whole file or, if it is `streamed`, a stretch that `advance` moves on.

    `expected` are names that help to find the header. `header` says whether there is one; None leaves it to
    `require_header`. `watch` is told of the progress. The other arguments settle what a file may leave open.
    """

    def __init__(
        self,
        path: PathLike,
        expected: Sequence[str] = (),
        *,
        encoding: str | None = None,
        delimiter: str | None = None,
        decimal: str | None = None,
        missing: Iterable[str] = (),
        date_order: str | None = None,
        header: bool | None = None,
        streamed: bool = False,
        watch: Watch | None = None,
    ) -> None:
        self.path, self.notes, self.has_header = path, list[str](), header is not False
        pieces = read_text(path, encoding, None if streamed else MAX_CSV_BYTES, watch, self.notes)
        self._splitter = read_layout(path, pieces, expected, delimiter, self.has_header, self.notes)
        self._header_is_data = self._splitter.header_is_data and header is None
        self._blocks = self._splitter.blocks()
        if (block := next(self._blocks, None)) is None:
            raise FormatError(f"{path}: there are no rows below the header on line {self._splitter.header_line}")
        block = block if streamed else Block.joined([block, *self._blocks])
        self._ahead = next(self._blocks, None)
        labels = [label or f"unnamed {j + 1}" for j, label in enumerate(self._splitter.header)]
        names, missing = distinct_names(labels), MISSING | set(missing)
        self._values = Values(path, block, names, self._splitter.delimiter, decimal, date_order, missing, self.notes)
        self._kept = [j for j in range(len(names)) if self._keeps(j, labels, drop_copies=not streamed)]
        self.names = [names[j] for j in self._kept]
        self._check_summary(whole=True)

    @property
    def lines(self) -> Index:
        """The line on which each row in hand begins."""
        return self._values.block.lines

    @property
    def has_gaps(self) -> bool:
        """Whether blank rows were skipped between others."""
        return self._splitter.has_gaps

    @property
    def n_bytes(self) -> int:
        """The size of the rows in hand."""
        return len(self._values.block.data)

    def advance(self, *, keep: bool = False) -> bool:
        """Take the next stretch of rows in hand, or with `keep` as many again as there are. False at the end."""
        if self._ahead is None:
            return False
        blocks = [self._values.block] if keep else []
        wanted = 2 * self.n_bytes if keep else 1
        while self._ahead is not None and sum(len(block.data) for block in blocks) < wanted:
            blocks.append(self._ahead)
            self._ahead = next(self._blocks, None)
        self._values.block = Block.joined(blocks)
        self._check_summary(whole=False)
        return True

    def require_header(self) -> None:
        """Refuse to take a row of data for the names."""
        if self._header_is_data:
            raise FormatError(
                f"{self.path}, line {self._splitter.header_line}: this looks like data, and not like a header; "
                f"{NO_HEADER}, or --header if it does hold the names"
            )

    def find(self, name: str) -> int:
        """The column of this name. Letter case and spacing matter only where they tell two apart."""
        spellings = {loose(name)} if self.has_header else {loose(name), f"column {loose(name)}"}
        matches = [j for j, known in enumerate(self.names) if known == name]
        matches = matches or [j for j, known in enumerate(self.names) if loose(known) in spellings]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise FormatError(f"{self.path}: {name!r} could mean {' or '.join(repr(self.names[j]) for j in matches)}")
        close = difflib.get_close_matches(name, self.names, 1)
        hint = f"did you mean {close[0]!r}? " if close else ""
        if self._header_is_data or 2 * len(read_numerals(self._splitter.header, ".")) > len(self.names):
            hint = f"the first row should hold the column names; if there is no header, {NO_HEADER}. "
        listed = ", ".join(map(repr, self.names[:40])) + ", ..." * (len(self.names) > 40)
        raise FormatError(f"{self.path}: there is no column {name!r}; {hint}The columns are {listed}")

    def column(self, j: int, kind: Kind | None = None) -> Column:
        """Column j of the rows in hand, in this kind or else in the kind that its cells have."""
        return self._values.column(self._kept[j], kind)

    def is_unique_text(self, j: int, rows: Index) -> bool:
        """Whether these rows of column j hold text that differs in over 90% of them. This builds no column."""
        block, missing = self._values.block, self._values.missing
        sample = [cell for cell in block.texts(self._kept[j], rows[:2000]) if cell not in missing]
        numbers = max(len(read_numerals(sample, mark)) for mark in ".,")
        if len(set(sample)) <= 0.9 * len(sample) or 2 * numbers >= len(sample) or read_times(sample):
            return False
        checksums = [
            np.array([crc32(cell.encode()) for cell in block.texts(self._kept[j], batch) if cell not in missing])
            for batch in np.array_split(rows, len(rows) // 2**16 + 1)
        ]
        ordered = np.sort(np.concatenate(checksums))
        return len(ordered) >= FEWEST_ROWS and int(np.count_nonzero(np.diff(ordered))) >= 0.9 * len(ordered)

    def row(self, row: int) -> list[str]:
        """The cells of one of the rows in hand, as text."""
        return [self._values.block.texts(j, np.array([row]))[0] for j in self._kept]

    def _keeps(self, j: int, labels: list[str], drop_copies: bool) -> bool:
        """Whether column j is neither an empty one without a name, nor a copy of one with its name."""
        block, name = self._values.block, self._values.names[j]
        if not self._splitter.header[j]:
            return block.distinct(j)[0] != [""]
        if name == labels[j] or self._header_is_data:
            return True
        earlier = (k for k in range(j) if drop_copies and labels[k] == labels[j])
        copy = any(
            block.texts(k, slice(9)) == block.texts(j, slice(9)) and block.texts(k) == block.texts(j) for k in earlier
        )
        self._values.note(COPY.format(labels[j]) if copy else RENAMED.format(labels[j], name))
        return not copy

    def _check_summary(self, *, whole: bool) -> None:
        """A row near the end with the only 'Total' of a column is refused if it sums up the rows above it."""
        block, n_rows = self._values.block, len(self.lines)
        if self._ahead is not None:
            return
        for j in self._kept[:200]:
            last = np.arange(max(2, n_rows - 3), n_rows)
            for row, cell in zip(last.tolist(), block.texts(j, last), strict=True):
                if TOTAL.fullmatch(cell) and block.texts(j).count(cell) == 1:  # if it recurs, it is a level
                    if whole and any(_sums_up(block.texts(k, slice(row + 1))) for k in self._kept):
                        raise FormatError(
                            f"{self.path}, line {self.lines[row]}: {cell!r} looks like a summary row; remove it"
                        )
                    self._values.note(f"line {self.lines[row]} has {cell!r}; if it is a summary row, remove it")


def _sums_up(cells: list[str]) -> bool:
    """Whether the last cell is the sum of the others, but for rounding, or is the only empty one."""
    if not cells[-1]:
        return all(cells[:-1])
    for mark in ".,":
        if read_numerals(cells[-1:], mark):
            numbers = read_numerals(set(cells), mark)
            *above, last = (numbers.get(cell, 0.0) for cell in cells)
            if abs(last) > max(map(abs, above)) and abs(last - sum(above)) <= 0.005 * abs(last):
                return True
    return False
