"""Six components of the example plugin mean the same in the kit, the core, the estimators, the command and a file."""

import inspect
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import srfref_extras
from scipy.special import ndtr

import srfref
from srfref.cli import main
from srfref.estimators import SafeRuleFitClassifier, SafeRuleFitRegressor
from srfref.oracle import BruteForce

N = 400
rng = np.random.default_rng(0)
# The category and the gaps come first, so that the later columns move when the table is encoded.
TABLE = pd.DataFrame(
    {
        "town": rng.choice(list("abcd"), N),
        "age": np.where(rng.random(N) < 0.1, np.nan, rng.integers(20, 24, N)),
        "dose": rng.integers(0, 100, N) * 1.0,
    }
)
TABLE["biopsy"] = np.where(rng.random(N) < 0.9, TABLE.dose > 92, TABLE.dose < 5) * 1.0
HIGH, NOISE = (TABLE.dose > 50).to_numpy(), rng.normal(size=N)
RARE = (TABLE.dose > 92).to_numpy()


def predicts_the_mean(model, y):
    predicted = model.predict(TABLE)
    assert [predicted[~HIGH].mean(), predicted[HIGH].mean()] == pytest.approx([200, 1000], rel=0.12)


def gives_normal_probabilities(model, y):
    probabilities = model.predict_proba(TABLE)[:, 1]
    np.testing.assert_allclose(probabilities, ndtr(model.decision_function(TABLE)))
    for rows in (HIGH, ~HIGH):
        assert probabilities[rows].mean() == pytest.approx(np.mean(y[rows] > 0), abs=0.04)


def has_no_negative_weight(model, y):
    assert model.terms
    assert min(term.weight for term in model.terms) > 0


def avoids_the_dear_column(model, y):
    importances = model.feature_importances()
    assert importances["biopsy"] == 0 < importances["dose"]


def finds_the_step(model, y):
    np.testing.assert_allclose(model.predict(TABLE), 5.0 * RARE, atol=0.3)


CASES = {
    "gamma_deviance": ("loss", "", (200 + 800 * HIGH) * rng.gamma(5, 1 / 5, N), predicts_the_mean),
    "probit": ("loss", "", np.where(2 * HIGH - 1 + NOISE > 0, 1, -1), gives_normal_probabilities),
    "nonnegative_lasso": ("penalty", "", 3.0 * (TABLE.town == "a") - TABLE.dose / 20 + NOISE, has_no_negative_weight),
    "column_prices": ("penalty", ':prices={"biopsy":1000}', 4 * TABLE.biopsy + HIGH + NOISE, avoids_the_dear_column),
    "best_splits": ("discretizer", ":depth=1", 5.0 * RARE + 0.1 * NOISE, finds_the_step),
}
each = pytest.mark.parametrize("name", CASES)


def small_problem(name, **settings):
    _, _, y, _ = CASES[name]
    y = np.asarray(y)[:40]
    X = TABLE[["dose", "biopsy"]][:40] / [30, 1]
    return srfref.Problem(X, y if name in ("probit", "gamma_deviance") else y / y.std(), **settings)


@each
def test_it_is_short(name):
    (factory,) = [c.factory for c in srfref.plugins.components() if c.name == name]
    assert len(Path(inspect.getfile(factory)).read_text("utf-8").splitlines()) <= 30


@each
def test_in_the_kit(name):
    _, parameters, _, _ = CASES[name]
    assert "solves your problem" in srfref.testing.check(name + parameters, problem=small_problem(name))


@each
@pytest.mark.parametrize("monotone", [None, [1, -1]])
def test_in_the_core(name, monotone):
    kind, parameters, _, _ = CASES[name]
    problem = small_problem(name, monotone=monotone, **{kind: name + parameters})
    lam = 0.3 * (srfref.lambda_max(problem) or 1.0)
    found, best = srfref.fit(problem, lam).certificate, BruteForce(problem).solve(lam, tol=1e-8).certificate
    assert found.certified
    assert found.primal == pytest.approx(best.primal, rel=1e-6)


def forget_plugins(monkeypatch):
    built_in = srfref.plugins.registry._Registry()
    monkeypatch.setattr(srfref.plugins.registry, "_registry", lambda: built_in)
    for module in [module for module in sys.modules if module.startswith("srfref_extras")]:
        monkeypatch.setitem(sys.modules, module, None)


@each
def test_in_the_estimator_the_command_and_their_files(name, tmp_path, monkeypatch, capsys):
    kind, parameters, y, means_what_it_says = CASES[name]
    Estimator = SafeRuleFitClassifier if name == "probit" else SafeRuleFitRegressor
    estimator = Estimator(max_terms=4, cv=2, **{kind: name + parameters}).fit(TABLE, y)
    estimator.save(tmp_path / "estimator.json")
    TABLE.assign(y=y).to_csv(table := tmp_path / "table.csv", index=False)
    options = f"--target y --max-terms 4 --cv 2 --quiet --{kind} {name}{parameters}".split()
    assert main(["fit", str(table), *options, "--output", str(tmp_path / "command.json")]) == 0

    forget_plugins(monkeypatch)
    for file in ("estimator.json", "command.json"):
        means_what_it_says(srfref.load(tmp_path / file), y)
    np.testing.assert_array_equal(srfref.load(tmp_path / "estimator.json").predict(TABLE), estimator.predict(TABLE))
    assert main(["predict", str(tmp_path / "command.json"), str(table)]) == 0
    assert "warning" not in capsys.readouterr().err


def test_a_price_by_position_lands_on_the_user_s_column():
    class DearFourth(srfref.penalties.L1):
        def thresholds(self, terms):
            return 1.0 + 1000 * terms.features[:, 3]

    y = CASES["column_prices"][2]
    assert SafeRuleFitRegressor(max_terms=4, cv=2).fit(TABLE, y).model_.feature_importances()["biopsy"] > 0
    avoids_the_dear_column(SafeRuleFitRegressor(max_terms=4, cv=2, penalty=DearFourth()).fit(TABLE, y).model_, y)


def test_a_supervised_discretizer_gets_each_fold_s_own_targets():
    seen = []

    class Watching(srfref_extras.BestSplits):
        def cuts(self, X, weights, y):
            seen.append((X[:, 0].copy(), y.copy()))
            return super().cuts(X, weights, y)

    x = np.arange(60.0)
    SafeRuleFitRegressor(discretizer=Watching(), max_terms=2, cv=3).fit(x[:, None], 100 + x**2)
    assert {len(y) for _, y in seen} == {40, 60}
    for column, y in seen:
        np.testing.assert_array_equal(y, 100 + column**2)


def test_the_best_splits_are_those_of_scikit_learn_s_tree():
    from sklearn.tree import DecisionTreeRegressor

    X, weights = TABLE[["dose"]].to_numpy(), 1.0 + np.arange(N) % 3
    tree = DecisionTreeRegressor(max_depth=3).fit(X, NOISE, weights).tree_
    (cuts,) = srfref_extras.BestSplits(3).cuts(X, weights, NOISE)
    assert cuts.tolist() == sorted(tree.threshold[tree.feature >= 0])
