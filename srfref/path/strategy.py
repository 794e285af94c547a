"""What a strategy is."""

from abc import ABC, abstractmethod

from srfref.core.duality import Certificate
from srfref.core.restricted import Restricted
from srfref.path.quick import QuickSearch
from srfref.path.search import Search
from srfref.solvers.base import Goal, Solver


class Strategy(ABC):
    """Walks along a path. `restricted` and `point` hold the latest solution, which warm-starts the next."""

    def __init__(self, search: Search, solver: Solver) -> None:
        self.search, self.solver, self.problem = search, solver, search.problem
        self.quick = QuickSearch(search)
        self.restricted = Restricted(self.problem)
        self.point = self.restricted.point()

    @abstractmethod
    def solve(self, lam: float, tol: float, whole: bool = True) -> Certificate:
        """Move `point` to the optimum at `lam`, or as near as the budget allows.

        Without `whole`, the strategy may skip the search over all rules. The certificate is then true but weak.
        """

    def solve_restricted(self, lam: float, tol: float) -> None:
        goal = Goal(lam, tol, self.search.budget, self.search.bound)
        self.point = self.solver.solve(self.restricted, self.point, goal)
