"""The table that `srfref fit` learns from: its options, and the columns that they pick."""

import argparse
import csv
from collections.abc import Sequence
from itertools import combinations
from typing import Any

import attrs
import numpy as np

from srfref import plugins
from srfref.cli.analyst.files import TABLE_HELP, add_csv_options, check_offset, open_file, watching
from srfref.cli.analyst.target import read_target
from srfref.cli.common import say
from srfref.losses import Loss
from srfref.support.arrays import Mask, Vector
from srfref.tables.columns.column import Column, Heading, Kind
from srfref.tables.columns.levels import recoded
from srfref.tables.columns.reading import Reading
from srfref.tables.columns.source import Source
from srfref.tables.csv.table_file import TableFile
from srfref.tables.fitted.contents import Label
from srfref.tables.selection.prepare.table import TrainingTable
from srfref.tables.selection.prepare.targets import read_amounts, read_groups, read_several, read_weights


@attrs.frozen(eq=False)
class FileTable(TrainingTable):
    times: Vector | None = None  # of each row, for forward folds
    remarks: Sequence[str] = ()  # the notes on the file, which the model does not keep


def add_table_options(fit: argparse.ArgumentParser) -> None:
    add = fit.add_argument
    add("file", metavar="FILE", help=TABLE_HELP)
    add("--target", required=True, metavar="COLUMN", help="the column to predict; with --event, the time")
    add("--event", metavar="FLAG", help="the column that says whether the event happened then, or the row was censored")
    add(
        "--task",
        choices=["regression", "classification"],
        help="default: classification if the target is text or has two values",
    )
    add("--positive", metavar="LABEL", help="predict this class against all others; with --event, the event's label")
    add("--weight", metavar="COLUMN", help="a column of row weights")
    add("--offset", metavar="COLUMN", help="a column that is added to the score as it is")
    add("--exposure", metavar="COLUMN", help="a column such as years at risk, which multiplies the predicted count")
    either = fit.add_mutually_exclusive_group().add_argument
    either("--group", metavar="COLUMN", help="a column such as a patient's id; rows that share its value share a fold")
    either("--forward", metavar="COLUMN", help="a date or a number; each fold is trained on its earlier rows only")
    for flag, metavar, effect in (
        ("--drop", "COLUMN", "leave a column out"),
        ("--categorical", "COLUMN", "read a column as categories, even if it looks like an identifier or free text"),
        ("--numeric", "COLUMN", "read a column as amounts, even if it looks like codes"),
        ("--ordered", "COLUMN=LEVELS", "read a column as levels in ascending order, as in size=small,medium,large"),
    ):
        add(flag, action="append", default=[], metavar=metavar, help=f"{effect}; can be repeated")
    add_csv_options(fit)


def named_loss(options: argparse.Namespace) -> Loss | None:
    """The loss that the options name or imply. Without one, the target decides."""
    implied = "cox" if options.event is not None else "poisson" if options.exposure is not None else None
    if (name := options.loss or implied) is None:
        return None
    loss: Loss = plugins.create("loss", name)
    wanted = list(loss.target_columns)
    if len(wanted) > 2:
        raise ValueError(f"the loss {name!r} needs {len(wanted)} target columns, which only Python can give it")
    if len(wanted) == 2 and options.event is None:
        raise ValueError(
            f"the loss {name!r} needs two columns: give {wanted[0]!r} as --target, {wanted[1]!r} as --event"
        )
    if len(wanted) < 2 and options.event is not None:
        raise ValueError(f"the loss {name!r} takes no --event; leave out --loss for Cox's model")
    if options.task not in (None, task_of(loss)):
        raise ValueError(f"the loss {name!r} is not for {options.task}")
    return loss


def task_of(loss: Loss) -> str:
    return "classification" if loss.targets == "binary" else "regression"


def read_training_table(options: argparse.Namespace, loss: Loss | None = None) -> FileTable:
    """Read the file as `add_table_options` says. `quiet` and `time_limit` count too, if the command has them."""
    with watching(options) as watch:
        file = open_file(options, [options.target], watch)
    file.require_header()
    kinds, orders = _declarations(file, options)
    roles = _roles(file, options)
    weights = read_weights(file, roles["weight"]) if "weight" in roles else np.ones(file.n_rows)
    fields, rows = _targets(file, roles, options, loss, kinds, weights > 0)
    y = fields.pop("y")
    offsets = {roles[role]: role == "exposure" for role in ("offset", "exposure") if role in roles}
    for j, exposure in offsets.items():
        values = np.where(rows, file.column(j, "number").values, 1.0)
        check_offset(file, j, exposure, values)
        happened = np.atleast_2d(y.T)[-1] > 0
        file.refuse(j, exposure & (values == 0) & happened, "the exposure is zero, but the target is not")
        kinds[j] = "number"
    aside = {*roles.values(), *map(file.find, options.drop)}
    if len(aside) == len(file.names):
        raise ValueError(f"{options.file}: there is no column besides the target")

    def read(j: int) -> Column:
        return _in_order(file, j, orders[j]) if j in orders else file.column(j, kinds.get(j))

    groups = read_groups(file, roles["group"], rows) if "group" in roles else None
    times = None if options.forward is None else _times(file, read(file.find(options.forward)), rows)
    columns = [
        read(j)[rows] for j in range(len(file.names)) if j not in aside or j in offsets
    ]  # the fit takes those out
    for column in columns:
        name, levels = column.heading.name, column.heading.levels
        if len(set(map(str.casefold, levels))) < len(levels) <= len(column.values) / 2:
            file.notes.append(f"column {name!r} has levels that differ only in letter case; they are kept apart")
    for note in file.notes:
        say(f"note: {note}")
    source = Source.of(columns, Reading({}, settled=file.reading.settled), [file.names[j] for j in kinds])
    return FileTable(source, y[rows], weights[rows], groups=groups, times=times, remarks=file.notes, **fields)


def _roles(file: TableFile, options: argparse.Namespace) -> dict[str, int]:
    """The column of each option that keeps one from being a predictor."""
    given = {role: getattr(options, role) for role in ("target", "event", "offset", "exposure", "weight", "group")}
    roles = {role: file.find(name) for role, name in given.items() if name is not None}
    for one, other in combinations(roles, 2):
        if roles[one] == roles[other] and other not in ("weight", "group"):
            raise ValueError(f"column {file.names[roles[one]]!r} cannot be both --{one} and --{other}")
    return roles


def _targets(
    file: TableFile,
    roles: dict[str, int],
    options: argparse.Namespace,
    loss: Loss | None,
    kinds: dict[int, Kind],
    weighted: Mask,
) -> tuple[dict[str, Any], Mask]:
    """The fields of a `TrainingTable` that hold the targets of all rows, and which rows have a target and a weight."""
    target, event = roles["target"], roles.get("event")
    if loss is not None and event is not None:
        y, classes = read_amounts(file, target, is_time=True), tuple[Label, ...]()
    else:
        task = options.task if loss is None else task_of(loss)
        y, classes = read_target(file, target, task, options.positive, kinds.get(target) == "category")
    if (missing := np.isnan(y)).any():
        line = file.lines[int(missing.argmax())]
        file.notes.append(f"rows without a target are left out: {missing.sum()}, the first on line {line}")
    if not (rows := weighted & ~missing).any():
        raise ValueError(f"{options.file}: there is no row with a target")
    if loss is not None and event is not None:
        return read_several(file, [target, event], loss, rows, options.positive), rows
    if loss is not None and not classes:
        read_amounts(file, target, loss.targets, used=rows)  # which names the line of a target out of range
    return {"y": y, "classes": classes, "target": file.names[target]}, rows


def _declarations(file: TableFile, options: argparse.Namespace) -> tuple[dict[int, Kind], dict[int, tuple[str, ...]]]:
    """The kinds that the options give to columns, and the levels of those that they put in order."""
    orders = dict(_order(file, text) for text in options.ordered)
    kinds: dict[int, Kind] = dict.fromkeys(orders, "category")
    declared: tuple[tuple[list[str], Kind], ...] = ((options.categorical, "category"), (options.numeric, "number"))
    for names, kind in declared:
        for j in map(file.find, names):
            if kinds.setdefault(j, kind) != kind:
                raise ValueError(f"column {file.names[j]!r} cannot be --numeric and also --categorical or --ordered")
    return kinds, orders


def _order(file: TableFile, text: str) -> tuple[int, tuple[str, ...]]:
    """The column and the levels in COLUMN=LEVELS. A level with a comma is quoted, as in a CSV file."""
    name = max((name for name in file.names if text.startswith(f"{name}=")), key=len, default=text.partition("=")[0])
    listed = " ".join(text[len(name) + 1 :].splitlines())
    levels = tuple(level.strip() for level in next(csv.reader([listed], skipinitialspace=True)))
    if len(levels) < 2 or len(set(levels)) < len(levels) or not all(levels):
        raise ValueError(f"--ordered {text!r:.80} should name each level once, as in size=small,medium,large")
    return file.find(name), levels


def _in_order(file: TableFile, j: int, levels: tuple[str, ...]) -> Column:
    column = recoded(file.column(j, "category"), Heading(file.names[j], "ordinal", levels))
    fault = "{cell} is not among the levels of --ordered; add it there, or pass it to --missing"
    file.refuse(j, column.values >= len(levels), fault)
    return column


def _times(file: TableFile, column: Column, rows: Mask) -> Vector:
    j = file.find(column.heading.name)
    if column.heading.kind == "category":
        raise ValueError(f"--forward needs dates, numbers or --ordered levels, but {file.names[j]!r} holds other text")
    file.refuse(j, rows & np.isnan(column.values), "--forward needs a value in every row")
    return column.values[rows]
