"""The regularisation path (section 3.3): solve at each lambda, starting from the last solution."""

import warnings
from collections.abc import Sequence

import attrs
import numpy as np

from srfref.core.duality import Certificate
from srfref.core.model import RuleModel
from srfref.path.canonical import Reporter, independent
from srfref.path.safe_screening import SafeScreening
from srfref.path.strategy import Strategy
from srfref.path.working_set import WorkingSet
from srfref.support.arrays import EPS, Vector
from srfref.support.limits import ConvergenceWarning, Counts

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


class PathFollower:
    """Turns a strategy's state into solutions, one lambda at a time."""

    def __init__(self, strategy: Strategy, tol: float) -> None:
        self.strategy, self.tol, problem = strategy, tol, strategy.problem
        self._reporter = Reporter(problem)
        self._thin_out = problem.penalty.weighted_l1 and not strategy.solver.keeps_columns_independent(problem)

    def solve(self, lam: float) -> Solution:
        certificate = self.strategy.solve(lam, self.tol)
        restricted, point, search = self.strategy.restricted, self.strategy.point, self.strategy.search
        if self._thin_out:
            point = restricted.point(independent(restricted, point.weights), point.intercept)
            certificate = attrs.evolve(certificate, primal=point.objective(lam))
        problem, model = search.problem, self._reporter.model(restricted, point)
        # Undoing the centring loses digits if a feature is far from zero. Then judge the model as returned.
        rounding = EPS * abs(model.intercept) * float(np.abs(point.residual).sum())
        if rounding > 1e-3 * self.tol * certificate.primal:
            loss = problem.risk.value(model.decision_function(problem.X[problem.kept]))
            certificate = attrs.evolve(certificate, primal=loss + lam * point.penalty)
        counts, search.counts = search.counts, Counts()
        return Solution(lam, model, certificate, counts)


def warn_if_uncertified(solutions: Sequence[Solution], out_of_time: bool) -> None:
    """One warning for a whole fit, with the worst gap."""
    if failed := [solution for solution in solutions if not solution.certificate.certified]:
        worst = max(failed, key=lambda solution: solution.certificate.relative_gap)
        cause = "the time limit" if out_of_time else "the iteration limit or floating-point precision"
        if not -np.inf < worst.certificate.dual <= worst.certificate.primal * (1 + 1e-3):
            cause = "an impossible dual value (test the loss and the penalty with 'srfref check')"
        warnings.warn(
            f"{len(failed)} of {len(solutions)} solutions are not certified, because of {cause}: the relative "
            f"gap is {worst.certificate.relative_gap:.2g} at lambda = {worst.lam:.6g}, over tol = "
            f"{worst.certificate.tol:g}. The best model so far is returned.",
            ConvergenceWarning,
            stacklevel=4,
        )
