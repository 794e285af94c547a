"""How the values of a column lie along an axis."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from matplotlib import dates, ticker
from matplotlib.axis import Axis

from srfref.plots.lettering import Lettering
from srfref.support.arrays import Index, Vector
from srfref.tables.columns.column import Column, Heading
from srfref.tables.columns.conditions import SECONDS_IN, Condition

DRAWABLE_DATES = (-62_100_000_000.0, 253_370_000_000.0)  # in seconds: matplotlib knows the years 1 to 9999
MAX_GROUPS = 20
LABEL_WIDTH = 36  # characters in a line of an axis's name, which fit a picture of four inches
FEW_SLOTS = 6  # which have room for names of two lines
MISSING = "(missing)"
FRINGE, FEWEST_BEYOND = 0.01, 4  # the share of the rows that lie beyond each end of an axis, and their least number


@attrs.frozen
class Ruler:
    """An axis of numbers, dates, times or durations."""

    heading: Heading
    unit: str = "seconds"

    @classmethod
    def of(cls, column: Column) -> "Ruler":
        if column.heading.kind == "duration":
            size = np.abs(column.present).max(initial=0.0)
            return cls(column.heading, next((unit for unit, n in SECONDS_IN.items() if size >= 3 * n), "seconds"))
        return cls(column.heading, "hours" if column.heading.kind == "time" else "seconds")

    def place(self, values: Any) -> Vector:
        if self.heading.kind == "date":
            start = dates.date2num(np.datetime64("1970-01-01"))  # type: ignore[no-untyped-call]
            return np.asarray(np.clip(values, *DRAWABLE_DATES) / SECONDS_IN["days"] + start)
        return np.asarray(np.divide(values, SECONDS_IN[self.unit]))

    def mark(self, axis: Axis, lettering: Lettering) -> None:
        kind, name = self.heading.kind, self.heading.name
        axis.set_label_text(lettering(f"{name} ({self.unit})" if kind == "duration" else name, LABEL_WIDTH))
        if kind == "date":
            axis.axis_date("UTC")
            locator = dates.AutoDateLocator("UTC", minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
            axis.set_major_locator(locator)
            axis.set_major_formatter(dates.ConciseDateFormatter(locator, "UTC"))  # type: ignore[no-untyped-call]
        elif kind == "time":
            axis.set_major_locator(ticker.MaxNLocator(9, steps=[1, 2, 3, 5, 6, 10]))
            axis.set_major_formatter(ticker.FuncFormatter(self._clock))

    def _clock(self, hours: float, _: int) -> str:
        return self.heading.show(round(hours * 3600)) if 0 <= hours <= 24 else ""


@attrs.frozen(eq=False)
class Slots:
    """An axis of levels, at 0, 1, 2 and so on. If there are many, those that the model treats alike share a slot."""

    heading: Heading
    groups: list[Index]  # the codes of each slot's levels
    n_left_out: int  # the levels that occur, but have no slot

    @classmethod
    def of(cls, column: Column, conditions: Sequence[Condition]) -> "Slots":
        heading = column.heading
        every = np.arange(len(heading.levels))
        known = column.present[np.isin(column.present, (0, 1))] if heading.kind == "flag" else column.present
        counts = np.bincount(known.astype(np.intp), minlength=len(every))
        codes = every if heading.kind != "category" else np.flatnonzero(counts)
        if len(codes) <= MAX_GROUPS:
            return cls(heading, list(codes[:, None]), 0)
        levels = Column(heading, codes.astype(np.float64))
        outcomes = np.column_stack([np.zeros(len(codes), dtype=bool), *(c.holds(levels) for c in conditions)])
        if heading.kind == "ordinal":
            return cls(heading, np.split(codes, np.flatnonzero(np.diff(outcomes, axis=0).any(axis=1)) + 1), 0)
        alike = np.unique(outcomes, axis=0, return_inverse=True)[1].ravel()
        groups = [codes[alike == k] for k in range(alike.max() + 1)]
        groups = [group[np.argsort(-counts[group], kind="stable")] for group in groups]
        groups.sort(key=lambda group: -int(counts[group].sum()))
        return cls(heading, groups[:MAX_GROUPS], sum(map(len, groups[MAX_GROUPS:])))

    @property
    def samples(self) -> Vector:
        """The code of one level from each slot."""
        return np.array([group[0] for group in self.groups], dtype=np.float64)

    def place(self, values: Vector) -> Vector:
        """The slot of each value, or NaN if it has none."""
        slots = {float(code): k for k, group in enumerate(self.groups) for code in group}
        return np.array([slots.get(value, np.nan) for value in values.tolist()], dtype=np.float64)

    def mark(self, axis: Axis, lettering: Lettering, missing: bool = False) -> None:
        """`missing` adds a last slot for missing cells."""
        names = list(map(self._name, self.groups)) + ([MISSING] if missing else [])
        lines = 2 if len(names) <= FEW_SLOTS else 1
        axis.set_ticks(range(len(names)), [lettering(name, 22, lines) for name in names], fontsize=8)
        note = f" ({self.n_left_out} rarer levels are left out)" * bool(self.n_left_out)
        axis.set_label_text(lettering(self.heading.name + note, LABEL_WIDTH))

    def _name(self, group: Index) -> str:
        first, last = (self.heading.levels[code] for code in (int(group[0]), int(group[-1])))
        if len(group) == 1:
            return first
        if self.heading.kind == "ordinal":
            return f"{first} to {last}"
        return f"{first}, {last}" if len(group) == 2 else f"{first} and {len(group) - 1} more"


def usual_range(values: Vector) -> Vector:
    """The ends of the values without the farthest, which would squeeze the rest and could tell of single rows."""
    n_beyond = min(max(int(FRINGE * len(values)), FEWEST_BEYOND), len(values) // 4)
    ends = np.sort(values)[[n_beyond, -1 - n_beyond]]
    low, high = np.quantile(values, [0.1, 0.9])
    # A long tail is cut where it is as long as the middle of the values is wide.
    return ends.clip(2 * low - high, 2 * high - low) if low < high else ends


def shown_range(present: Vector, conditions: Sequence[Condition], also: Sequence[float] = ()) -> Vector:
    """The limits of an axis: the usual range and each cut among the values, with some room on both sides."""
    cuts = [cut for c in conditions for cut in (c.lower, c.upper) if present.min() <= cut <= present.max()]
    seen = [*usual_range(present), *cuts, *also]
    room = 0.06 * np.ptp(seen)
    return np.array([min(seen) - room, max(seen) + room])


def has_levels(heading: Heading) -> bool:
    return heading.kind in ("flag", "category", "ordinal")
