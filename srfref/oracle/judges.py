"""The ways to bound a model's objective and the optimum. They differ in how much code they share with a fit."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import cache
from typing import Any, ClassVar, TypeVar

import numpy as np

from srfref import plugins
from srfref.api import make_search
from srfref.core.duality import balanced
from srfref.core.model import RuleModel
from srfref.core.problem import BaseProblem
from srfref.core.rules import Rule, feature_flags
from srfref.enumerators import Enumerator, Want
from srfref.losses import Logistic, Squared, SquaredHinge
from srfref.oracle import exact
from srfref.oracle.brute_force import BruteForce, required_signs, usable
from srfref.oracle.exchange import model_json, problem_json
from srfref.oracle.pricing import price
from srfref.path.certify import certify, violators
from srfref.penalties import L1, SparseGroup
from srfref.penalties.base import dual_scale
from srfref.support.arrays import EPS, Vector
from srfref.support.limits import Budget

BRUTE_FORCE = "brute_force"
EXACT_NAMES: dict[type, str] = {
    Squared: "squared",
    Logistic: "logistic",
    SquaredHinge: "squared_hinge",
    L1: "l1",
    SparseGroup: "sparse_group",
}
# What counts as quick. These are amounts of work, not seconds, so that a verdict is the same on every machine.
QUICK_SEARCH = 10**9  # array entries touched in one search
QUICK_CELLS = 1_000_000  # rows times features
QUICK_ROWS = {"squared": 20_000, "squared_hinge": 20_000, "logistic": 5_000}  # for losses in exact arithmetic
MAX_LISTED = 200_000
Result = TypeVar("Result")


class NotQuick(Exception):
    """A judge gives up, and leaves the problem to the next."""


class Judge(ABC):
    """Bounds for one problem and lambda. Dual points have one entry per row of positive weight."""

    method: ClassVar[str]

    def __init__(self, problem: BaseProblem, lam: float) -> None:
        self.problem, self.lam = problem, lam

    @abstractmethod
    def dual(self, theta: Vector) -> tuple[float, Vector]:
        """Make theta feasible for every term. Return the lower bound that it then gives, and that point."""

    @abstractmethod
    def highest(self, theta: Vector, floor: float, limit: int) -> list[Rule]:
        """The rules whose usable score is over `floor` times their threshold: at most `limit`, highest first."""

    def objective(self, model: RuleModel) -> tuple[float, float]:
        """The model's objective, and how much of it may be rounding."""
        risk, X = self.problem.risk, self.problem.X[self.problem.kept]
        f = model.decision_function(X)
        value = risk.value(f) + self.lam * price(self.problem, model).penalty
        sizes = abs(model.intercept) + np.abs(X[:, : len(model.linear)]) @ np.abs(model.linear) + np.abs(f)
        return value, 64 * EPS * value + 4 * EPS * float(np.abs(risk.residual(f)) @ sizes)


class Independent(Judge):
    """The exact checker's search, and its penalties if they apply. The loss's own formulas do the rest in floats."""

    method = "independent"

    def __init__(self, problem: BaseProblem, lam: float, budget: Budget, allowance: float) -> None:
        super().__init__(problem, lam)
        self.budget, self.allowance, self.spent = budget, allowance, 0
        self.statement = problem_json(problem, lam, _exact_component)
        self.space, self.penalty = self._prepare()
        self.space.spend = self._spend

    def _prepare(self) -> tuple[exact.Space, exact.Penalty | None]:
        space = exact.Space(self.statement)
        return space, exact.Penalty(self.statement, space) if type(self.problem.penalty) in EXACT_NAMES else None

    def _spend(self, work: int) -> None:
        self.spent += work
        if self.spent > self.allowance:
            raise NotQuick
        if self.spent > 10**7 and self.budget.expired():
            raise _timeout(self.problem, self.budget)

    def dual(self, theta: Vector) -> tuple[float, Vector]:
        problem, lam, theta, price_of_scores, self.spent = self.problem, self.lam, balanced(theta), 0.0, 0
        if self.penalty is not None:
            theta = self.penalty.feasible(theta).astype(np.float64)
        else:
            limit = 1 if problem.penalty.weighted_l1 else MAX_LISTED
            rules, of_rules = self._listed(theta, 1.0, limit)
            if len(rules) == MAX_LISTED:
                raise NotQuick
            terms = problem.terms_of(feature_flags(rules, problem.X.shape[1]), problem.linear_features)
            signs = required_signs(problem, rules, problem.linear_features)
            scores = usable(problem, np.concatenate([problem.linear_columns @ theta, of_rules]), signs, terms)
            scale = dual_scale(problem.penalty, scores, terms)
            theta, price_of_scores = theta / scale, problem.penalty.conjugate(scores / scale, terms)
        rounding = EPS * float(np.abs(theta) @ problem.risk.f_sizes)
        return problem.risk.dual_value(lam * theta) - lam * (price_of_scores + rounding), theta

    def highest(self, theta: Vector, floor: float, limit: int) -> list[Rule]:
        return self._listed(theta, floor, limit)[0]

    def _listed(self, theta: Vector, floor: float, limit: int) -> tuple[list[Rule], Vector]:
        problem, (whole, unit), self.spent = self.problem, exact.integers(theta), 0

        @cache
        def limits_of(features: exact.Features) -> tuple[float, bool, bool]:
            """The threshold in the units of `whole`, and whether the penalty allows each sign."""
            terms = problem.terms_of(np.isin(np.arange(problem.X.shape[1]), features)[None])
            down, up = usable(problem, np.array([-1.0, 1.0]), np.zeros(2), terms) != 0
            self._spend(100_000)
            return float(problem.penalty.thresholds(terms)[0]) * float(unit), down, up

        found: list[tuple[float, float, Any]] = []
        batches = self.space.search(whole, lambda on: int(min(floor * limits_of(on)[0], 2**62)))  # sees `floor` rise
        for features, boxes, scores in batches:
            threshold, down, up = limits_of(features)
            kept = np.where(scores > 0, up, down)
            found += zip(np.abs(scores[kept]) / threshold, scores[kept] / float(unit), boxes[kept], strict=True)
            if len(found) > 2 * limit:
                found = sorted(found, key=lambda entry: -entry[0])[:limit]
                floor = found[-1][0]
        found = sorted(found, key=lambda entry: -entry[0])[:limit]
        sides = (
            [[edges[k] for edges, k in zip(self.space.edges, side, strict=True)] for side in box] for *_, box in found
        )
        return [Rule(*bounds) for bounds in sides], np.array([score for _, score, _ in found])


class Exact(Independent):
    """The exact checker throughout. Its bounds are rounded outwards to floats."""

    method = "exact"

    def _prepare(self) -> tuple[exact.Space, exact.Penalty]:
        self.checker = exact.Checker(self.statement)
        return self.checker.space, self.checker.penalty

    def dual(self, theta: Vector) -> tuple[float, Vector]:
        self.spent = 0
        value, feasible = self.checker.dual(theta)
        return _rounded(value, -np.inf), feasible.astype(np.float64)

    def objective(self, model: RuleModel) -> tuple[float, float]:
        self.spent = -(2**62)  # only searches count as work
        f, penalty, _ = self.checker.read(model_json(model))
        low, high = self.checker.primal(f, penalty)
        return _rounded(high, np.inf), _rounded(high, np.inf) - _rounded(low, -np.inf)


class WrittenOut(Judge):
    """Every rule as a column of a matrix."""

    method = BRUTE_FORCE

    def __init__(self, problem: BaseProblem, lam: float) -> None:
        super().__init__(problem, lam)
        self.brute = BruteForce(problem)

    def dual(self, theta: Vector) -> tuple[float, Vector]:
        return self.brute.dual(self.lam, theta)

    def highest(self, theta: Vector, floor: float, limit: int) -> list[Rule]:
        ratios = self.brute.rule_ratios(theta)
        return [self.brute.rules[k] for k in np.argsort(-ratios, kind="stable")[:limit] if ratios[k] > floor]


class Shared(Judge):
    """The search and the certificate of a fit."""

    method = "shared"

    def __init__(self, problem: BaseProblem, lam: float, budget: Budget, enumerator: str | Enumerator) -> None:
        super().__init__(problem, lam)
        self.search = make_search(problem, enumerator, budget=budget)

    def dual(self, theta: Vector) -> tuple[float, Vector]:
        if not (found := violators(self.search, theta := balanced(theta))).finished:
            raise _timeout(self.problem, self.search.budget)
        certificate = certify(self.problem, self.lam, 0.0, theta, found, 0.0)
        return certificate.dual, certificate.theta[self.problem.kept]

    def highest(self, theta: Vector, floor: float, limit: int) -> list[Rule]:
        if not (found := self.search(theta, Want.EVERY, floor=floor, limit=limit)).finished:
            raise _timeout(self.problem, self.search.budget)
        return [self.problem.space.rule(box) for box in found.boxes]


def with_best_judge(
    work: Callable[[Judge], Result],
    problem: BaseProblem,
    lam: float,
    budget: Budget,
    enumerator: str | Enumerator,
    is_exact: bool,
) -> Result:
    """Do the work with the judge that was asked for, or else with the most independent one that is quick."""
    if not isinstance(problem, BaseProblem):
        raise TypeError(f"expected a srfref.Problem, not {type(problem).__name__}")
    for judge in _judges(problem, lam, budget, enumerator, is_exact):
        try:
            return work(judge)
        except NotQuick:
            continue
    raise AssertionError("the last judge never gives up")


def _judges(
    problem: BaseProblem, lam: float, budget: Budget, enumerator: str | Enumerator, is_exact: bool
) -> Iterator[Judge]:
    if is_exact:
        yield Exact(problem, lam, budget, np.inf)
    if enumerator == BRUTE_FORCE:
        yield WrittenOut(problem, lam)
    if enumerator == "auto" and problem.X.size <= QUICK_CELLS and max(map(len, problem.cuts)) <= exact.MAX_CUTS:
        few_rows = len(problem.risk.y) <= QUICK_ROWS.get(EXACT_NAMES.get(type(problem.loss), ""), 0)
        kind = Exact if few_rows and type(problem.penalty) in EXACT_NAMES else Independent
        yield kind(problem, lam, budget, QUICK_SEARCH)
    yield Shared(problem, lam, budget, enumerator)


def _exact_component(kind: str, component: object) -> tuple[str, dict[str, Any]]:
    """Only the built-in classes themselves get a name that the exact checker accepts."""
    try:
        name, parameters = plugins.describe(kind, component)
    except (ValueError, AttributeError):
        return repr(component), {}
    if type(component) in EXACT_NAMES:
        return EXACT_NAMES[type(component)], parameters
    return repr(component) if name in EXACT_NAMES.values() else name, {}


def _rounded(value: Decimal, towards: float) -> float:
    nearest = float(value)
    short = Decimal(nearest) < value if towards > 0 else Decimal(nearest) > value
    return float(np.nextafter(nearest, towards)) if short else nearest


def _timeout(problem: BaseProblem, budget: Budget) -> TimeoutError:
    return TimeoutError(f"the search over {problem.n_rules:,} rules did not end in {budget.time_limit:g} s")
