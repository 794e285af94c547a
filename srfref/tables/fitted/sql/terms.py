"""Conditions and linear terms in SQL. A condition is true where it holds, and false or NULL elsewhere."""

import math
import re
import unicodedata
import warnings
from collections.abc import Sequence

import numpy as np

from srfref.support.limits import caller_level
from srfref.tables.columns.column import BOOLEAN_LEVELS, Column, Heading, Kind
from srfref.tables.columns.conditions import SECONDS_IN, Condition, LinearTerm
from srfref.tables.columns.levels import number_in, respelt
from srfref.tables.columns.numerals import read_numerals
from srfref.tables.columns.time_reading import read_times
from srfref.tables.fitted.sql.dialects import CLOCK, Dialect, Sqlite
from srfref.tables.fitted.sql.syntax import real

FLAG_SPELLINGS = (("0", "false"), ("1", "true"))
# How Python writes these, and so how their levels are named.
MOMENT_LEVELS: dict[Kind, str] = {"date": rf"\d{{4}}-\d\d-\d\d {CLOCK}([+-][\d:]+)?", "time": r"\d\d:\d\d:[\d.]+"}
DURATION_LEVEL = rf"-?\d+ days \+?{CLOCK}"


def condition_sql(condition: Condition, heading: Heading, cell: str, sql: Dialect) -> str:
    """`cell` is the column's name in SQL."""
    if heading.kind == "ordinal":
        # A level outside the order counts as missing, so list the levels that fare otherwise than a missing cell.
        holds = condition.holds(Column(heading, np.arange(len(heading.levels), dtype=np.float64)))
        levels = tuple(heading.levels[code] for code in np.flatnonzero(holds != condition.missing))
        condition = Condition(heading.name, levels=levels, negated=condition.missing, missing=condition.missing)
    nullable = sql.nullable(heading, cell)
    passing = [f"{nullable} IS NULL"] if condition.missing else []
    if condition.levels is None:
        bounds = ((">", condition.lower), ("<=", condition.upper))
        tests = [sql.comparison(heading, cell, sign, bound) for sign, bound in bounds if math.isfinite(bound)]
        passing.append(" AND ".join(tests))
    elif condition.levels:
        passing.append(("NOT " if condition.negated else "") + _among(condition.levels, heading, cell, sql))
    elif condition.negated:
        passing.append(f"{nullable} IS NOT NULL")
    return _any(passing)


def linear_sql(term: LinearTerm, heading: Heading, cell: str, sql: Dialect) -> str:
    x = sql.value(heading, cell)
    limits = [(sign, sql.exact(limit)) for sign, limit in zip("<>", term.limits, strict=True) if math.isfinite(limit)]
    if limits:
        x = f"CASE {' '.join(f'WHEN {x} {sign} {limit} THEN {limit}' for sign, limit in limits)} ELSE {x} END"
    if term.centre:
        x = f"{x} {'-' if term.centre > 0 else '+'} {sql.exact(abs(term.centre))}"
    return f"COALESCE({x}, 0)" + (f" / {real(SECONDS_IN[term.unit])}" if term.unit else "")


def without_missing(heading: Heading, cell: str, words: Sequence[str], mark: str, sql: Dialect) -> str:
    """The cell, or NULL where `predict` takes it for missing: `words` of the training table, and NaN among codes."""
    tests = [f"{sql.as_text(cell)} IN ({', '.join(map(sql.text, words))})"] if words else []
    if codes := read_numerals(words, mark).values():
        tests.append(f"{sql.number(cell)} IN ({', '.join(map(sql.exact, codes))})")
    is_coded = heading.kind == "flag" or any(number_in(level) is not None for level in heading.levels)
    if is_coded and not isinstance(sql, Sqlite) and "nan" not in map(str.casefold, heading.levels):  # SQLite has no NaN
        tests.append(f"CAST({cell} AS TEXT) IN ('nan', '-nan', 'NaN')")
    return f"(CASE WHEN {' OR '.join(tests)} THEN NULL ELSE {cell} END)" if tests else cell


def _among(levels: Sequence[str], heading: Heading, cell: str, sql: Dialect) -> str:
    """A cell is a level if `respelt` says so. That function is asked which texts and which numbers to list."""
    if heading.kind == "flag":
        loose = {
            level: [*words] for level, words in zip(heading.levels, FLAG_SPELLINGS, strict=True) if level in levels
        }
    else:
        loose = {level: _spellings(level, heading.levels) for level in levels}
        if set(heading.levels) <= set(BOOLEAN_LEVELS):  # which a database may store as 0 and 1
            loose = {level: [*FLAG_SPELLINGS[BOOLEAN_LEVELS.index(level)]] for level in levels}
        elif any((number_in(level) or 0) % 1 for level in heading.levels):
            cell = sql.widened(cell)
    words = list(
        dict.fromkeys(
            word.encode(errors="surrogatepass").lower().decode(errors="surrogatepass")
            for some in loose.values()
            for word in some
        )
    )
    numbers = [number for number in map(number_in, words) if number is not None and abs(number) < 2**53]
    if isinstance(sql, Sqlite):  # pandas gives a category a column of text, where SQLite keeps 15 digits of a float
        rounded = {float(f"{number:.15g}") for number in numbers if number % 1}
        numbers += sorted(rounded.difference(map(number_in, heading.levels)))
    tests = {
        sql.as_text(cell): [sql.text(level) for level in levels if not loose.get(level, True)],
        sql.lowered(sql.stripped(cell)): list(map(sql.text, words)),
    }
    passing = [f"{subject} IN ({', '.join(listed)})" for subject, listed in tests.items() if listed]
    if numbers:
        passing.append(f"COALESCE({sql.number(cell)} IN ({', '.join(map(sql.exact, numbers))}), 0 = 1)")
    passing += _among_moments(levels, heading, cell, sql)
    if unsure := [
        level
        for level, some in loose.items()
        if some and any(not c.isascii() and c.lower() != c.upper() for c in level)
    ]:
        warnings.warn(
            f"SQL matches a level such as {unsure[0]!r:.60} as written, or in lower, upper or title case, "
            "where predict takes any mix of cases",
            stacklevel=caller_level(),
        )
    return _any(passing)


def _among_moments(levels: Sequence[str], heading: Heading, cell: str, sql: Dialect) -> list[str]:
    """Levels that are dates or times are also compared by value, since each database writes those in its own way."""
    if all(re.fullmatch(DURATION_LEVEL, level) for level in heading.levels):
        raise ValueError(
            f"SQL cannot match the durations in {heading.name!r} as levels; fit them as durations or as text"
        )
    for kind, form in MOMENT_LEVELS.items():
        if all(re.fullmatch(form, level) for level in heading.levels) and (read := read_times(heading.levels, kind)):
            milliseconds = {level: round(1000 * seconds) for level, seconds in read.seconds.items()}
            if len(set(milliseconds.values())) == len(heading.levels):
                listed = ", ".join(str(milliseconds[level]) for level in levels)
                return [f"COALESCE(ROUND(1000 * {sql.moment(kind, cell)}) IN ({listed}), 0 = 1)"]
    return []


def _spellings(level: str, known: Sequence[str]) -> list[str]:
    """The usual other spellings that `respelt` reads as this level. SQL lists them, as it cannot follow that rule."""
    cased = (level.strip(), *(change(level.strip()) for change in (str.lower, str.upper, str.title, str.casefold)))
    forms = dict.fromkeys(unicodedata.normalize(form, text) for text in cased for form in ("NFC", "NFD"))
    read_as = respelt([f"{form} " for form in forms], known)  # with a space, none is a known level as it stands
    return [form for form, read in zip(forms, read_as, strict=True) if read == level]


def _any(tests: list[str]) -> str:
    return f"({' OR '.join(tests)})" if len(tests) > 1 else tests[0] if tests else "0 = 1"
