"""Bad input, awkward input, limits, and the shape of a path."""

import pickle

import numpy as np
import pytest
from generators import LOSSES, objective, seeded

import srfref
from srfref.oracle import BruteForce
from srfref.path import search

X, Y = np.arange(8.0).reshape(4, 2), np.array([1.0, -1, 1, -1])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"X": np.where(X == 3, np.nan, X)}, r"X contains NaN at index \[1, 1\]"),
        ({"y": [1, np.inf, 0, 0]}, "y contains infinity"),
        ({"X": X[:, 0]}, "X must be 2-dimensional"),
        ({"y": Y[:, None]}, "y must be 1-dimensional"),
        ({"y": Y[:3]}, "X has 4 rows, but y has 3"),
        ({"X": X[:0], "y": []}, "no rows"),
        ({"X": X[:, :0]}, "no features"),
        ({"X": [["a", "b"]] * 4}, "real numbers"),
        ({"X": X * 1j}, "real numbers"),
        ({"X": X * 1e200}, "rescale"),
        ({"y": Y * 1e-170}, "rescale"),
        ({"sample_weight": [1e300] * 4}, "rescale"),
        ({"y": [1, 1, 1, 1], "loss": "logistic"}, "only one class"),
        ({"loss": "logistic", "sample_weight": [1, 0, 1, 0]}, "only one class"),
        ({"y": [0, 1, 0, 1], "loss": "squared_hinge"}, r"labels -1 and \+1, but y contains 0"),
        ({"sample_weight": [1, -1, 1, 1]}, "negative at row 1"),
        ({"sample_weight": [0, 0, 0, 0]}, "is zero"),
        ({"sample_weight": [1]}, "has 1 entries"),
        ({"loss": "hinges"}, "unknown loss 'hinges'.*logistic.*squared"),
        ({"penalty": "l1:length_cost=-1"}, "length_cost must be a non-negative"),
        ({"penalty": "l1:cost=1"}, "its parameters: length_cost"),
        ({"penalty": "sparse_group:tau_rule=2"}, "tau_rule must lie"),
        ({"discretizer": "quantile:m=1"}, "at least 2"),
        ({"discretizer": "quantile:8"}, "name:key=value"),
        ({"max_efs": 0}, "max_efs"),
        ({"min_support": 0.5}, "min_support"),
        ({"linear": [True]}, "linear must be"),
    ],
)
def test_a_bad_problem_names_its_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        srfref.Problem(**{"X": X, "y": Y, **arguments})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"lambdas": [1, 0]}, "lambda must be a positive"),
        ({"lambdas": []}, "empty"),
        ({"n_lambdas": 0}, "n_lambdas"),
        ({"min_ratio": 2}, "min_ratio"),
        ({"tol": 0}, "tol"),
        ({"stop_at_rules": 0}, "stop_at_rules"),
        ({"strategy": "fast"}, "working_set, safe_screening"),
        ({"solver": "sgd"}, "unknown solver"),
        ({"enumerator": "bfs"}, "unknown enumerator"),
        ({"bound": "dome"}, "unknown bound"),
    ],
)
def test_a_bad_path_names_its_cause(arguments, message):
    with pytest.raises(ValueError, match=message):
        srfref.fit_path(srfref.Problem(X, Y), **arguments)


@pytest.mark.parametrize("lam", [0, -1, np.nan, np.inf, "1"])
def test_lambda_must_be_positive(lam):
    with pytest.raises(ValueError, match="lambda must be a positive"):
        srfref.fit(srfref.Problem(X, Y), lam)


def test_bad_rules_and_models():
    with pytest.raises(ValueError, match="lower < upper"):
        srfref.Rule([1], [1])
    with pytest.raises(ValueError, match="1 rules but 0 weights"):
        srfref.RuleModel(rules=[srfref.Rule([0], [1])])
    with pytest.raises(ValueError, match="X has 2 features, but the model has 1"):
        srfref.RuleModel(linear=[1]).decision_function(X)


@pytest.mark.parametrize("strategy", ["working_set", "safe_screening"])
@pytest.mark.parametrize("value", [0.0, 0.1, -7e11])
def test_a_constant_target_gives_the_intercept(value, strategy):
    problem = srfref.Problem(seeded().X, np.full(30, value), sample_weight=np.linspace(0.1, 2, 30))
    assert srfref.lambda_max(problem) == 0
    for solution in srfref.fit_path(problem, n_lambdas=3, strategy=strategy):
        assert (solution.model.intercept, solution.model.n_terms, solution.certificate.certified) == (value, 0, True)


def awkward_tables():
    rng = np.random.default_rng(0)
    x = rng.normal(size=12)
    noisy = np.where(x + rng.normal(size=12) > 0, 1.0, -1.0)
    return {
        "constant columns only": (np.full((12, 2), 0.1), noisy),
        "constant and duplicate columns": (np.column_stack([x, np.full(12, 0.1), x, -x]), noisy),
        "a single feature": (x[:, None], noisy),
        "more features than rows": (rng.normal(size=(6, 9)), np.resize([1.0, -1.0], 6)),
        "separable": (np.column_stack([x, x**2]), np.sign(x)),
    }


@pytest.mark.parametrize("name", awkward_tables())
@pytest.mark.parametrize("loss", LOSSES)
def test_awkward_tables_fit(name, loss):
    problem = srfref.Problem(*awkward_tables()[name], loss, discretizer="quantile:m=3", max_efs=2)
    for solution in srfref.fit_path(problem, n_lambdas=8, min_ratio=1e-4):
        assert srfref.verify(problem, solution.lam, solution.model, enumerator="brute_force").certified


@pytest.mark.parametrize("scale", [1e-30, 1e-9, 1e9, 1e30])
def test_tolerances_are_relative(scale):
    base = seeded()
    expected = BruteForce(base).solve(1.0)
    solution = srfref.fit(srfref.Problem(base.X, base.y * scale, discretizer=base.discretizer), scale)
    np.testing.assert_allclose(solution.model.decision_function(base.X) / scale, expected.fitted, atol=1e-6)


def test_features_and_targets_far_from_zero():
    base = seeded()
    whole = np.round(base.X * 10)
    near, far = srfref.Problem(whole, base.y), srfref.Problem(whole + 1e9, base.y + 1e6)
    assert srfref.fit(far, 1.0).certificate.primal == pytest.approx(srfref.fit(near, 1.0).certificate.primal, rel=1e-6)


@pytest.mark.parametrize("loss", LOSSES)
def test_weights_equal_dropping_and_repeating_rows(loss):
    base, counts = seeded(loss=loss), np.resize([0, 3, 1, 1], 30)
    weighted = srfref.Problem(base.X, base.y, loss, sample_weight=counts, min_support=5)
    repeated = srfref.Problem(base.X.repeat(counts, axis=0), base.y.repeat(counts), loss, min_support=5)
    assert all(map(np.array_equal, weighted.cuts, repeated.cuts))
    assert srfref.fit(weighted, 0.5).certificate.primal == pytest.approx(
        srfref.fit(repeated, 0.5).certificate.primal, rel=1e-6
    )


def test_linear_terms_for_some_features_only():
    problem = seeded(linear=[False, False, True])
    solution = srfref.fit(problem, 0.5)
    assert np.flatnonzero(solution.model.linear).tolist() == [2]
    assert solution.certificate.primal == pytest.approx(BruteForce(problem).solve(0.5).certificate.primal)


def test_a_path_runs_down_from_lambda_max_and_stops_at_enough_rules():
    problem = seeded(n=100)
    path = srfref.fit_path(problem)
    np.testing.assert_allclose([s.lam for s in path], srfref.lambda_max(problem) * np.logspace(0, -2, 100))
    counts = [len(s.model.rules) for s in srfref.fit_path(problem, stop_at_rules=5)]
    assert counts[0] == 0
    assert max(counts[:-1]) < 5 <= counts[-1]


def test_the_same_input_gives_the_same_model():
    first = srfref.fit_path(seeded(n=100, loss="logistic"), n_lambdas=10)
    again = srfref.fit_path(pickle.loads(pickle.dumps(seeded(n=100, loss="logistic"))), n_lambdas=10)
    assert pickle.loads(pickle.dumps(first)) == again


@pytest.mark.parametrize("limit", [{"max_iter": 1}, {"time_limit": 0}])
def test_a_limit_returns_the_best_model_so_far_with_one_warning(limit):
    problem = seeded(n=100)
    lam = srfref.lambda_max(problem) / 50
    with pytest.warns(srfref.ConvergenceWarning, match=r"relative gap is 0\.\d") as caught:
        path = srfref.fit_path(problem, [lam, lam / 2], **limit)
    assert len(caught) == 1
    assert caught[0].filename == __file__
    certificate = path[0].certificate
    assert not certificate.certified
    assert certificate.primal == pytest.approx(objective(problem, lam, path[0].model))
    assert certificate.dual <= srfref.fit(problem, lam).certificate.primal <= certificate.primal


@pytest.mark.parametrize("strategy", ["working_set", "safe_screening"])
@pytest.mark.parametrize("enumerator", ["tree", "sweep"])
def test_a_search_that_is_cut_short_certifies_nothing(strategy, enumerator, monkeypatch):
    monkeypatch.setattr(search, "GRACE_SECONDS", -1.0)
    problem = seeded(max_efs=None)
    with pytest.warns(srfref.ConvergenceWarning, match="time limit"):
        path = srfref.fit_path(problem, strategy=strategy, enumerator=enumerator, time_limit=0)
    assert not path[-1].certificate.certified
    assert np.abs(path[-1].certificate.theta @ BruteForce(problem).Z).max() <= 1


def test_a_time_limit_ends_a_hopeless_search_that_reports_progress(monkeypatch):
    monkeypatch.setattr(search, "GRACE_SECONDS", 0.0)
    rng, reports = np.random.default_rng(0), []
    problem = srfref.Problem(rng.normal(size=(400, 25)), rng.normal(size=400), max_efs=None)
    with pytest.warns(srfref.ConvergenceWarning, match="time limit"):
        srfref.fit_path(problem, time_limit=0.001, progress=reports.append)
    assert len({report.nodes for report in reports}) > 2


@pytest.mark.parametrize(
    ("shape", "settings"),
    [((20, 5000), {}), ((300, 100), {"max_efs": None}), ((8000, 3), {"discretizer": "midpoints"})],
)
def test_a_request_that_cannot_fit_is_refused(shape, settings):
    problem = srfref.Problem(np.random.default_rng(0).normal(size=shape), np.arange(shape[0]), **settings)
    with pytest.raises(srfref.TooLargeError, match=f"{problem.n_rules:,} rules.*fewer bins"):
        srfref.fit(problem, 1.0)


@pytest.mark.parametrize(("x_offset", "y_offset"), [(0, 1e13), (1e14, 0)])
def test_rounding_far_from_zero_earns_no_certificate(x_offset, y_offset):
    base = seeded(n=200)
    problem = srfref.Problem(np.round(base.X * 10) + x_offset, np.round(base.y * 64) / 64 + y_offset)
    with pytest.warns(srfref.ConvergenceWarning, match="precision"):
        assert not srfref.fit(problem, 3.0).certificate.certified


def test_very_uneven_class_weights():
    base = seeded(n=40, d=2, loss="logistic")
    problem = srfref.Problem(base.X, base.y, "logistic", sample_weight=np.where(base.y > 0, 1e-4, 1e3))
    last = srfref.fit_path(problem, n_lambdas=20, min_ratio=1e-3)[-1]
    assert srfref.verify(problem, last.lam, last.model, enumerator="brute_force").certified


def smooth_interaction(**settings):
    """One pair of features that takes dozens of rules to fit."""
    rng = np.random.default_rng(3)
    X = rng.normal(size=(1500, 4))
    y = np.sin(2 * X[:, 0]) * X[:, 1] + 0.3 * rng.normal(size=1500)
    return srfref.Problem(X, y, discretizer="quantile:m=10", max_efs=2, **settings)


def test_a_feature_set_that_needs_many_rules_does_not_take_a_search_for_each():
    problem = smooth_interaction()
    solution = srfref.fit(problem, 0.03 * srfref.lambda_max(problem))
    of_the_pair = sum(rule.features == (0, 1) for rule in solution.model.rules)
    assert solution.certificate.certified
    assert solution.counts.searches < of_the_pair / 2


def test_a_path_in_steps_of_a_tenth_takes_about_one_search_per_lambda():
    problem = smooth_interaction(penalty="l1:length_cost=0.2", min_support=5)
    path = srfref.fit_path(problem, n_lambdas=30, min_ratio=0.05)
    assert all(srfref.verify(problem, s.lam, s.model).certified for s in path[::7])
    assert sum(s.counts.searches for s in path) < 1.25 * len(path)
