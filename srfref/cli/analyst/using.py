"""`srfref predict` and `srfref show`."""

import argparse
import warnings
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from srfref.cli.analyst.files import TABLE_HELP, add_csv_options, check_offset, model_places, open_file, watching
from srfref.cli.analyst.outputs import check_outputs
from srfref.cli.analyst.predictions import predictions, write_csv
from srfref.cli.common import PASSED, add_command, output_file, say
from srfref.tables import TableModel, load
from srfref.tables.columns.column import Column, Heading
from srfref.tables.columns.source import EMPTY, ReadingWarning, Source
from srfref.tables.csv.opening import open_table
from srfref.tables.csv.table_file import TableFile

BATCH_CELLS = 2**18  # of output, which take far more memory as strings than as numbers


def add_commands(commands: Any) -> None:
    predict = add_command(
        commands,
        "predict",
        _predict,
        "predict each row of a table, as CSV",
        "Columns are found by name; others are ignored. Where the file leaves doubt, it is read as the training "
        "file was. The output is in UTF-8.",
    )
    predict.add_argument("model", metavar="MODEL.json", help="from 'srfref fit --output'")
    predict.add_argument("file", metavar="FILE", help=TABLE_HELP)
    predict.add_argument("--output", "-o", metavar="OUT.csv", help="default: standard output")
    predict.add_argument(
        "--contributions", action="store_true", help="add a column for what each term and offset contributes"
    )
    predict.add_argument("--shap", action="store_true", help="add each column's share of the score: its Shapley value")
    predict.add_argument(
        "--background",
        metavar="TABLE",
        help="the rows that --shap compares with, such as the training file (default: FILE)",
    )
    predict.add_argument("--quiet", "-q", action="store_true", help="show no progress")
    add_csv_options(predict)
    show = add_command(commands, "show", _show, "print a saved model")
    show.add_argument("model", metavar="MODEL.json", help="from 'srfref fit --output'")
    show.add_argument("--full", action="store_true", help="print long sets of levels in full")


def _show(options: argparse.Namespace) -> int:
    print(load(options.model).to_text(full=options.full))
    return PASSED


def _predict(options: argparse.Namespace) -> int:
    check_outputs({"predictions": options.output}, [options.model, options.file, options.background])
    model, background = load(options.model), None
    names, by_name = sorted(model.used_columns), attrs.evolve(model, named=True)
    if options.background:
        file = open_table(options.background, names, trained=model.reading, whole=True)
        (background,) = map(Source.of, _stretches(model, file))
    # The columns have been looked over by then, so the model need not warn of them again.
    unwarned = warnings.catch_warnings(action="ignore", category=ReadingWarning)
    with output_file(options.output) as output, watching(options) as watch, unwarned:
        is_own_background = options.shap and not options.background
        file = open_file(options, names, watch, model.reading, whole=is_own_background)
        for columns in _stretches(model, file):
            if is_own_background:
                if file.n_rows == 1:
                    raise ValueError("--shap needs other rows to compare with; name them with --background")
                background = Source.of(columns)
            width = 1 + options.contributions * len(model.terms) + bool(background) * len(model.headings)
            n_batches = file.n_rows * width * max(1, len(model.classes)) // BATCH_CELLS + 1
            for batch in np.array_split(np.arange(file.n_rows), min(n_batches, file.n_rows)):
                rows = Source.of([column[batch] for column in columns])
                write_csv(output, list(predictions(by_name, rows, options.contributions, background)))
    return PASSED


def _stretches(model: TableModel, file: TableFile) -> Iterator[list[Column]]:
    """The columns that the model uses, for one stretch of rows after another. At the end, say what was odd."""
    headings = [heading for heading in model.headings if heading.name in model.used_columns]
    places, remarks, filled = model_places(model, headings, file), dict[str, str](), set()
    for _ in file.stretches(places, [heading.kind for heading in headings]):
        columns = {}
        for j, heading in zip(places, headings, strict=True):
            with warnings.catch_warnings(record=True, action="always") as caught:
                column = columns[heading.name] = file.as_trained(j, heading)
            if len(column.present):  # a column that is empty in this stretch may have values in another
                filled.add(heading.name)
                remarks = {heading.name: str(warning.message) for warning in caught or ()} | remarks
            for offset in model.offsets:
                if offset.column == heading.name:
                    check_offset(file, j, offset.exposure, column.values)
        if len(columns) > 1 and (blank := np.isnan([column.values for column in columns.values()]).all(axis=0)).any():
            remark = "has no value that the model uses, but gets a prediction; if it is a remark, remove it"
            remarks.setdefault("", f"line {file.lines[blank.argmax()]} {remark}")
        if (np.diff(file.lines) > 1).any():
            file.reading.note("the output has a line for each row; blank rows get no prediction")
        yield list(columns.values()) or [Column(Heading("", "number"), np.zeros(file.n_rows))]
    empty = [f"column {name!r} {EMPTY}" for name in sorted(model.used_columns - filled)]
    for note in (*file.notes, *remarks.values(), *empty):
        say(f"note: {note}")
