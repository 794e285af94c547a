"""`srfref export`."""

import argparse
import sys
from typing import Any

from srfref.cli.common import PASSED, add_command, check_outputs, say
from srfref.support.files import write_text
from srfref.tables import load
from srfref.tables.columns.conditions import columns_of

STORED_AS = {"date": "text such as 2024-03-01 14:30", "time": "text such as 09:30", "duration": "numbers of seconds"}


def add_commands(commands: Any) -> None:
    export = add_command(
        commands,
        "export",
        _export,
        "write a saved model as one SQL expression",
        "The expression gives what 'srfref predict' gives, and is written for SQLite: SELECT <expression> FROM a table "
        "with the model's columns. Missing cells must be NULL, dates and times ISO 8601 text, and durations seconds.",
    )
    export.add_argument("model", metavar="MODEL.json", help="from 'srfref fit --output'")
    export.add_argument("--output", "-o", metavar="OUT.sql", help="default: standard output")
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
    check_outputs([options.output], [options.model])
    model = load(options.model)
    expression = model.to_sql(
        options.wanted or "prediction", label=options.label, table=options.table, rename=dict(options.rename)
    )
    for heading in model.headings:
        if heading.kind in STORED_AS and heading.name in columns_of(model.terms):
            say(f"note: in the database, column {heading.name!r} must hold {STORED_AS[heading.kind]}")
    if options.output:
        write_text(options.output, f"{expression}\n")
    elif hasattr(sys.stdout, "buffer"):  # another encoding or other line ends would change names and levels
        sys.stdout.buffer.write(f"{expression}\n".encode())
    else:
        print(expression)
    return PASSED
