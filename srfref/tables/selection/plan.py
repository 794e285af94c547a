"""What is settled once for a table, so that all folds and the final fit solve the same kind of problem."""

from collections.abc import Mapping
from typing import Any

import attrs
import numpy as np

from srfref.discretizers import Discretizer, Given, Quantile
from srfref.enumerators.cost import search_seconds
from srfref.losses import Logistic
from srfref.losses.links import link_of
from srfref.support.arrays import Matrix, Vector
from srfref.tables.columns.column import Heading
from srfref.tables.columns.encoding import BINS, cuts_of
from srfref.tables.columns.level_bins import FEW_LEVELS
from srfref.tables.columns.slopes import Slopes, deviation
from srfref.tables.fitted.responses import SOFTMAX
from srfref.tables.selection.limits import Limits
from srfref.tables.selection.objective import Objective, Softmax
from srfref.tables.selection.rows import Rows
from srfref.tables.selection.settings import Settings

AUTO_EFS, FEWEST_BINS = 3, 4
QUICK_SEARCH, SLOW_SEARCH, SECONDS_PER_ROW = 0.1, 1.0, 2e-6  # what one search over all rules may take, by estimate


@attrs.frozen(eq=False)
class Plan:
    settings: Settings
    n_classes: int
    offset: float  # a real target is fitted as (y - offset) / scale
    scale: float
    fences: Mapping[str, tuple[float, float]]  # the range that a column's linear terms follow
    discretizer: Discretizer
    max_bins: int  # of a category
    max_efs: int | None  # of the lasso
    limits: Limits
    for_fold: bool = False  # nobody reads a fold's cuts, so they need not be short decimals

    @property
    def link(self) -> str:
        """Several classes share one softmax, unless the weights have to stay those of each class's own lasso."""
        joint = self.n_classes > 2 and self.settings.refit and type(self.settings.loss) is Logistic
        return SOFTMAX if joint else link_of(self.settings.loss)

    def targets(self, rows: Rows) -> Matrix:
        """Outputs by rows. For three or more classes, y holds their positions, and each output gets -1 and +1."""
        if self.n_classes > 2:
            return np.where(rows.y == np.arange(self.n_classes)[:, None], 1.0, -1.0)
        return (rows.y[None] - self.offset) / self.scale

    def weight_unit(self, rows: Rows) -> float:
        """The size of a large weight: 2 in log-odds, 1 in a logarithm, and otherwise the target's deviation."""
        if self.n_classes or self.link != "identity":
            return 2.0 if self.n_classes else 1.0
        return deviation(self.targets(rows)[0], rows.sample_weight) or 1.0

    def objective(self, rows: Rows) -> Objective:
        kind = Softmax if self.link == SOFTMAX else Objective
        return kind(self.settings.loss, self.targets(rows), rows.sample_weight)

    def slopes(self, rows: Rows) -> dict[str, Slopes]:
        """The columns that get linear terms."""
        offered = {name: Slopes(rows.by_name[name], rows.sample_weight, fence) for name, fence in self.fences.items()}
        return {name: slopes for name, slopes in offered.items() if slopes and self.settings.linear}

    def cuts(self, rows: Rows, y: Vector) -> dict[str, Vector]:
        return cuts_of(rows.columns, y, rows.sample_weight, self.discretizer, plain=not self.for_fold)


def make_plan(
    rows: Rows, settings: Settings, n_classes: int, fences: Mapping[str, tuple[float, float]]
) -> tuple[Plan, list[str]]:
    """The plan, and notes on what it does about a large table."""
    offset, scale = 0.0, 1.0
    if settings.loss.targets == "real" and settings.loss.link == "identity":
        offset = float(np.clip(np.average(rows.y, weights=rows.sample_weight), rows.y.min(), rows.y.max()))
        scale = deviation(rows.y - offset, rows.sample_weight) or 1.0
    headings = [column.heading for column in rows.columns]
    discretizer = settings.discretizer
    if isinstance(discretizer, Given) and len(discretizer.points) == len(headings):  # a list for every column
        discretizer = Given(cuts for cuts, h in zip(discretizer.points, headings, strict=True) if h.name in fences)
    bins, max_efs, notes = _rule_space(rows, settings, discretizer)
    monotone = _monotone(settings.monotonic_cst, headings, n_classes)
    most_conditions = AUTO_EFS if settings.max_efs == "auto" else max_efs or len(headings)
    names = tuple(heading.name for heading in headings)
    limits = Limits(settings.penalty, names, monotone, most_conditions, settings.min_support)
    return Plan(settings, n_classes, offset, scale, fences, discretizer or Quantile(bins), bins, max_efs, limits), notes


def _rule_space(rows: Rows, settings: Settings, discretizer: Discretizer | None) -> tuple[int, int | None, list[str]]:
    """The bins per column and max_efs. Where they are ours to choose, bins give way first to keep a search quick."""
    if settings.max_efs != "auto":
        return BINS, settings.max_efs, []
    head = rows.part(np.arange(len(rows)) % (1 + len(rows) // 5000) == 0)
    own = {} if discretizer is None else cuts_of(head.columns, head.y, head.sample_weight, discretizer)
    shapes = [(c.heading, len(np.unique(c.present)), bool(np.isnan(c.values).any())) for c in head.columns]

    def features(bins: int) -> list[int]:
        counts: list[int] = []
        for heading, n_values, gaps in (shape for shape in shapes if shape[1] + shape[2] > 1):
            if heading.ordered:
                counts += [(len(own[heading.name]) + 1 if own else min(n_values, bins)) + gaps] * (1 + gaps)
            elif n_values > FEW_LEVELS:
                counts += [min(n_values + gaps, bins)]
            else:
                counts += [2] * (n_values + gaps if n_values + gaps > 2 else 1)
        return counts

    # A column is dropped from the rules only when even few bins would make a search slow.
    for max_efs in range(AUTO_EFS, 0, -1):
        for bins in range(BINS, (BINS if discretizer else FEWEST_BINS) - 1, -1):
            seconds = SLOW_SEARCH if bins <= FEWEST_BINS or discretizer else QUICK_SEARCH + SECONDS_PER_ROW * len(rows)
            seconds = min(max(seconds, SECONDS_PER_ROW * len(rows)), (settings.time_limit or np.inf) / 15)
            if max_efs == 1 or search_seconds(features(bins), max_efs, len(rows)) <= seconds:
                limits = [f"max_efs is {max_efs} instead of {AUTO_EFS}"] * (max_efs < AUTO_EFS)
                limits += [f"a column has {bins} bins instead of {BINS}"] * (bins < BINS)
                note = f"to keep the lasso's search quick on this large table, {' and '.join(limits)}"
                return bins, max_efs, [note] * bool(limits)
    raise AssertionError("one feature per rule is always accepted")


def _monotone(given: Any, headings: list[Heading], n_classes: int) -> dict[str, int]:
    """The constrained columns with their directions, from a dictionary by name or a list by position."""
    if given is None:
        return {}
    by_name = {heading.name: heading for heading in headings}
    if not isinstance(given, Mapping):
        if np.shape(given) != (len(headings),):
            raise ValueError(f"monotonic_cst needs one entry for each of the {len(headings)} columns, or their names")
        given = dict(zip(by_name, given, strict=True))
    for name, direction in given.items():
        if str(name) not in by_name:
            raise ValueError(f"monotonic_cst names {name!r}, but the columns are {', '.join(map(repr, by_name))}")
        if direction not in (-1, 0, 1):
            raise ValueError(f"monotonic_cst must be 1, 0 or -1, but is {direction!r} for {name!r}")
        if direction and by_name[str(name)].kind == "category":
            raise ValueError(f"no effect can be monotone in {name!r}, whose levels have no order; give them one")
        if direction and n_classes > 2:
            raise ValueError("monotone effects need a number or two classes as the target, not three or more")
    return {str(name): int(direction) for name, direction in given.items() if direction}
