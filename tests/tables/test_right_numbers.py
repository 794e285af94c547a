"""An interval covers or is withheld, a refit is a refit, and a score says what it is a score of."""

import lifelines
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn.base import clone
from sklearn.model_selection import TimeSeriesSplit

import srfref
from srfref.cli import main
from srfref.estimators import SafeRuleFitClassifier, SafeRuleFitRegressor


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def regression(X, y, *more, kind=SafeRuleFitRegressor, **settings):
    """The rows of a plain regression on all columns, in their order."""
    estimator = kind(keep=list(X), max_terms=0, cv=None, **settings).fit(X, y, *more)
    table = estimator.rule_table()
    return pd.concat([table[table.term.str.match(rf"{name}\b")] for name in X]), estimator


def score_line(estimator):
    return next(line for line in str(estimator.model_).splitlines() if line.startswith("Cross-validated"))


@pytest.mark.parametrize("kind", ["masses", "years"])
def test_nearly_collinear_terms_get_the_figures_of_least_squares(kind, rng):
    kg, year = rng.normal(75, 12, 300).round(3), rng.integers(1990, 2021, 300).astype(float)
    X = pd.DataFrame(
        {"kg": kg, "lb": (kg * 2.20462).round(3)} if kind == "masses" else {"a": year, "b": year**2, "c": year**3}
    )
    y = 0.1 * kg + 0.002 * (year - 2005) ** 3 + rng.normal(size=300)
    standard = (X - X.mean()) / X.std()
    expected = sm.OLS(y, sm.add_constant(standard)).fit(method="qr", cov_type="HC2")
    table, _ = regression(X, y)
    np.testing.assert_allclose(table.weight, expected.params[1:] / X.std(), rtol=1e-3)
    np.testing.assert_allclose(table.std_error, expected.bse[1:] / X.std(), rtol=0.01)


def test_a_far_cell_does_not_separate_the_classes(rng):
    x = rng.normal(size=200)
    y, x[0] = x + rng.logistic(size=200) > 0, 99999
    y[0] = True
    table, _ = regression(pd.DataFrame({"x": x}), y, kind=SafeRuleFitClassifier)
    expected = sm.Logit(y[1:], sm.add_constant(x[1:])).fit(disp=False)
    assert table.weight.item() == pytest.approx(expected.params[1], rel=1e-4)


def test_two_treated_groups_of_forty_get_an_interval_that_covers():
    covered, groups = [], np.arange(400) // 10
    for rng in map(np.random.default_rng, range(60)):
        y = rng.normal(size=40)[groups] + rng.normal(size=400)
        table, _ = regression(pd.DataFrame({"treated": groups < 2}), y, None, groups)
        covered.append(table.lower.item() < 0 < table.upper.item())
    assert np.mean(covered) >= 0.9


def test_no_interval_rests_on_one_group_or_on_an_exact_fit(rng):
    groups, y = np.arange(120) // 10, rng.normal(size=120)
    X = pd.DataFrame({"treated": groups < 1, "x": rng.normal(size=120)})
    table, estimator = regression(X, y, None, groups)
    assert table.lower.isna().tolist() == [True, False]
    assert "has no interval" in str(estimator.model_)
    table, _ = regression(pd.DataFrame({"ward": [f"w{k}" for k in groups], "x": X.x}), y, None, groups)
    assert table.lower.isna().tolist() == [True] * 11 + [False]
    exact = SafeRuleFitRegressor(keep=list("abc"), max_terms=0).fit(
        pd.DataFrame(np.eye(4, 3), columns=list("abc")), y[:4]
    )
    assert exact.rule_table().lower.isna().all()


def test_equal_rows_with_uneven_weights_keep_their_variance(rng):
    X = pd.DataFrame(rng.random((2000, 2)) < 0.5, columns=["a", "b"])
    y, weights = rng.random(2000) < 0.4, rng.lognormal(0, 0.8, 2000)
    expected = sm.GLM(1.0 * y, sm.add_constant(1.0 * X), sm.families.Binomial(), var_weights=weights).fit(
        cov_type="HC0"
    )
    table, _ = regression(X, y, weights, kind=SafeRuleFitClassifier)
    np.testing.assert_allclose(table.std_error, expected.bse[1:], rtol=0.02)


def test_cox_on_few_distinct_times_is_that_of_lifelines(rng):
    X = pd.DataFrame({"ill": rng.random(1500) < 0.5})
    time = np.ceil(3 * rng.exponential(np.where(X.ill, 1 / 3, 1)))
    y = pd.DataFrame({"time": time.clip(max=5), "event": time <= 5})
    expected = lifelines.CoxPHFitter().fit(y.join(X), "time", "event")
    table, _ = regression(X, y, loss="cox")
    assert table.ratio.item() == pytest.approx(expected.hazard_ratios_.item(), rel=1e-4)
    assert regression(X, y, loss="cox:ties=breslow")[0].ratio.item() < 0.8 * table.ratio.item()


def test_keeping_a_model_keeps_its_loss_and_its_exposure(rng, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X = pd.DataFrame({"young": rng.random(1500) < 0.3, "years": rng.uniform(0.2, 3, 1500)})
    claims, later = (rng.poisson(X.years * rate * (1 + 2 * X.young)) for rate in (0.3, 0.6))
    first = SafeRuleFitRegressor(exposure="years").fit(X, claims)
    rates = pd.Series(later).groupby(X.young).sum() / X.years.groupby(X.young).sum()
    first.save("m.json")
    X.assign(y=later).to_csv("t.csv", index=False)
    assert main(["fit", "t.csv", "--target=y", "--keep-model=m.json", "--max-terms=0", "-o", "m.json"]) == 0
    refits = [clone(SafeRuleFitRegressor(keep=keep, max_terms=0)).fit(X, later) for keep in (first, first.model_)]
    for model in (*refits, srfref.load("m.json")):
        np.testing.assert_allclose(model.predict(X), X.young.map(rates) * X.years, rtol=1e-6)
    assert SafeRuleFitRegressor(keep=first, max_terms=0, loss="squared").fit(X, later).model_.link == "identity"


def test_the_score_says_that_it_is_for_known_subjects(rng):
    person = np.repeat(np.arange(60), 8)
    X, y = (
        pd.DataFrame({"id": person + 1000, "x": rng.random(480)}),
        rng.normal(0, 3, 60)[person] + rng.normal(size=480),
    )
    line = score_line(SafeRuleFitRegressor(max_terms=4).fit(X, y))
    assert "known levels of 'id'" in line
    assert "groups" in line
    assert "known levels" not in score_line(SafeRuleFitRegressor(max_terms=4).fit(X, y, groups=person))


def test_the_latest_rows_go_by_the_date(rng):
    days = pd.date_range("2021-01-01", periods=900)
    X = pd.DataFrame({"day_of_year": days.dayofyear, "date": days})
    y = 3.0 * (X.day_of_year > 180) + rng.normal(size=900)
    assert "rows by 'date'" in score_line(SafeRuleFitRegressor(max_terms=1).fit(X, y))
    assert "latest" not in score_line(SafeRuleFitRegressor(max_terms=1, cv=TimeSeriesSplit(3)).fit(X, y))


@pytest.mark.parametrize("n_rows", [30, 500])
def test_a_shift_of_all_rows_is_the_finding(n_rows, rng):
    X = pd.DataFrame(rng.normal(size=(1000, 3)), columns=list("abc"))
    y = 2.0 * (X.a > 0) + rng.normal(size=1000)
    evaluation = SafeRuleFitRegressor().fit(X[:500], y[:500]).evaluate(X[-n_rows:], y[-n_rows:] + 5)
    worst = evaluation.worst_rule
    assert (worst.beyond_chance, worst.support, worst.mean_error) == (True, 1, pytest.approx(5, abs=0.5))
    assert "too low on all rows" in str(evaluation)


def test_evaluate_takes_the_groups_or_asks_for_them(rng):
    def draw():
        ward = np.arange(2000) // 40
        X = pd.DataFrame({"size": rng.random(50)[ward], "x": rng.random(2000)})
        return X, 2.0 * (X.x > 0.5) + rng.normal(size=50)[ward] + rng.normal(size=2000), pd.Series(ward, name="ward")

    X, y, ward = draw()
    model = SafeRuleFitRegressor(cv=3).fit(X, y, groups=ward).model_
    X, y, ward = draw()
    with pytest.raises(ValueError, match="pass their groups"):
        model.evaluate(X, y)
    assert not model.evaluate(X.assign(ward=ward), y).worst_rule.beyond_chance
    assert model.evaluate(X, y, groups=np.arange(2000)).worst_rule.beyond_chance


def test_evaluate_refuses_a_label_that_training_never_saw(rng, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    table = pd.DataFrame({"x": np.arange(90) % 3, "y": ["bus", "car", "walk"] * 30})
    table.to_csv("t.csv", index=False)
    table.replace("walk", "bike").to_csv("new.csv", index=False)
    assert main(["fit", "t.csv", "--target=y", "--positive=car", "--cv=2", "-o", "m.json"]) == 0
    assert main(["evaluate", "m.json", "t.csv"]) == 0
    assert main(["evaluate", "m.json", "new.csv"]) == 2
    assert "'bike' is not among" in capsys.readouterr().err
    estimator = SafeRuleFitClassifier(cv=2).fit(table[["x"]], np.where(table.x == 1, "car", "not car"))
    with pytest.raises(ValueError, match="'bus' is not among"):
        estimator.evaluate(table[["x"]], table.y)


def test_evaluate_compares_by_tenths_of_the_prediction(rng):
    X = pd.DataFrame({"x": rng.normal(size=1000)})
    y = X.x + rng.logistic(size=1000) > 0
    estimator = SafeRuleFitClassifier(keep="x", max_terms=0).fit(X, y)
    p = pd.Series(estimator.predict_proba(X)[:, 1])
    expected = pd.DataFrame({"observed": y, "predicted": p}).groupby(pd.qcut(p, 10, labels=False)).mean()
    np.testing.assert_allclose(estimator.evaluate(X, y).terms[1:][["observed", "predicted"]], expected)


@pytest.mark.parametrize(("unit", "step"), [(1e-4, "0.0001"), (1e5, "100,000")])
def test_a_ratio_is_for_a_round_step_of_its_column(unit, step, rng):
    x = rng.normal(size=2000)
    _, estimator = regression(pd.DataFrame({"x": x * unit}), rng.poisson(np.exp(0.4 * x)), loss="poisson")
    ratio = np.exp(estimator.model_.terms[0].weight * unit)
    assert f"{ratio:.2f} per {step} " in str(estimator.model_)
    assert ratio == pytest.approx(np.exp(0.4), rel=0.1)
