"""A column in memory: a heading that names its kind, and one number per row."""

import math
from typing import Literal

import attrs
import numpy as np

from srfref.support.arrays import Index, Mask, Vector
from srfref.tables.columns.times import date_text, duration_text, exact, time_text

Kind = Literal["number", "flag", "category", "ordinal", "date", "time", "duration"]
TIME_KINDS: tuple[Kind, ...] = ("date", "time", "duration")
BOOLEAN_LEVELS = ("False", "True")


@attrs.frozen
class Heading:
    """A column's name and kind, which says what its values stand for.

    A flag's two levels are the names of 0 and 1. The values of a category, and of an ordinal, are positions in
    `levels`; an ordinal's levels are in ascending order. Dates are seconds since the start of 1970, times are
    seconds since midnight, and durations are seconds.
    """

    name: str
    kind: Kind
    levels: tuple[str, ...] = ()

    @property
    def ordered(self) -> bool:
        """Whether conditions on this column are intervals, and not sets of levels."""
        return self.kind not in ("flag", "category")

    @property
    def has_scale(self) -> bool:
        """Whether differences between the values mean something, so that the column can have a slope."""
        return self.kind == "number" or self.kind in TIME_KINDS

    def show(self, value: float) -> str:
        """A value or a cut as the user would write it. Nothing is rounded away, and a level is not quoted."""
        if self.kind == "number" or not math.isfinite(value):
            return exact(value)
        if self.kind in TIME_KINDS:
            return {"date": date_text, "time": time_text, "duration": duration_text}[self.kind](float(value))
        return self.levels[math.floor(value)]


@attrs.frozen(eq=False)
class Column:
    heading: Heading
    values: Vector  # numbers, or positions in `heading.levels`; NaN where a cell is missing

    @property
    def present(self) -> Vector:
        """The values of the cells that are not missing."""
        return self.values[~np.isnan(self.values)]

    @property
    def codes(self) -> Index:
        """Each cell's position in the levels. A missing cell comes after them all."""
        return np.fmin(self.values, len(self.heading.levels)).astype(np.intp)

    def __getitem__(self, rows: Index | Mask | slice) -> "Column":
        return Column(self.heading, self.values[rows])
