"""The terms of a model in the user's names and units. What they print is what they compute."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property

import attrs
import numpy as np

from srfref.support.arrays import Mask, Vector
from srfref.tables.columns.column import Column, Heading
from srfref.tables.columns.levels import RARE
from srfref.tables.columns.times import exact

Weight = float | tuple[float, ...]  # one per class, if there are three or more
SECONDS_IN = {"days": 86400.0, "hours": 3600.0, "minutes": 60.0, "seconds": 1.0}
BRIEF_LEVELS, BRIEF_WIDTH = 8, 50  # a brief text names at most this many levels, in about this many characters


@attrs.frozen(cache_hash=True)
class Condition:
    """A test of one column: `lower < x <= upper`, or else membership of `levels`.

    Attributes
    ----------
    column : str
        The column's name.
    lower, upper : float
        The bounds, which are infinite where there is none. On an ordinal they are positions in its levels, and
        on dates, times and durations they are seconds.
    levels : tuple of str or None
        The levels that pass, or None if the condition tests the bounds.
    negated : bool
        Whether all levels but `levels` pass, those that training never saw included.
    missing : bool
        Whether a missing cell passes.
    heading : Heading or None
        The column's heading, if the bounds do not print as plain numbers.
    """

    column: str
    lower: float = -math.inf
    upper: float = math.inf
    levels: tuple[str, ...] | None = None
    negated: bool = False
    missing: bool = False
    heading: Heading | None = attrs.field(default=None, eq=False, repr=False)

    @classmethod
    def between(cls, heading: Heading, lower: float, upper: float, missing: bool) -> "Condition":
        """`lower < x <= upper` on an ordered column. With no value or every value inside, it tests for missing."""
        if not heading.has_scale:
            inside = [code for code in range(len(heading.levels)) if lower < code <= upper]
            if not heading.ordered or not inside:
                return cls.among(heading, inside, False, missing)
            # Each bound is put on a level, so that one set of levels has one condition.
            lower = inside[0] - 1 if inside[0] > 0 else -math.inf
            upper = inside[-1] if inside[-1] < len(heading.levels) - 1 else math.inf
        if lower >= upper or (lower, upper) == (-math.inf, math.inf):
            return cls(heading.name, levels=(), negated=bool(lower < upper), missing=bool(missing))
        shown_by = None if heading.kind == "number" else heading
        return cls(heading.name, float(lower), float(upper), missing=bool(missing), heading=shown_by)

    @classmethod
    def among(cls, heading: Heading, codes: Iterable[int], negated: bool, missing: bool) -> "Condition":
        """Being one of these levels of a flag or a category, or if `negated`, none of them."""
        codes = set(codes)
        if any(heading.levels[code] == RARE for code in codes):  # never listed, so they fare as a new level would
            codes, negated = set(range(len(heading.levels))) - codes, not negated
        levels = tuple(heading.levels[code] for code in sorted(codes))
        return cls(heading.name, levels=levels, negated=bool(negated), missing=bool(missing))

    def holds(self, column: Column) -> Mask:
        """Whether each cell of the column passes."""
        x = column.values
        if self.levels is None:
            # Every comparison with a missing cell is false.
            return ~((x <= self.lower) | (x > self.upper)) if self.missing else (self.lower < x) & (x <= self.upper)
        named = set(self.levels)
        listed = np.array([level in named for level in column.heading.levels], dtype=bool)
        if column.heading.kind == "category":
            return np.append(listed != self.negated, self.missing)[column.codes]
        # A flag may hold other numbers than 0 and 1 at prediction.
        return np.where(np.isnan(x), self.missing, np.isin(x, np.flatnonzero(listed)) != self.negated)

    def text(self, full: bool = True) -> str:
        """The condition in words. Unless `full`, a long set of levels is cut short."""
        name = printable(self.column)
        if self.levels == ():
            passing = (("nothing", "missing"), ("not missing", "anything"))[self.negated][self.missing]
            return f"{name} is {passing}"
        if self.levels is None:
            text = self._interval(name)
        else:
            verb = ("is", "is not") if len(self.levels) == 1 else ("is one of", "is none of")
            test = f"{verb[self.negated]} {_listed(self.levels, full)}"
            if self.negated and self.missing:  # "is not a or missing" would read as "is neither a nor missing"
                return f"{name} is missing or {test}"
            text = f"{name} {test}"
        return f"{text} or missing" if self.missing else text

    def _interval(self, name: str) -> str:
        if self.upper == math.inf:
            return f"{name} > {_value(self.lower, self.heading)}"
        high = _value(self.upper, self.heading)
        if self.lower == -math.inf:
            return f"{name} <= {high}"
        if self.heading and self.heading.kind == "ordinal" and self.upper == self.lower + 1:
            return f"{name} is {high}"
        return f"{_value(self.lower, self.heading)} < {name} <= {high}"

    def __str__(self) -> str:
        return self.text()


@attrs.frozen(cache_hash=True)
class RuleTerm:
    """1 where all `conditions` hold, and 0 elsewhere."""

    conditions: tuple[Condition, ...]

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The names of the columns that the rule tests."""
        return tuple(dict.fromkeys(condition.column for condition in self.conditions))

    def shortened(self) -> list[tuple[Condition, ...]]:
        """The conditions without each of them in turn."""
        return [self.conditions[:k] + self.conditions[k + 1 :] for k in range(len(self.conditions))]

    def values(self, columns: Mapping[str, Column]) -> Vector:
        """The term's value on each row of these columns."""
        holds = [condition.holds(columns[condition.column]) for condition in self.conditions]
        return np.asarray(np.logical_and.reduce(holds), dtype=np.float64)

    def text(self, full: bool = True) -> str:
        """The rule in words. Unless `full`, long sets of levels are cut short."""
        several = len(self.conditions) > 1
        return " and ".join(
            f"({c.text(full)})" if several and c.missing and c.levels != () else c.text(full) for c in self.conditions
        )

    def __str__(self) -> str:
        return self.text()


@attrs.frozen(cache_hash=True)
class LinearTerm:
    """A column, held between `lower` and `upper`, less its centre. It is 0 where the cell is missing.

    Attributes
    ----------
    column : str
        The column's name.
    centre, lower, upper : float
        Values of the column, which are seconds for dates, times and durations.
    unit : {"days", "hours", "minutes", "seconds"} or None
        What the difference is counted in, if the column holds dates, times or durations.
    heading : Heading or None
        The column's heading, if its values do not print as plain numbers.
    least, most : float
        The range of the training rows, beyond which a searched slope is flat. It is not printed.
    """

    column: str
    centre: float
    lower: float = -math.inf
    upper: float = math.inf
    unit: str | None = None
    heading: Heading | None = attrs.field(default=None, eq=False, repr=False)
    least: float = attrs.field(default=-math.inf, eq=False, kw_only=True)
    most: float = attrs.field(default=math.inf, eq=False, kw_only=True)

    @classmethod
    def on(cls, heading: Heading, centre: float, lower: float = -math.inf, upper: float = math.inf) -> "LinearTerm":
        """The term on a column of numbers, dates, times or durations. The arguments are values of the column."""
        term = cls(heading.name, float(centre), float(lower), float(upper))
        if heading.kind == "duration":
            size = max(abs(value) for value in (centre, lower, upper) if math.isfinite(value))
            unit = next((name for name, seconds in SECONDS_IN.items() if size >= 2 * seconds), "seconds")
        elif heading.kind in ("date", "time"):
            unit = "days" if heading.kind == "date" else "hours"
        else:
            return term
        return attrs.evolve(term, unit=unit, heading=heading)

    @property
    def columns(self) -> tuple[str, ...]:
        """The name of the column, alone in a tuple."""
        return (self.column,)

    @property
    def limits(self) -> tuple[float, float]:
        """The values between which the column is held."""
        return max(self.lower, self.least), min(self.upper, self.most)

    def values(self, columns: Mapping[str, Column]) -> Vector:
        """The term's value on each row of these columns."""
        values = columns[self.column].values.clip(*self.limits) - self.centre
        values[np.isnan(values)] = 0.0
        return np.asarray(values / SECONDS_IN[self.unit] if self.unit else values)

    def text(self, full: bool = True) -> str:
        """The term as a formula. It is never cut short."""
        text = printable(self.column)
        text = f"max({text}, {_value(self.lower, self.heading)})" if self.lower > -math.inf else text
        text = f"min({text}, {_value(self.upper, self.heading)})" if self.upper < math.inf else text
        if self.centre > 0 or (self.heading and self.heading.kind == "date"):
            text = f"{text} - {_value(self.centre, self.heading)}"
        elif self.centre < 0:
            text = f"{text} + {_value(-self.centre, self.heading)}"
        return f"{text}, in {self.unit}" if self.unit else text

    def __str__(self) -> str:
        return self.text()


Term = RuleTerm | LinearTerm


@attrs.frozen
class Offset:
    """A column that is added to the model's output as it is, or if it holds an `exposure`, as its logarithm."""

    column: str
    exposure: bool = False

    def values(self, columns: Mapping[str, Column]) -> Vector:
        """The offset of each row. An exposure of zero gives minus infinity, and so a prediction of zero."""
        cells = columns[self.column].values
        if (bad := np.isnan(cells) | (self.exposure & (cells < 0))).any():
            fault = "missing" if np.isnan(cells[bad.argmax()]) else "negative"
            role = "exposure" if self.exposure else "offset"
            raise ValueError(f"the {role} {self.column!r} is {fault} in data row {bad.argmax() + 1}")
        with np.errstate(divide="ignore"):
            return np.log(cells) if self.exposure else cells

    def __str__(self) -> str:
        return f"log({printable(self.column)})" if self.exposure else printable(self.column)


@attrs.frozen
class WeightedTerm:
    """A term of a model, with its weight and its statistics on the training rows.

    Attributes
    ----------
    term : RuleTerm or LinearTerm
        `str(term)` is its exact text.
    weight : float or tuple of float
        What one unit of the term adds to the score. With three or more classes there is one weight per class.
    support : float
        The share of the rows where a rule holds, or where the column of a linear term is not missing.
    importance : float
        The size of the weight, or of the largest of several, times the term's standard deviation.
    folds : float or None
        The share of the folds whose model had this term too, or a close variant. It is None without folds.
    kept : bool
        Whether the user gave the term, so that its weight is not shrunk.
    std_error, lower, upper : float, tuple of float or None
        For a kept term, the weight's standard error and its 95% interval.
    exposure : float or None
        The share of the exposure where a rule holds, if the model has an exposure.
    """

    term: Term
    weight: Weight
    support: float
    importance: float
    folds: float | None = None
    kept: bool = False
    std_error: Weight | None = None
    lower: Weight | None = None
    upper: Weight | None = None
    exposure: float | None = None


def columns_of(terms: Iterable[WeightedTerm]) -> set[str]:
    return {name for term in terms for name in term.term.columns}


def factors_of(term: Term) -> dict[str, Term]:
    """For each of a term's columns, a term on that column alone. The term is their product."""
    if isinstance(term, LinearTerm):
        return {term.column: term}
    return {name: RuleTerm(tuple(c for c in term.conditions if c.column == name)) for name in term.columns}


def printable(text: str) -> str:
    """Escape line breaks and control characters, which could forge or hide output."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def _value(value: float, heading: Heading | None) -> str:
    if heading is None:
        return exact(value)
    text = heading.show(value)
    if heading.kind != "ordinal":
        return text
    return repr(text) if "<" in text or ">" in text or text.startswith("=") else _level(text)


def _listed(levels: tuple[str, ...], full: bool) -> str:
    texts = list(map(_level, levels))
    n_fitting = int((np.cumsum([len(text) + 2 for text in texts[:BRIEF_LEVELS]]) <= BRIEF_WIDTH).sum())
    if full or len(texts) <= max(n_fitting + 1, 3):
        return ", ".join(texts)
    return ", ".join([*texts[: max(min(n_fitting, 4), 1)], f"... ({len(texts)} levels)"])


def _level(level: str) -> str:
    """A level is quoted if it could be taken for another level, or for the words around it."""
    plain = level == level.strip() and level.isprintable() and level not in ("", "missing", "anything", "nothing")
    plain &= not level.startswith(("not ", "one of ", "none of ", "and ", "or ", "'", '"', "..."))
    plain &= not any(mark in level for mark in (",", " and ", " or ")) and not level.endswith((" and", " or"))
    return level if plain else repr(level)
