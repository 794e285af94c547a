"""Named columns of numbers, flags and categories, from arrays, data frames or dictionaries."""

import math
import unicodedata
import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, Literal, TypeAlias

import attrs
import numpy as np
from numpy.typing import NDArray

from srfref.core.problem import LARGEST_VALUE
from srfref.support.arrays import Index, Mask, Vector
from srfref.tables.columns.times import date_text, duration_text, time_text

Kind: TypeAlias = Literal["number", "flag", "category", "ordinal", "date", "time", "duration"]
TIME_KINDS: tuple[Kind, ...] = ("date", "time", "duration")
BOOLEAN_LEVELS = ("False", "True")


@attrs.frozen
class Heading:
    """A column's name and kind, which says what its values stand for.

    A flag's two levels are the names of 0 and 1. The values of a category, and of an ordinal, are positions in
    `levels`; an ordinal's levels are in ascending order. Dates are seconds since the start of 1970, times are
    seconds since midnight, and durations are seconds.
    """

    name: str
    kind: Kind
    levels: tuple[str, ...] = ()

    @property
    def ordered(self) -> bool:
        """Whether conditions on this column are intervals, and not sets of levels."""
        return self.kind not in ("flag", "category")

    def show(self, value: float) -> str:
        """A value or a cut as the user would write it. Nothing is rounded away, and a level is not quoted."""
        if self.kind == "number" or not math.isfinite(value):
            return repr(float(value)).removesuffix(".0")
        if self.kind in TIME_KINDS:
            return {"date": date_text, "time": time_text, "duration": duration_text}[self.kind](float(value))
        return self.levels[math.floor(value)]


@attrs.frozen(eq=False)
class Column:
    heading: Heading
    values: Vector  # numbers, or positions in `heading.levels`; NaN where a cell is missing

    @property
    def present(self) -> Vector:
        """The values of the cells that are not missing."""
        return self.values[~np.isnan(self.values)]

    def __getitem__(self, rows: Index | Mask) -> "Column":
        return Column(self.heading, self.values[rows])


@attrs.frozen(eq=False)
class Source:
    """Columns that are converted on demand: `read(j, kind)` infers the kind if it is None."""

    names: tuple[str, ...]
    named: bool  # False if the names are made up, so that columns go by position
    n_rows: int
    read: Callable[[int, Kind | None], Column]
    notes: list[str] = attrs.field(factory=list)  # on how the table was read; reading a column may add more

    def columns(self) -> list[Column]:
        return [self.read(j, None) for j in range(len(self.names))]

    def as_trained(self, j: int, heading: Heading) -> Column:
        """Column j in the kind and the level codes of a fitted heading.

        A category's new levels get codes after those of the heading. An ordinal's new levels have no place in its
        order, so they count as missing, with a warning.
        """
        if heading.kind in ("category", "ordinal"):
            column = recoded(self.read(j, "category"), heading)
            new = column.values >= len(heading.levels)
            if heading.kind == "category":
                return column
            if new.any():
                level = column.heading.show(column.values[new][0])
                message = f"column {heading.name!r} has levels outside its order, such as {level!r:.60}"
                warnings.warn(f"{message}; they count as missing", UserWarning, stacklevel=2)
            return Column(heading, np.where(new, np.nan, column.values))
        column = self.read(j, heading.kind)
        if heading.kind == "flag" and len(other := column.present[~np.isin(column.present, (0, 1))]):
            message = f"column {heading.name!r} held only 0 and 1 in training; {other[0]:g} counts as a new level"
            warnings.warn(message, UserWarning, stacklevel=2)
        return Column(heading, column.values)


def source_of(X: Any) -> Source:
    if isinstance(X, Source):
        return X
    if hasattr(X, "tocsr"):
        raise TypeError("sparse matrices are not supported; convert with X.toarray()")
    named = isinstance(X, Mapping) or hasattr(X, "columns")
    if hasattr(X, "iloc") and named:
        labels, cells = list(X.columns), [X.iloc[:, j] for j in range(X.shape[1])]
    elif named:
        labels = list(X if isinstance(X, Mapping) else X.columns)
        cells = [X[label] for label in labels]
    else:
        array = _as_array(X)
        if array.ndim != 2:
            raise ValueError(f"X must be 2-dimensional, rows by columns, but has shape {array.shape}")
        labels, cells = [f"x{j}" for j in range(array.shape[1])], list(array.T)
    if single := [label for label, column in zip(labels, cells, strict=True) if np.isscalar(column) or column is None]:
        raise ValueError(f"column {single[0]!r} must be a list of cells, even for one row")
    names, lengths = tuple(map(str, labels)), {len(column) for column in cells}
    if not names:
        raise ValueError("X has no columns")
    if len(lengths) > 1:
        raise ValueError(f"the columns of X differ in length: {sorted(lengths)}")
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"the column name {repeated[0]!r} occurs more than once")
    return Source(names, named, lengths.pop(), lambda j, kind: _column(names[j], cells[j], kind))


def _as_array(cells: Any) -> NDArray[Any]:
    if hasattr(cells, "iloc") and not (isinstance(cells.dtype, np.dtype) and cells.dtype.kind != "O"):
        return np.asarray(cells.astype(object).where(cells.notna(), None))  # pandas has several kinds of NA
    array = np.asarray(cells)
    # numpy would turn a list of numbers and words into words throughout.
    return np.asarray(cells, dtype=object) if array.dtype.kind in "US" else array


def _column(name: str, cells: Any, kind: Kind | None) -> Column:
    if kind is None and str(getattr(cells, "dtype", "")).lower().startswith(("categor", "enum")):
        kind = "category"
    array = _as_array(cells)
    if array.dtype.kind in "biuf" and kind != "category":
        return number_column(name, array.astype(np.float64), boolean=array.dtype.kind == "b")
    if array.dtype.kind not in "biufO":
        raise ValueError(f"column {name!r} has type {array.dtype}; convert it to numbers or to text, or drop it")
    items = [None if _is_missing(cell) else cell for cell in array.tolist()]
    if kind == "category":
        return category_column(name, [None if cell is None else level_name(cell) for cell in items])
    if odd := [cell for cell in items if not (cell is None or isinstance(cell, str | Real | Decimal | np.bool_))]:
        raise TypeError(
            f"column {name!r}: each argument must be a string or a number, not {type(odd[0]).__name__}; "
            "convert the column or drop it"
        )
    numbers = [math.nan if cell is None else _number(cell) for cell in items]
    words = [row for row, number in enumerate(numbers) if number is None]
    present = [cell for cell in items if cell is not None]
    if not words:
        boolean = all(isinstance(cell, bool | np.bool_) for cell in present)
        return number_column(name, np.array(numbers, dtype=np.float64), boolean=boolean)
    if kind is not None or mostly_numbers(len(words), len(present)):
        raise ValueError(
            f"column {name!r} holds numbers, but row {words[0]} has {items[words[0]]!r}; correct it, make it "
            "NaN, or give the column the dtype 'category' before fitting"
        )
    return _column(name, cells, "category")


def _is_missing(cell: Any) -> bool:
    return math.isnan(cell) if isinstance(cell, float | np.floating) else type(cell).__name__ in ("NAType", "NaTType")


def mostly_numbers(n_words: int, n_present: int) -> bool:
    """Whether the words in a column are more likely mistakes than levels."""
    return 2 * n_words <= n_present


def _number(cell: Any) -> float | None:
    try:
        return None if isinstance(cell, str) and "_" in cell else float(cell)
    except ValueError:
        return None


def level_name(cell: Any) -> str:
    """1 and 1.0 are one level."""
    return str(int(cell)) if isinstance(cell, float | np.floating) and float(cell).is_integer() else str(cell)


def number_column(name: str, values: Vector, *, boolean: bool = False) -> Column:
    if (huge := np.abs(values) > LARGEST_VALUE).any():
        row = int(huge.argmax())
        raise ValueError(
            f"column {name!r} has {values[row]} in row {row}; values must be finite and within {LARGEST_VALUE:g}"
        )
    return Column(Heading(name, "flag", BOOLEAN_LEVELS) if boolean else Heading(name, "number"), values + 0.0)


def category_column(name: str, cells: Sequence[str | None]) -> Column:
    levels = tuple(sorted({cell for cell in cells if cell is not None}))
    code = {None: math.nan} | {level: float(k) for k, level in enumerate(levels)}
    return Column(Heading(name, "category", levels), np.array([code[cell] for cell in cells], dtype=np.float64))


def respelt(column: Column, known: Sequence[str]) -> Column:
    """Read a level that is not `known` as the known one that differs only in spelling: 2.0 as 2, or m as M."""

    def essence(level: str) -> float | str:
        number = _number(level)
        return unicodedata.normalize("NFC", level.strip().casefold()) if number is None else number

    spellings: dict[float | str, list[str]] = {}
    for level in known:
        spellings.setdefault(essence(level), []).append(level)
    matches = (spellings.get(essence(level), []) for level in column.heading.levels)
    levels = [
        match[0] if len(match) == 1 else level for level, match in zip(column.heading.levels, matches, strict=True)
    ]
    return Column(attrs.evolve(column.heading, levels=tuple(levels)), column.values)


def recoded(column: Column, heading: Heading) -> Column:
    """A category in the codes of `heading`. Levels that the heading lacks are added after its own."""
    spelt = respelt(column, heading.levels).heading.levels
    code = {level: k for k, level in enumerate(dict.fromkeys((*heading.levels, *spelt)))}
    lookup = np.array([*(code[level] for level in spelt), np.nan])
    return Column(
        attrs.evolve(heading, levels=tuple(code)), lookup[np.nan_to_num(column.values, nan=-1).astype(np.intp)]
    )
