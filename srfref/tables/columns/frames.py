"""The door for tables in memory: whatever library they come from, their columns become pandas series."""

from collections.abc import Mapping
from typing import Any

import pandas as pd


def labelled_columns(X: Any) -> tuple[list[Any], list[Any]] | None:
    """The labels and the columns of a dictionary or a data frame, or None if X is neither."""
    if isinstance(X, Mapping | pd.DataFrame):
        return list(X), [column for _, column in X.items()]
    if hasattr(type(X), "collect"):  # a lazy frame
        X = X.collect()
    if hasattr(X, "column_names"):  # pyarrow
        return X.column_names, X.columns
    return (X.columns, X.get_columns()) if hasattr(X, "get_columns") else None


def series_of(cells: Any) -> pd.Series:
    """One column as a series. Whole numbers beside missing cells stay whole, since they may be long codes."""
    dtype = getattr(cells, "dtype", None)
    if isinstance(dtype, pd.ArrowDtype):
        cells = pd.array(cells).__arrow_array__()
    if hasattr(cells, "to_pandas"):  # polars and pyarrow
        cells = cells.to_pandas(integer_object_nulls=True, date_as_object=False)
    if str(dtype).startswith("Enum"):  # whose order polars 1 does not pass on
        return cells.cat.as_ordered()
    return pd.Series(cells, dtype=object if isinstance(cells, list | tuple) else None)
