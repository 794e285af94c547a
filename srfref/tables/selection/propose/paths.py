"""The path of models on one set of rows. Each fold and the final fit get theirs from the same function."""

from collections.abc import Iterator

import attrs
import numpy as np

from srfref.support.arrays import Vector
from srfref.tables.columns.encoding import Encoding
from srfref.tables.fitted.responses import SOFTMAX
from srfref.tables.selection.clock import Clock
from srfref.tables.selection.prepare.plan import Plan
from srfref.tables.selection.propose.condensing import Condenser
from srfref.tables.selection.propose.lasso import Step, TableLasso
from srfref.tables.selection.propose.shrinkage import Shrinkage
from srfref.tables.selection.refit import refit
from srfref.tables.selection.term_values import Draft, TermValues

UNCERTIFIED_TOL = 1e-3  # a finer solution would change no held-out loss
YARDSTICK_TERMS = 30  # before condensing, the lasso ends beyond so many terms; with fewer, pure interactions are missed
RIDGE_FACTORS = (1.0, 8.0, 1 / 8, 1 / 64)  # the folds choose among these multiples of the shrinkage
# Refitting the lasso's terms takes a ridge too: per unit of row weight, to keep the weights finite where the terms
# separate the classes, and in observations where each term gets a weight in every class.
LEAST_RIDGE, CLASSES_RIDGE = 1e-4, 0.2


def strengths(plan: Plan) -> Vector:
    """The ways to weigh a model's terms: factors on its shrinkage, or how far the lasso's weights move to a refit."""
    if plan.settings.condense:
        return np.array(RIDGE_FACTORS)
    if plan.link == SOFTMAX:  # the weights of one class against the rest are no weights for a softmax
        return np.array([0.25, 0.5, 0.75, 1.0])
    return np.array([0.0, 0.25, 0.5, 0.75, 1.0] if plan.settings.refit else [0.0])


@attrs.frozen(eq=False)
class Waypoint:
    """The terms at one place on a path. Only a condensed model has a shrinkage."""

    draft: Draft
    shrinkage: Shrinkage | None = None

    def weighed(self, strengths: Vector, values: TermValues, plan: Plan, tol: float) -> list[Draft]:
        """The model on these rows for each strength. A weight of the lasso keeps its sign or becomes zero."""
        draft, rows = self.draft, values.rows
        if not strengths.any():
            return [draft]
        design, scales = values.scaled_design(draft.terms)
        objective, start = plan.objective(rows), draft.weights * scales
        lower, upper = plan.limits.weight_bounds(draft.terms)
        enough = tol * objective.value(start @ design)
        if self.shrinkage is not None:
            ridges = self.shrinkage.ridges(start[:, 1:])
            weights = [refit(objective, design, start, k * ridges, (lower, upper), enough).weights for k in strengths]
        else:
            signs = np.sign(start) * (np.arange(len(scales)) > 0)
            bounds = np.where(signs > 0, 0.0, lower), np.where(signs < 0, 0.0, upper)
            ridge = (
                max(LEAST_RIDGE, CLASSES_RIDGE / rows.observations.sum() * (len(start) > 1)) * rows.sample_weight.sum()
            )
            refitted = refit(objective, design, start, ridge, bounds, enough).weights
            weights = [start + share * (refitted - start) if share < 1 else refitted for share in strengths]
        return [Draft(draft.terms, some / scales).without_zeros() for some in weights]


class Path:
    """First `lasso` is followed as far as the caller likes, and then `waypoints`."""

    def __init__(self, values: TermValues, plan: Plan, encodings: dict[int, Encoding], clock: Clock) -> None:
        self.values = values
        self.plan = plan
        self.clock = clock
        self.steps: list[Step] = []
        self.by_size: dict[int, Draft] = {}  # of a condensed model
        for_lasso = clock.share(1 / 3) if plan.settings.condense else clock
        self._lasso = TableLasso(values.rows, plan, encodings, for_lasso, max(plan.settings.tol, UNCERTIFIED_TOL))

    def lasso(self) -> Iterator[Step]:
        settings = self.plan.settings
        for step in self._lasso.path(settings.max_terms, bisections=1 if settings.condense else 6):
            self.steps.append(step)
            yield step
            if settings.condense and len(step.draft.terms) > YARDSTICK_TERMS:
                return

    def waypoints(self) -> Iterator[Waypoint]:
        """The lasso's models, or the condensed ones by falling price. The lasso's terms are their first candidates."""
        if not self.plan.settings.condense:
            yield from (Waypoint(step.draft) for step in self.steps)
            return
        seeds = list(dict.fromkeys(term for step in self.steps for term in step.draft.terms))
        condenser = Condenser(self.values, self.plan, seeds, self._lasso.scout)
        self.by_size = condenser.by_size
        yield from (Waypoint(*model) for model in condenser.path(self.clock))
