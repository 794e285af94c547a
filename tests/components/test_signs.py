"""Monotone constraints and one-sided penalties, against cvxpy on a matrix of rules that is listed here."""

import warnings
from itertools import combinations, product

import attrs
import cvxpy
import numpy as np
import pytest
from generators import ENUMERATORS, LOSSES, PENALTIES, NonNegative, NonNegativeRules, objective, problems, seeded
from hypothesis import given, settings
from hypothesis import strategies as st

import srfref

STRATEGIES = ["working_set", "safe_screening"]


def signs_of(problem, rule):
    """The signs that the constraint and the penalty leave to a rule's weight."""
    signs = {1} if isinstance(problem.penalty, NonNegative) else {1, -1}
    for m, low, high in zip(problem.monotone.tolist(), rule.lower, rule.upper, strict=True):
        signs &= {m} if m and low > -np.inf else signs
        signs &= {-m} if m and high < np.inf else signs
    return signs


def linear_signs(problem, j):
    signs = {1} if type(problem.penalty) is NonNegative else {1, -1}
    return signs - {-problem.monotone[j]} if problem.linear else set()


def all_rules(problem):
    X, repeats = problem.X[problem.kept], np.maximum(np.floor(problem.sample_weight[problem.kept]), 1)
    for intervals in product(*(combinations([-np.inf, *cuts, np.inf], 2) for cuts in problem.cuts)):
        rule = srfref.Rule(*zip(*intervals, strict=True))
        inside = rule.holds(X)
        if 0 < len(rule.features) <= (problem.max_efs or 99) and repeats @ inside >= problem.min_support:
            sides = zip(problem.cuts, X[inside].T, intervals, strict=True)
            loose = any(((lo < c) & (c < x.min()) | (x.max() <= c) & (c < hi)).any() for c, x, (lo, hi) in sides)
            if not (problem.closed and loose):
                yield rule


def cvxpy_optimum(problem, lam):
    X, y, penalty, rules = problem.X, problem.y, problem.penalty, list(all_rules(problem))
    d = X.shape[1]
    signs = [linear_signs(problem, j) for j in range(d)] + [signs_of(problem, rule) for rule in rules]
    w = cvxpy.Variable(len(signs))
    limits = [cvxpy.multiply(np.array([-s * (s not in allowed) for allowed in signs]), w) >= 0 for s in (1, -1)]
    f = np.column_stack([X, *(rule.holds(X) for rule in rules)]) @ w + cvxpy.Variable()
    if isinstance(problem.loss, srfref.losses.Squared):
        losses = cvxpy.square(y - f) / 2
    else:
        margins = cvxpy.multiply(y, f)
        is_logistic = isinstance(problem.loss, srfref.losses.Logistic)
        losses = cvxpy.logistic(-margins) if is_logistic else cvxpy.square(cvxpy.pos(1 - margins))
    sets = [rule.features for rule in rules]
    if isinstance(penalty, srfref.penalties.L1):
        price = np.array([1] * d + [1 + penalty.length_cost * (len(s) - 1) for s in sets]) @ cvxpy.abs(w)
    else:
        price = np.array([penalty.tau_linear] * d + [penalty.tau_rule] * len(sets)) @ cvxpy.abs(w)
        for group in set(sets):
            price += (1 - penalty.tau_rule) * cvxpy.norm2(w[[d + k for k, s in enumerate(sets) if s == group]])
    with warnings.catch_warnings(action="ignore"):
        return cvxpy.Problem(cvxpy.Minimize(problem.sample_weight @ losses + lam * price), limits).solve("CLARABEL")


def assert_allowed(problem, model):
    for rule, weight in zip(model.rules, model.weights, strict=True):
        assert np.sign(weight) in signs_of(problem, rule), str(rule)
    for j in np.flatnonzero(model.linear):
        assert np.sign(model.linear[j]) in linear_signs(problem, j)


@settings(max_examples=80)
@given(
    problems(penalties=[*PENALTIES, NonNegative(), NonNegativeRules(0.5)], monotone=True),
    st.sampled_from(STRATEGIES),
    st.sampled_from(ENUMERATORS),
)
def test_the_optimum_over_the_allowed_signs_agrees_with_cvxpy(case, strategy, enumerator):
    problem, lam = case
    solution = srfref.fit(problem, lam, 1e-8, strategy, enumerator=enumerator)
    assert solution.certificate.certified
    assert_allowed(problem, solution.model)
    assert objective(problem, lam, solution.model) == pytest.approx(cvxpy_optimum(problem, lam), rel=1e-6, abs=1e-7)


@attrs.frozen
class Ista(srfref.solvers.Solver):
    """A plugin that knows nothing of signs."""

    def solve(self, task, start, goal):
        problem, point, Z = task.problem, start, task.columns()
        steps = np.full(len(task.terms), problem.loss.gamma / np.linalg.norm(Z - Z.mean(axis=0), 2) ** 2)
        while not goal.reached(task, point):
            weights = problem.penalty.prox(point.weights + steps * point.correlations, goal.lam * steps, task.terms)
            point = task.point(weights, point.intercept)
        return point


@pytest.mark.parametrize(
    ("loss", "penalty", "monotone"),
    [
        ("squared", "sparse_group", [1, 1]),
        ("logistic", "l1:length_cost=0.5", [0, -1]),
        ("squared_hinge", NonNegative(), None),
    ],
)
def test_every_solver_keeps_to_the_signs(loss, penalty, monotone):
    problem = seeded(n=20, d=2, loss=loss, penalty=penalty, monotone=monotone)
    lam = srfref.lambda_max(problem) / 3
    expected = cvxpy_optimum(problem, lam)
    built_in = [c.name for c in srfref.plugins.components() if c.kind == "solver"]
    for solver, strategy in product([*built_in, Ista()], STRATEGIES):
        if (solver, penalty) != ("active_set", "sparse_group"):
            model = srfref.fit(problem, lam, strategy=strategy, solver=solver).model
            assert_allowed(problem, model)
            assert objective(problem, lam, model) == pytest.approx(expected, rel=1.1e-6), (solver, strategy)


@pytest.mark.parametrize("penalty", [*PENALTIES, NonNegative()])
def test_lambda_max_is_where_the_first_allowed_term_enters(penalty):
    problem = seeded(penalty=penalty, monotone=[-1, 1, 0], max_efs=2)
    largest, constant = srfref.lambda_max(problem), 30 * problem.y.var() / 2
    assert cvxpy_optimum(problem, largest) == pytest.approx(constant, rel=1e-7)
    assert cvxpy_optimum(problem, 0.98 * largest) < constant * (1 - 1e-6)


def test_a_constraint_against_the_data_leaves_the_intercept():
    x = np.arange(8.0)
    problem = srfref.Problem(x[:, None], x, monotone=[-1])
    assert srfref.lambda_max(problem) == 0
    assert [(s.model.n_terms, s.certificate.certified) for s in srfref.fit_path(problem, n_lambdas=2)] == [
        (0, True)
    ] * 2


@pytest.mark.parametrize("loss", LOSSES)
def test_the_model_is_monotone_far_from_the_training_rows(loss):
    problem = seeded(n=60, d=4, loss=loss, monotone=[1, 1, 0, -1], discretizer="quantile:m=4")
    X = np.random.default_rng(0).normal(0, 2, (500, 4))
    for solution in srfref.fit_path(problem, n_lambdas=8):
        f = solution.model.decision_function
        for step in np.diag([0.7, 0.7, 0, -0.7]):
            assert (f(X + step) >= f(X) - 1e-12).all()
    assert len(solution.model.rules) > 5


def test_an_equivalent_rule_of_the_wrong_direction_is_not_reported():
    x = np.arange(6.0)
    twins = srfref.Problem(np.column_stack([x, x]), x > 2, discretizer="midpoints", linear=False, monotone=[-1, 0])
    assert [str(rule) for rule in srfref.fit(twins, 0.1).model.rules] == ["x1 > 2.5"]
    falling = srfref.Problem(x[:, None], x <= 2, penalty=NonNegative(), discretizer="midpoints")
    assert [str(rule) for rule in srfref.fit(falling, 0.1).model.rules] == ["x0 <= 2.5"]


@pytest.mark.parametrize("monotone", [[1], [1, 0, 2], [0.5, 0, 0], 1, "abc", {"x0": 1}, [[1], 0, 0], [np.nan, 0, 0]])
def test_a_bad_constraint_is_refused(monotone):
    with pytest.raises(ValueError, match="monotone must have one entry for each of the 3 features"):
        seeded(monotone=monotone)
