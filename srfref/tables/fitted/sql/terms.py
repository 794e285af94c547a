"""Conditions and linear terms in SQL. A condition is true where it holds, and false or NULL elsewhere."""

import math
from collections.abc import Sequence
from decimal import Decimal

import attrs
import numpy as np

from srfref.tables.columns.column import Column, Heading
from srfref.tables.columns.conditions import SECONDS_IN, Condition, LinearTerm
from srfref.tables.columns.levels import number_in, respelt
from srfref.tables.fitted.sql.dialects import Dialect
from srfref.tables.fitted.sql.syntax import real

FLAG_SPELLINGS = (("0", "false"), ("1", "true"))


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
    limits = [
        (sign, sql.exact(limit)) for sign, limit in (("<", term.lower), (">", term.upper)) if math.isfinite(limit)
    ]
    if limits:
        x = f"CASE {' '.join(f'WHEN {x} {sign} {limit} THEN {limit}' for sign, limit in limits)} ELSE {x} END"
    if term.centre:
        x = f"{x} {'-' if term.centre > 0 else '+'} {sql.exact(abs(term.centre))}"
    return f"COALESCE({x}, 0)" + (f" / {real(SECONDS_IN[term.unit])}" if term.unit else "")


def _among(levels: Sequence[str], heading: Heading, cell: str, sql: Dialect) -> str:
    """Like `predict`, this overlooks letter case, outer spaces and the spelling of a number, unless two known levels
    differ in nothing else."""
    written = f"CAST({cell} AS TEXT)"
    lowered = f"LOWER(TRIM({written}))"
    # A column of type NUMERIC(5,2) writes one as 1.00.
    shortest = f"CASE WHEN {written} LIKE '%.%' THEN RTRIM(RTRIM({lowered}, '0'), '.') ELSE {lowered} END"
    if heading.kind == "flag":
        spellings = zip(heading.levels, FLAG_SPELLINGS, strict=True)
        tests = {shortest: [sql.text(word) for level, words in spellings if level in levels for word in words]}
    else:
        padded = attrs.evolve(heading, levels=tuple(f"{level} " for level in levels))
        read_as = respelt(Column(padded, np.zeros(0)), heading.levels).heading.levels
        unmistakable = dict.fromkeys(level for level, read in zip(levels, read_as, strict=True) if level == read)
        tests = {
            written: [sql.text(level) for level in levels if level not in unmistakable],
            lowered: [_lowered(level.strip(" "), sql) for level in unmistakable if level not in _numerals(level)],
            shortest: [sql.text(numeral) for level in unmistakable for numeral in _numerals(level)],
        }
    return _any([f"{subject} IN ({', '.join(words)})" for subject, words in tests.items() if words])


def _numerals(level: str) -> list[str]:
    """If a level is a number, its digits without needless zeros, as a decimal and as a float writes them."""
    number = number_in(level)
    if number is None or not math.isfinite(number) or Decimal(level) != Decimal(repr(number)):
        return []
    return sorted({f"{Decimal(repr(number)).normalize():f}", repr(number).removesuffix(".0")})


def _lowered(word: str, sql: Dialect) -> str:
    """Databases differ in which letters they can lower, so those beyond ASCII are left to the database."""
    return sql.text(word.lower()) if word.isascii() else f"LOWER({sql.text(word)})"


def _any(tests: list[str]) -> str:
    return f"({' OR '.join(tests)})" if len(tests) > 1 else tests[0] if tests else "0 = 1"
