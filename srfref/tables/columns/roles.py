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
    how many rows each stands for. The columns that are named in
    `declared` keep their kind, whatever they look like.
    """
    # Rows that differ in one column alone cannot show whether its levels repeat, since the repeats were merged.
    alone = sum(map(_varies, columns)) == 1
    can_tell = not alone or counts is not None
    assigned, left_out, notes = [], set(), []
    for column in columns:
        name, note = column.heading.name, None
        if name not in declared:
            column, note = _number_role(column) if column.heading.kind == "number" else (column, None)
            if column.heading.kind == "number" and _numbers_rows(column):
                left_out.add(name)
                note = _left_out_note(name, "an identifier", "numeric")
            elif can_tell and (what := _seldom_repeated(column, counts if alone else None)):
                left_out.add(name)
                note = _left_out_note(name, what, "categorical")
        assigned.append(column)
        notes += [note] if note else []
    return assigned, left_out, notes


def is_about_codes(note: str, name: str) -> bool:
    """Whether this is a note on a column that may hold codes. It matters only if the model uses the column."""
    return note.startswith((f"column {name!r} looks like codes", f"column {name!r} is used as a number"))


def _left_out_note(name: str, what: str, option: str) -> str:
    return f"column {name!r} looks like {what} and is left out; to use it, pass {remedy(option, name)}"


def _numbers_rows(column: Column) -> bool:
    """Whether the column numbers the rows: it has whole numbers that never repeat, under a name like 'id'."""
    name, present = column.heading.name, column.present
    named_so = re.fullmatch(IDENTIFIER_NAME, name) or re.fullmatch(CODE_NAME, words_of(name))
    return bool(named_so) and not (present % 1).any() and FEWEST_ROWS <= len(present) == len(np.unique(present))


def _seldom_repeated(column: Column, row_counts: Vector | None) -> str | None:
    """Whether a category is an identifier or free text, to judge by the rows that have a level of their own."""
    if column.heading.kind != "category":
        return None
    counts = _level_counts(column, row_counts)
    single = np.flatnonzero(counts == 1)
    if counts.sum() < FEWEST_ROWS or 2 * len(single) <= counts.sum():
        return None
    text = "".join(column.heading.levels[code] for code in single)
    if len(text) >= PROSE_LENGTH * len(single) and (text.count(" ") > len(single) or not text.isascii()):
        return "free text"
    # A level that is frequent enough for a rule makes it worth keeping. A ticket that a family shares is not.
    frequent = counts.max() >= min(max(10, 0.02 * counts.sum()), 30)
    return None if frequent and np.count_nonzero(counts) <= 0.9 * counts.sum() else "an identifier"


def _level_counts(column: Column, counts: Vector | None) -> Vector:
    return np.bincount(column.codes, counts, len(column.heading.levels) + 1)[:-1].astype(np.float64)


def _number_role(column: Column) -> tuple[Column, str | None]:
    """Zeros and ones are a flag, and codes are levels. What may be a code is named in a note."""
    name, present = column.heading.name, column.present
    if np.isin(present, (0, 1)).all():
        return Column(Heading(name, "flag", ("0", "1")), column.values), None
    if (present % 1).any() or not 2 < len(distinct := np.unique(present)) < len(present):
        return column, None
    if re.fullmatch(CODE_NAME, words_of(name)):
        note = f"column {name!r} looks like codes, so it is read as levels; if it holds amounts, pass "
        return as_category(column), note + remedy("numeric", name)
    if 2 * len(distinct) <= len(present) and re.fullmatch(PERHAPS_CODE_NAME, words_of(name)):
        return column, f"column {name!r} is used as a number; if it holds codes, pass {remedy('categorical', name)}"
    return column, None


def _varies(column: Column) -> bool:
    return not np.array_equal(column.values[1:], column.values[:-1], equal_nan=True)
