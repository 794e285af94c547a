"""The relaxed lasso: keep the lasso's terms, and move their weights towards a nearly unpenalised fit."""

import numpy as np

from srfref.support.arrays import Matrix, Vector
from srfref.tables.columns.conditions import Term
from srfref.tables.fitted.responses import SOFTMAX
from srfref.tables.selection.plan import Plan
from srfref.tables.selection.refit import refit
from srfref.tables.selection.term_values import Draft, TermValues

RIDGE = 1e-4  # per unit of row weight; keeps the weights finite where the terms separate the classes
CLASSES_RIDGE = 0.2  # in observations; with several classes each term gets a weight in all, which needs more restraint


def refit_shares(plan: Plan) -> Vector:
    """How far to move the weights. Those of one class against the rest are no weights for a softmax."""
    if plan.link == SOFTMAX:
        return np.array([0.25, 0.5, 0.75, 1.0])
    return np.array([0.0, 0.25, 0.5, 0.75, 1.0] if plan.settings.refit else [0.0])


class Relaxer:
    """Refits the models along one path. Each weight keeps its sign or becomes zero, and stays in its domain."""

    def __init__(self, values: TermValues, plan: Plan) -> None:
        self.values, self.plan, self.objective = values, plan, plan.objective(values.rows)
        self._last: dict[Term | None, Vector] = {}
        self._last_signs: dict[Term | None, list[float]] = {}

    def refitted(self, draft: Draft) -> Matrix:
        """The weights of the full refit. Neighbours on a path often share most of their terms, or all."""
        keys = [None, *draft.terms]
        signs = np.sign(draft.weights) * (np.arange(len(keys)) > 0)
        if (key_signs := dict(zip(keys, signs.T.tolist(), strict=True))) != self._last_signs:
            design, scales = self.values.scaled_design(draft.terms)
            lower, upper = self.plan.limits.weight_bounds(draft.terms)
            lower, upper = np.where(signs > 0, 0.0, lower), np.where(signs < 0, 0.0, upper)
            start = draft.weights
            if self._last and set(keys) >= set(self._last):
                start = np.array([self._last.get(key, 0 * draft.weights[:, 0]) for key in keys]).T
            rows = self.values.rows
            share = max(RIDGE, CLASSES_RIDGE / rows.observations.sum()) if len(start) > 1 else RIDGE
            ridge = share * float(rows.sample_weight.sum())
            weights = refit(self.objective, design, start * scales, ridge, (lower, upper), tol=1e-4).weights / scales
            self._last, self._last_signs = dict(zip(keys, weights.T, strict=True)), key_signs
        return np.array([self._last[key] for key in keys]).T

    def blended(self, draft: Draft, share: float) -> Draft:
        if not share:
            return draft
        return Draft(draft.terms, (1 - share) * draft.weights + share * self.refitted(draft)).without_zeros()
