"""Terms that the user sets, their intervals, and a model on new rows. statsmodels and lifelines give the figures."""

import json

import lifelines
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from sklearn.base import clone
from sklearn.metrics import log_loss, r2_score, roc_auc_score

import srfref
from srfref.cli import main
from srfref.estimators import SafeRuleFitClassifier, SafeRuleFitRegressor
from srfref.tables.columns.column import Heading
from srfref.tables.columns.conditions import Condition, LinearTerm, RuleTerm
from srfref.tables.fitted.parsing import parse_term

KEEP = ["treated is True", "age", "dose > 2.5 and sex is F"]
FAMILIES = {
    "squared": sm.families.Gaussian(),
    "logistic": sm.families.Binomial(),
    "srfref/poisson": sm.families.Poisson(),
    "tweedie:power=1.5": sm.families.Tweedie(var_power=1.5),
}


def patients(seed=0, n=600):
    """The table, the columns of the terms in KEEP, and their effect."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"treated": rng.random(n) < 0.4, "age": rng.integers(20, 80, n), "dose": rng.integers(1, 6, n)})
    X["sex"] = rng.choice(["F", "M"], n)
    Z = np.column_stack([X.treated, X.age, (X.dose > 2.5) & (X.sex == "F")]).astype(float)
    return X, Z, (Z - [0, 50, 0]) @ [0.5, 0.02, -0.7], rng


def kept_rows(estimator):
    table = estimator.rule_table()
    return pd.concat([table[table.kept & table.term.str.startswith(start)] for start in ("treated", "age", "dose")])


def estimator_of(loss, **settings):
    return (SafeRuleFitClassifier if loss == "logistic" else SafeRuleFitRegressor)(loss=loss, **settings)


def target(loss, f, rng):
    counts = rng.poisson(np.exp(f) * rng.gamma(2, 0.5, len(f)))
    return {"squared": f + rng.normal(size=len(f)), "logistic": rng.logistic(size=len(f)) < f}.get(loss, counts)


@pytest.mark.parametrize("how", ["plain", "weights", "groups", "no folds", "no condensing"])
@pytest.mark.parametrize("loss", FAMILIES)
def test_a_plain_regression_matches_statsmodels(loss, how):
    X, Z, f, rng = patients()
    y, weights = target(loss, f, rng), rng.uniform(0.5, 2, 600) if how == "weights" else None
    groups = np.arange(600) // 10 if how == "groups" else None
    settings = {"no folds": {"cv": None}, "no condensing": {"condense": False}}.get(how, {})
    estimator = estimator_of(loss, keep=KEEP, max_terms=0, observations="rows", **settings).fit(X, y, weights, groups)
    covariance = {"cov_type": "HC0"} if groups is None else {"cov_type": "cluster", "cov_kwds": {"groups": groups}}
    expected = sm.GLM(1.0 * y, sm.add_constant(Z), FAMILIES[loss], var_weights=weights).fit(
        method="newton", **covariance
    )
    table = kept_rows(estimator)
    assert estimator.n_terms_ == 3
    np.testing.assert_allclose(table.weight, expected.params[1:], rtol=1e-5)
    np.testing.assert_allclose(table.std_error, expected.bse[1:], rtol=0.01)
    np.testing.assert_allclose(table.upper - table.lower, np.diff(expected.conf_int()[1:])[:, 0], rtol=0.03)


def test_a_cox_regression_and_its_curves_match_lifelines(tmp_path):
    X, Z, f, rng = patients()
    time = rng.exponential(np.exp(-f))
    y = pd.DataFrame({"years": np.minimum(time, 2 + rng.random(600)), "died": time < 2})
    estimator = SafeRuleFitRegressor(loss="cox", keep=KEEP, max_terms=0).fit(X, y)
    expected = lifelines.CoxPHFitter().fit(y.join(pd.DataFrame(Z)), "years", "died", robust=True)
    np.testing.assert_allclose(kept_rows(estimator).ratio, expected.hazard_ratios_, rtol=1e-4)
    np.testing.assert_allclose(kept_rows(estimator).std_error, expected.standard_errors_, rtol=0.01)
    estimator.save(tmp_path / "model.json")
    times = [0, *np.sort(y.years[y.died])[[0, 100, 300]], 9]
    curves = expected.predict_survival_function(pd.DataFrame(Z[:5]), times[1:]).T
    for model in (estimator, srfref.load(tmp_path / "model.json")):
        np.testing.assert_allclose(model.predict_survival(X[:5], times), np.c_[np.ones(5), curves], rtol=1e-3)
    assert f"with {y.died.sum()} events (died is True)" in str(estimator.model_)


def test_strata_and_entry_times_match_lifelines():
    X, Z, f, rng = patients(n=200)
    y = pd.DataFrame({"time": 1 + rng.exponential(np.exp(-f)), "died": rng.random(200) < 0.8})
    y = y.assign(entry=rng.uniform(0, y.time), ward=np.arange(200) % 2)
    estimator = SafeRuleFitRegressor(loss="stratified_cox", keep=KEEP, max_terms=0, cv=None).fit(X, y)
    expected = lifelines.CoxPHFitter().fit(y.join(pd.DataFrame(Z)), "time", "died", strata="ward", entry_col="entry")
    np.testing.assert_allclose(kept_rows(estimator).weight, expected.params_, atol=1e-3)
    assert estimator.model_.event == "died"


@pytest.mark.parametrize("settings", [{}, {"condense": False}, {"refit": False}])
def test_the_search_works_around_kept_terms(settings):
    X, _, _, rng = patients()
    keep = ["age <= 70", "sex is F", "dose"]  # the fit would drop or reword each of these
    estimator = SafeRuleFitRegressor(keep=keep, max_terms=2, cv=3, **settings).fit(
        X, 2 * X.treated + rng.normal(size=600)
    )
    texts = {str(term.term).split(" - ")[0]: term.kept for term in estimator.model_.terms}
    assert [text for text in keep if texts.pop(text)] == keep
    assert 1 <= len(texts) <= 2
    assert any(text.startswith("treated") for text in texts)
    assert "kept: age <= 70" in str(estimator.model_)


def test_a_model_is_refitted_by_keeping_it(tmp_path):
    (X, _, f, rng), (later, _, g, _) = patients(), patients(1)
    first = SafeRuleFitRegressor(cv=3).fit(X, 3 * f + rng.normal(size=600)).model_
    y = 6 * g + rng.normal(size=600)
    again = clone(SafeRuleFitRegressor(keep=first, max_terms=0)).fit(later, y)
    assert {term.term for term in again.model_.terms} == {term.term for term in first.terms}
    design = sm.add_constant(first.contributions(later))
    np.testing.assert_allclose(again.predict(later), sm.OLS(y, design).fit().predict(), atol=1e-6)
    again.save(tmp_path / "model.json")
    assert srfref.load(tmp_path / "model.json") == again.model_


def test_the_name_of_a_category_keeps_each_level_but_the_commonest():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"zone": rng.choice(list("pqr"), 300, p=[0.2, 0.6, 0.2])})
    y = rng.choice(list("abc"), 300)
    estimator = SafeRuleFitClassifier(keep="zone", max_terms=0).fit(X, y)
    assert sorted(estimator.get_feature_names_out()) == ["zone is p", "zone is r"]
    np.testing.assert_allclose(
        estimator.predict_proba(X), pd.crosstab(X.zone, y, normalize="index").loc[X.zone], atol=1e-6
    )
    assert (estimator.rule_table().std_error_a[1:] > 0).all()


@pytest.mark.parametrize(
    ("keep", "message"),
    [
        ("agee", "no column 'agee'; the nearest is 'age'"),
        ("sex is F and 2 < dosis <= 4", "no column 'dosis'; the nearest is 'dose'"),
        ("sex is Fe", "no level 'Fe'; the nearest is 'F'"),
        ("sex is one of F, ... (9 levels)", "cut short"),
        ("age >= 40", "write it as srfref prints it"),
        ("sex > F", "without an order"),
        (["sex is F", "sex is M"], "'sex is F', 'sex is M' are collinear"),
        ("age > 200", "'age > 200' are collinear, or constant"),
        ("treated is True and age > 75", "separate the classes"),
        (3, "keep takes"),
    ],
)
def test_a_bad_kept_term_is_refused(keep, message):
    X, _, _, rng = patients()
    with pytest.raises(ValueError, match=message):
        SafeRuleFitClassifier(keep=keep).fit(X, (rng.random(600) < 0.5) | (X.age > 75))


WORDS = st.lists(
    st.sampled_from([*"ab,'\"<>()-\t\\é1 ", " and ", " or ", " is ", "missing", "not ", " <= "]), max_size=4
).map("".join)
NAMES = st.sampled_from(["x", "age at death", "rock and roll", "a (2)", "it is", "x\ny", "min(x, 3)", "a > b", "p - 1"])
VALUES = {
    "number": st.floats(-1e100, 1e100).map(lambda x: x + 0.0),
    "date": st.integers(-(10**12), 10**13).map(lambda ms: ms // 250 / 4),
    "time": st.integers(0, 4 * 86399).map(lambda k: k / 4),
    "duration": st.integers(-(10**7), 10**7).map(lambda k: k * 0.25),
}


@st.composite
def terms(draw):
    headings, conditions = [], []
    for name in draw(st.lists(NAMES, min_size=1, max_size=3, unique=True)):
        kind, missing = draw(st.sampled_from([*VALUES, "category", "ordinal", "flag"])), draw(st.booleans())
        levels = (
            ("False", "True")
            if kind == "flag"
            else ()
            if kind in VALUES
            else draw(st.lists(WORDS, min_size=2, max_size=4, unique=True))
        )
        headings.append(heading := Heading(name, kind, tuple(levels)))
        if not heading.ordered:
            codes = draw(st.sets(st.integers(0, len(levels) - 1)))
            conditions.append(Condition.among(heading, codes, draw(st.booleans()), missing))
            continue
        low, high = sorted(draw(st.lists(VALUES.get(kind, st.integers(-1, 3)), min_size=2, max_size=2, unique=True)))
        low, high = draw(st.sampled_from([low, -np.inf])), draw(st.sampled_from([high, np.inf]))
        if heading.has_scale and draw(st.integers(0, 3)) == 0:
            return LinearTerm.on(heading, draw(VALUES[kind]), low, high), headings
        conditions.append(Condition.between(heading, low, high, missing))
    return RuleTerm(tuple(conditions)), headings


@given(terms())
def test_every_printed_term_parses_back_to_itself(drawn):
    term, headings = drawn
    assert parse_term(str(term), headings) == term


@pytest.mark.parametrize("loss", ["squared", "logistic", "srfref/poisson", "tweedie:power=1.5"])
def test_evaluate_gives_the_scores_and_the_means_of_new_rows(loss, tmp_path):
    (X, _, f, rng), (later, Z, g, _) = patients(), patients(1)
    estimator_of(loss, keep=KEEP, max_terms=0).fit(X, target(loss, f, rng)).save(tmp_path / "model.json")
    model, y = srfref.load(tmp_path / "model.json"), target(loss, g, rng)
    evaluation = model.evaluate(later, y)
    predicted = model.predict_proba(later)[:, 1] if model.classes else model.predict(later)
    expected = {"AUC": roc_auc_score, "log loss": log_loss} if model.classes else {"R2": r2_score}
    for name, score in expected.items():
        assert evaluation.scores[name].value == pytest.approx(score(y, predicted), abs=1e-6)
    row, inside = evaluation.terms.set_index("term").loc[KEEP[2]], Z[:, 2] > 0
    assert row.tolist() == pytest.approx([inside.mean(), y[inside].mean(), predicted[inside].mean()])
    assert not evaluation.worst_rule.beyond_chance


def test_the_command_keeps_refits_and_shows_a_drift(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (X, _, f, rng), (later, _, g, _) = patients(), patients(1, 2000)
    X.assign(y=np.where(target("logistic", f, rng), "yes", "no")).to_csv("old.csv", index=False)
    drifted = target("logistic", g + 3 * (later.dose > 4), rng)
    later.assign(y=np.where(drifted, "yes", "no")).to_csv("new.csv", index=False)
    assert main(["fit", "old.csv", "--target=y", "--keep=treated", "--keep=age", "--max-terms=0", "-o", "m.json"]) == 0
    assert {"odds ratio", "95% interval"} <= set(map(str.strip, capsys.readouterr().out.splitlines()[2].split("  ")))
    assert main(["evaluate", "m.json", "new.csv"]) == 0
    assert "too low where dose > 4. At" in capsys.readouterr().out
    assert main(["fit", "new.csv", "--target=y", "--keep-model=m.json", "-o", "n.json"]) == 0
    assert sorted(term.term.columns for term in srfref.load("n.json").terms if term.kept) == [("age",), ("treated",)]


def test_an_edited_file_with_an_unknown_level_is_refused_and_another_names_the_refit(tmp_path):
    X, _, f, _ = patients()
    SafeRuleFitRegressor(keep="sex is F", max_terms=0).fit(X, f).save(path := tmp_path / "model.json")
    content = json.loads(path.read_text())
    content["terms"][0]["conditions"][0]["levels"] = ["M"]
    path.write_text(json.dumps(content))
    assert "max_terms=0" in str(srfref.load(path))
    assert srfref.load(path).terms[0].std_error is None
    path.write_text(json.dumps(content).replace('["M"]', '["Mx"]'))
    with pytest.raises(ValueError, match="unknown level 'Mx' of 'sex'; the nearest is 'M'"):
        srfref.load(path)


def test_evaluate_prints_a_long_set_of_levels_short_and_keeps_it_whole():
    towns = [f"town number {k}" for k in range(40)]
    X, term = pd.DataFrame({"town": towns * 5}), f"town is one of {', '.join(sorted(towns[:15]))}"
    y = np.random.default_rng(0).normal(size=200)
    evaluation = SafeRuleFitRegressor(keep=term, max_terms=0).fit(X, y).model_.evaluate(X, y)
    assert evaluation.terms.term[1] == term
    assert str(evaluation).splitlines()[2].endswith("... (15 levels)")


def policies():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"brief": np.arange(2000) % 2 == 0})
    X["days"] = np.where(X.brief, 4, 396) * rng.uniform(0.9, 1.1, 2000)
    return X, rng.poisson(X.days * np.where(X.brief, 0.1, 0.002))


def test_a_model_of_counts_prints_its_ratios_its_exposure_and_its_deviance():
    X, claims = policies()
    model = (
        SafeRuleFitRegressor(loss="srfref/poisson", exposure="days", keep="brief", max_terms=0).fit(X, claims).model_
    )
    assert (model.terms[0].support, model.terms[0].exposure) == (
        0.5,
        pytest.approx(X.days[X.brief].sum() / X.days.sum()),
    )
    for words in ("rate ratio", "exposure", "folds: deviance explained", "for the offset only"):
        assert words in str(model)


def test_a_large_claim_is_no_stray():
    rng = np.random.default_rng(0)
    X, cost = rng.random((500, 1)), np.r_[rng.gamma(2, 50, 499), 20_000]
    assert SafeRuleFitRegressor(loss="tweedie", cv=2).fit(X, cost).predict(X).sum() == pytest.approx(
        cost.sum(), rel=0.02
    )


def test_a_column_that_gives_survival_away_gets_a_note():
    X, _, f, rng = patients(n=300)
    time, died = rng.exponential(np.exp(-f)), rng.random(300) < 0.6
    X["later"] = time
    printed = str(SafeRuleFitRegressor(loss="cox", cv=2, max_terms=3).fit(X, np.c_[time, died]).model_)
    assert "the target follows almost exactly from 'later'" in printed


def test_survival_drops_at_the_very_time_of_an_event():
    X = pd.DataFrame({"x": np.arange(12.0) % 5})
    times = np.arange(1, 13) / 7
    model = SafeRuleFitRegressor(loss="cox", max_terms=0, cv=None).fit(X, np.c_[times, np.ones(12)])
    nelson_aalen = np.cumsum(1 / np.arange(12, 0, -1))
    np.testing.assert_allclose(model.predict_survival(X[:1], times)[0], np.exp(-nelson_aalen))
    np.testing.assert_allclose(model.predict_survival(X[:1], np.nextafter(times[1:], 0))[0], np.exp(-nelson_aalen[:-1]))


def test_durations_are_days_and_rounding_breaks_no_tie():
    X, _, f, rng = patients()
    days, died = np.ceil(rng.exponential(3 * np.exp(-f))), rng.random(600) < 0.8
    models = [
        SafeRuleFitRegressor(loss="cox", keep="treated", max_terms=0, cv=None).fit(
            X, pd.DataFrame({"t": t, "died": died})
        )
        for t in (days, pd.to_timedelta(days, "D"), days * (1 + 1e-15 * ~X.treated))
    ]
    for model in models[1:]:
        np.testing.assert_allclose(
            model.predict_survival(X, pd.to_timedelta([1, 4], "D")), models[0].predict_survival(X, [1, 4])
        )
