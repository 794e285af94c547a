"""Under default settings a fit gives no wild prediction, loses no row, and tells nothing about a single person."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
import pytest

import srfref
from srfref.cli import main
from srfref.estimators import SafeRuleFitClassifier, SafeRuleFitRegressor


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def everything_saved(estimator, tmp_path):
    estimator.save(tmp_path / "model.json")
    return (tmp_path / "model.json").read_text() + estimator.to_sql() + estimator.model_.to_text(full=True)


@pytest.mark.parametrize("settings", [{}, {"refit": False}])
def test_a_searched_slope_is_flat_beyond_the_training_rows(settings, rng, tmp_path):
    X = pd.DataFrame({"age": rng.integers(20, 81, 500)})
    estimator = SafeRuleFitRegressor(max_terms=1, **settings).fit(X, 100 + 0.5 * X.age + rng.normal(size=500))
    assert str(estimator.model_.terms[0].term).startswith("age - ")
    estimator.save(tmp_path / "model.json")
    new, ends = pd.DataFrame({"age": [-50, 999]}), estimator.predict(pd.DataFrame({"age": [20, 80]})).tolist()
    with closing(sqlite3.connect(":memory:")) as database:
        new.to_sql("t", database)
        in_sql = [value for (value,) in database.execute(f"SELECT {estimator.to_sql()} FROM t")]
    for predicted in (estimator.predict(new), srfref.load(tmp_path / "model.json").predict(new), in_sql):
        assert list(predicted) == pytest.approx(ends)


def test_a_kept_slope_goes_on(rng):
    X = pd.DataFrame({"age": rng.integers(20, 81, 500)})
    y = 100 + 0.5 * X.age + rng.normal(size=500)
    for keep in ("age", SafeRuleFitRegressor().fit(X, y)):
        estimator = SafeRuleFitRegressor(keep=keep, max_terms=0).fit(X, y)
        assert estimator.predict(pd.DataFrame({"age": [999]})) == pytest.approx(600, rel=0.02)


def test_a_few_huge_claims_stay_in_the_fit(rng):
    X = pd.DataFrame({"age": rng.integers(18, 90, 2000), "plan": rng.choice(list("abc"), 2000)})
    cost = rng.gamma(2, 500, 2000)
    cost[rng.choice(np.flatnonzero((X.age > 65) & (X.plan == "a")), 18, replace=False)] += 40_000
    estimator = SafeRuleFitRegressor().fit(X, cost)
    assert estimator.model_.record.n_rows == 2000
    assert estimator.predict(X).mean() == pytest.approx(cost.mean())
    assert "most of the loss lies in data rows" in str(estimator.model_)


def test_survey_weights_make_no_model_of_noise():
    sizes = []
    for rng in map(np.random.default_rng, range(10)):
        X, weights = rng.integers(0, 3, (400, 5)), rng.integers(500, 3000, 400)
        sizes.append(SafeRuleFitRegressor().fit(X, rng.normal(size=400), weights).n_terms_)
    assert sum(size > 0 for size in sizes) <= 1


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("settings", [{}, {"refit": False}])
def test_the_order_of_the_columns_changes_nothing(named, settings, rng):
    X = pd.DataFrame(rng.integers(0, 4, (300, 6)), columns=list("abcdef"))
    y = X.a + X.b * (X.c > 1) + rng.logistic(size=300) > 2
    first, second = (
        SafeRuleFitClassifier(cv=2, **settings).fit(table, y).decision_function(table)
        for table in (some if named else some.to_numpy() for some in (X, X[list("ecafbd")]))
    )
    np.testing.assert_allclose(first, second, atol=1e-9)


def test_a_kept_flag_may_be_constant_in_a_fold(rng):
    X = pd.DataFrame({"flag": np.arange(100) < 6, "x": rng.normal(size=100)})
    folds = [(np.arange(100) >= 50, np.arange(100) < 50), (np.arange(100) < 50, np.arange(100) >= 50)]
    y = 3 * X.flag + X.x + rng.normal(0, 0.1, 100)
    for settings in ({}, {"refit": False}):
        estimator = SafeRuleFitRegressor(keep=["flag", "x"], max_terms=0, cv=folds, **settings).fit(X, y)
        np.testing.assert_allclose(estimator.predict(X), 3 * X.flag + X.x, atol=0.15)


def test_no_room_for_terms_is_no_claim_about_them(rng):
    X = rng.normal(size=(200, 2))
    printed = str(SafeRuleFitRegressor(max_terms=0).fit(X, 3 * X[:, 0] + rng.normal(size=200)).model_)
    assert "better than a constant" not in printed
    assert "raise max_terms" in printed


def test_a_long_tail_has_no_far_cell(rng):
    x = np.r_[rng.integers(0, 139, 990), 960, 1100, 1300, 1500, 1800, 2000, 2400, 2900, 3200, 3600]
    assert "far from" not in str(SafeRuleFitRegressor().fit({"x": x}, np.log1p(x) + rng.normal(size=1000)).model_)


def test_a_default_fit_has_no_certificate_and_lists_its_own_size(rng):
    X = rng.normal(size=(400, 5))
    estimator = SafeRuleFitRegressor().fit(X, np.sin(2 * X).sum(axis=1) + rng.normal(0, 0.3, 400))
    assert estimator.certificate_ is None
    assert "ertified" not in str(estimator.model_)
    assert estimator.n_terms_ in [size.n_terms for size in estimator.model_.record.by_size]


def test_a_person_with_a_few_rows_is_never_named(rng, tmp_path):
    person = np.repeat(np.arange(200), 3)
    X = pd.DataFrame({"name": [f"person {k}" for k in person], "dose": rng.normal(size=600)})
    estimator = SafeRuleFitClassifier().fit(X, (rng.random(200) < 0.25)[person])
    assert "person" not in everything_saved(estimator, tmp_path)


def test_a_rare_level_is_named_if_it_is_kept(rng, tmp_path):
    X = pd.DataFrame({"town": ["Faro"] * 3 + ["Beja"] * 4 + ["Porto", "Braga"] * 50})
    y = 5.0 * X.town.isin(["Faro", "Beja"]) + rng.normal(size=107)
    saved = everything_saved(SafeRuleFitRegressor(keep="town is Faro").fit(X, y), tmp_path)
    assert ("Faro" in saved, "Beja" in saved) == (True, False)


@pytest.mark.parametrize("ordered", [False, True])
def test_the_levels_of_an_unused_column_are_not_saved(ordered, rng, tmp_path):
    X = pd.DataFrame(
        {"ward": pd.Categorical(rng.choice(["oncology", "burns"], 400), ordered=ordered), "x": rng.random(400)}
    )
    y = 9.0 * (X.x > 0.5) + (X.ward == "burns") + rng.normal(0, 0.3, 400)
    estimator = SafeRuleFitRegressor(max_terms=1).fit(X, y)
    assert estimator.worst_rule_.beyond_chance
    assert "burns" in estimator.worst_rule_.text or "oncology" in estimator.worst_rule_.text
    saved = everything_saved(estimator, tmp_path)
    assert "burns" not in saved
    assert "oncology" not in saved


def test_a_far_cell_reaches_no_file(rng, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    salary = rng.integers(30_000, 90_000, 300)
    table = pd.DataFrame({"salary": np.r_[7_654_321, salary[1:]], "y": salary / 1e4 + rng.normal(0, 0.3, 300)})
    table.to_csv("t.csv", index=False)
    assert main(["fit", "t.csv", "--target=y", "-o", "m.json", "--report", "r.html"]) == 0
    assert "far from all others" in " ".join(json.loads((tmp_path / "m.json").read_text())["record"]["notes"])
    for name in ("m.json", "r.html"):
        assert not any(cell in (tmp_path / name).read_text() for cell in ("7654321", "7,654,321", "7.65432"))
