"""The solver protocol."""

from abc import ABC, abstractmethod

import attrs

from srfref.core.problem import BaseProblem
from srfref.core.restricted import Point, Restricted
from srfref.screening.base import Bound
from srfref.support.limits import Budget


@attrs.frozen
class Goal:
    """Solve at `lam` until the relative gap over the given columns is at most `tol`.

    Attributes
    ----------
    lam, tol : float
    budget : Budget
        The fit's limits. `budget.expired()` says whether its time is up.
    bound : Bound
        The screening bound, for solvers that screen as they go.
    """

    lam: float
    tol: float
    budget: Budget
    bound: Bound

    def reached(self, task: Restricted, point: Point) -> bool:
        """Whether to stop: the gap is small enough, or the time is up."""
        return task.relative_gap(point, self.lam, self.tol) <= self.tol or self.budget.expired()


class Solver(ABC):
    """The base class of solvers, which minimise the objective over a given list of terms (eq. 12).

    A subclass implements `solve`. If it takes its steps with `task.problem.penalty.prox`, it keeps to monotone
    constraints without knowing of them.

    Examples
    --------
    >>> import numpy as np
    >>> import srfref
    >>> class SmallSteps(srfref.solvers.Solver):
    ...     def solve(self, task, point, goal):
    ...         prox, steps = task.problem.penalty.prox, np.full(len(task.terms), 0.1)
    ...         while not goal.reached(task, point):
    ...             point = task.point(prox(point.weights + steps * point.correlations, goal.lam * steps, task.terms))
    ...         return point
    >>> srfref.fit(srfref.Problem([[0], [1], [2]], [0, 3, 1]), 0.5, solver=SmallSteps()).certificate.certified
    True
    """

    @abstractmethod
    def solve(self, task: Restricted, start: Point, goal: Goal) -> Point:
        """Improve on `start`. A solver may give up early: the certificate does not rest on its word."""

    def refusal(self, problem: BaseProblem) -> str | None:
        """Why this solver cannot handle the problem, or None if it can."""
        return None

    def keeps_columns_independent(self, problem: BaseProblem) -> bool:
        """Whether the terms that it gives a weight always have independent columns. If not, srfref sees to that."""
        return False
