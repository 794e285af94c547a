"""The search over all rules has the last word: what it finds, what it leaves alone, and what the model then says."""

import itertools

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_iris, load_wine
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import log_loss
from sklearn.model_selection import KFold, LeaveOneOut, train_test_split
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import srfref
from srfref.estimators import SafeRuleFitClassifier, SafeRuleFitRegressor
from srfref.tables.columns.conditions import Condition, RuleTerm
from srfref.tables.columns.source import source_of
from srfref.tables.selection import rows as preparing
from srfref.tables.selection.dataset import Model
from srfref.tables.selection.prepare import prepare
from srfref.tables.selection.settings import Settings
from srfref.tables.selection.targets import TrainingTable
from srfref.tables.selection.validation import CrossValidation, FoldResult, tried


def uniform(rng, n, d):
    return pd.DataFrame(rng.random((n, d)).round(3), columns=list("abcdefghijklmn"[:d]))


def columns_of(estimator):
    return sorted(term.term.columns for term in estimator.model_.terms)


def line_of(estimator):
    (line,) = (line for line in str(estimator.model_).splitlines() if line.startswith("Searched"))
    return line


def hidden_box(rng, n=4000):
    X = uniform(rng, n, 8)
    return X, 1.0 * (X.a > 0.5) + X.b - 1, X[["d", "e", "f"]].sub(0.45).abs().lt(0.135).all(axis=1)


def fitted_with_box(kind, **settings):
    rng = np.random.default_rng(1)
    X, signal, box = hidden_box(rng)
    if kind == "classes":
        return SafeRuleFitClassifier(**settings).fit(X, rng.logistic(size=4000) < signal - 1.5 + 3 * box), X, box
    time = rng.exponential(np.exp(-signal - 1.6 * box))
    y = {
        "squared": signal + 1.3 * box + rng.normal(size=4000),
        "poisson": rng.poisson(np.exp(signal + box)),
        "cox": np.c_[np.minimum(time, 2), time < 2],
    }[kind]
    return SafeRuleFitRegressor(loss=kind, **settings).fit(X, y), X, box


@pytest.mark.parametrize("kind", ["squared", "classes", "poisson", "cox"])
def test_a_small_box_in_the_middle_of_three_columns_is_found(kind):
    estimator, X, box = fitted_with_box(kind, cv=3)
    assert max(np.corrcoef(rule, box)[0, 1] for rule in estimator.transform(X).T) > 0.8
    assert not estimator.worst_rule_.beyond_chance
    assert f"{estimator.worst_rule_.n_rules:,} rules on up to 3 columns, and found no further rule" in line_of(
        estimator
    )


def test_the_score_is_that_of_the_finished_model():
    rng = np.random.default_rng(2)
    X, signal, box = hidden_box(rng, 24_000)
    y = signal + 1.5 * box + rng.normal(0, 0.8, len(X))
    estimator = SafeRuleFitRegressor().fit(X[:4000], y[:4000])
    on_new_rows, without_box = estimator.score(X[4000:], y[4000:]), signal.var() / y.var()
    assert abs(estimator.cv_score_ - on_new_rows) < 0.02 < on_new_rows - without_box


@pytest.mark.parametrize("max_terms", [1, 30])
def test_the_worst_rule_is_that_of_brute_force(max_terms):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.integers(0, 4, (3000, 3)), columns=list("abc"))
    y = 4.0 * (X.a > 1) + 0.4 * ((X.b > 1) & (X.c <= 1)) + rng.uniform(-1.5, 1.5, 3000)
    estimator = SafeRuleFitRegressor(max_terms=max_terms).fit(X, y)
    errors = (y - estimator.predict(X)).to_numpy()
    intervals = [[X[name].between(low, high) for low in range(4) for high in range(low, 4)] for name in X]
    rules = [rule for a, b, c in itertools.product(*intervals) if not (rule := a & b & c).all()]
    largest = max(abs(errors @ rule) / (errors.std() * np.sqrt(rule.sum() * (1 - rule.mean()))) for rule in rules)
    worst = estimator.worst_rule_
    assert worst.n_rules == len(rules)
    assert 0.93 * largest < worst.z < 1.02 * largest  # each row's variance is estimated, with some caution
    assert worst.beyond_chance == (max_terms == 1)


@pytest.mark.parametrize("noise", ["normal", "heavy", "skewed", "uneven"])
def test_noise_seldom_gives_a_term_or_an_alarm(noise):
    false = 0
    for rng in map(np.random.default_rng, range(10)):
        X, normal = uniform(rng, 1500, 5), rng.normal(size=1500)
        errors = {"normal": normal, "heavy": rng.standard_t(3, 1500), "skewed": np.exp(normal), "uneven": normal * X.b}
        estimator = SafeRuleFitRegressor(cv=3).fit(X, 2 * (X.a > 0.5) + errors[noise])
        false += estimator.model_.used_columns != {"a"} or estimator.worst_rule_.beyond_chance
    assert false <= 2


def test_a_weak_treatment_stays_beside_a_strong_baseline():
    rng = np.random.default_rng(3)
    X = pd.DataFrame({"baseline": rng.normal(size=4000), "treated": rng.random(4000) < 0.5, "z": rng.random(4000)})
    y = 3 * X.baseline + 0.23 * X.treated + rng.normal(size=4000)
    assert columns_of(SafeRuleFitRegressor().fit(X, y)) == [("baseline",), ("treated",)]


@pytest.mark.parametrize("seed", range(3))
def test_a_treatment_that_works_better_with_a_marker_gets_the_interaction(seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"base": rng.normal(size=3000), "treated": rng.random(3000) < 0.5, "marker": rng.random(3000)})
    y = X.base + X.treated * (0.2 + 0.5 * (X.marker > 0.5)) + rng.normal(size=3000)
    assert ("treated", "marker") in columns_of(SafeRuleFitRegressor().fit(X, y))


def test_flags_that_only_all_rows_show_are_found(monkeypatch):
    monkeypatch.setattr(preparing, "SAMPLE", 100)
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.random((60_000, 5)) < 0.4, columns=list("abcde")).assign(years=rng.uniform(0.2, 1, 60_000))
    claims = rng.poisson(X.years * np.exp(-1.5 + X[list("abcd")].to_numpy() @ [0.4, 0.3, -0.25, 0.2]))
    estimator = SafeRuleFitRegressor(loss="poisson", exposure="years").fit(X, claims)
    assert columns_of(estimator) == [(name,) for name in "abcd"]


@pytest.mark.parametrize("seed", range(3))
def test_steep_slopes_on_few_counts_are_found(seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(0, 0.5, (200, 3)), columns=list("abc"))
    estimator = SafeRuleFitRegressor(loss="poisson").fit(X, rng.poisson(np.exp(X @ [4, 2, -1.5])))
    assert np.corrcoef(estimator.model_.decision_function(X), X @ [4, 2, -1.5])[0, 1] > 0.9


@pytest.mark.parametrize("seed", range(4))
def test_a_few_outliers_get_no_rule(seed):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(1000, 4)), columns=list("abcd"))
    estimator = SafeRuleFitRegressor().fit(X, np.exp(0.8 * X.a + 0.6 * X.b + 0.5 * rng.normal(size=1000)))
    sizes = estimator.transform(X).sum(axis=0)
    assert np.minimum(sizes, 1000 - sizes).min(initial=1000) > 4


@pytest.mark.parametrize("seed", [1, 3])
def test_two_rules_with_nearly_equal_cuts_do_not_single_out_an_outlier(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(2000, 5))
    y = 2 * (X[:, 0] > 0) + X[:, 1] + rng.normal(size=2000)
    y[0] = 1000
    assert SafeRuleFitRegressor().fit(X[:1000], y[:1000]).predict(X).max() < 100


def test_one_huge_count_does_not_hide_the_slopes():
    rng = np.random.default_rng(11)
    X = pd.DataFrame(rng.normal(0, 0.5, (200, 3)), columns=list("abc"))
    y = rng.poisson(np.exp(X @ [4, 2, -1.5]))
    assert y.max() > 10 * np.sort(y)[-2]
    assert SafeRuleFitRegressor(loss="poisson").fit(X, y).model_.used_columns == {"a", "b", "c"}


@pytest.mark.parametrize("seed", range(6))
def test_a_step_without_noise_misplaces_no_row(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(200, 4))
    y = 2.0 * (X[:, 1] > 1.2)
    np.testing.assert_allclose(SafeRuleFitRegressor().fit(X, y).predict(X), y, atol=1e-3)


def test_without_noise_a_few_rows_get_their_rule():
    X = pd.DataFrame({"a": np.arange(600) % 100, "b": np.arange(600) // 100})
    y = 2.0 * (X.b > 2) + 5.0 * (X.a > 98)
    np.testing.assert_allclose(SafeRuleFitRegressor().fit(X, y).predict(X), y, atol=1e-3)


def test_a_small_table_of_main_effects_seldom_gets_an_interaction():
    zone, car, age = np.indices((4, 4, 4)).reshape(3, -1)
    with_interaction = 0
    for rng in map(np.random.default_rng, range(10)):
        X = pd.DataFrame({"zone": pd.Categorical(zone), "car": car, "age": age, "years": rng.lognormal(5, 1.2, 64)})
        rates = np.exp(-1.8 + 0.25 * (zone == 3) + 0.19 * car - 0.18 * age)
        estimator = SafeRuleFitRegressor(loss="poisson", exposure="years", linear=False)
        with_interaction += max(map(len, columns_of(estimator.fit(X, rng.poisson(X.years * rates)))), default=0) > 1
    assert with_interaction <= 2


def test_one_rule_on_the_hazard_is_printed_as_one_rule():
    printed = []
    for rng in map(np.random.default_rng, range(6)):
        X = pd.DataFrame(rng.normal(size=(3000, 4)), columns=list("abcd"))
        time = rng.exponential(np.exp(-1.5 * ((X.a > 0) & (X.b < 0.6))))
        printed.append(columns_of(SafeRuleFitRegressor(loss="cox", cv=3).fit(X, np.c_[np.minimum(time, 1), time < 1])))
    assert not any(("a",) in terms for terms in printed)
    assert printed.count([("a", "b")]) >= 5  # noise passes the search less than one time in ten


def test_a_jump_at_the_last_value_is_a_step():
    rng = np.random.default_rng(0)
    X = rng.choice([0, 25, 50, 95, 100], (1000, 1))
    estimator = SafeRuleFitRegressor().fit(X, (X[:, 0] == 100) + rng.normal(0, 0.3, 1000))
    assert estimator.predict([[150]]) == pytest.approx(1, abs=0.1)


def test_classes_that_few_rows_separate_are_not_predicted_too_surely():
    X, y = load_wine(return_X_y=True)
    losses = []
    for seed in range(3):
        X_train, X_test, y_train, y_test = train_test_split(X, y, train_size=118, random_state=seed)
        models = SafeRuleFitClassifier(), make_pipeline(StandardScaler(), LogisticRegression())
        losses.append([log_loss(y_test, model.fit(X_train, y_train).predict_proba(X_test)) for model in models])
    ours, plain = np.max(losses, axis=0)
    assert ours < plain + 0.1


def test_groups_of_one_row_change_nothing():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.integers(0, 3, (2000, 3)), columns=list("abc"))
    y = rng.random(2000) < np.where(X.a > 1, 0.6, 0.3)
    grouped, plain = SafeRuleFitClassifier().fit(X, y, groups=np.arange(2000)), SafeRuleFitClassifier().fit(X, y)
    assert grouped.model_.terms == plain.model_.terms != ()


def test_equal_rows_of_different_groups_stay_apart():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.integers(0, 3, (2000, 2)), columns=list("ab"))
    y = rng.random(2000) < np.where(X.a > 1, 0.6, 0.3)
    assert columns_of(SafeRuleFitClassifier().fit(X, y, groups=np.arange(2000) // 4)) == [("a",)]


def test_a_random_effect_per_group_is_not_beyond_chance():
    alarms = 0
    for rng in map(np.random.default_rng, range(6)):
        groups = np.arange(6000) // 60
        X = uniform(rng, 100, 3).iloc[groups].assign(x=rng.random(6000))
        y = X.x + rng.normal(size=100)[groups] + rng.normal(size=6000)
        alarms += SafeRuleFitRegressor(cv=3).fit(X, y, groups=groups).worst_rule_.beyond_chance
    assert alarms <= 1


@pytest.mark.parametrize(("savings", "n_terms"), [((10, 10), 1), ((25, -5), 0)])
def test_among_dependent_rows_a_saving_that_one_fold_brings_is_luck(savings, n_terms):
    y = np.where(np.arange(400) % 2, 1.0, -1.0)
    table = TrainingTable(source_of({"x": np.sqrt(np.arange(400))}), y, np.ones(400), "y")
    prepared, results = prepare(table, Settings.of({"loss": "squared"}), 2, 0), []
    for fold, saving in zip(prepared.folds, savings, strict=True):
        without = tried(Model([], np.zeros((1, 1))), prepared.rows.part(fold[1]))
        model = Model([RuleTerm((Condition("x", 6),))], np.zeros((1, 2)))
        within = without._replace(loss=without.loss - saving, model=model)
        results.append(FoldResult(fold, without, [[without], [within]], True))
    assert CrossValidation(results, prepared.rows).best_step(charge=0.0, may_depend=True) == n_terms


def test_the_user_s_folds_keep_the_last_word():
    rng = np.random.default_rng(0)
    block = np.arange(3000) // 100
    X = uniform(rng, 30, 3).iloc[block]
    estimator = SafeRuleFitRegressor(cv=KFold(5)).fit(X, rng.normal(size=30)[block] + rng.normal(size=3000))
    assert estimator.n_terms_ == 0
    assert "beyond chance; mending it did not help in the folds" in line_of(estimator)


def test_the_spread_of_r2_is_that_between_the_folds():
    rng = np.random.default_rng(0)
    score = SafeRuleFitRegressor().fit(uniform(rng, 2000, 3), rng.lognormal(0, 1.2, 2000)).cv_scores_["R2"]
    assert score.spread < 0.01


def test_leave_one_out_gives_a_cox_model_a_pooled_score():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"ill": rng.random(80) < 0.5})
    y = np.c_[rng.exponential(np.exp(-2.0 * X.ill)), np.ones(80)]
    estimator = SafeRuleFitRegressor(loss="cox", cv=LeaveOneOut()).fit(X, y)
    assert estimator.cv_score_ == pytest.approx(srfref.losses.concordance(y, 1.0 * X.ill.to_numpy()), abs=0.05)


def test_a_subclass_that_changes_nothing_gives_the_same_model():
    class Same(srfref.losses.Logistic):
        pass

    X, y = load_iris(return_X_y=True)
    ours, theirs = (SafeRuleFitClassifier(loss=loss, cv=3, max_terms=4).fit(X, y) for loss in ("logistic", Same()))
    np.testing.assert_allclose(theirs.predict_proba(X), ours.predict_proba(X), atol=1e-6)


class DearIfSmall(srfref.penalties.L1):
    def support_factor(self, share):
        return np.where(share < 0.05, 2.0, 1.0)


@pytest.mark.parametrize("penalty", ["elastic_net", "l1:standardize=true", DearIfSmall()])
def test_a_penalty_that_the_default_fit_cannot_follow_gets_a_note(penalty):
    X = uniform(np.random.default_rng(0), 100, 2)
    assert "refit=False" in str(SafeRuleFitRegressor(penalty=penalty, cv=2).fit(X, X.a > 0.5).model_)
    assert "refit=False" not in str(SafeRuleFitRegressor(cv=2).fit(X, X.a > 0.5).model_)


def test_forbidden_rules_are_neither_counted_nor_named():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.integers(0, 4, (800, 3)), columns=list("abc"))
    y = 2.0 * ((X.b > 1) & (X.c <= 1)) + rng.normal(size=800)
    worst = SafeRuleFitRegressor(interaction_cst=[["a", "b"]], cv=2).fit(X, y).worst_rule_
    assert worst.n_rules == (10 * 10 - 1) + (10 - 1)  # four values have ten intervals
    assert not ("b" in worst.text and "c" in worst.text)


def test_a_wide_table_is_searched_on_two_columns():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 120))
    assert "on up to 2 columns" in line_of(SafeRuleFitRegressor(cv=2).fit(X, X[:, 0] + rng.normal(size=300)))


def test_only_the_lasso_itself_is_called_certified_optimal():
    rng = np.random.default_rng(0)
    X, noise = uniform(rng, 300, 2), rng.normal(size=300)
    assert "Certified optimal" not in str(SafeRuleFitRegressor().fit(X, noise).model_)
    assert "Certified optimal" not in str(SafeRuleFitRegressor().fit(X, 4 * X.a + noise).model_)
    assert "Certified optimal" in str(SafeRuleFitRegressor(refit=False).fit(X, 4 * X.a + noise).model_)
