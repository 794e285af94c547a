"""The whole problem with every rule written out. Slow, plain, and apart from all search and solver code.

It takes from a Problem only its statement: the data, the cuts, the limits on rules, the loss and the penalty.
"""

from itertools import combinations, product

import attrs
import numpy as np

from srfref.core.duality import Certificate
from srfref.core.model import RuleModel
from srfref.core.problem import BaseProblem
from srfref.core.rules import Rule, feature_flags
from srfref.penalties.terms import Terms
from srfref.support.arrays import EPS, Mask, Vector
from srfref.support.limits import TooLargeError

MAX_RULES = 2_000_000
MAX_ENTRIES = 200_000_000


@attrs.frozen(eq=False)
class Optimum:
    model: RuleModel
    certificate: Certificate
    fitted: Vector  # for every row of the problem
    active: tuple[Rule, ...]  # every rule that scores at its threshold or above, with weight or not
    weights: Vector  # of the linear terms, then of all of `BruteForce.rules`
    is_active: Mask  # in the same order


class BruteForce:
    """Lists every rule of a small problem in `rules`, and their columns in `matrix`."""

    def __init__(self, problem: BaseProblem) -> None:
        if problem.n_rules > MAX_RULES or problem.n_rules * len(problem.y) > MAX_ENTRIES:
            raise TooLargeError(
                f"brute force handles up to {MAX_RULES:,} rules and {MAX_ENTRIES:,} matrix entries, but this "
                f"problem has {problem.n_rules:,} rules on {len(problem.y):,} rows; use another enumerator"
            )
        self.problem, self.loss, self.penalty = problem, problem.loss, problem.penalty
        self.kept = problem.sample_weight > 0
        self.X, self.y, self.w = problem.X[self.kept], problem.y[self.kept], problem.sample_weight[self.kept]
        self.edges = [[-np.inf, *cuts.tolist(), np.inf] for cuts in problem.cuts]
        self.rules, columns = self._all_rules()
        n, d = self.X.shape
        self.matrix = np.array(columns, dtype=np.float64).reshape(-1, n).T
        self.linear = np.flatnonzero(np.broadcast_to(problem.linear, d))
        self.terms = Terms.of(feature_flags(self.rules, d), self.linear)
        self.thresholds = self.penalty.thresholds(self.terms)
        design = np.column_stack([self.X[:, self.linear], self.matrix])
        self.means = np.clip(design.mean(axis=0), design.min(axis=0), design.max(axis=0))
        self.Z = design - self.means

    def _all_rules(self) -> tuple[list[Rule], list[Mask]]:
        d, rules, columns = self.X.shape[1], [], []
        intervals = [
            [(a, b, (a < x) & (x <= b)) for a, b in combinations(edges, 2) if a > -np.inf or b < np.inf]
            for edges, x in zip(self.edges, self.X.T, strict=True)
        ]
        for size in range(1, min(self.problem.max_efs or d, d) + 1):
            for features in combinations(range(d), size):
                for choice in product(*(intervals[j] for j in features)):
                    lower, upper, inside = [-np.inf] * d, [np.inf] * d, np.ones(len(self.y), dtype=bool)
                    for j, (a, b, holds) in zip(features, choice, strict=True):
                        lower[j], upper[j], inside = a, b, inside & holds
                    rule = Rule(lower, upper)
                    if not outside_space(self.problem, rule, inside):
                        rules.append(rule)
                        columns.append(inside)
        return rules, columns

    def residual(self, f: Vector) -> Vector:
        return -self.w * self.loss.derivative(self.y, f)

    def best_intercept(self, f: Vector) -> float:
        """The shift of f at which the residuals sum to zero, by bisection."""
        low, high = -1.0, 1.0
        with np.errstate(over="ignore"):
            while self.residual(f + low).sum() < 0:
                low *= 2
            while self.residual(f + high).sum() > 0:
                high *= 2
        for _ in range(60):
            middle = (low + high) / 2
            total = self.residual(f + middle).sum()
            if total == 0:
                break
            low, high = (middle, high) if total > 0 else (low, middle)
        return middle

    def dual(self, lam: float, theta: Vector) -> tuple[float, Vector]:
        """Make theta feasible, and return the dual objective there with the feasible point."""
        up, down = theta[theta > 0].sum(), -theta[theta < 0].sum()
        if up != down:
            theta = np.where((theta > 0) == (up > down), theta * min(up, down) / max(up, down), theta)
        theta = theta / max(1.0, self.penalty.feasible_scale(theta @ self.Z, self.terms))
        conjugates = self.w @ self.loss.conjugate(self.y, -lam * theta / self.w)
        conjugates += EPS * lam * np.abs(theta) @ np.abs(self.y)  # rounding, if y is far from zero
        return float(-conjugates - lam * self.penalty.conjugate(theta @ self.Z, self.terms)), theta

    def solve(self, lam: float, tol: float = 1e-11, max_steps: int = 200_000) -> Optimum:
        """Accelerated proximal gradient descent on all columns, until the gap is at most `tol`."""
        design = np.column_stack([np.ones(len(self.y)), self.Z])
        sizes = np.bincount(self.terms.group, (self.Z**2).sum(axis=0))[self.terms.group]
        steps = 1 / np.append(len(self.y), np.where(sizes > 0, sizes, 1.0))
        x = np.append(self.best_intercept(np.zeros(len(self.y))), np.zeros(len(self.terms)))
        ahead, momentum, moved = x, 0, 0.0
        for step in range(max_steps + 1):
            if step == max_steps or (step % 25 == 0 and moved <= 100 * tol):
                f = design @ x
                x = np.append(x[0] + self.best_intercept(f), x[1:])
                f = design @ x
                primal = float(self.w @ self.loss.value(self.y, f)) + lam * self.penalty.value(x[1:], self.terms)
                dual, theta = self.dual(lam, self.residual(f) / lam)
                if step == max_steps or primal - dual <= tol * primal or primal == 0:
                    break
            pull = self.residual(design @ ahead) @ design
            new = ahead + steps * pull
            new[1:] = self.penalty.prox(new[1:], lam * steps[1:], self.terms)
            move = new - ahead
            with np.errstate(over="ignore", invalid="ignore"):
                stable = (pull - self.residual(design @ new) @ design) @ move <= move @ (move / steps)
            if not stable:
                steps = steps / 2
                continue
            moved = np.abs(move / steps).max() / lam
            momentum = 0 if (move / steps) @ (new - x) < 0 else momentum + 1
            ahead, x, steps = new + momentum / (momentum + 3) * (new - x), new, steps * 1.03
        return self._optimum(x, Certificate(primal, dual, tol, self.per_row(theta)))

    def rule_ratios(self, theta: Vector) -> Vector:
        """Each rule's |score| over its threshold."""
        return np.asarray(np.abs(theta @ self.Z) / self.thresholds)[len(self.linear) :]

    def per_row(self, theta: Vector) -> Vector:
        full = np.zeros(len(self.kept))
        full[self.kept] = theta
        return full

    def _optimum(self, x: Vector, certificate: Certificate) -> Optimum:
        p, weights = len(self.linear), x[1:]
        used = np.flatnonzero(weights[p:])
        linear = np.zeros(self.X.shape[1])
        linear[self.linear] = weights[:p]
        model = RuleModel(x[0] - self.means @ weights, linear, tuple(self.rules[k] for k in used), weights[p + used])
        is_active = np.abs(certificate.theta[self.kept] @ self.Z) / self.thresholds >= 1 - 1e-8
        active = tuple(self.rules[k] for k in np.flatnonzero(is_active[p:]))
        return Optimum(model, certificate, model.decision_function(self.problem.X), active, weights, is_active)


def outside_space(problem: BaseProblem, rule: Rule, inside: Mask) -> str | None:
    """Which of max_efs, min_support and closedness a rule breaks, if any. `inside` flags the kept rows."""
    if problem.max_efs is not None and len(rule.features) > problem.max_efs:
        return f"it uses {len(rule.features)} features, and max_efs is {problem.max_efs}"
    kept = problem.sample_weight > 0
    support = np.maximum(np.floor(problem.sample_weight[kept][inside]), 1).sum()
    if support < problem.min_support:
        return f"it holds {support:.0f} rows, and min_support is {problem.min_support}"
    if problem.closed:
        for j, (cuts, x) in enumerate(zip(problem.cuts, problem.X[kept][inside].T, strict=True)):
            lower = cuts[cuts < x.min()].max(initial=-np.inf)
            upper = cuts[cuts >= x.max()].min(initial=np.inf)
            if (lower, upper) != (rule.lower[j], rule.upper[j]):
                return f"it is not closed: its rows fit in ({lower}, {upper}] on feature {j}"
    return None
