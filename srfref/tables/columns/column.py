"""Tables as named columns, from arrays, sparse matrices, data frames or dictionaries."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from srfref.support.limits import require_memory
from srfref.tables.columns.cells import column_of, is_missing
from srfref.tables.columns.frames import cells_of, labelled_columns, plain_array
from srfref.tables.columns.heading import TIME_KINDS, Column, Heading, Kind
from srfref.tables.columns.levels import as_category, category_column, recoded, respelt
from srfref.tables.columns.names import RENAMED, distinct_names

__all__ = [
    "TIME_KINDS",
    "Column",
    "Heading",
    "Kind",
    "Source",
    "category_column",
    "require_room",
    "respelt",
    "source_of",
    "vector_of",
]

WORKING_COPIES = 3  # of a table, while it is being fitted


@attrs.frozen(eq=False)
class Source:
    """Columns that are converted on demand: `read(j, kind)` infers the kind if it is None."""

    names: tuple[str, ...]
    named: bool  # False if the names are made up, so that columns go by position
    n_rows: int
    read: Callable[[int, Kind | None], Column]
    notes: list[str] = attrs.field(factory=list)  # on how the table was read; reading a column may add more
    numeric: frozenset[str] = frozenset()  # the columns that the user has declared to be amounts, and not codes

    @classmethod
    def of(cls, columns: Sequence[Column], notes: Sequence[str] = (), numeric: Iterable[str] = ()) -> "Source":
        """A table of columns that are already read."""

        def read(j: int, kind: Kind | None) -> Column:
            return as_category(columns[j]) if kind == "category" else columns[j]

        names = tuple(column.heading.name for column in columns)
        return cls(names, True, len(columns[0].values), read, list(notes), frozenset(numeric))

    def columns(self) -> list[Column]:
        require_room(self.n_rows, len(self.names))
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


def require_room(n_rows: int, n_columns: int) -> None:
    """Refuse a table that would not fit in memory with every cell written out, as a large sparse one may not."""
    what = f"a fit to {n_rows:,} rows by {n_columns:,} columns"
    require_memory(8.0 * WORKING_COPIES * n_rows * n_columns, what, "use fewer rows or columns")


def source_of(X: Any) -> Source:
    """The columns of X. Nothing is converted until a column is read."""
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
    names, notes = distinct_names(labels), list[str]()

    def read(j: int, kind: Kind | None) -> Column:
        found = [RENAMED.format(labels[j], names[j])] * (names[j] != labels[j])
        column = column_of(names[j], cells_of(fetch(j), exact=kind == "category"), kind, found)
        notes.extend(note for note in found if note not in notes)
        return column

    return Source(tuple(names), labelled is not None, n_rows, read, notes)


def _length(labels: list[Any], columns: list[Any]) -> int:
    for label, column in zip(labels, columns, strict=True):
        if isinstance(column, str | bytes) or not hasattr(column, "__len__") or getattr(column, "ndim", 1) != 1:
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
    array = cells_of(y).array
    if array.dtype == object and array.ndim == 1:
        items = [None if is_missing(cell) else cell for cell in array.tolist()]
        numbers = all(isinstance(cell, bool | int | float | np.number | np.bool_) for cell in items)
        array = np.array(items) if numbers else np.fromiter(items, dtype=object, count=len(items))
    return array, None if name is None or name == "" else str(name)
