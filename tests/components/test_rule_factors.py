"""Prices for single rules. cvxpy on the written-out rules gives the expected optima."""

import math

import cvxpy as cp
import numpy as np
import pytest
from generators import NonNegative, seeded, written_out

import srfref
from srfref.oracle import BruteForce, Case, write_case
from srfref.oracle.variants import changed


def repriced(problem, lam, factors=(math.inf, 3.0), discount=0.2):
    """Make the heaviest rules of the optimum dear, and some others cheap. Each is named in its longest form."""
    brute, used = BruteForce(problem), srfref.fit(problem, lam).model.rules
    longest = {rule.holds(brute.X).tobytes(): rule for rule in brute.rules}
    prices = dict.fromkeys(list(longest.values())[3::7] if discount else (), discount)
    prices |= {longest[rule.holds(brute.X).tobytes()]: factor for rule, factor in zip(used, factors, strict=False)}
    return changed(problem, rule_factors=prices)


def optimum(plain, factors, lam):
    (Z, terms), brute = written_out(plain), BruteForce(plain)
    scales = np.ones(Z.shape[1])
    for rule, factor in factors.items():
        scales[terms.is_rule & (rule.holds(plain.X)[:, None] == Z)[plain.kept].all(axis=0)] = factor
    w, b = cp.Variable(Z.shape[1]), cp.Variable()
    priced = cp.multiply(np.where(scales < np.inf, scales, 0), w)
    penalty = brute.thresholds @ cp.abs(priced)
    if not plain.penalty.separable:
        penalty += 0.2 * sum(cp.norm2(w[group]) for group in terms.groups if terms.is_rule[group[0]])
    elif not plain.penalty.weighted_l1:
        penalty += cp.sum_squares(priced) / 4
    errors = plain.y - Z @ w - b
    loss = plain.sample_weight @ (cp.abs(errors) if plain.risk.corners else cp.square(errors) / 2)
    limits = [cp.multiply(brute.signs, w) >= 0, w[scales == np.inf] == 0]
    return cp.Problem(cp.Minimize(loss + lam * penalty), limits).solve(cp.CLARABEL)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"penalty": "l1:length_cost=1", "max_efs": None},
        {"penalty": "l1:standardize=true", "sample_weight": np.resize([1, 0, 2.5], 16)},
        {"penalty": 'column_prices:prices={"x0":2}', "max_efs": 2},
        {"penalty": "l1:length_cost=0.5", "monotone": [1, -1, 0]},
        {"closed": True, "min_support": 2},
        {"loss": "absolute"},
    ],
    ids=str,
)
def test_the_optimum_with_rule_factors_is_cvxpy_s(settings):
    plain = seeded(n=16, **settings)
    problem = repriced(plain, lam := srfref.lambda_max(plain) / 8)
    expected = optimum(plain, problem.rule_factors, lam)
    assert expected != pytest.approx(optimum(plain, {}, lam), rel=1e-3)
    for enumerator in ["grid"] if problem.support_factor else ["grid", "sweep", "tree"]:
        for strategy in ["working_set", "safe_screening"][: 1 + (not problem.risk.corners)]:
            solution = srfref.fit_path(problem, [2 * lam, lam], strategy=strategy, enumerator=enumerator)[-1]
            assert solution.certificate.primal == pytest.approx(expected, rel=2e-6)
    for enumerator in ("auto", "grid"):
        verdict = srfref.verify(problem, lam, solution.model, enumerator=enumerator)
        assert (verdict.status, verdict.primal) == ("pass", pytest.approx(expected, rel=2e-6))
    largest = srfref.lambda_max(problem)
    assert [srfref.fit(problem, share * largest).model.n_terms > 0 for share in (1.001, 0.999)] == [False, True]


@pytest.mark.parametrize(("penalty", "factors"), [("elastic_net", (math.inf, 3.0)), ("sparse_group", (math.inf,))])
def test_other_penalties_can_make_a_rule_dear(penalty, factors):
    plain = seeded(n=16, penalty=penalty, max_efs=2)
    problem = repriced(plain, 0.5, factors, discount=None)
    expected = optimum(plain, problem.rule_factors, 0.5)
    for strategy in ("working_set", "safe_screening"):
        assert srfref.fit(problem, 0.5, strategy=strategy).certificate.primal == pytest.approx(expected, rel=2e-6)
    verdict = srfref.verify(problem, 0.5, srfref.fit(plain, 0.5).model)
    assert (verdict.status, verdict.in_space) == ("fail", False)


def test_best_rules_skips_a_forbidden_rule_and_finds_a_discounted_one():
    plain = seeded()
    theta = plain.y - plain.y.mean()
    ranked = srfref.best_rules(plain, theta)
    (first, _), second, (weak, ratio) = ranked[0], ranked[1], ranked[150]
    problem = changed(plain, rule_factors={first: math.inf, weak: 1e-3})
    assert [r for _, r in srfref.best_rules(problem, theta, 2)] == pytest.approx([1e3 * ratio, second[1]])


LOW, SAME = srfref.Rule([-np.inf, -np.inf], [0.5, np.inf]), srfref.Rule([-np.inf, -np.inf], [np.inf, 0.5])


@pytest.mark.parametrize(
    ("factors", "penalty", "cause"),
    [
        ({LOW: 0}, "l1", "to 0"),
        ({LOW: math.nan}, "l1", "to nan"),
        ({"x0 <= 0.5": 2}, "l1", "must map srfref.Rule"),
        ([LOW], "l1", "must be a dictionary"),
        ({srfref.Rule([0.7, -np.inf], [np.inf] * 2): 2}, "l1", "not one of its cuts"),
        ({srfref.Rule([0.5], [np.inf]): 2}, "l1", "2 features"),
        ({LOW: 2, SAME: 3}, "l1", "on the same rows"),
        ({LOW: 0.5}, "elastic_net", "under 1 needs a weighted lasso"),
        ({LOW: 0.5}, NonNegative(), "either sign"),
        ({LOW: 2}, "sparse_group", "separable"),
    ],
)
def test_factors_that_cannot_be_certified_are_refused(factors, penalty, cause):
    with pytest.raises(ValueError, match=cause):
        srfref.Problem([[0, 0], [1, 1]], [0, 1], penalty=penalty, rule_factors=factors)


def test_no_problem_file_drops_the_factors(tmp_path):
    with pytest.raises(ValueError, match="rule_factors"):
        write_case(tmp_path / "p.json", Case(srfref.Problem([[0, 0], [1, 1]], [0, 1], rule_factors={LOW: 2}), 1.0))
