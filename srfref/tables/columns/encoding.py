"""From columns to the matrix that the core sees, and from its models back to terms.

Linear terms get standardised features without cuts. Rules get features of bin numbers, computed in the
user's own units, so no scaling can move a row across a cut.
"""

import math
import re
from collections import defaultdict
from collections.abc import Iterator

import attrs
import numpy as np

from srfref.core.model import RuleModel
from srfref.core.rules import Rule
from srfref.discretizers import Discretizer
from srfref.support.arrays import Index, Matrix, Vector
from srfref.tables.columns.column import Column
from srfref.tables.columns.conditions import Condition, LinearTerm, RuleTerm, Term
from srfref.tables.columns.decimals import shortest_between
from srfref.tables.columns.slopes import linear_terms

MAX_LEVELS = 12
IDENTIFIER_NAME = re.compile(
    r"(?i:(.*[\W_])?(id|uuid|key|index)|idx|row([\W_]?(no|num|number))?|no\.?|#|unnamed.*)|.*[a-z]I[dD]|"
)


@attrs.frozen(eq=False)
class Ordered:
    """A numeric column in bins. If cells are missing there are two of these, with those cells in a bin of
    their own below all others and above all others, so that either side of a cut can include them."""

    column: str
    edges: Vector  # -inf, the cuts, +inf; an infinity is doubled on the side of the missing cells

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


@attrs.frozen
class Indicator:
    """1 for one level of a column, or for its missing cells if `code` is None."""

    column: str
    code: int | None
    n_bins = 2

    def bins(self, column: Column) -> Index:
        return (np.isnan(column.values) if self.code is None else column.values == self.code).astype(np.intp)


class Encoding:
    """Cuts, levels and scales, learnt from rows that are distinct and have positive weights."""

    def __init__(self, columns: list[Column], weights: Vector, discretizer: Discretizer, linear: bool) -> None:
        self.notes: list[str] = []
        self.features: list[Ordered | Indicator] = []
        self.linear: list[tuple[LinearTerm, float]] = []  # with the standard deviation
        self._headings = {column.heading.name: column.heading for column in columns}
        self._seen: dict[str, set[int | None]] = {}
        numeric = [column for column in columns if column.heading.kind == "number"]
        cuts = dict(_cuts(numeric, weights, discretizer))
        for column in columns:
            name, present = column.heading.name, column.present
            if not len(present):
                self.notes.append(f"column {name!r} is empty and is left out")
            elif _is_identifier(column, present):
                self.notes.append(f"column {name!r} looks like an identifier and is left out")
            elif column.heading.kind == "number":
                self._add_number(column, weights, cuts[name], linear)
            else:
                self._add_levels(column, weights)

    def _add_number(self, column: Column, weights: Vector, cuts: Vector, linear: bool) -> None:
        name, missing = column.heading.name, np.isnan(column.values)
        edges = np.concatenate([[-np.inf], cuts, [np.inf]])
        variants = [np.append(-np.inf, edges), np.append(edges, np.inf)] if missing.any() else [edges]
        self.features += [Ordered(name, variant) for variant in variants if len(variant) > 2]
        if linear:
            self.linear += linear_terms(column, weights)

    def _add_levels(self, column: Column, weights: Vector) -> None:
        name, missing = column.heading.name, np.isnan(column.values)
        totals = np.bincount(column.values[~missing].astype(np.intp), weights[~missing])
        codes: list[int | None] = [int(code) for code in np.flatnonzero(totals)]
        self._seen[name] = {*codes, None} if missing.any() else set(codes)
        if len(codes) > MAX_LEVELS:
            self.notes.append(
                f"column {name!r} has {len(codes)} levels; rules name only the {MAX_LEVELS} most frequent"
            )
            codes = [int(code) for code in np.sort(np.argsort(-totals, kind="stable")[:MAX_LEVELS])]
        codes += [None] * bool(missing.any())
        # Of two levels, one says it all.
        self.features += [Indicator(name, code) for code in (codes if len(codes) > 2 else codes[1:])]

    def matrix(self, columns: dict[str, Column], n_rows: int) -> Matrix:
        """The rule features, then the linear features, then a column of zeros, so that it is never empty."""
        bins = [feature.bins(columns[feature.column]) for feature in self.features]
        slopes = [term.values(columns) / scale for term, scale in self.linear]
        return np.column_stack([*bins, *slopes, np.zeros(n_rows)])

    @property
    def cuts(self) -> list[Vector]:
        return [np.arange(0.5, feature.n_bins - 1, dtype=np.float64) for feature in self.features] + [np.zeros(0)] * (
            len(self.linear) + 1
        )

    @property
    def linear_flags(self) -> list[bool]:
        return [False] * len(self.features) + [True] * len(self.linear) + [False]

    def decode(self, model: RuleModel) -> dict[Term, float]:
        """The weight of each term of a model that was fitted on `matrix`."""
        weights: dict[Term, float] = defaultdict(float)
        for (term, scale), weight in zip(self.linear, model.linear[len(self.features) :].tolist(), strict=False):
            weights[term] = weight / scale
        for rule, weight in zip(model.rules, model.weights.tolist(), strict=True):
            weights[self._rule_term(rule)] += weight
        return {term: weight for term, weight in weights.items() if weight}

    def _rule_term(self, rule: Rule) -> RuleTerm:
        """One condition per column, however many of its features the rule uses."""
        intervals, is_level, is_not = defaultdict(list), {}, defaultdict(set)
        for j in rule.features:
            feature = self.features[j]
            first, end = int(max(rule.lower[j] + 0.5, 0)), int(min(rule.upper[j] + 0.5, feature.n_bins))
            if isinstance(feature, Ordered):
                intervals[feature.column].append(feature.limits(first, end))
            elif first == 1:
                is_level[feature.column] = feature.code
            else:
                is_not[feature.column].add(feature.code)
        conditions = {name: _interval(name, limits) for name, limits in intervals.items()}
        conditions |= {name: self._levels(name, self._seen[name] - codes) for name, codes in is_not.items()}
        conditions |= {name: self._levels(name, {code}) for name, code in is_level.items()}
        return RuleTerm(tuple(conditions[name] for name in self._headings if name in conditions))

    def _levels(self, name: str, allowed: set[int | None]) -> Condition:
        def named(codes: set[int | None]) -> tuple[str, ...]:
            return tuple(self._headings[name].levels[code] for code in sorted(c for c in codes if c is not None))

        negated = len(allowed - {None}) > 1
        levels = named(self._seen[name] - allowed if negated else allowed)
        return Condition(name, levels=levels, negated=negated, missing=None in allowed)


def _interval(name: str, limits: list[tuple[float, float, bool]]) -> Condition:
    lowers, uppers, missing = zip(*limits, strict=True)
    lower, upper = max(lowers), min(uppers)
    if lower >= upper or (lower, upper) == (-math.inf, math.inf):
        return Condition(name, levels=(), negated=lower < upper, missing=all(missing))
    return Condition(name, lower, upper, missing=all(missing))


def _cuts(numeric: list[Column], weights: Vector, discretizer: Discretizer) -> Iterator[tuple[str, Vector]]:
    """Each column's cuts, from the rows where it is present, moved to the shortest decimal in their gaps."""
    if not numeric:
        return
    X = np.column_stack([column.values for column in numeric])
    filled = np.nan_to_num(X)
    on_all_rows = discretizer.cuts(filled, weights)
    if len(on_all_rows) != len(numeric):
        raise ValueError(f"the discretizer gave cuts for {len(on_all_rows)} of the {len(numeric)} numeric columns")
    for j, column in enumerate(numeric):
        present = ~np.isnan(X[:, j])
        if not present.any():
            continue
        cuts = on_all_rows[j] if present.all() else discretizer.cuts(filled[present], weights[present])[j]
        values = np.unique(X[present, j])
        with np.errstate(over="ignore"):
            single = bool((values.astype(np.float32) == values).all())
        gaps = [k for k in np.unique(np.searchsorted(values, cuts, side="right")) if 0 < k < len(values)]
        yield (column.heading.name, np.array([shortest_between(values[k - 1], values[k], single=single) for k in gaps]))


def _is_identifier(column: Column, present: Vector) -> bool:
    """Text that is nearly always different, or whole numbers that never repeat under a name like 'id'."""
    if len(present) < 20 or column.heading.kind == "flag":
        return False
    distinct = len(np.unique(present))
    if column.heading.kind == "category":
        return distinct > 0.9 * len(present)
    named_so = IDENTIFIER_NAME.fullmatch(column.heading.name) is not None
    return named_so and distinct == len(present) and bool((present == np.round(present)).all())
