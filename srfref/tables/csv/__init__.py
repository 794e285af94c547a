"""Reading table files as people and their programs write them: CSV, and through libraries Parquet and workbooks."""
