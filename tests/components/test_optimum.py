"""The fitted model is the optimum that brute force, scikit-learn and cvxpy find on the explicit matrix."""

import warnings

import cvxpy
import numpy as np
import pytest
from generators import ENUMERATORS, LOSSES, PENALTIES, objective, problems, seeded
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import Lasso, LogisticRegression

import srfref
from srfref.oracle import BruteForce

STRATEGIES = ["working_set", "safe_screening"]
SOLVERS = ["active_set", "proximal_newton", "proximal_gradient", "coordinate_descent", "block_coordinate_descent"]


def unique_part(problem, f):
    """What all optima share. The hinge ignores how far a margin exceeds 1."""
    f = f[problem.kept]
    return np.minimum(problem.y[problem.kept] * f, 1) if isinstance(problem.loss, srfref.losses.SquaredHinge) else f


@pytest.mark.parametrize("loss", LOSSES)
@given(st.data(), st.sampled_from(STRATEGIES), st.sampled_from(ENUMERATORS))
def test_objective_and_fitted_values_match_brute_force(loss, data, strategy, enumerator):
    problem, lam = data.draw(problems([loss]))
    expected = BruteForce(problem).solve(lam, 1e-12)
    solution = srfref.fit(problem, lam, 1e-12, strategy, enumerator=enumerator)
    assert solution.certificate.certified
    assert solution.certificate.dual <= expected.certificate.primal * (1 + 1e-12)
    assert solution.certificate.primal == pytest.approx(expected.certificate.primal, rel=2e-9)
    assert objective(problem, lam, solution.model) == pytest.approx(expected.certificate.primal, rel=2e-9)
    fitted = solution.model.decision_function(problem.X)
    np.testing.assert_allclose(unique_part(problem, fitted), unique_part(problem, expected.fitted), atol=1e-5)
    # Each dual point lies within the radius of eq. 7 of the one dual optimum.
    gaps = [c.gap + 1e-14 * c.primal for c in (solution.certificate, expected.certificate)]
    radii = np.sqrt(2 * np.array(gaps) / problem.risk.gamma) / lam
    assert np.linalg.norm(solution.certificate.theta - expected.certificate.theta) <= radii.sum() + 1e-12
    assert srfref.verify(problem, lam, solution.model, enumerator="brute_force").certified


@pytest.mark.parametrize("loss", ["squared", "logistic"])
@given(st.data())
def test_objective_and_fitted_values_match_scikit_learn(loss, data):
    problem, lam = data.draw(problems([loss], ["l1"]))
    brute = BruteForce(problem)
    Z, y, w = np.column_stack([brute.Z, np.zeros(len(brute.y))]), brute.y, brute.w
    with warnings.catch_warnings(action="ignore"):
        if loss == "squared":
            peer = Lasso(alpha=lam / w.sum(), tol=1e-12, max_iter=10**6).fit(Z, y, sample_weight=w)
            f = peer.predict(Z)
        else:
            # liblinear penalises the intercept, but next to nothing once its column is this large.
            peer = LogisticRegression(
                C=1 / lam,
                l1_ratio=1,
                solver="liblinear",
                intercept_scaling=1e3,
                tol=1e-9,
                max_iter=3000,
                random_state=0,
            )
            f = peer.fit(Z, y, sample_weight=w).decision_function(Z)
    losses = (y - f) ** 2 / 2 if loss == "squared" else np.logaddexp(0, -y * f)
    solution = srfref.fit(problem, lam, tol=1e-9)
    assert solution.certificate.primal == pytest.approx(w @ losses + lam * np.abs(peer.coef_).sum(), rel=1e-5)
    np.testing.assert_allclose(solution.model.decision_function(brute.X), f, atol=1e-5 if loss == "squared" else 1e-2)


@settings(max_examples=60)
@given(problems(penalties=["sparse_group", "sparse_group:tau_rule=0.4,tau_linear=1.5"]), st.sampled_from(STRATEGIES))
def test_gsrf_agrees_with_cvxpy(case, strategy):
    problem, lam = case
    brute, penalty = BruteForce(problem), problem.penalty
    rules, linear = cvxpy.Variable(len(brute.rules) + 1), cvxpy.Variable(brute.X.shape[1])
    f = np.column_stack([brute.matrix, np.ones(len(brute.y))]) @ rules + (brute.X * problem.linear) @ linear
    margins = cvxpy.multiply(brute.y, f)
    losses = {
        "Squared": cvxpy.square(brute.y - f) / 2,
        "Logistic": cvxpy.logistic(-margins),
        "SquaredHinge": cvxpy.square(cvxpy.pos(1 - margins)),
    }[type(problem.loss).__name__]
    price = penalty.tau_linear * cvxpy.norm1(linear)
    for features in {rule.features for rule in brute.rules}:
        group = rules[[k for k, rule in enumerate(brute.rules) if rule.features == features]]
        price += penalty.tau_rule * cvxpy.norm1(group) + (1 - penalty.tau_rule) * cvxpy.norm2(group)
    with warnings.catch_warnings(action="ignore"):
        expected = cvxpy.Problem(cvxpy.Minimize(brute.w @ losses + lam * price)).solve(solver="CLARABEL")
    assert srfref.fit(problem, lam, 1e-8, strategy).certificate.primal == pytest.approx(expected, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(("loss", "penalty"), list(zip(LOSSES * 2, PENALTIES + PENALTIES[::-1], strict=True)))
def test_every_solver_reaches_the_optimum_on_both_routes(loss, penalty, solver, strategy):
    problem = seeded(n=20, d=2, loss=loss, penalty=penalty)
    if solver == "active_set" and penalty == "sparse_group":
        with pytest.raises(ValueError, match="weighted L1"):
            srfref.fit(problem, 1.0, solver=solver)
        return
    brute = BruteForce(problem)
    for solution in srfref.fit_path(problem, n_lambdas=4, min_ratio=0.15, strategy=strategy, solver=solver):
        expected = brute.solve(solution.lam).certificate.primal
        assert objective(problem, solution.lam, solution.model) == pytest.approx(expected, rel=1.01e-6)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("penalty", PENALTIES)
def test_both_strategies_reach_the_same_optimum(loss, penalty):
    problem = seeded(n=120, d=4, loss=loss, penalty=penalty, discretizer="quantile:m=4")
    first, second = (srfref.fit_path(problem, n_lambdas=12, min_ratio=0.1, strategy=s) for s in STRATEGIES)
    for a, b in zip(first, second, strict=True):
        assert a.certificate.primal == pytest.approx(b.certificate.primal, rel=1e-6)


@pytest.mark.parametrize("loss", LOSSES)
def test_a_warm_start_equals_a_cold_one_and_brute_force(loss):
    problem = seeded(loss=loss)
    largest = srfref.lambda_max(problem)
    lam = largest / 5
    expected = BruteForce(problem).solve(lam).certificate.primal
    for before in ([], [largest / 2], [largest / 100], [10 * largest]):
        warm = srfref.fit_path(problem, [*before, lam])[-1]
        assert warm.certificate.primal == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("max_efs", [2, None])
@pytest.mark.parametrize("penalty", [*PENALTIES, "elastic_net"])
def test_a_reused_pool_still_certifies_over_all_rules(penalty, max_efs):
    problem = seeded(n=25, d=4, penalty=penalty, max_efs=max_efs)
    path, brute = srfref.fit_path(problem, n_lambdas=400, min_ratio=0.1), BruteForce(problem)
    assert sum(solution.counts.searches for solution in path) < len(path) / 2
    for solution in path:
        dual, _ = brute.dual(solution.lam, solution.certificate.theta)
        assert dual == pytest.approx(solution.certificate.dual, rel=1e-11)


@pytest.mark.parametrize("solver", ["active_set", "proximal_gradient", "coordinate_descent"])
def test_l1_solutions_have_independent_columns(solver):
    for seed in range(6):
        problem = seeded(seed, n=9, d=3, linear=False)
        solution = srfref.fit(problem, srfref.lambda_max(problem) / 6, solver=solver)
        columns = np.array([np.ones(9), *(rule.holds(problem.X) for rule in solution.model.rules)])
        assert np.linalg.matrix_rank(columns) == len(columns) > 1
        assert srfref.verify(problem, solution.lam, solution.model, 1e-5).certified


@given(problems(["squared"], ["l1", "l1:length_cost=0.5"]))
def test_l1_reports_the_shortest_equivalent_rule(case):
    problem, lam = case
    brute = BruteForce(problem)

    def length(rule):
        return len(rule.features), int(np.isfinite(rule.lower + rule.upper).sum()), rule.features

    for rule in srfref.fit(problem, lam).model.rules:
        same = (rule.holds(brute.X)[:, None] == brute.matrix).all(axis=0)
        assert length(rule) == min(length(brute.rules[k]) for k in np.flatnonzero(same))


def test_a_single_cut_is_always_written_as_greater_than():
    x = np.arange(6.0)[:, None]
    for y in (x[:, 0] > 1, x[:, 0] <= 1):
        model = srfref.fit(srfref.Problem(x, y, discretizer="midpoints", linear=False), 0.1).model
        assert [str(rule) for rule in model.rules] == ["x0 > 1.5"]
        np.testing.assert_allclose(model.decision_function(x), y, atol=0.06)
