"""A reproduction of each point where srfref departs from the printed paper (docs/differences.md)."""

import math
from itertools import combinations, product

import numpy as np
import pytest
from generators import centred_noise, listed, seeded

import srfref
from srfref.api import make_search
from srfref.core.rules import count_rules
from srfref.discretizers import Given, Midpoints, Quantile
from srfref.enumerators import Want
from srfref.oracle import BruteForce
from srfref.screening import Paper, Tight


def test_active_rules_can_compute_to_just_under_one():
    problem = seeded(n=200, d=4)
    solution = srfref.fit(problem, srfref.lambda_max(problem) / 30, tol=1e-12)
    scores = np.abs([solution.certificate.theta @ rule.holds(problem.X) for rule in solution.model.rules])
    np.testing.assert_allclose(scores, 1, rtol=1e-11)
    assert (scores < 1).any()


def test_an_unscaled_dual_point_gives_a_negative_gap():
    problem = seeded()
    lam = srfref.lambda_max(problem) / 2
    warm = srfref.fit(problem, lam).model
    residual, lower = problem.y - warm.decision_function(problem.X), lam / 2
    verdict = srfref.verify(problem, lower, warm)
    assert verdict.primal - (residual @ problem.y - residual @ residual / 2) < -0.1
    assert verdict.gap > 0.1


def test_scaling_over_the_candidates_alone_is_not_feasible():
    problem = seeded(linear=False)
    brute, residual = BruteForce(problem), problem.y - problem.y.mean()
    scores = np.abs(residual @ brute.matrix)
    assert scores.max() / scores[:5].max() > 1.1


def test_closed_rules_with_max_efs_are_a_smaller_class():
    X, y = [[0, 0], [0, 0], [1, 1], [1, 1]], [0, 0, 1, 1]
    every, closed = (srfref.Problem(X, y, max_efs=1, linear=False, closed=flag) for flag in (False, True))
    assert listed(closed, "tree", centred_noise(closed), floor=0.0) == []
    assert srfref.fit(closed, 0.1).certificate.primal == pytest.approx(0.5)
    assert srfref.fit(every, 0.1).certificate.primal == pytest.approx(0.095)


def test_duplicate_rules_matter_under_the_group_penalty():
    def optimum(penalty, closed):
        problem = seeded(n=8, penalty=penalty, closed=closed, max_efs=None, linear=False)
        return BruteForce(problem).solve(0.3).certificate.primal

    assert optimum("l1", True) == pytest.approx(optimum("l1", False), rel=1e-9)
    assert optimum("sparse_group", True) > 1.01 * optimum("sparse_group", False)


def test_the_exact_lambda_max_of_gsrf_is_below_the_bound():
    problem = seeded(penalty="sparse_group", linear=False)
    exact, brute = srfref.lambda_max(problem), BruteForce(problem)
    assert exact < 0.9 * srfref.lambda_max(problem, exact=False)
    assert not brute.solve(exact * 1.0001).weights.any()
    assert brute.solve(exact * 0.9999).weights.any()


def test_the_optimum_is_not_unique():
    problem = srfref.Problem([[0], [1]], [0, 1], linear=False)
    low = srfref.RuleModel(0.9, [], [srfref.Rule([-np.inf], [0.5])], [-0.8])
    high = srfref.RuleModel(0.1, [], [srfref.Rule([0.5], [np.inf])], [0.8])
    assert srfref.verify(problem, 0.1, low, 1e-12).certified
    assert srfref.verify(problem, 0.1, high, 1e-12).certified


def test_the_printed_rule_counts_are_off():
    edges = 4  # two features with three bins each
    assert len(list(product(combinations(range(edges), 2), repeat=2))) == count_rules([3, 3], 2) == 36
    assert math.comb(edges - 1, 2) ** 2 == 9  # the left side of eq. 1
    assert (1 - 1) + 2 * (6 - 1) + (36 - 1) == 45  # eq. 28 with the -1 outside the product


@pytest.mark.parametrize(
    ("n_bins", "expected"),
    [
        ([2] * 8 + [4, 5], 984_150),  # servo
        ([5, 10, 8, 17, 10, 14], 26_242_177_500),  # yacht
        ([12, 12, 7, 4, 2, 4, 4, 6], 10_732_176_000),  # energy
        ([21, 27, 6, 4, 105], 102_044_180_700),  # airfoil, delta 0
    ],
)
def test_the_rule_counts_of_table_2(n_bins, expected):
    """The bins are the numbers of distinct values in each data set's columns."""
    X = np.column_stack([np.arange(105) % b for b in n_bins])
    assert srfref.Problem(X, np.zeros(105), discretizer="interval:delta=0", max_efs=None).n_rules == expected


def test_the_quantile_can_lack_a_larger_neighbour():
    column = np.array([0, 1, 2, 3, 3, 3, 3, 3, 3, 3.0])
    assert Quantile(2).cuts(column[::-1, None], np.ones(10))[0].tolist() == [2.5]


def test_the_logistic_intercept_is_the_log_odds():
    problem = srfref.Problem(np.arange(4.0)[:, None], [1, 1, -1, 1], "logistic")
    assert srfref.fit(problem, 100.0).model.intercept == pytest.approx(math.log(3))


def test_gsrf_screens_linear_terms_against_tau_linear():
    X = np.arange(6.0)[:, None]
    problem = srfref.Problem(X, X[:, 0], penalty="sparse_group:tau_linear=0.5", discretizer=Given([[]]))
    solution = srfref.fit(problem, 1.0, solver="coordinate_descent")
    assert solution.certificate.theta @ X[:, 0] == pytest.approx(0.5)
    assert solution.model.linear[0] == pytest.approx(1 - 0.5 / 17.5)


def test_boxes_are_half_open():
    assert srfref.Rule([-np.inf], [1]).holds([[1]])[0]
    assert not srfref.Rule([1], [np.inf]).holds([[1]])[0]
    a = np.nextafter(1.0, 2.0)
    b = np.nextafter(a, 2.0)
    assert (a + b) / 2 == b
    assert Midpoints().cuts(np.array([[a], [b]]), np.ones(2))[0].tolist() == [a]


def test_the_tight_bounds_are_tighter():
    problem = seeded(n=60, d=4, max_efs=None)
    theta, nodes = centred_noise(problem) / 40, []
    for bound in ("paper", "tight"):
        search = make_search(problem, "tree", bound)
        search(theta, Want.EVERY, radius=0.17)
        nodes.append(search.counts.nodes)
    assert nodes[1] < nodes[0]
    columns = BruteForce(problem).matrix[:, :5]
    assert Tight().group_spread(columns) < Paper().group_spread(columns)
