"""From columns to the matrix that the core sees, and from its rules back to conditions.

Linear terms get standardised features without cuts. Rules get features of bin numbers, computed in the
user's own units, so no scaling can move a row across a cut.
"""

from collections.abc import Container, Iterator, Mapping, Sequence
from itertools import chain

import attrs
import numpy as np

from srfref.core.model import RuleModel
from srfref.core.rules import Rule
from srfref.discretizers import Discretizer, Interval, Midpoints, Quantile
from srfref.discretizers.base import find_cuts
from srfref.support.arrays import Index, Mask, Matrix, Vector
from srfref.tables.columns.column import Column, Heading
from srfref.tables.columns.conditions import Condition, RuleTerm, Term
from srfref.tables.columns.cuts import cut_between
from srfref.tables.columns.level_bins import level_bins
from srfref.tables.columns.slopes import deviation

BINS = 12  # per feature, unless the user or the table's width says otherwise


@attrs.frozen(eq=False)
class Feature:
    """A column in bins. Each bin is a set of the column's codes.

    A code stands for a level, or in an ordered column, for the stretch between two cuts. The last stands for missing.
    """

    column: str
    bin_of: Index  # per code

    @property
    def n_bins(self) -> int:
        return int(self.bin_of.max()) + 1


class Encoding:
    """Cuts, sets of levels and scales, learnt from rows that are distinct and have positive weights."""

    def __init__(
        self,
        columns: list[Column],
        y: Vector,
        sample_weight: Vector,
        cuts: Mapping[str, Vector],
        linear: Sequence[Term],
        max_bins: int,
    ) -> None:
        by_name = {column.heading.name: column for column in columns}
        self.linear = [(term, scale) for term in linear if (scale := deviation(term.values(by_name), sample_weight))]
        self.features: list[Feature] = []
        self._headings = {name: column.heading for name, column in by_name.items()}
        self._cuts = cuts
        self._possible: dict[str, Mask] = {}  # the codes that a condition may let pass
        for name, column in by_name.items():
            if name in cuts:
                has_gaps = bool(np.isnan(column.values).any())
                self._possible[name] = np.append(np.ones(len(cuts[name]) + 1, dtype=bool), has_gaps)
                self.features += [Feature(name, bins) for bins in _stretch_bins(len(cuts[name]), has_gaps)]
            elif not column.heading.ordered:
                self._possible[name] = np.bincount(column.codes, minlength=len(column.heading.levels) + 1) > 0
                self.features += [Feature(name, bins) for bins in level_bins(column, y, sample_weight, max_bins)]

    @property
    def sources(self) -> list[str]:
        """The column behind each feature of `matrix`."""
        names = [feature.column for feature in self.features] + [term.columns[0] for term, _ in self.linear]
        return [*names, next(iter(self._headings))]

    def matrix(self, columns: Mapping[str, Column], n_rows: int) -> Matrix:
        """The rule features, then the linear features, then a column of zeros, so that it is never empty."""
        matrix = np.zeros((n_rows, len(self.features) + len(self.linear) + 1), order="F")
        for j, feature in enumerate(self.features):
            matrix[:, j] = feature.bin_of[self._codes(columns[feature.column])]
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

    def positions(self, terms: Container[Term]) -> list[int]:
        """The features of those of these terms that are among the linear ones."""
        return [j for j, (term, _) in enumerate(self.linear, len(self.features)) if term in terms]

    def directions(self, monotone: Mapping[str, int]) -> list[int]:
        """The monotone constraint of each feature, from those of the columns."""
        binned = [monotone[f.column] * self._rises(f) if f.column in monotone else 0 for f in self.features]
        return [*binned, *(monotone.get(term.columns[0], 0) for term, _ in self.linear), 0]

    def rule_term(self, rule: Rule) -> RuleTerm:
        """A rule on `matrix` with one condition per column, however many of the column's features it uses."""
        passing: dict[str, Mask] = {}
        for j in rule.features:
            name, bins = self.features[j].column, self.features[j].bin_of
            passing[name] = passing.get(name, self._possible[name]) & (rule.lower[j] < bins) & (bins <= rule.upper[j])
        return RuleTerm(tuple(self._condition(name, passing[name]) for name in self._headings if name in passing))

    def terms_of(self, model: RuleModel) -> Iterator[tuple[Term, float]]:
        """The terms of a model on `matrix`, with their weights in the columns' own units."""
        for (term, scale), weight in zip(self.linear, model.linear[len(self.features) :].tolist(), strict=False):
            if weight:
                yield term, weight / scale
        yield from zip(map(self.rule_term, model.rules), model.weights.tolist(), strict=True)

    def condition(self, j: int, above: bool, last: int) -> Condition:
        """The condition that the bin of feature j is above `last`, or else that it is not."""
        name, bins = self.features[j].column, self.features[j].bin_of
        return self._condition(name, self._possible[name] & ((bins > last) == above))

    def _codes(self, column: Column) -> Index:
        if (cuts := self._cuts.get(column.heading.name)) is None:
            return column.codes
        return np.where(np.isnan(column.values), len(cuts) + 1, np.searchsorted(cuts, column.values))

    def _rises(self, feature: Feature) -> int:
        """Whether the bin rises (+1) or falls (-1) with the value of an ordered column or a flag."""
        return 1 if feature.column in self._cuts else int(np.sign(feature.bin_of[1] - feature.bin_of[0]))

    def _condition(self, name: str, passing: Mask) -> Condition:
        """The condition that these of the column's codes pass."""
        heading, inside, missing = self._headings[name], np.flatnonzero(passing[:-1]), bool(passing[-1])
        if name not in self._cuts:
            outside = np.flatnonzero((self._possible[name] & ~passing)[:-1])
            return shorter_list(heading, inside.tolist(), outside.tolist(), missing)
        edges = np.concatenate([[-np.inf], self._cuts[name], [np.inf]])
        first, end = (inside[0], inside[-1] + 1) if len(inside) else (0, 0)
        return Condition.between(heading, edges[first], edges[end], missing)


def _stretch_bins(n_cuts: int, has_gaps: bool) -> list[Index]:
    """The features of an ordered column, with a bin for each stretch between its cuts.

    Missing cells get a bin below all others in one feature and above all in another, so that either side of a cut can
    include them.
    """
    bins = np.arange(n_cuts + 1)
    if has_gaps:
        return [np.append(bins + 1, 0), np.append(bins, n_cuts + 1)]
    return [np.append(bins, n_cuts)] if n_cuts else []


def shorter_list(heading: Heading, inside: list[int], outside: list[int], missing: bool) -> Condition:
    """Of 'is one of' and 'is none of', the form that names fewer levels. A new level then joins the larger side."""
    negated = len(outside) < len(inside)
    return Condition.among(heading, outside if negated else inside, negated, missing)


def cuts_of(
    columns: list[Column],
    y: Vector,
    sample_weight: Vector,
    discretizer: Discretizer,
    given: Mapping[str, Vector],
) -> dict[str, Vector]:
    """Each ordered column's cuts, at most one in each gap between the values that are present.

    A `given` cut stays where it is. Another moves to where it reads best.
    """
    ordinals = [column for column in columns if column.heading.kind == "ordinal"]
    scaled = [c for c in columns if c.heading.has_scale and c.heading.name not in given]
    cuts = {}
    for column, raw in chain(
        _raw_cuts(scaled, y, sample_weight, discretizer),
        _raw_cuts(ordinals, y, sample_weight, Quantile(BINS)),
        ((column, given[column.heading.name]) for column in columns if column.heading.name in given),
    ):
        heading, values = column.heading, np.unique(column.present)
        gaps, first = np.unique(np.searchsorted(values, raw, side="right") - 1, return_index=True)
        inside = (gaps >= 0) & (gaps < len(values) - 1)
        if heading.name in given:
            cuts[heading.name] = raw[first[inside]]
        else:
            cuts[heading.name] = np.array([cut_between(heading, values[k], values[k + 1]) for k in gaps[inside]])
    return cuts


def _raw_cuts(
    columns: list[Column], y: Vector, sample_weight: Vector, discretizer: Discretizer
) -> Iterator[tuple[Column, Vector]]:
    """Call the discretizer. A built-in one gets each column alone, and a plugin's gets all of them in their order."""
    alone = type(discretizer) in (Quantile, Interval, Midpoints)
    batches = [[column] for column in columns] if alone else [columns]
    for together in filter(None, batches):
        X = np.nan_to_num(np.column_stack([column.values for column in together]))
        known: dict[bytes, list[Vector]] = {}  # a column is cut on the rows where it is present, once per such set
        for j, column in enumerate(together):
            if (present := ~np.isnan(column.values)).any():
                if (key := np.packbits(present).tobytes()) not in known:
                    known[key] = find_cuts(discretizer, X[present], sample_weight[present], y[present])
                if len(known[key]) != len(together):
                    raise ValueError(
                        f"the discretizer gave cuts for {len(known[key])} of the {len(together)} numeric columns"
                    )
                yield column, known[key][j]
