"""The functions that users call: check the arguments, look up the names, and hand over to the method."""

import math
from collections.abc import Callable, Sequence

import attrs
from numpy.typing import ArrayLike

from srfref import plugins
from srfref.core.model import RuleModel
from srfref.core.problem import BaseProblem
from srfref.discretizers import Discretizer
from srfref.enumerators import Enumerator
from srfref.losses import Loss
from srfref.path import lambda_max as largest
from srfref.path.following import STRATEGIES, PathFollower, Solution, lambda_grid, warn_if_uncertified
from srfref.path.search import Search
from srfref.penalties import Penalty
from srfref.screening import Bound
from srfref.solvers import Solver
from srfref.support.arrays import finite_array, fraction, positive_number, whole_number
from srfref.support.limits import Budget


class Problem(BaseProblem):
    """Minimise sum_i w_i loss(y_i, f(x_i)) + lambda * penalty over all rule models f (eq. 3 and 19).

    X and y are taken as they are, and labels are -1 and +1. A component is an object or a name, such as
    "quantile" or "quantile:m=8". `max_efs` is the most features in a rule, or None for no limit.
    `linear` switches the linear terms on or off, for all features or for each.
    """

    def __init__(
        self,
        X: ArrayLike,
        y: ArrayLike,
        loss: str | Loss = "squared",
        penalty: str | Penalty = "l1",
        discretizer: str | Discretizer = "quantile",
        max_efs: int | None = 3,
        min_support: int = 1,
        closed: bool = False,
        linear: bool | Sequence[bool] = True,
        sample_weight: ArrayLike | None = None,
        *,
        monotone: ArrayLike | None = None,
        names: Sequence[str] | None = None,
        column_of: Sequence[int] | None = None,
    ) -> None:
        super().__init__(
            X,
            y,
            loss=plugins.create("loss", loss),
            penalty=plugins.create("penalty", penalty),
            discretizer=plugins.create("discretizer", discretizer),
            max_efs=max_efs,
            min_support=min_support,
            closed=closed,
            linear=linear,
            sample_weight=sample_weight,
            monotone=monotone,
            names=names,
            column_of=column_of,
        )


@attrs.frozen
class Progress:
    """How far a fit has come: lambdas solved out of the total, and nodes visited."""

    solved: int
    total: int
    nodes: int


def make_search(
    problem: BaseProblem,
    enumerator: str | Enumerator = "auto",
    bound: str | Bound = "tight",
    budget: Budget | None = None,
) -> Search:
    if not isinstance(problem, BaseProblem):
        raise TypeError(f"expected a srfref.Problem, not {type(problem).__name__}")
    enumerator, bound = plugins.create("enumerator", enumerator), plugins.create("bound", bound)
    return Search(problem, enumerator, bound, budget or Budget())


def lambda_max(problem: BaseProblem, *, exact: bool = True, enumerator: str | Enumerator = "auto") -> float:
    """The smallest lambda whose model is the intercept alone. `exact=False` gives the bound of eq. 26."""
    return largest.lambda_max(make_search(problem, enumerator), exact=exact)


def fit(
    problem: BaseProblem,
    lam: float,
    tol: float = 1e-6,
    strategy: str = "working_set",
    *,
    enumerator: str | Enumerator = "auto",
    solver: str | Solver = "auto",
    bound: str | Bound = "tight",
    max_iter: int = 1000,
    time_limit: float | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Solution:
    """The best model at one lambda. `fit_path` explains the other arguments."""
    run = Run(problem, tol, strategy, enumerator, solver, bound, max_iter, time_limit, progress)
    return run.collect([positive_number(lam, "lambda")], None)[0]


def fit_path(
    problem: BaseProblem,
    lambdas: ArrayLike | None = None,
    n_lambdas: int = 100,
    min_ratio: float = 0.01,
    stop_at_rules: int | None = None,
    tol: float = 1e-6,
    strategy: str = "working_set",
    *,
    enumerator: str | Enumerator = "auto",
    solver: str | Solver = "auto",
    bound: str | Bound = "tight",
    max_iter: int = 1000,
    time_limit: float | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> list[Solution]:
    """The best model at each of `lambdas`, by default from lambda_max down to `min_ratio` times that.

    The path ends with the first model that has `stop_at_rules` rules or more. A solution is certified if
    its relative gap over the whole rule space is at most `tol`. `max_iter` limits the rounds of solving and
    searching per lambda, and `time_limit` the seconds in all; if either is hit, one ConvergenceWarning says
    so. `progress` is called often, also within a search.
    """
    if stop_at_rules is not None:
        whole_number(stop_at_rules, "stop_at_rules", 1)
    if lambdas is not None:
        chosen = [positive_number(lam, "lambda") for lam in finite_array(lambdas, "lambdas", 1).tolist()]
        if not chosen:
            raise ValueError("lambdas is empty")
    else:
        fraction(min_ratio, "min_ratio")
    run = Run(problem, tol, strategy, enumerator, solver, bound, max_iter, time_limit, progress)
    if lambdas is None:
        run.total = whole_number(n_lambdas, "n_lambdas", 1)
        chosen = lambda_grid(run.lambda_max(), n_lambdas, min_ratio).tolist()
    return run.collect(chosen, stop_at_rules)


class Run:
    """One fit: its components, its clock and its progress."""

    def __init__(
        self,
        problem: BaseProblem,
        tol: float = 1e-6,
        strategy: str = "working_set",
        enumerator: str | Enumerator = "auto",
        solver: str | Solver = "auto",
        bound: str | Bound = "tight",
        max_iter: int = 1000,
        time_limit: float | None = None,
        progress: Callable[[Progress], None] | None = None,
    ) -> None:
        self.tol, self.progress = positive_number(tol, "tol"), progress
        if strategy not in STRATEGIES:
            raise ValueError(f"unknown strategy {strategy!r}; the known names are {', '.join(STRATEGIES)}")
        if time_limit is not None:
            positive_number(time_limit, "time_limit", or_zero=True)
        budget = Budget(whole_number(max_iter, "max_iter", 1), time_limit, self._report if progress else None)
        self.search = make_search(problem, enumerator, bound, budget)
        chosen: Solver = plugins.create("solver", solver)
        if reason := chosen.refusal(problem):
            raise ValueError(f"the solver {chosen!r} cannot solve this problem: {reason}")
        self._follower = PathFollower(STRATEGIES[strategy](self.search, chosen), self.tol)
        self.solved = self.total = self._nodes = 0

    def refuse_if_too_large(self) -> None:
        """Raise TooLargeError now if a search over all rules would raise it later."""
        _ = self.search.scan

    def lambda_max(self, certify: bool = True) -> float:
        """The smallest lambda whose model is the intercept alone. Without `certify` it may come out too low."""
        quick = self._follower.strategy.quick
        return largest.lambda_max(self.search if certify or quick.saving <= 1 else quick)

    def start_from(self, model: RuleModel) -> None:
        """Start the next `solve` from this model, whose bounds must be cuts of the problem."""
        self._follower.start_from(model)

    def solve(self, lam: float, certify: bool = True) -> Solution:
        """The best model at `lam`, starting from the last one. This never warns.

        Without `certify`, the quick search may stand in for the search over all rules. The model is then
        usually optimal or close to it, but its certificate is too weak to show that.
        """
        solution = self._follower.solve(lam, certify)
        self.solved, self._nodes = self.solved + 1, self._nodes + solution.counts.nodes
        self._report()
        return solution

    def out_of_time(self, solution: Solution) -> bool:
        return not solution.certificate.certified and self.search.budget.expired()

    def collect(self, lambdas: list[float], stop_at_rules: int | None) -> list[Solution]:
        self.refuse_if_too_large()
        self.total, path = len(lambdas), []
        for lam in lambdas:
            path.append(solution := self.solve(lam))
            if self.out_of_time(solution) or len(solution.model.rules) >= (stop_at_rules or math.inf):
                break
        warn_if_uncertified(path, self.search.budget.expired())
        return path

    def _report(self) -> None:
        if self.progress is not None:
            self.progress(Progress(self.solved, self.total, self._nodes + self.search.counts.nodes))
