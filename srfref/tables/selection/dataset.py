"""Rows together with their plan: the loss on them, the values of terms, and the problem that the engine gets."""

from collections.abc import Sequence
from functools import cached_property, reduce
from typing import Any

import attrs
import numpy as np

from srfref import api
from srfref.discretizers import Given, Quantile
from srfref.losses import PiecewiseLinear
from srfref.support.arrays import Index, Mask, Matrix, Vector
from srfref.support.caching import cached_method
from srfref.tables.columns.conditions import Condition, RuleTerm, Term
from srfref.tables.columns.encoding import BINS, Encoding, cuts_of
from srfref.tables.columns.slopes import Slopes, deviation
from srfref.tables.selection.objective import Objective, Softmax
from srfref.tables.selection.plan import Plan
from srfref.tables.selection.rows import Rows

FEWEST_BINS = 4
# A search over all rules may take so long by estimate on 1,000 rows, and longer with the root of the rows. Before it
# gives up a column per rule, it may take ten times that, since interactions are worth more than fine cuts.
SEARCH_SECONDS = 0.05


@attrs.frozen(eq=False)
class Model:
    """Terms with their weights. The target is in standard units."""

    terms: list[Term]
    weights: Matrix  # outputs by 1 + terms, with the intercept first


@attrs.frozen(eq=False, slots=False)
class Dataset(Rows):
    plan: Plan

    @cached_property
    def risks(self) -> list[api.Risk]:
        """One per output. With three or more classes, each gets -1 and +1 as its targets."""
        plan = self.plan
        targets = [(self.y - plan.centre) / plan.scale]
        if plan.n_classes > 2:
            targets = [np.where(self.y == k, 1.0, -1.0) for k in range(plan.n_classes)]
        offset = None if self.offset is None else self.offset / plan.scale
        return [api.Risk(plan.settings.loss, y, self.sample_weight, offset) for y in targets]

    @cached_property
    def loss(self) -> Objective:
        return (Softmax if self.plan.link == "softmax" else Objective)(self.risks)

    @cached_property
    def objective(self) -> Objective:
        """The loss for Newton's method. A corner is rounded over half of what the constant loses on a row."""
        risk = self.risks[0]
        if not isinstance(risk.loss, PiecewiseLinear):
            return self.loss
        smooth = risk.loss.smoothed(risk.value(risk.best_constant()) / self.sample_weight.sum() / 2 or 1.0)
        return Objective([attrs.evolve(risk, loss=smooth) for risk in self.risks])

    @cached_method
    def passes(self, condition: Condition) -> Mask:
        return condition.holds(self.by_name[condition.column])

    def holds(self, conditions: Sequence[Condition]) -> Mask:
        return reduce(np.logical_and, map(self.passes, conditions)) if conditions else np.full(len(self), True)

    def values(self, term: Term) -> Vector | Mask:
        return self.holds(term.conditions) if isinstance(term, RuleTerm) else term.values(self.by_name)

    @cached_method
    def scaled(self, term: Term) -> tuple[Vector | Mask, float]:
        """A term's values over a scale, and the scale. A slope then varies as much as a rule on half of the rows."""
        if (values := self.values(term)).dtype == bool:
            return values, 1.0
        scale = 2 * deviation(values.astype(float), self.sample_weight) or 1.0
        return values / scale, scale

    def design(self, terms: Sequence[Term]) -> tuple[Matrix, Vector]:
        """A row of ones and the scaled values of each term; and the scales."""
        rows, scales = zip(*map(self.scaled, [RuleTerm(()), *terms]), strict=True)
        return np.array(rows, dtype=float), np.array(scales)

    def outputs(self, model: Model) -> Matrix:
        """Outputs by rows, without any offset."""
        design, scales = self.design(model.terms)
        return model.weights * scales @ design

    @cached_method
    def has_support(self, term: Term) -> bool:
        """Beside the intercept, a rule on all rows but five is a rule on those five, so both sides count."""
        total = self.support.sum()
        least = max(self.plan.settings.min_support, np.log10(total))  # a large table always has a few outliers
        return not isinstance(term, RuleTerm) or bool(least <= self.support @ self.values(term) <= total - least)

    def allows(self, rule: RuleTerm, weights: Vector) -> bool:
        """Whether a model may hold the rule with these weights."""
        threshold, lower, upper = self.plan.limits([rule])[:, 1]
        return bool(threshold < np.inf and lower <= weights.min() and weights.max() <= upper and self.has_support(rule))

    @cached_property
    def slopes(self) -> dict[str, Slopes]:
        """The columns that get linear terms."""
        columns = self.by_name.items() if self.plan.settings.linear else ()
        return {name: Slopes(column, self.sample_weight) for name, column in columns if column.heading.has_scale}

    @cached_method
    def cuts(self, bins: int) -> dict[str, Vector]:
        """Each ordered column's cuts for the engine: the user's, or else those of so many bins."""
        plan, y = self.plan, self.y if self.y.ndim == 1 else self.risks[0].one_target()
        columns = [self.by_name[name] for name in plan.names]
        return cuts_of(columns, y, self.sample_weight, plan.settings.discretizer or Quantile(bins), plan.given_cuts)

    @cached_method
    def ranked(self, name: str) -> tuple[Vector, Index]:
        """A column's possible cuts between infinite ends, and the position of the next one above each cell."""
        values, places = np.unique(self.by_name[name].values, return_inverse=True)
        midpoints = (values[:-1] + np.diff(values) / 2)[~np.isnan(values[1:])]
        edges = np.r_[-np.inf, self.cuts(BINS)[name] if self.plan.has_cuts(name) else midpoints, np.inf]
        return edges, np.searchsorted(edges, values)[places]  # a missing cell comes after all

    def encoding(self, bins: int, output: int, linear: Sequence[Term] = ()) -> Encoding:
        return Encoding(
            self.columns, self.risks[output].one_target(), self.sample_weight, self.cuts(bins), linear, bins
        )

    def affordable_space(self) -> tuple[int, int]:
        """The bins and the columns per rule of a quick search over all rules. Bins are given up first."""
        sizes = [feature.n_bins for feature in self.encoding(BINS, 0).features]
        allowed, most = SEARCH_SECONDS * (len(self) / 1000) ** 0.5, min(self.plan.max_efs, len(self.columns), BINS)

        def seconds(bins: int, width: int, n_rows: int) -> float:
            fewer = sizes if self.plan.settings.discretizer else [min(size, bins) for size in sizes]
            return api.search_seconds(fewer, width, n_rows, standardize=True)

        width = next(
            (k for k in range(most, 2, -1) if seconds(FEWEST_BINS, k, len(self)) <= 10 * allowed), min(most, 2)
        )
        return next((k for k in range(BINS, FEWEST_BINS, -1) if seconds(k, width, 0) <= allowed), FEWEST_BINS), width

    def problem(self, risk: api.Risk, encoding: Encoding, **more: Any) -> api.Problem:
        return api.Problem(
            encoding.matrix(self.by_name, len(self)),
            risk.y,
            risk.loss,
            discretizer=Given(encoding.cuts),
            min_support=self.plan.settings.min_support,
            linear=encoding.linear_flags,
            sample_weight=risk.sample_weight,
            offset=risk.offset,
            monotone=encoding.directions(self.plan.monotone),
            names=self.plan.names,
            column_of=list(map(self.plan.names.index, encoding.sources)),
            row_counts=np.floor(self.support + 1e-9),
            **more,
        )
