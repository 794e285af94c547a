"""One test for each lemma, theorem, corollary, property and algorithm of the paper, under its name."""

from collections import Counter
from itertools import combinations, product

import numpy as np
import pytest
from generators import BOUNDS, ENUMERATORS, LOSSES, centred_noise, listed, objective, problems, seeded
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

import srfref
from srfref.core.duality import score_margin
from srfref.core.restricted import Restricted
from srfref.enumerators import Screen, Tree
from srfref.oracle import BruteForce
from srfref.penalties import soft_threshold
from srfref.penalties.sparse_group import epsilon_norms, group_bound
from srfref.screening import Paper, Tight
from srfref.solvers import ActiveSet, CoordinateDescent, Goal, coordinate_descent
from srfref.support.limits import Budget
from srfref.testing.safety import SafetyCheck


def solved(ratio=0.3, **settings):
    problem = seeded(**{"n": 20, "d": 2, **settings})
    return problem, SafetyCheck(BruteForce(problem), ratio * srfref.lambda_max(problem))


def spheres(check):
    """A feasible dual point and its safe radius, for each reference model."""
    for weights in check.references():
        point = check.restricted.point(weights)
        dual, theta = check.brute.dual(check.lam, point.residual / check.lam)
        gap = max(point.objective(check.lam) - dual, 0.0)
        yield theta, Paper().radius(gap, check.lam, check.problem.risk.gamma)


def nested_pairs(brute):
    """Outer and inner positions of every two rules of which one includes the other."""
    lower, upper = np.array([r.lower for r in brute.rules]), np.array([r.upper for r in brute.rules])
    return np.nonzero(((lower[:, None] <= lower) & (upper <= upper[:, None])).all(axis=2))


def bounds_of_all_rules(bound_name, radius):
    problem = seeded(n=15, d=2, discretizer="quantile:m=4")
    brute, theta, bound = (BruteForce(problem), centred_noise(problem), srfref.plugins.create("bound", bound_name))
    Z = brute.matrix
    ss = bound.term(theta @ Z, np.linalg.norm(Z - Z.mean(axis=0), axis=0), radius)
    mss = bound.subtree(theta.clip(0) @ Z, (-theta).clip(0) @ Z, Z.sum(axis=0), len(theta), radius)
    return brute, theta, ss, mss


@given(st.lists(st.integers(1, 5), min_size=1, max_size=4), st.integers(1, 4))
def test_rule_count(n_bins, max_efs):
    boxes = product(*(combinations(range(b + 1), 2) for b in n_bins))
    expected = sum(sum(side != (0, b) for side, b in zip(box, n_bins, strict=True)) <= max_efs for box in boxes)
    cuts = srfref.discretizers.Given([range(b - 1) for b in n_bins])
    assert srfref.Problem(np.zeros((1, len(n_bins))), [0], discretizer=cuts, max_efs=max_efs).n_rules == expected


def test_model_is_a_sum_of_terms():
    rule = srfref.Rule([1, -np.inf], [3, 0])
    model = srfref.RuleModel(intercept=10, linear=[1, 0], rules=[rule], weights=[100])
    assert model.decision_function([[1, 0], [2, 0], [3, 0], [3, 1]]).tolist() == [11, 112, 113, 13]
    assert srfref.Rule([-np.inf, 0, -np.inf], [np.inf, 1, 2]).features == (1, 2)


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("penalty", ["l1", "sparse_group"])
def test_weak_and_strong_duality(loss, penalty):
    problem, check = solved(loss=loss, penalty=penalty)
    optimum = objective(problem, check.lam, check.optimum.model)
    for size in (0.1, 1.0, 10.0):
        model = srfref.RuleModel(size, [size, -size], check.brute.rules[:2], [size, size])
        assert srfref.verify(problem, check.lam, model).dual <= optimum
    assert srfref.verify(problem, check.lam, check.optimum.model).dual == pytest.approx(optimum, rel=1e-9)


@pytest.mark.parametrize("loss", LOSSES)
def test_kkt_lemma(loss):
    problem, check = solved(loss=loss)
    theta = srfref.fit(problem, check.lam, tol=1e-11).certificate.theta
    np.testing.assert_allclose(theta, -problem.loss.derivative(problem.y, check.optimum.fitted) / check.lam, atol=1e-8)
    scores, weights = theta @ check.brute.Z, check.optimum.weights
    assert not weights[np.abs(scores) < 1 - 1e-7].any()
    np.testing.assert_allclose(scores[weights != 0], np.sign(weights[weights != 0]), atol=1e-7)


@pytest.mark.parametrize("loss", [*LOSSES, "huber"])
@pytest.mark.parametrize("penalty", ["l1", "sparse_group", "elastic_net"])
def test_safe_sphere_lemma(loss, penalty):
    _, check = solved(loss=loss, penalty=penalty, sample_weight=np.resize([0.5, 1, 4], 20))
    for theta, radius in spheres(check):
        assert np.linalg.norm(theta - check.optimum.certificate.theta) <= radius + 1e-7


def test_ss_bound_lemma():
    brute, theta, ss, _ = bounds_of_all_rules("paper", radius=0.5)
    moves = np.random.default_rng(0).normal(size=(500, len(theta)))
    moves = np.concatenate([moves, brute.matrix.T, -brute.matrix.T])  # the worst moves are along a column
    moves -= moves.mean(axis=1, keepdims=True)
    moves *= 0.5 / np.linalg.norm(moves, axis=1, keepdims=True)
    np.testing.assert_allclose(np.abs((theta + moves) @ brute.matrix).max(axis=0), ss)


def test_subset_property():
    problem, check = solved()
    active = check.optimum.is_active[problem.n_linear :]
    for extra in (0, 5):
        keep = active | (np.arange(len(active)) < extra)
        task = Restricted(problem, check.restricted.boxes[keep])
        point = ActiveSet().solve(task, task.point(), Goal(check.lam, 1e-10, Budget(), Paper()))
        assert point.objective(check.lam) == pytest.approx(check.optimum.certificate.primal, rel=1e-9)
    assert 0 < active.sum() < len(active) / 2


def test_inclusion_property():
    brute = BruteForce(seeded(d=2))
    anywhere = np.random.default_rng(0).normal(size=(200, 2))
    holds = np.array([rule.holds(anywhere) for rule in brute.rules])
    outer, inner = nested_pairs(brute)
    assert (holds[inner] <= holds[outer]).all()


def test_sign_split_lemma():
    brute, theta, _, eta = bounds_of_all_rules("paper", radius=0.0)
    outer, inner = nested_pairs(brute)
    assert (np.abs(theta @ brute.matrix)[inner] <= eta[outer] + 1e-12).all()


@pytest.mark.parametrize("bound", BOUNDS)
@pytest.mark.parametrize("radius", [0.0, 0.3, 5.0])
def test_ss_below_mss_lemma(bound, radius):
    brute, _, ss, mss = bounds_of_all_rules(bound, radius)
    outer, inner = nested_pairs(brute)
    assert (ss[inner] <= mss[outer] + 1e-12).all()


@pytest.mark.parametrize("bound", [Paper(), Tight()])
@pytest.mark.parametrize("loss", LOSSES)
def test_mss_theorem(loss, bound):
    _, check = solved(loss=loss, ratio=0.6, linear=False, discretizer="quantile:m=4")
    Z, (outer, inner), pruned = check.brute.matrix, nested_pairs(check.brute), 0
    for theta, radius in spheres(check):
        mss = bound.subtree(theta.clip(0) @ Z, (-theta).clip(0) @ Z, Z.sum(axis=0), len(theta), radius)
        below = inner[mss[outer] < 1 - 1e-7]
        assert not check.optimum.is_active[below].any()
        pruned += len(below)
    assert pruned


@pytest.mark.parametrize("bound", BOUNDS)
def test_smaller_box_corollary(bound):
    brute, _, _, mss = bounds_of_all_rules(bound, radius=0.7)
    outer, inner = nested_pairs(brute)
    assert (mss[inner] <= mss[outer] + 1e-12).all()


@given(problems(["squared"], ["l1"]))
def test_enumeration_property(case):
    """Each rule exactly once; so is each closed rule. The raw scan counts, before any filter."""
    problem, _ = case
    theta = centred_noise(problem)
    expected = Counter(BruteForce(problem).rules)
    raw = np.concatenate(
        [problem.space.whole_boxes(0), *Tree().prepare(problem)(Screen(theta, Paper(), 0.0, 0.0, floor=0.0))]
    )
    scanned = Counter(problem.space.rule(box) for box in raw)
    assert max(scanned.values(), default=1) == 1
    if problem.sample_weight.max() < 2:  # otherwise the filter has the last word on min_support
        assert Counter(rule for rule in scanned if rule.features) == expected
    for enumerator in ENUMERATORS:
        assert Counter(listed(problem, enumerator, theta, floor=0.0)) == expected


@pytest.mark.parametrize("enumerator", ENUMERATORS)
def test_closed_rule_definition(enumerator):
    """Without max_efs, the closed rules are one per set of rows."""
    for seed in range(10):
        every, closed = (seeded(seed, n=7, max_efs=None, closed=flag) for flag in (False, True))
        row_sets = {rule.holds(every.X).tobytes() for rule in BruteForce(every).rules}
        rules = listed(closed, enumerator, centred_noise(closed), floor=0.0)
        assert Counter(rule.holds(every.X).tobytes() for rule in rules) == Counter(row_sets)


@pytest.mark.parametrize("enumerator", ENUMERATORS)
@pytest.mark.parametrize("loss", ["squared", "logistic"])
@pytest.mark.parametrize("linear", [False, True])
def test_lambda_max(enumerator, loss, linear):
    problem = seeded(n=31, loss=loss, linear=linear)
    y, brute = problem.y, BruteForce(problem)
    phi = y - y.mean() if loss == "squared" else y / (1 + np.exp(y * np.log((y > 0).sum() / (y < 0).sum())))
    expected = max(np.abs(phi @ brute.matrix).max(), linear * np.abs(phi @ problem.X).max())
    assert srfref.lambda_max(problem, enumerator=enumerator) == pytest.approx(expected, rel=1e-12)
    assert srfref.fit(problem, expected).model.n_terms == 0
    assert srfref.fit(problem, 0.99 * expected).model.n_terms > 0


@pytest.mark.parametrize("penalty", ["l1", "sparse_group"])
def test_path_algorithm(penalty):
    """Algorithms 1, 2 and 5 together, as the paper runs them."""
    problem = seeded(penalty=penalty, closed=True, max_efs=None)
    plain = {"strategy": "safe_screening", "enumerator": "tree", "solver": "coordinate_descent", "bound": "paper"}
    path, brute = srfref.fit_path(problem, n_lambdas=12, min_ratio=0.3, **plain), BruteForce(problem)
    for solution in path:
        assert solution.certificate.primal == pytest.approx(brute.solve(solution.lam).certificate.primal, rel=1e-6)
        assert len(solution.model.rules) <= solution.counts.candidates < len(brute.rules)


def test_coordinate_descent_algorithm(monkeypatch):
    _, check = solved()
    screened, original = [], coordinate_descent.screened
    monkeypatch.setattr(coordinate_descent, "screened", lambda *a: screened.append(original(*a)) or screened[-1])
    point = CoordinateDescent().solve(
        check.restricted, check.restricted.point(), Goal(check.lam, 1e-9, Budget(), Paper())
    )
    assert point.objective(check.lam) == pytest.approx(check.optimum.certificate.primal, rel=1e-9)
    assert screened[-1].sum() > len(point.weights) / 2


def test_without_linear_terms():
    problem, check = solved(linear=False, ratio=0.05)
    solution = srfref.fit(problem, check.lam)
    assert not solution.model.linear.any()
    assert solution.certificate.primal == pytest.approx(check.optimum.certificate.primal)
    assert solution.certificate.primal > srfref.fit(seeded(n=20, d=2), check.lam).certificate.primal


@given(
    st.lists(
        st.tuples(st.integers(0, 2), st.sampled_from([0, 1, -1, 1.001, 0.3, -2.5, 1e-9, 40])), min_size=1, max_size=12
    ),
    st.sampled_from([0.001, 0.2, 0.5, 0.9, 0.999]),
)
def test_epsilon_norm(entries, epsilon):
    labels, values = np.array(entries, dtype=float).T
    group = np.unique(labels, return_inverse=True)[1]
    for g, nu in enumerate(epsilon_norms(values, group, epsilon)):
        v = np.abs(values[group == g])

        def equation(nu, v=v):
            return np.linalg.norm((v - (1 - epsilon) * nu).clip(0)) - epsilon * nu

        assert nu == pytest.approx(brentq(equation, 0, 2 * v.sum(), xtol=1e-30) if v.any() else 0, rel=1e-10)


@pytest.mark.parametrize("bound", [Paper(), Tight()])
def test_group_screening_theorem(bound):
    problem, check = solved(penalty="sparse_group", d=3, ratio=0.5, linear=False)
    best, dropped = check.optimum.certificate.theta, 0
    for (theta, radius), group in product(spheres(check), check.brute.terms.groups):
        Z = check.brute.matrix[:, group]
        limit = group_bound(theta @ Z, radius * bound.group_spread(Z), 0.8)
        assert np.linalg.norm(soft_threshold(best @ Z, 0.8)) <= limit + 1e-7
        if limit < 0.2 - 1e-7:
            dropped += 1
            assert not check.optimum.weights[group].any()
    assert dropped
    assert not check.optimum.weights[np.abs(best @ check.brute.matrix) < problem.penalty.tau_rule].any()


@given(problems(penalties=["sparse_group", "sparse_group:tau_rule=0.4,tau_linear=1.5"]))
def test_dual_norm_bound_theorem(case):
    problem, _ = case
    brute = BruteForce(problem)
    zero = np.zeros(len(brute.y))
    scores = brute.risk.residual(zero + brute.risk.best_intercept(zero)) @ brute.Z
    exact, bound = srfref.lambda_max(problem), srfref.lambda_max(problem, exact=False)
    assert exact == pytest.approx(problem.penalty.feasible_scale(scores, brute.terms), rel=1e-9, abs=1e-12)
    assert bound == pytest.approx(np.max(np.abs(scores) / brute.thresholds, initial=0), rel=1e-9, abs=1e-12)
    assert exact <= bound


def test_gsrf_uses_fewer_feature_sets():
    counts = []
    for penalty in ("l1", "sparse_group"):
        problem = seeded(n=300, d=6, penalty=penalty, closed=True, max_efs=None)
        rules = srfref.fit_path(problem, n_lambdas=200, stop_at_rules=40)[-1].model.rules
        counts.append(len({rule.features for rule in rules}) / len(rules))
    assert counts[1] < 0.7 * counts[0]


def test_similarity():
    cuts = [np.arange(1.0, 8), np.arange(1.0, 8)]
    blue, red, far = (srfref.Rule([1, 1], [5, 4]), srfref.Rule([3, 2], [6, 5]), srfref.Rule([7, 7], [np.inf] * 2))
    assert srfref.similarity([blue], [red], cuts) == pytest.approx(4 / 17)  # the paper's example: 12, 9 and 4 boxes
    assert srfref.similarity([blue], [blue, far], cuts) == 1
    assert srfref.similarity([blue, far], [blue], cuts) == 0.5
    with pytest.raises(ValueError, match="not one of its cuts"):
        srfref.similarity([srfref.Rule([1.5, 1], [5, 4])], [red], cuts)


def test_similarity_matches_listing_the_boxes():
    problem = seeded(discretizer=srfref.discretizers.Given([[0, 1], [0], [-1, 0, 1]]))
    rules, centres = (BruteForce(problem).rules, np.array(list(product([-0.5, 0.5, 2], [-1, 1], [-2, -0.5, 0.5, 2]))))
    first, second = rules[::7], rules[3::11]
    jaccard = [
        [(a.holds(centres) & b.holds(centres)).sum() / (a.holds(centres) | b.holds(centres)).sum() for b in second]
        for a in first
    ]
    assert srfref.similarity(first, second, problem.cuts) == pytest.approx(np.max(jaccard, axis=1).mean())


def test_rounding_margin_covers_any_order_of_summation():
    theta = np.random.default_rng(0).normal(size=5000) * 10.0 ** np.resize(np.arange(-4, 4), 5000)
    exact = float(np.sum(theta.astype(np.longdouble)))
    assert 0 < max(abs(np.cumsum(order)[-1] - exact) for order in (theta, np.sort(theta))) < score_margin(theta)
