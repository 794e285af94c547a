"""The lasso's rule space: the user's cuts, and for a large table, fewer bins and shorter rules."""

from collections.abc import Mapping

import attrs
import numpy as np

from srfref.discretizers import Discretizer, Given
from srfref.enumerators.cost import search_seconds
from srfref.support.arrays import Vector
from srfref.tables.columns.column import Heading
from srfref.tables.columns.encoding import BINS, cuts_of
from srfref.tables.columns.level_bins import FEW_LEVELS
from srfref.tables.columns.source import source_of
from srfref.tables.selection.prepare.rows import Rows
from srfref.tables.selection.settings import Settings

AUTO_EFS = 3
FEWEST_BINS = 4
# What one search over all rules may take, by estimate: before bins are given up, and before columns per rule are.
QUICK_SECONDS, SLOW_SECONDS = 0.1, 1.0
SECONDS_PER_ROW = 2e-6  # a tall table gets longer, since every other step takes that long too
SEARCHES = 15  # of each lasso, that must fit into a time limit
GLIMPSE = 5000  # rows, which are enough to count a column's bins


@attrs.frozen(eq=False)
class Space:
    given_cuts: Mapping[str, Vector]
    discretizer: Discretizer | None  # the user's, for the other columns
    bins: int = BINS
    max_efs: int | None = AUTO_EFS


def rule_space(rows: Rows, settings: Settings, n_lassos: int, notes: list[str]) -> Space:
    """Where max_efs is ours to choose, bins give way first to keep a search quick."""
    space = Space({}, settings.discretizer)
    if isinstance(settings.discretizer, Given):
        space = Space(_given_cuts(settings.discretizer, [column.heading for column in rows.columns]), None)
    if settings.max_efs != "auto":
        return attrs.evolve(space, max_efs=settings.max_efs)

    head = rows.part(np.arange(len(rows)) % (1 + len(rows) // GLIMPSE) == 0)
    cuts = space.given_cuts
    if space.discretizer is not None:
        cuts = cuts_of(head.columns, head.main_target, head.sample_weight, space.discretizer, {})
    shapes = [(c.heading, len(np.unique(c.present)), int(np.isnan(c.values).any())) for c in head.columns]
    fewest = FEWEST_BINS if settings.discretizer is None else BINS
    features = {
        bins: [count for shape in shapes for count in _bins(*shape, cuts, bins)] for bins in range(BINS, fewest - 1, -1)
    }
    tall = SECONDS_PER_ROW * len(rows)
    within_limit = (settings.time_limit or np.inf) / (SEARCHES * n_lassos)
    for max_efs in range(AUTO_EFS, 1, -1):
        for bins, counts in features.items():
            allowed = max(SLOW_SECONDS, tall) if bins == fewest else QUICK_SECONDS + tall
            if search_seconds(counts, max_efs, len(rows)) <= min(allowed, within_limit):
                return _narrowed(space, bins, max_efs, notes)
    return _narrowed(space, BINS, 1, notes)


def _narrowed(space: Space, bins: int, max_efs: int, notes: list[str]) -> Space:
    if max_efs < AUTO_EFS:
        notes.append(f"to keep the lasso's search quick on this table, its max_efs is {max_efs} instead of {AUTO_EFS}")
    return attrs.evolve(space, bins=bins, max_efs=max_efs)


def _bins(heading: Heading, n_values: int, gaps: int, cuts: Mapping[str, Vector], bins: int) -> list[int]:
    """The number of bins of each feature that will encode a column. `gaps` is 1 if some of its cells are missing."""
    if n_values + gaps <= 1:
        return []
    if heading.ordered:
        return [(len(cuts[heading.name]) + 1 if heading.name in cuts else min(n_values, bins)) + gaps] * (1 + gaps)
    if n_values > FEW_LEVELS:
        return [min(n_values + gaps, bins)]
    return [2] * (n_values + gaps if n_values + gaps > 2 else 1)


def _given_cuts(given: Given, headings: list[Heading]) -> dict[str, Vector]:
    """The cuts by name. A list has an entry for every column, or for every column of numbers, dates or durations."""
    scaled = [heading for heading in headings if heading.has_scale]
    if given.by_name is None:
        listed = headings if len(given.points) == len(headings) else scaled
        if len(given.points) != len(listed):
            raise ValueError(f"the discretizer gave cuts for {len(given.points)} of the {len(scaled)} numeric columns")
        return {h.name: np.array(cuts) for h, cuts in zip(listed, given.points, strict=True) if h in scaled}
    by_name, cuts = {heading.name: heading for heading in scaled}, {}
    for name, values in given.by_name.items():
        if name not in by_name:
            raise ValueError(f"cuts are given for {name!r}, but the columns with a scale are {', '.join(by_name)}")
        cuts[name] = np.unique(source_of({name: list(values)}).as_trained(0, by_name[name]).present)
    return cuts
