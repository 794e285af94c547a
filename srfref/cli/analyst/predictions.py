"""Predictions as CSV that reads back whole, and in which no spreadsheet finds a formula."""

import re
from collections.abc import Iterator
from functools import cache
from typing import IO, Any

import numpy as np
import orjson

from srfref.tables import TableModel
from srfref.tables.columns.source import Source

FORMULA = re.compile(r"[\t\r]|[\s\x00-\x1f]*[=+\-@]")
NEEDS_QUOTES = re.compile(r'[",;\x00-\x1f\x7f\x85\u2028\u2029]')
Named = tuple[str, Any]


def predictions(model: TableModel, rows: Source, contributions: bool, background: Source | None) -> Iterator[Named]:
    """The columns of the output. Two classes get one probability, that of the second, and more get one each."""

    def per_output(names: list[Any], values: Any) -> Iterator[Named]:
        """`values` are rows by names, and then by classes if there are several scores."""
        suffixes = [f" for {label}" for label in model.classes] if model.multiclass else [""]
        labels = [f"{name}{suffix}" for name in names for suffix in suffixes]
        return zip(labels, values.reshape(rows.n_rows, len(labels)).T, strict=True)

    yield "prediction", model.predict(rows)
    if model.classes:
        chances = zip(model.classes, model.predict_proba(rows).T, strict=True)
        yield from [(f"probability of {label}", chance) for label, chance in chances][not model.multiclass :]
    if contributions:
        yield from per_output(["intercept"], np.tile(model.intercept, rows.n_rows))
        names = [*(term.term for term in model.terms), *(f"offset: {each}" for each in model.offsets)]
        yield from per_output(names, model.contributions(rows))
    if background:
        yield from per_output(["baseline"], np.tile(model.decision_function(background).mean(axis=0), rows.n_rows))
        yield from per_output([f"share of {h.name}" for h in model.headings], model.shap_values(rows, background))


def write_csv(output: IO[bytes], columns: Iterator[Named]) -> None:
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
