"""One fit along a path (section 3.3): solve at each lambda, starting from the last solution."""

import math
import warnings
from collections.abc import Callable
from fractions import Fraction

import attrs
import numpy as np

from srfref import plugins
from srfref.core.duality import Certificate
from srfref.core.loss_premises import check_derivative, check_never_negative, conjugate_fault
from srfref.core.model import RuleModel
from srfref.core.problem import BaseProblem
from srfref.core.restricted import Point
from srfref.enumerators import Enumerator
from srfref.path import STRATEGIES, Solution
from srfref.path.canonical import Reporter, independent
from srfref.path.lambda_max import lambda_max
from srfref.path.search import Search
from srfref.path.shortfall import warn_if_uncertified
from srfref.screening import Bound, Paper, Tight
from srfref.solvers import Auto, CoordinateDescent, Solver
from srfref.support.arrays import EPS, Vector, positive_number, whole_number
from srfref.support.limits import Budget, Counts, caller_level


@attrs.frozen
class Progress:
    """How far a fit has come. The `progress` function of a fit receives one of these.

    Attributes
    ----------
    solved, total : int
        The lambdas solved so far, and those asked for.
    nodes : int
        The boxes for which a bound has been computed so far.

    Examples
    --------
    >>> import srfref
    >>> problem = srfref.Problem([[0], [1], [2], [3]], [0, 0, 4, 4], discretizer="midpoints", linear=False)
    >>> reports = []
    >>> path = srfref.fit_path(problem, n_lambdas=3, progress=reports.append)
    >>> reports[-1].solved, reports[-1].total
    (3, 3)
    """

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


class Run:
    """One fit, for a caller that chooses each lambda as it goes. `fit_path` explains the parameters.

    A run keeps its clock, its progress and its last solution. It prepares the search over all rules at first use.
    In place of `progress` it can take a `heartbeat`, which is called as often, with no argument.

    Examples
    --------
    >>> import srfref
    >>> problem = srfref.Problem([[0], [1], [2], [3]], [0, 0, 4, 4], discretizer="midpoints", linear=False)
    >>> run = srfref.api.Run(problem)
    >>> rough = run.solve(run.lambda_max() / 2, certify=False)
    >>> run.solve(rough.lam).certificate.certified
    True
    """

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
        *,
        heartbeat: Callable[[], None] | None = None,
    ) -> None:
        self.problem, self.tol, self.progress = problem, positive_number(tol, "tol"), progress
        self.solved = self.total = self._nodes = 0
        if strategy not in STRATEGIES:
            raise ValueError(f"unknown strategy {strategy!r}; the known names are {', '.join(STRATEGIES)}")
        budget = Budget(whole_number(max_iter, "max_iter", 1), time_limit, self._report if progress else heartbeat)
        self.search = make_search(problem, enumerator, bound, budget)
        chosen: Solver = plugins.create("solver", solver)
        if reason := chosen.refusal(problem):
            raise ValueError(f"the solver {chosen!r} cannot solve this problem: {reason}")
        if problem.risk.corners is not None and not isinstance(chosen, Auto):
            raise ValueError(f"the solver {chosen!r} needs a loss without a corner; use the solver 'auto'")
        is_own = type(self.search.bound) not in (Paper, Tight)
        if is_own and strategy == "working_set" and not isinstance(chosen, CoordinateDescent):
            unused = f"the strategy 'working_set' never calls the bound {type(self.search.bound).__name__}"
            warnings.warn(f"{unused}; choose the strategy 'safe_screening' to use it", stacklevel=caller_level())
        self.strategy = STRATEGIES[strategy](self.search, chosen)
        self._reporter = Reporter(problem)
        self._thins_out = problem.penalty.weighted_l1 and not chosen.keeps_columns_independent(problem)
        check_derivative(problem.risk, self.strategy.point.f)
        check_never_negative(problem.risk)
        self._dual_is_wrong = conjugate_fault(problem.risk) is not None

    def refuse_if_too_large(self) -> None:
        """Raise TooLargeError now if a search over all rules would raise it later."""
        _ = self.search.scan

    def lambda_max(self) -> float:
        """The least lambda whose model is the intercept alone. It may be too low if the time runs out."""
        return lambda_max(self.search)

    def solve(self, lam: float, certify: bool = True) -> Solution:
        """The best model at `lam`, starting from the last one. This never warns.

        Without `certify`, the quick search may stand in for the search over all rules. The model is then
        usually optimal or close to it, but its certificate is too weak to show that.
        """
        lam = positive_number(lam, "lambda")
        certificate = self.strategy.solve(lam, self.tol, certify)
        restricted, point = self.strategy.restricted, self.strategy.point
        if self._thins_out:
            point = restricted.point(independent(restricted, point.weights), point.intercept)
            certificate = attrs.evolve(certificate, primal=point.objective(lam))
        model = self._reporter.model(restricted, point)
        check_derivative(self.problem.risk, point.f)
        certificate = self._as_returned(model, point, lam, certificate)
        counts, self.search.counts = self.search.counts, Counts()
        self.solved += 1
        self._nodes += counts.nodes
        self._report()
        return Solution(lam, model, certificate, counts)

    def collect(self, lambdas: list[float], stop_at_rules: int | None) -> list[Solution]:
        """Solve and certify these lambdas in turn, with one warning if some certificate fails."""
        self.refuse_if_too_large()
        self.total, path = len(lambdas), []
        for lam in lambdas:
            path.append(solution := self.solve(lam))
            out_of_time = not solution.certificate.certified and self.search.budget.expired()
            if out_of_time or len(solution.model.rules) >= (stop_at_rules or math.inf):
                break
        warn_if_uncertified(path, self.search.budget.expired(), self.problem)
        return path

    def _as_returned(self, model: RuleModel, point: Point, lam: float, certificate: Certificate) -> Certificate:
        """The certificate of `model`, given that of the solver's `point`."""
        problem = self.problem
        # The model's terms may be far larger than their sum, as when a feature is far from zero. It then lacks digits.
        sizes = abs(model.intercept) + np.abs(model.linear) @ problem.feature_sizes
        if EPS * sizes * np.abs(point.residual).sum() > 1e-3 * self.tol * certificate.primal:
            fitted = model.decision_function(problem.kept_rows), _unrounded(problem, model)
            rounded, exact = (problem.risk.value(f) + lam * point.penalty for f in fitted)
            certificate = attrs.evolve(certificate, primal=rounded)
            if certificate.certified:  # perhaps only through lucky rounding
                certificate = attrs.evolve(certificate, primal=max(rounded, exact))
        if problem.support_factor is not None and (error := problem.support_factor.error) > 1e-3 * self.tol:
            primal, dual = certificate.primal + error * lam * point.penalty, certificate.dual / (1 + error)
            certificate = attrs.evolve(certificate, primal=primal, dual=dual)
        if self._dual_is_wrong:  # then it bounds nothing, even if it happens to meet the primal
            certificate = attrs.evolve(certificate, dual=-np.inf)
        return certificate

    def _report(self) -> None:
        if self.progress is not None:
            self.progress(Progress(self.solved, self.total, self._nodes + self.search.counts.nodes))


def _unrounded(problem: BaseProblem, model: RuleModel) -> Vector:
    """The model's values without the rounding of far features: a middle row is taken out in exact arithmetic."""
    X = problem.kept_rows
    middle = np.median(X, axis=0)
    products = (Fraction(weight) * Fraction(x) for weight, x in zip(model.linear, middle, strict=True))
    intercept = float(sum(products, Fraction(model.intercept))) if problem.loss.has_intercept else 0.0
    rules = attrs.evolve(model, intercept=intercept, linear=None)
    return rules.decision_function(X) + (X - middle) @ model.linear
