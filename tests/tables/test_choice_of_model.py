"""Models are as short as the truth, and their scores are honest. The truth is planted, so it is known."""

import numpy as np
import pandas as pd
import pytest
from generators import mixed_table
from scipy.optimize import lsq_linear
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss, r2_score, roc_auc_score
from sklearn.model_selection import KFold, cross_val_predict

import srfref
from srfref.core.risk import Risk
from srfref.estimators import SafeRuleFitClassifier, SafeRuleFitRegressor
from srfref.losses import Logistic, Squared
from srfref.penalties import L1
from srfref.tables.selection import rows as preparing
from srfref.tables.selection.objective import Objective, Softmax
from srfref.tables.selection.refit import newton


def normal_table(n, d=3, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(rng.normal(size=(n, d)), columns=list("abcdef")[:d]), rng


def texts(estimator):
    return estimator.rule_table().term.tolist()[1:]


def test_a_box_between_the_cuts_is_one_rule():
    X, rng = normal_table(500)
    box = (X.a > 0.07) & (X.b > -0.31) & (X.c <= 0.29)
    model = SafeRuleFitRegressor().fit(X, 3.0 * box + rng.normal(0, 0.3, 500))
    assert model.n_terms_ == 1
    np.testing.assert_array_equal(model.transform(X)[:, 0], box)
    assert model.rule_table().weight[1] == pytest.approx(3, abs=0.1)
    assert model.model_.record.condensed
    assert "optim" not in str(model.model_)


def test_a_step_in_the_top_two_percent_is_one_rule():
    X, rng = normal_table(600, 2)
    top = X.a > X.a.quantile(0.98)
    model = SafeRuleFitRegressor().fit(X, 4.0 * top + rng.normal(0, 0.4, 600))
    np.testing.assert_array_equal(model.transform(X).T, [top])
    assert model.n_terms_ == 1


@pytest.mark.parametrize("kind", ["plain", "oversampled", "heavy weights", "one positive"])
def test_noise_gives_the_empty_model(kind):
    X, rng = normal_table(150)
    y = np.arange(150) < (1 if kind == "one positive" else 20)
    weights = {"oversampled": 1 + 8 * y, "heavy weights": rng.integers(100, 3000, 150)}.get(kind)
    model = SafeRuleFitClassifier().fit(X, y, sample_weight=weights)
    assert model.n_terms_ == 0
    assert "Note: the model is empty, since" in str(model.model_)
    np.testing.assert_allclose(model.predict_proba(X)[:, 1], np.average(y, weights=weights))


def test_a_table_of_few_distinct_rows_still_validates():
    rng = np.random.default_rng(0)
    X = rng.integers(0, 2, (3000, 5))
    y = rng.random(3000) < np.where(X[:, 0] & X[:, 3], 0.8, 0.2)
    assert texts(SafeRuleFitClassifier().fit(X, y)) == ["x0 is 1 and x3 is 1"]


def test_a_stray_cell_is_named_and_changes_little():
    rng = np.random.default_rng(0)
    clean = pd.DataFrame({"age": rng.integers(20, 70, 120), "smoker": rng.random(120) < 0.4})
    clean["cost"] = 10.0 * clean.age + 300 * clean.smoker + rng.normal(0, 30, 120)
    typed = clean.copy()
    typed.loc[7, "age"] = 99999
    model = SafeRuleFitRegressor().fit(typed[["age", "smoker"]], typed.cost)
    assert np.abs(model.predict(clean[["age", "smoker"]]) - 10 * clean.age - 300 * clean.smoker).mean() < 15
    assert "'age' has one value that is far from all others" in str(model.model_)


def test_a_refit_keeps_each_sign_or_drops_the_term():
    X, rng = normal_table(200, seed=3)
    X["b"], y = X.a + 0.3 * X.b, np.sin(2 * X.a) + X.a * X.c + rng.normal(0, 0.2, 200)
    model = SafeRuleFitRegressor(condense=False).fit(X, y)
    lasso = model._fit.path[-1][1]
    assert model.model_.record.refit > 0
    assert all(term.weight * lasso[term.term] > 0 for term in model.model_.terms)


def test_a_bounded_refit_is_bounded_least_squares():
    rng = np.random.default_rng(0)
    design = np.vstack([np.ones(40), rng.normal(size=40) + 0.4 * rng.normal(size=(6, 40))])
    y, lower = rng.normal(size=7) @ design, np.array([-np.inf, 0, 0, 0, -np.inf, -0.1, 0])
    upper = np.array([np.inf, np.inf, np.inf, np.inf, 0, 0.1, np.inf])
    _, found, _ = newton(Objective([Risk(Squared(), y, np.ones(40))]), design, np.zeros((1, 7)), 0.0, (lower, upper))
    np.testing.assert_allclose(found[0], lsq_linear(design.T, y, (lower, upper), "bvls").x, atol=1e-7)


def test_the_softmax_refit_is_multinomial_logistic_regression():
    X, rng = normal_table(200)
    y = (X.to_numpy() + rng.gumbel(size=(200, 3))).argmax(axis=1)
    objective = Softmax([Risk(Logistic(), np.where(y == k, 1.0, -1.0), np.ones(200)) for k in range(3)])
    _, found, _ = newton(
        objective, np.vstack([np.ones(200), X.T]), np.zeros((3, 4)), np.array([0, 2, 2, 2]), (-np.inf, np.inf)
    )
    np.testing.assert_allclose(found[:, 1:], LogisticRegression(C=0.5, tol=1e-10).fit(X, y).coef_, atol=1e-5)


def test_the_scores_are_those_of_scikit_learn_on_the_same_folds():
    """One 0/1 column leaves each fold one model to fit, so an outer cross-validation finds the same ones."""
    rng = np.random.default_rng(0)
    X, cv = rng.integers(0, 2, (400, 1)), KFold(4)
    y = 3.0 * X[:, 0] + rng.normal(size=400)
    score = SafeRuleFitRegressor(cv=cv).fit(X, y).cv_scores_["R2"]
    assert score.value == pytest.approx(r2_score(y, cross_val_predict(SafeRuleFitRegressor(), X, y, cv=cv)), abs=5e-3)
    assert score.constant == pytest.approx(0, abs=0.02)
    assert 0 < score.spread < 0.1

    model, labels = SafeRuleFitClassifier(cv=cv).fit(X, y > 1.5), y > 1.5
    p = cross_val_predict(SafeRuleFitClassifier(), X, labels, cv=cv, method="predict_proba")[:, 1]
    assert model.cv_score_ == pytest.approx(np.mean([roc_auc_score(labels[t], p[t]) for _, t in cv.split(X)]), abs=1e-5)
    assert model.cv_scores_["log loss"].value == pytest.approx(log_loss(labels, p), abs=0.01)
    assert model.cv_scores_["AUC"].constant == 0.5


def test_the_score_is_printed_and_saved(tmp_path):
    model = SafeRuleFitRegressor().fit(*mixed_table())
    model.save(tmp_path / "model.json")
    loaded = srfref.load(tmp_path / "model.json")
    assert loaded == model.model_
    assert f"R² {model.cv_score_:.3f} ±" in str(loaded)
    by_size = [size.value for size in loaded.record.by_size]
    assert by_size == sorted(by_size)


@pytest.mark.parametrize("settings", [{"refit": False}, {"cv": None}, {"closed": True}, {"penalty": "sparse_group"}])
def test_condensing_is_skipped_where_it_must_be(settings):
    X, rng = normal_table(100, 2)
    model = SafeRuleFitRegressor(**{"cv": 2, "max_terms": 8} | settings).fit(
        X, 3.0 * (X.a > 0.11) + rng.normal(0, 0.1, 100)
    )
    assert model.n_terms_ > 0
    assert not model.model_.record.condensed


def test_the_default_fit_keeps_to_the_limits_on_rules():
    X, rng = normal_table(300)
    y = 5.0 * ((X.a > 0.13) & (X.b > 0.13)) + 2.0 * ((X.a < 0) & (X.b < 0) & (X.c > 0)) + 3.0 * (X.c > 1.9)
    model = SafeRuleFitRegressor(max_efs=2, min_support=40, cv=3, max_terms=5).fit(X, y + rng.normal(0, 0.2, 300))
    assert model.model_.record.condensed
    assert model.transform(X).sum(axis=0).min() >= 40
    assert max(len(rule.term.columns) for rule in model.model_.rules) == 2


def test_the_default_fit_keeps_to_the_cuts_that_the_user_gave():
    X, rng = normal_table(300)
    y = 3.0 * ((X.a > 0.1) & (X.b > -0.9) & (X.c > -0.9)) + rng.normal(0, 0.2, 300)
    cuts = srfref.discretizers.Given([[-1, 0, 1]] * 3)
    model = SafeRuleFitRegressor(discretizer=cuts, cv=3, max_terms=1).fit(X, y)
    np.testing.assert_array_equal(model.transform(X)[:, 0], (X.a > 0) & (X.b > -1) & (X.c > -1))


def test_a_price_on_a_column_keeps_it_out():
    class DearB(L1):
        def thresholds(self, terms):
            return 1.0 + 1e3 * terms.uses("b")

    X, rng = normal_table(200)
    X.insert(0, "kind", rng.choice(["p", "q", "r"], 200))  # three features, which must not shift the price
    model = SafeRuleFitRegressor(penalty=DearB(), cv=2).fit(X, X.a + 2.0 * (X.b > 0) + rng.normal(0, 0.2, 200))
    assert model.feature_importances_[2] == 0
    assert model.feature_importances_[1] > 0.8


@pytest.mark.parametrize("settings", [{}, {"condense": False}, {"refit": False}])
def test_a_monotone_model_is_monotone_for_every_input(settings):
    X, rng = normal_table(250)
    X["c"], X["flag"] = X.c.where(rng.random(250) > 0.1), rng.random(250) < 0.5
    y = np.sin(2 * X.a) + X.a + X.b * X.a + np.cos(2 * X.c.fillna(0)) + X.flag * X.b + rng.normal(0, 0.2, 250)
    model = SafeRuleFitRegressor(monotonic_cst={"a": 1, "c": -1, "flag": 1}, cv=2, max_terms=12, **settings).fit(X, y)
    assert model.certificate_.certified if settings else model.certificate_ is None
    assert model.score(X, y) > 0.5
    for name, sign in (("a", 1), ("c", -1)):
        curves = np.array([model.predict(X.assign(**{name: value})) for value in np.linspace(-4, 4, 33)])
        assert (sign * np.diff(curves, axis=0) >= -1e-12).all()
    assert (model.predict(X.assign(flag=True)) >= model.predict(X.assign(flag=False)) - 1e-12).all()


@pytest.mark.parametrize(
    ("constraint", "message"),
    [({"agee": 1}, "names 'agee'"), ({"sex": 1}, "no order"), ([1, 0], "each of the 4"), ({"age": 2}, "1, 0 or -1")],
)
def test_a_bad_monotone_constraint_is_named(constraint, message):
    with pytest.raises(ValueError, match=message):
        SafeRuleFitRegressor(monotonic_cst=constraint).fit(*mixed_table(30))


def test_a_tall_table_is_chosen_on_a_sample_and_cut_on_all_rows(monkeypatch):
    monkeypatch.setattr(preparing, "SAMPLE", 300)
    X, rng = normal_table(4000)
    box = (X.a > 0.07) & (X.b <= 0.31)
    model = SafeRuleFitRegressor().fit(X, 3.0 * box + rng.normal(0, 0.3, 4000))
    np.testing.assert_array_equal(model.transform(X)[:, 0], box)
    assert len(SafeRuleFitRegressor(refit=False, cv=2, max_terms=3).fit(X, box).certificate_.theta) == 4000
