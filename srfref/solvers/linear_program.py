"""The solver for a piecewise linear loss under a weighted lasso (result 30)."""

import attrs
import numpy as np

from srfref.core.duality import balanced
from srfref.core.problem import BaseProblem
from srfref.core.restricted import Point, Restricted
from srfref.solvers.base import Goal, Solver

TIE = 1e-12  # objectives that differ by less than this share are equal but for rounding


class LinearProgram(Solver):
    """Solves the dual of eq. 12 by the simplex method. The point's residual is that solution."""

    def keeps_columns_independent(self, problem: BaseProblem) -> bool:
        return True

    def solve(self, task: Restricted, start: Point, goal: Goal) -> Point:
        if goal.reached(task, start):
            return start
        risk, free_terms = task.problem.risk, task.problem.free_terms
        assert risk.corners is not None
        free = np.ones((1, len(start.f))) if free_terms is None else free_terms.columns
        prices = goal.lam * task.thresholds
        # A score has no limit on the side on which its term may have no weight, and a free term scores zero.
        lower, upper = (np.where(task.terms.allowed(side) == 0, side * np.inf, side) for side in (-prices, prices))
        lower, upper = (np.append(side, np.zeros(len(free))) for side in (lower, upper))
        columns = np.concatenate([task.columns().T, free])
        solved = risk.corners.solve(risk.best_constant(), columns, lower, upper, goal.budget.seconds_left)
        if solved is None:
            return start
        weights, residual = solved
        point = task.point(weights[: len(prices)])
        if point.objective(goal.lam) >= start.objective(goal.lam) * (1 - TIE):
            point = start  # so that the model at lambda_max stays empty
        residual = balanced(residual) if free_terms is None else free_terms.orthogonal(residual)
        return attrs.evolve(point, residual=residual, correlations=task.correlate(residual))
