"""Predictions as CSV that reads back whole, and in which no spreadsheet finds a formula."""

import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import IO, Any

import attrs
import numpy as np
from numpy.typing import NDArray

from srfref.support.files import held_back, writing
from srfref.tables.columns.column import Column, Heading
from srfref.tables.columns.conditions import printable
from srfref.tables.columns.source import Source
from srfref.tables.fitted.contents import per_output
from srfref.tables.fitted.table_model import TableModel

BATCH_CELLS = 2**18  # of output, which take far more memory as strings than as numbers
FORMULA = re.compile(r"[\t\r]|[\s\x00-\x1f]*[=+\-@]")
NEEDS_QUOTES = re.compile(r'[",;\x00-\x1f\x7f\x85\u2028\u2029]')


def output_file(path: str | None) -> AbstractContextManager[IO[bytes]]:
    """Where to write. Nothing arrives there, not even on standard output, unless all rows have been predicted."""
    return writing(path) if path else held_back(_standard_output)


@contextmanager
def _standard_output() -> Iterator[IO[bytes]]:
    sys.stdout.flush()
    if hasattr(sys.stdout, "buffer") and not sys.stdout.isatty():
        yield sys.stdout.buffer
        return
    # A terminal would obey the control characters in a label, so they are spelt out there.
    with tempfile.TemporaryFile() as scratch:
        yield scratch
        scratch.seek(0)
        for line in scratch:
            text = line.decode().removesuffix("\n")
            print(printable(text) if sys.stdout.isatty() else text)


def prediction_header(model: TableModel, contributions: bool) -> bytes:
    """Two classes get one probability, that of the second. More get one each, and a contribution each."""
    names = ["prediction", *(f"probability of {label}" for label in model.classes[0 if model.multiclass else 1 :])]
    if contributions:
        suffixes = [f" for {label}" for label in model.classes] if model.multiclass else [""]
        parts = ["intercept", *(term.term for term in model.terms), *(f"offset: {each}" for each in model.offsets)]
        names += [f"{part}{suffix}" for part in parts for suffix in suffixes]
    return _line(",".join(map(_cell, names)))


def prediction_rows(model: TableModel, columns: list[Column], n_rows: int, contributions: bool) -> Iterator[bytes]:
    """The lines for these rows. `columns` are those that the model uses, in the kinds of its headings."""
    model, intercept = attrs.evolve(model, named=True), per_output(model.intercept)
    labels = {label: _cell(label) if isinstance(label, str) else str(label) for label in model.classes}
    batch = max(1, BATCH_CELLS // (len(intercept) * (2 + contributions * len(model.terms))))
    for first in range(0, n_rows, batch):
        rows = np.arange(first, min(first + batch, n_rows))
        source = Source.of([column[rows] for column in columns] or [Column(Heading("", "number"), np.zeros(len(rows)))])
        predicted = model.predict(source)
        cells = [list(map(labels.__getitem__, predicted.tolist())) if labels else _numbers(predicted)]
        if model.classes:
            cells += map(_numbers, model.predict_proba(source).T[0 if model.multiclass else 1 :])
        if contributions:
            cells += [[repr(float(value))] * len(rows) for value in intercept]
            cells += map(_numbers, model.contributions(source).reshape(len(rows), -1).T)
        yield _line("\n".join(map(",".join, zip(*cells, strict=True)) if len(cells) > 1 else cells[0]))


def _numbers(values: NDArray[Any]) -> list[str]:
    """Each number in full. Writing one is slow, and rules give few different ones, so those are written once."""
    if len(np.unique(values[:200])) > 150:
        return list(map(repr, values.tolist()))
    distinct, positions = np.unique(values, return_inverse=True)
    return list(np.array(list(map(repr, distinct.tolist())), dtype=object)[positions])


def _cell(text: str) -> str:
    text = f"'{text}" if FORMULA.match(text) else text
    return '"' + text.replace('"', '""') + '"' if NEEDS_QUOTES.search(text) else text


def _line(text: str) -> bytes:
    return f"{text}\n".encode("utf-8", "backslashreplace")
