"""The kinds of failure that users of other rule learners have reported, one test each.

Warm starts and iteration limits are in test_optimum.py and test_fit.py.
"""

import json
import os
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from generators import LOSSES, PENALTIES, mixed_table, noise
from matplotlib.figure import Figure
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.multiclass import OneVsRestClassifier

import srfref
from srfref import plots
from srfref.estimators import SafeRuleFitClassifier, SafeRuleFitRegressor


def holds_as_printed(text, X):
    """Evaluate a rule from its text alone."""
    result = np.ones(len(X), dtype=bool)
    for part in text.split(" and "):
        part = re.sub(r"is missing or (is .*)", r"\1 or missing", part.strip("()"))
        test, or_missing = part.removesuffix(" or missing"), part.endswith(" or missing")
        name = next(word for word in test.split() if word in X.columns)
        if match := re.fullmatch(r"\w+ is (not |none of |one of )?(.*)", test):
            named = X[name].isna() if match[2] == "missing" else X[name].astype(str).isin(match[2].split(", "))
            passes = ~named & X[name].notna() if match[1] in ("not ", "none of ") else named
        else:
            passes = [eval(test, {name: float(x)}) for x in X[name]]
        result &= np.asarray(passes) | (X[name].isna().to_numpy() & or_missing)
    return result


def rule_texts(model):
    return model.get_feature_names_out().tolist()


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_the_printed_rule_is_the_rule(dtype):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {"tiny": (1e-6 + rng.integers(0, 8, 200) * 1e-11).astype(dtype), "huge": 1e9 + rng.integers(0, 8, 200)}
    )
    y = 1.0 * (X.tiny > 1.000035e-6) + 2.0 * (X.huge > 1e9 + 4) + noise(200)
    model = SafeRuleFitRegressor().fit(X, y)
    assert model.score(X, y) > 0.98
    assert {"huge > 1000000004", "huge <= 1000000004"} & set(rule_texts(model))
    for text, column in zip(rule_texts(model), model.transform(X).T, strict=True):
        np.testing.assert_array_equal(holds_as_printed(text, X), column)


def test_repeated_and_complementary_columns_give_no_rule_twice():
    script = """
import numpy as np
from srfref.estimators import SafeRuleFitRegressor
rng = np.random.default_rng(0)
x, flag = rng.integers(0, 6, 100), rng.integers(0, 2, 100)
X = np.column_stack([x, x, flag, 1 - flag])
model = SafeRuleFitRegressor().fit(X, (x > 2) + 2 * flag + rng.normal(0, 0.1, 100))
columns = np.column_stack([np.ones(100), model.transform(X)])
assert np.linalg.matrix_rank(columns) == columns.shape[1] > 2
print(model.rule_table().to_csv())
"""
    environments = (os.environ | {"PYTHONHASHSEED": seed} for seed in "12")
    first, second = (subprocess.check_output([sys.executable, "-c", script], env=each) for each in environments)
    assert first == second


def test_a_staircase_has_one_interval_per_rule():
    x = np.repeat(np.arange(8.0), 20)
    y = np.array([0, 0, 4, 4, 1, 1, 5, 5])[x.astype(int)]
    model = SafeRuleFitRegressor().fit(x[:, None], y)
    assert all(text.count("x0") == 1 for text in rule_texts(model))
    np.testing.assert_allclose(model.predict(x[:, None]), y, atol=0.02)


@pytest.mark.parametrize("levels", [[False, True], [0, 1], [0.0, 1.0], ["F", "M"]])
def test_two_level_columns_name_the_level(levels):
    X = pd.DataFrame({"c": levels * 20})
    model = SafeRuleFitRegressor().fit(X, np.tile([0, 1], 20) + noise(40))
    assert model.n_terms_ == 1
    assert rule_texts(model)[0] in [f"c is {str(level).removesuffix('.0')}" for level in levels]


def test_the_table_alone_reproduces_every_prediction():
    X, y = mixed_table()
    model = SafeRuleFitRegressor().fit(X, y)
    np.testing.assert_allclose(model.contributions(X).sum(axis=1), model.predict(X))
    total = np.zeros(len(X))
    for row in model.rule_table().itertuples():
        values = (
            1.0
            if row.kind == "intercept"
            else holds_as_printed(row.term, X)
            if row.kind == "rule"
            else X.eval(row.term).fillna(0)
        )
        total += row.weight * values
        if row.kind == "rule":
            assert (row.support, row.importance) == pytest.approx((values.mean(), abs(row.weight) * values.std()))
    np.testing.assert_allclose(total, model.predict(X))


@pytest.mark.parametrize("informative", [1, 10])
def test_importance_credits_the_right_feature(informative):
    X = np.random.default_rng(0).integers(0, 3, (150, 11)).astype(float)
    model = SafeRuleFitRegressor().fit(X, 2.0 * (X[:, informative] == 1) + noise(150))
    assert model.feature_importances_[informative] > 0.9
    assert model.feature_importances_.sum() == pytest.approx(1)


@pytest.mark.parametrize("cap", [1, 4])
@pytest.mark.parametrize("cv", [5, None])
def test_the_cap_holds(cap, cv):
    model = SafeRuleFitRegressor(max_terms=cap, cv=cv).fit(*mixed_table())
    assert 1 <= model.n_terms_ == len(model.rule_table()) - 1 <= cap


@pytest.mark.parametrize("labels", [["no", "yes"], [False, True], [2, 7], [7.0, 2.0]])
def test_the_same_labels_come_back(labels, tmp_path):
    x = np.repeat(np.arange(4.0), 10)[:, None]
    y = np.array(labels)[(x[:, 0] > 1).astype(int)]
    model = SafeRuleFitClassifier().fit(x, y)
    model.save(tmp_path / "model.json")
    for predicted in (model.predict(x), srfref.load(tmp_path / "model.json").predict(x)):
        assert (predicted.tolist(), predicted.dtype) == (y.tolist(), y.dtype)


def test_three_classes_still_work_one_against_the_rest():
    X = pd.DataFrame({"x": np.repeat(np.arange(3.0), 15), "c": list("pqr") * 15})
    y = np.repeat(["a", "b", "c"], 15)
    wrapped = OneVsRestClassifier(SafeRuleFitClassifier()).fit(X, y)
    assert wrapped.predict(X).tolist() == y.tolist()
    assert wrapped.predict_proba(X).argmax(axis=1).tolist() == X.x.tolist()


def test_changed_columns_give_the_right_numbers_or_an_error():
    X, y = mixed_table()
    model = SafeRuleFitRegressor().fit(X, y)
    reordered = X[X.columns[::-1]]
    np.testing.assert_array_equal(model.model_.predict(reordered), model.predict(X))
    with pytest.raises(ValueError, match="same order"):
        model.predict(reordered)
    for changed in (X.rename(columns={"age": "years"}), X.drop(columns="age")):
        for predictor in (model, model.model_):
            with pytest.raises(ValueError, match="age"):
                predictor.predict(changed)
    numbered = X.set_axis(range(4), axis=1)  # scikit-learn itself does not check such names
    np.testing.assert_array_equal(clone(model).fit(numbered, y).predict(numbered[[3, 2, 1, 0]]), model.predict(X))


def test_odd_column_names_stay_text(tmp_path):
    X, y = mixed_table()
    X.columns = ["<script>a</script>", r"$\frac{$ & 'b'", "c\n\x1b[2J", "größe <= 3 and"]
    model = SafeRuleFitRegressor().fit(X, y)
    assert "<script>" not in model.model_._repr_html_()
    assert "&lt;script&gt;a" in model.model_._repr_html_()
    assert r"c\n\x1b[2J is" in str(model.model_)
    model.save(tmp_path / "model.json")
    assert [c["name"] for c in json.loads((tmp_path / "model.json").read_text("utf-8"))["columns"]] == list(X.columns)
    np.testing.assert_array_equal(srfref.load(tmp_path / "model.json").predict(X), model.predict(X))
    axes = Figure().subplots(4)
    plots.importances(model, ax=axes[0])
    plots.path(model, ax=axes[1])
    plots.effect(model, X, 1, ax=axes[2])
    plots.pair(model, X, 1, 2, ax=axes[3])
    axes[0].figure.savefig(tmp_path / "odd.png")  # broken mathematics would raise here


def test_a_constant_column_changes_nothing():
    X, y = mixed_table()
    more = X.assign(same=0.1, word="w", empty=np.nan)
    np.testing.assert_allclose(
        SafeRuleFitRegressor().fit(more, y).predict(more), SafeRuleFitRegressor().fit(X, y).predict(X)
    )


def test_missing_cells_at_fit_show_in_the_rule():
    X, y = mixed_table()
    model = SafeRuleFitRegressor().fit(X, y)
    assert rule_texts(model)[0] in ("age > 40 or missing", "age <= 40")
    absent = pd.DataFrame({"c": ["a", "b", None, "c"] * 15, "x": [1, 2, 3, 4, np.nan] * 12})
    model = SafeRuleFitRegressor().fit(absent, 2.0 * absent.c.isna() + 1.0 * absent.x.isna())
    assert [text.replace("not ", "") for text in rule_texts(model)[:2]] == ["c is missing", "x is missing"]


def test_missing_cells_only_at_predict_follow_the_printed_text():
    X, y = mixed_table()
    complete = X.age.notna()
    model = SafeRuleFitRegressor().fit(X[complete], y[complete])
    holes = X.assign(sex=X.sex.where(X.dose > 1), dose=X.dose.where(X.dose < 4))
    for text, column in zip(rule_texts(model), model.transform(holes).T, strict=True):
        np.testing.assert_array_equal(holds_as_printed(text, holes), column)
    assert np.isfinite(model.predict(holes)).all()
    assert "A missing cell fails a condition" in str(model.model_)


def test_rare_and_new_levels():
    X, y = mixed_table()
    X.loc[0, "sex"] = "once"
    assert cross_val_score(SafeRuleFitRegressor(), X, y, cv=2).min() > 0.95
    model, new = SafeRuleFitRegressor().fit(X, y), X.assign(sex="new")
    assert any("sex is" in text for text in rule_texts(model))
    for text, column in zip(rule_texts(model), model.transform(new).T, strict=True):
        np.testing.assert_array_equal(holds_as_printed(text, new), column)


@pytest.mark.parametrize("estimator", [SafeRuleFitRegressor(), SafeRuleFitClassifier(class_weight="balanced")])
def test_weights_equal_dropping_and_repeating_rows(estimator):
    X, y = mixed_table()
    X.loc[0, "sex"] = "A"  # a level that only a dropped row has
    y, counts = (y > 4).astype(int), np.resize([0, 3, 1, 1], len(X))
    weighted = clone(estimator).fit(X, y, sample_weight=counts)
    order = np.random.default_rng(0).permutation(X.index.repeat(counts))
    repeated = clone(estimator).fit(X.loc[order], y[order])
    pd.testing.assert_frame_equal(weighted.rule_table(), repeated.rule_table())


def test_a_refit_equals_a_fresh_fit():
    X, y = mixed_table()
    used = SafeRuleFitRegressor().fit(X, y).fit(X[["dose"]].to_numpy(), y)
    assert used.model_ == SafeRuleFitRegressor().fit(X[["dose"]].to_numpy(), y).model_
    search = GridSearchCV(SafeRuleFitRegressor(cv=2), {"max_terms": [1, 6]}, cv=2).fit(X, y)
    assert search.best_estimator_.model_ == SafeRuleFitRegressor(cv=2, max_terms=6).fit(X, y).model_


@pytest.mark.parametrize("kinds", [{"rule"}, {"linear"}, set()])
def test_every_method_works_on_every_shape_of_model(kinds, tmp_path):
    X = pd.DataFrame({"a": np.arange(40.0), "b": np.resize([3.0, 5.0, 9.0], 40)})
    y = 2 * X.a if kinds else np.full(40, 0.1)
    model = SafeRuleFitRegressor(linear=kinds != {"rule"}).fit(X, y)
    assert set(model.rule_table().kind) == kinds | {"intercept"}
    assert model.transform(X).shape == (40, len(rule_texts(model)))
    np.testing.assert_allclose(model.contributions(X).sum(axis=1), model.predict(X))
    assert model.feature_importances_.sum() == pytest.approx(len(kinds))
    assert "intercept" in str(model.model_)
    assert "intercept" in model.model_._repr_html_()
    model.save(tmp_path / "model.json")
    assert srfref.load(tmp_path / "model.json") == model.model_
    axes = Figure().subplots(5)
    plots.importances(model, ax=axes[0])
    plots.path(model, ax=axes[1])
    plots.validation_curve(model, ax=axes[2])
    plots.effect(model, X, "a", ax=axes[3])
    plots.pair(model, X, "a", "b", ax=axes[4])
    axes[0].figure.savefig(tmp_path / "all.png")


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_very_small_and_very_large_targets(scale):
    X, y = mixed_table()
    scaled = SafeRuleFitRegressor().fit(X, y * scale)
    np.testing.assert_allclose(scaled.predict(X) / scale, SafeRuleFitRegressor().fit(X, y).predict(X), atol=1e-6)


@pytest.mark.parametrize("loss", ["logistic", "squared_hinge"])
def test_the_empty_model_predicts_the_base_rate(loss):
    X, y = noise(100)[:, None], np.arange(100) < 5
    np.testing.assert_allclose(SafeRuleFitClassifier(max_terms=0, loss=loss).fit(X, y).predict_proba(X)[:, 1], 0.05)


def test_a_limit_gives_the_default_fit_one_warning_and_no_claim():
    with pytest.warns(srfref.ConvergenceWarning, match="incomplete") as caught:
        model = SafeRuleFitRegressor(time_limit=0).fit(*mixed_table())
    assert len(caught) == 1
    assert not re.search("Searched|Cross-validated|ertified", str(model.model_))


def test_a_limit_gives_the_lasso_one_warning_and_no_claim():
    with pytest.warns(srfref.ConvergenceWarning, match="relative gap") as caught:
        model = SafeRuleFitRegressor(time_limit=0, refit=False).fit(*mixed_table())
    assert len(caught) == 1
    assert not model.certificate_.certified
    assert "NOT certified" in str(model.model_)
    assert "optim" not in str(model.model_)


@pytest.mark.parametrize("loss", [*LOSSES, "huber", "poisson"])
@pytest.mark.parametrize("penalty", [*PENALTIES, "elastic_net"])
@pytest.mark.parametrize("condense", [True, False])
def test_each_loss_with_each_penalty(loss, penalty, condense):
    X, y = mixed_table(120)
    binary = loss in ("logistic", "squared_hinge")
    estimator, y = (SafeRuleFitClassifier, y > 4) if binary else (SafeRuleFitRegressor, y.clip(0))
    model = estimator(loss=loss, penalty=penalty, cv=2, discretizer="quantile:m=6", max_efs=2, condense=condense).fit(
        X, y
    )
    assert model.model_.record.condensed or model.certificate_.certified
    assert model.n_terms_ <= 30
    assert model.score(X, y) > 0.8
