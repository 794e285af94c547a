"""Tables as named columns, from arrays, sparse matrices, data frames or dictionaries."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from srfref.support.files import Fields
from srfref.support.limits import require_memory
from srfref.tables.columns.cells import column_of, is_null
from srfref.tables.columns.column import Column, Heading, Kind
from srfref.tables.columns.frames import cells_of, labelled_columns, plain_array, series_of
from srfref.tables.columns.levels import as_category, recoded
from srfref.tables.columns.names import RENAMED, column_name, distinct_names
from srfref.tables.columns.reading import Reading, checked_choices
from srfref.tables.columns.text_reader import TextReader

WORKING_COPIES = 3  # of a table, while it is being fitted
TEXT_CHOICES = ("decimal", "date_order", "latest_year", "missing")


@attrs.frozen(eq=False)
class Source:
    """Columns that are converted on demand.

    `read(j, kind, trained)` infers the kind if it is None. `trained` is how a model's training table was read, or None
    if this is the training table. Reading a column may add to `notes` and to `reading`.
    """

    names: tuple[str, ...]
    named: bool  # False if the names are made up, so that columns go by position
    n_rows: int
    read: Callable[[int, Kind | None, Mapping[str, Any] | None], Column]
    notes: list[str] = attrs.field(factory=list)
    declared: frozenset[str] = frozenset()  # the columns whose kind the user has given, so that no role is guessed
    reading: dict[str, Any] = attrs.field(factory=dict)  # the choices that were made, as plain JSON values

    @classmethod
    def of(cls, columns: Sequence[Column]) -> "Source":
        """A table of columns that are already read."""

        def read(j: int, kind: Kind | None, trained: Mapping[str, Any] | None) -> Column:
            return as_category(columns[j]) if kind == "category" else columns[j]

        return cls(tuple(column.heading.name for column in columns), True, len(columns[0].values), read)

    def columns(self) -> list[Column]:
        require_room(self.n_rows, len(self.names))
        return [self.read(j, None, None) for j in range(len(self.names))]

    def as_trained(self, j: int, heading: Heading, reading: Mapping[str, Any] | None = None) -> Column:
        """Column j in the kind and the level codes of a fitted heading. `reading` is that of the training table.

        A category's new levels get codes after those of the heading. An ordinal's new levels have no place in its
        order, so they count as missing, with a warning.
        """
        if heading.kind in ("category", "ordinal"):
            column = recoded(self.read(j, "category", reading or {}), heading)
            new = column.values >= len(heading.levels)
            if heading.kind == "category":
                return column
            if new.any():
                level = column.heading.show(column.values[new][0])
                message = f"column {heading.name!r} has levels outside its order, such as {level!r:.60}"
                warnings.warn(f"{message}; they count as missing", UserWarning, stacklevel=2)
            return Column(heading, np.where(new, np.nan, column.values))
        column = self.read(j, heading.kind, reading or {})
        if heading.kind == "flag" and len(other := column.present[~np.isin(column.present, (0, 1))]):
            message = f"column {heading.name!r} held only 0 and 1 in training; {other[0]:g} counts as a new level"
            warnings.warn(message, UserWarning, stacklevel=2)
        return Column(heading, column.values)


def require_room(n_rows: int, n_columns: int) -> None:
    """Refuse a table that would not fit in memory with every cell written out, as a large sparse one may not."""
    what = f"a fit to {n_rows:,} rows by {n_columns:,} columns"
    require_memory(8.0 * WORKING_COPIES * n_rows * n_columns, what, "use fewer rows or columns")


def source_of(X: Any, numeric: Any = None, categorical: Any = None, reading: Mapping[str, Any] | None = None) -> Source:
    """The columns of X. Nothing is converted until a column is read.

    `numeric` and `categorical` declare the kind of some columns, by name or by position. `reading` has choices for
    cells of text: any of `TEXT_CHOICES`.
    """
    if isinstance(X, Source):
        return X
    if (labelled := labelled_columns(X)) is None:
        matrix = X if hasattr(X, "tocsc") else plain_array(X)
        if matrix.ndim != 2:
            raise ValueError(f"X must be 2-dimensional, rows by columns, but has shape {matrix.shape}")
        labels, n_rows = [f"x{j}" for j in range(matrix.shape[1])], matrix.shape[0]
        fetch = _sparse_columns(matrix) if hasattr(matrix, "tocsc") else matrix.T.__getitem__
    else:
        labels, n_rows, fetch = list(map(str, labelled[0])), _length(*labelled), labelled[1].__getitem__
    if not labels:
        raise ValueError("X has no columns")
    names, given = distinct_names(labels), dict(reading or {})
    if given.get("missing") is not None:  # a number or a single word will do
        given["missing"] = list(map(str, np.atleast_1d(np.array(given["missing"], dtype=object))))
    Fields(given, "reading.").only(*TEXT_CHOICES)
    own = Reading(checked_choices(given))
    kinds = _declared_kinds(names, numeric, categorical)

    def read(j: int, kind: Kind | None, trained: Mapping[str, Any] | None) -> Column:
        if names[j] != labels[j]:
            own.note(RENAMED.format(labels[j], names[j]))
        reader = TextReader(own if trained is None else Reading(own.given, checked_choices(trained or own.settled)))
        return column_of(names[j], fetch(j), kind or kinds.get(j), reader)

    declared = frozenset(names[j] for j in kinds)
    return Source(tuple(names), labelled is not None, n_rows, read, own.notes, declared, own.settled)


def _declared_kinds(names: list[str], numeric: Any, categorical: Any) -> dict[int, Kind]:
    kinds: dict[int, Kind] = dict.fromkeys(_positions(numeric, names, "numeric"), "number")
    for j in _positions(categorical, names, "categorical"):
        if kinds.setdefault(j, "category") == "number":
            raise ValueError(f"column {names[j]!r} cannot be both numeric and categorical")
    return kinds


def _positions(columns: Any, names: list[str], option: str) -> list[int]:
    listed = [] if columns is None else [columns] if isinstance(columns, str | Integral) else columns
    return [names.index(column_name(column, names, option)) for column in listed]


def _length(labels: list[Any], columns: list[Any]) -> int:
    for label, column in zip(labels, columns, strict=True):
        if (
            isinstance(column, str | bytes | Mapping)
            or not hasattr(column, "__len__")
            or getattr(column, "ndim", 1) != 1
        ):
            raise ValueError(f"column {label!r} must be a list of cells, even for one row")
    if len(lengths := {len(column) for column in columns}) > 1:
        raise ValueError(f"the columns of X differ in length: {sorted(lengths)}")
    return max(lengths, default=0)


def _sparse_columns(matrix: Any) -> Callable[[int], NDArray[Any]]:
    by_column = matrix.tocsc()
    return lambda j: by_column[:, [j]].toarray()[:, 0]


def vector_of(y: Any) -> tuple[NDArray[Any], str | None]:
    """A target or a column of groups as a numpy array, with its name if it has one.

    `y` may be a list, an array, a series, or a frame of one column. Labels keep their type. A missing cell becomes
    NaN among numbers, and None among other objects.
    """
    name = getattr(y, "name", None)
    if (labelled := labelled_columns(y)) is not None:
        if len(labelled[0]) != 1:
            raise ValueError(f"y should be a 1d array or a single column, but has {len(labelled[0])} columns")
        (name,), (y,) = labelled
    array = cells_of(series_of(y))
    if array.dtype == object and array.ndim == 1:
        items = [None if is_null(cell) else cell for cell in array.tolist()]
        numbers = all(isinstance(cell, bool | int | float | np.number | np.bool_) for cell in items)
        array = np.array(items) if numbers else np.fromiter(items, dtype=object, count=len(items))
    return array, None if name is None or name == "" else str(name)
