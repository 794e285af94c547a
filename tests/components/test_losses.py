"""The numerical conjugate, the links, and the built-in Poisson loss."""

from decimal import Decimal, localcontext

import numpy as np
import pytest
from generators import seeded
from scipy import stats
from scipy.special import xlogy
from sklearn.linear_model import PoissonRegressor
from srfref_extras import Gamma, Huber, Probit

import srfref
from srfref.losses import Logistic, Loss, Poisson, Squared, SquaredHinge, conjugate
from srfref.losses.links import MEANS, PROBABILITIES
from srfref.oracle import BruteForce


def bare(loss):
    """The same loss, with only its value and derivatives."""
    members = {name: getattr(loss, name) for name in ("value", "derivative", "second_derivative", "targets", "link")}
    return type("Bare", (Loss,), members)()


def dual_points(loss, spread, n=2000):
    rng = np.random.default_rng(0)
    y = {"real": rng.normal(0, 3, n), "binary": rng.choice([-1.0, 1.0], n)}.get(loss.targets, rng.poisson(2, n) * 1.0)
    return y, loss.derivative(y, rng.normal(0, spread, n)) * rng.choice([1.0, 1 - 1e-9, 0.7, 1e-6, 0.0], n)


CLOSED_FORMS = pytest.mark.parametrize("loss", [Squared(), Logistic(), SquaredHinge(), Huber(0.3), Poisson()], ids=repr)


@CLOSED_FORMS
@pytest.mark.parametrize("spread", [1e-8, 1, 30])
def test_the_numerical_conjugate_is_safe_and_tight(loss, spread):
    y, v = dual_points(loss, spread)
    exact = loss.conjugate(y, v)
    error = (bare(loss).conjugate(y, v) - exact) / (1 + np.abs(exact) + np.abs(v * y))
    assert error.min() >= -1e-15
    assert error.max() <= 1e-12


@CLOSED_FORMS
@pytest.mark.parametrize("steps", [1, 2, 4])
def test_a_search_that_stops_early_errs_upwards(loss, steps, monkeypatch):
    monkeypatch.setattr(conjugate, "MAX_STEPS", steps)
    y, v = dual_points(loss, 3)
    assert (bare(loss).conjugate(y, v) >= loss.conjugate(y, v) - 1e-12 * (1 + np.abs(v))).all()


def test_the_numerical_conjugate_knows_its_domain():
    y, v = np.full(5, 2.0), np.array([-5.0, -1.0 - 1e-9, -1.0 - 1e-13, 1.0, 1.001])
    np.testing.assert_allclose(bare(Huber()).conjugate(y, v), [np.inf, np.inf, -1.5, 2.5, np.inf])
    # Here the top lies at infinity.
    np.testing.assert_allclose(
        bare(Logistic()).conjugate(np.ones(3), np.array([-1, 0, 1e-9])), [0, 0, np.inf], atol=1e-12
    )


def test_the_numerical_conjugate_reaches_far_into_a_gaussian_tail():
    y, f = np.ones(3), np.array([10.0, 30.0, 36.0])
    v = Probit().derivative(y, f)
    assert -1e-280 < v[-1] < 0
    np.testing.assert_allclose(bare(Probit()).conjugate(y, v), v * f - Probit().value(y, f), rtol=1e-9)


def test_the_examples_conjugates_match_formulas_worked_out_by_hand():
    y, v = np.geomspace(1e-6, 1e9, 50), np.linspace(-30, 0.999, 50)
    np.testing.assert_allclose(Gamma().conjugate(y, v), xlogy(1 - v, 1 - v) + v * (1 + np.log(y)), rtol=1e-12)
    y, p = np.linspace(-9, 9, 50), np.linspace(0, 1, 50)
    expected = (p - 0.75) * y + 0.01 * (xlogy(p, p) + xlogy(1 - p, 1 - p))
    np.testing.assert_allclose(srfref.losses.Quantile(0.75).smoothed(0.01).conjugate(y, p - 0.75), expected, atol=1e-12)


@pytest.mark.parametrize("name", ["squared", "logistic", "huber:delta=0.3"])
def test_a_bare_loss_is_certified_far_below_the_default_tolerance(name):
    problem = seeded(loss=name)
    assert bare(problem.loss).gamma is None
    found = srfref.fit(seeded(loss=bare(problem.loss)), 1.0, tol=1e-10).certificate
    assert found.certified
    assert found.primal == pytest.approx(BruteForce(problem).solve(1.0).certificate.primal, rel=1e-9)


def test_links_are_the_distribution_functions_that_they_name():
    f = np.array([-800, -30, -2, 0, 0.7, 30, 800.0])
    expected = {
        "logit": stats.logistic,
        "half_logit": stats.logistic(scale=0.5),
        "probit": stats.norm,
        "cloglog": stats.gumbel_l,
        "loglog": stats.gumbel_r,
        "log": stats.weibull_max(1),
        "margin": stats.uniform(-1, 2),
    }
    for name, probability in PROBABILITIES.items():
        with np.errstate(over="ignore"):
            wanted = expected[name].cdf(f)
        np.testing.assert_allclose(probability(f), wanted, atol=1e-300)
    np.testing.assert_allclose(MEANS["softplus"](np.log(np.expm1([0.1, 5.0]))), [0.1, 5.0])


def test_an_unknown_link_is_refused_before_any_fit():
    class Odd(Logistic):
        link = "cauchit"

        def check_targets(self, y):
            """Accept anything."""

    with pytest.raises(ValueError, match=r"unknown link 'cauchit'.*logit.*probit"):
        srfref.Problem([[0], [1]], [-1, 1], Odd())
    with pytest.raises(ValueError, match="unknown link"):
        srfref.estimators.SafeRuleFitClassifier(loss=Odd()).fit([[0], [1]] * 10, [0, 1] * 10)
    with pytest.raises(srfref.testing.ConformanceError, match=r"known targets and link: .* unknown link"):
        srfref.testing.check(Odd())


@pytest.mark.parametrize(
    ("targets", "good", "bad"),
    [
        ("nonnegative", [0, 2.5], [[0, 0], [-1, 2]]),
        ("positive", [1e-9, 2], [[0, 2]]),
        ("fraction", [0, 1], [[0, 0], [1, 1], [0.5, 1.5], [-0.1, 0.5]]),
    ],
)
def test_kinds_of_targets(targets, good, bad):
    loss = type("Mine", (Squared,), {"targets": targets})()
    loss.check_targets(np.array(good))
    for y in bad:
        with pytest.raises(ValueError, match="the Mine loss needs targets"):
            loss.check_targets(np.array(y))


@pytest.mark.parametrize("y", [0.0, 1e-200, 0.3, 7.0, 1e12])
def test_poisson_keeps_its_digits(y):
    f = np.log(y or 1.0) + np.array([-9.0, -0.3, 1e-3, 0.9, 4.0])
    with localcontext(prec=60):
        d = Decimal(y)
        expected = [float(Decimal(x).exp() - d * Decimal(x) + (d * d.ln() if y else 0) - d) for x in f]
    np.testing.assert_allclose(Poisson().value(np.full(5, y), f), expected, rtol=1e-9)


def claims(n=40):
    rng = np.random.default_rng(3)
    X, years = rng.integers(0, 3, (n, 2)), rng.uniform(0.2, 6, n)
    return X, rng.poisson(years * np.exp(1.2 * (X[:, 0] > 0) * (X[:, 1] < 2) - 0.5)), years


def test_exposure_as_row_weight_is_the_regression_with_an_offset():
    import cvxpy as cp

    X, counts, years = claims()
    problem = srfref.Problem(X, counts / years, "srfref/poisson", sample_weight=years)
    Z = np.column_stack([X, BruteForce(problem).matrix])
    weights, intercept = cp.Variable(Z.shape[1]), cp.Variable()
    log_mean = Z @ weights + intercept + np.log(years)
    deviance = cp.sum(cp.exp(log_mean)) - counts @ log_mean + (xlogy(counts, counts) - counts).sum()
    best = cp.Problem(cp.Minimize(deviance + 3 * cp.norm1(weights))).solve(cp.CLARABEL)
    found = srfref.fit(problem, 3.0, tol=1e-10)
    assert found.certificate.certified
    assert found.certificate.primal == pytest.approx(best, rel=1e-6)
    np.testing.assert_allclose(years * np.exp(found.model.decision_function(X)), np.exp(log_mean.value), rtol=1e-3)


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e9])
def test_poisson_on_amounts_in_any_unit_is_scikit_learn_s(unit):
    X, counts, years = claims()
    amounts = counts / years + 0.1
    peer = PoissonRegressor(alpha=0, solver="newton-cholesky", tol=1e-12).fit(X, amounts)
    problem = srfref.Problem(X, unit * amounts, Poisson(), discretizer=srfref.discretizers.Given([[], []]))
    found = srfref.fit(problem, 1e-4 * unit, tol=1e-9)
    assert found.certificate.certified
    np.testing.assert_allclose(np.exp(found.model.decision_function(X)) / unit, peer.predict(X), rtol=1e-3)


def test_the_estimator_predicts_rates():
    X, counts, years = claims(400)
    model = srfref.estimators.SafeRuleFitRegressor(loss="srfref/poisson", max_terms=3, cv=2)
    rates = model.fit(X, counts / years, sample_weight=years).predict([[0, 0], [1, 1]])
    np.testing.assert_allclose(rates, np.exp([-0.5, 0.7]), rtol=0.15)
