"""What files of every format share: finding a column by its name, and naming the line of a cell that does not fit."""

import difflib
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd

from srfref.support.arrays import Index
from srfref.support.files import FormatError, PathLike
from srfref.tables.columns.cells import UNSAVED, column_of, text_of
from srfref.tables.columns.column import Column, Kind
from srfref.tables.columns.names import COPY, RENAMED, distinct_names
from srfref.tables.columns.numerals import read_numerals
from srfref.tables.columns.reading import Reading
from srfref.tables.columns.source import Source
from srfref.tables.columns.text_reader import CellError
from srfref.tables.csv.layout import Layout, loose

MAX_TABLE_BYTES = 256 * 2**20
CELL_BYTES = 8  # what a typed cell counts towards that limit, even if it is empty
TOTAL = re.compile(r"((grand |sub)?totals?|sum):?", re.IGNORECASE)
NO_HEADER = "pass --no-header to number the columns from 1"
EXTRAS = {"pyarrow": "parquet", "openpyxl": "excel"}
Watch = Callable[[int], object]  # gets the number of bytes read so far, and may raise ValueError to stop the reading


class TableFile(Source):
    """A table in a file. `frame` has the rows in hand, and `lines` the line on which each begins.

    A column's position j is among `names`. Its position k in the file also counts empty and repeated columns.
    """

    line_word = "row"

    def __init__(self, path: PathLike, reading: Reading, layout: Layout, frame: pd.DataFrame, lines: Index) -> None:
        if not len(lines):
            raise FormatError(f"{path}: the table has no rows")
        self.path, self.reading, self.layout, self.has_header = path, reading, layout, layout.header_line is not None
        self.take(frame, lines)
        labels = [label or f"unnamed {j + 1}" for j, label in enumerate(layout.header)]
        names = distinct_names(labels)
        self.positions = [k for k, name in enumerate(names) if self._keeps(k, name, labels)]
        kept = [names[k] for k in self.positions]
        super().__init__(kept, len(lines), lambda j: self.written(self.positions[j]), reading)
        self.check_summary()

    def take(self, frame: pd.DataFrame, lines: Index) -> None:
        self.frame, self.lines, self.n_rows = frame, lines, len(lines)

    def stretches(self, places: Sequence[int], kinds: Sequence[Kind]) -> Iterator[None]:
        """Take one stretch of rows after another in hand, for these columns to be read in these kinds."""
        yield

    def written(self, k: int) -> pd.Series:
        """The cells of the file's column k, as they stand in it."""
        return self.frame[k]

    def column(self, j: int, kind: Kind | None = None, trained: Mapping[str, Any] | None = None) -> Column:
        """A file was opened with how the training table was read, so `trained` is not needed."""
        k = self.positions[j]
        cells = self.frame[k] if kind in (None, "number") else self.written(k)
        try:
            return column_of(self.names[j], cells, kind, self.reading)
        except CellError as error:
            cell = "the formula" if error.cell == UNSAVED else f"{error.cell!r:.60}"
            raise FormatError(f"{self.place(j, error.row)}: {cell} {error.reason}") from None
        except TypeError as error:
            raise FormatError(f"{self.path}: {error}") from None

    def place(self, j: int, row: int) -> str:
        return f"{self.path}, {self.line_word} {self.lines[row]}, column {self.names[j]!r}"

    def require_header(self) -> None:
        """Refuse to take a row of data for the names."""
        if self.layout.header_is_data:
            raise FormatError(
                f"{self.path}, line {self.layout.header_line}: this looks like data, and not like a header; "
                f"{NO_HEADER}, or --header if it does hold the names"
            )

    def find(self, name: str) -> int:
        """The column of this name."""
        matches = meant_by(name, self.names)
        if len(matches) == 1:
            return self.names.index(matches[0])
        if matches:
            raise FormatError(f"{self.path}: {name!r} could mean {' or '.join(map(repr, matches))}")
        hint = "".join(f"did you mean {close!r}? " for close in difflib.get_close_matches(name, self.names, 1))
        if self.layout.header_is_data:
            hint = f"the first row should hold the column names; if there is no header, {NO_HEADER}. "
        elif len(self.names) == 1:
            hint = "each line is one cell; if whole lines are in quotes, remove those, or else pass --delimiter. "
        listed = ", ".join(map(repr, self.names[:40])) + ", ..." * (len(self.names) > 40)
        raise FormatError(f"{self.path}: there is no column {name!r}; {hint}The columns are {listed}")

    def check_summary(self) -> None:
        """A row near the end with the only 'Total' of a column is refused if it sums up the rows above it."""
        for row in range(max(2, self.n_rows - 3), self.n_rows):
            for k, cell in enumerate(self.frame.iloc[row]):
                if TOTAL.fullmatch(text_of(cell)) and self.frame[k].isin([cell]).sum() == 1:
                    place = f"{self.line_word} {self.lines[row]}"
                    if any(_sums_up(cells[: row + 1]) for _, cells in self.frame.items()):
                        raise FormatError(f"{self.path}, {place}: {cell!r} looks like a summary row; remove it")
                    self.reading.note(f"{place} has {cell!r}; if it is a summary row, remove it")

    def _keeps(self, k: int, name: str, labels: list[str]) -> bool:
        """Whether to keep column k. An empty column without a name is left out, and so is an exact copy of another."""
        cells, label = self.frame[k], labels[k]
        if not self.layout.header[k]:
            return any(map(text_of, cells))
        if name == label or self.layout.header_is_data or self.reading.trained is not None:
            return True
        copy = any(labels[i] == label and cells.equals(self.frame[i]) for i in range(k))
        self.reading.note(COPY.format(label) if copy else RENAMED.format(label, name))
        return not copy


def meant_by(typed: str, names: Sequence[str]) -> list[str]:
    """The names that a user may mean. Letter case and spacing matter only where they tell two apart."""
    return [typed] if typed in names else [n for n in names if loose(n) in (loose(typed), f"column {loose(typed)}")]


def check_size(path: PathLike, n_bytes: int) -> None:
    if n_bytes > MAX_TABLE_BYTES:
        raise FormatError(
            f"{path}: the table is over the limit of {MAX_TABLE_BYTES >> 20} MiB, unpacked; use fewer rows"
        )


@contextmanager
def reading_errors(path: PathLike) -> Iterator[None]:
    """The libraries may raise anything on a broken file, and warn of styles and the like."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (FormatError, MemoryError):
        raise
    except ModuleNotFoundError as error:
        module = str(error.name).partition(".")[0]
        raise ImportError(f"{path} needs {module}: install srfref with its {EXTRAS.get(module)!r} extra") from None
    except Exception as error:
        raise FormatError(f"{path}: {getattr(error, 'strerror', None) or f'it could not be read: {error}'}") from None


def _sums_up(cells: pd.Series) -> bool:
    """Whether the last cell is the sum of the others, but for rounding, or is the only empty one."""
    texts = list(map(text_of, cells))
    if not texts[-1]:
        return all(texts[:-1])
    numbers = max(read_numerals(texts, "."), read_numerals(texts, ","), key=len)
    *above, last = (numbers.get(text, 0.0) for text in texts)
    return abs(last) > max(map(abs, above)) and abs(last - sum(above)) <= 0.005 * abs(last)
