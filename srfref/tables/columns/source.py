"""Tables as named columns, from arrays, sparse matrices, data frames or dictionaries. Files are a subclass."""

import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pandas.api.types import is_list_like

from srfref.support.arrays import Mask
from srfref.support.files import Fields
from srfref.support.limits import caller_level, require_memory
from srfref.tables.columns.cells import column_of, text_of
from srfref.tables.columns.column import Column, Heading, Kind
from srfref.tables.columns.frames import labelled_columns, series_of
from srfref.tables.columns.levels import as_category, recoded
from srfref.tables.columns.names import RENAMED, column_name, distinct_names
from srfref.tables.columns.reading import Reading, checked_choices

EMPTY = "is empty, so every row is predicted as if its cell were missing"
WORKING_COPIES = 3  # of a table, while it is being fitted
TEXT_CHOICES = ("decimal", "date_order", "latest_year", "missing")


class ReadingWarning(UserWarning):
    """Cells that a model cannot take as it took those of its training table."""


class Source:
    """A table whose columns are converted on demand. The cells may be of any kind, or already be a `Column`.

    `named` is False if the names are made up, so that columns go by position. `kinds` are those that the user has
    declared. Reading a column may add to the notes and the settled choices of `reading`.
    """

    def __init__(
        self,
        names: Sequence[str],
        n_rows: int,
        cells: Callable[[int], Any],
        reading: Reading,
        kinds: Mapping[int, Kind] | None = None,
        *,
        named: bool = True,
    ) -> None:
        self.names, self.n_rows, self.named = names, n_rows, named
        self.reading, self.notes = reading, reading.notes
        self._cells, self._kinds = cells, kinds or {}
        self.declared = frozenset(names[j] for j in self._kinds)

    @staticmethod
    def of(columns: Sequence[Column], reading: Reading | None = None, declared: Collection[str] = ()) -> "Source":
        """A table of columns that are already read."""
        names = tuple(column.heading.name for column in columns)
        kinds = {j: column.heading.kind for j, column in enumerate(columns) if names[j] in declared}
        return Source(names, len(columns[0].values), columns.__getitem__, reading or Reading({}), kinds)

    def column(self, j: int, kind: Kind | None = None, trained: Mapping[str, Any] | None = None) -> Column:
        """Column j, in this kind or else in the one that it has. `trained` is how a model's training table was read."""
        if isinstance(cells := self._cells(j), Column):
            return as_category(cells) if kind == "category" else cells
        reading = self.reading
        if trained is not None:
            reading = Reading(reading.given, checked_choices(trained or reading.settled))
        return column_of(self.names[j], series_of(cells), kind or self._kinds.get(j), reading)

    def columns(self) -> list[Column]:
        require_room(self.n_rows, len(self.names))
        return [self.column(j) for j in range(len(self.names))]

    def place(self, j: int, row: int) -> str:
        return f"column {self.names[j]!r}, row {row}"

    def refuse(self, j: int, bad: Mask, fault: str) -> None:
        """Name the first bad cell of column j, if there is one. `fault` may quote it as {cell}."""
        if bad.any():
            row = int(bad.argmax())
            cell = text_of(series_of(self._cells(j)).iloc[row])
            raise ValueError(f"{self.place(j, row)}: {fault.replace('{cell}', f'{cell!r:.60}')}")

    def as_trained(self, j: int, heading: Heading, reading: Mapping[str, Any] | None = None) -> Column:
        """Column j in the kind and the level codes of a fitted heading. `reading` is that of the training table.

        A category's new levels get codes after those of the heading. An ordinal's have no place in its order, so they
        count as missing.
        """
        name, has_levels, doubt = heading.name, heading.kind in ("category", "ordinal"), ""
        column = self.column(j, "category" if has_levels else heading.kind, reading or {})
        column = recoded(column, heading) if has_levels else Column(heading, column.values)
        if len(new := column.present[column.present >= len(heading.levels)]) and has_levels:
            level = f"{column.heading.levels[int(new[0])]!r:.60}"
            doubt = f"has levels that training saw once or never saw, such as {level}"
            if heading.kind == "ordinal":
                doubt = f"has levels outside its order, such as {level}; they count as missing"
                column = Column(heading, np.where(column.values < len(heading.levels), column.values, np.nan))
        elif heading.kind == "flag" and len(other := column.present[~np.isin(column.present, (0, 1))]):
            doubt = f"held only 0 and 1 in training; {other[0]:g} counts as a new level"
        elif self.n_rows > 1 and not len(column.present):
            doubt = EMPTY
        if doubt:
            warnings.warn(f"column {name!r} {doubt}", ReadingWarning, stacklevel=caller_level())
        return column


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
        # numpy would turn a list of numbers and words into words throughout.
        matrix = X if hasattr(X, "ndim") else np.array(X, dtype=object)
        if matrix.ndim != 2:
            raise ValueError(f"X must be 2-dimensional, rows by columns, but has shape {matrix.shape}")
        labels, n_rows = [f"x{j}" for j in range(matrix.shape[1])], matrix.shape[0]
        matrix = matrix.tocsc() if hasattr(matrix, "tocsc") else matrix if np.ma.isMA(matrix) else np.asarray(matrix)
        fetch = partial(_matrix_column, matrix)
    else:
        labels, n_rows, fetch = list(map(str, labelled[0])), _length(*labelled), labelled[1].__getitem__
    if not labels:
        raise ValueError("X has no columns")
    names, given = distinct_names(labels), dict(reading or {})
    given["missing"] = list(map(str, _listed(given.get("missing"))))
    Fields(given, "reading.").only(*TEXT_CHOICES)
    own = Reading(checked_choices(given))
    own.notes += [RENAMED.format(label, name) for label, name in zip(labels, names, strict=True) if name != label]
    kinds: dict[int, Kind] = dict.fromkeys(_positions(numeric, names, "numeric"), "number")
    for j in _positions(categorical, names, "categorical"):
        if kinds.setdefault(j, "category") == "number":
            raise ValueError(f"column {names[j]!r} cannot be both numeric and categorical")
    return Source(tuple(names), n_rows, fetch, own, kinds, named=labelled is not None)


def _listed(given: Any) -> list[Any]:
    """An option that takes a list also takes one item, or None."""
    return [] if given is None else list(given) if is_list_like(given) else [given]


def _positions(columns: Any, names: list[str], option: str) -> list[int]:
    return [names.index(column_name(column, names, option)) for column in _listed(columns)]


def _length(labels: list[Any], columns: list[Any]) -> int:
    for label, column in zip(labels, columns, strict=True):
        if not is_list_like(column) or isinstance(column, Mapping) or getattr(column, "ndim", 1) != 1:
            raise ValueError(f"column {label!r} must be a list of cells, even for one row")
    if len(lengths := {len(column) for column in columns}) > 1:
        raise ValueError(f"the columns of X differ in length: {sorted(lengths)}")
    return max(lengths, default=0)


def _matrix_column(matrix: Any, j: int) -> Any:
    return matrix[:, [j]].toarray()[:, 0] if hasattr(matrix, "toarray") else matrix[:, j]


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
    if not is_list_like(y) or np.ndim(y) != 1:
        return np.asarray(y), None
    cells = series_of(y)
    if cells.dtype.kind == "O":
        cells = cells.astype(object).where(cells.notna(), None)
        cells = cells if cells.hasnans else cells.infer_objects()
    return cells.to_numpy(), None if name in (None, "") else str(name)
