"""What each part of a search promises, against closed forms and brute force on tiny problems.

A wrong level or bound seldom changes a fitted model, so these tests look at the parts directly. Each is short,
which lets a mutation tool run them for every mutant.
"""

from functools import cache

import numpy as np
import pytest
from generators import NonNegative, centred_noise, objective

import srfref
from srfref.api import Run, make_search
from srfref.core.restricted import Restricted
from srfref.enumerators import Grid, Screen, Want, batch, grid, shortlist, sieve, sweep
from srfref.oracle import BruteForce
from srfref.oracle.brute_force import required_signs
from srfref.path import certify
from srfref.path import search as searching
from srfref.path.canonical import Reporter, independent
from srfref.path.forecast import forecast
from srfref.path.pool import Pool
from srfref.path.quick import QuickSearch
from srfref.path.shortest import Shortener
from srfref.screening import Paper, Tight


class Sieved(Grid):
    def prepare(self, problem):
        return grid.GridScan(problem, sieved=True)


class Priced(srfref.penalties.L1):
    """Thresholds on both sides of 1, so that a product and a quotient with them differ."""

    def thresholds(self, terms):
        return super().thresholds(terms) * np.where(terms.uses(0), 3.0, 0.4)


class Dear(srfref.penalties.L1):
    def thresholds(self, terms):
        return super().thresholds(terms) * 3


SETTINGS = {
    "plain": {},
    "pairs": {"max_efs": 2, "penalty": Dear(length_cost=0.3)},
    "priced": {"penalty": Priced(length_cost=0.1)},
    "support": {"min_support": 2, "penalty": Dear()},
    "large": {"min_support": 7},
    "closed": {"closed": True, "penalty": Priced()},
    "monotone": {"monotone": [1, 0, -1], "penalty": Dear(length_cost=0.1)},
    "falling": {"monotone": [-1, 1, 0], "penalty": Priced()},
    "positive": {"penalty": NonNegative()},
    "groups": {"penalty": "sparse_group:tau_rule=0.4"},
}
ENUMERATORS = {"tree": "tree", "grid": "grid", "sieve": Sieved(), "sweep": "sweep"}


@cache
def case(name, n=16, levels=(4, 2, 3), seed=0, linear=False):
    rng = np.random.default_rng(seed)
    X = np.column_stack([rng.permutation(n) % k for k in levels])
    problem = srfref.Problem(X, rng.normal(size=n), discretizer="midpoints", linear=linear, **SETTINGS[name])
    return problem, BruteForce(problem)


def ratios_within(brute, theta, radius):
    """SS over the threshold, for every rule."""
    spreads = np.linalg.norm(brute.matrix - brute.matrix.mean(axis=0), axis=0)
    return brute.rule_ratios(theta) + radius * spreads / brute.thresholds[len(brute.linear) :]


def positions(brute, boxes):
    place = {rule: k for k, rule in enumerate(brute.rules)}
    return [place[brute.problem.space.rule(box)] for box in boxes]


def assert_true_list(brute, found, theta, radius=0.0):
    """The promise of `Found`: right scores, and no rule above the level unless a listed one can take its place."""
    ratios, listed = ratios_within(brute, theta, radius), positions(brute, found.boxes)
    np.testing.assert_allclose(found.scores, theta @ brute.matrix[:, listed], atol=1e-12)
    np.testing.assert_allclose(found.ratios, ratios[listed], atol=1e-10)
    for k in np.flatnonzero(ratios > found.level + 1e-10):
        same_rows = (brute.matrix[:, listed] == brute.matrix[:, [k]]).all(axis=0)
        assert (same_rows & (found.ratios >= ratios[k] - 1e-10)).any()


@pytest.fixture
def tiny_blocks(monkeypatch):
    """Make every loop over blocks run several times."""
    for module, sizes in {
        batch: {"BATCH_SIZE": 100, "BATCH_OVERHEAD": 0},
        grid: {"KEPT_PLACES": 0, "SETS_AT_ONCE": 4, "BOXES_AT_ONCE": 30},
        shortlist: {"HELD_SETS": 2},
        sieve: {"TILE_EDGES": 2, "ROWS_AT_ONCE": 3, "BLOCK_SIZE": 1},
        sweep: {"BLOCK_SIZE": 40, "FEW_WORDS": 0},
        searching: {"WORDS_AT_ONCE": 20, "LONGEST_KEY": 0},
    }.items():
        for name, size in sizes.items():
            monkeypatch.setattr(module, name, size)


def test_the_bounds_have_their_closed_forms():
    assert Paper().radius(gap=9.0, lam=3.0, gamma=0.5) == pytest.approx(2.0)
    assert Paper().term(-3.0, 5.0, 0.5) == pytest.approx(5.5)
    assert Paper().subtree(1.0, 2.0, 9.0, 12, 0.5) == pytest.approx(3.5)
    for support in range(1, 10):
        widest = max(np.std(np.arange(9) < rows) * 3 for rows in range(support + 1))
        assert 2 + 0.5 * widest - 1e-12 <= Tight().subtree(2.0, 1.0, support, 9, 0.5) <= 2.75
    assert Tight().subtree(2.0, 1.0, 2, 4, 0.5) == pytest.approx(2.5)
    columns = case("plain")[1].matrix[:, :7]
    for bound, centre in [(Paper(), columns.mean()), (Tight(), columns.mean(axis=0))]:
        assert bound.group_spread(columns) == pytest.approx(np.linalg.svd(columns - centre)[1][0])


def test_a_screen_adds_its_margin_to_both_bounds():
    screen = Screen(np.zeros(8), Paper(), radius=0.5, margin=0.125)
    assert screen.subtree_bound(1.0, 2.0, 4.0) == pytest.approx(3.125)
    assert screen.rule_bound(-1.0, 4.0) == pytest.approx(1.125 + 0.5 * 2**0.5)


def check_every_kind_of_search(name, enumerator, seed, **shape):
    problem, brute = case(name, **shape)
    search, theta = make_search(problem, ENUMERATORS[enumerator]), centred_noise(problem, seed)
    for radius, share in [(0.0, 0.45), (0.6, 0.8)]:
        ratios = ratios_within(brute, theta, radius)
        floor = share * ratios.max()
        found = search(theta, Want.EVERY, radius=radius, floor=floor)
        assert sorted(positions(brute, found.boxes)) == np.flatnonzero(ratios >= floor).tolist()
        found = search(theta, Want.DISTINCT, radius=radius, floor=floor)
        assert (found.level, found.finished, len(set(found.keys.tolist()))) == (floor, True, len(found))
        assert_true_list(brute, found, theta, radius)
    for point in (theta, -theta / 20):
        best = brute.rule_ratios(point).max()
        assert search(point, Want.BEST, floor=0.97 * best, limit=1).level == pytest.approx(best)
    assert search(point, Want.BEST, floor=0.0, limit=1).level == pytest.approx(best)


@pytest.mark.parametrize("name", SETTINGS)
@pytest.mark.parametrize("enumerator", ["grid", "sieve", "sweep"])
def test_a_search_lists_what_it_is_asked_for(name, enumerator):
    check_every_kind_of_search(name, enumerator, seed=len(name))


@pytest.mark.parametrize("name", ["pairs", "priced", "support"])
def test_the_tree_lists_what_it_is_asked_for(name):
    check_every_kind_of_search(name, "tree", seed=1, levels=(3, 2, 2))


@pytest.mark.parametrize("name", ["plain", "priced", "monotone"])
@pytest.mark.parametrize("enumerator", ["grid", "sieve", "sweep"])
def test_the_size_of_blocks_changes_no_list(name, enumerator, tiny_blocks):
    check_every_kind_of_search(name, enumerator, seed=1)


@pytest.mark.parametrize("name", ["plain", "priced", "pairs"])
@pytest.mark.parametrize("enumerator", ["grid", "sieve", "sweep"])
def test_few_rows_on_many_features_change_no_list(name, enumerator):
    check_every_kind_of_search(name, enumerator, seed=2, n=7, levels=(2, 3, 1, 2, 2, 2))


@pytest.mark.parametrize("name", ["plain", "support", "monotone"])
@pytest.mark.parametrize("enumerator", ENUMERATORS)
def test_a_rule_exactly_at_the_floor_is_listed(name, enumerator):
    problem, brute = case(name, levels=(3, 2, 2))
    search, theta = make_search(problem, ENUMERATORS[enumerator]), centred_noise(problem)
    ratios = brute.rule_ratios(theta)
    found = search(theta, Want.EVERY, floor=ratios.max() * (1 + 1e-15))
    assert sorted(positions(brute, found.boxes)) == np.flatnonzero(ratios > ratios.max() - 1e-12).tolist()
    assert len(search(theta, Want.BEST, floor=ratios.max() * (1 + 1e-15), limit=1)) == 1
    assert len(search(0 * theta, Want.EVERY, floor=0.0)) == len(brute.rules)


@pytest.mark.parametrize("limit", [1, 2, 7])
@pytest.mark.parametrize("enumerator", ["grid", "sweep"])
def test_a_full_list_holds_the_best_rules_and_bounds_the_rest(enumerator, limit):
    problem, brute = case("priced", n=48)
    theta = centred_noise(problem)
    ranked = np.sort(brute.rule_ratios(theta))[::-1]
    for floor in (0.0, (ranked[limit] + ranked[limit + 1]) / 2):
        found = make_search(problem, enumerator)(theta, Want.EVERY, floor=floor, limit=limit)
        np.testing.assert_allclose(found.ratios, ranked[:limit])
        assert ranked[limit] - 1e-12 <= found.level <= ranked[limit - 1] + 1e-12


@pytest.mark.parametrize("name", ["priced", "pairs"])
def test_an_unfinished_search_claims_only_the_bound_at_the_root(name, monkeypatch):
    problem, brute = case(name)
    theta, least = centred_noise(problem) - 0.2, brute.thresholds.min()
    cell_theta = problem.space.cell_sums(theta)
    root = max(cell_theta[cell_theta > 0].sum(), -cell_theta[cell_theta < 0].sum())
    quick = QuickSearch(make_search(problem))(theta, Want.BEST, floor=0.0)
    assert (quick.finished, quick.level) == (False, pytest.approx(root / least))
    monkeypatch.setattr(searching, "GRACE_SECONDS", -1.0)
    cut_short = Run(problem, time_limit=0).search(theta, Want.EVERY, radius=0.5)
    assert (cut_short.finished, cut_short.level) == (False, pytest.approx((root + 0.5 * 16**0.5) / least))


def nearby(problem, theta):
    moves = [(1.0, 0.0), (3.0, 0.0), (0.3, 0.0), (1.0, 0.05), (2.0, 0.5), (-1.0, 0.0), (0.0, 1.0)]
    return [stretch * theta + step * theta.std() * centred_noise(problem, 9) for stretch, step in moves]


@pytest.mark.parametrize("name", ["plain", "priced", "monotone"])
def test_a_pool_bounds_the_rules_outside_it_wherever_theta_goes(name):
    problem, brute = case(name)
    pool, theta = Pool(make_search(problem)), centred_noise(problem)
    theta *= 1.3 / brute.rule_ratios(theta).max()
    for _ in range(2):
        pool.track(theta, 1.0)
    assert_true_list(brute, pool.refill(theta, 0.8, 0), theta)
    for later in nearby(problem, theta):
        assert_true_list(brute, pool.recall(later), later)


@pytest.mark.parametrize("name", ["plain", "priced", "monotone"])
@pytest.mark.parametrize("growth", [-0.1, 0.1])
def test_a_forecast_bounds_the_rules_outside_its_list_wherever_theta_goes(name, growth):
    problem, brute = case(name)
    search, feasible = make_search(problem), centred_noise(problem)
    feasible /= brute.rule_ratios(feasible).max()
    step = growth * feasible + 0.02 * feasible.std() * centred_noise(problem, 1)
    for reach in (1.0, 1.5, 2.0, 30.0):
        theta = feasible + reach * step
        found = forecast(search, theta, feasible, 0.01)
        assert found.level == pytest.approx(1.01)
        assert_true_list(brute, found, theta)


@pytest.mark.parametrize("name", ["plain", "priced", "pairs"])
def test_the_sieve_is_recalled_soundly_wherever_theta_goes(name):
    problem, brute = case(name)
    search, theta = make_search(problem, Sieved()), centred_noise(problem)
    search(theta, Want.BEST)
    search.scan.shortlist.affordable = np.inf
    for later in nearby(problem, theta):
        assert_true_list(brute, search(later, Want.EVERY, floor=0.9 * brute.rule_ratios(later).max()), later)


@pytest.mark.parametrize("name", ["plain", "priced", "monotone", "positive", "groups"])
@pytest.mark.parametrize("linear", [False, True])
@pytest.mark.parametrize("size", [0.01, 3.0])
def test_a_certificate_scales_theta_as_brute_force_does(name, linear, size, monkeypatch):
    monkeypatch.setattr(certify, "LIST_LENGTHS", (1, 5, 1000))
    problem, brute = case(name, linear=linear)
    theta = size * (centred_noise(problem) + linear * (problem.X[:, 0] - problem.X[:, 0].mean()))
    certificate = certify.certify(problem, 0.3, 9.0, theta, certify.violators(make_search(problem), theta), 1e-6)
    dual, feasible = brute.dual(0.3, theta)
    assert certificate.dual == pytest.approx(dual)
    np.testing.assert_allclose(certificate.theta, feasible)


@pytest.mark.parametrize("name", SETTINGS)
@pytest.mark.parametrize("linear", [False, True])
def test_lambda_max_is_where_the_residual_of_the_mean_becomes_feasible(name, linear):
    problem, brute = case(name, linear=linear)
    residual, largest = problem.y - problem.y.mean(), srfref.lambda_max(problem)
    theta = residual / (largest / 2)
    np.testing.assert_allclose(brute.dual(1.0, theta)[1], residual / largest, rtol=1e-9)
    loose = (np.abs(brute.usable_scores(residual)) / brute.thresholds).max()
    assert srfref.lambda_max(problem, exact=False) == pytest.approx(loose)


@pytest.mark.parametrize("name", ["plain", "priced", "closed", "monotone", "positive", "groups"])
@pytest.mark.parametrize("strategy", ["working_set", "safe_screening"])
def test_a_path_returns_models_that_meet_their_certificates(name, strategy):
    problem, brute = case(name, levels=(3, 2, 2), linear=True)
    lambdas = srfref.lambda_max(problem) * np.array([0.6, 0.59, 0.58, 0.2])
    for solution in srfref.fit_path(problem, lambdas, strategy=strategy):
        certificate = solution.certificate
        dual, feasible = brute.dual(solution.lam, certificate.theta)
        np.testing.assert_allclose(certificate.theta, feasible, atol=1e-10)
        assert certificate.dual == pytest.approx(dual, rel=1e-9)
        assert certificate.primal == pytest.approx(dual, rel=2e-6)
        if name in ("plain", "positive", "groups"):  # `objective` knows only the built-in prices
            assert objective(problem, solution.lam, solution.model) == pytest.approx(certificate.primal)


def plainness(rule):
    return len(rule.features), int(np.isfinite([rule.lower, rule.upper]).sum()), rule.features


def box_of(problem, rule):
    sides = zip(problem.space.edges, rule.lower, rule.upper, strict=True)
    return np.array([np.searchsorted(edges, bounds) for edges, *bounds in sides], dtype=np.int32).T


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("name", "levels"), [("plain", (3, 2, 3, 2)), ("monotone", (3, 3, 3))])
def test_a_rule_is_shortened_to_the_plainest_with_its_rows(name, levels, seed):
    problem, brute = case(name, n=6, levels=levels, seed=seed)
    shorten = Shortener(problem)
    signs = required_signs(problem, brute.rules)
    for k in np.flatnonzero(brute.matrix.min(axis=0) == 0):
        sign = signs[k] or float(problem.one_sided)
        twins = (brute.matrix == brute.matrix[:, [k]]).all(axis=0) & (signs * sign >= 0)
        [short] = positions(brute, [shorten(box_of(problem, brute.rules[k]), sign)])
        assert twins[short]
        assert plainness(brute.rules[short]) == min(plainness(brute.rules[i]) for i in np.flatnonzero(twins))


@pytest.mark.parametrize("name", ["plain", "priced", "monotone", "positive", "large"])
def test_a_reported_model_predicts_the_same_at_no_higher_price(name):
    problem, brute = case(name, n=12, linear=True)
    restricted = Restricted(problem, np.array([box_of(problem, rule) for rule in brute.rules]))
    rng = np.random.default_rng(0)
    short = [len(rule.features) == 1 and not rule.holds(problem.X).all() for rule in brute.rules]
    point = restricted.point(rng.normal(size=len(brute.thresholds)) * np.array([1, 1, 1, *short]))
    model = Reporter(problem).model(restricted, point)
    np.testing.assert_allclose(model.decision_function(problem.X), point.f)
    assert (np.diff(np.abs(model.weights)) <= 0).all()
    places = [3 + brute.rules.index(rule) for rule in model.rules]
    assert (required_signs(problem, model.rules) * model.weights >= 0).all()
    assert name != "positive" or (model.weights > 0).all()
    assert brute.thresholds[places] @ np.abs(model.weights) <= brute.thresholds[3:] @ np.abs(point.weights[3:]) + 1e-9


@pytest.mark.parametrize("seed", range(4))
def test_thinning_leaves_independent_columns_and_the_same_fit_at_no_higher_price(seed):
    problem, brute = case("priced", n=8)
    rng = np.random.default_rng(seed)
    chosen = rng.choice(len(brute.rules), 12, replace=False)
    restricted = Restricted(problem, np.array([box_of(problem, brute.rules[k]) for k in chosen]))
    Z, weights = brute.matrix[:, chosen] - brute.matrix[:, chosen].mean(axis=0), rng.normal(size=12)
    thin = independent(restricted, weights)
    np.testing.assert_allclose(Z @ thin, Z @ weights, atol=1e-10)
    assert np.linalg.matrix_rank(Z[:, thin != 0]) == np.count_nonzero(thin)
    assert brute.thresholds[chosen] @ np.abs(thin) <= brute.thresholds[chosen] @ np.abs(weights)
    assert (thin * weights >= 0).all()
