"""The columns of a Parquet file, in the types that the frame had which was saved."""

import re
from typing import IO

import numpy as np
import pandas as pd

from srfref.support.files import PathLike
from srfref.tables.columns.reading import Reading
from srfref.tables.csv.layout import Layout
from srfref.tables.csv.table_file import CELL_BYTES, TableFile, check_size


def read_parquet(path: PathLike, file: IO[bytes], reading: Reading) -> TableFile:
    from pyarrow import parquet

    plain = parquet.ParquetFile(file)
    about = plain.metadata
    check_size(path, sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups)))
    check_size(path, n_bytes := about.num_rows * sum(column.length or CELL_BYTES for column in plain.schema))
    # A file stores a repeated text once, so texts are read in that form, and measured before they are written out.
    texts = [column.path for column in plain.schema if column.physical_type == "BYTE_ARRAY"]
    table = parquet.ParquetFile(file, read_dictionary=texts).read(use_threads=False)
    of_pandas = {column["field_name"]: column for column in (table.schema.pandas_metadata or {}).get("columns", ())}
    names, columns = [], []
    for field, stored in zip(plain.schema_arrow, table.columns, strict=True):
        if field.name.startswith("__index_level_"):
            continue
        cells, saved = stored.to_pandas(integer_object_nulls=True), of_pandas.get(field.name, {})
        if field.name in texts and cells.dtype == "category":
            check_size(path, n_bytes := n_bytes + sum(len(text) * n for text, n in cells.value_counts().items()))
            cells = cells if str(field.type).startswith("dictionary") else cells.astype(object)
        # Parquet has no periods and no categories, so pandas and polars describe theirs beside the cells.
        if listed := next((text for key, text in (field.metadata or {}).items() if b"_PL_ENUM_VALUES" in key), b""):
            cells = pd.Categorical(cells.astype(object), _enum_levels(listed), ordered=True)
        elif str(saved.get("numpy_type")).startswith("period") and cells.dtype.name[:6] != "period":
            cells = pd.arrays.PeriodArray(cells.fillna(pd.NaT.value).to_numpy(int), dtype=saved["numpy_type"])
        elif saved.get("pandas_type") == "categorical" and cells.dtype != "category":
            if ordered := saved["metadata"]["ordered"]:
                reading.note(f"the file has lost the order of the levels of {field.name!r}, so they are taken to rise")
            cells = pd.Categorical(cells, ordered=ordered)
        names.append(field.name)
        columns.append(cells)
    return TableFile(path, reading, Layout(names), pd.DataFrame(dict(enumerate(columns))), np.arange(len(table)) + 1)


def _enum_levels(listed: bytes) -> list[str]:
    """polars writes each level after its length, as in 1;S2;XL."""
    levels = []
    while match := re.match(rb"([0-9]+);", listed):
        end = match.end() + int(match[1])
        levels.append(listed[match.end() : end].decode())
        listed = listed[end:]
    return levels
