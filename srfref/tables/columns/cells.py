"""From a series to a column: the kind is inferred unless it is asked for."""

import datetime
import warnings
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from srfref.support.limits import caller_level
from srfref.tables.columns.column import Column, Heading, Kind, number_column
from srfref.tables.columns.levels import level_name, recoded
from srfref.tables.columns.reading import Reading
from srfref.tables.columns.text_reader import IN_UTC, CellError, text_column

UNSAVED = "=\x01"  # stands for a formula without a value; no cell of a workbook can hold this text


class Percentage(float):
    """A fraction that a workbook shows as a percentage. It reads as the text does, so 0.8 is '80%', which is 80."""


def text_of(cell: Any) -> str:
    return "" if pd.isna(cell) is True else level_name(cell)


def column_of(name: str, cells: pd.Series, kind: Kind | None, reading: Reading) -> Column:
    if cells.dtype.kind not in "biufOmM":
        raise ValueError(f"column {name!r} has type {cells.dtype}; convert it to numbers or to text, or drop it")
    unit = reading.recalled("units", {}).get(name)
    if reading.settled.get("format") == "workbook":
        if UNSAVED in cells.array:
            reason = "has no saved value; open and save the workbook in a spreadsheet"
            raise CellError(UNSAVED, reason, row=cells.tolist().index(UNSAVED))
        if reading.trained is None or unit or kind == "category":  # a model of bare fractions gets those
            cells = cells.map(lambda cell: f"{_numeral(cell, 2)}%" if type(cell) is Percentage else cell)
    if isinstance(cells.dtype, pd.DatetimeTZDtype):
        reading.note(IN_UTC.format(name))
        cells = cells.dt.tz_convert(None)
    is_category = cells.dtype == "category"
    if kind in ("category", "ordinal") or (is_category and kind is None):
        codes, distinct = cells.factorize()
        column = text_column(name, list(map(level_name, distinct.tolist())), codes, "category", reading)
        if is_category and cells.cat.ordered and kind != "category":
            return recoded(column, Heading(name, "ordinal", tuple(map(level_name, cells.cat.categories.tolist()))))
        return column
    column = _from_objects(name, cells, kind, reading) if cells.dtype.kind == "O" else _typed(name, cells, reading)
    found, largest = column.heading.kind, np.abs(column.present).max(initial=0)
    if unit == "%" and 0 < largest <= 1 and name not in reading.settled.get("units", ()):
        warnings.warn(
            f"column {name!r} held percentages in training, where 80% is 80; these cells look like fractions",
            stacklevel=caller_level(),
        )
    if kind not in (None, found) and {kind, found} != {"number", "flag"} and len(column.present):
        expected = "should hold" if reading.trained is None else "the model was fitted on"
        raise ValueError(f"column {name!r} holds {found}s, but {expected} {kind}s")
    return column


def _typed(name: str, cells: Any, reading: Reading) -> Column:
    """Dates are kept to the microsecond, which is about what a float resolves."""
    if cells.dtype.kind == "M":
        return Column(
            Heading(name, "date"), (cells.to_numpy("M8[us]") - np.datetime64(0, "us")) / np.timedelta64(1, "s")
        )
    if cells.dtype.kind == "m":
        return Column(Heading(name, "duration"), cells.to_numpy() / np.timedelta64(1, "s"))
    values = cells.to_numpy(float, na_value=np.nan)
    return number_column(name, reading.without_codes(values), boolean=cells.dtype.kind == "b")


def _from_objects(name: str, cells: pd.Series, kind: Kind | None, reading: Reading) -> Column:
    """Objects of one plain type keep their values. Any others are written out, and read as text."""
    try:
        codes, distinct = cells.factorize()
        distinct = pd.Series(distinct.astype(object), dtype=object).infer_objects()
        if distinct.dtype.kind != "O" and not hasattr(distinct.dtype, "tz"):
            column = _typed(name, distinct, reading)
            return Column(column.heading, np.append(column.values, np.nan)[codes])
        texts = [cell if type(cell) is str else _written(cell) for cell in distinct.tolist()]
    except TypeError:
        raise TypeError(
            f"column {name!r}: each argument must be a string or a number, or else a date, a time or a duration; "
            "convert the column or drop it"
        ) from None
    column = text_column(name, texts, codes, kind, reading)
    return (
        column_of(name, cells, "category", reading)
        if column.heading.kind == "category" and texts != distinct.tolist()
        else column
    )


def _written(cell: Any) -> str:
    """Text that reads back as this value. A period stands for its start."""
    cell = getattr(cell, "start_time", cell)
    if isinstance(cell, str | int | np.bool_ | np.datetime64 | datetime.date | datetime.time | datetime.timedelta):
        return str(cell)
    if isinstance(cell, Real | Decimal):
        return _numeral(cell)
    raise TypeError


def _numeral(number: Any, shift: int = 0) -> str:
    """Write a number times 10^shift without a decimal mark, as in 15e-1, so that it reads the same under either."""
    whole, _, fraction = f"{Decimal(repr(float(number))).scaleb(shift).normalize():f}".partition(".")
    return f"{whole}{fraction}e-{len(fraction)}" if fraction else whole
