"""Algorithm 5 as a solver: the textbook's step and screening tests, with row weights and a time limit."""

import numpy as np

from srfref.core.restricted import Point, Restricted
from srfref.core.spheres import PrimalDual, safe_spheres
from srfref.solvers.base import Goal, Solver
from srfref.support.arrays import Index, Mask, Matrix
from srfref.support.components import component
from srfref.textbook import descent


@component
class CoordinateDescent(Solver):
    """Coordinate descent with dynamic safe screening (Algorithm 5). It is plain Python, for small problems.

    Where the penalty ties a group of terms together, the group is one coordinate.

    Parameters
    ----------
    check_steps : int, default 10
        The passes over all coordinates between two checks of the duality gap. Each check also screens.
    max_steps : int, default 100000
        The most passes in one call.

    Examples
    --------
    >>> import srfref
    >>> solver = srfref.solvers.CoordinateDescent(check_steps=5)
    >>> round(srfref.fit(srfref.Problem([[1], [2]], [0, 4]), 1.0, solver=solver).certificate.primal, 6)
    3.0
    """

    check_steps: int = 10
    max_steps: int = 100_000

    def blocks(self, restricted: Restricted) -> list[Index]:
        if restricted.problem.penalty.separable:
            return list(np.arange(len(restricted.terms))[:, None])
        return restricted.terms.groups

    def solve(self, task: Restricted, start: Point, goal: Goal) -> Point:
        Z, blocks = task.columns(), self.blocks(task)
        centred = Z - Z.mean(axis=0)  # only shifts the intercept, but speeds up the descent
        point, weights, f, risk = start, start.weights.copy(), start.f, task.problem.risk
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
                prox = descent.prox_of(task.problem.penalty, task.terms[block])
                weights[block], f = descent.minimise_block(
                    centred[:, block], weights[block], f, goal.lam, risk.residual, risk.curvature, prox
                )
            f = f + risk.best_shift(f)[0]
        return point


@component
class BlockCoordinateDescent(CoordinateDescent):
    """Algorithm 5 with all rules of one feature set in each step, as GSRF uses it (section 4.2).

    The parameters are those of `CoordinateDescent`.

    Examples
    --------
    >>> import srfref
    >>> problem = srfref.Problem([[1], [2]], [0, 4], penalty="sparse_group")
    >>> srfref.fit(problem, 1.0, solver=srfref.solvers.BlockCoordinateDescent()).certificate.certified
    True
    """

    def blocks(self, restricted: Restricted) -> list[Index]:
        return restricted.terms.groups


def screened(restricted: Restricted, Z: Matrix, point: Point, goal: Goal) -> Mask:
    """The terms that SS (eq. 11 and 22) or the group test (eq. 21) proves to be zero at the optimum."""
    problem, lam, zero = restricted.problem, goal.lam, np.zeros(len(restricted.terms), dtype=bool)
    if problem.risk.gamma is not None:
        scale, dual = restricted.dual(point, lam)
        reference = PrimalDual(problem, point, lam, point.residual / (lam * scale), dual).reference(lam)
        for centre, radius in safe_spheres(goal.bound, reference):
            zero |= descent.screened(problem.penalty, Z, restricted.terms, centre, radius, goal.bound)
    return zero
