"""From a series to a column: the kind is inferred unless it is asked for."""

import datetime
import warnings
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from srfref.core.arguments import LARGEST_VALUE
from srfref.support.limits import caller_level
from srfref.tables.columns.column import BOOLEAN_LEVELS, Column, Heading, Kind
from srfref.tables.columns.levels import level_name, recoded
from srfref.tables.columns.reading import Reading
from srfref.tables.columns.text_reader import IN_UTC, text_column

PLAINLY_WRITTEN = (str, int, np.bool_, np.datetime64, np.timedelta64, datetime.date, datetime.time, datetime.timedelta)


def text_of(cell: Any) -> str:
    return "" if pd.isna(cell) is True else level_name(cell)


def column_of(name: str, cells: pd.Series, kind: Kind | None, reading: Reading) -> Column:
    if isinstance(cells.dtype, pd.DatetimeTZDtype):
        reading.note(IN_UTC.format(name))
        cells = cells.dt.tz_convert(None)
    is_category = cells.dtype == "category"
    if kind in ("category", "ordinal") or (is_category and kind is None):
        codes, objects = _factorised(cells)
        column = text_column(name, list(map(level_name, objects)), codes, "category", reading)
        if is_category and cells.cat.ordered and kind != "category":
            return recoded(column, Heading(name, "ordinal", tuple(map(level_name, cells.cat.categories.tolist()))))
        return column
    column = _from_objects(name, cells, kind, reading) if cells.dtype.kind == "O" else _typed(name, cells, reading)
    found, was_percentage = column.heading.kind, reading.recalled("units", {}).get(name) == "%"
    if was_percentage and 0 < abs(column.present).max(initial=0) <= 1 and name not in reading.settled.get("units", ()):
        warnings.warn(
            f"column {name!r} held percentages in training, where 80% is 80; these cells look like fractions",
            stacklevel=caller_level(),
        )
    if kind not in (None, found) and {kind, found} != {"number", "flag"} and len(column.present):
        expected = "should hold" if reading.trained is None else "the model was fitted on"
        raise ValueError(f"column {name!r} holds {found}s, but {expected} {kind}s")
    return column


def _factorised(cells: pd.Series) -> tuple[Any, list[Any]]:
    """The position of each cell among the different ones, and those. Without a None, pandas ends a text at a NUL."""
    codes, distinct = pd.factorize(cells if cells.dtype == "category" else np.append(cells.astype(object), [None]))
    return codes[: len(cells)], distinct.tolist()


def _typed(name: str, cells: pd.Series, reading: Reading) -> Column:
    """Dates are kept to the microsecond, which is about what a float resolves."""
    code = cells.dtype.kind
    if code in "mM":
        spans = cells.to_numpy("M8[us]").view("m8[us]") if code == "M" else cells.to_numpy()
        return Column(Heading(name, "date" if code == "M" else "duration"), spans / np.timedelta64(1, "s"))
    if code not in "biuf":
        raise ValueError(f"column {name!r} has type {cells.dtype}; convert it to numbers or to text, or drop it")
    values = reading.without_codes(cells.to_numpy(float, na_value=np.nan)) + 0.0
    if (huge := abs(values) > LARGEST_VALUE).any():
        raise ValueError(
            f"column {name!r} has {values[huge][0]} in row {huge.argmax()}; "
            f"values must be finite and within {LARGEST_VALUE:g}"
        )
    return Column(Heading(name, "flag", BOOLEAN_LEVELS) if code == "b" else Heading(name, "number"), values)


def _from_objects(name: str, cells: pd.Series, kind: Kind | None, reading: Reading) -> Column:
    """Objects are written out, and read as text, unless they are all flags or all numbers."""
    try:
        codes, objects = _factorised(cells)
        plain = all(isinstance(cell, Real | np.bool_) and not isinstance(cell, np.timedelta64) for cell in objects)
        texts = [] if plain else list(map(_written, objects))
    except (TypeError, ValueError):
        raise TypeError(
            f"column {name!r}: each argument must be a string or a number, or else a date, a time or a duration; "
            "convert the column or drop it"
        ) from None
    if plain:
        numbers = pd.Series(np.array([*objects, np.nan], float)[codes])
        return _typed(
            name, numbers.astype("boolean") if {*map(type, objects)} <= {bool, np.bool_} else numbers, reading
        )
    column = text_column(name, texts, codes, kind, reading)
    is_rewritten = column.heading.kind == "category" and texts != objects
    return column_of(name, cells, "category", reading) if is_rewritten else column


def _written(cell: Any) -> str:
    """Text that reads back as this value. A period stands for its start."""
    cell = getattr(cell, "start_time", cell)
    return str(cell) if isinstance(cell, PLAINLY_WRITTEN) else numeral(float(cell))


def numeral(number: float, shift: int = 0) -> str:
    """Write a number times 10^shift without a decimal mark, as in 15e-1, so that it reads the same under either."""
    whole, _, fraction = f"{Decimal(repr(number)).scaleb(shift).normalize():f}".partition(".")
    return f"{whole}{fraction}e-{len(fraction)}" if fraction else whole
