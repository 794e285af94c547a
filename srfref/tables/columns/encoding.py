"""From columns to the matrix that the core sees, and from its rules back to conditions.

Linear terms get standardised features without cuts. Rules get features of bin numbers, computed in the
user's own units, so no scaling can move a row across a cut.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

import attrs
import numpy as np

from srfref.core.rules import Rule
from srfref.discretizers import Discretizer, Interval, Midpoints, Quantile
from srfref.discretizers.base import find_cuts, midpoints
from srfref.support.arrays import Index, Mask, Matrix, Vector
from srfref.tables.columns.column import Column, Heading
from srfref.tables.columns.conditions import Condition, LinearTerm, RuleTerm
from srfref.tables.columns.cuts import cut_between
from srfref.tables.columns.level_bins import level_bins, level_codes
from srfref.tables.columns.slopes import deviation

BINS = 12  # per feature, unless the user or the table's width says otherwise


@attrs.frozen(eq=False)
class Ordered:
    """An ordered column in bins. If cells are missing there are two of these, with those cells in a bin of
    their own below all others and above all others, so that either side of a cut can include them."""

    column: str
    edges: Vector  # -inf, the cuts, +inf; an infinity is doubled on the side of the missing cells
    rises = 1  # with the column's values

    @property
    def n_bins(self) -> int:
        return len(self.edges) - 1

    def bins(self, column: Column) -> Index:
        missing_bin = 0 if self.edges[1] == -math.inf else self.n_bins - 1
        return np.where(np.isnan(column.values), missing_bin, np.searchsorted(self.edges[1:-1], column.values))

    def limits(self, first: int, end: int) -> tuple[float, float, bool]:
        """The bounds of the bins from `first` up to `end`, and whether they include the missing cells."""
        edges = self.edges[first : end + 1]
        return float(edges[0]), float(edges[-1]), bool((edges[1:] == edges[:-1]).any())


@attrs.frozen(eq=False)
class Levels:
    """A flag or a category in bins, each of which is a set of levels."""

    column: str
    bin_of: Index  # per level, and then for a missing cell

    @property
    def n_bins(self) -> int:
        return int(self.bin_of.max()) + 1

    @property
    def rises(self) -> int:
        """For a flag: whether the bin rises (+1) or falls (-1) from the level 0 to the level 1."""
        return int(np.sign(self.bin_of[1] - self.bin_of[0]))

    def bins(self, column: Column) -> Index:
        return self.bin_of[level_codes(column)]


class Encoding:
    """Cuts, sets of levels and scales, learnt from rows that are distinct and have positive weights."""

    def __init__(
        self,
        columns: list[Column],
        y: Vector,
        sample_weight: Vector,
        cuts: Mapping[str, Vector],
        linear: list[LinearTerm],
        max_bins: int,
    ) -> None:
        by_name = {column.heading.name: column for column in columns}
        self.linear = [(term, scale) for term in linear if (scale := deviation(term.values(by_name), sample_weight))]
        self.features: list[Ordered | Levels] = []
        self._headings = {name: column.heading for name, column in by_name.items()}
        self._seen: dict[str, Mask] = {}
        for name, column in by_name.items():
            if name in cuts:
                edges = np.concatenate([[-np.inf], cuts[name], [np.inf]])
                gaps = np.isnan(column.values).any()
                variants = [np.append(-np.inf, edges), np.append(edges, np.inf)] if gaps else [edges]
                self.features += [Ordered(name, variant) for variant in variants if len(variant) > 2]
            elif not column.heading.ordered:
                self._seen[name] = np.bincount(level_codes(column), minlength=len(column.heading.levels) + 1) > 0
                self.features += [Levels(name, bins) for bins in level_bins(column, y, sample_weight, max_bins)]

    @property
    def sources(self) -> list[str]:
        """The column behind each feature of `matrix`."""
        names = [feature.column for feature in self.features] + [term.column for term, _ in self.linear]
        return [*names, next(iter(self._headings))]

    def matrix(self, columns: Mapping[str, Column], n_rows: int) -> Matrix:
        """The rule features, then the linear features, then a column of zeros, so that it is never empty."""
        matrix = np.zeros((n_rows, len(self.features) + len(self.linear) + 1), order="F")
        for j, feature in enumerate(self.features):
            matrix[:, j] = feature.bins(columns[feature.column])
        for j, (term, scale) in enumerate(self.linear, len(self.features)):
            matrix[:, j] = term.values(columns) / scale
        matrix.flags.writeable = False  # which spares the problem a copy
        return matrix

    @property
    def cuts(self) -> list[Vector]:
        between_bins = [np.arange(0.5, feature.n_bins - 1, dtype=np.float64) for feature in self.features]
        return between_bins + [np.zeros(0)] * (len(self.linear) + 1)

    @property
    def linear_flags(self) -> list[bool]:
        return [False] * len(self.features) + [True] * len(self.linear) + [False]

    def directions(self, monotone: Mapping[str, int]) -> list[int]:
        """The monotone constraint of each feature, from those of the columns."""
        binned = [monotone[f.column] * f.rises if f.column in monotone else 0 for f in self.features]
        return [*binned, *(monotone.get(term.column, 0) for term, _ in self.linear), 0]

    def rule_term(self, rule: Rule) -> RuleTerm:
        """A rule on `matrix` with one condition per column, however many of the column's features it uses."""
        intervals: dict[str, list[tuple[float, float, bool]]] = defaultdict(list)
        allowed: dict[str, Mask] = {}
        for j in rule.features:
            feature, name = self.features[j], self.features[j].column
            first, end = int(max(rule.lower[j] + 0.5, 0)), int(min(rule.upper[j] + 0.5, feature.n_bins))
            if isinstance(feature, Ordered):
                intervals[name].append(feature.limits(first, end))
            else:
                allowed[name] = allowed.get(name, self._seen[name]) & (first <= feature.bin_of) & (feature.bin_of < end)
        conditions = {name: _interval(self._headings[name], limits) for name, limits in intervals.items()}
        for name, passes in allowed.items():
            inside, outside = np.flatnonzero(passes[:-1]), np.flatnonzero((self._seen[name] & ~passes)[:-1])
            conditions[name] = shorter_list(self._headings[name], inside.tolist(), outside.tolist(), passes[-1])
        return RuleTerm(tuple(conditions[name] for name in self._headings if name in conditions))


def shorter_list(heading: Heading, inside: list[int], outside: list[int], missing: bool) -> Condition:
    """The condition that names the fewer levels. A level that is new therefore goes with the greater number."""
    negated = len(outside) < len(inside)
    return Condition.among(heading, outside if negated else inside, negated, missing)


def _interval(heading: Heading, limits: list[tuple[float, float, bool]]) -> Condition:
    lowers, uppers, missing = zip(*limits, strict=True)
    return Condition.between(heading, max(lowers), min(uppers), all(missing))


def cuts_of(
    columns: list[Column], y: Vector, sample_weight: Vector, discretizer: Discretizer, plain: bool = False
) -> dict[str, Vector]:
    """Each ordered column's cuts, from the rows where it is present.

    Each is moved to the middle of its gap, or if it is `plain`, to the value there that reads best.
    """
    ordinals = [column for column in columns if column.heading.kind == "ordinal"]
    scaled = [column for column in columns if column.heading.ordered and column.heading.kind != "ordinal"]
    cuts = {}
    for some, by in ((scaled, discretizer), (ordinals, Quantile(BINS))):
        for column, raw in _raw_cuts(some, y, sample_weight, by):
            values = np.unique(column.present)
            gaps = np.unique(np.searchsorted(values, raw, side="right")) - 1
            gaps = gaps[(gaps >= 0) & (gaps < len(values) - 1)]
            readable = [cut_between(column.heading, values[k], values[k + 1]) for k in gaps] if plain else None
            cuts[column.heading.name] = midpoints(values)[gaps] if readable is None else np.array(readable)
    return cuts


def _raw_cuts(
    columns: list[Column], y: Vector, sample_weight: Vector, discretizer: Discretizer
) -> Iterator[tuple[Column, Vector]]:
    """Only our own discretizers are known to treat each column alone. Any other sees all of them, by position."""
    alone = type(discretizer) in (Quantile, Interval, Midpoints)
    for together in [[column] for column in columns] if alone else [columns] * bool(columns):
        X = np.nan_to_num(np.column_stack([column.values for column in together]))
        known: dict[bytes, list[Vector]] = {}
        for j, column in enumerate(together):
            if (present := ~np.isnan(column.values)).any():
                if (key := np.packbits(present).tobytes()) not in known:
                    known[key] = find_cuts(discretizer, X[present], sample_weight[present], y[present])
                if len(known[key]) != len(together):
                    raise ValueError(
                        f"the discretizer gave cuts for {len(known[key])} of the {len(together)} numeric columns"
                    )
                yield column, known[key][j]
