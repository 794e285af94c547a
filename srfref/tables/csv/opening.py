"""Open a table file of any format. Parquet files and workbooks are read by their libraries, and then as frames."""

import importlib
import io
import warnings
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import chain
from typing import Any

import numpy as np

from srfref.support.files import FormatError, PathLike
from srfref.tables.columns.cells import column_of, is_null
from srfref.tables.columns.column import Column, Kind
from srfref.tables.columns.frames import cells_of, series_of
from srfref.tables.columns.levels import level_name
from srfref.tables.columns.numerals import MISSING
from srfref.tables.columns.reading import Reading, checked_choices
from srfref.tables.csv.block import ALL, RowIndex
from srfref.tables.csv.layout import JUDGED_ROWS, Layout, Row, find_layout, loose
from srfref.tables.csv.reader import CsvFile
from srfref.tables.csv.table_file import TableFile
from srfref.tables.csv.unpacking import ZIP, Watch, check_size, read_chunks

MAX_TABLE_BYTES = 256 * 2**20
CELL_BYTES = 8  # what a cell of a sheet counts towards that, even if it is empty
PARQUET = b"PAR1\x15"
BATCH_ROWS = 2**12


def open_table(
    path: PathLike,
    expected: Sequence[str] = (),
    *,
    trained: Mapping[str, Any] | None = None,
    watch: Watch | None = None,
    **given: Any,
) -> TableFile:
    """`expected` are names that help to find the header, and `given` are the user's choices.

    `trained` is how a model's training table was read. With it, a CSV file is read in stretches, and may have any size.
    """
    chunks = read_chunks(path, MAX_TABLE_BYTES if trained is None else None, watch)
    first = next(chunks, b"")
    chunks = chain([first], chunks)
    name = "Parquet" if first.startswith(PARQUET) else "workbook" if first.startswith(ZIP) else "text"
    reading = Reading(
        checked_choices(given),
        None if trained is None else checked_choices(trained),
        frozenset() if name == "Parquet" else MISSING,
    )
    reading.settled["format"] = name
    if "sheet" in reading.given and name != "workbook":
        raise FormatError(f"{path}: --sheet is for workbooks, and this is a {name} file")
    if name == "text":
        return CsvFile(path, chunks, expected, reading, streamed=trained is not None)
    data = io.BytesIO()
    for chunk in chunks:
        data.write(chunk)
        check_size(path, data.tell(), MAX_TABLE_BYTES)
    return _parquet(path, data, reading) if name == "Parquet" else _workbook(path, data, expected, reading, watch)


class FrameFile(TableFile):
    """Columns whose cells have types."""

    line_word = "row"

    def __init__(self, path: PathLike, reading: Reading, layout: Layout, columns: list[Any], lines: Sequence[int]):
        if not len(lines):
            raise FormatError(f"{path}: the table has no rows")
        self._columns, self.lines = columns, np.array(lines)
        self.n_bytes = CELL_BYTES * len(lines) * len(columns)
        self.has_gaps = bool((np.diff(self.lines) > 1).any())
        super().__init__(path, reading, layout)
        self._check_summary(whole=True)

    def _texts(self, k: int, rows: RowIndex = ALL) -> list[str]:
        cells = series_of(self._columns[k].take(np.arange(len(self.lines))[rows]))
        return list(map(_text, cells_of(cells).tolist()))

    def _column(self, k: int, name: str, kind: Kind | None) -> Column:
        try:
            return column_of(name, self._columns[k], kind, self._reader)
        except TypeError as error:
            raise FormatError(f"{self.path}: {error}") from None


def _text(cell: Any) -> str:
    return "" if is_null(cell) else level_name(cell)


@contextmanager
def _library(path: PathLike, module: str, extra: str) -> Iterator[Any]:
    """The module that reads a format. It may raise anything on a broken file."""
    try:
        library = importlib.import_module(module)
    except ImportError:
        raise ImportError(f"{path} needs {module.partition('.')[0]}: install srfref with its {extra!r} extra") from None
    try:
        with warnings.catch_warnings(action="ignore"):  # they are about styles and the like
            yield library
    except (FormatError, MemoryError):
        raise
    except Exception as error:
        raise FormatError(f"{path}: the file could not be read: {error}") from None


def _parquet(path: PathLike, data: io.BytesIO, reading: Reading) -> FrameFile:
    with _library(path, "pyarrow.parquet", "parquet") as parquet:
        import pyarrow

        file, batches, n_bytes = parquet.ParquetFile(data), [], 0
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        check_size(path, sum(group.total_byte_size for group in groups), MAX_TABLE_BYTES)
        for batch in file.iter_batches(BATCH_ROWS, use_threads=False):  # the sizes above are those of encoded cells
            check_size(path, n_bytes := n_bytes + batch.nbytes, MAX_TABLE_BYTES)
            batches.append(batch)
        table = pyarrow.Table.from_batches(batches, file.schema_arrow)
        table = table.drop_columns([name for name in table.column_names if name.startswith("__index_level_")])
        columns = [column.combine_chunks() for column in table.columns]
    return FrameFile(path, reading, Layout(table.column_names, 0, False, 0), columns, range(1, len(table) + 1))


def _workbook(
    path: PathLike, data: io.BytesIO, expected: Sequence[str], reading: Reading, watch: Watch | None
) -> FrameFile:
    rows, width = dict[int, list[Any]](), 0
    with _library(path, "openpyxl", "excel") as openpyxl:
        check_size(path, sum(member.file_size for member in zipfile.ZipFile(data).infolist()), MAX_TABLE_BYTES)
        sheets = openpyxl.load_workbook(data, read_only=True, data_only=True).worksheets
        for sheet in sheets:
            sheet.reset_dimensions()  # some programs state them wrongly
        sheet = _sheet(path, sheets, expected, reading)
        for line, cells in enumerate(sheet.iter_rows(values_only=True), 1):
            width = max(width, len(cells))
            check_size(path, CELL_BYTES * width * len(rows), MAX_TABLE_BYTES)
            if watch is not None and line % BATCH_ROWS == 0:
                watch(CELL_BYTES * width * line, CELL_BYTES * width * line)
            cells = [(cell.strip() or None) if isinstance(cell, str) else cell for cell in cells]
            if line > reading.given.get("skip", 0) and cells.count(None) < len(cells):
                rows[line] = cells
    grid, lines = np.full((len(rows), width), None), np.array(list(rows))
    for k, cells in enumerate(rows.values()):
        grid[k, : len(cells)] = cells
    first = [Row(line, line, list(map(_text, cells))) for line, cells in zip(rows, grid[:JUDGED_ROWS], strict=False)]
    layout = find_layout(path, first, expected, reading)
    below = lines > layout.last_line
    return FrameFile(path, reading, layout, list(grid[below].T), lines[below].tolist())


def _sheet(path: PathLike, sheets: list[Any], expected: Sequence[str], reading: Reading) -> Any:
    """The sheet that the user names or numbers from 1. Or else the training file's, or the first that fits."""
    known = {str(k): sheet for k, sheet in enumerate(sheets, 1)} | {loose(sheet.title): sheet for sheet in sheets}
    listed = ", ".join(repr(sheet.title) for sheet in sheets)
    if (wanted := reading.given.get("sheet")) is None:
        shown = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
        recalled = [sheet for sheet in sheets if sheet.title == reading.recalled("sheet")]
        sheet = next((sheet for sheet in recalled + shown if _has_names(sheet, expected)), (recalled + shown)[0])
        if len(shown) > 1:
            reading.note(f"the sheet {sheet.title!r} is read; pass --sheet for another of {listed}")
    elif (sheet := known.get(loose(wanted))) is None:
        raise FormatError(f"{path}: there is no sheet {wanted!r}; the sheets are {listed}")
    reading.settled["sheet"] = sheet.title
    return sheet


def _has_names(sheet: Any, expected: Sequence[str]) -> bool:
    top = {loose(_text(cell)) for cells in sheet.iter_rows(max_row=20, values_only=True) for cell in cells}
    return top.issuperset(map(loose, expected))
