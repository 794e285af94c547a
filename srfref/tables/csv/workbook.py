"""The cells of a workbook as a person sees them: with percentages, merged ranges and the values of formulas."""

import re
import zipfile
from collections.abc import Sequence
from typing import IO, Any

import numpy as np
import pandas as pd

from srfref.support.files import FormatError, PathLike
from srfref.tables.columns.cells import UNSAVED, Percentage, text_of
from srfref.tables.columns.reading import Reading
from srfref.tables.csv.layout import JUDGED_ROWS, Row, count_names, find_layout, loose
from srfref.tables.csv.table_file import CELL_BYTES, TableFile, Watch, check_size

# openpyxl's quick mode does not report merged ranges, so they are looked up in the sheet's XML.
MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+[0-9]+:[A-Z]+[0-9]+)"')
FORMULA = re.compile(rb"<(?:\w+:)?f[\s>]")


def read_workbook(
    path: PathLike, file: IO[bytes], expected: Sequence[str], reading: Reading, watch: Watch
) -> TableFile:
    import openpyxl

    archive = zipfile.ZipFile(file)
    check_size(path, sum(member.file_size for member in archive.infolist()))
    sheet = _sheet(path, openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets, expected, reading)
    xml, formulas = archive.read(sheet._worksheet_path), set()
    if FORMULA.search(xml):  # openpyxl gives either the formulas or their values
        with_formulas = openpyxl.load_workbook(file, read_only=True)[sheet.title]
        with_formulas.reset_dimensions()
        formulas = {(cell.row, cell.column) for row in with_formulas for cell in row if cell.data_type == "f"}
    rows, width, results = dict[int, dict[int, Any]](), 0, set()
    for line, cells in enumerate(sheet.iter_rows(), 1):
        for k, cell in enumerate(cells):
            value = _seen(cell)
            if (line, k + 1) in formulas:
                results.add(value := UNSAVED if value is None and cell.data_type == "n" else value)
            if value is not None and line > reading.given.get("skip", 0):
                rows.setdefault(line, {})[k], width = value, max(width, k + 1)
        check_size(path, n_bytes := CELL_BYTES * width * len(rows))
        watch(n_bytes)
    if results == {0}:
        reading.note(
            "every formula has the value 0; if a program wrote the workbook, open and save it in a spreadsheet"
        )
    lines, grid = np.array(list(rows)), np.full((len(rows), width), None)
    for row, values in zip(grid, rows.values(), strict=True):
        row[list(values)] = list(values.values())
    head = [Row(line, list(map(text_of, cells))) for line, cells in zip(rows, grid[:JUDGED_ROWS], strict=False)]
    layout = find_layout(path, head, expected, reading)
    for place in MERGED.findall(xml):
        left, top, right, bottom = openpyxl.utils.range_boundaries(place.decode())
        if top > layout.last_line and right - left + 1 < max(width, 2):  # one across the table is a title or a remark
            grid[slice(*lines.searchsorted([top, bottom + 1])), left - 1 : right] = rows.get(top, {}).get(left - 1)
    below = lines > layout.last_line
    return TableFile(path, reading, layout, pd.DataFrame(grid[below], dtype=object), lines[below])


def _seen(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, str):
        return value.strip() or None
    if type(value) not in (int, float) or (shown_as := cell.number_format) == "General":
        return value
    if "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^]]*\]', "", shown_as):  # text, padding and colours are not percentages
        return Percentage(value)
    return f"{value:0{len(shown_as)}}" if re.fullmatch("00+", shown_as) and type(value) is int else value


def _sheet(path: PathLike, sheets: list[Any], expected: Sequence[str], reading: Reading) -> Any:
    """The sheet that the user names or numbers from 1. Or else the one with the most of the expected names."""

    def merit(sheet: Any) -> tuple[int, bool]:
        top = [text_of(cell) for cells in sheet.iter_rows(max_row=20, values_only=True) for cell in cells]
        return count_names(top, expected), sheet.title == reading.recalled("sheet")

    for sheet in sheets:
        sheet.reset_dimensions()  # some programs state them wrongly
    known = {str(k): sheet for k, sheet in enumerate(sheets, 1)} | {loose(sheet.title): sheet for sheet in sheets}
    listed = ", ".join(repr(sheet.title) for sheet in sheets)
    if (wanted := reading.given.get("sheet")) is None:
        shown = [each for each in sheets if each.sheet_state == "visible" or each.title == reading.recalled("sheet")]
        sheet = max(shown, key=merit)
        if len(shown) > 1:
            reading.note(f"the sheet {sheet.title!r} is read; pass --sheet for another of {listed}")
    elif (sheet := known.get(loose(wanted))) is None:
        raise FormatError(f"{path}: there is no sheet {wanted!r}; the sheets are {listed}")
    reading.settled["sheet"] = sheet.title
    return sheet
