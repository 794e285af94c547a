"""Look for what settles a verdict: a dual point that shows a model good enough, or a model that shows it worse.

Nothing found here is trusted. A judge evaluates each find, so a fault in the fit can only leave a verdict open.
"""

from collections.abc import Iterator

import attrs
import numpy as np

from srfref.api import Run
from srfref.core.model import RuleModel
from srfref.core.problem import BaseProblem
from srfref.losses import JointLoss, Squared
from srfref.oracle.brute_force import MAX_ENTRIES, BruteForce
from srfref.oracle.judges import BRUTE_FORCE, Judge
from srfref.oracle.pricing import merged, outside
from srfref.oracle.variants import changed
from srfref.support.arrays import EPS, Vector

TIGHTEST = 1e-13  # about the least relative gap that floats can reach
ROUNDS = 30


class Witnesses:
    """The best dual point and the best model known so far."""

    def __init__(self, judge: Judge, model: RuleModel) -> None:
        self.judge, self.problem, self.lam, self.budget = judge, judge.problem, judge.lam, judge.budget
        self.model = model
        self.primal, self.rounding = judge.objective(model)
        self.dual, self.theta = -np.inf, np.zeros(len(self.problem.risk.y))

    def offer_dual(self, theta: Vector, f: Vector | None = None) -> None:
        """Under a joint loss, a dual point proves nothing without the fitted values f that gave it."""
        if f is None and isinstance(self.problem.loss, JointLoss):
            return
        dual, feasible = self.judge.dual(np.clip(np.nan_to_num(theta), -1e290, 1e290), f)
        if dual > self.dual:
            self.dual, self.theta = dual, feasible

    def offer_model(self, model: RuleModel) -> None:
        if not any(outside(self.problem, model)) and (found := self.judge.objective(model))[0] < self.primal:
            self.model, (self.primal, self.rounding) = model, found

    def improve(self, tol: float) -> Iterator[None]:
        """Look for better witnesses by ever slower methods, and yield after each so that the caller can stop."""
        for tight in sorted({max(tol / 100, TIGHTEST), TIGHTEST}, reverse=True):
            if self.budget.expired():
                return
            self._offer_fit(tight)
            yield
        # The fit did not settle it, perhaps through a fault of its own. Go on with plain code and the judge's search.
        model = self.model
        theta, f = own_dual(self.problem, self.lam, model)
        for _ in range(ROUNDS):
            before = self.primal - self.dual
            if self.budget.expired():
                return
            model = self.descend(model, theta, 3000)
            self.offer_model(model)
            theta, f = own_dual(self.problem, self.lam, model)
            self.offer_dual(within_linear_limits(self.problem, theta), f)
            yield
            if not self.primal - self.dual < 0.99 * before:
                return

    def descend(self, model: RuleModel, theta: Vector, steps: int) -> RuleModel:
        """Take gradient steps on the model's terms, and on the rules that score highest at theta."""
        problem, weights = self.problem, merged(model)
        high = self.judge.highest(theta, 1.0, 100 if problem.penalty.weighted_l1 else 1000)
        rules = [rule for rule in dict.fromkeys([*weights, *high]) if rule.features]
        if (entries := (len(rules) + problem.n_linear + 1) * len(problem.y)) > MAX_ENTRIES / 4:
            return model
        linear = model.linear[problem.linear_features] if len(model.linear) else np.zeros(problem.n_linear)
        start = np.concatenate([linear, [weights.get(rule, 0.0) for rule in rules]])
        # No tolerance: the solver's test for stopping uses the penalty's dual norm, which a fit shares.
        return BruteForce(problem, rules).solve(self.lam, -np.inf, min(steps, 2 * 10**9 // entries), start).model

    def _offer_fit(self, tol: float) -> None:
        left = None if self.budget.time_limit is None else self.budget.seconds_left / 2
        problem, centre = _centred(self.problem)
        enumerator = "auto" if self.judge.enumerator == BRUTE_FORCE else self.judge.enumerator
        try:
            solution = Run(problem, tol, enumerator=enumerator, time_limit=left).solve(self.lam)
        except (ValueError, ArithmeticError):
            return
        self.offer_model(attrs.evolve(solution.model, intercept=solution.model.intercept + centre))
        # The certificate's point is scaled down by any rounding in the linear scores, and the residual is not.
        theta, f = solution.certificate.theta[problem.kept], None
        if isinstance(problem.loss, JointLoss) or within_linear_limits(problem, theta) is not theta:
            theta, f = own_dual(problem, self.lam, solution.model)
        self.offer_dual(within_linear_limits(problem, theta), f)


def own_dual(problem: BaseProblem, lam: float, model: RuleModel) -> tuple[Vector, Vector]:
    """The residual over lambda (eq. 5), which is not yet feasible, and the fitted values, at the best free weights."""
    f = model.decision_function(problem.kept_rows)
    if problem.free_terms is not None:
        f = f + problem.free_terms.best_weights(f, np.zeros(1 + len(problem.free))) @ problem.free_terms.columns
    shift, residual = problem.risk.best_shift(f)
    return residual / lam, f + shift


def has_constant_target(problem: BaseProblem) -> bool:
    """Whether the intercept alone fits every row as well as it can be fitted."""
    y, offset = problem.risk.y, problem.risk.with_offset(np.zeros(len(problem.risk.y)))
    is_exact = type(problem.loss) is Squared and (y - offset + offset == y).all()  # a huge offset would swallow y
    per_row = y - offset if is_exact else np.column_stack([y, offset])
    return not isinstance(problem.loss, JointLoss) and bool((per_row == per_row[0]).all())


def within_linear_limits(problem: BaseProblem, theta: Vector) -> Vector:
    """Bring the scores of features with huge values, such as times in milliseconds, just under their thresholds.

    The last digits of theta move such a score by a good part of its threshold, and scaling theta down to make up
    for that ruins the bound. A change of theta along the feature mends it, and is too small to matter otherwise.
    A joint loss allows no such change.
    """
    thresholds = problem.linear_thresholds
    sizes = np.abs(problem.linear_columns) @ np.abs(theta)
    if isinstance(problem.loss, JointLoss) or not (huge := sizes > 1e5 * thresholds).any():
        return theta
    columns, room = problem.linear_columns[huge], np.maximum(thresholds - 4 * EPS * sizes, 0.0)[huge]
    directions = np.vstack([columns / np.abs(columns).max(axis=1, keepdims=True), np.ones(len(theta))])
    for _ in range(2):  # the second pass mends the rounding of the first
        scores = columns @ theta
        excess = np.where(
            scores * problem.monotone[problem.linear_features[huge]] < 0, 0, scores - scores.clip(-room, room)
        )
        weighted = directions * np.abs(theta)  # each entry changes in proportion, and so keeps its sign
        targets = np.append(excess / np.abs(columns).max(axis=1), theta.sum())
        theta = theta - np.linalg.lstsq(weighted @ directions.T, targets)[0] @ weighted
    return theta


def _centred(problem: BaseProblem) -> tuple[BaseProblem, float]:
    """Under the squared loss, targets or offsets far from zero only cost digits.

    Return a problem without them, and what its intercept lacks.
    """
    if type(problem.loss) is not Squared:
        return problem, 0.0
    y = problem.y if problem.offset is None else problem.y - problem.offset
    first = float(y[problem.kept][0])
    centre = first if abs(first) > 1e3 * np.ptp(y[problem.kept]) else 0.0
    return (changed(problem, y=y - centre, offset=None) if centre or problem.offset is not None else problem), centre
