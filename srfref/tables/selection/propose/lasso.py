"""The lasso on one set of rows: a fold of the cross-validation, or the final fit."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import Any

import attrs
import numpy as np

from srfref import api
from srfref.core.risk import Risk
from srfref.discretizers import Given
from srfref.enumerators.base import Want
from srfref.path import Solution
from srfref.support.arrays import Matrix, Vector
from srfref.tables.columns.conditions import Term
from srfref.tables.columns.encoding import Encoding
from srfref.tables.selection.clock import Clock
from srfref.tables.selection.prepare.plan import Plan
from srfref.tables.selection.prepare.rows import Rows
from srfref.tables.selection.settings import Settings
from srfref.tables.selection.term_values import Draft

# From one lambda to the next. Folds cannot tell closer ones apart, and a yardstick can be coarser still.
STEP, YARDSTICK_STEP = 0.77, 0.55
SCOUTED = 10  # the rules that `scout` returns
ABSENT = -10.0  # the intercept of a class that the rows lack


def ratios(settings: Settings) -> Vector:
    """The values of lambda / lambda_max to try."""
    step = YARDSTICK_STEP if settings.condense else STEP
    return np.geomspace(1.0, settings.min_ratio, 1 + int(np.ceil(np.log(settings.min_ratio) / np.log(step))))


@attrs.frozen(eq=False)
class Step:
    """The lasso at one lambda."""

    ratio: float
    solutions: list[Solution]  # one per output that the rows can fit
    draft: Draft


def encodings_of(rows: Rows, plan: Plan, *, plain: bool) -> dict[int, Encoding]:
    """Cuts, sets of levels and scales for each output, from these rows alone. A class that they lack has none."""
    linear = [term for slopes in plan.slopes(rows).values() for term in slopes.usual()]
    targets = plan.targets(rows)
    is_blind = plan.space.discretizer is None  # our own cuts ignore the target, so that all classes can share them
    cuts, encodings = None, {}
    for output, y in enumerate(targets):
        if len(targets) == 1 or y.min() < y.max():
            cuts = cuts if cuts is not None and is_blind else plan.cuts(rows, y, plain=plain)
            encodings[output] = Encoding(rows.columns, y, rows.sample_weight, cuts, linear, plan.space.bins)
    return encodings


class TableLasso:
    """One lasso per output, all at the same lambda. With several classes, each is one class against the rest."""

    def __init__(self, rows: Rows, plan: Plan, encodings: dict[int, Encoding], clock: Clock, tol: float) -> None:
        self.settings = plan.settings
        self.encodings = encodings
        self.clock = clock
        self.lambda_max = 1.0
        self._repeated = counted(rows, plan.limits.min_support)[0]
        self._rule_term = {output: cache(encoding.rule_term) for output, encoding in encodings.items()}
        options: dict[str, Any] = {
            key: getattr(self.settings, key) for key in ("strategy", "enumerator", "solver", "bound")
        }
        risks = plan.objective(rows).risks
        self._n_outputs = len(risks)
        self.runs = [
            api.Run(encoded_problem(rows, risks[output], plan, encoding), tol, time_limit=clock.seconds_left, **options)
            for output, encoding in encodings.items()
        ]
        for run in self.runs:  # `progress` would tie a run to itself, and its memory would wait for the collector
            run.search.budget.heartbeat = clock.tick

    def path(self, cap: int | None, bisections: int) -> Iterator[Step]:
        """A step per ratio, by the quick search. It ends early with the largest model within the cap."""
        self._find_lambda_max(certify=False)
        last = None
        for ratio in ratios(self.settings).tolist():
            step = self._solve(ratio, certify=False)
            if last is not None and not _within(step, cap):
                yield self._largest_within(last, ratio, cap, bisections)
                return
            yield (last := step)
            if ratio < 1 and self.clock.expired():  # the empty model is certified at once, and would pass for a result
                return

    def scout(self, residual: Matrix) -> list[Term]:
        """By the quick search, the rules on whose rows the residual has the largest sums, in its largest output."""
        runs = dict(zip(self.encodings, self.runs, strict=True))
        output = max(runs, key=lambda output: np.abs(residual[output]).sum())
        space, quick = runs[output].problem.space, runs[output].strategy.quick
        quick.scan.vary(space.no_boxes, thorough=False)  # the lasso's last rules no longer guide it
        found = quick(spread(residual[output], self._repeated), Want.DISTINCT, floor=0.0, limit=SCOUTED)
        return [self._rule_term[output](space.rule(box)) for box in found.boxes]

    def certified(self, start: Step) -> Step:
        """The optimum over all rules at the ratio of `start`, or at a slightly higher one if it has too many terms."""
        self._find_lambda_max(certify=True)
        if self.clock.expired():  # the search may have been cut short
            self.lambda_max = max(self.lambda_max, start.solutions[0].lam / start.ratio)
        for run, solution in zip(self.runs, start.solutions, strict=False):
            run.start_from(solution.model)
        ratio, rise, cap = start.ratio, 1.01, self.settings.max_terms
        while True:
            step = self._solve(ratio, certify=False)
            if _within(step, cap) and _within(step := self._solve(ratio, certify=True), cap):
                return step
            if self.clock.expired():
                return attrs.evolve(step, draft=start.draft)
            ratio, rise = ratio * rise, rise**1.5

    def _find_lambda_max(self, certify: bool) -> None:
        self.lambda_max = max(run.lambda_max(certify) for run in self.runs) or 1.0

    def _largest_within(self, within: Step, too_low: float, cap: int | None, bisections: int) -> Step:
        """Bisect between two ratios. Several terms can enter at once, so the cap may stay out of reach."""
        for _ in range(bisections):
            if len(within.draft.terms) == cap or self.clock.expired():
                break
            step = self._solve((within.ratio * too_low) ** 0.5, certify=False)
            within, too_low = (step, too_low) if _within(step, cap) else (within, step.ratio)
        return within

    def _solve(self, ratio: float, certify: bool) -> Step:
        solutions = [run.solve(ratio * self.lambda_max, certify) for run in self.runs]
        intercepts = np.full(self._n_outputs, ABSENT)
        weights: dict[Term, Vector] = defaultdict(lambda: np.zeros(self._n_outputs))
        for (output, encoding), solution in zip(self.encodings.items(), solutions, strict=True):
            model = solution.model
            intercepts[output] = model.intercept
            linear = model.linear[len(encoding.features) :]
            for j in np.flatnonzero(linear):
                term, scale = encoding.linear[j]
                weights[term][output] = linear[j] / scale
            for rule, weight in zip(model.rules, model.weights.tolist(), strict=True):
                weights[self._rule_term[output](rule)][output] += weight
        return Step(ratio, solutions, Draft(tuple(weights), np.array([intercepts, *weights.values()]).T))


def _within(step: Step, cap: int | None) -> bool:
    return cap is None or len(step.draft.terms) <= cap


def encoded_problem(rows: Rows, risk: Risk, plan: Plan, encoding: Encoding, **changes: Any) -> api.Problem:
    limits = plan.limits
    repeated, sample_weight, min_support = counted(rows, limits.min_support)
    arguments: dict[str, Any] = {
        "penalty": limits.penalty,
        "discretizer": Given(encoding.cuts),
        "max_efs": plan.space.max_efs,
        "min_support": min_support,
        "closed": plan.settings.closed,
        "linear": encoding.linear_flags,
        "sample_weight": sample_weight,
        "offset": None if risk.offset is None else risk.offset[repeated],
        "monotone": encoding.directions(limits.monotone),
        "names": limits.names,
        "column_of": [limits.positions[name] for name in encoding.sources],
    }
    X = encoding.matrix(rows.by_name, len(rows))
    return api.Problem(X[repeated], risk.y[repeated], risk.loss, **arguments | changes)


def counted(rows: Rows, min_support: int) -> tuple[Any, Vector, int]:
    """Which rows the core gets, their weights, and its min_support.

    The core takes a weight of 3 for three rows. Where weights are no counts, it gets each row as often as that counts,
    with a weight under 1. Scaling all weights alike only scales lambda.
    """
    if min_support == 1 or np.allclose(rows.sample_weight, rows.support):
        return slice(None), rows.sample_weight, min_support
    unit = rows.support.min()
    needed = int(np.ceil(min_support / unit))
    copies = np.minimum(rows.support // unit, needed).astype(np.intp)
    repeated = np.repeat(np.arange(len(rows)), copies)
    weights = (rows.sample_weight / copies)[repeated]
    return repeated, weights / weights.max(), needed


def spread(per_row: Vector, repeated: Any) -> Vector:
    """Each row's amount, shared among the copies that `counted` gives the core."""
    copies = np.bincount(np.arange(len(per_row))[repeated])
    return np.asarray((per_row / copies)[repeated])
