"""A row's count, weight, exposure and class weight are four things. Survival times are a target of two columns."""

import attrs
import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter
from lifelines.utils import concordance_index
from scipy.stats import norm
from sklearn.metrics import roc_auc_score

import srfref
from srfref.estimators import SafeRuleFitClassifier, SafeRuleFitRegressor
from srfref.tables.columns.source import source_of
from srfref.tables.selection.prepare import prepare
from srfref.tables.selection.settings import Settings
from srfref.tables.selection.targets import TrainingTable


def texts(model):
    return model.rule_table().term.tolist()[1 : 1 + model.n_terms_]


@pytest.fixture
def policies():
    rng = np.random.default_rng(1)
    X = pd.DataFrame({"young": rng.random(7000) < 0.3, "zone": rng.choice(list("pqrs"), 7000)})
    X["power"], X["years"] = rng.integers(1, 5, 7000), rng.choice([0.25, 0.5, 1.0], 7000)
    return X, rng.poisson(0.14 * (1 + X.young) * X.years)


def test_equal_rows_of_a_coarse_table_are_separate_policies(policies):
    X, claims = policies
    years = X.pop("years").to_numpy(copy=True)
    years[0], claims[0] = 10 / 365, 1
    model = SafeRuleFitRegressor(loss="poisson").fit(X, claims / years, sample_weight=years)
    assert texts(model) == ["young is True"]
    assert model.model_.record.n_rows == 7000


def test_the_weights_of_a_rate_are_exposures_in_any_unit(policies):
    X, claims = policies
    days = X.pop("years") * 360
    model = SafeRuleFitRegressor(loss="poisson", min_support=50).fit(X, claims / days, sample_weight=days)
    assert texts(model) == ["young is True"]


@pytest.mark.parametrize("with_flag", [False, True])
def test_a_pile_of_rows_at_zero_is_no_pile_of_copies(with_flag):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"rain": rng.gamma(2, 5, 1000) * (rng.random(1000) < 0.3), "flag": rng.random(1000) < 0.5})
    y = (X.rain > 0) & (rng.random(1000) < 0.7)
    model = SafeRuleFitClassifier().fit(X if with_flag else X[["rain"]], y)
    assert model.cv_score_ == pytest.approx(roc_auc_score(y, X.rain > 0), abs=0.02)
    assert "copies" not in str(model.model_)


@pytest.mark.parametrize("role", ["exposure", "offset"])
def test_an_exposure_is_part_of_the_model(policies, role, tmp_path):
    X, claims = policies
    given = X if role == "exposure" else X.assign(years=np.log(X.years))
    model = SafeRuleFitRegressor(loss="poisson", **{role: "years"}).fit(given, claims)
    assert texts(model) == ["young is True"]
    rates = pd.Series(claims).groupby(X.young).sum() / X.years.groupby(X.young).sum()
    np.testing.assert_allclose(model.predict(given), X.young.map(rates) * X.years, rtol=0.04)
    np.testing.assert_allclose(np.exp(model.contributions(given).sum(axis=1)), model.predict(given))
    model.save(tmp_path / "model.json")
    np.testing.assert_array_equal(srfref.load(tmp_path / "model.json").predict(given), model.predict(given))


def test_an_offset_on_a_number_is_the_target_less_the_offset():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"a": rng.normal(size=300), "known": rng.normal(50, 20, 300)})
    y = X.known + 2.0 * (X.a > 0) + rng.normal(0, 0.3, 300)
    with_offset = SafeRuleFitRegressor(offset="known").fit(X, y)
    plain = SafeRuleFitRegressor().fit(X[["a"]], y - X.known)
    np.testing.assert_allclose(with_offset.predict(X), plain.predict(X[["a"]]) + X.known, atol=0.02)


def test_a_classifier_adds_its_offset_to_the_log_odds():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"flag": rng.random(2000) < 0.5, "prior": rng.normal(0, 2, 2000)})
    model = SafeRuleFitClassifier(offset="prior").fit(X, X.prior + 1.5 * X.flag + rng.logistic(size=2000) > 0)
    np.testing.assert_allclose(model.decision_function(X), X.prior + 1.5 * X.flag, atol=0.25)


@pytest.mark.parametrize(
    ("settings", "years", "message"),
    [
        ({"loss": "poisson", "exposure": "yeras"}, 1.0, "names 'yeras'"),
        ({"loss": "poisson", "exposure": "zone"}, 1.0, "must hold numbers"),
        ({"loss": "squared", "exposure": "years"}, 1.0, "log link"),
        ({"loss": "poisson", "exposure": "years"}, -1.0, "'years'"),
        ({"loss": "poisson", "exposure": "years"}, np.nan, "'years'"),
        ({"loss": "poisson", "exposure": "years"}, 0.0, "zero in data row 1"),
    ],
)
def test_a_bad_exposure_is_named(policies, settings, years, message):
    X, claims = policies
    X.loc[0, "years"], claims[0] = years, 1
    with pytest.raises(ValueError, match=message):
        SafeRuleFitRegressor(**settings).fit(X, claims)


def test_extreme_targets_stay_and_are_named():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 2))
    y = X[:, 0] + rng.normal(0, 0.3, 300)
    y[:2] = 60, 70
    kept = SafeRuleFitRegressor(cv=2).fit(X, y)
    assert kept.model_.record.n_rows == 300
    assert "most of the loss lies in data row 2;" in str(kept.model_)
    assert kept.predict(X).mean() == pytest.approx(y.mean())


def test_masked_weights_are_refused():
    with pytest.raises(ValueError, match=r"sample_weight.*masked"):
        SafeRuleFitRegressor().fit([[0], [1], [2]], [0, 1, 2], np.ma.masked_equal([1, 9999, 1], 9999))


def test_whole_weights_are_counts_only_if_the_user_says_so():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.choice(list("pqr"), (400, 4))).add_prefix("c")
    y, weights = rng.random(400) < 0.5, rng.integers(500, 3000, 400)
    assert SafeRuleFitClassifier(max_terms=3, observations="weights").fit(X, y, weights).n_terms_ == 3
    assert SafeRuleFitClassifier().fit(X, y, weights).n_terms_ == 0


@pytest.mark.parametrize("settings", [{}, {"condense": False}])
def test_class_weights_count_towards_no_support(settings):
    X = np.random.default_rng(0).normal(size=(400, 2))
    y = X[:, 0] > np.sort(X[:, 0])[-7]
    model = SafeRuleFitClassifier(min_support=50, class_weight="balanced", linear=False, **settings).fit(X, y)
    inside = model.transform(X)
    assert inside.sum(axis=0).min() >= 50
    np.testing.assert_allclose([rule.support for rule in model.model_.rules], inside.mean(axis=0))


def test_a_rule_on_nearly_all_rows_does_not_dodge_min_support():
    X = np.random.default_rng(0).normal(size=(400, 2))
    y = X[:, 0] > np.sort(X[:, 0])[-7]
    model = SafeRuleFitClassifier(min_support=50, class_weight="balanced", linear=False).fit(X, y)
    assert (1 - model.transform(X)).sum(axis=0).min() >= 50


def test_class_weights_neither_flaw_a_model_of_noise_nor_count_as_rows():
    flawed = 0
    for rng in map(np.random.default_rng, range(8)):
        X = pd.DataFrame(rng.integers(0, 8, (300, 3)), columns=list("abc"))
        worst = SafeRuleFitClassifier(class_weight="balanced", cv=2).fit(X, rng.random(300) < 0.05).worst_rule_
        flawed += worst.beyond_chance
        assert worst.support == pytest.approx(X.eval(worst.text).mean())
    assert flawed <= 2


def test_class_weights_and_directions_are_printed_and_saved(tmp_path):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"dose": rng.normal(size=200)})
    y = np.where(2 * X.dose + rng.logistic(size=200) > 0, "2", "1")
    model = SafeRuleFitClassifier(class_weight={"1": 1, "2": 3}, monotonic_cst={"dose": 1}).fit(X, y)
    model.save(tmp_path / "model.json")
    printed = " ".join(str(srfref.load(tmp_path / "model.json")).split())
    assert "1 for 1, 3 for 2" in printed
    assert "dose rising" in printed


@attrs.frozen
class Tobit(srfref.losses.Loss):
    """Unit normal noise, and a floor at zero."""

    def value(self, y, f):
        return np.where(y > 0, (y - f) ** 2 / 2, -norm.logcdf(-f))

    def derivative(self, y, f):
        return np.where(y > 0, f - y, self.hazard(f))

    def second_derivative(self, y, f):
        return np.where(y > 0, 1.0, self.hazard(f) * (self.hazard(f) - f))

    def hazard(self, f):
        return np.exp(norm.logpdf(f) - norm.logcdf(-f))


def test_a_loss_with_a_floor_sees_the_target_as_it_is():
    rng = np.random.default_rng(0)
    X = rng.integers(0, 2, (1500, 1))
    y = np.maximum(-1.0 + 3.0 * X[:, 0] + rng.normal(size=1500), 0)
    model = SafeRuleFitRegressor(loss=Tobit(), cv=2).fit(X, y)
    np.testing.assert_allclose(model.predict([[0], [1]]), [-1, 2], atol=0.15)


def test_a_loss_with_a_corner_is_refused_at_once():
    class Absolute(srfref.losses.Loss):
        def value(self, y, f):
            return np.abs(f - y)

        def derivative(self, y, f):
            return np.sign(f - y)

        def second_derivative(self, y, f):
            return np.zeros(len(f))

    X = np.random.default_rng(0).normal(size=(200, 2))
    with pytest.raises(ValueError, match="not differentiable"):
        SafeRuleFitRegressor(loss=Absolute()).fit(X, X[:, 0])


@pytest.fixture
def patients():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"treated": rng.random(900) < 0.5, "stage": rng.integers(1, 5, 900), "size": rng.normal(size=900)})
    death, leaving = rng.exponential(np.exp(-1.2 * (~X.treated & (X.stage > 2)) - 0.5 * X["size"])), rng.random(900) * 3
    return X, pd.DataFrame({"days": np.minimum(death, leaving), "died": death <= leaving})


def test_cox_finds_the_hazard_ratios_of_lifelines(patients):
    X, y = patients
    model = SafeRuleFitRegressor(loss="cox").fit(X, y)
    assert texts(model)[1] == "treated is False and stage > 2"
    assert model.model_.terms[0].term.columns == ("size",)
    parts = model.contributions(X).iloc[:, 1:].reset_index(drop=True)
    np.testing.assert_allclose(CoxPHFitter().fit(parts.join(y), "days", "died").params_[:2], 1, atol=0.1)
    on_training_rows = concordance_index(y.days, -model.predict(X), y.died)
    assert model.score(X, y) == pytest.approx(on_training_rows)
    assert model.cv_score_ == pytest.approx(on_training_rows, abs=0.02)
    assert "concordance" in str(model.model_)


def test_every_form_of_a_survival_target_gives_the_same_model(patients):
    X, y = (part[:200] for part in patients)
    structured = np.array(list(zip(y.died, y.days, strict=True)), dtype=[("died", bool), ("days", float)])
    forms = np.c_[y.days, y.died], structured, pd.DataFrame({"event": y.died * 1, "time": y.days})
    terms = SafeRuleFitRegressor(loss="cox", cv=2).fit(X, y).model_.terms
    assert terms
    assert [SafeRuleFitRegressor(loss="cox", cv=2).fit(X, form).model_.terms for form in forms] == [terms] * 3


def test_cox_on_noise_is_the_empty_model(patients):
    X, y = patients
    assert SafeRuleFitRegressor(loss="cox").fit(X[:300], y[300:600]).n_terms_ == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda y: y.assign(days=y.days - 1), "time"),
        (lambda y: y.assign(died=y.died + 1), "event"),
        (lambda y: y.assign(died=False), "event"),
        (lambda y: y.assign(days=y.days.where(y.died)), "'days'"),
        (lambda y: y.days, "2 columns"),
    ],
)
def test_bad_times_and_flags_are_named(patients, change, message):
    X, y = patients
    with pytest.raises(ValueError, match=message):
        SafeRuleFitRegressor(loss="cox").fit(X, change(y))


def test_the_sample_of_a_tall_table_is_spread_evenly_over_the_folds():
    rng = np.random.default_rng(0)
    table = TrainingTable(source_of(rng.normal(size=(50_000, 1))), rng.normal(size=50_000), np.ones(50_000), "y")
    sizes = [np.count_nonzero(held_out) for _, held_out in prepare(table, Settings.of({"loss": "squared"}), 5, 0).folds]
    assert max(sizes) < 1.15 * min(sizes)
