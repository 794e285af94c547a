import pickle
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from generators import mixed_table, noise
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import KFold
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import srfref
from srfref import plots
from srfref.estimators import SafeRuleFitClassifier, SafeRuleFitRegressor
from srfref.tables.columns.cuts import shortest_between
from srfref.tables.selection import dataset as training

# The checks make hundreds of fits, so the defaults themselves are left to the long profile.
SMALL = {} if hypothesis_settings().max_examples > 1000 else {"cv": 2, "max_terms": 6}


@parametrize_with_checks([SafeRuleFitRegressor(**SMALL), SafeRuleFitClassifier(**SMALL)])
def test_scikit_learn_contract(estimator, check):
    check(estimator)


def test_pipelines_and_pickles():
    X, y = mixed_table()
    pipeline = make_pipeline(SimpleImputer(), SafeRuleFitRegressor()).fit(X[["age", "dose"]], y)
    again = pickle.loads(pickle.dumps(pipeline))
    np.testing.assert_array_equal(again.predict(X[["age", "dose"]]), pipeline.predict(X[["age", "dose"]]))
    rules = make_pipeline(SafeRuleFitRegressor(linear=False), LinearRegression()).fit(X, y)
    assert rules.score(X, y) > 0.97


def test_parallel_folds_give_the_same_model():
    X, y = mixed_table()
    assert SafeRuleFitRegressor(n_jobs=2).fit(X, y).model_ == SafeRuleFitRegressor().fit(X, y).model_


def test_cuts_and_scales_are_learnt_inside_each_fold(monkeypatch):
    seen, original = [], training.Encoding
    monkeypatch.setattr(
        training, "Encoding", lambda columns, *rest: seen.append(columns[0].values) or original(columns, *rest)
    )
    x = np.arange(30.0)
    SafeRuleFitRegressor(cv=KFold(3)).fit(x[:, None], x)
    left_out = {tuple(sorted(set(x) - set(values))) for values in seen}
    assert left_out == {(), tuple(range(10)), tuple(range(10, 20)), tuple(range(20, 30))}


def test_without_a_refit_the_weights_are_the_certified_optimum():
    rng = np.random.default_rng(0)
    X = rng.integers(0, 4, (80, 2)).astype(float)
    y = 50 + 7.0 * (X[:, 0] > 1) * (X[:, 1] < 2) + 3 * X[:, 1] + noise(80, 1)
    model = SafeRuleFitRegressor(refit=False).fit(X, y)
    problem = srfref.Problem((X - X.mean(0)) / X.std(0), (y - y.mean()) / y.std(), penalty="l1:length_cost=0.2")
    expected = srfref.oracle.BruteForce(problem).solve(model.model_.record.ratio * srfref.lambda_max(problem))
    np.testing.assert_allclose(model.predict(X), y.mean() + y.std() * expected.fitted, atol=1e-6)
    assert "refitted" not in str(model.model_)


def test_a_full_refit_is_least_squares_and_says_so():
    X, y = mixed_table()
    model = SafeRuleFitRegressor(max_terms=4, condense=False).fit(X, y)
    assert model.model_.record.refit == 1
    assert "the certificate covers the choice of terms" in str(model.model_)
    terms = model.contributions(X).to_numpy()
    np.testing.assert_allclose(model.predict(X), LinearRegression().fit(terms, y).predict(terms), atol=0.01)


def test_no_cap_allows_more_terms():
    X = np.random.default_rng(0).random((400, 35)) < 0.5
    assert SafeRuleFitRegressor(max_terms=None, max_efs=1, cv=2).fit(X, 1.0 * X.sum(axis=1)).n_terms_ == 35


def test_class_weights_equal_row_weights():
    X, y = mixed_table()
    by_class = SafeRuleFitClassifier(class_weight={True: 1.5, False: 0.5}).fit(X, y > 5)
    by_row = SafeRuleFitClassifier().fit(X, y > 5, sample_weight=np.where(y > 5, 1.5, 0.5))
    np.testing.assert_array_equal(by_class.predict_proba(X), by_row.predict_proba(X))


def test_a_wide_table_lowers_max_efs_and_says_so():
    X = np.random.default_rng(0).normal(size=(100, 1500))
    model = SafeRuleFitRegressor(cv=None, max_terms=1, min_ratio=0.8).fit(X, X[:, 0])
    assert "rules on up to 2 features" in str(model.model_)
    with pytest.raises(srfref.TooLargeError, match=r"rules would need about .* hours.*lower max_efs"):
        SafeRuleFitRegressor(max_efs=3, refit=False).fit(X, X[:, 0])


def test_identifiers_are_left_out_with_a_note():
    n = 120
    X = pd.DataFrame(
        {
            "name": [f"p{k}" for k in range(n)],
            "user_id": np.arange(n),
            "day": np.arange(n),
            "city": [f"c{k % 30}" for k in range(n)],
        }
    )
    model = SafeRuleFitRegressor().fit(X, X.day + noise(n))
    assert [note.partition(";")[0] for note in model.model_.record.notes] == [
        "column 'name' looks like an identifier and is left out",
        "column 'user_id' looks like an identifier and is left out",
        "the target follows almost exactly from 'day'",
    ]
    assert model.feature_importances_[2] > 0.99


def test_every_pandas_dtype_gives_the_same_model():
    X, y = mixed_table()
    expected = SafeRuleFitRegressor().fit(X, y).model_.terms
    for table in (X.convert_dtypes(), X.astype(object), X.astype({"sex": "category"})):
        assert SafeRuleFitRegressor().fit(table, y).model_.terms == expected


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ([1.0, 2.0, "oops", 4.0], "row 2 has 'oops'"),
        ([1.0, np.inf, 3.0, 4.0], "inf in row 1"),
        ([1j, 2j, 3j, 4j], "complex"),
    ],
)
def test_bad_columns_are_named(column, message):
    with pytest.raises(ValueError, match=f"column 'c'.*{message}"):
        SafeRuleFitRegressor().fit(pd.DataFrame({"c": column}), [1, 2, 3, 4])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"loss": "logistic"}, "not a loss for regression"),
        ({"cv": 1}, "cv"),
        ({"cv": []}, "no splits"),
        ({"max_terms": -1}, "max_terms"),
        ({"max_efs": "many"}, "max_efs"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(ValueError, match=message):
        SafeRuleFitRegressor(**settings).fit(*mixed_table(20))


@given(st.floats(-1e100, 1e100), st.floats(-1e100, 1e100))
def test_a_cut_stays_in_its_gap(a, b):
    if a != b:
        assert min(a, b) <= shortest_between(min(a, b), max(a, b)) < max(a, b)


@given(st.integers(-3000, 3000), st.integers(1, 400))
def test_a_cut_is_the_shortest_decimal_in_its_gap(low, width):
    def digits(number):
        return len(Decimal(repr(number)).normalize().as_tuple().digits) * (number != 0)

    assert digits(shortest_between(low / 100, (low + width) / 100)) == min(
        digits(k / 100) for k in range(low, low + width)
    )


def test_the_effect_plot_is_the_partial_dependence():
    X, y = mixed_table()
    model = SafeRuleFitRegressor().fit(X, y)
    grid, drawn = plots.effect(model, X, "age", ax=Figure().add_subplot()).lines[0].get_data()
    np.testing.assert_allclose(drawn, [model.predict(X.assign(age=age)).mean() for age in grid])
    drawn = plots.effect(model, X, "sex", ax=Figure().add_subplot()).lines[0].get_ydata()
    np.testing.assert_allclose(drawn, [model.predict(X.assign(sex=sex)).mean() for sex in "FIM"])


def test_the_pair_plot_draws_the_rule():
    X = pd.DataFrame([(a, b) for a in range(8) for b in range(8)] * 3, columns=["a", "b"])
    model = SafeRuleFitRegressor().fit(X, 1.0 * (X.a.between(2, 5) & X.b.between(3, 6)))
    drawn = plots.pair(model, X, ax=Figure().add_subplot()).patches[0].get_bbox()
    assert drawn.extents.tolist() == [1.5, 2.5, 5.5, 6.5]  # midway between the last value outside and the first inside


def test_a_level_in_another_spelling_is_the_same_level():
    model = (
        SafeRuleFitRegressor().fit(pd.DataFrame({"g": pd.Categorical(["01", "02", "M"] * 10)}), [0, 5, 9] * 10).model_
    )
    np.testing.assert_allclose(model.predict({"g": ["2.0", " m", "1"]}), [5, 9, 0], atol=0.01)
    np.testing.assert_allclose(model.predict({"g": [2, 1]}), [5, 0], atol=0.01)


def test_a_new_value_in_a_flag_is_reported():
    model = SafeRuleFitRegressor().fit([[0], [1]] * 10, [0, 1] * 10)
    with pytest.warns(UserWarning, match="2 counts as a new level"):
        model.predict([[2]])


def test_a_model_from_an_array_honours_its_printed_names():
    X = np.random.default_rng(0).normal(size=(40, 2))
    model = SafeRuleFitRegressor().fit(X, X[:, 0]).model_
    np.testing.assert_array_equal(model.predict({"x1": X[:, 1], "x0": X[:, 0]}), model.predict(X))


@pytest.mark.parametrize(("dtype", "kind"), [("boolean", "b"), ("Int64", "i")])
def test_nullable_labels_keep_their_type(dtype, kind):
    assert SafeRuleFitClassifier().fit([[0], [1]] * 10, pd.Series([0, 1] * 10, dtype=dtype)).classes_.dtype.kind == kind


def test_class_weights_do_not_leak_rows_into_their_own_validation():
    X, y = noise(200).reshape(100, 2), np.arange(100) < 10
    assert SafeRuleFitClassifier(class_weight={True: 10, False: 1}).fit(X, y).n_terms_ == 0
