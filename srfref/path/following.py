"""The regularisation path (section 3.3): solve at each lambda, starting from the last solution."""

import warnings
from collections.abc import Sequence

import attrs
import numpy as np

from srfref.core.duality import Certificate
from srfref.core.model import RuleModel
from srfref.core.premises import conjugate_fault
from srfref.core.space import Boxes, RuleSpace
from srfref.path.canonical import Reporter, independent
from srfref.path.safe_screening import SafeScreening
from srfref.path.strategy import Strategy
from srfref.path.working_set import WorkingSet
from srfref.support.arrays import EPS, Vector
from srfref.support.limits import ConvergenceWarning, Counts

STRATEGIES: dict[str, type[Strategy]] = {"working_set": WorkingSet, "safe_screening": SafeScreening}


@attrs.frozen
class Solution:
    """The result of a fit at one lambda.

    Attributes
    ----------
    lam : float
    model : RuleModel
    certificate : Certificate
        Bounds on the best objective over all rules. `certificate.certified` says whether they meet within `tol`.
    counts : Counts
        The work for this lambda: `nodes` (boxes bounded), `candidates` (rules handed to the solver) and
        `searches` (passes over the whole rule space).

    Examples
    --------
    >>> import srfref
    >>> problem = srfref.Problem([[0], [1], [2], [3]], [0, 0, 4, 4], discretizer="midpoints", linear=False)
    >>> solution = srfref.fit(problem, 1.0)
    >>> solution.lam, solution.model.n_terms, round(solution.certificate.primal, 6)
    (1.0, 1, 3.5)
    """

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
        self._dual_is_wrong = conjugate_fault(problem.risk) is not None
        self._thin_out = problem.penalty.weighted_l1 and not strategy.solver.keeps_columns_independent(problem)

    def start_from(self, model: RuleModel) -> None:
        """Make `model` the warm start, less the terms that this problem does not allow."""
        strategy, problem = self.strategy, self.strategy.problem
        space, boxes = problem.space, _boxes_of(model, problem.space)
        usable = space.admits(boxes, space.bits(boxes)) & (problem.usable_scores(boxes, model.weights) != 0)
        boxes, keys = boxes[usable], np.array(strategy.search.keys_of(boxes[usable]), dtype=object)
        _, first, kind = np.unique(keys, return_index=True, return_inverse=True)
        linear = model.linear[problem.linear_features] if len(model.linear) else np.zeros(problem.n_linear)
        linear = np.where(linear * problem.monotone[problem.linear_features] < 0, 0.0, linear)
        weights = np.concatenate([linear, np.bincount(kind, model.weights[usable], len(first))])
        weights = np.clip(weights, *problem.penalty.domain(problem.terms(boxes[first])))
        strategy.start_from(boxes[first], weights, model.intercept + float(problem.centre @ linear))

    def solve(self, lam: float, certify: bool = True) -> Solution:
        certificate = (self.strategy.solve if certify else self.strategy.approach)(lam, self.tol)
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
        if self._dual_is_wrong:  # then it bounds nothing, even if it happens to meet the primal
            certificate = attrs.evolve(certificate, dual=-np.inf)
        counts, search.counts = search.counts, Counts()
        return Solution(lam, model, certificate, counts)


def _boxes_of(model: RuleModel, space: RuleSpace) -> Boxes:
    if {len(model.linear), *(len(rule.lower) for rule in model.rules)} - {0, space.n_features}:
        raise ValueError(f"the model to start from must have {space.n_features} features, as the problem does")
    boxes = space.whole_boxes(len(model.rules))
    for box, rule in zip(boxes, model.rules, strict=True):
        for j in rule.features:
            bounds = rule.lower[j], rule.upper[j]
            box[:, j] = np.searchsorted(space.edges[j], bounds)
            if (space.edges[j][box[:, j]] != bounds).any():
                raise ValueError(f"the rule '{rule}' has a bound on feature {j} that is not one of the problem's cuts")
    return boxes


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
