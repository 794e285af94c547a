"""The solver protocol."""

from abc import ABC, abstractmethod

import attrs

from srfref.core.problem import BaseProblem
from srfref.core.restricted import Point, Restricted
from srfref.screening.base import Bound
from srfref.support.limits import Budget


@attrs.frozen
class Goal:
    """Solve at `lam` until the relative gap over the given columns is at most `tol`."""

    lam: float
    tol: float
    budget: Budget
    bound: Bound  # for solvers that screen as they go

    def reached(self, task: Restricted, point: Point) -> bool:
        """Whether to stop: the gap is small enough, or the time is up."""
        return task.relative_gap(point, self.lam) <= self.tol or self.budget.expired()


class Solver(ABC):
    @abstractmethod
    def solve(self, task: Restricted, start: Point, goal: Goal) -> Point:
        """Improve on `start`. A solver may give up early: the certificate does not rest on its word."""

    def refusal(self, problem: BaseProblem) -> str | None:
        """Why this solver cannot handle the problem, or None if it can."""
        return None

    def keeps_columns_independent(self, problem: BaseProblem) -> bool:
        return False
