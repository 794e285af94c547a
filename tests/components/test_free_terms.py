"""Linear terms without a penalty. cvxpy on the written-out rules gives the expected optima."""

import warnings
from fractions import Fraction

import cvxpy
import numpy as np
import pytest
import statsmodels.api as sm
from generators import seeded, written_out
from sklearn.metrics import mean_tweedie_deviance

import srfref
from srfref.core.duality import padded_gap
from srfref.losses import Tweedie
from srfref.oracle import BruteForce, Case, write_case
from srfref.oracle.variants import changed

RISKS = {
    "squared": lambda y, f, w: w @ cvxpy.square(y - f) / 2,
    "logistic": lambda y, f, w: w @ cvxpy.logistic(-cvxpy.multiply(y, f)),
    "squared_hinge": lambda y, f, w: w @ cvxpy.square(cvxpy.pos(1 - cvxpy.multiply(y, f))),
    "huber": lambda y, f, w: w @ cvxpy.huber(y - f, 1.0) / 2,
    "srfref/poisson": lambda y, f, w: w @ (cvxpy.exp(f) - cvxpy.multiply(y, f) + y * np.log(y + (y == 0)) - y),
    "tweedie": lambda y, f, w: w @ (2 * cvxpy.exp(f / 2) + 2 * cvxpy.multiply(y, cvxpy.exp(-f / 2)) - 4 * np.sqrt(y)),
    "cox": lambda y, f, w: sum(
        w[i] * (cvxpy.log_sum_exp((f + np.log(w))[y[:, 0] >= y[i, 0]]) - f[i]) for i in np.flatnonzero(y[:, 1])
    ),
}


def with_free(loss, **settings):
    plain = seeded(n=40, loss=loss if loss in ("logistic", "squared_hinge") else "squared")
    counts, times = np.round(np.exp(plain.y / 2)), np.c_[np.exp(-plain.y), np.arange(40) % 4 > 0]
    y = {"srfref/poisson": counts, "tweedie": counts, "cox": times}.get(loss, plain.y)
    return changed(
        plain, **{"y": y, "loss": loss, "free": [0, 2], "sample_weight": np.resize([1, 2.5], 40), **settings}
    )


def optimum(problem, loss, lam):
    Z, terms = written_out(problem)
    w, free, b = cvxpy.Variable(Z.shape[1]), cvxpy.Variable(2), cvxpy.Variable()
    penalty = cvxpy.norm1(w)
    if not problem.penalty.separable:
        penalty = 0.8 * penalty + 0.2 * sum(cvxpy.norm2(w[g]) for g in terms.groups if terms.is_rule[g[0]])
    risk = RISKS[loss](problem.y, Z @ w + problem.X[:, [0, 2]] @ free + b * (loss != "cox"), problem.sample_weight)
    return cvxpy.Problem(cvxpy.Minimize(risk + lam * penalty)).solve(cvxpy.CLARABEL)


@pytest.mark.parametrize("penalty", ["l1", "sparse_group"])
@pytest.mark.parametrize("loss", RISKS)
def test_the_optimum_with_free_terms_is_that_of_cvxpy(loss, penalty):
    problem = with_free(loss, penalty=penalty, max_efs=2)
    lam = srfref.lambda_max(problem) / 4
    solution, expected = srfref.fit(problem, lam, 1e-8), optimum(problem, loss, lam)
    assert solution.certificate.certified
    assert solution.certificate.primal == pytest.approx(expected, rel=1e-6)
    for enumerator in ("auto", "grid"):
        verdict = srfref.verify(problem, lam, solution.model, enumerator=enumerator)
        assert (verdict.status, verdict.primal) == ("pass", pytest.approx(expected, rel=1e-6))


@pytest.mark.parametrize("strategy", ["working_set", "safe_screening"])
@pytest.mark.parametrize("solver", ["active_set", "proximal_newton", "proximal_gradient", "coordinate_descent"])
def test_every_solver_knows_free_terms(solver, strategy):
    problem = with_free("logistic", max_efs=1)
    lam = srfref.lambda_max(problem) / 3
    expected = BruteForce(problem).solve(lam, 1e-9).certificate
    assert expected.certified
    assert srfref.fit(problem, lam, strategy=strategy, solver=solver).certificate.primal == pytest.approx(
        expected.primal
    )


def test_lambda_max_starts_from_the_regression_on_the_free_terms():
    problem = with_free("squared", sample_weight=None, linear=False)
    F = np.column_stack([np.ones(40), problem.X[:, [0, 2]]])
    slopes = np.linalg.lstsq(F, problem.y)[0]
    lam = srfref.lambda_max(problem)
    assert lam == pytest.approx(np.abs((problem.y - F @ slopes) @ written_out(problem)[0]).max())
    model = srfref.fit(problem, 1.001 * lam).model
    assert ([model.intercept, *model.linear[[0, 2]]], model.rules) == (pytest.approx(slopes), ())


def test_verify_fails_a_model_whose_free_weights_are_shrunk():
    problem = with_free("squared")
    lam = srfref.lambda_max(problem)
    verdict = srfref.verify(problem, lam, srfref.fit(changed(problem, free=None), lam).model)
    assert verdict.status == "fail"
    assert any("free terms" in reason for reason in verdict.reasons)


ROWS = np.arange(12.0)
COLUMNS = np.c_[ROWS % 3, 2 * (ROWS % 3) + 1, ROWS < 3, np.ones(12)]
SOME = np.r_[0, 0, 0, 1, 0, 1, 1, 0, 1, 0, 1, 1]


@pytest.mark.parametrize(
    ("loss", "y", "free", "message"),
    [
        ("squared", ROWS, [0, 1, 2], "'x0', 'x1' are collinear"),
        ("squared", ROWS, [0, 3], "'x3' are collinear, or constant"),
        ("logistic", 2 * SOME - 1, [0, 2], "in 'x2' separate the classes"),
        ("squared_hinge", np.where(ROWS < 3, 1, -1), [2], "separate the classes"),
        ("srfref/poisson", SOME, [0, 2], "in 'x2' single out rows"),
        ("cox", np.c_[ROWS, np.ones(12)], [2], "in 'x2' single out rows"),
        ("hinge", np.where(ROWS < 3, 1, -1), [0, 2], "in 'x2' separate the classes"),
        ("cox", np.c_[ROWS, ROWS >= 3], [0, 2], "in 'x2' are collinear, or constant"),  # among the rows at risk
        ("squared", ROWS, [4], "positions of features"),
        ("squared", ROWS, [True, False], "positions of features"),
    ],
)
def test_free_terms_without_best_weights_are_refused(loss, y, free, message):
    with pytest.raises(ValueError, match=message):
        srfref.Problem(COLUMNS, y, loss, free=free)


@pytest.mark.parametrize("far", [99999, -99999, 1e9])
def test_one_far_cell_is_no_separation(far):
    rng = np.random.default_rng(0)
    x = rng.normal(size=200)
    y = x + rng.logistic(size=200) > 0
    y[0], x[0] = far > 0, far  # so the row has no loss, and the others decide
    expected = sm.Logit(y[1:], sm.add_constant(x[1:])).fit(disp=False).params
    model = srfref.fit(srfref.Problem(x[:, None], 2 * y - 1, "logistic", free=[0]), 1e3).model
    assert [model.intercept, *model.linear] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("far", [1e9, -1e13])
def test_lambda_max_keeps_its_digits_beside_a_far_cell(far):
    """The free slope fits that row and is too small for any other, so the rest have the residuals of their mean."""
    plain = seeded(linear=False)
    X, cuts = np.c_[plain.X, np.r_[far, np.arange(29) % 3]], srfref.discretizers.Given([*plain.cuts, []])
    problem = srfref.Problem(X, plain.y, discretizer=cuts, linear=False, free=[3])
    expected = np.abs((plain.y[1:] - plain.y[1:].mean()) @ written_out(plain)[0][1:]).max()
    assert srfref.lambda_max(problem) == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("loss", ["logistic", "squared_hinge", "hinge", "cox"])
def test_separation_is_refused_exactly_when_it_holds(loss):
    """The middle two rows are in order, tied, or the wrong way round by a little."""
    x, y = np.arange(20.0), np.c_[np.arange(20), np.ones(20)] if loss == "cox" else np.repeat([-1, 1], 10)
    for step in (1e-4, 0.0):
        x[10] = x[9] + step
        with pytest.raises(srfref.api.FreeTermsError, match=r"separate the classes|infinite weight"):
            srfref.Problem(x[:, None], y, loss, free=[0])
    x[10] = x[9] - 1e-4
    assert srfref.Problem(x[:, None], y, loss, free=[0]).free == (0,)


def test_one_row_among_thousands_undoes_a_separation():
    X = np.random.default_rng(0).normal(size=(5000, 2))
    y = np.where(X[:, 1] > 0, 1, -1)
    with pytest.raises(srfref.api.FreeTermsError, match="'x1' separate the classes"):
        srfref.Problem(X, y, "hinge", free=[0, 1])
    y[np.argmin(np.abs(X - [0, 0.05]).sum(axis=1))] = -1
    assert srfref.Problem(X, y, "hinge", free=[0, 1]).free == (0, 1)


def awkward(seed):
    """A problem whose free terms are far from zero, nearly collinear or stray, and the same one in plain terms.

    All numbers are short binary fractions, so both have exactly the same optimum.
    """
    rng, n = np.random.default_rng(seed), 24
    X, u, v = rng.integers(0, 3, (n, 2)), *rng.integers(-8, 9, (2, n)) / 4
    signal = 1.0 * (X[:, 0] > 0) * (X[:, 1] < 2) + u / 4 + v / 4 + rng.logistic(size=n)
    loss, y = [
        ("squared", signal),
        ("logistic", np.where(signal > np.median(signal), 1, -1)),
        ("srfref/poisson", rng.poisson(np.exp(signal / 2))),
        ("cox", np.c_[rng.exponential(np.exp(-signal / 2)), np.ones(n)]),
        ("absolute", signal),
    ][seed % 5]
    F = [
        np.c_[u + 2.0 ** rng.integers(20, 51), v],
        np.c_[u, u + v * 2.0 ** -rng.integers(10, 22)],
        np.c_[u * 2.0**200, u * 2.0**-200 + v * 2.0**-210],
    ][seed % 3]
    weights = np.where(np.arange(n) == 0, 1e6, 1.0) if seed % 7 == 0 else rng.integers(1, 4, n)
    cuts = srfref.discretizers.Given([[0.5, 1.5]] * 2 + [[]] * 2)
    settings = {"discretizer": cuts, "linear": False, "free": [2, 3], "sample_weight": weights}
    return [srfref.Problem(np.c_[X, free], y, loss, **settings) for free in (F, np.c_[u, v])]


def exact_values(model, X):
    """The model's values in rational arithmetic, rounded once. Cox's are taken from the first row."""
    weights = [Fraction(w) for w in (model.intercept, *model.linear, *model.weights)]
    columns = np.column_stack([np.ones(len(X)), X, *(rule.holds(X) for rule in model.rules)])
    values = np.array([sum(w * Fraction(x) for w, x in zip(weights, row, strict=True)) for row in columns])
    return (values if model.intercept else values - values[0]).astype(float)


@pytest.mark.parametrize("seed", range(60))
def test_awkward_free_terms_earn_no_false_certificate(seed):
    problem, plain = awkward(seed)
    lam = srfref.lambda_max(plain) / 3
    assert srfref.lambda_max(problem) == pytest.approx(3 * lam, rel=1e-6)
    best = srfref.fit(plain, lam, 1e-8).certificate
    with warnings.catch_warnings(action="ignore", category=srfref.ConvergenceWarning):
        solution = srfref.fit(problem, lam)
    found, model = solution.certificate, solution.model
    true = problem.risk.value(exact_values(model, problem.X)) + lam * np.abs(model.weights).sum()
    assert found.dual <= best.primal * (1 + 1e-13)
    assert true <= found.primal * (1 + 1e-9) or not found.certified
    assert found.certified or seed % 3 == 0  # only a feature far from zero costs the model its digits


def test_a_free_feature_too_far_from_zero_is_not_certified():
    plain = awkward(0)[1]
    far = changed(plain, X=plain.X + np.array([0, 0, 1.7e15, 0]), sample_weight=None)
    with pytest.warns(srfref.ConvergenceWarning, match="precision"):
        assert not srfref.fit(far, 1.0).certificate.certified


@pytest.mark.parametrize("seed", [10, 25, 40, 55])
def test_the_sphere_holds_the_optimum_under_nearly_collinear_free_terms(seed):
    problem, plain = awkward(seed)
    lam = srfref.lambda_max(plain) / 3
    solution, best = srfref.fit(problem, lam, 1e-7), srfref.fit(plain, lam, 1e-12).certificate
    found, f = solution.certificate, solution.model.decision_function(problem.X)
    gap = padded_gap(problem, lam, found.dual, found.dual, found.theta, f)  # the margin alone
    assert found.dual - best.primal < gap
    assert np.linalg.norm(found.theta - best.theta) < np.sqrt(2 * (gap + found.gap) / problem.risk.gamma) / lam


def test_shares_that_one_heavy_row_blurs_earn_no_certificate():
    problem = seeded(penalty="l1:standardize=true", sample_weight=np.r_[1e14, np.linspace(1, 2, 29)], loss="logistic")
    with pytest.warns(srfref.ConvergenceWarning, match="one row weighs"):
        srfref.fit(problem, srfref.lambda_max(problem) / 3)


def test_what_cannot_state_free_terms_says_so(tmp_path):
    problem = with_free("squared")
    with pytest.raises(ValueError, match="free terms"):
        write_case(tmp_path / "case.json", Case(problem, 1.0))
    with pytest.raises(ValueError, match="free terms"):
        srfref.verify(problem, 1.0, srfref.RuleModel(), exact=True)
    with pytest.raises(ValueError, match="both free and monotone"):
        changed(problem, monotone=[1, 0, 0])


@pytest.mark.parametrize("power", [1, 1.01, 1.5, 1.99, 2])
def test_tweedie_is_half_the_deviance_and_keeps_its_contract(power):
    y, f = np.array([0.0, 0.3, 2.0, 50.0])[int(power == 2) :], np.array([0.5, -1.0, 0.7, 3.0])[int(power == 2) :]
    assert Tweedie(power).value(y, f).mean() == pytest.approx(mean_tweedie_deviance(y, np.exp(f), power=power) / 2)
    srfref.testing.check(Tweedie(power))
