"""Cox's loss, its concordance index, and other losses on the whole vector f."""

import pickle
from decimal import Decimal, localcontext
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from generators import written_out
from lifelines import CoxPHFitter
from lifelines.utils import concordance_index
from scipy.special import expit
from srfref_extras import ElasticNet

import srfref
from srfref.core.restricted import Restricted
from srfref.core.risk import Risk
from srfref.losses import Cox, JointLoss, concordance
from srfref.oracle import Case, read_case, write_case
from srfref.testing import ConformanceError, check, joint
from srfref.testing.subject import Subject


def survival(n=30, seed=0, strength=1.0):
    """Rounded times, so that there are ties."""
    rng = np.random.default_rng(seed)
    X = rng.integers(0, 3, (n, 2))
    f = strength * (1.5 * (X[:, 0] > 0) * (X[:, 1] < 2) - 0.4 * X[:, 1])
    return X, np.c_[np.round(8 * rng.exponential(np.exp(-f))), rng.random(n) < 0.7], rng.uniform(0.5, 3, n)


def partial_likelihood(y, weights, f, ties):
    """Minus its log, as cvxpy writes it. The kth of m tied events sees the others at 1 - k / m of their weight."""
    total = 0
    for t in np.unique(y[y[:, 1] > 0, 0]):
        tied, at_risk = (y[:, 0] == t) & (y[:, 1] > 0), y[:, 0] >= t
        for k in range(m := tied.sum()):
            left = weights * (1 - tied * k / m * (ties == "efron"))
            total += weights[tied].mean() * cp.log_sum_exp((f + np.log(left))[at_risk])
    return total - (weights * y[:, 1]) @ f


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("penalty", ["l1", "sparse_group", ElasticNet(0.5)], ids=str)
def test_the_cox_optimum_is_cvxpy_s(penalty, ties):
    (X, y, weights), offset = survival(20), np.linspace(-1, 1, 20)
    problem = srfref.Problem(X, y, Cox(ties), penalty, sample_weight=weights, offset=offset)
    (Z, terms), lam = written_out(problem), 0.2 * srfref.lambda_max(problem)
    w = cp.Variable(Z.shape[1])
    of_groups = sum(cp.norm2(w[group]) for group in terms.groups if terms.is_rule[group[0]])
    prices = {"l1": cp.norm1(w), "sparse_group": 0.8 * cp.norm1(w) + 0.2 * of_groups}
    price = prices.get(penalty, cp.norm1(w) / 2 + cp.sum_squares(w) / 4)
    best = cp.Problem(cp.Minimize(partial_likelihood(y, weights, Z @ w + offset, ties) + lam * price)).solve(
        cp.CLARABEL
    )
    found = srfref.fit(problem, lam, tol=1e-9)
    assert found.certificate.certified
    assert found.certificate.primal == pytest.approx(best, rel=1e-7)
    assert found.model.intercept == 0
    assert np.ptp(found.model.decision_function(X) - Z @ w.value) < 5e-3


def test_the_tangent_bound_is_under_the_optimum_from_any_point():
    X, y, weights = survival()
    for penalty in ("l1", ElasticNet(0.5)):
        problem = srfref.Problem(X, y, "cox", penalty, discretizer=srfref.discretizers.Given([[], []]))
        solution, task = srfref.fit(problem, 2.0, tol=1e-12), Restricted(problem)
        best = solution.certificate.primal
        moves = np.random.default_rng(0).normal(size=(40, 2)) * np.geomspace(1e-9, 30, 40)[:, None]
        bounds = [task.dual(task.point(solution.model.linear + move), 2.0)[1] for move in moves]
        assert max(bounds) <= best * (1 + 1e-14)
        assert bounds[0] == pytest.approx(best, rel=1e-7)
    risk, f = Risk(Cox(), y, weights), X[:, 0] * 1.0
    assert risk.dual_value(1.001 * risk.residual(f), 2.0, f) == -np.inf  # no tangent has this slope


def test_every_solver_reaches_the_same_optimum():
    problem = srfref.Problem(*survival()[:2], "cox", monotone=[1, 0])
    solvers = [c.name for c in srfref.plugins.components("solver")]
    found = [srfref.fit(problem, 2.0, solver=solver).certificate for solver in solvers]
    assert all(certificate.certified for certificate in found)
    assert max(c.dual for c in found) <= min(c.primal for c in found) + 1e-9
    with pytest.raises(ValueError, match="no global smoothness constant"):
        srfref.fit(problem, 2.0, strategy="safe_screening")


@pytest.mark.parametrize("spread", [0.0, 1.0, 50.0, 3000.0])
def test_cox_keeps_its_digits(spread):
    _, y, weights = survival()
    f = 1e3 + spread * np.random.default_rng(0).normal(size=30)
    with localcontext(prec=50):
        w, exact = (np.array([Decimal(x) for x in values]) for values in (weights, f))
        masses = w * np.exp(exact)
        at_risk = np.array([masses[y[:, 0] >= t].sum() for t in y[:, 0]])
        events = w * y[:, 1].astype(int)
        value = sum(d * (s.ln() - x) for d, s, x in zip(events, at_risk, exact, strict=True))
        residual = events - masses * np.array([(events / at_risk)[y[:, 0] <= t].sum() for t in y[:, 0]])
    risk = Risk(Cox("breslow"), y, weights)
    assert risk.value(f) == weights @ risk.row_losses(f) == pytest.approx(float(value), rel=1e-12)
    np.testing.assert_allclose(risk.residual(f), residual.astype(float), atol=1e-13 * (10 + spread * 100))


@pytest.mark.filterwarnings("ignore:.*weights are not integers")
@pytest.mark.parametrize("weighted", [False, True])
def test_efron_s_rule_is_the_default_and_agrees_with_lifelines(weighted):
    X, y, weights = survival(300)
    y[:, 0], weights = np.minimum(y[:, 0] // 3, 4), weights if weighted else np.ones(300)
    table = pd.DataFrame({"a": X[:, 0], "b": X[:, 1], "time": y[:, 0], "event": y[:, 1], "w": weights})
    peer = CoxPHFitter().fit(table, "time", "event", weights_col="w", fit_options={"precision": 1e-10})
    found = srfref.fit(srfref.Problem(X, y, "cox", sample_weight=weights, free=[0, 1]), 1e4)
    assert found.model.linear == pytest.approx(peer.params_.to_numpy(), rel=1e-4)
    assert found.certificate.primal == pytest.approx(-peer.log_likelihood_, rel=1e-9)


@pytest.mark.parametrize("spread", [1.0, 3000.0])
def test_efron_s_rule_is_never_negative_and_keeps_its_digits(spread):
    _, y, weights = survival()
    f = 1e3 + spread * np.random.default_rng(0).normal(size=30)
    expected = partial_likelihood(y, weights, cp.Constant(f), "efron").value
    assert Risk(Cox(), y, weights).value(f) == pytest.approx(expected, rel=1e-11)
    assert Risk(Cox(), np.ones((3, 2)), np.full(3, 0.5)).value(np.zeros(3)) == pytest.approx(0, abs=1e-15)


def test_the_baseline_hazard_follows_the_rule_for_ties():
    y, f = np.array([[1.0, 1], [1, 1], [2, 0], [3, 1], [0, 1]]), np.log([1.0, 3, 2, 4, 1])
    weights = np.array([1.0, 1, 1, 1, 0])
    for ties, first in [("breslow", 2 / 10), ("efron", 1 / 10 + 1 / 8)]:
        times, hazards = Cox(ties).baseline_hazard(y, f, weights)
        assert (times.tolist(), hazards) == ([1, 3], pytest.approx([first, first + 1 / 4]))


def test_a_problem_file_that_names_no_rule_for_ties_means_breslow_s(tmp_path):
    case = read_case(Path(__file__).parents[1] / "samples" / "v3" / "cox.problem.json")
    assert repr(case.problem.loss) == "Cox(ties='breslow')"
    write_case(tmp_path / "p.json", Case(srfref.Problem(*survival()[:2], "cox"), 1.0))
    assert repr(read_case(tmp_path / "p.json").problem.loss) == "Cox(ties='efron')"
    with pytest.raises(ValueError, match="'efron' or 'breslow'"):
        Cox("exact")


def test_under_breslow_s_rule_whole_weights_are_copies_and_small_ones_only_change_lambda():
    X, y, _ = survival()
    counts = np.arange(30) % 3
    problems = [
        (srfref.Problem(X.repeat(counts, axis=0), y.repeat(counts, axis=0), Cox("breslow")), 1.0),
        (srfref.Problem(X, y, Cox("breslow"), sample_weight=counts), 1.0),
        (pickle.loads(pickle.dumps(srfref.Problem(X, y, Cox("breslow"), sample_weight=counts * 1e-6))), 1e-6),
    ]
    copied, weighted, small = (srfref.fit(problem, lam, tol=1e-10) for problem, lam in problems)
    assert weighted.certificate.primal == pytest.approx(copied.certificate.primal, rel=1e-9)
    assert small.certificate.certified
    assert small.certificate.dual > 0
    assert np.ptp((small.model.decision_function(X) - copied.model.decision_function(X))[counts > 0]) < 1e-4


def test_strong_effects_take_few_steps(monkeypatch):
    """With a curvature per row alone, this fit takes several times as many."""
    rng, steps, point = np.random.default_rng(0), [], Restricted.point
    X = rng.normal(size=(500, 3))
    problem = srfref.Problem(X, np.c_[rng.exponential(np.exp(-4 * X[:, 0])), np.ones(500)], "cox", max_efs=1)
    monkeypatch.setattr(Restricted, "point", lambda *arguments: steps.append(1) or point(*arguments))
    assert srfref.fit(problem, 10.0).certificate.certified
    assert len(steps) < 50


def test_a_model_that_orders_nearly_all_events_is_certified():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(30, 4))
    problem = srfref.Problem(X, np.c_[np.exp(X[:, 0] + rng.normal(size=30)), np.ones(30)], "cox", max_efs=2)
    assert srfref.fit(problem, 1e-3 * srfref.lambda_max(problem)).certificate.certified


@pytest.mark.parametrize("y", [[[1, 1]] * 4, [[1, 0], [2, 0], [3, 0], [4, 1]], [[1, 1], [2, 1], [3, 1], [4, 1]]])
def test_paths_on_times_with_no_order_or_a_perfect_one_are_certified(y):
    problem = srfref.Problem([[0], [1], [2], [3]], y, "cox", sample_weight=[0.7] * 4, offset=[0.3, -1, 0, 0.1])
    assert all(solution.certificate.certified for solution in srfref.fit_path(problem, n_lambdas=5, min_ratio=1e-4))


@pytest.mark.parametrize(
    ("y", "cause"),
    [
        ([1, 2], r"2 columns, as in np.c_\[time, event\]"),
        ([[1, 1], [-2, 0]], "never negative.* 'time' runs from -2 to 1"),
        ([[1, 1], [np.nan, 0]], "y contains NaN"),
        ([[1, 1], [2, 2]], "'event' to be 0 or 1, but it contains 2"),
        ([[1, 0], [2, 0]], "at least one event"),
    ],
)
def test_bad_times_and_flags_are_refused(y, cause):
    with pytest.raises(ValueError, match=cause):
        srfref.Problem([[0], [1]], y, "cox")


@pytest.mark.parametrize("levels", [1, 2, 7, 1000])
def test_the_concordance_is_that_of_lifelines_and_weights_are_copies(levels):
    _, y, _ = survival(200, levels)
    hazard, counts = np.random.default_rng(0).integers(0, levels, 200), np.arange(200) % 4
    time, event = y.repeat(counts, axis=0).T
    expected = concordance_index(time, -hazard.repeat(counts), event)
    assert Cox().held_out_score(y, hazard, counts / 7) == pytest.approx(expected, rel=1e-12)
    assert np.isnan(concordance([[1, 0], [2, 1]], [0, 1]))


class Ranking(JointLoss):
    has_intercept = False

    def prepare(self, y, weights):
        above = y[:, None] > y

        def evaluate(f):
            wrong = above * expit(f - f[:, None])
            shares = (above * np.logaddexp(0, f - f[:, None])) @ weights
            bend = wrong * (1 - wrong)
            return shares, weights @ wrong - wrong @ weights, 2 * (bend + bend.T) @ weights

        return evaluate


def altered(change, **members):
    def prepare(self, y, weights):
        evaluate = Ranking().prepare(y, weights)
        return lambda f: change(f, *evaluate(f))

    return type("Altered", (Ranking,), {"prepare": prepare, **members})()


class ForgetsWeights(Ranking):
    def prepare(self, y, weights):
        return super().prepare(y, np.ones(len(y)))


class Hinge(Ranking):
    def prepare(self, y, weights):
        def evaluate(f):
            wrong = (y[:, None] > y) * (f > f[:, None])
            return (wrong * (f - f[:, None])) @ weights, weights @ wrong - wrong @ weights, np.ones(len(f))

        return evaluate


class LowerIsBetter(Cox):
    def held_out_score(self, y, f, weights):
        return 1 - concordance(y, f, weights)


def test_a_ranking_loss_conforms():
    subject = Subject("loss", Ranking())
    assert [name for name, examples in joint.PROPERTIES.items() if next(examples(subject), None)] == []


@pytest.mark.parametrize(
    ("loss", "failure"),
    [
        (ForgetsWeights(), "first derivative: "),
        (Hinge(), "not differentiable"),
        (LowerIsBetter(), "held-out score: .*higher is better"),
        (altered(lambda f, a, b, c: (a - 0.1, b, c)), "non-negative values: "),
        (altered(lambda f, a, b, c: (a.sum(), b, c)), "three vectors"),
        (altered(lambda f, a, b, c: (a + np.log1p(f**2), b + 2 * f / (1 + f**2), c)), "not convex"),
        (altered(lambda f, a, b, c: (a + f**2, b + 2 * f, c)), "has_intercept is False, but adding 1"),
        (altered(lambda f, *parts: parts, has_intercept=True), "set has_intercept = False"),
        (altered(lambda f, *parts: parts, gamma=4.0), r"smoothness \(gamma\)"),
    ],
)
def test_the_kit_catches_a_wrong_joint_loss(loss, failure):
    with pytest.raises(ConformanceError, match=failure):
        check(loss)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda f, a, b, c: (a, 1.01 * b, c), "its derivatives give the slope"),
        (lambda f, a, b, c: (a - 100, b, c), "never be negative"),
        (lambda f, a, b, c: (a + (f - 1) ** 2, b + 2 * (f - 1), c), "its gradient sums to"),
    ],
)
def test_a_fit_refuses_a_wrong_joint_loss(change, cause):
    X, y, _ = survival()
    with pytest.raises(ValueError, match=cause):
        srfref.fit(srfref.Problem(X, y[:, 0], altered(change)), 5.0)
