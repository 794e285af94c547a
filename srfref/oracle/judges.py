"""The ways to bound a model's objective and the optimum. They differ in how much code they share with a fit."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from functools import cache
from typing import Any, ClassVar, TypeVar

import numpy as np

from srfref import plugins
from srfref.api import make_search
from srfref.core.duality import balanced
from srfref.core.model import RuleModel
from srfref.core.problem import BaseProblem
from srfref.core.rules import Rule
from srfref.enumerators import Enumerator, Want
from srfref.losses import Logistic, Squared, SquaredHinge
from srfref.oracle import exact
from srfref.oracle.allowed import required_signs, terms_of, usable
from srfref.oracle.answer_files import model_json
from srfref.oracle.brute_force import BruteForce
from srfref.oracle.plain_risk import PlainRisk
from srfref.oracle.pricing import price
from srfref.oracle.problem_files import beyond_files, problem_json, split_penalty
from srfref.path.certify import certify, violators
from srfref.penalties import L1, SparseGroup
from srfref.penalties.base import dual_scale
from srfref.support.arrays import EPS, Vector, positive_number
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
QUICK_RULES, QUICK_ENTRIES = 20_000, 2 * 10**7  # for brute force: rules, and rules times rows
MAX_LISTED = 200_000
Finding = TypeVar("Finding")


class NotQuick(Exception):
    """Raised when a judge would take too long, so that the next judge takes the problem."""


class Judge(ABC):
    """Bounds for one problem and lambda. Dual points have one entry per row of positive weight."""

    method: ClassVar[str]

    def __init__(self, problem: BaseProblem, lam: float, budget: Budget, enumerator: str | Enumerator) -> None:
        self.problem, self.lam, self.budget, self.enumerator = problem, lam, budget, enumerator
        self.risk = PlainRisk(problem)
        self._prepare()

    @abstractmethod
    def _prepare(self) -> None:
        """Build the search."""

    @abstractmethod
    def dual(self, theta: Vector, f: Vector | None = None) -> tuple[float, Vector]:
        """Make theta feasible for every term. Return the lower bound that it then gives, and that point.

        A joint loss needs the fitted values f whose residual is lambda theta.
        """

    @abstractmethod
    def highest(self, theta: Vector, floor: float, limit: int) -> list[Rule]:
        """The rules whose usable score is over `floor` times their threshold: at most `limit`, highest first."""

    def objective(self, model: RuleModel) -> tuple[float, float]:
        """The model's objective, and how much of it may be rounding."""
        risk, X = self.risk, self.problem.kept_rows
        f = model.decision_function(X)
        value = risk.value(f) + self.lam * price(self.problem, model).penalty
        sizes = abs(model.intercept) + np.abs(X[:, : len(model.linear)]) @ np.abs(model.linear) + np.abs(f)
        sizes += np.abs(risk.offset)
        rounding = 64 * EPS * value + 4 * EPS * float(np.abs(risk.residual(f)) @ sizes)
        return value, rounding + risk.cancellation(f)

    def _timeout(self) -> TimeoutError:
        limit = self.budget.time_limit
        return TimeoutError(f"the search over {self.problem.n_rules:,} rules did not end in {limit:g} s")


class Independent(Judge):
    """The exact checker's search, and its penalties if they apply. The loss's own formulas do the rest in floats."""

    method = "independent"
    allowance = np.inf  # of work in one search
    spent = 0

    def _prepare(self) -> None:
        statement = _statement(self.problem, self.lam)
        self.space = exact.ExactSpace(statement)
        self.space.spend = self._spend
        self.penalty = exact.ExactPenalty(statement, self.space) if _has_exact_penalty(self.problem) else None

    def _spend(self, work: int) -> None:
        self.spent += work
        if self.spent > self.allowance:
            raise NotQuick
        if self.spent > 10**7 and self.budget.expired():
            raise self._timeout()

    def dual(self, theta: Vector, f: Vector | None = None) -> tuple[float, Vector]:
        problem, lam, theta = self.problem, self.lam, balanced(theta)
        self.spent = 0
        if self.penalty is not None:
            theta = self.penalty.feasible(theta).astype(np.float64)
            return self.risk.dual(lam * theta, f), theta
        rules, of_rules = self._listed(theta, 1.0, 1 if problem.penalty.weighted_l1 else MAX_LISTED)
        if len(rules) == MAX_LISTED:
            raise NotQuick
        terms = terms_of(problem, rules, problem.linear_features)
        signs = required_signs(problem, rules, problem.linear_features)
        scores = usable(problem, np.concatenate([problem.linear_columns @ theta, of_rules]), signs, terms)
        scale = dual_scale(problem.penalty, scores, terms)
        theta = theta / scale
        return self.risk.dual(lam * theta, f) - lam * problem.penalty.conjugate(scores / scale, terms), theta

    def highest(self, theta: Vector, floor: float, limit: int) -> list[Rule]:
        return self._listed(theta, floor, limit)[0]

    def _listed(self, theta: Vector, floor: float, limit: int) -> tuple[list[Rule], Vector]:
        problem, (whole, unit) = self.problem, exact.integers(theta)
        self.spent = 0

        @cache
        def limits_of(features: exact.Features) -> tuple[float, bool, bool]:
            """The threshold in the units of `whole`, and whether the penalty allows each sign."""
            terms = problem.terms_of(np.isin(np.arange(problem.X.shape[1]), features)[None])
            self._spend(100_000)
            if (threshold := float(problem.penalty.thresholds(terms)[0])) == np.inf:
                return np.inf, False, False
            down, up = usable(problem, np.array([-1.0, 1.0]), np.zeros(2), terms) != 0
            return threshold * float(unit), down, up

        def least_score(features: exact.Features) -> int:  # sees `floor` rise
            threshold = limits_of(features)[0]
            return 2**62 if threshold == np.inf else int(min(floor * threshold, 2**62))

        found: list[tuple[float, float, Any]] = []
        for features, boxes, scores in self.space.search(whole, least_score):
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

    def _prepare(self) -> None:
        self.checker = exact.Checker(_statement(self.problem, self.lam))
        self.space = self.checker.space
        self.space.spend = self._spend

    def dual(self, theta: Vector, f: Vector | None = None) -> tuple[float, Vector]:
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

    def _prepare(self) -> None:
        self.brute = BruteForce(self.problem)

    def dual(self, theta: Vector, f: Vector | None = None) -> tuple[float, Vector]:
        return self.brute.dual(self.lam, theta, f)

    def highest(self, theta: Vector, floor: float, limit: int) -> list[Rule]:
        ratios = self.brute.rule_ratios(theta)
        return [self.brute.rules[k] for k in np.argsort(-ratios, kind="stable")[:limit] if ratios[k] > floor]


class Shared(Judge):
    """The search and the certificate of a fit."""

    method = "shared"

    def _prepare(self) -> None:
        self.search = make_search(self.problem, self.enumerator, budget=self.budget)

    def dual(self, theta: Vector, f: Vector | None = None) -> tuple[float, Vector]:
        theta = balanced(theta) if self.problem.free_terms is None else self.problem.free_terms.orthogonal(theta)
        if not (found := violators(self.search, theta)).finished:
            raise self._timeout()
        certificate = certify(self.problem, self.lam, 0.0, theta, found, 0.0, f)
        return certificate.dual, certificate.theta[self.problem.kept]

    def highest(self, theta: Vector, floor: float, limit: int) -> list[Rule]:
        if not (found := self.search(theta, Want.EVERY, floor=floor, limit=limit)).finished:
            raise self._timeout()
        return [self.problem.space.rule(box) for box in found.boxes]


def with_best_judge(
    work: Callable[[Judge], Finding],
    problem: BaseProblem,
    lam: float,
    time_limit: float | None,
    enumerator: str | Enumerator,
    is_exact: bool,
) -> Finding:
    """Do the work with the judge that was asked for, or else with the most independent one that is quick."""
    if not isinstance(problem, BaseProblem):
        raise TypeError(f"expected a srfref.Problem, not {type(problem).__name__}")
    budget = Budget(time_limit=time_limit)
    arguments = problem, positive_number(lam, "lambda"), budget, enumerator
    with np.errstate(over="ignore", invalid="ignore"):
        if is_exact:
            return work(Exact(*arguments))
        is_quick = enumerator == "auto" and problem.X.size <= QUICK_CELLS
        is_beyond_checker = problem.support_factor is not None or beyond_files(problem) is not None
        if enumerator == BRUTE_FORCE or (is_quick and is_beyond_checker and _is_small(problem)):
            return work(WrittenOut(*arguments))
        if is_quick and not is_beyond_checker and max(map(len, problem.cuts)) <= exact.MAX_CUTS:
            few_rows = len(problem.risk.y) <= QUICK_ROWS.get(EXACT_NAMES.get(type(problem.loss), ""), 0)
            judge = Exact(*arguments) if few_rows and _has_exact_penalty(problem) else Independent(*arguments)
            judge.allowance = QUICK_SEARCH
            with suppress(NotQuick):
                return work(judge)
        return work(Shared(*arguments))


def _is_small(problem: BaseProblem) -> bool:
    return problem.n_rules <= QUICK_RULES and problem.n_rules * len(problem.y) <= QUICK_ENTRIES


def _has_exact_penalty(problem: BaseProblem) -> bool:
    return type(split_penalty(problem.penalty)[0]) in EXACT_NAMES


def _statement(problem: BaseProblem, lam: float) -> dict[str, Any]:
    """The problem as the exact checker reads it."""
    return problem_json(problem, lam, _exact_component)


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
