"""What files of every format share: finding a column by its name, and naming the line of a cell that does not fit."""

import difflib
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd

from srfref.support.files import FormatError, PathLike
from srfref.tables.columns.cells import column_of, text_of
from srfref.tables.columns.column import Column, Kind
from srfref.tables.columns.frames import series_of
from srfref.tables.columns.names import distinct_names
from srfref.tables.columns.numerals import read_numerals
from srfref.tables.columns.reading import Reading
from srfref.tables.columns.source import Source
from srfref.tables.columns.text_reader import CellError
from srfref.tables.csv.layout import Layout, loose

MAX_TABLE_BYTES = 256 * 2**20
CELL_BYTES = 8  # what a typed cell counts towards that limit, even if it is empty
TOTAL = r"(?i)((grand |sub)?totals?|sum):?"


class FileError(FormatError):
    """A fault whose message names the file."""


class TableFile(Source):
    """A table in a file. `frame` has the rows in hand, under the numbers of their lines.

    A column's position j is among `names`. Its position k in the file also counts the columns that are left out.
    """

    line_word = "row"

    def __init__(self, reading: Reading, layout: Layout, frame: pd.DataFrame) -> None:
        if frame.empty:
            raise FormatError("the table has no rows")
        self.reading, self.layout, self.frame = reading, layout, frame
        labels = [label or f"unnamed {k + 1}" for k, label in enumerate(layout.header)]
        names = distinct_names(labels, reading.notes if reading.trained is None else [])
        self.positions = [
            k for k, label in enumerate(layout.header) if names[k] in reading.expected or self._keeps(k, label)
        ]
        super().__init__(
            [names[k] for k in self.positions], len(frame), lambda j: self.frame[self.positions[j]], reading
        )
        self.check_summary()

    def _keeps(self, k: int, label: str) -> bool:
        """An empty column without a name is left out. So, in training, is a copy, which may be one of the target."""
        cells, first = self.frame[k], self.layout.header.index(label)
        if not label:
            return any(map(text_of, cells))
        return first == k or self.reading.trained is not None or not cells.equals(self.frame[first])

    def advance(self) -> bool:
        """Take the next stretch of rows in hand, if there is one."""
        return False

    def typed(self, j: int, kind: Kind | None) -> Any:
        """The cells of column j, in the type from which they are read as this kind."""
        return self.cells(j)

    def column(self, j: int, kind: Kind | None = None, trained: Any = None) -> Column:
        """A file was opened with how the training table was read, so `trained` is not needed."""
        try:
            return column_of(self.names[j], series_of(self.typed(j, kind)), kind, self.reading)
        except CellError as error:
            raise FileError(f"{self.place(j, error.row)}: {error.cell!r:.60} {error.reason}") from None
        except TypeError as error:
            raise FileError(f"{self.reading.path}: {error}") from None

    def place(self, j: int, row: int) -> str:
        return f"{self.reading.path}, {self.line_word} {self.frame.index[row]}, column {self.names[j]!r}"

    def require_header(self) -> None:
        """Refuse to take a row of data for the names."""
        if self.layout.header_is_data and "header" not in self.reading.given:
            raise FileError(
                f"{self.reading.path}, line {self.layout.line}: this looks like data, and not like a header; "
                "pass --no-header to number the columns from 1, or --header if it does hold the names"
            )

    def find(self, name: str) -> int:
        """The column of this name."""
        if len(matches := meant_by(name, self.names)) == 1:
            return self.names.index(matches[0])
        self.require_header()
        close = matches or difflib.get_close_matches(name, self.names, 1)
        hint = f"did you mean {' or '.join(map(repr, close))}? " if close else ""
        if len(self.names) == 1:
            hint = "each line is one cell; if whole lines are in quotes, remove those, or else pass --delimiter. "
        raise FileError(
            f"{self.reading.path}: there is no column {name!r}; {hint}The columns are {str(self.names)[1:-1]:.600}"
        )

    def check_summary(self) -> None:
        """A row near the end with the only 'Total' of a column is refused if it sums up the rows above it."""
        for line, cells in self.frame.loc[self.layout.last_line + 3 :].tail(3).iterrows():
            for k, cell in cells.items():
                if re.fullmatch(TOTAL, str(cell)) and list(self.frame[k]).count(cell) == 1:
                    if any(_sums_up(list(map(text_of, above))) for _, above in self.frame.loc[:line].items()):
                        raise FormatError(f"{self.line_word} {line}: {cell!r} looks like a summary row; remove it")
                    self.reading.note(f"{self.line_word} {line} has {cell!r}; if it is a summary row, remove it")


def _sums_up(cells: list[str]) -> bool:
    """Whether the last cell is the sum of the others, but for rounding, or is the only empty one."""
    numbers = max(read_numerals(cells, "."), read_numerals(cells, ","), key=len)
    *above, last = (numbers.get(cell, 0.0) for cell in cells)
    is_sum = last > max(above, default=last) and abs(last - sum(above)) < 0.005 * last
    return is_sum if cells[-1] else all(cells[:-1])


def meant_by(typed: str, names: Sequence[str]) -> list[str]:
    """The names that a user may mean. Letter case and spacing matter only where they tell two apart."""
    return [typed] if typed in names else [n for n in names if loose(n) in (loose(typed), f"column {loose(typed)}")]


def check_size(n_bytes: int) -> None:
    if n_bytes > MAX_TABLE_BYTES:
        raise FormatError(f"the table is over the limit of {MAX_TABLE_BYTES >> 20} MiB, unpacked; use fewer rows")


@contextmanager
def reading_errors(path: PathLike) -> Iterator[None]:
    """Name the file in an error. The libraries may raise anything on a broken one, and warn of styles and the like."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (FileError, MemoryError):
        raise
    except ImportError as error:
        raise ImportError(f"{path}: {error}; install srfref with its 'excel' extra") from None
    except FormatError as error:
        raise FileError(f"{path}{',' if str(error).startswith(('line', 'row')) else ':'} {error}") from None
    except Exception as error:
        raise FileError(f"{path}: {getattr(error, 'strerror', None) or f'it could not be read: {error}'}") from None
