"""The cells of a workbook as a person sees them: with percentages, merged ranges and the values of formulas."""

import re
import zipfile
from typing import Any, BinaryIO

import pandas as pd

from srfref.support.files import FormatError
from srfref.tables.columns.cells import numeral, text_of
from srfref.tables.columns.column import Kind
from srfref.tables.columns.reading import Reading
from srfref.tables.csv.layout import JUDGED_ROWS, Row, count_names, find_layout
from srfref.tables.csv.table_file import CELL_BYTES, TableFile, check_size, meant_by

# openpyxl's quick mode does not report merged ranges, so they are looked up in the sheet's XML.
MERGED = rb'<(?:\w+:)?mergeCell ref="([A-Z]+[0-9]+:[A-Z]+[0-9]+)"'
UNSAVED = "=..."  # stands for a formula without a value
FORMULA = rb"<(?:\w+:)?f[\s>]"


class Percentage(float):
    """A fraction that is shown as a percentage. It reads as the text does, so 0.8 is '80%', which is 80."""


class Workbook(TableFile):
    def typed(self, j: int, kind: Kind | None) -> Any:
        cells = self.cells(j)
        self.refuse(j, cells == UNSAVED, "the formula has no saved value; open and save the file in a spreadsheet")
        # A model that was fitted on the bare fractions gets those.
        if self.reading.trained is None or self.reading.known("units", self.names[j]) or kind == "category":
            return [f"{numeral(cell, 2)}%" if type(cell) is Percentage else cell for cell in cells]
        return cells


def read_workbook(file: BinaryIO, reading: Reading) -> TableFile:
    from openpyxl import load_workbook, utils

    archive = zipfile.ZipFile(file)
    check_size(sum(member.file_size for member in archive.infolist()))
    sheet = _sheet(load_workbook(file, read_only=True, data_only=True), reading)
    xml, formulas = archive.read(sheet._worksheet_path), set()
    if re.search(FORMULA, xml):  # openpyxl gives either the formulas or their values
        as_typed = load_workbook(file, read_only=True)[sheet.title]
        as_typed.reset_dimensions()
        formulas = {(cell.row, cell.column - 1) for row in as_typed for cell in row if cell.data_type == "f"}
    rows, width, results = dict[int, dict[int, Any]](), 0, set()
    for line, cells in enumerate(sheet, 1):
        for k, cell in enumerate(cells):
            value = _seen(cell)
            if (line, k) in formulas:
                results.add(value := UNSAVED if value is None and cell.data_type == "n" else value)
            if value is not None and line > reading.given.get("skip", 0):
                rows.setdefault(line, {})[k], width = value, max(width, k + 1)
        check_size(n_bytes := CELL_BYTES * width * len(rows))
        reading.watch(n_bytes)
    if results == {0}:
        reading.note("all formulas have the value 0; if a program wrote them, open and save the file in a spreadsheet")
    frame = pd.DataFrame(list(rows.values()), list(rows), range(width), dtype=object)
    head = [Row(line, list(map(text_of, cells)), [""]) for line, cells in frame.head(JUDGED_ROWS).iterrows()]
    layout = find_layout(head, reading)
    for place in re.findall(MERGED, xml):
        left, top, right, bottom = utils.range_boundaries(place.decode())
        if top > layout.last_line and right - left + 1 < max(width, 2):  # one across the table is a title or a remark
            frame.loc[top:bottom, left - 1 : right - 1] = rows.get(top, {}).get(left - 1)
    return Workbook(reading, layout, frame.loc[layout.last_line + 1 :].copy())


def _seen(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, str):
        return value.strip() or None
    if type(value) not in (int, float):
        return value
    if "%" in re.sub(r'"[^"]*"|[\\_*].|\[[^]]*\]', "", shown_as := cell.number_format):  # not in text or padding
        return Percentage(value)
    return f"{value:0{len(shown_as)}}" if re.fullmatch("00+", shown_as) and type(value) is int else value


def _sheet(book: Any, reading: Reading) -> Any:
    """The sheet that the user names or numbers from 1. Or else the one with the most of the expected names."""

    def merit(sheet: Any) -> tuple[int, bool, bool]:
        top = [text_of(cell) for cells in sheet.iter_rows(max_row=20, values_only=True) for cell in cells]
        return count_names(top, reading), sheet.title == reading.recalled("sheet"), sheet.sheet_state == "visible"

    sheets = {sheet.title: sheet for sheet in book}
    listed = ", ".join(map(repr, sheets))
    for sheet in book:
        sheet.reset_dimensions()  # some programs state them wrongly
    if wanted := reading.given.get("sheet"):
        known = {str(k): sheet for k, sheet in enumerate(book, 1)} | sheets
        if not (matches := meant_by(wanted, list(known))):
            raise FormatError(f"there is no sheet {wanted!r}; the sheets are {listed}")
        sheet = known[matches[0]]
    else:
        sheet = max(book, key=merit)
        if len(sheets) > 1:
            reading.note(f"the sheet {sheet.title!r} is read; pass --sheet for another of {listed}")
    reading.settled["sheet"] = sheet.title
    return sheet
