"""The textbook against brute force, the fast engine and closed forms."""

from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from generators import LOSSES, PENALTIES, objective, problems, seeded
from hypothesis import given, settings
from srfref_extras import ElasticNet, Gamma, Huber, NonNegativeLasso, Poisson, Probit

import srfref
from srfref import textbook
from srfref.losses import Logistic, Squared
from srfref.oracle import BruteForce
from srfref.penalties import L1, SparseGroup
from srfref.penalties.sparse_group import epsilon_norms
from srfref.textbook import descent
from srfref.textbook.tree import enumerate_rules


def unweighted(problem):
    """The same problem without row weights, which the paper lacks, for the engine and for the textbook."""
    limits = {name: getattr(problem, name) for name in ("max_efs", "min_support", "closed", "linear")}
    cuts = srfref.discretizers.Given(problem.cuts)
    engine = srfref.Problem(problem.X, problem.y, problem.loss, problem.penalty, cuts, **limits)
    return engine, (problem.X, problem.y, problem.cuts, problem.loss, problem.penalty), limits


def random_problem(seed):
    """Ties, features of any scale, cuts on and outside the values, and every limit on rules."""
    rng = np.random.default_rng(seed)
    n, d, loss = rng.integers(5, 40), rng.integers(1, 4), LOSSES[seed % 3]
    X = rng.normal(size=(n, d)).round(rng.integers(2)) * 10.0 ** rng.integers(-2, 4, d) + rng.choice([0, 1e4])
    y = 2.0 * (X[:, 0] > np.median(X[:, 0])) + rng.normal(size=n)
    y = y if loss == "squared" else np.where(y > np.median(y), 1, -1)
    cuts = srfref.discretizers.Given([rng.choice([*x, x.min() - 1], rng.integers(1, 4)) for x in X.T])
    limits = [None, 1, 2][rng.integers(3)], int(rng.choice([1, 1, 4])), rng.random() < 0.5, rng.random() < 0.5
    return srfref.Problem(X, y, loss, PENALTIES[seed // 3 % 3], cuts, *limits)


@pytest.mark.parametrize("seed", range(45))
def test_the_textbook_agrees_with_the_engine(seed):
    problem, parts, limits = unweighted(random_problem(seed))
    largest = textbook.lambda_max(textbook.Setting(*parts, **limits))
    assert largest == pytest.approx(srfref.lambda_max(problem, exact=False), rel=1e-9, abs=1e-12)
    lambdas = (largest or 1.0) * np.array([1.0, 0.5, 0.1])
    fast = srfref.fit_path(problem, lambdas, tol=1e-9)
    for result, solution in zip(textbook.fit_path(*parts, lambdas, **limits), fast, strict=True):
        assert result.objective == pytest.approx(solution.certificate.primal, rel=1e-6)
        assert result.objective - result.gap <= solution.certificate.primal * (1 + 1e-12)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("penalty", PENALTIES)
def test_the_textbook_returns_the_model_that_it_scored(loss, penalty):
    problem, parts, limits = unweighted(seeded(n=20, d=2, loss=loss, penalty=penalty))
    lambdas = srfref.lambda_max(problem) * np.array([0.5, 0.3, 0.28])
    result = textbook.fit_path(*parts, lambdas, **limits)[-1]
    rules = [srfref.Rule(*bounds) for bounds in result.rules]
    model = srfref.RuleModel(result.intercept, result.linear, rules, list(result.rules.values()))
    assert objective(problem, result.lam, model) == pytest.approx(result.objective, rel=1e-12)
    assert result.objective == pytest.approx(BruteForce(problem).solve(result.lam).certificate.primal, rel=1e-6)
    assert 0 < len(rules) <= result.n_candidates < problem.n_rules - 1


@pytest.mark.parametrize("loss", [Huber(0.5), Poisson()], ids=repr)
@pytest.mark.parametrize("penalty", [L1(), SparseGroup(), ElasticNet(), NonNegativeLasso()], ids=repr)
def test_the_textbook_with_plugins(loss, penalty):
    base = seeded(n=20, d=2)
    problem = srfref.Problem(base.X, np.round(2 * np.abs(base.y)), loss, penalty, "quantile:m=3")
    for result in textbook.fit_path(problem.X, problem.y, problem.cuts, loss, penalty, [2.0, 1.0]):
        assert result.objective == pytest.approx(BruteForce(problem).solve(result.lam).certificate.primal, rel=1e-6)
    assert result.rules
    assert (min(*result.rules.values(), *result.linear) >= 0) == isinstance(penalty, NonNegativeLasso)


@pytest.mark.parametrize("loss", [Gamma(), Probit(), srfref.losses.Quantile().smoothed(0.1)], ids=repr)
def test_the_textbook_with_more_plugin_losses(loss):
    base = seeded(n=12, d=2)
    y = np.sign(base.y - np.median(base.y)) if loss.targets == "binary" else np.exp(base.y / 2)
    problem = srfref.Problem(base.X, y, loss, discretizer="quantile:m=2")
    lam = srfref.lambda_max(problem) / 2
    (result,) = textbook.fit_path(problem.X, y, problem.cuts, loss, L1(), [lam])
    assert result.objective == pytest.approx(srfref.fit(problem, lam, tol=1e-8).certificate.primal, rel=1e-6)


@settings(max_examples=100)
@given(problems(["squared"], ["l1"]))
def test_the_textbook_meets_each_rule_once(case):
    problem, parts, limits = unweighted(case[0])
    setting, theta = textbook.Setting(*parts, **limits), np.full(len(problem.y), 2.0)  # every rule scores over 1
    met = Counter(srfref.Rule(*setting.bounds(rule)) for rule in enumerate_rules(setting, theta, 0.0))
    assert Counter({rule: count for rule, count in met.items() if rule.features}) == Counter(BruteForce(problem).rules)


@pytest.mark.parametrize("epsilon", [0.001, 0.2, 0.5, 0.999, 1.0])
def test_the_vectorised_epsilon_norm_is_the_plain_one(epsilon):
    rng = np.random.default_rng(0)
    group = rng.permutation(np.repeat(np.arange(40), rng.integers(1, 9, 40)))
    values = rng.choice([0, 1, -1, 1.001, 0.9, -2.5, 1e-9, 40], len(group))
    expected = [textbook.epsilon_norm(values[group == g], epsilon) for g in range(40)]
    np.testing.assert_allclose(epsilon_norms(values, group, epsilon), expected, rtol=1e-10)
    assert textbook.epsilon_norm([-2] * 9, epsilon) == pytest.approx(3 * 2 / (3 * (1 - epsilon) + epsilon))


def test_the_soft_threshold_update_is_the_proximal_step():
    setting = textbook.Setting(*unweighted(seeded(d=2, penalty="l1:length_cost=0.3"))[1])
    Z, terms = setting.columns(enumerate_rules(setting, np.zeros(setting.n), radius=100.0))
    w = np.random.default_rng(0).normal(size=len(terms))
    arguments = setting, 2.0, Z, terms, w, Z @ w, np.arange(len(w)) > 0
    plain = descent.lasso_pass(*arguments)
    np.testing.assert_allclose(plain, descent.proximal_pass(*arguments), atol=1e-12)
    assert plain[0] == w[0]
    assert 0 < np.count_nonzero(plain[1:]) < len(w) - 1


def test_the_textbook_s_default_path_starts_at_lambda_max():
    path = textbook.fit_path([[1], [2]], [0, 4], [[1.5]], Squared(), L1(), None, linear=False)
    lambdas = np.geomspace(2, 0.02, 100)
    np.testing.assert_allclose([(r.lam, r.objective) for r in path], np.c_[lambdas, 4 * lambdas - lambdas**2])


@pytest.mark.parametrize("penalty", [L1(), SparseGroup()])
@pytest.mark.parametrize(("y", "best"), [([0.1] * 3, 0), ([0, 0, 0], 0), ([0, 3e-20, 0], 3e-40), ([9e9, 0, 0], 27e18)])
def test_the_textbook_without_any_term(penalty, y, best):
    (result,) = textbook.fit_path([[1], [2], [3]], y, [[]], Squared(), penalty, [1.0], linear=False)
    assert result.objective == pytest.approx(best, rel=1e-9, abs=1e-30 * (best == 0))


def test_the_textbook_says_when_it_stops_early(monkeypatch):
    monkeypatch.setattr(descent, "MAX_STEPS", 10)
    with pytest.warns(srfref.ConvergenceWarning, match="the gap is still"):
        textbook.fit_path(*unweighted(seeded(d=2))[1], [0.05])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"loss": "squared"}, "must be objects"),
        ({"cuts": []}, "0 lists of cuts"),
        ({"y": [1]}, "1 targets"),
        ({"loss": Logistic()}, "labels -1 and"),
        ({"lambdas": [0]}, "lambda must be a positive"),
        ({"min_support": 0}, "min_support"),
    ],
)
def test_the_textbook_names_bad_input(change, message):
    good = {"X": [[1], [2]], "y": [0, 4], "cuts": [[1.5]], "loss": Squared(), "penalty": L1(), "lambdas": [1]}
    with pytest.raises((TypeError, ValueError), match=message):
        textbook.fit_path(**good | change)


def test_the_textbook_is_short():
    assert sum(len(path.read_text("utf-8").splitlines()) for path in Path(textbook.__path__[0]).glob("*.py")) < 600
