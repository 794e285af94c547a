"""The regularisation path (section 3.3): solve at each lambda, starting from the last solution."""

import warnings
from collections.abc import Iterable, Iterator, Sequence

import attrs
import numpy as np

from srfref.arrays import Vector
from srfref.duality import Certificate
from srfref.limits import ConvergenceWarning, Counts
from srfref.model import RuleModel
from srfref.report import Reporter, independent
from srfref.strategies.base import Strategy
from srfref.strategies.safe_screening import SafeScreening
from srfref.strategies.working_set import WorkingSet

STRATEGIES: dict[str, type[Strategy]] = {"working_set": WorkingSet, "safe_screening": SafeScreening}


@attrs.frozen
class Solution:
    lam: float
    model: RuleModel
    certificate: Certificate
    counts: Counts


def lambda_grid(largest: float, n_lambdas: int, min_ratio: float) -> Vector:
    """Even steps on a log scale. If lambda_max is zero, every lambda gives the intercept, so start at 1."""
    return (largest or 1.0) * np.geomspace(1.0, min_ratio, n_lambdas)


def trace(strategy: Strategy, lambdas: Iterable[float], tol: float) -> Iterator[Solution]:
    """Yield the solution at each lambda. When time runs out, the first uncertified one is the last."""
    problem, search = strategy.problem, strategy.search
    reporter = Reporter(problem)
    thin_out = problem.penalty.weighted_l1 and not strategy.solver.keeps_columns_independent(problem)
    for lam in map(float, lambdas):
        certificate = strategy.solve(lam, tol)
        point = strategy.point
        if thin_out:
            point = strategy.task.point(independent(strategy.task, point.weights), point.intercept)
            certificate = attrs.evolve(certificate, primal=point.objective(lam))
        counts, search.counts = search.counts, Counts()
        yield Solution(lam, reporter.model(strategy.task, point), certificate, counts)
        if not certificate.certified and search.budget.expired():
            return


def warn_if_uncertified(solutions: Sequence[Solution], out_of_time: bool) -> None:
    """One warning for a whole fit, with the worst gap."""
    if failed := [solution for solution in solutions if not solution.certificate.certified]:
        worst = max(failed, key=lambda solution: solution.certificate.relative_gap)
        cause = "the time limit" if out_of_time else "the iteration limit or floating-point precision"
        warnings.warn(
            f"{len(failed)} of {len(solutions)} solutions are not certified, because of {cause}: the relative "
            f"gap is {worst.certificate.relative_gap:.2g} at lambda = {worst.lam:.6g}, over tol = "
            f"{worst.certificate.tol:g}. The best model so far is returned.",
            ConvergenceWarning,
            stacklevel=4,
        )
