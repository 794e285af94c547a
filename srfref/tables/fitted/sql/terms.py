"""Conditions and linear terms in SQL. A condition is true where it holds, and false or NULL elsewhere."""

import math
from collections.abc import Sequence
from decimal import Decimal

import attrs
import numpy as np

from srfref.tables.columns.column import Column, Heading, respelt
from srfref.tables.columns.conditions import SECONDS_IN, Condition, LinearTerm
from srfref.tables.fitted.sql.syntax import as_real, exact_real, real, text

FLAG_SPELLINGS = (("0", "0.0", "false"), ("1", "1.0", "true"))
JULIAN_DAY_OF_ZERO = {"date": 2440587.5, "time": 2451544.5}  # SQLite puts a bare time on 2000-01-01
READABLE_SECONDS = {"date": (-3e10, 2.5e11), "time": (0, 86400)}  # dates with years of four digits


def condition_sql(condition: Condition, heading: Heading, cell: str) -> str:
    """`cell` is the column's name in SQL."""
    if heading.kind == "ordinal":
        # A level outside the order counts as missing, so list the levels that fare otherwise than a missing cell.
        holds = condition.holds(Column(heading, np.arange(len(heading.levels), dtype=np.float64)))
        levels = tuple(heading.levels[code] for code in np.flatnonzero(holds != condition.missing))
        condition = Condition(heading.name, levels=levels, negated=condition.missing, missing=condition.missing)
    if condition.levels == ():
        passing = [f"{cell} IS NOT NULL"] * condition.negated + [f"{cell} IS NULL"] * condition.missing
        return _any(passing)
    if condition.levels is None:
        bounds = ((">", condition.lower), ("<=", condition.upper))
        test = " AND ".join(_comparison(heading, cell, sign, bound) for sign, bound in bounds if math.isfinite(bound))
    else:
        test = "NOT " * condition.negated + _among(condition.levels, heading, cell)
    return f"({cell} IS NULL OR {test})" if condition.missing else test


def linear_sql(term: LinearTerm, heading: Heading, cell: str) -> str:
    x = _number(heading, cell)
    limits = [
        (sign, exact_real(limit)) for sign, limit in (("<", term.lower), (">", term.upper)) if math.isfinite(limit)
    ]
    if limits:
        x = f"CASE {' '.join(f'WHEN {x} {sign} {limit} THEN {limit}' for sign, limit in limits)} ELSE {x} END"
    if term.centre:
        x = f"{x} {'-' if term.centre > 0 else '+'} {exact_real(abs(term.centre))}"
    return f"COALESCE({x}, 0)" + (f" / {real(SECONDS_IN[term.unit])}" if term.unit else "")


def _comparison(heading: Heading, cell: str, sign: str, bound: float) -> str:
    """A cut on a date or a time is written as one, if SQLite can read it exactly."""
    first, end = READABLE_SECONDS.get(heading.kind, (0, 0))
    if first <= bound < end and bound % 1 == 0:
        return f"JULIANDAY({cell}) {sign} JULIANDAY({text(heading.show(bound))})"
    return f"{_number(heading, cell)} {sign} {exact_real(bound)}"


def _number(heading: Heading, cell: str) -> str:
    """The cell's value. Without the cast, SQLite would compare a column of type TEXT letter by letter."""
    if heading.kind not in JULIAN_DAY_OF_ZERO:
        return as_real(cell)
    # SQLite counts whole milliseconds, and rounding gets them back exactly.
    return f"ROUND((JULIANDAY({cell}) - {JULIAN_DAY_OF_ZERO[heading.kind]}) * 86400000) / 1000"


def _among(levels: Sequence[str], heading: Heading, cell: str) -> str:
    """Like `predict`, this overlooks letter case, outer spaces and the spelling of a number, unless two known levels
    differ in nothing else."""
    cell, wanted = f"CAST({cell} AS TEXT)", set(levels)
    if heading.kind == "flag":
        spellings = zip(heading.levels, FLAG_SPELLINGS, strict=True)
        strict, loose = [], [text(word) for level, words in spellings if level in wanted for word in words]
    else:
        padded = attrs.evolve(heading, levels=tuple(f"{level} " for level in levels))
        read_as = respelt(Column(padded, np.zeros(0)), heading.levels).heading.levels
        unmistakable = {level for level, read in zip(levels, read_as, strict=True) if level == read}
        strict = [text(level) for level in levels if level not in unmistakable]
        loose = [word for level in levels if level in unmistakable for word in _spellings(level)]
    tests = ((cell, strict), (f"LOWER(TRIM({cell}))", loose))
    return _any([f"{subject} IN ({', '.join(words)})" for subject, words in tests if words])


def _spellings(level: str) -> list[str]:
    """The level in lower case, and if it is a number, as a database writes that number."""
    words = [level.strip(" ")]
    try:
        if "_" not in level and math.isfinite(number := float(level)) and Decimal(level) == Decimal(repr(number)):
            words += [repr(number).removesuffix(".0"), repr(number)]
    except ValueError:
        pass
    # Databases differ in which letters they can lower, so those beyond ASCII are left to the database.
    return [text(word.lower()) if word.isascii() else f"LOWER({text(word)})" for word in dict.fromkeys(words)]


def _any(tests: list[str]) -> str:
    return f"({' OR '.join(tests)})" if len(tests) > 1 else tests[0] if tests else "0 = 1"
