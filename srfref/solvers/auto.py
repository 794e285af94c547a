"""The default solver."""

from srfref.core.problem import BaseProblem
from srfref.core.restricted import Point, Restricted
from srfref.solvers.active_set import ActiveSet
from srfref.solvers.base import Goal, Solver
from srfref.solvers.linear_program import LinearProgram
from srfref.solvers.proximal_newton import ProximalNewton
from srfref.support.components import component


@component
class Auto(Solver):
    """`active_set` where it applies, and otherwise `proximal_newton`. For a loss with a corner, the simplex method.

    Examples
    --------
    >>> import srfref
    >>> problem = srfref.Problem([[0], [1], [2]], [0, 3, 1])
    >>> srfref.fit(problem, 0.5, solver=srfref.solvers.Auto()).certificate.certified
    True
    """

    def solve(self, task: Restricted, start: Point, goal: Goal) -> Point:
        return _choose(task.problem).solve(task, start, goal)

    def keeps_columns_independent(self, problem: BaseProblem) -> bool:
        return _choose(problem).keeps_columns_independent(problem)


def _choose(problem: BaseProblem) -> Solver:
    if problem.risk.corners is not None:
        return LinearProgram()
    return ProximalNewton() if ActiveSet().refusal(problem) else ActiveSet()
