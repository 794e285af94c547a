"""A fit that starts from the constant model is certified, however far the optimum lies from it."""

import numpy as np
import pytest
from generators import LOSSES, objective
from scipy.optimize import brentq
from scipy.special import logit

import srfref
from srfref.core.risk import Risk


def hard_case(seed):
    """Rare or separable classes, uneven weights, odd scales and small lambdas."""
    rng = np.random.default_rng(seed)
    n, d, loss = rng.choice([5, 30, 300, 3000]), rng.integers(1, 4), rng.choice([*LOSSES, "logistic", "poisson"])
    X = rng.normal(size=(n, d)) if rng.random() < 0.5 else rng.integers(0, 3, (n, d)) * 1.0
    count = min(rng.choice([1, 2, 5, n // 2]), n - 1)
    marked = np.argsort(np.argsort(X[:, 0] + rng.choice([0, 0.3, 10]) * rng.normal(size=n))) < count
    if rng.random() < 0.4:
        X[:, -1] = marked
    X *= 10.0 ** rng.choice([0, 0, 0, -6, 3, 6], d)
    if loss == "squared":
        y = (marked * rng.choice([1, 1e4]) + rng.choice([0, 1]) * rng.normal(size=n)) * rng.choice([1, 1e-8, 1e8])
    elif loss == "poisson":
        y = marked * rng.choice([1, 1e4]) + rng.poisson(rng.choice([0, 1]), n)
    else:
        y = np.where(marked, 1.0, -1.0) * rng.choice([1, -1])
    weights = [None, None, 10 ** rng.uniform(-4, 4, n), np.where(marked, 10 ** rng.uniform(-6, 6), 1.0)][
        rng.integers(4)
    ]
    penalty = rng.choice(["l1", "l1", "l1:length_cost=0.2", "sparse_group"])
    settings = {"discretizer": "quantile:m=3", "linear": bool(rng.random() < 0.7), "sample_weight": weights}
    problem = srfref.Problem(X, y, str(loss), str(penalty), **settings)
    return problem, (srfref.lambda_max(problem) or 1.0) * rng.choice([0.9, 0.1, 0.1, 1e-2, 1e-4, 1e-6])


@pytest.mark.parametrize("seed", [*range(50), 361, 903, 1001, 1447, 1584])
def test_a_hard_cold_start_is_certified(seed):
    problem, lam = hard_case(seed)
    solution = srfref.fit(problem, lam)
    assert solution.certificate.certified
    if problem.loss.targets != "nonnegative":
        assert objective(problem, lam, solution.model) == pytest.approx(solution.certificate.dual, rel=1.1e-6)


@pytest.mark.parametrize(("n", "positives", "ratio"), [(20_000, 5, 0.1), (50_000, 1, 0.3), (8000, 3, 1e-5)])
def test_a_feature_that_marks_a_rare_class(n, positives, ratio):
    x = np.arange(n) < positives
    problem = srfref.Problem(x[:, None], np.where(x, 1, -1), "logistic")
    lam = ratio * srfref.lambda_max(problem)
    # At the optimum, the residuals of each class add up to lambda.
    miss, false_alarm = lam / positives, lam / (n - positives)
    loss = -positives * np.log1p(-miss) - (n - positives) * np.log1p(-false_alarm)
    certificate = srfref.fit(problem, lam).certificate
    assert certificate.certified
    assert certificate.primal == pytest.approx(loss - lam * (logit(miss) + logit(false_alarm)), rel=1e-6)


@pytest.mark.parametrize("f", [(900.0, -300.0), (-4000.0, 0.0), (1e5, 1e5), (40.0, -650.0)])
def test_the_best_intercept_is_found_from_far_away(f):
    risk, f = Risk(srfref.losses.Logistic(), np.array([1.0, -1.0]), np.array([1.0, 7.0])), np.array(f)

    def log_ratio_of_residuals(shift):
        return np.logaddexp(0, -f[1] - shift) - np.logaddexp(0, f[0] + shift) - np.log(7)

    assert risk.best_shift(f)[0] == pytest.approx(brentq(log_ratio_of_residuals, -1e6, 1e6), abs=1e-6)


@pytest.mark.parametrize("options", [{}, {"solver": "proximal_gradient"}])
@pytest.mark.parametrize("count", [1e-7, 0.3, 1.0, 3.0, 7e9])
def test_a_constant_count_gives_its_logarithm(count, options):
    problem = srfref.Problem(np.arange(7)[:, None], np.full(7, count), srfref.losses.Poisson())
    assert srfref.lambda_max(problem) == 0
    for solution in srfref.fit_path(problem, n_lambdas=2, **options):
        assert solution.certificate.certified
        assert (solution.model.intercept, solution.model.n_terms) == (pytest.approx(np.log(count)), 0)
