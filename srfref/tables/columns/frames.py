"""The columns of data frames, through narwhals. It is imported only when a frame or a series is met."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from srfref.tables.columns.cells import Cells


def labelled_columns(X: Any) -> tuple[list[Any], list[Any]] | None:
    """The labels and the columns of a dictionary or a data frame, or None if X is neither."""
    if isinstance(X, Mapping):
        return list(X), list(X.values())
    # pandas and pyarrow allow a label to repeat, which narwhals refuses, so their columns are taken by position.
    if _library(X) == "pyarrow" and hasattr(X, "column_names"):
        return list(X.column_names), list(X.columns)
    if not hasattr(type(X), "columns") and not hasattr(X, "columns"):
        return None
    if hasattr(X, "iloc"):
        return list(X.columns), [column for _, column in X.items()]
    import narwhals

    frame = narwhals.from_native(X, pass_through=True)
    frame = frame.collect() if isinstance(frame, narwhals.LazyFrame) else frame
    return list(frame.columns), [frame[label] for label in frame.columns]


def cells_of(column: Any, *, exact: bool = False) -> Cells:
    """A series, an array or a list as numpy cells. With `exact`, whole numbers beside missing cells stay whole."""
    if isinstance(column, np.ndarray | list | tuple | range):
        return Cells(plain_array(column))
    import narwhals as nw

    if _library(column) == "pandas" and not hasattr(column, "iloc"):  # an index, or what pandas.cut returns
        column = sys.modules["pandas"].Series(column)
    elif _library(column) == "pyarrow" and not hasattr(column, "chunks"):
        column = sys.modules["pyarrow"].chunked_array([column])
    series = nw.from_native(column, series_only=True, pass_through=True)
    if not isinstance(series, nw.Series):
        return Cells(plain_array(column))
    if hasattr(getattr(column, "dtype", None), "pyarrow_dtype"):  # pandas only wraps these cells
        return cells_of(series.to_arrow(), exact=exact)
    dtype = series.dtype
    if dtype in (nw.Categorical, nw.Enum):
        order = _order(series) if nw.is_ordered_categorical(series) else None
        return Cells(_objects(series.to_list()), categorical=True, order=order)
    if isinstance(dtype, nw.Datetime) and dtype.time_zone is not None:
        return Cells(series.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy(), zoned=True)
    if dtype in (nw.Date, nw.Datetime, nw.Duration):
        return Cells(series.to_numpy())
    if dtype == nw.Unknown:  # such as a sparse column
        return Cells(plain_array(column))
    if dtype.is_float() or dtype.is_integer() or dtype == nw.Boolean:
        if not series.null_count() or (_library(column) == "pyarrow" and not exact):  # Arrow's cast refuses to round
            return Cells(series.to_numpy())
        if dtype.is_float() or (dtype.is_integer() and not exact):
            return Cells(series.cast(nw.Float64).to_numpy())
    return Cells(_objects(series.to_list()))


def _order(series: Any) -> tuple[Any, ...]:
    """The levels of an ordered category, used or not. Arrow keeps them in the data, and not in the type."""
    if hasattr(series.dtype, "categories"):
        return tuple(series.dtype.categories)
    arrow = series.to_arrow()
    return tuple((arrow.combine_chunks() if hasattr(arrow, "chunks") else arrow).dictionary.to_pylist())


def plain_array(cells: Any) -> NDArray[Any]:
    array = np.asarray(cells)
    # numpy would turn a list of numbers and words into words throughout.
    return np.asarray(cells, dtype=object) if array.dtype.kind in "UST" else array


def _objects(items: list[Any]) -> NDArray[np.object_]:
    return np.fromiter(items, dtype=object, count=len(items))


def _library(value: Any) -> str:
    return type(value).__module__.partition(".")[0]
