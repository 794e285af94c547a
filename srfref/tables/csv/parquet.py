"""The columns of a Parquet file, in the types that the frame had which was saved."""

import re
from typing import BinaryIO

import pandas as pd

from srfref.tables.columns.reading import Reading
from srfref.tables.csv.layout import Layout
from srfref.tables.csv.table_file import CELL_BYTES, TableFile, check_size


def read_parquet(file: BinaryIO, reading: Reading) -> TableFile:
    from pyarrow.parquet import ParquetFile

    stored = ParquetFile(file)
    about, types = stored.metadata, stored.schema_arrow
    check_size(sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups)))
    check_size(n_bytes := about.num_rows * sum(column.length or CELL_BYTES for column in stored.schema))
    # A file stores a repeated text once, so texts are read in that form, and measured before they are written out.
    texts = [field.name for field in types if re.fullmatch("(large_)?(string|binary)(_view)?", str(field.type))]
    packed = None if "DELTA_" in str(about.to_dict()) else texts  # pyarrow cannot keep that encoding packed
    frame = ParquetFile(file, read_dictionary=packed).read(use_threads=False).to_pandas(integer_object_nulls=True)
    frame = frame.reset_index([name for name in frame.index.names if name is not None], allow_duplicates=True)
    for name in frame.columns.intersection(texts):
        check_size(n_bytes := n_bytes + sum(len(text) * count for text, count in frame[name].value_counts().items()))
        frame[name] = frame[name].astype(object).map(lambda text: text.decode() if type(text) is bytes else text)
    for column in (types.pandas_metadata or {}).get("columns", ()):
        if column["pandas_type"] == "categorical" and frame[name := column["name"]].dtype != "category":
            frame[name] = pd.Categorical(frame[name], ordered=column["metadata"]["ordered"])
            reading.note(f"Parquet keeps no list of the levels of {name!r}, so any order of theirs is taken to rise")
    names = list(map(str, frame))
    frame.index, frame.columns = range(1, len(frame) + 1), range(len(names))
    return TableFile(reading, Layout(names), frame)
