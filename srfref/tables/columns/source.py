"""Tables as named columns, from arrays, sparse matrices, data frames or dictionaries. Files are a subclass."""

import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import attrs
import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.types import is_list_like

from srfref.support.arrays import Mask
from srfref.support.files import Fields
from srfref.support.limits import caller_level, require_memory
from srfref.tables.columns.cells import column_of, text_of
from srfref.tables.columns.column import Column, Heading, Kind
from srfref.tables.columns.frames import labelled_columns, series_of
from srfref.tables.columns.levels import as_category, recoded
from srfref.tables.columns.names import column_name, distinct_names
from srfref.tables.columns.reading import Reading, checked_choices

EMPTY = "is empty, so every row is predicted as if its cell were missing"
WORKING_COPIES = 3  # of a table, while it is being fitted
TEXT_CHOICES = ("decimal", "date_order", "latest_year", "missing")


class ReadingWarning(UserWarning):
    """Cells that a model cannot take as it took those of its training table."""


@attrs.define(slots=False, eq=False)
class Source:
    """A table whose columns are converted on demand. The cells may be of any kind, or already be a `Column`.

    `named` is False if the names are made up, so that columns go by position. `kinds` are those that the user has
    declared. Reading a column may add to the notes and the settled choices of `reading`.
    """

    names: Sequence[str]
    n_rows: int
    cells: Callable[[int], Any]
    reading: Reading
    kinds: Mapping[int, Kind] = attrs.Factory(dict)
    named: bool = True

    @property
    def notes(self) -> list[str]:
        return self.reading.notes

    @property
    def declared(self) -> set[str]:
        return {self.names[j] for j in self.kinds}

    @staticmethod
    def of(columns: Sequence[Column], reading: Reading | None = None, declared: Collection[str] = ()) -> "Source":
        """A table of columns that are already read."""
        names = tuple(column.heading.name for column in columns)
        kinds = {j: column.heading.kind for j, column in enumerate(columns) if names[j] in declared}
        return Source(names, len(columns[0].values), columns.__getitem__, reading or Reading({}), kinds)

    def column(self, j: int, kind: Kind | None = None, trained: Any = None) -> Column:
        """Column j, in this kind or else in the one that it has. `trained` is how a model's training table was read."""
        if isinstance(cells := self.cells(j), Column):
            return as_category(cells) if kind == "category" else cells
        reading = self.reading
        if trained is not None:
            reading = Reading(reading.given, checked_choices(trained or reading.settled))
        return column_of(self.names[j], series_of(cells), kind or self.kinds.get(j), reading)

    def columns(self) -> list[Column]:
        """A table is refused if it would not fit in memory with every cell written out, as a sparse one may not."""
        what = f"a fit to {self.n_rows:,} rows by {len(self.names):,} columns"
        require_memory(8.0 * WORKING_COPIES * self.n_rows * len(self.names), what, "use fewer rows or columns")
        return [self.column(j) for j in range(len(self.names))]

    def place(self, j: int, row: int) -> str:
        return f"column {self.names[j]!r}, row {row}"

    def refuse(self, j: int, bad: Mask, fault: str) -> None:
        """Name the first bad cell of column j, if there is one. `fault` may quote it as {cell}."""
        if bad.any():
            row = int(bad.argmax())
            cell = text_of(series_of(self.cells(j)).iloc[row])
            raise ValueError(f"{self.place(j, row)}: {fault.replace('{cell}', f'{cell!r:.60}')}")

    def as_trained(self, j: int, heading: Heading, reading: Any = None) -> Column:
        """Column j in the kind and the level codes of a fitted heading. `reading` is that of the training table.

        A category's new levels get codes after those of the heading. An ordinal's have no place in its order, so they
        count as missing.
        """
        doubt, size = "", len(heading.levels)
        if heading.kind in ("category", "ordinal"):
            column = recoded(self.column(j, "category", reading or {}), heading)
            if (new := column.values >= size).any():
                level = f"{column.heading.show(column.values[new.argmax()])!r:.60}"
                doubt = f"has levels that training saw too seldom or never saw, such as {level}"
                if heading.kind == "ordinal":
                    doubt = f"has levels outside its order, such as {level}; they count as missing"
                    column = Column(heading, np.where(new, np.nan, column.values))
        else:
            column = Column(heading, self.column(j, heading.kind, reading or {}).values)
            if heading.kind == "flag" and len(other := np.setdiff1d(column.present, (0, 1))):
                doubt = f"held only 0 and 1 in training; {other[0]:g} counts as a new level"
        if not doubt and len(column.values) > 1 and not len(column.present):
            doubt = EMPTY
        if doubt:
            warnings.warn(f"column {heading.name!r} {doubt}", ReadingWarning, stacklevel=caller_level())
        return column


def source_of(X: Any, numeric: Any = None, categorical: Any = None, reading: Any = None) -> Source:
    """The columns of X. Nothing is converted until a column is read.

    `numeric` and `categorical` declare the kind of some columns, by name or by position. `reading` has choices for
    cells of text: any of `TEXT_CHOICES`.
    """
    if isinstance(X, Source):
        return X
    if labelled := labelled_columns(X):
        labels, n_rows, cells = list(map(str, labelled[0])), _length(*labelled), labelled[1].__getitem__
    elif np.ndim(X) != 2:
        raise ValueError(f"X must be 2-dimensional, rows by columns, but has shape {np.shape(X)}")
    else:
        X = X.tocsc() if hasattr(X, "tocsc") else pd.DataFrame(X)
        labels, n_rows = [f"x{j}" for j in range(X.shape[1])], X.shape[0]
        cells = (lambda j: X[:, [j]].toarray().ravel()) if hasattr(X, "tocsc") else X.__getitem__
    if not labels:
        raise ValueError("X has no columns")
    given = dict(reading or {})
    given["missing"] = list(map(str, _listed(given.get("missing"))))
    Fields(given, "reading.").only(*TEXT_CHOICES)
    own = Reading(checked_choices(given))
    names = tuple(distinct_names(labels, own.notes))
    kinds = declared_kinds(numeric, categorical, lambda given, option: names.index(column_name(given, names, option)))
    return Source(names, n_rows, cells, own, kinds, bool(labelled))


def declared_kinds(numeric: Any, categorical: Any, find: Callable[[Any, str], int]) -> dict[int, Kind]:
    """`find` gives the position of the column that an option names."""
    kinds: dict[int, Kind] = {find(column, "numeric"): "number" for column in _listed(numeric)}
    for column in _listed(categorical):
        if kinds.setdefault(find(column, "categorical"), "category") == "number":
            raise ValueError(f"column {column!r} cannot be both numeric and categorical")
    return kinds


def _listed(given: Any) -> list[Any]:
    """An option that takes a list also takes one item, or None."""
    return [] if given is None else list(given) if is_list_like(given) else [given]


def _length(labels: list[Any], columns: list[Any]) -> int:
    for label, column in zip(labels, columns, strict=True):
        if not is_list_like(column) or isinstance(column, Mapping) or getattr(column, "ndim", 1) != 1:
            raise ValueError(f"column {label!r} must be a list of cells, even for one row")
        if len(column) != len(columns[0]):
            raise ValueError(f"the columns of X differ in length: {len(columns[0])} and {len(column)}")
    return len(columns[0]) if columns else 0


def vector_of(y: Any) -> tuple[NDArray[Any], str | None]:
    """A target or a column of groups as a numpy array, with its name if it has one.

    `y` may be a list, an array, a series, or a frame of one column. Labels keep their type. A missing cell becomes
    NaN among numbers, and None among other objects.
    """
    name = getattr(y, "name", None)
    if labelled := labelled_columns(y):
        if len(labelled[0]) != 1:
            raise ValueError(f"y should be a 1d array or a single column, but has {len(labelled[0])} columns")
        (name,), (y,) = labelled
    if (array := np.asarray(y)).ndim != 1 or not is_list_like(y) or (type(y) is list and array.dtype.kind in "biuf"):
        return array, None
    cells = series_of(y)
    if cells.dtype.kind == "O":
        cells = cells.astype(object).where(cells.notna(), None)
        cells = cells if cells.hasnans else cells.infer_objects()
    return cells.to_numpy(), None if name in (None, "") else str(name)
