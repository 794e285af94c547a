"""The lasso on one set of rows: a fold of the cross-validation, or the final fit."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import attrs
import numpy as np

from srfref import api
from srfref.discretizers import Given
from srfref.path import Solution
from srfref.support.arrays import Vector
from srfref.tables.columns.conditions import Term
from srfref.tables.columns.encoding import Encoding
from srfref.tables.selection.plan import Plan
from srfref.tables.selection.rows import Rows
from srfref.tables.selection.settings import Settings
from srfref.tables.selection.term_values import Draft

Tick = Callable[[], None] | None


def ratios(settings: Settings) -> Vector:
    """The values of lambda / lambda_max to try."""
    count = 1 + int(np.ceil(np.log(settings.min_ratio) / np.log(settings.step)))
    return np.geomspace(1.0, settings.min_ratio, count)


@attrs.frozen(eq=False)
class Step:
    """The lasso at one lambda."""

    ratio: float
    solutions: list[Solution]  # one per output that the rows can fit
    draft: Draft


def encodings_of(rows: Rows, plan: Plan) -> list[Encoding | None]:
    """Cuts, sets of levels and scales for each output, from these rows alone. A class that they lack gets None."""
    linear = [term for slopes in plan.slopes(rows).values() for term in slopes.usual()]
    return [
        Encoding(rows.columns, y, rows.sample_weight, plan.cuts(rows, y), linear, plan.max_bins)
        if plan.n_classes <= 2 or y.min() < y.max()
        else None
        for y in (plan.targets(rows) if plan.n_classes > 2 else [rows.y])
    ]


class Lasso:
    """One lasso per output, all at the same lambda. With several classes, each is one class against the rest."""

    def __init__(
        self, rows: Rows, plan: Plan, encodings: list[Encoding | None], deadline: float | None, tick: Tick
    ) -> None:
        self.settings, self._n_outputs = plan.settings, len(encodings)
        self._encodings = {output: encoding for output, encoding in enumerate(encodings) if encoding is not None}
        self._rule_term = {output: cache(encoding.rule_term) for output, encoding in self._encodings.items()}
        options: dict[str, Any] = {
            key: getattr(self.settings, key) for key in ("tol", "strategy", "enumerator", "solver", "bound")
        }
        targets, self.runs = plan.targets(rows), []
        for output, encoding in self._encodings.items():
            problem = _problem(rows, targets[output], plan, encoding)
            time_left = None if deadline is None else max(deadline - time.time(), 0.0)
            self.runs.append(api.Run(problem, time_limit=time_left, progress=tick and (lambda _: tick()), **options))
        self.lambda_max = 0.0

    @property
    def out_of_time(self) -> bool:
        return any(run.search.budget.expired() for run in self.runs)

    def find_lambda_max(self, certify: bool) -> None:
        self.lambda_max = max(run.lambda_max(certify) for run in self.runs) or 1.0

    def path(self, bisections: int = 8) -> Iterator[Step]:
        """A step per ratio, by the quick search. It ends early with the largest model within `max_terms`."""
        last = None
        for ratio in ratios(self.settings).tolist():
            step = self._solve(ratio, certify=False)
            if last is not None and not self._within_cap(step):
                yield self._largest_within(last, ratio, bisections)
                return
            yield (last := step)
            if self.out_of_time and ratio < 1:  # the empty model is certified at once, and would pass for a result
                return

    def certified(self, start: Step) -> Step:
        """The optimum over all rules at the ratio of `start`, or at a slightly higher one if it has too many terms."""
        for run, solution in zip(self.runs, start.solutions, strict=True):
            run.start_from(solution.model)
        ratio, rise = start.ratio, 1.01
        while True:
            step = self._solve(ratio, certify=False)
            if self._within_cap(step) and self._within_cap(step := self._solve(ratio, certify=True)):
                return step
            if self.out_of_time:
                return attrs.evolve(step, draft=start.draft)
            ratio, rise = ratio * rise, rise**1.5

    def _within_cap(self, step: Step) -> bool:
        return self.settings.max_terms is None or len(step.draft.terms) <= self.settings.max_terms

    def _largest_within(self, within: Step, too_low: float, bisections: int) -> Step:
        """Bisect between two ratios. Several terms can enter at once, so the cap may stay out of reach."""
        cap = self.settings.max_terms or 0
        for attempt in range(bisections):
            if len(within.draft.terms) == cap or (attempt >= 4 and len(within.draft.terms) > 0.8 * cap):
                break
            step = self._solve((within.ratio * too_low) ** 0.5, certify=False)
            within, too_low = (step, too_low) if self._within_cap(step) else (within, step.ratio)
        return within

    def _solve(self, ratio: float, certify: bool) -> Step:
        solutions = [run.solve(ratio * self.lambda_max, certify) for run in self.runs]
        weights: dict[Term | None, Vector] = defaultdict(lambda: np.zeros(self._n_outputs))
        weights[None] -= 10.0  # the intercept, which stays this low for a class that the rows lack
        for (output, encoding), solution in zip(self._encodings.items(), solutions, strict=True):
            model, linear = solution.model, solution.model.linear[len(encoding.features) :]
            weights[None][output] = model.intercept
            for j in np.flatnonzero(linear):
                term, scale = encoding.linear[j]
                weights[term][output] = linear[j] / scale
            for rule, weight in zip(model.rules, model.weights.tolist(), strict=True):
                weights[self._rule_term[output](rule)][output] += weight
        terms = tuple(term for term in weights if term is not None)
        return Step(ratio, solutions, Draft(terms, np.array(list(weights.values())).T))


def _problem(rows: Rows, y: Vector, plan: Plan, encoding: Encoding) -> api.Problem:
    settings, position = plan.settings, {name: j for j, name in enumerate(plan.limits.names)}
    return api.Problem(
        encoding.matrix(rows.by_name, len(rows)),
        y,
        settings.loss,
        settings.penalty,
        Given(encoding.cuts),
        plan.max_efs,
        settings.min_support,
        settings.closed,
        encoding.linear_flags,
        rows.sample_weight,
        monotone=encoding.directions(plan.limits.monotone),
        names=plan.limits.names,
        column_of=[position[name] for name in encoding.sources],
    )
