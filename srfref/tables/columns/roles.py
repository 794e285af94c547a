"""What a column is good for: identifiers and free text are left out, and codes are not numbers."""

import re
from collections.abc import Collection

import numpy as np

from srfref.support.arrays import Vector
from srfref.tables.columns.column import Column, Heading
from srfref.tables.columns.levels import as_category
from srfref.tables.columns.names import CODE_NAME, IDENTIFIER_NAME, PERHAPS_CODE_NAME, words_of
from srfref.tables.columns.reading import remedy

FEWEST_ROWS = 20  # with fewer, values may all differ by chance
PROSE_LENGTH = 15  # characters, which few names reach on average; codes can, but have no spaces


def assign_roles(
    columns: list[Column], declared: Collection[str] = (), counts: Vector | None = None
) -> tuple[list[Column], set[str], list[str]]:
    """The columns in the kinds that a fit should use, the names of those to leave out, and notes on both.

    The rows must be distinct in their cells and their target, so that repeating a row changes nothing. `counts` says
    how many rows each stands for. The columns that are named in `declared` keep their kind, whatever they look like.
    """
    # Rows that differ in one column alone cannot show whether its levels repeat, since the repeats were merged.
    n_varying = sum(len(np.unique(column.values)) > 1 for column in columns)
    assigned, left_out, notes = [], set(), list[str]()
    for column in columns:
        name, what = column.heading.name, None
        if name not in declared:
            column = _number_role(column, notes) if column.heading.kind == "number" else column
            if column.heading.kind == "number" and _numbers_rows(column):
                what, option = "an identifier", "numeric"
            elif column.heading.kind == "category":
                what, option = _seldom_repeated(column, counts if n_varying == 1 else None), "categorical"
        if what:
            left_out.add(name)
            notes.append(f"column {name!r} looks like {what} and is left out; to use it, pass {remedy(option, name)}")
        assigned.append(column)
    return assigned, left_out, notes


def _numbers_rows(column: Column) -> bool:
    """Whether the column numbers the rows: it has whole numbers that never repeat, under a name like 'id'."""
    name, present = column.heading.name, column.present
    named_so = re.fullmatch(IDENTIFIER_NAME, name) or re.fullmatch(CODE_NAME, words_of(name))
    return bool(named_so) and not (present % 1).any() and FEWEST_ROWS <= len(present) == len(np.unique(present))


def _seldom_repeated(column: Column, row_counts: Vector | None) -> str | None:
    """Whether a category is an identifier or free text, to judge by the rows that have a level of their own."""
    counts = np.bincount(column.codes, row_counts, len(column.heading.levels) + 1)[:-1]
    single = np.flatnonzero(counts == 1)
    if counts.sum() < FEWEST_ROWS or 2 * len(single) <= counts.sum():
        return None
    text = "".join(column.heading.levels[code] for code in single)
    if len(text) >= PROSE_LENGTH * len(single) and (text.count(" ") > len(single) or not text.isascii()):
        return "free text"
    # A level that is frequent enough for a rule makes it worth keeping. A ticket that a family shares is not.
    frequent = counts.max() >= min(max(10, 0.02 * counts.sum()), 30)
    return None if frequent and np.count_nonzero(counts) <= 0.9 * counts.sum() else "an identifier"


def _number_role(column: Column, notes: list[str]) -> Column:
    """Zeros and ones are a flag, and codes are levels. What may be a code is named in a note."""
    name, present = column.heading.name, column.present
    if np.isin(present, (0, 1)).all():
        return Column(Heading(name, "flag", ("0", "1")), column.values)
    if (present % 1).any() or not 2 < (n_values := len(np.unique(present))) < len(present):
        return column
    if re.fullmatch(CODE_NAME, words_of(name)):
        advice = f"if it holds amounts, pass {remedy('numeric', name)}"
        notes.append(f"column {name!r} looks like codes, so it is read as levels; {advice}")
        return as_category(column)
    if 2 * n_values <= len(present) and re.fullmatch(PERHAPS_CODE_NAME, words_of(name)):
        notes.append(f"column {name!r} is used as a number; if it holds codes, pass {remedy('categorical', name)}")
    return column
