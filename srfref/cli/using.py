"""`srfref predict` and `srfref show`."""

import argparse
import csv
import io
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from srfref.cli.common import PASSED, add_command, add_csv_options, check_outputs, open_csv, say
from srfref.support.files import write_text
from srfref.tables import load
from srfref.tables.columns.column import Source
from srfref.tables.columns.conditions import columns_of
from srfref.tables.fitted.table_model import TableModel


def add_commands(commands: Any) -> None:
    predict = add_command(
        commands,
        "predict",
        _predict,
        "predict each row of a CSV file, as CSV",
        "Columns are found by name; others are ignored.",
    )
    predict.add_argument("model", metavar="MODEL.json", help="from 'srfref fit --output'")
    predict.add_argument("file", metavar="FILE.csv")
    predict.add_argument("--output", "-o", metavar="OUT.csv", help="default: standard output")
    predict.add_argument("--contributions", action="store_true", help="add a column for what each term contributes")
    add_csv_options(predict)
    show = add_command(commands, "show", _show, "print a saved model")
    show.add_argument("model", metavar="MODEL.json")


def _show(options: argparse.Namespace) -> int:
    print(load(options.model))
    return PASSED


def _predict(options: argparse.Namespace) -> int:
    check_outputs([options.output], [options.model, options.file])
    model = load(options.model)
    used = columns_of(model.terms)
    names = [heading.name for heading in model.headings if heading.name in used]
    file = open_csv(options, names)
    rows = np.ones(len(file.lines), dtype=bool)
    if file.lines[-1] - file.lines[0] >= len(rows):
        file.notes.append("blank rows get no prediction, so the output has fewer lines than the file")
    if model.goes_by_name(file.names):
        source = file.source([file.find(name) for name in names], names, rows)
    else:
        file.notes.append("the model was fitted without column names, so columns are taken in their order")
        source = file.source(range(len(file.names)), file.names, rows)
    columns: list[tuple[str, list[Any]]] = [("prediction", model.predict(source).tolist())]
    if model.classes:
        columns.append((f"probability of {model.classes[1]}", model.predict_proba(source)[:, 1].tolist()))
    if options.contributions:
        columns.append(("intercept", [model.intercept] * len(rows)))
        columns += zip((str(t.term) for t in model.terms), model.contributions(source).T.tolist(), strict=True)
    text = io.StringIO()
    table = zip(*([name, *values] for name, values in columns), strict=True)
    csv.writer(text, lineterminator="\n").writerows(map(_as_text, row) for row in table)
    for note in (*file.notes, *_new_levels(model, source)):
        say(f"note: {note}")
    if options.output:
        write_text(options.output, text.getvalue())
    else:
        sys.stdout.write(text.getvalue())
    return PASSED


def _new_levels(model: TableModel, source: Source) -> Iterator[str]:
    known = {h.name: h.levels for h in model.headings if h.kind == "category" and h.levels}
    for name, column in model.read_columns(source, set(known))[0].items():
        if new := [level for level in column.heading.levels if level not in known[name]]:
            yield f"column {name!r} has levels that the model never saw, such as {new[0]!r}"


def _as_text(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell
