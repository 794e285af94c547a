"""What a column is good for: identifiers are left out, and codes are not numbers."""

from collections.abc import Collection

import numpy as np

from srfref.support.arrays import Vector
from srfref.tables.columns.heading import Column, Heading
from srfref.tables.columns.levels import as_category
from srfref.tables.columns.names import COPY, IDENTIFIER_NAME, hints_at_a_code, names_a_code, repeated_label

IDENTIFIER = "column {!r} looks like an identifier and is left out"
FEWEST_ROWS = 20  # with fewer, values may all differ by chance


def assign_roles(columns: list[Column], numeric: Collection[str] = ()) -> tuple[list[Column], set[str], list[str]]:
    """The columns in the kinds that a fit should use, the names of those to leave out, and notes on both.

    The rows must be distinct in their cells and their target, so that repeating a row changes nothing.
    The columns that are named in `numeric` are taken for amounts, whatever they look like.
    """
    by_name = {column.heading.name: column for column in columns}
    # Rows that differ in one column alone cannot show whether its levels repeat, since the repeats were merged.
    alone = sum(map(_varies, columns)) == 1
    assigned, left_out, notes = [], set(), []
    for column in columns:
        name, note = column.heading.name, None
        original = by_name.get(repeated_label(name) or name, column)
        if original is not column and _same_cells(original, column):
            left_out.add(name)
            note = COPY.format(original.heading.name)
        elif name not in numeric:
            column, note = _number_role(column) if column.heading.kind == "number" else (column, None)
            if is_identifier(column) and not (alone and column.heading.kind == "category"):
                left_out.add(name)
                note = IDENTIFIER.format(name)
        assigned.append(column)
        notes += [note] if note else []
    return assigned, left_out, notes


def is_identifier(column: Column) -> bool:
    """Levels that seldom repeat, or whole numbers that never repeat under a name like 'id'."""
    heading = column.heading
    if heading.kind == "number":
        named_so = IDENTIFIER_NAME.fullmatch(heading.name) is not None or names_a_code(heading.name)
        return named_so and _whole(present := column.present) and FEWEST_ROWS <= len(present) == len(np.unique(present))
    if heading.kind != "category" or len(present := column.present) < FEWEST_ROWS:
        return False
    counts = np.bincount(present.astype(np.intp))
    if np.count_nonzero(counts) > 0.9 * len(present):
        return True
    # Most rows have a level of their own, and no level is frequent enough for a rule: tickets that families share.
    return bool(2 * (counts == 1).sum() > len(present) and counts.max() < min(max(10, 0.02 * len(present)), 30))


def _number_role(column: Column) -> tuple[Column, str | None]:
    """Zeros and ones are a flag, and codes are levels. What may be a code is named in a note."""
    name, present = column.heading.name, column.present
    if ((present == 0) | (present == 1)).all():
        return Column(Heading(name, "flag", ("0", "1")), column.values), None
    if not _whole(present) or not 2 < len(distinct := np.unique(present)) < len(present):
        return column, None
    if names_a_code(name):
        note = f"column {name!r} looks like codes, so it is read as levels; if it holds amounts, rename it"
        return as_category(column), note
    if 2 * len(distinct) <= len(present) and (hints_at_a_code(name) or _look_like_codes(distinct, len(present))):
        return column, f"column {name!r} is used as a number; if it holds codes, declare it categorical"
    return column, None


def _look_like_codes(distinct: Vector, n_rows: int) -> bool:
    """A few long numbers of one length, which recur and are not round: postal codes under any name."""
    length = len(str(int(distinct[0])))
    same_length = distinct[0] > 0 and length >= 5 and distinct[-1] < 10**length
    dates = 19_000_101 <= distinct[0] <= distinct[-1] <= 21_001_231 or length in (10, 13)  # also in Unix time
    return bool(same_length and not dates and 5 * len(distinct) <= n_rows and (distinct % 10 > 0).mean() > 0.5)


def _whole(values: Vector) -> bool:
    return bool((values == np.round(values)).all())


def _varies(column: Column) -> bool:
    return not np.array_equal(column.values[1:], column.values[:-1], equal_nan=True)


def _same_cells(one: Column, other: Column) -> bool:
    same_kind = (one.heading.kind, one.heading.levels) == (other.heading.kind, other.heading.levels)
    return same_kind and np.array_equal(one.values, other.values, equal_nan=True)
