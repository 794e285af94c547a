"""Losses with a corner. cvxpy on the written-out rules gives the expected optima."""

import math
import pickle

import cvxpy as cp
import numpy as np
import pytest
from generators import NonNegative, seeded, written_out
from srfref_extras import EpsilonInsensitive

import srfref
from srfref.api import Risk
from srfref.losses import Absolute, Hinge, PiecewiseLinear, Quantile, Tweedie
from srfref.oracle import BruteForce, Case, read_case, write_case
from srfref.oracle.variants import changed
from srfref.testing import ConformanceError, check


class Untidy(PiecewiseLinear):
    """The absolute error, with its lines out of order, one of them twice, and two that are never the highest."""

    def pieces(self, y):
        slopes = np.outer([1, 0.3, -1, 1, -1], np.ones(len(y)))
        return slopes, -slopes * y - np.array([[0], [2], [0], [0], [1]])


LOSSES = {
    "quantile": (Quantile(0.9), lambda y, f: cp.maximum(0.9 * (y - f), -0.1 * (y - f))),
    "absolute": (Absolute(), lambda y, f: cp.abs(y - f)),
    "hinge": (Hinge(), lambda y, f: cp.pos(1 - cp.multiply(y, f))),
    "insensitive": (EpsilonInsensitive(0.4), lambda y, f: cp.pos(cp.abs(y - f) - 0.4)),
    "untidy": (Untidy(), lambda y, f: cp.abs(y - f)),
}
SETTINGS = {
    "plain": {},
    "weights and offset": {"sample_weight": np.resize([1, 2.5, 0, 0.3], 40), "offset": np.resize([0.5, -1, 0], 40)},
    "free": {"free": [2], "sample_weight": np.resize([1, 2.5], 40)},
    "monotone": {"monotone": [1, 1, 0], "penalty": "l1:length_cost=0.5"},
    "all": {"monotone": [-1, -1, 0], "free": [2], "offset": np.resize([0.5, -1, 0], 40), "min_support": 4},
}


def optimum(problem, row_losses, lam):
    Z, terms = written_out(problem)
    F = np.column_stack([np.ones(len(Z)), problem.X[:, list(problem.free)]])
    w, free = cp.Variable(Z.shape[1]), cp.Variable(F.shape[1])
    f = Z @ w + F @ free + (0 if problem.offset is None else problem.offset)
    value = problem.sample_weight @ row_losses(problem.y, f) + lam * problem.penalty.thresholds(terms) @ cp.abs(w)
    return cp.Problem(cp.Minimize(value), [cp.multiply(BruteForce(problem).signs, w) >= 0]).solve(cp.CLARABEL)


@pytest.mark.parametrize("settings", SETTINGS)
@pytest.mark.parametrize("name", LOSSES)
def test_the_optimum_under_a_loss_with_a_corner_is_cvxpy_s(name, settings):
    loss, row_losses = LOSSES[name]
    problem = seeded(n=40, loss=loss, max_efs=2, **SETTINGS[settings])
    for solution in srfref.fit_path(problem, n_lambdas=3, min_ratio=0.1)[1:]:
        lam, expected = solution.lam, optimum(problem, row_losses, solution.lam)
        assert solution.certificate.certified
        assert (solution.certificate.primal, solution.certificate.dual) == pytest.approx((expected,) * 2, rel=1e-7)
    verdict = srfref.verify(problem, lam, solution.model)
    assert (verdict.status, verdict.primal) == ("pass", pytest.approx(expected, rel=1e-7))
    assert BruteForce(problem).solve(lam).certificate.dual == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("settings", ["plain", "free", "monotone"])
@pytest.mark.parametrize("name", ["quantile", "absolute", "hinge"])
def test_lambda_max_is_exact_when_many_rows_lie_on_a_corner(name, settings):
    loss, row_losses = LOSSES[name]
    problem = seeded(3, n=40, max_efs=2, **SETTINGS[settings])
    problem = changed(problem, loss=loss, y=np.where(problem.y > 1.5, 1, -1) if name == "hinge" else problem.y.round())
    lam = srfref.lambda_max(problem)
    empty = optimum(problem, row_losses, 10 * lam)
    assert optimum(problem, row_losses, lam) == pytest.approx(empty, rel=1e-7)
    assert optimum(problem, row_losses, 0.999 * lam) < empty * (1 - 1e-6)
    model = srfref.fit(problem, lam).model
    assert not model.rules and not np.delete(model.linear, problem.free).any()


def test_lambda_max_is_zero_if_no_term_can_lower_the_loss():
    problem = srfref.Problem([[0]] * 3 + [[1]] * 3, [0, 0, 1, 0, 0, -1], "absolute")
    assert srfref.lambda_max(problem) == 0
    assert srfref.lambda_max(changed(problem, y=[3] * 6)) == 0
    assert srfref.fit(changed(problem, y=[3] * 6), 1.0).certificate.certified


@pytest.mark.parametrize(("unit", "shift", "weight"), [(1e-9, 0, 1), (1e12, 0, 1e-12), (1, 1e6, 1e20)])
def test_units_change_nothing(unit, shift, weight):
    problem = seeded(n=40, loss="quantile:q=0.2")
    scaled = changed(problem, y=unit * problem.y + shift, sample_weight=np.full(40, weight))
    expected, found = srfref.fit(problem, 0.5).certificate, srfref.fit(scaled, 0.5 * weight).certificate
    assert found.primal == pytest.approx(expected.primal * unit * weight, rel=1e-7, abs=0)


@pytest.mark.parametrize("penalty", [NonNegative(), "l1:standardize=true"], ids=str)
def test_other_weighted_lassos_are_certified(penalty):
    problem = seeded(loss="absolute", penalty=penalty, max_efs=2)
    expected = BruteForce(problem).solve(1.5).certificate.primal
    assert srfref.fit(problem, 1.5).certificate.primal == pytest.approx(expected)


def test_verify_fails_a_model_that_is_not_optimal_and_a_file_keeps_the_loss(tmp_path):
    write_case(tmp_path / "p.json", Case(seeded(loss="quantile:q=0.8"), 0.3))
    problem = read_case(tmp_path / "p.json").problem
    assert problem.loss == Quantile(0.8)
    verdict = srfref.verify(problem, 0.3, srfref.fit(problem, 1.0).model)
    assert verdict.status == "fail"
    assert srfref.verify(problem, 0.3, verdict.better).certified


def test_a_fit_that_runs_out_of_rounds_still_bounds_the_optimum():
    problem = seeded(n=60, loss="absolute")
    with pytest.warns(srfref.ConvergenceWarning):
        early = srfref.fit(problem, 0.3, max_iter=1).certificate
    assert early.dual < BruteForce(problem).solve(0.3).certificate.primal < early.primal


def test_what_cannot_take_a_corner_says_so():
    problem = seeded(loss="hinge")
    with pytest.raises(ValueError, match=r"has a corner.*weighted lasso"):
        changed(problem, penalty="sparse_group")
    with pytest.raises(ValueError, match="without a corner"):
        srfref.fit(problem, 1.0, solver="active_set")
    with pytest.raises(ValueError, match="no global smoothness constant"):
        srfref.fit(problem, 1.0, strategy="safe_screening")
    with pytest.raises(ArithmeticError, match="not unique"):
        srfref.audit(problem, 1.0, [])
    with pytest.raises(ValueError, match="between 0 and 1"):
        Quantile(1.0)


def test_the_best_constant_is_the_weighted_quantile():
    y, weights = np.array([5.0, 1, 3, 3, 9]), np.array([1.0, 4, 1, 1, 2])
    for q in (0.1, 0.5, 0.7, 0.95):
        shift, residual = Risk(Quantile(q), y, weights).best_shift(np.zeros(5))
        assert shift == pytest.approx(np.quantile(y, q, weights=weights, method="inverted_cdf"))
        assert residual.sum() == pytest.approx(0, abs=1e-14)


@pytest.mark.parametrize("loss", [Quantile(0.1), Hinge(), Untidy()], ids=lambda loss: type(loss).__name__)
def test_the_smooth_stand_in_is_a_loss_close_above(loss):
    smooth, y, f = pickle.loads(pickle.dumps(loss.smoothed(0.5))), np.resize([1.0, -1.0], 41), np.linspace(-4, 4, 41)
    excess = smooth.value(y, f) - loss.value(y, f)
    assert 0 <= excess.min() < excess.max() <= 0.5 * math.log(len(loss.pieces(y)[0])) + 1e-15
    assert smooth.targets == loss.targets
    check(smooth)


@pytest.mark.parametrize("name", ["quantile:q=0.9", "absolute", "hinge", "epsilon_insensitive"])
def test_the_kit_passes_losses_with_a_corner(name):
    assert "optimum matches brute force" in check(name)


@pytest.mark.parametrize(
    ("pieces", "cause"),
    [
        (lambda y: ([-1, 1], [y, -y]), r"shape \(2 or more pieces"),
        (lambda y: ([0 * y - 1, 0 * y + 1], [y - 1, -y]), "never be negative, but its value"),
        (lambda y: ([0 * y + 1, 0 * y + 2], [y, -y]), "have the same sign"),
        (lambda y: ([0 * y - 1, 0 * y + 1], [y + np.inf, -y]), "not finite"),
    ],
)
def test_wrong_pieces_are_named(pieces, cause):
    loss = type("Wrong", (PiecewiseLinear,), {"pieces": staticmethod(pieces)})()
    with pytest.raises(ConformanceError, match=cause):
        check(loss)
    with pytest.raises(ValueError, match=cause):
        seeded(loss=loss)


def test_gamma_is_the_tweedie_loss_of_power_two():
    assert srfref.Problem([[0], [1]], [1, 2], "gamma").loss == Tweedie(2.0)
