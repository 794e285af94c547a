"""What the two Newton solvers share: minimise a quadratic model of the loss, then search along the step."""

from abc import abstractmethod

import attrs
import numpy as np

from srfref.core.restricted import Point, Restricted
from srfref.solvers.base import Goal, Solver
from srfref.solvers.coupling import couplings, with_free_terms
from srfref.solvers.hessian import Hessian
from srfref.support.arrays import EPS, Vector

MAX_STEPS = 200
PATIENCE = 8  # the steps after which a joint loss's Hessian is worth measuring in full
USUAL_DAMPING = 1e-7  # the curvature that a flat row keeps, as a share of the largest
MAX_IDLE_COLUMNS = 600  # beyond this many columns of weight zero, a Hessian over all is a waste


class Newton(Solver):
    @abstractmethod
    def minimise_model(self, restricted: Restricted, hessian: Hessian, point: Point, goal: Goal, gap: float) -> Vector:
        r"""The $w$ that minimises $d^\top H d / 2 - c \cdot d + \lambda \Omega(w)$.

        Here $d$ is $w$ less `point.weights`, $c$ is `point.correlations`, and $\Omega$ is the penalty.
        """

    def solve(self, task: Restricted, start: Point, goal: Goal) -> Point:
        if len(task.terms) > 2 * np.count_nonzero(start.weights) + MAX_IDLE_COLUMNS:
            return self._solve_in_parts(task, start, goal)
        return self._solve_whole(task, start, goal)

    def _solve_whole(self, restricted: Restricted, point: Point, goal: Goal) -> Point:
        gap, slow, stalls = restricted.relative_gap(point, goal.lam, goal.tol), False, 0
        for steps in range(MAX_STEPS):
            if gap <= goal.tol or stalls > 3 or goal.budget.expired():
                break
            hessian = self._hessian(restricted, point, refresh=slow, thorough=steps >= PATIENCE)
            if not hessian.update(restricted, goal.budget):
                break
            target = self.minimise_model(restricted, hessian, point, goal, gap)
            before, point = point.objective(goal.lam), _line_search(restricted, hessian, point, target, goal)
            last_gap, gap = gap, restricted.relative_gap(point, goal.lam, goal.tol)
            # Keep an old Hessian while it shrinks the gap quickly. A large one is dear to renew, so ask less of it.
            slow = gap > last_gap * min(0.3, len(target) / 1000)
            stalls += gap >= 0.9 * last_gap and point.objective(goal.lam) >= before * (1 - 8 * EPS)
        return point

    def _hessian(self, restricted: Restricted, point: Point, refresh: bool, thorough: bool) -> Hessian:
        hessian: Hessian | None = restricted.memory.get("hessian")
        if hessian is None or refresh:
            curvature = _damped_curvature(restricted, point)
            coupled = with_free_terms(restricted, curvature, couplings(restricted, point, curvature, thorough))
            if hessian is None or coupled is not None or not np.array_equal(curvature, hessian.curvature):
                hessian = restricted.memory["hessian"] = Hessian(restricted, curvature, coupled)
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


def _damped_curvature(restricted: Restricted, point: Point) -> Vector:
    """Rows on a flat or straight part of the loss keep a little curvature, so that H sees every column."""
    risk, damping = restricted.problem.risk, restricted.memory.get("damping", USUAL_DAMPING)
    curvature: Vector = risk.curvature(point.f)
    # A row is as good as straight if a Newton step for it alone would leave the data far behind.
    curvature = np.where(curvature * (1e6 * (1 + risk.f_sizes.max())) < np.abs(point.residual), 0.0, curvature)
    most = (np.max(curvature / risk.sample_weight) or 1.0) * risk.sample_weight
    least, of_flat_rows = min(damping, 1e-10) * most, damping * most
    if (curvature > least).all():
        return curvature
    if (too_far := restricted.memory.pop("too_far", None)) is not None and risk.gamma is not None:
        of_flat_rows = np.fmax(of_flat_rows, risk.curvature(too_far))  # the rows whose kink stopped the last step
    return np.where(curvature > 0, np.maximum(curvature, least), of_flat_rows)


def _line_search(restricted: Restricted, hessian: Hessian, point: Point, target: Vector, goal: Goal) -> Point:
    """Halve the step until the objective falls by a share of what the model promised (Armijo's rule).

    A step that was too long is halved for as long as that helps: it may land far out, where the loss is flat.
    """
    lam, step = goal.lam, target - point.weights
    objective, shift = point.objective(lam), float(hessian.means @ step)
    promised = max(float(point.correlations @ step) - lam * (restricted.penalty(target) - point.penalty), 0.0)
    noise = 16 * EPS * (abs(objective) + float(np.abs(point.residual) @ np.abs(point.f)))
    if restricted.problem.loss.link != "identity":  # an exponential is rounded even where f is zero
        noise += 16 * EPS * hessian.total
    best, taken = point, 0.0
    for halvings in range(200):
        length = 0.5**halvings
        weights = point.weights + length * step if halvings else target
        if point.loss >= 0 and halvings and lam * restricted.penalty(weights) > 2 * objective:
            continue  # the penalty alone rules it out
        with np.errstate(over="ignore", invalid="ignore"):  # a wild step may overflow the loss
            trial = restricted.point(weights, point.intercept - length * shift)
        to_beat = best.objective(lam) - noise if taken else objective - 0.01 * length * promised + noise
        if improved := trial.objective(lam) <= to_beat:
            best, taken = trial, length
        elif not taken:
            restricted.memory["too_far"] = trial.f
        if taken == 1 or (taken and not improved) or goal.budget.expired():
            break

    # As in Levenberg-Marquardt, overshooting calls for more curvature on the flat rows, and creeping for less.
    damping = restricted.memory.get("damping", USUAL_DAMPING)
    if taken < 1:
        damping = min(damping / max(taken, 1e-3), 1.0)
    elif objective - best.objective(lam) > 0.99 * promised + noise:
        damping = max(damping / 100, 1e-16)
    elif damping > USUAL_DAMPING:
        damping = max(damping / 5, USUAL_DAMPING)
    restricted.memory["damping"] = damping
    return best
