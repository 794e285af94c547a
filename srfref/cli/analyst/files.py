"""The table that a command is given: the options for reading it, and where it has a model's columns."""

import argparse
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from srfref.progress import ProgressBar
from srfref.support.arrays import Vector
from srfref.support.files import FormatError
from srfref.support.limits import Budget
from srfref.tables import TableModel
from srfref.tables.columns.column import Heading
from srfref.tables.columns.reading import CHOICES
from srfref.tables.columns.time_reading import DATE_ORDERS, LATEST_YEAR
from srfref.tables.csv.opening import open_table
from srfref.tables.csv.table_file import TableFile

TABLE_HELP = "CSV or aligned text, which may be compressed; Parquet; an .xlsx workbook; or - for standard input"
SMALL_FILE = 2**22  # bytes that are read whatever the time limit
DELIMITER_NAMES = {"tab": "\t", r"\t": "\t", "space": " "}


def add_csv_options(parser: argparse.ArgumentParser) -> None:
    """Each option has the name of a choice in columns/reading.py."""
    add = parser.add_argument_group("reading the file (needed only if a message asks for it)").add_argument
    add("--sheet", metavar="NAME", help="the sheet of a workbook, or its number from 1")
    add("--encoding", metavar="NAME", help="such as cp1251 or shift_jis")
    add(
        "--delimiter",
        type=lambda text: DELIMITER_NAMES.get(text, text),
        metavar="CHAR",
        help="the character between cells, or 'tab' or 'space'",
    )
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--missing", action="append", metavar="TEXT", help="a further word for a missing cell; can be repeated")
    add("--not-missing", action="append", metavar="TEXT", help="a word such as NA that is a level; can be repeated")
    add("--date-order", choices=DATE_ORDERS, help="the order of day, month and year in dates such as 01/02/24")
    add("--latest-year", type=int, metavar="YEAR", help=f"the last that two digits can mean (default: {LATEST_YEAR})")
    add("--skip", type=int, metavar="N", help="the number of lines above the table")
    add(
        "--header",
        action=argparse.BooleanOptionalAction,
        help="whether a row holds the column names; without one, the columns are numbered from 1",
    )
    add("--header-rows", type=int, metavar="N", help="the rows that the header takes up; the first holds the names")


def open_file(options: argparse.Namespace, expected: Sequence[str], **how: Any) -> TableFile:
    given = {key: value for key, value in vars(options).items() if key in CHOICES}
    return open_table(options.file, expected, **how, **given)


@contextmanager
def watching(options: argparse.Namespace) -> Iterator[Any]:
    """Show how much of the file has been read, and stop at the time limit. A command may lack either option."""
    size = os.path.isfile(options.file) and os.path.getsize(options.file)
    budget = Budget(time_limit=getattr(options, "time_limit", None))

    def watch(done: int) -> None:
        bar.show(done // 10**6, max(done, size) // 10**6)
        if done > SMALL_FILE and budget.expired():
            raise FormatError(
                f"the time limit of {budget.time_limit:g} seconds ran out while {options.file} was being read; "
                "raise --time-limit, or use fewer rows or columns"
            )

    with ProgressBar("reading", "MB", disable=getattr(options, "quiet", False)) as bar:
        yield watch


def check_offset(file: TableFile, j: int, exposure: bool, values: Vector) -> None:
    """Refuse a bad offset or exposure with its line in the file, which the model's own error could not give."""
    file.refuse(j, np.isnan(values), f"the {'exposure' if exposure else 'offset'} is missing")
    file.refuse(j, (values < 0) & exposure, "the exposure {cell} is negative")


def model_places(model: TableModel, headings: list[Heading], file: TableFile) -> list[int]:
    """Where the file has each of these columns."""
    has_header, width = file.layout.has_header, len(file.names)
    if (model.named and has_header) or {heading.name for heading in model.headings} <= set(file.names):
        if not has_header and file.reading.recalled("n_columns", width) != width:
            file.notes.append(
                "columns go by their numbers, but the training file had another count; check their places"
            )
        return [file.find(heading.name) for heading in headings]
    file.require_header()
    reason = "the model was fitted without column names" if has_header else "the file has no header"
    if width != len(model.headings):
        raise ValueError(
            f"{file.reading.path} has {len(file.names)} columns, but the model was fitted on {len(model.headings)}; "
            f"{reason}, so they must match"
        )
    file.notes.append(f"{reason}, so columns are taken in their order")
    return list(map(model.headings.index, headings))
