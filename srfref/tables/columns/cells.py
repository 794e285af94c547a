"""From the cells of an array or a list to a column: the kind is inferred unless it is asked for."""

import datetime
import math
from collections import Counter
from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from srfref.support.arrays import Vector
from srfref.tables.columns.heading import TIME_KINDS, Column, Heading, Kind, number_column
from srfref.tables.columns.levels import (
    category_column,
    level_name,
    mostly_numbers,
    number_in,
    relabelled,
    words_belong,
    zero_padded,
)
from srfref.tables.columns.time_reading import has_zone, read_times, seconds_of
from srfref.tables.columns.times import HOUR, MINUTE

BOOLEANS = {"false": 0.0, "true": 1.0}
IN_UTC = "column {!r} has a time zone, so its values and cuts are given in UTC"
PADDED = "column {!r} has leading zeros, as in {!r:.60}, so it is read as levels"
MIXED = "column {!r} mixes numbers with text such as {!r:.60}, so it is read as levels"


@attrs.frozen(eq=False)
class Cells:
    """One column as a numpy array, with what its library knows beyond the values."""

    array: NDArray[Any]
    categorical: bool = False
    order: tuple[Any, ...] | None = None  # the levels of an ordered category, ascending
    zoned: bool = False  # whether dates have been converted to UTC


def is_missing(cell: Any) -> bool:
    if isinstance(cell, float | np.floating | np.datetime64 | np.timedelta64):
        return bool(cell != cell)
    return cell is None or type(cell).__name__ in ("NAType", "NaTType") or (isinstance(cell, Decimal) and cell.is_nan())


def column_of(name: str, cells: Cells, kind: Kind | None, notes: list[str]) -> Column:
    """Convert cells to a column, and add to `notes` what the user should know about that."""
    array = cells.array
    if array.ndim != 1:
        raise ValueError(f"column {name!r} must have one cell per row, but has shape {array.shape}")
    if array.dtype.kind not in "biufOmM":
        raise ValueError(f"column {name!r} has type {array.dtype}; convert it to numbers or to text, or drop it")
    if kind in ("category", "ordinal") or (kind is None and cells.categorical):
        column = _category(name, array.tolist())
        if kind == "category" or cells.order is None:
            return column
        order = tuple(dict.fromkeys([*map(level_name, cells.order), *column.heading.levels]))
        return relabelled(column, Heading(name, "ordinal", order), column.heading.levels)
    if array.dtype.kind == "O":
        column = _from_objects(name, array.tolist(), kind, notes)
    elif array.dtype.kind in "mM":
        column = Column(Heading(name, "date" if array.dtype.kind == "M" else "duration"), _array_seconds(array))
        notes += [IN_UTC.format(name)] * cells.zoned
    else:
        column = number_column(name, array.astype(np.float64), boolean=array.dtype.kind == "b")
    found = column.heading.kind
    if kind not in (None, found) and {kind, found} != {"number", "flag"} and len(column.present):
        raise ValueError(f"column {name!r} holds {found}s, but the model was fitted on {kind}s")
    return column


def _array_seconds(array: NDArray[Any]) -> Vector:
    if array.dtype.kind == "M":  # to the microsecond, which is about what a float resolves
        array = array.astype("datetime64[us]") - np.datetime64(0, "us")
    elif np.datetime_data(array.dtype)[0] in "YM":
        array = array.astype("timedelta64[s]")
    return np.asarray(array / np.timedelta64(1, "s"), dtype=np.float64)


def _category(name: str, items: list[Any]) -> Column:
    texts = [cell if type(cell) is str else None if is_missing(cell) else level_name(cell) for cell in items]
    return category_column(name, texts)


def _from_objects(name: str, items: list[Any], kind: Kind | None, notes: list[str]) -> Column:
    try:
        counts = {cell: count for cell, count in Counter(items).items() if not is_missing(cell)}
    except TypeError:  # a list or a dictionary
        raise _odd_cell(name, next(cell for cell in items if not _is_plain(cell) and not is_missing(cell))) from None
    if kind in TIME_KINDS or not all(map(_is_plain, counts)):
        return _from_moments(name, items, counts, kind, notes)
    numbers = {cell: number for cell in counts if (number := number_in(cell)) is not None}
    if kind == "flag":
        numbers |= {cell: BOOLEANS[text] for cell in counts if (text := str(cell).casefold()) in BOOLEANS}
    words = {cell: count for cell, count in counts.items() if cell not in numbers}
    if kind is None and all(isinstance(cell, str) for cell in numbers) and (padded := zero_padded(numbers)):
        notes.append(PADDED.format(name, padded))
        return _category(name, items)
    if not words:
        return number_column(name, _look_up(numbers, items), boolean=all(type(c) in (bool, np.bool_) for c in counts))
    first, n_present = next(iter(words)), sum(counts.values())
    if kind is not None or mostly_numbers(sum(words.values()), n_present):
        if kind is not None or not words_belong(words, numbers.values(), n_present):
            raise ValueError(
                f"column {name!r} holds numbers, but row {_row(items, first)} has {first!r}; correct it, make it "
                "NaN, or give the column the dtype 'category' before fitting"
            )
        notes.append(MIXED.format(name, min(words)))
    elif not numbers and (column := _from_text(name, items, [word for word in words if word], notes)):
        return column
    return _category(name, items)


def _from_text(name: str, items: list[Any], texts: list[str], notes: list[str]) -> Column | None:
    """Text as dates, times or durations, if all of it is of one kind and leaves no doubt."""
    if (reading := read_times(texts)) is None:
        return None
    if reading.ambiguous is not None:
        doubt = f"{reading.ambiguous!r} could have the day or the month first"
    elif len(reading.seconds) < len(texts):
        doubt = f"{min(set(texts).difference(reading.seconds))!r:.60} is not a {reading.kind}"
    else:
        notes += [IN_UTC.format(name)] * has_zone(texts[0])
        return Column(Heading(name, reading.kind), _look_up(reading.seconds, items))
    notes.append(f"column {name!r} is read as text, since {doubt}; convert it to {reading.kind}s to use their order")
    return None


def _from_moments(
    name: str, items: list[Any], counts: Mapping[Any, int], kind: Kind | None, notes: list[str]
) -> Column:
    """A column of date, time or duration objects. Text among them is read as the same kind."""
    seconds: dict[Any, float] = {}
    for cell in counts:
        if not _is_plain(cell):
            if (moment := _moment(cell)) is None:
                raise _odd_cell(name, cell)
            if moment[0] == (kind := kind or moment[0]):
                seconds[cell] = moment[1]
    assert kind is not None
    if reading := read_times([cell for cell in counts if isinstance(cell, str)], kind):
        if reading.ambiguous is not None:
            raise ValueError(
                f"column {name!r}: {reading.ambiguous!r} could have the day or the month first; "
                "convert the column to dates, or write the year first"
            )
        seconds |= reading.seconds
    for cell in counts:
        if cell not in seconds and cell != "":
            raise ValueError(f"column {name!r} should hold {kind}s, but row {_row(items, cell)} has {cell!r:.60}")
    notes += [IN_UTC.format(name)] * (kind == "date" and any(getattr(cell, "tzinfo", None) for cell in seconds))
    return Column(Heading(name, kind), _look_up(seconds, items))


def _moment(cell: Any) -> tuple[Kind, float] | None:
    """The kind and the seconds of one date, time or duration. A period stands for its start."""
    cell = getattr(cell, "start_time", cell)
    if isinstance(cell, np.datetime64 | np.timedelta64):
        return "date" if isinstance(cell, np.datetime64) else "duration", float(_array_seconds(np.array([cell]))[0])
    if isinstance(cell, datetime.datetime):
        return "date", seconds_of(datetime.datetime.combine(cell.date(), cell.timetz()))
    if isinstance(cell, datetime.date):
        return "date", seconds_of(datetime.datetime.combine(cell, datetime.time()))
    if isinstance(cell, datetime.time):
        return "time", ((cell.hour * HOUR + cell.minute * MINUTE + cell.second) * 10**6 + cell.microsecond) / 10**6
    return ("duration", cell / datetime.timedelta(seconds=1)) if isinstance(cell, datetime.timedelta) else None


def _is_plain(cell: Any) -> bool:
    return isinstance(cell, str | Real | Decimal | np.bool_) and not isinstance(cell, np.timedelta64)


def _look_up(values: Mapping[Any, float], items: list[Any]) -> Vector:
    return np.array([values.get(cell, math.nan) for cell in items], dtype=np.float64)


def _row(items: list[Any], cell: Any) -> int:
    return next(row for row, item in enumerate(items) if item is cell)


def _odd_cell(name: str, cell: Any) -> TypeError:
    return TypeError(
        f"column {name!r}: each argument must be a string or a number, or else a date, a time or a duration, "
        f"not {type(cell).__name__}; convert the column or drop it"
    )
