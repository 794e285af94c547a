"""The commands that use a saved model: `srfref predict`, `show` and `export`."""

import argparse
import warnings
from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from srfref.cli.analyst.files import TABLE_HELP, add_csv_options, check_offset, model_places, open_file, watching
from srfref.cli.analyst.predictions import predictions
from srfref.cli.common import PASSED, add_command, say
from srfref.cli.csv_output import write_csv
from srfref.cli.outputs import check_outputs, output_file
from srfref.tables import TableModel, load
from srfref.tables.columns.column import Column, Heading
from srfref.tables.columns.source import EMPTY, ReadingWarning, Source
from srfref.tables.csv.opening import open_table
from srfref.tables.csv.table_file import TableFile
from srfref.tables.fitted.sql.dialects import DIALECTS
from srfref.tables.fitted.sql.expression import as_sql

BATCH_CELLS = 2**18  # of output, which take far more memory as strings than as numbers


def _model_command(*arguments: Any) -> Any:
    parser = add_command(*arguments)
    parser.add_argument("model", metavar="MODEL.json", help="from 'srfref fit --output'")
    return parser


def add_commands(commands: Any) -> None:
    predict = _model_command(
        commands,
        "predict",
        _predict,
        "predict each row of a table, as CSV",
        "Columns are found by name; others are ignored. Where the file leaves doubt, it is read as the training "
        "file was. The output is in UTF-8.",
    )
    add = predict.add_argument
    add("file", metavar="FILE", help=TABLE_HELP)
    add("--output", "-o", metavar="OUT.csv", help="default: standard output")
    add("--contributions", action="store_true", help="add a column for what each term and offset contributes")
    add("--shap", action="store_true", help="add each column's share of the score: its Shapley value")
    add(
        "--background",
        metavar="TABLE",
        help="the rows that --shap compares with, such as the training file (default: FILE)",
    )
    add("--quiet", "-q", action="store_true", help="show no progress")
    add_csv_options(predict)
    show = _model_command(commands, "show", _show, "print a saved model")
    show.add_argument("--full", action="store_true", help="print long sets of levels in full")
    export = _model_command(
        commands,
        "export",
        _export,
        "write a saved model as one SQL expression",
        "The expression gives what 'srfref predict' gives: SELECT <expression> FROM a table with the model's columns. "
        "Missing cells must be NULL. In SQLite, dates and times must be ISO 8601 text, and durations seconds.",
    )
    export.add_argument("--output", "-o", metavar="OUT.sql", help="default: standard output")
    export.add_argument("--dialect", choices=DIALECTS, default="sqlite", help="the database (default: %(default)s)")
    wanted = export.add_mutually_exclusive_group()
    for flag, meaning in (("score", "the sum of the terms"), ("probability", "the probability of a class")):
        wanted.add_argument(
            f"--{flag}", dest="wanted", action="store_const", const=flag, help=f"give {meaning}, not the prediction"
        )
    export.add_argument(
        "--class", dest="label", metavar="LABEL", help="whose score or probability; of two, the second by default"
    )
    export.add_argument("--table", metavar="NAME", help="put this table's name before each column's")
    export.add_argument(
        "--rename",
        nargs=2,
        action="append",
        default=[],
        metavar=("COLUMN", "NAME"),
        help="the name of a column in the database; can be repeated",
    )


def _export(options: argparse.Namespace) -> int:
    check_outputs({"SQL export": options.output}, [options.model])
    expression = as_sql(
        load(options.model),
        options.wanted or "prediction",
        options.label,
        options.table,
        dict(options.rename),
        options.dialect,
    )
    with output_file(options.output) as file:
        file.write(f"{expression}\n".encode(errors="backslashreplace"))
    return PASSED


def _show(options: argparse.Namespace) -> int:
    print(load(options.model).to_text(full=options.full))
    return PASSED


def _predict(options: argparse.Namespace) -> int:
    check_outputs({"predictions": options.output}, [options.model, options.file, options.background])
    model, background = load(options.model), None
    names, by_name = list(model.used_columns), attrs.evolve(model, named=True)
    if options.background:
        (columns,) = _stretches(model, open_table(options.background, names, model.reading, whole=True))
        background = Source.of(columns)
    is_own_background = options.shap and not background
    width = 1 + options.contributions * len(model.terms) + bool(options.shap or background) * len(model.headings)
    batch = BATCH_CELLS // (width * np.size(model.intercept)) + 1
    # The columns have been looked over when the model gets them, so it need not warn of them again.
    unwarned = warnings.catch_warnings(action="ignore", category=ReadingWarning)
    with output_file(options.output) as output, watching(options) as watch, unwarned:
        file = open_file(options, names, trained=model.reading, watch=watch, whole=is_own_background)
        for columns in _stretches(model, file):
            stretch = Source.of(columns)
            if is_own_background:
                if stretch.n_rows == 1:
                    raise ValueError("--shap needs other rows to compare with; name them with --background")
                background = stretch
            for first in range(0, stretch.n_rows, batch):
                rows = Source.of([column[first : first + batch] for column in columns])
                write_csv(output, predictions(by_name, rows, options.contributions, background))
    return PASSED


def _stretches(model: TableModel, file: TableFile) -> Iterator[list[Column]]:
    """The columns that the model uses, for one stretch of rows after another. At the end, say what was odd."""
    headings = [heading for heading in model.headings if heading.name in model.used_columns]
    places = dict(zip(model_places(model, headings, file), headings, strict=True))
    exposures = {offset.column: offset.exposure for offset in model.offsets}
    remarks, empty = dict[int, str](), set(places)
    while True:
        columns, lines = [], file.frame.index
        for j, heading in places.items():
            with warnings.catch_warnings(record=True, action="always") as caught:
                columns.append(column := file.as_trained(j, heading))
            if len(column.present):  # a column that is empty in this stretch may have values in another
                empty.discard(j)
                for warning in caught or ():
                    remarks.setdefault(j, str(warning.message))
            if heading.name in exposures:
                check_offset(file, j, exposures[heading.name], column.values)
        if lines[-1] - lines[0] >= len(lines):
            file.reading.note("the output has one line for each row, and blank rows get no prediction")
        yield columns or [Column(Heading("", "number"), np.zeros(len(lines)))]
        if not file.advance():
            break
    for note in (*file.notes, *remarks.values(), *(f"column {file.names[j]!r} {EMPTY}" for j in sorted(empty))):
        say(f"note: {note}")
