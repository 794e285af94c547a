"""`srfref export`."""

import argparse
from typing import Any

from srfref.cli.common import PASSED, add_command
from srfref.cli.outputs import check_outputs, output_file
from srfref.tables import load
from srfref.tables.fitted.sql.dialects import DIALECTS
from srfref.tables.fitted.sql.expression import as_sql


def add_commands(commands: Any) -> None:
    export = add_command(
        commands,
        "export",
        _export,
        "write a saved model as one SQL expression",
        "The expression gives what 'srfref predict' gives: SELECT <expression> FROM a table with the model's columns. "
        "Missing cells must be NULL. In SQLite, dates and times must be ISO 8601 text, and durations seconds.",
    )
    export.add_argument("model", metavar="MODEL.json", help="from 'srfref fit --output'")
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
    output = options.wanted or "prediction"
    expression = as_sql(
        load(options.model), output, options.label, options.table, dict(options.rename), options.dialect
    )
    with output_file(options.output) as file:
        file.write(f"{expression}\n".encode(errors="backslashreplace"))
    return PASSED
