"""Columns as CSV that reads back whole, and in which no spreadsheet finds a formula."""

import re
from collections.abc import Iterable
from functools import cache
from typing import IO, Any

import numpy as np
import orjson

FORMULA = re.compile(r"[\t\r]|[\s\x00-\x1f]*[=+\-@]")
NEEDS_QUOTES = re.compile(r'[",;\x00-\x1f\x7f\x85\u2028\u2029]')


def write_csv(output: IO[bytes], columns: Iterable[tuple[str, Any]]) -> None:
    """Add these rows to the output, below a header if they are the first."""
    names, values = zip(*columns, strict=True)
    lines = map(",".join, zip(*map(_cells, values), strict=True))
    header = [] if output.tell() else [",".join(map(_quoted, names))]
    output.write("\n".join([*header, *lines, ""]).encode(errors="backslashreplace"))


def _cells(values: Any) -> list[str]:
    """Each value in full. orjson writes floats ten times as fast as `repr`, and alike unless they have an exponent."""
    cells = values.tolist()
    if values.dtype.kind != "f":
        return list(map(cache(_quoted), cells))
    texts = orjson.dumps(cells).decode()[1:-1].split(",")
    for k in np.flatnonzero(abs(values).clip(1e-4, 1e15) != abs(values)):
        texts[k] = repr(cells[k])
    return texts


def _quoted(label: Any) -> str:
    text = f"'{label}" if isinstance(label, str) and FORMULA.match(label) else str(label)
    return '"' + text.replace('"', '""') + '"' if NEEDS_QUOTES.search(text) else text
