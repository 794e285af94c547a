"""What the two Newton solvers share: minimise a quadratic model of the loss, then search along the step."""

from abc import abstractmethod

import attrs
import numpy as np

from srfref.core.restricted import Point, Restricted
from srfref.solvers.base import Goal, Solver
from srfref.solvers.hessian import Hessian
from srfref.support.arrays import EPS, Vector

MAX_STEPS = 200
LEAST_DAMPING = 1e-7
MAX_IDLE_COLUMNS = 600  # beyond this many columns of weight zero, a Hessian over all is a waste


class Newton(Solver):
    @abstractmethod
    def minimise_model(self, restricted: Restricted, hessian: Hessian, point: Point, goal: Goal, gap: float) -> Vector:
        """The w that minimises d' H d / 2 - correlations . d + lambda penalty(w), for d = w - point.weights."""

    def solve(self, task: Restricted, start: Point, goal: Goal) -> Point:
        if len(task.terms) > 2 * np.count_nonzero(start.weights) + MAX_IDLE_COLUMNS:
            return self._solve_in_parts(task, start, goal)
        return self._solve_whole(task, start, goal)

    def _solve_whole(self, restricted: Restricted, point: Point, goal: Goal) -> Point:
        gap, slow, stalls = restricted.relative_gap(point, goal.lam), False, 0
        for _ in range(MAX_STEPS):
            if gap <= goal.tol or stalls > 3 or goal.budget.expired():
                break
            hessian = self._hessian(restricted, point, refresh=slow)
            if not hessian.update(restricted, goal.budget):
                break
            target = self.minimise_model(restricted, hessian, point, goal, gap)
            before, point = point.objective(goal.lam), _line_search(restricted, hessian, point, target, goal.lam)
            last_gap, gap = gap, restricted.relative_gap(point, goal.lam)
            # An old Hessian serves as long as it shrinks the gap fast, for its size: a new one costs more.
            slow = gap > last_gap * min(0.3, len(target) / 1000)
            stalls += gap > 0.9 * last_gap and point.objective(goal.lam) >= before * (1 - 8 * EPS)
        return point

    def _hessian(self, restricted: Restricted, point: Point, refresh: bool) -> Hessian:
        hessian: Hessian | None = restricted.memory.get("hessian")
        if hessian is None or refresh:
            risk = restricted.problem.risk
            curvature = risk.curvature(point.f)
            # Rows on a flat or straight part of the loss keep a little, so that H sees every column.
            damping = restricted.memory.get("damping", LEAST_DAMPING) * (np.max(curvature / risk.sample_weight) or 1.0)
            curvature = np.where(
                curvature > 0, np.maximum(curvature, 1e-10 * curvature.max()), damping * risk.sample_weight
            )
            if hessian is None or not np.array_equal(curvature, hessian.curvature):
                hessian = restricted.memory["hessian"] = Hessian(restricted, curvature)
        return hessian

    def _solve_in_parts(self, restricted: Restricted, point: Point, goal: Goal) -> Point:
        """Solve on the terms in use plus the highest scoring others, until no other term matters."""
        p, count = restricted.problem.n_linear, MAX_IDLE_COLUMNS // 4
        for _ in range(MAX_STEPS):
            if goal.reached(restricted, point):
                break
            pull = np.abs(restricted.terms.allowed(point.correlations))
            ratios = np.where(point.weights != 0, np.inf, pull / restricted.thresholds)
            terms = np.sort(np.argsort(-ratios, kind="stable")[: np.count_nonzero(point.weights) + count])
            part = Restricted(restricted.problem, restricted.boxes[terms[terms >= p] - p], terms[terms < p])
            start = part.point(point.weights[terms], point.intercept)
            solved = self._solve_whole(part, start, attrs.evolve(goal, tol=goal.tol / 2))
            weights = np.zeros(len(restricted.terms))
            weights[terms] = solved.weights
            if solved.objective(goal.lam) >= point.objective(goal.lam) * (1 - goal.tol):
                if count > np.count_nonzero(ratios >= goal.lam):
                    return restricted.point(weights, solved.intercept)
                count *= 2  # a group may need many rules at once
            point = restricted.point(weights, solved.intercept)
        return point


def _line_search(restricted: Restricted, hessian: Hessian, point: Point, target: Vector, lam: float) -> Point:
    """Halve the step until the objective falls by a share of what the model promised (Armijo's rule)."""
    step, length = target - point.weights, 1.0
    objective = point.objective(lam)
    promised = float(point.correlations @ step) - lam * (restricted.penalty(target) - point.penalty)
    noise = 16 * EPS * (abs(objective) + np.abs(point.residual) @ np.abs(point.f))
    for _ in range(60):
        with np.errstate(over="ignore", invalid="ignore"):  # a wild step may overflow the loss
            weights = target if length == 1 else point.weights + length * step
            trial = restricted.point(weights, point.intercept - length * float(hessian.means @ step))
        if trial.objective(lam) <= objective - 0.01 * length * max(promised, 0.0) + noise:
            # Steps that overshoot call for more curvature on the flat rows, as in Levenberg-Marquardt.
            damping = restricted.memory.get("damping", LEAST_DAMPING) * (0.2 if length == 1 else 1 / length)
            restricted.memory["damping"] = min(max(damping, LEAST_DAMPING), 1.0)
            return trial
        length /= 2
    return point
