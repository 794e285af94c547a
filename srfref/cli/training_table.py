"""The table that `srfref fit` learns from: its options, and the columns that they pick."""

import argparse
import csv
import time
from collections.abc import Callable

import numpy as np

from srfref import plugins
from srfref.cli.common import add_csv_options, open_csv, say
from srfref.cli.target import read_target
from srfref.progress import ProgressBar
from srfref.support.arrays import Index, Mask, Vector
from srfref.tables.columns.column import Column, Heading, Kind, Source, require_room
from srfref.tables.columns.levels import recoded
from srfref.tables.columns.roles import IDENTIFIER
from srfref.tables.csv.reader import CsvFile
from srfref.tables.selection.preparing import TrainingTable

SMALL_FILE = 2**22  # bytes that are read whatever the time limit
MANY_ROWS = 50_000  # with more, identifiers are dropped as they are read, since their texts would fill the memory


def add_table_options(fit: argparse.ArgumentParser) -> None:
    add = fit.add_argument
    add("file", metavar="FILE.csv", help="a table with a header row")
    add("--target", required=True, metavar="COLUMN", help="the column to predict")
    add(
        "--task",
        choices=["regression", "classification"],
        help="default: classification if the target is text or has two values",
    )
    add("--positive", metavar="LABEL", help="predict this class against all others")
    add("--weight", metavar="COLUMN", help="a column of row weights")
    add("--group", metavar="COLUMN", help="a column such as a patient's id; rows that share its value share a fold")
    for flag, metavar, effect in (
        ("--drop", "COLUMN", "leave a column out"),
        ("--categorical", "COLUMN", "read a column as categories"),
        ("--numeric", "COLUMN", "read a column as amounts, even if it looks like codes"),
        ("--ordered", "COLUMN=LEVELS", "read a column as levels in ascending order, as in size=small,medium,large"),
    ):
        add(flag, action="append", default=[], metavar=metavar, help=f"{effect}; can be repeated")
    add_csv_options(fit)


def read_training_table(options: argparse.Namespace) -> TrainingTable:
    """Read the file as `add_table_options` and `loss` say. `quiet` and `time_limit` count if the command has them."""
    quiet = getattr(options, "quiet", False)
    task, check_time = _task(options), _timer(options)
    with ProgressBar("reading", "MB", disable=quiet) as bar:

        def watch(done: int, size: int) -> None:
            bar.show(done // 10**6, size // 10**6)
            check_time(done)

        file = open_csv(options, [options.target], watch)
    file.require_header()
    target, kinds, orders = file.find(options.target), *_declarations(file, options)
    y, classes = read_target(file, target, task, options.positive, kinds.get(target) == "category")
    weights = np.ones(len(y)) if options.weight is None else _weights(file, file.find(options.weight))
    aside = {target, *(file.find(name) for name in (options.weight, options.group, *options.drop) if name is not None)}
    rows, features = ~np.isnan(y) & (weights > 0), [j for j in range(len(file.names)) if j not in aside]
    if not features or not rows.any():
        raise ValueError(
            f"{options.file}: there is no {'row with a target' if features else 'column besides the target'}"
        )
    groups = None if options.group is None else _groups(file, file.find(options.group), rows)
    require_room(int(rows.sum()), len(features))
    columns, notes = [], []
    with ProgressBar("reading", "columns", disable=quiet) as bar:
        for done, j in enumerate(features):
            bar.show(done, len(features))
            check_time(file.n_bytes)
            if len(y) > MANY_ROWS and j not in kinds and file.is_unique_text(j, np.flatnonzero(rows)):
                notes.append(IDENTIFIER.format(file.names[j]))
            else:
                columns.append((_in_order(file, j, orders[j]) if j in orders else file.column(j, kinds.get(j)))[rows])
    for note in file.notes:
        say(f"note: {note}")
    if not columns:
        raise ValueError(f"{options.file}: every column besides the target looks like an identifier")
    source = Source.of(columns, notes, [file.names[j] for j, kind in kinds.items() if kind == "number"])
    return TrainingTable(source, y[rows], weights[rows], file.names[target], classes, groups)


def _task(options: argparse.Namespace) -> str | None:
    task: str | None = options.task
    if options.loss is None:
        return task
    implied = "classification" if plugins.create("loss", options.loss).targets == "binary" else "regression"
    if task not in (None, implied):
        raise ValueError(f"the loss {options.loss!r} is not for {task}")
    return implied


def _timer(options: argparse.Namespace) -> Callable[[int], None]:
    """A check of the time limit, which is told how many bytes have been read."""
    started, limit = time.monotonic(), getattr(options, "time_limit", None)

    def check(n_bytes: int) -> None:
        if limit is not None and n_bytes > SMALL_FILE and time.monotonic() - started > limit:
            raise ValueError(
                f"the time limit of {limit:g} seconds ran out while {options.file} was being read; "
                "raise --time-limit, or use fewer rows or columns"
            )

    return check


def _declarations(file: CsvFile, options: argparse.Namespace) -> tuple[dict[int, Kind], dict[int, tuple[str, ...]]]:
    """The kinds that the options give to columns, and the levels of those that they put in order."""
    orders = dict(_order(file, text) for text in options.ordered)
    kinds: dict[int, Kind] = dict.fromkeys(orders, "category")
    declared: tuple[tuple[list[str], Kind], ...] = ((options.categorical, "category"), (options.numeric, "number"))
    for names, kind in declared:
        for j in map(file.find, names):
            if kinds.setdefault(j, kind) != kind:
                raise ValueError(f"column {file.names[j]!r} cannot be --numeric and also --categorical or --ordered")
    return kinds, orders


def _order(file: CsvFile, text: str) -> tuple[int, tuple[str, ...]]:
    """The column and the levels in COLUMN=LEVELS. A level with a comma is quoted, as in a CSV file."""
    name = max((name for name in file.names if text.startswith(f"{name}=")), key=len, default=text.partition("=")[0])
    listed = " ".join(text[len(name) + 1 :].splitlines())
    levels = tuple(level.strip() for level in next(csv.reader([listed], skipinitialspace=True)))
    if len(levels) < 2 or len(set(levels)) < len(levels) or not all(levels):
        raise ValueError(f"--ordered {text!r:.80} should name each level once, as in size=small,medium,large")
    return file.find(name), levels


def _in_order(file: CsvFile, j: int, levels: tuple[str, ...]) -> Column:
    column = recoded(file.column(j, "category"), Heading(file.names[j], "ordinal", levels))
    if (unknown := column.values >= len(levels)).any():
        row = int(unknown.argmax())
        raise ValueError(
            f"{file.path}, line {file.lines[row]}, column {file.names[j]!r}: "
            f"{column.heading.show(column.values[row])!r:.60} is not among the levels of --ordered; "
            "add it there, or pass it to --missing"
        )
    return column


def _weights(file: CsvFile, j: int) -> Vector:
    weights = file.column(j, "number").values
    if not (weights >= 0).all():
        raise ValueError(f"{file.path}, line {file.lines[np.argmin(weights >= 0)]}: the weight is negative or missing")
    return weights


def _groups(file: CsvFile, j: int, rows: Mask) -> Index:
    codes = file.column(j, "category").values[rows]
    if np.isnan(codes).any():
        line = file.lines[rows][np.isnan(codes).argmax()]
        raise ValueError(f"{file.path}, line {line}: the group is missing; fill in {file.names[j]!r} or remove the row")
    return np.unique(codes, return_inverse=True)[1]
