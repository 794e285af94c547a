"""Algorithm 5, line by line: coordinate descent with dynamic safe screening."""

import attrs
import numpy as np

from srfref.core.duality import padded_gap, score_margin
from srfref.core.restricted import Point, Restricted
from srfref.solvers.base import Goal, Solver
from srfref.support.arrays import EPS, Index, Mask, Matrix, Vector


@attrs.frozen
class CoordinateDescent(Solver):
    """Algorithm 5. Where the penalty ties a group together, the group is one coordinate."""

    check_steps: int = 10
    max_steps: int = 100_000

    def blocks(self, restricted: Restricted) -> list[Index]:
        if restricted.problem.penalty.separable:
            return list(np.arange(len(restricted.terms))[:, None])
        return restricted.terms.groups

    def solve(self, task: Restricted, start: Point, goal: Goal) -> Point:
        Z, blocks = task.columns(), self.blocks(task)
        centred = Z - Z.mean(axis=0)  # only shifts the intercept, but speeds up the descent
        point, weights, f = start, start.weights.copy(), start.f
        for step in range(self.max_steps):
            if step % self.check_steps == 0:
                # Unlike the printed algorithm, the gap uses a dual point that is scaled to be feasible.
                point = task.point(weights.copy(), point.intercept)
                if goal.reached(task, point):
                    break
                zero = screened(task, Z, point, goal)
                f = point.f - centred[:, zero] @ weights[zero]
                weights[zero] = 0.0
                blocks = [block[~zero[block]] for block in blocks if not zero[block].all()]
            for block in blocks:
                weights[block], f = minimise_block(task, block, centred[:, block], weights[block], f, goal.lam)
            f = f + task.problem.risk.best_shift(f)[0]
        return point


@attrs.frozen
class BlockCoordinateDescent(CoordinateDescent):
    """Algorithm 5 with one feature set per step, as GSRF uses it (section 4.2)."""

    def blocks(self, restricted: Restricted) -> list[Index]:
        return restricted.terms.groups


def minimise_block(
    restricted: Restricted, block: Index, Z: Matrix, weights: Vector, f: Vector, lam: float
) -> tuple[Vector, Vector]:
    """The argmin over one block, by proximal steps. One step is exact for a single squared-loss weight."""
    risk, terms = restricted.problem.risk, restricted.terms[block]
    residual = risk.residual(f)
    stiffness = float((risk.curvature(f) @ Z**2).max()) or 1.0
    first_move = None
    for _ in range(50):
        steps = np.full(len(block), 1 / stiffness)
        move = restricted.problem.penalty.prox(weights + steps * (residual @ Z), lam * steps, terms) - weights
        size = float(move @ move)
        if size <= max(EPS**2 * float(weights @ weights), 1e-4 * (first_move or 0.0)):
            break
        with np.errstate(over="ignore", invalid="ignore"):
            new_residual = risk.residual(f + Z @ move)
            overshoots = not (residual - new_residual) @ Z @ move <= 1.001 * stiffness * size
        if overshoots:
            stiffness *= 2
        else:
            weights, f, residual, first_move = weights + move, f + Z @ move, new_residual, first_move or size
    return weights, f


def screened(restricted: Restricted, Z: Matrix, point: Point, goal: Goal) -> Mask:
    """The terms that SS (eq. 11 and 22) or the group test (eq. 21) proves to be zero at the optimum."""
    problem, lam, gamma = restricted.problem, goal.lam, restricted.problem.risk.gamma
    if gamma is None:
        return np.zeros(len(restricted.terms), dtype=bool)
    scale, dual = restricted.dual(point, lam)
    theta, scores = point.residual / (lam * scale), point.correlations / (lam * scale)
    radius = goal.bound.radius(padded_gap(problem, lam, point.objective(lam), dual, theta, point.f), lam, gamma)
    margins = score_margin(theta) * np.abs(Z).max(axis=0)
    spreads = np.linalg.norm(Z - Z.mean(axis=0), axis=0)

    def reach(group: Index) -> float:
        return radius * goal.bound.group_spread(Z[:, group]) + float(np.linalg.norm(margins[group]))

    singly: Mask = goal.bound.term(scores, spreads, radius) + margins < restricted.thresholds
    return singly | problem.penalty.screen_groups(scores, restricted.terms, reach)
