"""The parts of the stepwise search, each against real refits or against a list of all its options."""

import itertools

import numpy as np
import pandas as pd
import pytest

from srfref.estimators import SafeRuleFitClassifier, SafeRuleFitRegressor
from srfref.tables.columns.conditions import Condition, LinearTerm, RuleTerm
from srfref.tables.columns.source import source_of
from srfref.tables.selection.histograms import Histograms
from srfref.tables.selection.moves import Moves
from srfref.tables.selection.prepare import prepare
from srfref.tables.selection.refit import Ridge
from srfref.tables.selection.settings import Settings
from srfref.tables.selection.targets import TrainingTable
from srfref.tables.selection.variants import slid


def prepared(seed, n=300):
    """The rows, and their target in standard units."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.integers(0, 8, (n, 3)), columns=list("abc")).assign(d=rng.choice(list("pqrstu"), n))
    y = 1.0 * ((X.a > 3) & (X.b <= 4)) + 0.2 * np.minimum(X.c, 4) + 0.5 * X.d.isin(["q", "t"]) + rng.normal(0, 0.5, n)
    table = TrainingTable(source_of(X), y.to_numpy(), np.ones(n), "y")
    data = prepare(table, Settings.of({"loss": "squared"}), None, 0).rows
    return data, data.risks[0].y


def above(**cuts):
    return RuleTerm(tuple(Condition(name, cut) for name, cut in cuts.items()))


def ridge_fit(columns, y, ridge=1e-9):
    """The least value of half the squared error plus the ridge, and the intercept and weights that give it."""
    Z, ridges = np.column_stack([np.ones(len(y)), *columns]), np.diag([0.0, *[ridge] * len(columns)])
    weights = np.linalg.solve(Z.T @ Z + ridges, Z.T @ y)
    return (((y - Z @ weights) ** 2).sum() + weights @ ridges @ weights) / 2, weights


@pytest.mark.parametrize("seed", range(3))
def test_the_gain_of_every_move_is_that_of_a_refit(seed):
    data, y = prepared(seed)
    terms = [above(a=2.5), LinearTerm("c", 3.0), above(a=3.5), above(a=3.5, b=4.5), LinearTerm("c", 3.0, upper=4.0)]
    design, ones = data.design(terms)[0], np.ones((1, len(y)))
    before, weights = ridge_fit(design[1:3], y, 2.0)
    plain_ridge, bounds = Ridge(2.0, knee=1e3), np.full((2, 6), np.inf) * [[-1], [1]]
    residual = (y - weights @ design[:3])[None]
    gains, _ = Moves(design, weights[None], plain_ridge, np.arange(6) > 0, bounds, residual, ones, ones).of_first
    for leaves, enters in itertools.product(range(3), (0, 3, 4, 5)):  # 0 is "none"
        after = [design[k] for k in (1, 2, enters) if k not in (0, leaves)]
        assert gains[leaves, enters] == pytest.approx(before - ridge_fit(after, y, 2.0)[0], abs=1e-2)


def test_the_ridge_at_a_weight_has_the_gradient_of_the_penalty():
    ridge, weights = Ridge(3.0, 0.5), np.array([[0.01, 0.7, 40.0]])
    slopes = (ridge.of(weights + 1e-6) - ridge.of(weights - 1e-6)) / 2e-6
    np.testing.assert_allclose(ridge.at(weights) * weights[0], slopes, rtol=1e-5)
    assert slopes[[0, 2]] == pytest.approx([3 * 0.01, 3 * 0.5**2 / 40], rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("parent", [(), (Condition("a", 3.5),)])
def test_a_parent_gets_its_best_condition(seed, parent):
    data, y = prepared(seed)
    (children,) = Histograms(data).grow([(parent, y[None])], np.ones((1, len(y))), 1e-9)
    sides = [side for cut in np.arange(0.5, 7) for side in ((cut, np.inf), (-np.inf, cut))]
    options = [data.holds([*parent, Condition(name, *side)]) for name in "abc" for side in sides]
    assert ridge_fit([data.values(children[0])], y)[0] == pytest.approx(min(ridge_fit([z], y)[0] for z in options))


@pytest.mark.parametrize("seed", range(3))
def test_a_bound_slides_to_its_best_cut_and_a_list_to_its_best_levels(seed):
    data, y = prepared(seed)
    cuts = [above(a=cut) for cut in np.arange(0.5, 7)]
    lists = [
        RuleTerm((Condition("d", levels=some),)) for k in range(1, 6) for some in itertools.combinations("pqrstu", k)
    ]
    for options in (cuts, lists):
        moved = slid(data, options[0], y[None], np.ones((1, len(y))), 1e-9, 0.0)
        best = min(ridge_fit([data.values(option)], y)[0] for option in options)
        assert ridge_fit([data.values(moved)], y)[0] == pytest.approx(best)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", [SafeRuleFitRegressor, SafeRuleFitClassifier])
def test_parity_on_three_columns_is_found(kind, seed):
    rng = np.random.default_rng(seed)
    X = rng.integers(0, 2, (3000, 12))
    odd = X[:, [2, 5, 9]].sum(axis=1) % 2
    estimator = kind().fit(X[:1500], (odd ^ (rng.random(3000) < 0.05))[:1500])
    assert (np.round(estimator.predict(X[1500:])) == odd[1500:]).all()
    assert estimator.cv_score_ > 0.7


@pytest.mark.parametrize("seed", range(4))
def test_a_step_without_noise_is_one_rule(seed):
    X = np.random.default_rng(seed).normal(size=(500, 4))
    y = 2.0 * (X[:, 1] > 0.37)
    estimator = SafeRuleFitRegressor().fit(X, y)
    assert estimator.n_terms_ == 1
    np.testing.assert_allclose(estimator.predict(X), y, atol=1e-3)


@pytest.mark.parametrize("q", [0.1, 0.9])
def test_a_quantile_model_misses_its_share_of_new_rows(q):
    rng = np.random.default_rng(0)
    X = rng.random((22_000, 4))
    y = np.exp(X[:, 0] + (X[:, 1] > 0.6) + (0.4 + 0.5 * X[:, 2]) * rng.normal(size=len(X)))
    estimator = SafeRuleFitRegressor(loss=f"quantile:q={q}").fit(X[:2000], y[:2000])
    below = y[2000:] < estimator.predict(X[2000:])
    assert below.mean() == pytest.approx(q, abs=0.025)
    assert below[X[2000:, 1] > 0.6].mean() == pytest.approx(q, abs=0.04)
    assert estimator.cv_score_ == pytest.approx(estimator.score(X[2000:], y[2000:]), abs=0.06)


@pytest.mark.parametrize("settings", [{}, {"refit": False}, {"condense": False}])
@pytest.mark.parametrize("loss", ["absolute", "hinge"])
def test_every_route_takes_a_loss_with_a_corner(loss, settings):
    rng = np.random.default_rng(0)
    X = rng.integers(0, 6, (300, 3))
    truth = (X[:, 0] > 2) & (X[:, 1] < 4)
    if loss == "hinge":
        estimator = SafeRuleFitClassifier(loss=loss, cv=3, **settings).fit(X, truth ^ (rng.random(300) < 0.05))
    else:
        estimator = SafeRuleFitRegressor(loss=loss, cv=3, **settings).fit(X, truth + 0.1 * rng.standard_cauchy(300))
    assert (np.round(estimator.predict(X)) == truth).mean() > 0.98
    assert not settings or estimator.certificate_.certified


def test_counts_beyond_single_precision_give_a_model():
    rng = np.random.default_rng(0)
    X, counts = rng.normal(size=(500, 6)), rng.integers(10**5, 10**6, 500)
    estimator = SafeRuleFitRegressor(observations="weights", max_terms=1, cv=2).fit(X, 1.0 * (X[:, 0] > 0), counts)
    np.testing.assert_array_equal(np.round(estimator.predict(X)), X[:, 0] > 0)
