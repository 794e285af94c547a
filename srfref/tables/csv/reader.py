"""A CSV file as named columns: all of its rows, or one stretch of them after another."""

import io
import re
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from itertools import chain, islice
from typing import IO, Any

import numpy as np
import pandas as pd

from srfref.core.problem import LARGEST_VALUE
from srfref.support.files import FormatError, PathLike
from srfref.tables.columns.column import Kind
from srfref.tables.columns.numerals import shown_mark
from srfref.tables.columns.reading import Reading
from srfref.tables.csv.delimiters import find_cuts, find_delimiter, without_alignment
from srfref.tables.csv.layout import JUDGED_ROWS, columns_of, find_layout
from srfref.tables.csv.rows import checked_rows, lines_of, rows_of, separator_for
from srfref.tables.csv.table_file import TableFile, Watch, reading_errors
from srfref.tables.csv.text import read_text

ALIGNED_LINES = 10_000  # that show where aligned columns begin
# Before 3.1, pandas by default misses the nearest float, and drops all digits after the 17th, even after zeros.
EXACT: dict[str, Any] = {"float_precision": "round_trip"} if pd.__version__ < "3.1" else {}


class CsvFile(TableFile):
    """A text file of rows. If it is `streamed`, only one stretch of them is in hand."""

    line_word = "line"

    def __init__(
        self, path: PathLike, file: IO[bytes], expected: Sequence[str], reading: Reading, watch: Watch, streamed: bool
    ) -> None:
        pieces = read_text(file, reading, watch)
        text, delimiter = "".join(islice(pieces, 2)), reading.given.get("delimiter")
        if declared := re.match(r'"?sep=(.)"?[^\w\r\n]*(?=[\r\n])', text):  # Excel's way to name the delimiter
            delimiter, text = delimiter or declared[1], text[declared.end() :]
        skip = reading.given.get("skip", 0)
        lines = lines_of(text)[skip:]
        delimiter = delimiter or find_delimiter(path, lines, expected, reading.recalled("delimiter", ""))
        reading.settled["delimiter"] = delimiter
        if reading.trained and reading.recalled("delimiter") != delimiter:
            reading.trained.pop("decimal", None)  # another program wrote this file
        if delimiter == " ":
            cuts = find_cuts(path, lines[:ALIGNED_LINES])
            tidied = partial(without_alignment, path, cuts)
            lines, pieces, delimiter = list(map(tidied, lines)), map(tidied, pieces), "\t" if cuts else " "
        head = [row for row in rows_of(path, lines[: 10 * JUDGED_ROWS], delimiter, skip + 1) if any(row.cells)]
        layout = find_layout(path, head[:JUDGED_ROWS], expected, reading)
        columns = columns_of([row for row in head if row.line > layout.last_line])[: len(layout.header)]
        reading.mark = shown_mark(columns)
        self._separator, self._mark = separator_for(delimiter), reading.table_mark(plain=True)
        self._ahead = checked_rows(
            path, chain(["".join(lines[layout.last_line - skip :])], pieces), delimiter, layout, reading.notes
        )
        self._data, self._width, self.reading = io.BytesIO(), len(layout.header), reading
        numbers = []
        for data, part in islice(self._ahead, 1 if streamed else None):
            self._data.write(data)
            numbers.append(np.array(part))
        if not numbers:
            raise FormatError(f"{path}: there are no rows below the header on line {layout.header_line}")
        # Whole numbers may be codes, whose leading zeros matter, so only columns with fractions are left to pandas.
        numeric = {
            k for k, cells in enumerate(columns) if re.search(rf"(?m)^-?\d+[{self._mark}]\d+$", "\n".join(cells))
        }
        if numeric:
            reading.settled["decimal"] = self._mark
        super().__init__(path, reading, layout, self._split(range(self._width), numeric), np.concatenate(numbers))

    def stretches(self, places: Sequence[int], kinds: Sequence[Kind]) -> Iterator[None]:
        """Take one stretch of rows after another in hand, with these columns alone."""
        yield
        wanted = [self.positions[j] for j in places]
        numeric = {k for k, kind in zip(wanted, kinds, strict=True) if kind == "number" and self._mark}
        while True:
            with reading_errors(self.path):
                data, lines = next(self._ahead, (None, ()))
            if data is None:
                break
            self._data = io.BytesIO(data)
            self.take(self._split(wanted, numeric), np.array(lines))
            yield
        self.frame = self._split(range(self._width))
        self.check_summary()

    def written(self, k: int) -> pd.Series:
        return self.frame[k] if self.frame[k].dtype == object else self._split([k])[k]

    def _split(self, wanted: Collection[int], numeric: Collection[int] = ()) -> pd.DataFrame:
        """These columns of the rows in hand, as text. Those in `numeric` are numbers if all their cells are plain."""
        self._data.seek(0)
        with reading_errors(""):
            frame = pd.read_csv(
                self._data,
                sep=self._separator,
                decimal=self._mark or ".",
                names=range(self._width),
                usecols=wanted,
                dtype={k: object for k in wanted if k not in numeric},
                na_values=dict.fromkeys(numeric, self.reading.missing),
                keep_default_na=False,
                skipinitialspace=True,
                skip_blank_lines=False,
                **EXACT,
            )
        plain = {k for k in numeric if frame[k].dtype.kind in "if" and frame[k].abs().max() <= LARGEST_VALUE}
        return frame if len(plain) == len(numeric) else self._split(wanted, plain)
