"""The table that `srfref fit` learns from: its options, and the columns that they pick."""

import argparse
from itertools import combinations
from typing import Any

import attrs
import numpy as np
import pyarrow as pa

from srfref import plugins
from srfref.cli.analyst.files import TABLE_HELP, add_csv_options, check_offset, open_file, watching
from srfref.cli.analyst.target import read_target
from srfref.cli.common import say
from srfref.losses import Loss
from srfref.support.arrays import Mask, Vector
from srfref.tables.columns.column import Column, Heading
from srfref.tables.columns.levels import recoded
from srfref.tables.columns.reading import Reading
from srfref.tables.columns.source import Source, declared_kinds
from srfref.tables.csv.rows import rows_of
from srfref.tables.csv.table_file import TableFile
from srfref.tables.selection.targets import TrainingTable, read_amounts, read_groups, read_several, read_weights


@attrs.frozen(eq=False)
class FileTable(TrainingTable):
    times: Vector | None = None  # of each row, for forward folds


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
    if not (name := options.loss or implied):
        return None
    loss: Loss = plugins.create("loss", name)
    wanted = list(loss.target_columns)
    if wanted and (len(wanted) != 2 or options.event is None):
        raise ValueError(
            f"the loss {name!r} needs {len(wanted)} target columns, {' and '.join(wanted)}; "
            "give two as --target and --event, or more in Python"
        )
    if not wanted and options.event is not None:
        raise ValueError(f"the loss {name!r} takes no --event; leave out --loss for Cox's model")
    if options.task not in (None, task_of(loss)):
        raise ValueError(f"the loss {name!r} is not for {options.task}")
    return loss


def task_of(loss: Loss) -> str:
    return "classification" if loss.targets == "binary" else "regression"


def read_training_table(options: argparse.Namespace, loss: Loss | None = None) -> FileTable:
    """Read the file as `add_table_options` says. `quiet` and `time_limit` count too, if the command has them."""
    with watching(options) as watch:
        file = open_file(options, [options.target], watch=watch)
    file.require_header()
    orders, roles = dict(_order(file, text) for text in options.ordered), _roles(file, options)
    offsets = {roles[role]: role == "exposure" for role in ("offset", "exposure") if role in roles}
    categorical = options.categorical + [file.names[j] for j in orders]
    file.kinds = declared_kinds(options.numeric, categorical, lambda name, _: file.find(name))
    file.kinds |= dict.fromkeys(offsets, "number")
    weights = read_weights(file, roles["weight"]) if "weight" in roles else np.ones(file.n_rows)
    fields, rows = _targets(file, roles, options, loss, weights > 0)
    y = fields.pop("y")

    def read(j: int) -> Column:
        column = file.column(j, file.kinds.get(j))
        levels = column.heading.levels
        if j in orders:
            column = recoded(column, Heading(file.names[j], "ordinal", orders[j]))
            fault = "{cell} is not among the levels of --ordered; add it there, or pass it to --missing"
            file.refuse(j, column.values >= len(orders[j]), fault)
        elif j in offsets:
            check_offset(file, j, offsets[j], values := np.where(rows, column.values, 1.0))
            happened = np.atleast_2d(y.T)[-1] > 0
            file.refuse(j, offsets[j] & (values == 0) & happened, "the exposure is zero, but the target is not")
        elif len(set(map(str.casefold, levels))) < len(levels) <= file.n_rows / 2:
            file.reading.note(f"column {file.names[j]!r} has levels that differ only in letter case; they stay apart")
        return column

    aside = {*roles.values(), *map(file.find, options.drop)}
    if len(aside) == len(file.names):
        raise ValueError(f"{options.file}: there is no column besides the target")
    if "group" in roles:
        fields |= {"groups": read_groups(file, roles["group"], rows), "group_name": file.names[roles["group"]]}
    if options.forward is not None:
        times = read(j := file.find(options.forward))
        if times.heading.kind == "category":
            raise ValueError(
                f"--forward needs dates, numbers or --ordered levels, but {file.names[j]!r} holds other text"
            )
        file.refuse(j, rows & np.isnan(times.values), "--forward needs a value in every row")
        fields["times"] = times.values[rows]
    # An offset stays among the columns, and the fit takes it out.
    columns = [read(j)[rows] for j in range(len(file.names)) if j not in aside or j in offsets]
    # The fit needs the memory of the text, which pyarrow would keep for itself.
    del file.frame
    pa.default_memory_pool().release_unused()
    for note in file.notes:
        say(f"note: {note}")
    source = Source.of(columns, Reading({}, settled=file.reading.settled), file.declared)
    return FileTable(source, y[rows], weights[rows], **fields)


def _roles(file: TableFile, options: argparse.Namespace) -> dict[str, int]:
    """The column of each option that keeps one from being a predictor."""
    given = {role: getattr(options, role) for role in ("target", "event", "offset", "exposure", "weight", "group")}
    roles = {role: file.find(name) for role, name in given.items() if name is not None}
    for one, other in combinations(roles, 2):
        if roles[one] == roles[other] and other not in ("weight", "group"):
            raise ValueError(f"column {file.names[roles[one]]!r} cannot be both --{one} and --{other}")
    return roles


def _targets(
    file: TableFile, roles: dict[str, int], options: argparse.Namespace, loss: Loss | None, weighted: Mask
) -> tuple[dict[str, Any], Mask]:
    """The fields of a `TrainingTable` that hold the targets of all rows, and which rows have a target and a weight."""
    target, classes = roles["target"], ()
    if "event" in roles:
        y = read_amounts(file, target, is_time=True)
    else:
        y, classes = read_target(file, target, task_of(loss) if loss else options.task, options.positive)
    if len(lines := file.frame.index[np.isnan(y)]):
        file.notes.append(f"rows without a target are left out: {len(lines)}, the first on line {lines[0]}")
    if not (rows := weighted & ~np.isnan(y)).any():
        raise ValueError(f"{options.file}: there is no row with a target")
    if loss and "event" in roles:
        return read_several(file, [target, roles["event"]], loss, rows, options.positive), rows
    if loss and not classes:
        read_amounts(file, target, loss.targets, used=rows)  # which names the line of a target out of range
    labels = file.column(target, "category").heading.levels if options.positive else ()
    return {"y": y, "classes": classes, "target": file.names[target], "other_labels": labels}, rows


def _order(file: TableFile, text: str) -> tuple[int, tuple[str, ...]]:
    """The column and the levels in COLUMN=LEVELS. A level with a comma is quoted, as in a CSV file."""
    name, _, listed = text.partition("=")
    levels = tuple(cell for row in rows_of([listed], ",") for cell in row.cells)
    if len(levels) < 2 or len(set(levels)) < len(levels) or not all(levels):
        raise ValueError(f"--ordered {text!r:.80} should name each level once, as in size=small,medium,large")
    return file.find(name), levels
