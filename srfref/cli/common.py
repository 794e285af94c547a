"""What the commands share: exit codes, messages, and the options for reading CSV."""

import argparse
import os
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from srfref.tables.columns.conditions import printable
from srfref.tables.columns.time_reading import DATE_ORDERS
from srfref.tables.csv.reader import CsvFile
from srfref.tables.csv.text import Watch

PASSED, FAILED, UNUSABLE, INTERRUPTED = 0, 1, 2, 130


def say(message: str) -> None:
    print(f"srfref: {printable(message)}", file=sys.stderr)


def add_command(
    commands: Any, name: str, run: Callable[[argparse.Namespace], int], summary: str, epilog: str = ""
) -> argparse.ArgumentParser:
    description = f"{summary[0].upper()}{summary[1:]}."
    parser: argparse.ArgumentParser = commands.add_parser(name, help=summary, description=description, epilog=epilog)
    parser.set_defaults(run=run)
    return parser


def add_csv_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the file (needed only if a message asks for it)")
    group.add_argument("--encoding", metavar="NAME", help="such as cp1251 or shift_jis")
    group.add_argument("--delimiter", type=_delimiter, metavar="CHAR", help="the character between cells, or 'tab'")
    group.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    group.add_argument(
        "--missing",
        action="append",
        default=[],
        metavar="TEXT",
        help="a further word for a missing cell; can be repeated",
    )
    group.add_argument(
        "--date-order", choices=DATE_ORDERS, help="the order of day, month and year in dates such as 01/02/24"
    )
    group.add_argument(
        "--header",
        action=argparse.BooleanOptionalAction,
        help="whether a row holds the column names; without one, the columns are numbered from 1",
    )


def _delimiter(text: str) -> str:
    if len(text := "\t" if text in ("tab", r"\t") else text) != 1 or text in '"\r\n':
        raise argparse.ArgumentTypeError("give one character other than a quote, or 'tab'")
    return text


def open_csv(options: argparse.Namespace, expected: Sequence[str], watch: Watch, *, streamed: bool = False) -> CsvFile:
    return CsvFile(
        options.file,
        expected,
        encoding=options.encoding,
        delimiter=options.delimiter,
        decimal=options.decimal,
        missing=options.missing,
        date_order=options.date_order,
        header=options.header,
        streamed=streamed,
        watch=watch,
    )


def check_outputs(outputs: Sequence[str | None], inputs: Sequence[str]) -> None:
    """Refuse before the work what would fail after it, or would overwrite an input."""
    taken = {os.path.realpath(path) for path in inputs}
    for output in filter(None, outputs):
        target = Path(os.path.realpath(output))
        if str(target) in taken:
            raise ValueError(f"{output} is already an input or output of this command; choose another name")
        if target.is_dir() or not target.parent.is_dir():
            raise ValueError(
                f"cannot write {output}: {'it is a folder' if target.is_dir() else 'its folder does not exist'}"
            )
        taken.add(str(target))
