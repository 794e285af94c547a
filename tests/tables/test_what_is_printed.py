"""A model says what it means, and says so when its score may flatter it."""

import datetime as dt
import json
import re
import sqlite3
from contextlib import closing

import attrs
import numpy as np
import pandas as pd
import pytest
from built_models import AGE, FIT, SEX, STORE, above, model_of, rule, three_classes
from sklearn.metrics import r2_score
from sklearn.model_selection import KFold

import srfref
from srfref.discretizers import Given
from srfref.estimators import SafeRuleFitClassifier, SafeRuleFitRegressor
from srfref.tables.columns.conditions import Condition, LinearTerm, Offset


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def fit(X, y, **options):
    return SafeRuleFitRegressor(**{"cv": 3, "max_terms": 3} | options).fit(X, y)


def noisy(effect, rng):
    return effect + rng.normal(0, 0.2, len(effect))


def terms(estimator):
    return [str(term.term) for term in estimator.model_.terms]


def notes(estimator, word):
    return [note for note in estimator.model_.record.notes if word in note]


def score_line(estimator):
    (line,) = (line for line in str(estimator.model_).splitlines() if line.startswith("Cross-validated"))
    return line


def latest_r2(note):
    return float(re.search(r"a fit on the others has R² (\S+);", note)[1])


DAYS = pd.date_range("2023-01-01", periods=300)


@pytest.mark.parametrize(
    ("name", "cells"),
    [("when", DAYS), ("when", DAYS.strftime("%d.%m.%Y").to_numpy()), ("week", np.arange(300))],
    ids=["dates", "text", "numbers"],
)
def test_a_model_that_uses_time_gets_its_score_on_the_latest_rows(name, cells, rng):
    """Rules that are fitted on the earlier rows can only carry their last level forward, which is 4."""
    y, order = noisy(np.repeat([0.0, 4, 5, 7], [120, 120, 30, 30]), rng), rng.permutation(300)
    estimator = fit(pd.DataFrame({name: cells}).iloc[order], y[order], linear=False)
    note = score_line(estimator)
    assert repr(name) in note
    assert latest_r2(note) == pytest.approx(r2_score(y[240:], np.full(60, 4)), abs=0.3)


def test_a_random_walk_is_shown_to_be_unpredictable(rng):
    estimator = fit({"date": DAYS}, rng.normal(size=300).cumsum(), max_terms=6, linear=False)
    assert latest_r2(score_line(estimator)) <= 0 < 0.7 < estimator.cv_score_  # the latest rows all get one value


def test_a_date_that_the_model_does_not_use_gets_no_note(rng):
    flag = rng.random(300) < 0.5
    estimator = fit({"when": DAYS, "flag": flag}, noisy(1.0 * flag, rng), max_terms=1)
    assert (terms(estimator), "latest" in str(estimator.model_)) == (["flag is True"], False)


@pytest.mark.parametrize("unclaimed", [0.0, np.nan])
def test_a_column_that_gives_the_target_away_is_named(unclaimed, rng):
    age, claimed = rng.integers(18, 80, 300), rng.random(300) < 0.3
    X = pd.DataFrame({"age": age, "amount": np.where(claimed, rng.integers(100, 900, 300), unclaimed)})
    (note,) = notes(SafeRuleFitClassifier(cv=3, max_terms=2).fit(X, claimed), "--drop")
    assert "'amount'" in note
    assert "'age'" not in note


def test_a_strong_but_honest_column_is_no_leak(rng):
    X = pd.DataFrame({"age": rng.integers(18, 80, 300), "km": rng.normal(size=300)})
    estimator = SafeRuleFitClassifier(cv=3, max_terms=2).fit(X, rng.random(300) < np.where(X.age < 40, 0.85, 0.15))
    assert estimator.cv_score_ > 0.75
    assert notes(estimator, "--drop") == []


@pytest.mark.parametrize("cuts", [[[18, 65]], {"age": [65, 18]}])
def test_a_given_cut_stays_where_it_is_in_a_gap(cuts, rng):
    age = rng.choice([*range(10, 51), *range(70, 90)], 200)
    estimator = fit({"age": age}, noisy(3.0 * (age > 65), rng), discretizer=Given(cuts))
    assert terms(estimator) == ["age > 65"]
    assert estimator.predict({"age": [55, 65, 66]}) == pytest.approx([0, 0, 3], abs=0.1)


@pytest.mark.parametrize("cut", ["2023-05-01", dt.date(2023, 5, 1), DAYS[120], np.datetime64("2023-05-01")])
def test_a_cut_can_be_given_as_a_date(cut, rng):
    day = DAYS[:100].append(DAYS[200:])
    estimator = fit({"day": day}, noisy(3.0 * (day > DAYS[120]), rng), discretizer=Given({"day": [cut]}), max_terms=1)
    assert terms(estimator) == ["day > 2023-05-01"]


def test_monotone_constraints_in_a_series_go_by_name(rng):
    X = pd.DataFrame(rng.integers(0, 2, (200, 2)), columns=["a", "b"])
    y = noisy(2.0 * X.a - X.b, rng)
    # By position, the first series would forbid both effects, and the second would allow both.
    allowing = fit(X, y, monotonic_cst=pd.Series({"b": -1, "a": 1}))
    forbidding = fit(X, y, monotonic_cst=pd.Series({"b": 1, "a": -1}))
    corners = pd.DataFrame({"a": [0, 1, 0], "b": [0, 0, 1]})
    assert allowing.predict(corners) == pytest.approx([0, 2, -1], abs=0.15)
    assert terms(forbidding) == []
    assert "b falling, a rising" in str(allowing.model_)


def test_a_condition_on_a_half_missing_column_lists_what_passes(rng):
    fireplace = rng.choice(["Po", "Fa", "Gd", "Ex", "TA", None], 600, p=[0.04, 0.1, 0.1, 0.1, 0.1, 0.56])
    passes = np.isin(fireplace, ["Fa", "Gd", "Ex", "TA"])
    (term,) = fit({"fireplace": fireplace}, noisy(3.0 * passes, rng)).model_.terms
    assert (str(term.term), term.support) == ("fireplace is one of Ex, Fa, Gd, TA", pytest.approx(passes.mean()))


ROW = np.arange(1000)


@pytest.mark.parametrize("bonus", [2.0, 20.0])  # the larger one makes far targets
@pytest.mark.parametrize(
    ("cells", "text"),
    [
        (np.where(ROW < 4, 3, 4), "x <= 3"),
        (ROW > 3, "x is False"),
        (np.where(ROW < 4, "a", np.where(ROW % 2, "b", "c")), "x is none of b, c"),
        (np.where(ROW < 4, np.nan, ROW % 5), "x is missing"),
    ],
    ids=["number", "flag", "category", "missing"],
)
def test_a_rare_bonus_is_not_a_penalty_on_all_other_rows(cells, text, bonus, rng):
    (term,) = fit({"x": cells}, noisy(bonus * (ROW < 4), rng), max_terms=1).model_.terms
    assert (str(term.term), term.support) == (text, pytest.approx(0.004))
    assert term.weight == pytest.approx(bonus, rel=0.25)


def test_nineteen_classes_fit_a_terminal():
    classes = [f"leaf disease {k}" for k in range(19)]
    weights = {rule(above(AGE, 40)): tuple(np.arange(19) / 4), LinearTerm.on(AGE, 35): (-1.0, *[0.0] * 18)}
    table = str(model_of([AGE], weights, (0.5,) * 19, classes, "softmax")).split("\n\n")[1]
    assert max(map(len, table.splitlines())) <= 100
    of_rule, of_slope = table.split("age > 40\n")[1].split("linear: (age - 35)\n")
    shown = re.findall(r"(leaf disease \d+) (\S+)", of_rule)
    assert [(name, float(weight)) for name, weight in shown] == [(classes[k], k / 4) for k in range(1, 19)]
    assert of_slope.split() == ["leaf", "disease", "0", "-1.00"]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    """An estimator with a condensed model, and the content of its file."""
    age = np.arange(200) % 60 + 20
    estimator = fit({"age": age}, noisy(3.0 * (age > 50), np.random.default_rng(0)))
    estimator.save(path := tmp_path_factory.mktemp("saved") / "model.json")
    return estimator, path.read_text()


def test_neither_a_default_model_nor_its_file_claims_a_certificate(saved):
    record, written = saved[0].model_.record, json.loads(saved[1])["record"]
    assert (record.condensed, record.certified) == (True, False)
    assert (written["selection"]["condensed"], written["certified"]) == (True, False)


@pytest.mark.parametrize(
    "edit",
    [
        lambda model: model["terms"][0]["conditions"][0].update(lower=60),
        lambda model: model["terms"][0]["conditions"][0].update(missing=True),
        lambda model: model["terms"][0].update(weight=1),
        lambda model: model["terms"].clear(),
        lambda model: model.update(intercept=1),
        lambda model: model.update(link="log"),
        lambda model: model["offsets"].append({"column": "age", "exposure": False}),
        lambda model: model.pop("digest"),
    ],
)
def test_an_edited_file_loses_its_score_and_its_certificate(edit, saved, tmp_path):
    edit(content := json.loads(saved[1]))
    (path := tmp_path / "model.json").write_text(json.dumps(content))
    for _ in range(2):  # saving it again must not bring them back
        model = srfref.load(path)
        assert (model.record.edited, model.record.scores, model.record.certified) == (True, (), False)
        assert "edited" in str(model)
        assert not re.search("R²|Certified|folds|Searched|Note", str(model) + model._repr_html_())
        model.save(path)


def test_a_file_that_is_only_laid_out_anew_keeps_them(saved, tmp_path):
    content = json.loads(saved[1])
    content["terms"][0]["text"] = "the old"
    (tmp_path / "model.json").write_text(json.dumps(content, sort_keys=True, indent=8).replace("50.0", "50"))
    assert srfref.load(tmp_path / "model.json") == saved[0].model_


def test_the_estimator_writes_its_score_as_sql(rng):
    X = pd.DataFrame({"age": rng.integers(20, 80, 200)})
    estimator = SafeRuleFitClassifier(cv=2, max_terms=2).fit(X, rng.random(200) < np.where(X.age > 50, 0.9, 0.1))
    with closing(sqlite3.connect(":memory:")) as database:
        X.to_sql("people", database)
        found = [value for (value,) in database.execute(f"SELECT {estimator.to_sql('score')} FROM people")]
    assert min(found) < -1 < 1 < max(found)
    assert found == pytest.approx(estimator.decision_function(X), abs=1e-12)


@pytest.mark.parametrize("cv", [2, KFold(2)])
@pytest.mark.parametrize("as_dictionary", [False, True])
def test_an_estimator_takes_masked_arrays_and_dictionaries(as_dictionary, cv, rng):
    def table(array):
        return {"x0": array[:, 0], "x1": array[:, 1].tolist()} if as_dictionary else array

    cells = np.ma.masked_array(rng.integers(0, 9, (200, 2)), rng.random((200, 2)) < 0.3)
    estimator = fit(table(cells), noisy(3.0 * cells.mask[:, 0], rng), cv=cv, max_terms=1)
    assert terms(estimator) == ["x0 is missing"]
    new = np.ma.masked_array([[4, 4], [4, 4]], [[True, False], [False, True]])
    assert estimator.predict(table(new)) == pytest.approx([3, 0], abs=0.1)


def built_model(n_classes):
    """Rules on one, two and three columns, and a slope. A model of a number also has an offset."""
    if n_classes == 3:
        return attrs.evolve(three_classes(), headings=(AGE, SEX, FIT, attrs.evolve(AGE, name="base")))
    is_fit, not_female = Condition.among(FIT, [1], False, False), Condition.among(SEX, [0], True, False)
    weights = {
        rule(above(AGE, 30, missing=True), not_female, is_fit): 2.0,
        rule(above(AGE, 50), is_fit): -1.5,
        rule(not_female): 0.75,
        LinearTerm.on(AGE, 35, upper=55): 0.125,
    }
    model = model_of([AGE, SEX, FIT, attrs.evolve(AGE, name="base")], weights, 1.0)
    return attrs.evolve(model, offsets=(Offset("base"),))


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("n_classes", [0, 3])
def test_shap_values_are_those_of_the_shap_package(n_classes, rng):
    shap = pytest.importorskip("shap")
    model = built_model(n_classes)

    def table(codes):
        age, sex, is_fit, base = codes.T
        return {"age": age, "sex": np.array(SEX.levels)[sex.astype(int)], "fit": is_fit > 0, "base": base}

    ages, others = rng.choice([20, 40, 60, np.nan], 40), rng.integers(0, [3, 2, 5], (40, 3))
    rows, background = np.split(np.column_stack([ages, others]), [15])
    # With as many samples as there are coalitions, this explainer is exact.
    explainer = shap.KernelExplainer(lambda codes: model.decision_function(table(codes)), background)
    expected = explainer.shap_values(rows, nsamples=2**4, l1_reg=False, silent=True)
    np.testing.assert_allclose(model.shap_values(table(rows), table(background)), expected, atol=1e-9)


def test_the_shap_values_of_an_estimator_sum_to_its_prediction(rng):
    X = pd.DataFrame(rng.integers(0, 2, (200, 2)), columns=["a", "b"], index=range(5, 205))
    estimator = fit(X, noisy(4.0 * X.a * X.b, rng), max_terms=1)
    values = estimator.shap_values(X.loc[(X.a & X.b) > 0], background=X.loc[(X.a | X.b) == 0])
    assert values.mean().to_dict() == pytest.approx({"baseline": 0, "a": 2, "b": 2}, abs=0.1)
    assert estimator.shap_values(X).sum(axis=1).to_numpy() == pytest.approx(estimator.predict(X))


@pytest.mark.parametrize(("years", "message"), [([], "no rows"), ([1, 0], "'years' is zero")])
def test_a_background_without_a_mean_is_refused(years, message):
    model = model_of([attrs.evolve(AGE, name="years")], {}, link="log")
    with pytest.raises(ValueError, match=message):
        attrs.evolve(model, offsets=(Offset("years", exposure=True),)).shap_values({"years": [1]}, {"years": years})


def test_a_model_of_survival_prints_hazard_ratios_and_no_intercept():
    model = model_of([STORE], {rule(Condition.among(STORE, range(40), False, False)): np.log(2)}, link="log")
    model = attrs.evolve(model, target="months", event="died")
    title, _, header, row, blank, *_ = str(model).splitlines()
    assert title.startswith("Model for log hazard ratio (event: died, time: months): 1 rule")
    assert ("hazard ratio" in header, row.split()[:2], blank) == (True, ["+0.6931", "2.00"], "")
    assert "s039" in model._repr_html_()


def test_a_large_error_is_printed_in_plain_digits():
    """The constant is 50,000, so one half of the rows lies that far above it, and the other as far below."""
    flag = np.arange(40) % 2 == 0
    assert "50,000 too " in str(fit({"flag": flag}, 1e5 * flag, max_terms=0).model_)
