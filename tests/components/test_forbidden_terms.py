"""An infinite threshold forbids a term. Warnings are errors here, so a NaN from inf * 0 fails a test."""

import pickle
from itertools import combinations, product

import cvxpy as cp
import numpy as np
import pytest
from generators import ENUMERATORS, centred_noise, listed, seeded, written_out
from sklearn.linear_model import Lasso
from srfref_extras import ElasticNet

import srfref
from srfref.core import allowed
from srfref.enumerators import Want
from srfref.enumerators.grid import GridScan
from srfref.path.quick import QuickSearch
from srfref.penalties import L1, SparseGroup, Terms, WithinGroups

pytestmark = pytest.mark.filterwarnings("error")


def forbidding(base, forbidden):
    """As a plugin would write it: only the thresholds know."""
    members = {"thresholds": lambda self, terms: np.where(forbidden(terms), np.inf, base.thresholds(self, terms))}
    return type("Forbidding", (base,), members)()


def first_pair(terms):
    return terms.uses(0) & terms.uses(1)


FORBIDDEN = {
    "a pair": first_pair,
    "a column": lambda terms: terms.uses(2),
    "linear terms": lambda terms: ~terms.is_rule,
    "every rule": lambda terms: terms.is_rule,
}


@pytest.mark.parametrize("forbidden", FORBIDDEN.values(), ids=FORBIDDEN)
def test_the_optimum_is_the_lasso_s_on_the_other_terms(forbidden):
    settings = {"discretizer": "quantile:m=2"}
    problem = seeded(penalty=forbidding(L1, forbidden), **settings)
    Z, terms = written_out(seeded(**settings))
    Z = Z[:, ~forbidden(terms)]
    peer = Lasso(1.0 / 30, tol=1e-12, max_iter=10**5).fit(Z, problem.y)
    best = ((peer.predict(Z) - problem.y) ** 2).sum() / 2 + np.abs(peer.coef_).sum()
    assert srfref.lambda_max(problem) == pytest.approx(np.abs((problem.y - problem.y.mean()) @ Z).max())
    for enumerator, strategy in product(ENUMERATORS, ["working_set", "safe_screening"]):
        found = srfref.fit(problem, 1.0, strategy=strategy, enumerator=enumerator).certificate
        assert found.certified
        assert found.primal == pytest.approx(best, rel=2e-6)
    plain = srfref.textbook.fit_path(problem.X, problem.y, problem.cuts, problem.loss, problem.penalty, [1.0])
    assert plain[0].objective == pytest.approx(best, rel=2e-6)


@pytest.mark.parametrize(
    "penalty", [WithinGroups(SparseGroup(), [[0, 2], [1, 2]]), forbidding(SparseGroup, first_pair)]
)
def test_the_group_penalty_leaves_out_a_forbidden_pair(penalty):
    problem = seeded(penalty=penalty, discretizer="quantile:m=2")
    Z, terms = written_out(seeded(discretizer="quantile:m=2"))
    Z, terms = Z[:, ~first_pair(terms)], terms[~first_pair(terms)]
    w = cp.Variable(Z.shape[1])
    price = 0.8 * cp.norm1(w) + 0.2 * sum(cp.norm2(w[group]) for group in terms.groups if terms.is_rule[group[0]])
    best = cp.Problem(cp.Minimize(cp.sum_squares(Z @ w + cp.Variable() - problem.y) / 2 + price)).solve(cp.CLARABEL)
    assert srfref.fit(problem, 1.0).certificate.primal == pytest.approx(best, rel=2e-6)


@pytest.mark.parametrize("base", [L1, SparseGroup, ElasticNet])
def test_with_every_term_forbidden_the_model_is_the_mean(base):
    problem = seeded(penalty=forbidding(base, lambda terms: terms.size > 0), monotone=[1, 0, 0])
    assert srfref.lambda_max(problem) == 0
    for solution in srfref.fit_path(problem, n_lambdas=30, min_ratio=0.5):
        assert solution.certificate.certified
        assert (solution.model.n_terms, solution.model.intercept) == (0, pytest.approx(problem.y.mean()))


@pytest.mark.parametrize("most", [0, allowed.MOST_SETS])
@pytest.mark.parametrize("enumerator", [*ENUMERATORS, "sieve"])
def test_a_search_lists_exactly_the_allowed_rules(enumerator, most, monkeypatch):
    monkeypatch.setattr(allowed, "MOST_SETS", most)
    if enumerator == "sieve":
        enumerator = type("Sieved", (srfref.enumerators.Grid,), {"prepare": lambda _, p: GridScan(p, True)})()
    groups, settings = [[0, 1, 3], [1, 2], [2, 3]], {"d": 5, "discretizer": "quantile:m=2"}
    free, problem = seeded(**settings), seeded(penalty=WithinGroups(L1(), groups), **settings)
    rules = listed(free, "tree", centred_noise(free), floor=0.0)
    expected = {rule for rule in rules if any(set(rule.features) <= set(group) for group in groups)}
    assert set(listed(problem, enumerator, centred_noise(free), floor=0.0)) == expected != set(rules)


def test_a_wide_table_with_small_groups_is_searched_group_by_group():
    groups = np.arange(300).reshape(-1, 3).tolist()
    problem = seeded(n=200, d=300, max_efs=None, penalty=pickle.loads(pickle.dumps(WithinGroups(L1(), groups))))
    assert problem.built_in
    assert {tuple(sorted(pair)) for pair in problem.allowed_sets[1]} == {p for g in groups for p in combinations(g, 2)}
    solution = srfref.fit(problem, 0.5 * srfref.lambda_max(problem))
    assert solution.certificate.certified
    assert solution.model.rules[0].features == (0, 1)
    assert solution.counts.nodes < 1e6


def test_the_quick_search_passes_over_forbidden_features():
    """Column 0 matters only with 1 to 4, and a little with 5, which is the one that may join it."""
    X = np.random.default_rng(0).integers(0, 2, (400, 6))
    theta = (2 * X[:, 0] - 1) * ((2 * X[:, 1:] - 1) @ [3, 3, 3, 3, 1.0])
    problem = srfref.Problem(X, theta, penalty=WithinGroups(L1(), [[0, 5], [1], [2], [3], [4]]))
    found = QuickSearch(srfref.api.make_search(problem))(theta - theta.mean(), Want.DISTINCT)
    assert (0, 5) in {problem.space.rule(box).features for box in found.boxes}


def test_groups_are_of_the_user_s_columns_and_leave_linear_terms_alone():
    problem = seeded(d=4, column_of=[0, 0, 1, 2], penalty=WithinGroups(ElasticNet(0.5), [[0], [1]]))
    terms = problem.terms_of(np.array([[1, 1, 0, 0], [0, 1, 1, 0], [0, 0, 0, 1]], dtype=bool), np.array([3]))
    assert problem.penalty.thresholds(terms).tolist() == [0.5, 0.5, np.inf, np.inf]
    assert problem.penalty.prox(np.full(4, 2.0), np.ones(4), terms).tolist() == [1, 1, 0, 0]
    assert [problem.penalty.value(w, terms) for w in np.eye(4)] == [0.75, 0.75, np.inf, np.inf]
    assert (problem.penalty.separable, problem.penalty.weighted_l1, problem.one_sided) == (True, False, False)
    assert forbidding(L1, first_pair).value(np.zeros(1), Terms.of(np.ones((1, 2), dtype=bool))) == 0


@pytest.mark.parametrize(
    ("groups", "cause"), [([0, 1], "list of lists"), ([[-1]], "at least 0"), ([[3]], "position 3")]
)
def test_bad_groups_are_refused(groups, cause):
    with pytest.raises(ValueError, match=cause):
        seeded(penalty=WithinGroups(L1(), groups))


def test_the_kit_takes_infinite_thresholds_unless_a_longer_rule_is_allowed():
    assert "mSS safety" in srfref.testing.check(forbidding(L1, first_pair))
    only_pairs = forbidding(L1, lambda terms: terms.size == 2)
    with pytest.raises(srfref.testing.ConformanceError, match=r"threshold order: .*inf"):
        srfref.testing.check(only_pairs)
    with pytest.raises(ValueError, match="has inf, which falls to 1"):
        srfref.fit(seeded(penalty=only_pairs), 1.0)


@pytest.mark.parametrize("monotone", [None, [1, 0, 0], [1, -1, 0]])
@pytest.mark.parametrize("groups", [[[0, 1, 2]], [[0, 1], [2]]])
def test_the_allowed_rules_are_counted_as_brute_force_lists_them(groups, monotone):
    X = np.indices((3, 4, 3)).reshape(3, -1).T
    penalty = srfref.penalties.WithinGroups(srfref.penalties.L1(), groups)
    problem = srfref.Problem(X, X[:, 0], penalty=penalty, discretizer="midpoints", monotone=monotone)
    assert problem.n_allowed_rules == len(srfref.oracle.BruteForce(problem).rules)
