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
    dtype: Any = getattr(cells, "dtype", None)
    if isinstance(dtype, pd.ArrowDtype):
        cells = pd.array(cells).__arrow_array__()
    if type(cells).__module__.startswith("polars"):  # whose own conversion would need pyarrow
        if str(dtype).startswith("Enum"):
            cells = pd.Categorical(cells.to_list(), list(dtype.categories), ordered=True)
        elif str(dtype).startswith("Categorical"):
            cells = pd.Categorical(cells.to_list())
        else:
            cells = cells.to_list() if dtype.is_integer() and cells.null_count() else cells.to_numpy()
    elif hasattr(cells, "to_pandas"):
        cells = cells.to_pandas(integer_object_nulls=True, date_as_object=False)
    return pd.Series(cells, dtype=object if isinstance(cells, list | tuple) else None)
