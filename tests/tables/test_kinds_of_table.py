"""Dates, ordered and many-level columns, groups and several classes, from the table to the printed rule."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import sklearn
from generators import mixed_table, noise
from scipy import sparse
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GroupKFold, KFold, cross_validate

import srfref
from srfref.estimators import SafeRuleFitClassifier, SafeRuleFitRegressor


def texts(estimator):
    return estimator.rule_table().term.tolist()[1:]


def test_a_date_is_cut_at_a_date():
    X = pd.DataFrame({"day": pd.date_range("2024-01-01", periods=120)})
    assert texts(SafeRuleFitRegressor().fit(X, 5.0 * (X.day > "2024-03-01") + noise(120))) == ["day > 2024-03-01"]


def test_an_ordered_category_is_cut_in_its_order():
    order = list("GFEDCBA")
    X = pd.DataFrame({"grade": pd.Categorical(order * 15, categories=order, ordered=True)})
    assert texts(SafeRuleFitRegressor().fit(X, 5.0 * (X.grade > "D") + noise(105))) == ["grade > D"]


@pytest.mark.parametrize("settings", [{}, {"condense": False}])
def test_any_set_of_levels_is_one_condition(settings):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"store": [f"s{k:02}" for k in rng.integers(0, 40, 600)]})
    y = 5.0 * X.store.isin(["s14", "s31", "s39"]) + noise(600, 0.3)
    assert texts(SafeRuleFitRegressor(max_efs=1, **settings).fit(X, y)) == ["store is one of s14, s31, s39"]


def test_many_rare_levels_do_not_crowd_out_the_signal():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"town": [f"t{k}" for k in rng.integers(0, 150, 500)], "x": rng.normal(size=500)})
    assert SafeRuleFitRegressor().fit(X, 0.5 * X.x + noise(500, 1)).feature_importances_[0] == 0


def subjects():
    """The target is noise per subject, which only a subject's own rows could predict."""
    rng = np.random.default_rng(0)
    who = np.repeat(np.arange(30), 6)
    return rng.normal(size=(30, 3))[who] + rng.normal(0, 0.01, (180, 3)), rng.normal(size=30)[who] + noise(180), who


def test_groups_keep_a_subject_in_one_fold():
    X, y, who = subjects()
    assert SafeRuleFitRegressor(cv=3, max_terms=8).fit(X, y).cv_score_ > 0.4
    for cv in (3, GroupKFold(3)):
        assert SafeRuleFitRegressor(cv=cv, max_terms=8).fit(X, y, groups=[f"p{k}" for k in who]).n_terms_ == 0


def test_a_splitter_gets_the_table_and_routed_groups():
    X, y, who = subjects()
    seen = []

    class Spy(KFold):
        def split(self, X, y=None, groups=None):
            seen.append((np.asarray(X), groups))
            return super().split(X)

    with sklearn.config_context(enable_metadata_routing=True):
        cross_validate(SafeRuleFitRegressor(cv=Spy(2), max_terms=1), X, y, cv=GroupKFold(2), params={"groups": who})
    assert [(np.isin(rows, X).all(), len(set(groups))) for rows, groups in seen] == [(True, 15)] * 2


@pytest.fixture(scope="module")
def three_classes():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.integers(0, 10, (300, 3)), columns=list("abc"))
    return X, np.where(X.a > 6, "high", np.where(X.b > 4, "left", "right"))


def test_classes_share_their_terms(three_classes, tmp_path):
    X, y = three_classes
    model = SafeRuleFitClassifier(max_terms=2, cv=3).fit(X, y)
    assert model.n_terms_ == len(model.rule_table()) - 1 == 2
    assert model.predict(X).tolist() == y.tolist()
    np.testing.assert_allclose(model.predict_proba(X).sum(axis=1), 1)
    np.testing.assert_allclose(model.contributions(X)["left"].sum(axis=1), model.decision_function(X)[:, 1])
    model.save(tmp_path / "model.json")
    assert srfref.load(tmp_path / "model.json") == model.model_


def test_without_a_refit_each_class_has_its_own_certified_lasso(three_classes):
    X, y = three_classes[0][["a", "b"]][:60] // 3, three_classes[1][:60]
    model = SafeRuleFitClassifier(cv=None, max_terms=6, linear=False, max_efs=2).fit(X, y)
    assert "each class's lasso against the rest" in str(model.model_)
    problems = [
        srfref.Problem(X, np.where(y == label, 1, -1), "logistic", "l1:length_cost=0.2", "midpoints", 2, linear=False)
        for label in model.classes_
    ]
    lam = model.model_.record.ratio * max(map(srfref.lambda_max, problems))
    expected = [srfref.oracle.BruteForce(problem).solve(lam, 1e-9).fitted for problem in problems]
    np.testing.assert_allclose(model.decision_function(X).T, expected, atol=1e-2)


def test_a_class_of_one_row_does_no_harm(three_classes):
    X, y = three_classes
    model = SafeRuleFitClassifier(max_terms=3, cv=3).fit(X, ["once", *y[1:]])
    assert model.predict(X)[1:].tolist() == y[1:].tolist()


def test_every_library_s_table_gives_the_same_model():
    X, y = mixed_table()
    estimator = SafeRuleFitRegressor(cv=2, max_terms=4)
    expected = estimator.fit(X, y).model_.terms
    assert estimator.fit(pl.from_pandas(X), pl.Series(y)).model_.terms == expected
    assert estimator.fit(pa.Table.from_pandas(X), pa.array(y)).model_.terms == expected
    dummies = pd.get_dummies(X.sex).to_numpy(dtype=float)
    assert estimator.fit(sparse.csr_array(dummies), y).model_.terms == estimator.fit(dummies, y).model_.terms


def test_scikit_learn_s_habits():
    X = np.repeat(np.arange(4.0), 10)[:, None]
    model = SafeRuleFitRegressor(random_state=np.random.RandomState(0)).fit(X, X[:, 0] > 1)
    assert model.get_feature_names_out(["age"]).tolist() == ["age > 1"]
    with pytest.raises(ValueError, match="NaN"):
        model.fit(X, np.full(40, np.nan))
    with pytest.raises(NotFittedError):
        model.predict(X)


def test_single_precision_changes_no_prediction():
    X = np.resize([0.1, 0.2, 0.3], (60, 1))
    model = SafeRuleFitRegressor(linear=False).fit(X, np.resize([0, 5, 2], 60))
    np.testing.assert_array_equal(model.predict(X.astype(np.float32)), model.predict(X))
