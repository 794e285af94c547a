"""Offsets, losses with several columns of y, and which losses may have y standardised."""

from itertools import product

import cvxpy as cp
import numpy as np
import pytest
from generators import seeded, written_out
from scipy.special import expit, log_ndtr, xlogy
from srfref_extras import BestSplits, Gamma, Huber, Weibull

import srfref
from srfref.losses import Cox, Logistic, Loss, Poisson, Quantile, Squared, may_standardise
from srfref.testing import losses
from srfref.testing.subject import Subject

X = np.random.default_rng(0).integers(0, 3, (40, 2))
OFFSET, NOISE, WEIGHTS = np.random.default_rng(1).uniform([-2, -1, 0.2], [2, 1, 3], (40, 3)).T
WEIGHTS[5] = 0
TRUTH = OFFSET + 1.5 * (X[:, 0] > 0) * (X[:, 1] < 2) + NOISE
SIGNS, COUNTS = np.sign(TRUTH - 0.5), np.floor(np.exp(TRUTH))


class Binomial(Loss):
    target_columns = {"successes": "nonnegative", "trials": "positive"}  # noqa: RUF012
    link = "logit"
    gamma = None

    def check_targets(self, y):
        super().check_targets(y)
        if (y[:, 0] > y[:, 1]).any() or (y[:, 0] == y[:, 1]).all():
            raise ValueError("successes must not exceed trials, and some trial must fail")

    def value(self, y, f):
        return y[:, 0] * np.logaddexp(0, -f) + (y[:, 1] - y[:, 0]) * np.logaddexp(0, f)

    def derivative(self, y, f):
        return (y[:, 1] - y[:, 0]) * expit(f) - y[:, 0] * expit(-f)

    def second_derivative(self, y, f):
        return y[:, 1] * expit(f) * expit(-f)


SUCCESSES, EVENT = np.round(7 * expit(TRUTH)), 1.0 * (NOISE < 0.5)
# Each loss with its targets, and its values as cvxpy writes them.
CASES = {
    "squared": (Squared(), TRUTH, lambda f: (f - TRUTH) ** 2 / 2),
    "logistic": (Logistic(), SIGNS, lambda f: cp.logistic(-cp.multiply(SIGNS, f))),
    "squared_hinge": ("squared_hinge", SIGNS, lambda f: cp.pos(1 - cp.multiply(SIGNS, f)) ** 2),
    "poisson": (Poisson(), COUNTS, lambda f: cp.exp(f) - cp.multiply(COUNTS, f) + xlogy(COUNTS, COUNTS) - COUNTS),
    "gamma": (Gamma(), np.exp(TRUTH), lambda f: cp.exp(TRUTH - f) - (TRUTH - f) - 1),
    "binomial": (
        Binomial(),
        np.c_[SUCCESSES, np.full(40, 7)],
        lambda f: 7 * cp.logistic(f) - cp.multiply(SUCCESSES, f),
    ),
    "weibull": (
        Weibull(2.0),
        np.c_[np.exp(TRUTH), EVENT],
        lambda f: cp.exp(2 * (TRUTH - f)) - cp.multiply(EVENT, 1 + 2 * (TRUTH - f)),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_optimum_with_an_offset_is_cvxpy_s(name):
    loss, y, values = CASES[name]
    problem = srfref.Problem(X, y, loss, sample_weight=WEIGHTS, offset=OFFSET)
    Z, lam = written_out(problem)[0], 0.2 * srfref.lambda_max(problem)
    w, b = cp.Variable(Z.shape[1]), cp.Variable()
    best = cp.Problem(cp.Minimize(WEIGHTS @ values(Z @ w + b + OFFSET) + lam * cp.norm1(w))).solve(cp.CLARABEL)
    found = srfref.fit(problem, lam, tol=1e-9)
    assert found.certificate.certified
    assert found.certificate.primal == pytest.approx(best, rel=1e-6)
    np.testing.assert_allclose(found.model.decision_function(X), Z @ w.value + b.value, atol=2e-3)


def test_every_way_to_fit_sees_the_offset():
    """Under the squared loss, an offset is the same as subtracting it from y."""
    best = srfref.fit(srfref.Problem(X, TRUTH - OFFSET), 2.0, tol=1e-10).certificate.primal
    problem = srfref.Problem(X, TRUTH, offset=OFFSET)
    choices = [{c.kind: c.name} for c in srfref.plugins.components() if c.kind in ("solver", "enumerator")]
    for choice, strategy in product(choices, ["working_set", "safe_screening"]):
        found = srfref.fit(problem, 2.0, strategy=strategy, **choice).certificate
        assert found.certified
        assert found.dual - 1e-9 <= best <= found.primal + 1e-9


@pytest.mark.parametrize("name", ["logistic", "poisson"])
def test_a_large_constant_in_the_offset_only_moves_the_intercept(name):
    loss, y, _ = CASES[name]
    near, far = (srfref.fit(srfref.Problem(X, y, loss, offset=OFFSET + c), 1.0, tol=1e-9).model for c in (0, 900))
    np.testing.assert_allclose(far.decision_function(X) + 900, near.decision_function(X), atol=1e-4)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"offset": OFFSET[1:]}, "X has 40 rows, but offset has 39"),
        ({"offset": np.full(40, -np.inf)}, "offset contains infinity"),
        ({"offset": X}, "offset must be 1-dimensional"),
        ({"y": X}, "y must be 1-dimensional"),
        ({"loss": Binomial()}, r"2 columns, as in np.c_\[successes, trials\], but y has shape \(40,\)"),
        ({"loss": Binomial(), "y": np.ones((2, 40))}, r"2 columns.* has shape \(2, 40\)"),
        ({"loss": Binomial(), "y": X}, "'trials' runs from 0 to 2"),
    ],
)
def test_bad_offsets_and_shapes_are_refused(settings, cause):
    with pytest.raises(ValueError, match=cause):
        srfref.Problem(X, **{"y": TRUTH, **settings})


def test_a_discretizer_gets_one_number_per_row():
    x = np.arange(20.0)
    y = np.c_[np.where(x > 12, 9, 2), np.full(20, 10)]
    assert srfref.Problem(x[:, None], y, Binomial(), discretizer=BestSplits(1)).cuts[0].tolist() == [12.5]


def test_the_kit_takes_a_loss_with_two_columns():
    class IgnoresTrials(Binomial):
        def derivative(self, y, f):
            return expit(f) - y[:, 0]

    subject = Subject("loss", Binomial())
    assert [name for name, examples in losses.PROPERTIES.items() if next(examples(subject), None)] == []
    with pytest.raises(srfref.testing.ConformanceError, match=r"first derivative: y = \(1, 2.5\)"):
        srfref.testing.check(IgnoresTrials())


class Tobit(Squared):
    def value(self, y, f):
        return np.where(y <= 0, -log_ndtr(-f), (y - f) ** 2 / 2)


class Ordinal(Squared):
    def value(self, y, f):
        edges = np.array([-np.inf, 0, 1, np.inf])
        return -np.log(expit(edges[y.astype(int) + 1] - f) - expit(edges[y.astype(int)] - f))


@pytest.mark.parametrize("y", [[0, 0, 1, 2], [1, 2, 2, 1], [0, 1e9, 3e9, 7], [1e-9, 0, 0, 2e-9], [1e9, 1e9 + 1]])
def test_only_a_loss_of_the_residual_alone_may_be_standardised(y):
    declines = type("Declines", (Squared,), {"standardise_y": False})()
    assert all(may_standardise(loss, np.array(y, dtype=float)) for loss in (Squared(), Huber(), Quantile(0.9)))
    assert not any(may_standardise(loss, np.array(y, dtype=float)) for loss in (Tobit(), Ordinal(), declines, Gamma()))
    assert not may_standardise(Cox(), np.c_[y, y])


def test_the_textbook_refuses_a_loss_with_several_columns():
    base = seeded(d=1)
    with pytest.raises(ValueError, match="needs y with 2 columns"):
        srfref.textbook.Setting(base.X, base.y, base.cuts, Cox(), base.penalty)
