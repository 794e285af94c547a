"""The whole problem with every rule written out. Slow, plain, and apart from all search and solver code.

It takes from a Problem only its statement: the data, the cuts, the limits on rules, the loss and the penalty.
"""

from collections.abc import Sequence
from itertools import combinations, compress, product

import attrs
import numpy as np

from srfref.core.duality import Certificate
from srfref.core.model import RuleModel
from srfref.core.problem import BaseProblem
from srfref.core.rules import Rule
from srfref.losses import PiecewiseLinear
from srfref.oracle.allowed import cone, outside_space, required_signs, terms_of, thresholds_of
from srfref.oracle.plain_risk import PlainRisk
from srfref.penalties.base import dual_scale
from srfref.support.arrays import Mask, Matrix, Vector
from srfref.support.limits import TooLargeError
from srfref.support.linear_programs import linear_program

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
    """A small problem with every rule written out, and a plain solver for it.

    Parameters
    ----------
    problem : Problem
        It may have up to 2 million rules, and 200 million rules times rows.
    rules : sequence of Rule, optional
        Use these rules in place of all. A certificate then says nothing about the others.

    Attributes
    ----------
    rules : list of Rule
        The rules of the space, less those that an infinite threshold forbids.
    matrix : ndarray of shape (rows of positive weight, rules)
        1 where a rule holds, and 0 elsewhere.
    signs : ndarray of shape (linear terms + rules,)
        The sign that monotone constraints demand of each weight, or 0 if it is free.

    Examples
    --------
    >>> import srfref
    >>> brute = srfref.oracle.BruteForce(srfref.Problem([[0], [1]], [0, 4], linear=False))
    >>> [str(rule) for rule in brute.rules]
    ['x0 <= 0.5', 'x0 > 0.5']
    >>> round(brute.solve(1.0).certificate.primal, 6)
    3.0
    """

    def __init__(self, problem: BaseProblem, rules: Sequence[Rule] | None = None) -> None:
        count = problem.n_rules if rules is None else len(rules)
        if count > MAX_RULES or count * len(problem.y) > MAX_ENTRIES:
            raise TooLargeError(
                f"brute force handles up to {MAX_RULES:,} rules and {MAX_ENTRIES:,} matrix entries, but this "
                f"problem has {count:,} rules on {len(problem.y):,} rows; use another enumerator"
            )
        self.problem, self.loss, self.penalty = problem, problem.loss, problem.scaled_penalty
        self.kept = problem.sample_weight > 0
        self.X, self.y, self.w = problem.X[self.kept], problem.y[self.kept], problem.sample_weight[self.kept]
        self.risk = PlainRisk(problem)
        self.edges = [[-np.inf, *cuts.tolist(), np.inf] for cuts in problem.cuts]
        self.rules, columns = self._all_rules() if rules is None else (list(rules), [r.holds(self.X) for r in rules])
        n, d = self.X.shape
        self.matrix = np.array(columns, dtype=np.float64).reshape(-1, n).T
        free = self.X[:, list(problem.free)]
        self.free = np.column_stack([np.ones(n), (free - free.mean(axis=0)) / free.std(axis=0)])  # with the intercept
        linear = np.setdiff1d(np.flatnonzero(np.broadcast_to(problem.linear, d)), problem.free)
        self.linear = linear[self.penalty.thresholds(terms_of(problem, [], linear)) < np.inf]
        self.terms = terms_of(problem, self.rules, self.linear)
        self.signs = required_signs(problem, self.rules, self.linear)
        self._domain = self.penalty.domain(self.terms)
        self._cone = cone(problem, self.signs, self.terms)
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
        with_cuts = [j for j in range(d) if intervals[j]]
        for size in range(1, min(self.problem.max_efs or d, d) + 1):
            for features in combinations(with_cuts, size):
                if self.problem.rule_thresholds(np.isin(np.arange(d), features)[None])[0] == np.inf:
                    continue
                for choice in product(*(intervals[j] for j in features)):
                    lower, upper, inside = [-np.inf] * d, [np.inf] * d, np.ones(len(self.y), dtype=bool)
                    for j, (a, b, holds) in zip(features, choice, strict=True):
                        lower[j], upper[j], inside = a, b, inside & holds
                    rule = Rule(lower, upper)
                    if not outside_space(self.problem, rule, inside):
                        rules.append(rule)
                        columns.append(inside)
        if not self.problem.has_factors:
            return rules, columns
        allowed = thresholds_of(self.problem, rules) < np.inf
        return list(compress(rules, allowed)), list(compress(columns, allowed))

    def usable_scores(self, theta: Vector) -> Vector:
        """Each term's score, or zero if its weight may not have the sign of that score."""
        return np.asarray(np.clip(theta @ self.Z, *self._cone))

    def dual(self, lam: float, theta: Vector, f: Vector | None = None) -> tuple[float, Vector]:
        """Make theta feasible, and return the dual objective there with the feasible point.

        A joint loss needs the fitted values f whose residual is lambda theta.
        """
        up, down = theta[theta > 0].sum(), -theta[theta < 0].sum()
        if up != down:
            theta = np.where((theta > 0) == (up > down), theta * min(up, down) / max(up, down), theta)
        if self.problem.free:
            theta = self._orthogonal(theta)
        scores = self.usable_scores(theta)
        scale = dual_scale(self.penalty, scores, self.terms)
        theta = theta / scale
        return self.risk.dual(lam * theta, f) - lam * self.penalty.conjugate(scores / scale, self.terms), theta

    def _orthogonal(self, theta: Vector) -> Vector:
        """Shrink each entry until the free terms score zero. If that cannot be done, zero is a dual point too."""
        roots = np.sqrt(np.abs(theta))
        shrunk = theta - roots * (
            roots[:, None] * self.free @ np.linalg.lstsq(roots[:, None] * self.free, np.sign(theta) * roots)[0]
        )
        factors = np.divide(shrunk, theta, out=np.ones(len(theta)), where=theta != 0)
        shrunk = theta * np.maximum(factors, 0.0) / max(factors.max(), 1.0)
        return np.asarray(shrunk * (np.abs(shrunk @ self.free) <= 1e-12 * np.abs(shrunk).sum()).all())

    def solve(self, lam: float, tol: float = 1e-11, max_steps: int = 200_000, start: Vector | None = None) -> Optimum:
        """Accelerated proximal gradient descent on all columns, until the relative gap is at most `tol`.

        It starts from zero, or from the weights `start`: those of the linear terms, then of `rules`.
        A piecewise linear loss is solved as a linear program instead.
        """
        if isinstance(self.loss, PiecewiseLinear):
            return self._solve_linear_program(lam, tol, *self.loss.lines(self.y))
        design, k = np.column_stack([self.free, self.Z]), self.free.shape[1]
        sizes = np.bincount(self.terms.group, (self.Z**2).sum(axis=0))[self.terms.group]
        steps = 1 / np.append([len(self.y)] * k, np.where(sizes > 0, sizes, 1.0))
        start = np.zeros(len(self.terms)) if start is None else start
        # The free weights come first.
        x = np.concatenate([[self.risk.best_intercept(self.Z @ start)], np.zeros(k - 1), start])
        ahead, momentum, moved = x, 0, 0.0
        for step in range(max_steps + 1):
            # The gap is dear, so it is computed only now and then, once the steps have become small.
            if step == max_steps or (step % 25 == 0 and moved <= 100 * tol):
                f = design @ x
                x = np.append(x[0] + self.risk.best_intercept(f), x[1:])
                f = design @ x
                primal = self.risk.value(f) + lam * self.penalty.value(x[k:], self.terms)
                dual, theta = self.dual(lam, self.risk.residual(f) / lam, f)
                if step == max_steps or primal - dual <= tol * primal or primal == 0:
                    break
            pull = self.risk.residual(design @ ahead) @ design
            new = ahead + steps * pull
            new[k:] = self.penalty.prox(new[k:].clip(*self._cone), lam * steps[k:], self.terms).clip(*self._domain)
            move = new - ahead
            with np.errstate(over="ignore", invalid="ignore"):
                stable = (pull - self.risk.residual(design @ new) @ design) @ move <= move @ (move / steps)
            if not stable:
                steps = steps / 2
                continue
            moved = np.abs(move / steps).max() / lam
            momentum = 0 if (move / steps) @ (new - x) < 0 else momentum + 1  # restart if it leads uphill
            ahead = new + momentum / (momentum + 3) * (new - x)
            x, steps = new, steps * 1.03
        return self._optimum(x, Certificate(primal, dual, tol, self.per_row(theta)))

    def _solve_linear_program(self, lam: float, tol: float, slopes: Matrix, intercepts: Matrix) -> Optimum:
        """The variables are the free weights, the positive and the negative parts of the others, and each row's loss.

        A row's loss lies above each of its lines. The multipliers of those constraints give the dual point.
        """
        from scipy import sparse  # slow to import, and few losses need it

        (n, k), m = self.free.shape, len(self.terms)
        design = sparse.csr_array(np.column_stack([self.free, self.Z, -self.Z]))
        lines = sparse.vstack([sparse.hstack([design * slope[:, None], -sparse.eye_array(n)]) for slope in slopes])
        bounds = np.tile([-np.inf, np.inf], (k + 2 * m + n, 1))
        bounds[k:-n] = np.column_stack([np.zeros(2 * m), np.append(self._cone[1], -self._cone[0])])
        costs = np.concatenate([np.zeros(k), lam * np.tile(self.thresholds, 2), self.w])
        heights = (intercepts + slopes * self.risk.offset).ravel()
        result = linear_program(costs, A_ub=lines, b_ub=-heights, bounds=bounds)
        if not result.success:
            raise ArithmeticError(f"the linear program over all rules failed: {result.message}")
        weights = result.x[k : k + m] - result.x[k + m : -n]
        primal = self.risk.value(design @ result.x[:-n]) + lam * self.penalty.value(weights, self.terms)
        dual, theta = self.dual(lam, (result.ineqlin.marginals.reshape(-1, n) * slopes).sum(axis=0) / lam)
        return self._optimum(np.append(result.x[:k], weights), Certificate(primal, dual, tol, self.per_row(theta)))

    def rule_ratios(self, theta: Vector) -> Vector:
        """Each rule's usable |score| over its threshold."""
        return np.asarray(np.abs(self.usable_scores(theta)) / self.thresholds)[len(self.linear) :]

    def per_row(self, theta: Vector) -> Vector:
        full = np.zeros(len(self.kept))
        full[self.kept] = theta
        return full

    def _optimum(self, x: Vector, certificate: Certificate) -> Optimum:
        p, free = len(self.linear), list(self.problem.free)
        weights = x[1 + len(free) :]
        used = np.flatnonzero(weights[p:])
        linear = np.zeros(self.X.shape[1])
        linear[self.linear] = weights[:p]
        linear[free] = x[1 : 1 + len(free)] / self.X[:, free].std(axis=0)
        intercept = x[0] - self.means @ weights - self.X[:, free].mean(axis=0) @ linear[free]
        intercept = intercept if self.loss.has_intercept else 0.0
        model = RuleModel(intercept, linear, tuple(self.rules[k] for k in used), weights[p + used])
        is_active = np.abs(self.usable_scores(certificate.theta[self.kept])) / self.thresholds >= 1 - 1e-8
        active = tuple(self.rules[k] for k in np.flatnonzero(is_active[p:]))
        return Optimum(model, certificate, model.decision_function(self.problem.X), active, weights, is_active)
