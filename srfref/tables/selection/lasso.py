"""One path on one set of rows: a fold of the cross-validation, or the final fit."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from srfref import api
from srfref.core.model import RuleModel
from srfref.core.rules import Rule, sum_over_feature_sets
from srfref.discretizers import Given
from srfref.path import Solution
from srfref.support.arrays import Index, Matrix, Vector
from srfref.tables.columns.column import Column
from srfref.tables.columns.encoding import Encoding
from srfref.tables.columns.slopes import deviation
from srfref.tables.selection.refit import refit
from srfref.tables.selection.settings import Settings

Key = Rule | int | None  # a rule, the feature of a linear term, or the intercept

STEP = 0.87  # from one lambda to the next
QUICK_SEARCH = 4e7  # the numbers that one search may touch, if max_efs is "auto"


@attrs.frozen(eq=False)
class Rows:
    """Distinct rows, each with its target and total weight."""

    columns: list[Column]
    y: Vector
    weights: Vector

    def weighted(self, weights: Vector) -> "Rows":
        """The same rows with other weights. Those of weight zero go."""
        kept = weights > 0
        return Rows([column[kept] for column in self.columns], self.y[kept], weights[kept])

    @property
    def by_name(self) -> dict[str, Column]:
        return {column.heading.name: column for column in self.columns}


def merge_rows(columns: list[Column], y: Vector, weights: Vector) -> tuple[Rows, Index]:
    """Sort the rows and merge equal ones, and return the place of each (-1 for weight zero).

    After this, neither the order of the rows nor repeating one in place of weighting it can matter.
    """
    kept = np.flatnonzero(weights > 0)
    cells = np.nan_to_num(np.array([*(column.values for column in columns), y])[:, kept], nan=np.inf)
    order = np.lexsort(cells)
    is_new = np.append(True, (cells[:, order[1:]] != cells[:, order[:-1]]).any(axis=0))
    place = np.full(len(y), -1)
    place[kept[order]] = np.cumsum(is_new) - 1
    first = kept[order[is_new]]
    totals = np.bincount(place[kept], weights[kept]).astype(np.float64)
    return Rows([column[first] for column in columns], y[first], totals), place


def ratios(settings: Settings) -> Vector:
    """The values of lambda / lambda_max to try."""
    count = 1 + int(np.ceil(np.log(settings.min_ratio) / np.log(STEP)))
    return np.geomspace(1.0, settings.min_ratio, count)


def quick_max_efs(encoding: Encoding, n_rows: int) -> int:
    """The most features per rule, up to 3, at which a search stays quick."""
    bins = [feature.n_bins for feature in encoding.features]
    for max_efs in (3, 2):
        boxes = sum_over_feature_sets([b * (b + 1) // 2 for b in bins], max_efs)
        sets = sum_over_feature_sets([1] * len(bins), max_efs)
        if 2 * boxes / max(bins, default=1) + sets * (n_rows + 100) <= QUICK_SEARCH:
            return max_efs
    return 1


class Training:
    """Learns cuts and scales from these rows alone, and fits in standard units."""

    def __init__(
        self, rows: Rows, settings: Settings, deadline: float | None, tick: Callable[[], None] | None = None
    ) -> None:
        self.settings = settings
        self.encoding = Encoding(rows.columns, rows.weights, settings.discretizer, settings.linear)
        self.offset, self.scale = 0.0, 1.0
        if settings.loss.targets == "real":
            self.offset = float(np.clip(np.average(rows.y, weights=rows.weights), rows.y.min(), rows.y.max()))
            self.scale = deviation(rows.y - self.offset, rows.weights) or 1.0
        self.problem = api.Problem(
            self.encoding.matrix(rows.by_name, len(rows.y)),
            (rows.y - self.offset) / self.scale,
            settings.loss,
            settings.penalty,
            Given(self.encoding.cuts),
            quick_max_efs(self.encoding, len(rows.y)) if isinstance(settings.max_efs, str) else settings.max_efs,
            settings.min_support,
            settings.closed,
            self.encoding.linear_flags,
            rows.weights,
        )
        options: dict[str, Any] = {
            key: getattr(settings, key) for key in ("tol", "strategy", "enumerator", "solver", "bound")
        }
        time_left = None if deadline is None else max(deadline - time.time(), 0.0)
        self.run = api.Run(self.problem, time_limit=time_left, progress=tick and (lambda _: tick()), **options)
        self.columns = TermColumns(self.problem.X)
        self.lambda_max = 0.0
        self._refitted: dict[Key, float] = {}

    def path(self) -> Iterator[Solution]:
        """A solution per ratio. It ends early with the largest model that was found within `max_terms`."""
        self.lambda_max = self.run.lambda_max() or 1.0
        cap, last = self.settings.max_terms, None
        for ratio in ratios(self.settings).tolist():
            solution = self.run.solve(ratio * self.lambda_max)
            if last is not None and cap is not None and solution.model.n_terms > cap:
                yield self._largest_within(cap, last, solution.lam)
                return
            yield solution
            if self.run.out_of_time(last := solution):
                return

    def _largest_within(self, cap: int, within: Solution, too_low: float) -> Solution:
        """Bisect between two lambdas. Several terms can enter at once, so the cap may stay out of reach."""
        for attempt in range(8):
            if within.model.n_terms == cap or (attempt >= 4 and within.model.n_terms > 0.8 * cap):
                break
            solution = self.run.solve((within.lam * too_low) ** 0.5)
            within, too_low = (solution, too_low) if solution.model.n_terms <= cap else (within, solution.lam)
        return within

    def refitted(self, keys: list[Key], weights: Vector) -> Vector:
        """Refitted weights for these terms. Neighbours on a path often share most of them, or all."""
        if set(keys) != set(self._refitted):
            if self._refitted and set(keys) >= set(self._refitted):
                weights = np.array([self._refitted.get(key, 0.0) for key in keys])
            found = refit(self.problem.risk, self.columns.design(keys), weights)
            self._refitted = dict(zip(keys, found.tolist(), strict=True))
        return np.array([self._refitted[key] for key in keys])

    def blended(self, model: RuleModel, share: float) -> RuleModel:
        """The model with its weights moved this share of the way to the refitted ones."""
        keys, weights = terms_of(model)
        weights = weights + share * (self.refitted(keys, weights) - weights)
        linear, first_rule = np.zeros(len(model.linear)), len(keys) - len(model.rules)
        linear[np.flatnonzero(model.linear)] = weights[1:first_rule]
        return RuleModel(weights[0], linear, model.rules, weights[first_rule:])


def terms_of(model: RuleModel) -> tuple[list[Key], Vector]:
    """The intercept, the linear terms and the rules, with their weights."""
    used = np.flatnonzero(model.linear)
    return [None, *used.tolist(), *model.rules], np.concatenate([[model.intercept], model.linear[used], model.weights])


class TermColumns:
    """The columns of terms on a fixed matrix. Rules stay for many lambdas, so each is evaluated once."""

    def __init__(self, X: Matrix) -> None:
        self._X = np.asfortranarray(X)
        self._known: dict[Key, Any] = {None: 1.0, **dict(enumerate(self._X.T))}

    def design(self, keys: list[Key]) -> Matrix:
        """Terms by rows."""
        design = np.empty((len(keys), len(self._X)))
        for row, key in enumerate(keys):
            if isinstance(key, Rule) and key not in self._known:
                self._known[key] = key.holds(self._X)
            design[row] = self._known[key]
        return design
