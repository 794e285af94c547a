"""The printed model says what is in the data and no more, keeps to every limit, and admits what it misses."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_breast_cancer

import srfref
from srfref.estimators import SafeRuleFitClassifier, SafeRuleFitRegressor
from srfref.penalties import L1
from srfref.tables.selection import clock
from srfref.tables.selection import rows as preparing


def columns_of(model):
    return sorted(term.term.columns for term in model.model_.terms)


def test_a_sum_of_flags_has_one_term_for_each():
    rng = np.random.default_rng(5)
    X = pd.DataFrame(rng.random((2000, 12)) < 0.5).add_prefix("q")
    model = SafeRuleFitRegressor().fit(X, X.sum(axis=1) + rng.normal(0, 3, 2000))
    assert columns_of(model) == sorted((name,) for name in X)


def test_a_count_of_steps_has_one_step_for_each():
    rng = np.random.default_rng(5)
    X = pd.DataFrame(rng.normal(size=(2000, 8))).add_prefix("x")
    model = SafeRuleFitRegressor().fit(X, (X > 0).sum(axis=1) + rng.normal(0, 2, 2000))
    assert columns_of(model) == [(name,) for name in X]
    assert len(model.model_.rules) == 8


@pytest.mark.parametrize("seed", range(4))
def test_a_clean_step_is_one_rule(seed):
    rng = np.random.default_rng(seed)
    X = rng.uniform(0, 24, (600, 1))
    model = SafeRuleFitRegressor().fit(X, 3 * (X[:, 0] > 13) + rng.normal(0, 0.2, 600))
    assert model.n_terms_ == 1
    np.testing.assert_array_equal(model.transform(X), X > 13)


def ended_games():
    """Each board on which a game of noughts and crosses can end, and whether the crosses have won."""
    grid = np.arange(9).reshape(3, 3)
    lines = np.array([*grid, *grid.T, grid.diagonal(), grid[::-1].diagonal()])
    boards = np.array(list(itertools.product("xo-", repeat=9)))
    x_wins, o_wins = ((boards[:, lines] == mark).all(axis=2).any(axis=1) for mark in "xo")
    lead = (boards == "x").sum(axis=1) - (boards == "o").sum(axis=1)
    x_ends = (lead == 1) & ~o_wins & (x_wins | (boards != "-").all(axis=1))
    ended = x_ends | (lead == 0) & o_wins & ~x_wins
    return pd.DataFrame(boards[ended]).add_prefix("square"), x_wins[ended]


@pytest.mark.parametrize("seed", range(3))
def test_interactions_whose_parts_say_little_are_all_found(seed):
    X, y = ended_games()
    training = np.random.default_rng(seed).random(958) < 2 / 3
    model = SafeRuleFitClassifier().fit(X[training], y[training])
    assert np.abs(model.predict_proba(X[~training])[:, 1] - y[~training]).mean() < 0.01


def test_the_seed_of_the_folds_hardly_moves_the_size():
    X, y = load_breast_cancer(return_X_y=True)
    assert np.ptp([SafeRuleFitClassifier(random_state=seed).fit(X[:, :10], y).n_terms_ for seed in range(3)]) <= 5


def test_no_term_is_a_near_copy_or_negligible():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(600, 1)) + rng.normal(size=(600, 8)))
    model = SafeRuleFitClassifier().fit(X, X.sum(axis=1) / 5 + rng.logistic(size=600) > 0)
    parts = model.contributions(X).to_numpy()[:, 1:]
    assert np.abs(np.corrcoef(parts.T) - np.eye(model.n_terms_)).max() < 0.95
    assert parts.std(axis=0).min() > 0.05 * parts.std(axis=0).max()


def test_many_levels_with_means_of_their_own_are_told_apart():
    rng = np.random.default_rng(0)
    store, means = rng.integers(0, 45, 2500), rng.normal(0, 2, 45)
    X = pd.DataFrame({"store": [f"s{k}" for k in store]})
    model = SafeRuleFitRegressor().fit(X, means[store] + rng.normal(size=2500))
    assert np.std(model.predict(X) - means[store]) < 0.4


def test_one_row_of_a_further_class_stays_and_does_little_harm():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(301, 3)), columns=list("abc"))
    y = np.where(X.a + rng.normal(0, 0.2, 301) > 0.4, "p", np.where(X.b > 0, "q", "r")).astype(object)
    y[300] = "odd"
    with_it, without = SafeRuleFitClassifier().fit(X, y), SafeRuleFitClassifier().fit(X[:300], y[:300])
    assert with_it.model_.record.n_rows == 301
    assert (with_it.predict(X) == without.predict(X)).mean() > 0.97


@pytest.mark.parametrize("settings", [{}, {"condense": False}, {"refit": False}])
def test_every_limit_holds_on_the_final_model(settings):
    X = np.random.default_rng(0).integers(0, 3, (300, 3))
    y = -3.0 * ((X[:, 0] <= 1) & (X[:, 1] == 0)) + X[:, 2]
    model = SafeRuleFitRegressor(max_efs=1, min_support=10, monotonic_cst=[0, 1, 0], **settings).fit(X, y)
    assert {len(columns) for columns in columns_of(model)} == {1}
    assert (model.transform(X).sum(axis=0) >= 10).all()
    assert (model.predict(X + np.array([0, 1, 0])) >= model.predict(X) - 1e-12).all()


@pytest.mark.parametrize("settings", [{}, {"condense": False}, {"refit": False}])
@pytest.mark.parametrize("groups", [[["a"], ["b", "c"]], [[1, 2]]])
def test_columns_are_joined_only_within_their_groups(groups, settings):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(300, 3)), columns=list("abc"))
    y = 2.0 * ((X.a > 0) & (X.b > 0)) + 2.0 * ((X.b < 0) & (X.c > 0)) + rng.normal(0, 0.2, 300)
    model = SafeRuleFitRegressor(interaction_cst=groups, cv=3, max_terms=8, **settings).fit(X, y)
    assert {columns for columns in columns_of(model) if len(columns) > 1} == {("b", "c")}
    assert ("a",) in columns_of(model)


class Capped(srfref.penalties.Penalty):
    """No weight passes 0.2 standard deviations of the target."""

    separable = True

    def thresholds(self, terms):
        return np.ones(len(terms))

    def value(self, weights, terms):
        return np.abs(weights).sum() if (np.abs(weights) <= 0.2).all() else np.inf

    def prox(self, values, steps, terms):
        return np.clip(srfref.penalties.soft_threshold(values, steps), -0.2, 0.2)

    def feasible_scale(self, scores, terms):
        return 0.0

    def conjugate(self, scores, terms):
        return 0.2 * np.maximum(np.abs(scores) - 1, 0).sum()


def test_a_capped_rule_is_printed_once():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.integers(0, 4, (300, 2)), columns=list("ab"))
    y = 3.0 * (X.a > 1) + rng.normal(0, 0.3, 300)
    model = SafeRuleFitRegressor(penalty=Capped(), linear=False, cv=3, max_terms=8).fit(X, y)
    assert np.unique(model.transform(X), axis=1).shape[1] == len(model.model_.rules) > 0
    assert max(abs(rule.weight) for rule in model.model_.rules) <= 0.2 * y.std(ddof=0) + 1e-9


def test_a_lower_min_ratio_gets_past_a_cheap_term():
    class CheapSlope(L1):
        def thresholds(self, terms):
            return np.where(~terms.is_rule & terms.uses("b"), 1e-6, 1.0)

    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(300, 2)), columns=list("ab"))
    y = 2.0 * (X.a > 0) + 0.3 * X.b + rng.normal(0, 0.2, 300)
    noise_only = y - 0.3 * X.b  # the cheap slope then enters first, and does not help
    assert (
        SafeRuleFitRegressor(penalty=CheapSlope(), refit=False, min_ratio=1e-9, cv=2).fit(X, noise_only).cv_score_ > 0.8
    )


@pytest.mark.parametrize("settings", [{}, {"condense": False}, {"refit": False}])
def test_every_condition_excludes_some_row(settings):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(300, 3)), columns=list("abc"))
    y = 2.0 * ((X.a > 0) & (X.b > 0)) + X.c + rng.normal(0, 0.5, 300)
    model = SafeRuleFitRegressor(penalty="l1", cv=3, **settings).fit(X, y)
    for rule in model.model_.rules:
        passes = np.array([(X[c.column] > c.lower) & (X[c.column] <= c.upper) for c in rule.term.conditions])
        for k in range(len(passes)):
            assert (np.delete(passes, k, axis=0).all(axis=0) & ~passes[k]).any()


@pytest.mark.parametrize("readings", [150, 400, 1000])
def test_a_time_limit_leaves_the_best_model_so_far(readings, monkeypatch):
    """The clock moves one step whenever it is read, so the limit falls at the same place on every machine."""
    steps = itertools.count()
    monkeypatch.setattr(clock, "now", lambda: next(steps) * 1000 / readings)
    rng = np.random.default_rng(0)
    X = rng.normal(size=(600, 6))
    y = 2.0 * ((X[:, 0] > 0) & (X[:, 1] > 0)) + np.sin(2 * X[:, 2]) + X[:, 3] + rng.normal(0, 0.5, 600)
    with warnings.catch_warnings(action="ignore", category=srfref.ConvergenceWarning):
        model = SafeRuleFitRegressor(time_limit=1000).fit(X[:400], y[:400])
    on_new_rows = model.score(X[400:], y[400:])
    assert on_new_rows > 0.4
    assert np.isnan(model.cv_score_) or abs(model.cv_score_ - on_new_rows) < 0.15


def two_rules(n=800):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.integers(0, 4, (n, 3)), columns=list("abc"))
    return X, 4.0 * (X.a > 1) + 2.0 * ((X.b > 1) & (X.c <= 1)) + rng.normal(size=n)


def test_a_complete_model_is_doubted_about_one_time_in_twenty():
    doubted = 0
    for rng in map(np.random.default_rng, range(30)):
        X = rng.normal(size=(1000, 10))
        doubted += (
            SafeRuleFitRegressor(cv=2).fit(X, 2 * (X[:, 0] > 0) + rng.normal(size=1000)).worst_rule_.beyond_chance
        )
    assert doubted <= 3


def test_a_missing_rule_is_named_with_its_remedy():
    model = SafeRuleFitRegressor(max_terms=1).fit(*two_rules())
    assert model.worst_rule_.text == "b > 1 and c <= 1"
    assert model.worst_rule_.mean_error == pytest.approx(1.5, abs=0.2)  # 2, less the quarter that the intercept took
    assert "raise max_terms" in " ".join(str(model.model_).split())


def test_planted_terms_are_found_in_every_fold(tmp_path):
    model = SafeRuleFitRegressor().fit(*two_rules())
    assert model.rule_table()["folds"].tolist()[1:] == [1.0, 1.0]
    model.save(tmp_path / "model.json")
    assert [term.folds for term in srfref.load(tmp_path / "model.json").terms] == [1.0, 1.0]


def test_a_term_that_rests_on_one_fold_s_rows_is_missed_there():
    X, y = two_rules(400)
    X["rare"] = np.arange(400) < 10
    folds = [(np.arange(400) // 100 != k, np.arange(400) // 100 == k) for k in range(4)]
    table = SafeRuleFitRegressor(cv=folds).fit(X, y + 6 * X.rare).rule_table().set_index("term")
    assert table.folds["rare is True"] == 0.75


def test_a_constant_in_the_loss_does_not_change_the_choice():
    """Likelihoods such as Cox's hold a large constant in each row."""

    class Lifted(srfref.losses.Squared):
        conjugate = srfref.losses.Loss.conjugate

        def value(self, y, f):
            return super().value(y, f) + 50

    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.random((300, 3)) < 0.5, columns=list("abc"))
    y = X.to_numpy() @ [1.0, 0.8, 0.6] + rng.normal(0, 0.7, 300)
    assert columns_of(SafeRuleFitRegressor(loss=Lifted(), cv=3).fit(X, y)) == [("a",), ("b",), ("c",)]


def test_rules_that_a_sample_found_keep_their_bounds_on_all_rows(monkeypatch):
    """Moving the strong rules' bounds shifts the mean error, which must not draw the weak rules over all rows."""
    monkeypatch.setattr(preparing, "SAMPLE", 300)
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(30_000, 4)), columns=list("abcd"))
    y = (X > 0).to_numpy() @ [8.0, 4.0, 0.6, 0.5] + rng.normal(0, 0.5, len(X))
    rules = SafeRuleFitRegressor(linear=False, max_efs=1, max_terms=4, cv=2).fit(X, y).model_.rules
    assert [rule.support for rule in rules] == pytest.approx([0.5] * 4, abs=0.03)


@pytest.mark.parametrize(("price", "beyond_chance"), [(np.inf, False), (1e3, True)])
def test_a_rule_that_a_penalty_keeps_out_is_not_blamed_on_the_size(price, beyond_chance):
    class Apart(L1):
        def thresholds(self, terms):
            return np.where(terms.uses("b") & terms.uses("c"), price, 1.0)

    estimator = SafeRuleFitRegressor(penalty=Apart(), cv=2).fit(*two_rules())
    assert ("b", "c") not in columns_of(estimator)
    assert estimator.worst_rule_.beyond_chance == ("the penalty" in estimator.worst_rule_.remedy) == beyond_chance


def test_a_date_that_is_only_tested_for_being_there_is_no_trend():
    rng = np.random.default_rng(0)
    left = rng.random(300) < 0.3
    X = pd.DataFrame({"left_on": pd.Series(pd.date_range("2020-01-01", periods=300)).where(left), "z": rng.random(300)})
    printed = str(SafeRuleFitClassifier(cv=2).fit(X, left).model_)
    assert "follows almost exactly from 'left_on'" in printed
    assert "latest" not in printed


def test_a_few_rows_at_the_end_of_a_column_get_a_rule_and_no_steep_slope():
    rng = np.random.default_rng(0)
    X = np.minimum(rng.uniform(0, 20.3, (1000, 1)).round(), 19)
    X[:12] = 20
    model = SafeRuleFitRegressor().fit(X, 2 * (X[:, 0] == 20) + rng.normal(0, 0.5, 1000))
    assert model.predict([[30]]) == pytest.approx(2, abs=0.5)
