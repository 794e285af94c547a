"""The terms of a model in the user's names and units. What they print is what they compute."""

import math
from collections.abc import Iterable, Mapping

import attrs
import numpy as np

from srfref.support.arrays import Mask, Vector
from srfref.tables.columns.column import Column, Heading


@attrs.frozen
class Condition:
    """A test of one column: `lower < x <= upper`, or else membership of `levels`."""

    column: str
    lower: float = -math.inf
    upper: float = math.inf
    levels: tuple[str, ...] | None = None
    negated: bool = False  # holds for all levels but these, new ones too
    missing: bool = False  # whether a missing cell passes

    @classmethod
    def between(cls, heading: Heading, lower: float, upper: float, missing: bool) -> "Condition":
        """`lower < x <= upper` on an ordered column. With no value or every value inside, it tests for missing."""
        if lower >= upper or (lower, upper) == (-math.inf, math.inf):
            return cls(heading.name, levels=(), negated=lower < upper, missing=missing)
        return cls(heading.name, lower, upper, missing=missing)

    @classmethod
    def among(cls, heading: Heading, codes: Iterable[int], negated: bool, missing: bool) -> "Condition":
        """Being one of these levels of a flag or a category, or if `negated`, none of them."""
        levels = tuple(heading.levels[code] for code in sorted(codes))
        return cls(heading.name, levels=levels, negated=negated, missing=missing)

    def holds(self, column: Column) -> Mask:
        x = column.values
        if self.levels is None:
            passes = (self.lower < x) & (x <= self.upper)
        else:
            codes = [code for code, level in enumerate(column.heading.levels) if level in self.levels]
            passes = np.isin(x, codes) != self.negated
        return np.where(np.isnan(x), self.missing, passes)

    def __str__(self) -> str:
        name = printable(self.column)
        if self.levels is None:
            low, high = exact(self.lower), exact(self.upper)
            text = f"{name} > {low}" if self.upper == math.inf else f"{name} <= {high}"
            text = f"{low} < {text}" if math.isfinite(self.lower) and math.isfinite(self.upper) else text
        elif not self.levels:
            return f"{name} is not missing" if self.negated else f"{name} is missing"
        else:
            levels = ", ".join(map(_level, self.levels))
            verb = ("is", "is not") if len(self.levels) == 1 else ("is one of", "is none of")
            text = f"{name} {verb[self.negated]} {levels}"
        return f"{text} or missing" if self.missing else text


@attrs.frozen
class RuleTerm:
    """1 where all conditions hold, and 0 elsewhere."""

    conditions: tuple[Condition, ...]

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(condition.column for condition in self.conditions)

    def values(self, columns: Mapping[str, Column]) -> Vector:
        holds = [condition.holds(columns[condition.column]) for condition in self.conditions]
        return np.asarray(np.logical_and.reduce(holds), dtype=np.float64)

    def __str__(self) -> str:
        several = len(self.conditions) > 1
        return " and ".join(f"({c})" if several and c.missing and c.levels != () else str(c) for c in self.conditions)


@attrs.frozen
class LinearTerm:
    """A column, held between `lower` and `upper`, less its centre. It is 0 where the cell is missing."""

    column: str
    centre: float
    lower: float = -math.inf
    upper: float = math.inf

    @classmethod
    def on(cls, heading: Heading, centre: float, lower: float = -math.inf, upper: float = math.inf) -> "LinearTerm":
        """The term on a column of numbers, dates, times or durations. The arguments are values of the column."""
        return cls(heading.name, centre, lower, upper)

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.column,)

    def values(self, columns: Mapping[str, Column]) -> Vector:
        return np.nan_to_num(np.clip(columns[self.column].values, self.lower, self.upper) - self.centre)

    def __str__(self) -> str:
        name = printable(self.column)
        name = f"max({name}, {exact(self.lower)})" if self.lower > -math.inf else name
        name = f"min({name}, {exact(self.upper)})" if self.upper < math.inf else name
        return f"{name} {'-' if self.centre > 0 else '+'} {exact(abs(self.centre))}" if self.centre else name


Term = RuleTerm | LinearTerm


@attrs.frozen
class WeightedTerm:
    term: Term
    weight: float
    support: float  # the share of the training rows where a rule holds, or where a column is not missing
    importance: float  # |weight| times the term's standard deviation on the training rows


def columns_of(terms: Iterable[WeightedTerm]) -> set[str]:
    return {name for term in terms for name in term.term.columns}


def exact(number: float) -> str:
    """The shortest text that reads back as this very number."""
    return repr(float(number)).removesuffix(".0")


def printable(text: str) -> str:
    """Escape line breaks and control characters, which could forge or hide output."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def _level(level: str) -> str:
    plain = level == level.strip() and level not in ("", "missing") and not level.startswith("not ")
    plain &= not any(mark in level for mark in (",", " and ", " or "))
    return printable(level) if plain else repr(level)
