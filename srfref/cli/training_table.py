"""The table that `srfref fit` learns from: its options, and the columns that they pick."""

import argparse

import attrs
import numpy as np

from srfref import plugins
from srfref.cli.common import add_csv_options, open_csv, say
from srfref.cli.target import read_target
from srfref.support.arrays import Index, Vector
from srfref.tables.columns.column import Source
from srfref.tables.fitted.contents import Label


@attrs.frozen(eq=False)
class TrainingTable:
    source: Source
    y: Vector  # numbers; -1 and +1 for two classes; positions in `classes` for more
    sample_weight: Vector
    target: str
    classes: tuple[Label, ...] = ()
    groups: Index | None = None  # a whole number per row, equal for rows that must share a fold


def add_table_options(fit: argparse.ArgumentParser) -> None:
    fit.add_argument("file", metavar="FILE.csv", help="a table with a header row")
    fit.add_argument("--target", required=True, metavar="COLUMN", help="the column to predict")
    fit.add_argument(
        "--task", choices=["regression", "classification"], help="default: classification if the target has two values"
    )
    fit.add_argument("--positive", metavar="LABEL", help="predict this class against all others")
    fit.add_argument("--weight", metavar="COLUMN", help="a column of row weights")
    fit.add_argument(
        "--drop", action="append", default=[], metavar="COLUMN", help="leave a column out; can be repeated"
    )
    fit.add_argument(
        "--categorical",
        action="append",
        default=[],
        metavar="COLUMN",
        help="read a column as categories; can be repeated",
    )
    add_csv_options(fit)


def read_training_table(options: argparse.Namespace) -> TrainingTable:
    file = open_csv(options, [options.target])
    task = options.task
    if options.loss is not None:
        implied = "classification" if plugins.create("loss", options.loss).targets == "binary" else "regression"
        if task not in (None, implied):
            raise ValueError(f"the loss {options.loss!r} is not for {task}")
        task = implied
    target, categorical = file.find(options.target), list(map(file.find, options.categorical))
    y, classes = read_target(file, target, task, options.positive, target in categorical)
    weights, aside = np.ones(len(y)), {target, *map(file.find, options.drop)}
    if options.weight is not None:
        aside.add(position := file.find(options.weight))
        weights = file.column(position, "number").values
        if not (weights >= 0).all():
            raise ValueError(
                f"{options.file}, line {file.lines[int(np.argmin(weights >= 0))]}: the weight is negative or missing"
            )
    rows, features = ~np.isnan(y) & (weights > 0), [j for j in range(len(file.names)) if j not in aside]
    if not features or not rows.any():
        raise ValueError(
            f"{options.file}: there is no {'row with a target' if features else 'column besides the target'}"
        )
    source = file.source(features, [file.names[j] for j in features], rows, categorical)
    source.columns()  # reading makes the notes, which should come before the progress bar
    for note in file.notes:
        say(f"note: {note}")
    return TrainingTable(source, y[rows], weights[rows], file.names[target], classes)
