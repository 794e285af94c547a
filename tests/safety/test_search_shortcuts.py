"""Each shortcut of the fast searches against a plain list of all rules, and flaws that this comparison must catch."""

from collections import Counter
from itertools import combinations, product

import numpy as np
import pytest
from generators import centred_noise, listed, seeded

import srfref
from srfref.api import Run, make_search
from srfref.core.duality import drift
from srfref.enumerators import Enumerator, Grid, Sweep, Want, grid, shortlist, sieve
from srfref.path import pool as pooling
from srfref.path.pool import Pool
from srfref.path.quick import QuickSearch
from srfref.path.search import Search
from srfref.penalties import L1


class Sieved(Grid):
    def prepare(self, problem):
        return grid.GridScan(problem, sieved=True)


class BlindToSigns(Enumerator):
    """A plugin that takes every liberty that `Want` gives, as if all signs were allowed."""

    def prepare(self, problem):
        free = srfref.Problem(problem.X, problem.y, discretizer=problem.discretizer, max_efs=problem.max_efs)
        return (Grid() if problem.max_efs else Sweep()).prepare(free)


class NonNegative(L1):
    def prox(self, values, steps, terms):
        return np.maximum(super().prox(values, steps, terms), 0.0)


class NegativeOnlyWithFirst(L1):
    def prox(self, values, steps, terms):
        return np.maximum(super().prox(values, steps, terms), np.where(terms.uses(0), -np.inf, 0.0))


class Cheap(L1):
    def thresholds(self, terms):
        return super().thresholds(terms) / 50


def small_problem(seed, n=25, levels=(4, 2, 3, 3), **settings):
    """Few rows leave many bins empty. The last feature mirrors the one before."""
    rng = np.random.default_rng(seed)
    X = np.column_stack([rng.integers(0, k, n) for k in levels])
    return srfref.Problem(np.column_stack([X, -X[:, -1]]), rng.normal(size=n), discretizer="midpoints", **settings)


class AllRules:
    """Every rule with its rows, threshold and allowed signs, straight from the definitions."""

    def __init__(self, problem):
        sides = [list(combinations([-np.inf, *cuts, np.inf], 2)) for cuts in problem.cuts]
        lower, upper = np.array(list(product(*sides))).transpose(2, 0, 1)
        rows = ((lower[:, None] < problem.X) & (upper[:, None] >= problem.X)).all(axis=2)
        flags = np.isfinite(lower) | np.isfinite(upper)
        demands = np.hstack([np.isfinite(lower) * problem.monotone, np.isfinite(upper) * -problem.monotone])
        positive, negative = (demands >= 0).all(axis=1), (demands <= 0).all(axis=1)
        valid = (positive | negative) & (rows.sum(axis=1) >= problem.min_support)
        valid &= flags.any(axis=1) & (flags.sum(axis=1) <= problem.space.max_efs)
        negative &= not isinstance(problem.penalty, NonNegative)
        negative &= flags[:, 0] | (not isinstance(problem.penalty, NegativeOnlyWithFirst))
        self.rules = [srfref.Rule(*bounds) for bounds in zip(lower[valid], upper[valid], strict=True)]
        self.rows, self.flags = rows[valid], flags[valid]
        self.positive, self.negative = positive[valid], negative[valid]
        self.thresholds = problem.rule_thresholds(self.flags)

    def ratios(self, theta, radius=0.0):
        scores = self.rows @ theta
        usable = np.abs(scores) * np.where(scores > 0, self.positive, self.negative)
        return (usable + radius * self.rows.std(axis=1) * len(theta) ** 0.5) / self.thresholds


SIGNED = [
    {"monotone": [1, 0, 0, 0, 0]},
    {"monotone": [-1, 1, 1, 0, -1], "penalty": "l1:length_cost=0.2"},
    {"monotone": [0, 0, 0, 1, 1], "max_efs": None},
    {"monotone": [1, -1, 0, 0, 1], "max_efs": 2, "min_support": 6},
    {"penalty": NonNegative(), "max_efs": None},
    {"penalty": NonNegative(), "monotone": [0, 0, -1, 0, 0]},
    {"penalty": NegativeOnlyWithFirst()},
    {"min_support": 12},
]


@pytest.mark.parametrize("settings", SIGNED, ids=str)
def test_no_search_lets_a_forbidden_rule_stand_for_an_allowed_one(settings):
    problem = small_problem(len(str(settings)), n=25 if "min_support" in settings else 10, **settings)
    brute, enumerators = AllRules(problem), [Grid(), Sweep()]
    enumerators += [Sieved()] * (problem.max_efs is not None) + [BlindToSigns()] * problem.one_sided
    for search, seed in product([make_search(problem, each) for each in enumerators], range(3)):
        theta = centred_noise(problem, seed)
        ratios = brute.ratios(theta)
        floor = 0.7 * ratios.max()
        assert search(theta, Want.BEST, floor=floor / 2, limit=1).level == pytest.approx(ratios.max())
        found = map(problem.space.rule, search(theta, Want.DISTINCT, floor=floor).boxes)
        assert {rule.holds(problem.X).tobytes() for rule in found} == set(map(bytes, brute.rows[ratios >= floor]))
        found = map(problem.space.rule, search(theta, Want.EVERY, floor=floor, radius=0.1).boxes)
        assert Counter(found) == Counter(brute.rules[k] for k in np.flatnonzero(brute.ratios(theta, 0.1) >= floor))
        quick = QuickSearch(search)(theta, Want.BEST, floor=0.0, limit=1)
        assert quick.ratios[0] <= ratios.max() + 1e-9
        assert quick.ratios[0] >= 0.8 * ratios.max() or problem.min_support > 10  # the beam aims at signs, not support


@pytest.mark.parametrize("settings", SIGNED[:4], ids=str)
def test_the_certificates_of_a_fine_monotone_path_hold_for_every_allowed_rule(settings):
    problem = small_problem(3, **settings)
    brute = AllRules(problem)
    for solution in srfref.fit_path(problem, n_lambdas=40, min_ratio=0.5):
        assert solution.certificate.certified
        assert brute.ratios(solution.certificate.theta).max() <= 1 + 1e-9


def sieve_slack(problem, theta):
    """For each feature set of two or more, the sieve's bound less the best |score| of a box on it, or of all rows."""
    brute, slack = AllRules(problem), {}
    scores = np.abs(brute.rows @ theta)
    for sets, tops in grid.GridScan(problem, sieved=True).shortlist.sieve.tops(problem.space.cell_sums(theta)):
        for features, top in zip(sets.tolist(), tops, strict=True):
            chosen = np.isin(np.arange(problem.space.n_features), features)
            if chosen.sum() > 1:
                assert chosen.tobytes() not in slack
                slack[chosen.tobytes()] = top - scores[~brute.flags[:, ~chosen].any(axis=1)].max(
                    initial=abs(theta.sum())
                )
    return np.array(list(slack.values()))


@pytest.mark.parametrize(("max_efs", "n_sets"), [(2, 10), (3, 20)])
@pytest.mark.parametrize("tiny_blocks", [False, True])
def test_the_sieve_bounds_every_set_closely_from_above(max_efs, n_sets, tiny_blocks, monkeypatch):
    if tiny_blocks:
        for name, value in {"TILE_EDGES": 2, "ROWS_AT_ONCE": 3, "BLOCK_SIZE": 1}.items():
            monkeypatch.setattr(sieve, name, value)
    problem = small_problem(0, n=60, max_efs=max_efs)
    noise = centred_noise(problem)
    for theta in (noise, noise**9 * 1e-60, np.abs(noise) * 1e60, (problem.X[:, 1] - 0.5)):
        slack = sieve_slack(problem, theta) / np.abs(theta).sum()
        assert len(slack) == n_sets
        assert 0 <= slack.min() <= slack.max() < 1e-3


def test_a_sieve_that_ignores_the_errors_of_the_corners_is_caught(monkeypatch):
    problem = small_problem(0, n=60)
    monkeypatch.setattr(sieve, "CORNERS", 0.0)
    assert sieve_slack(problem, centred_noise(problem)).min() < 0


def test_the_sieve_allows_for_many_light_rows_that_round_to_zero():
    theta = np.concatenate([[1.0, -1.0], np.full(100_000, 1e-7)])
    rounded, unit, error = sieve._rounded(theta)
    assert not rounded[2:].any()
    assert error >= theta[2:].sum() > sieve.CORNERS * unit


def test_the_sieve_agrees_with_the_tree_on_a_wider_table(monkeypatch):
    monkeypatch.setattr(shortlist, "HELD_SETS", 50)
    monkeypatch.setattr(sieve, "TILE_EDGES", 6)
    problem = seeded(n=200, d=10, penalty="l1:length_cost=0.1")
    theta = centred_noise(problem)
    expected = Counter(listed(problem, "tree", theta, floor=13.0))
    assert len(expected) > 10
    assert Counter(listed(problem, Sieved(), theta, floor=13.0)) == expected


@pytest.mark.parametrize("size", [1e-200, 1.0, 1e200])
def test_the_drift_of_theta_holds_at_any_size(size):
    """With a = 2, the rest is (1, -1, 0) times the size, and no subset of that sums to more."""
    assert drift(size * np.array([3.0, 1, -4]), size * np.array([1.0, 1, -2])) == pytest.approx(
        (2, size), rel=1e-12, abs=0
    )


@pytest.mark.parametrize("lam", [0, -10, np.nan])
def test_a_run_refuses_a_lambda_that_is_not_positive(lam):
    with pytest.raises(ValueError, match="lambda"):
        Run(srfref.Problem([[0], [1]], [0, 4])).solve(lam)


def test_the_last_sieve_bounds_every_set_after_theta_has_moved(monkeypatch):
    problem = small_problem(0, n=60, penalty="l1:length_cost=0.1")
    brute, search, origin = AllRules(problem), make_search(problem, Sieved()), centred_noise(problem)
    search(origin, Want.BEST)
    monkeypatch.setattr(sieve.Sieve, "tops", None)  # it must not run again
    search.scan.shortlist.affordable = np.inf
    for stretch, noise in [(1.5, 0.0), (-2.0, 0.01), (1.0, 0.3)]:
        theta = stretch * origin + noise * centred_noise(problem, 1)
        ratios = brute.ratios(theta)
        found = map(problem.space.rule, search(theta, Want.EVERY, floor=0.9 * ratios.max()).boxes)
        assert Counter(found) == Counter(brute.rules[k] for k in np.flatnonzero(ratios >= 0.9 * ratios.max()))
        for features, top in zip(*search.scan.shortlist.recall(problem.space.cell_sums(theta)), strict=True):
            on_set = (brute.flags == np.isin(np.arange(5), features)).all(axis=1)
            assert top >= np.abs(brute.rows[on_set] @ theta).max() - 1e-12


def test_the_time_limit_stops_a_long_search_that_finds_nothing(monkeypatch):
    rng = np.random.default_rng(0)
    problem = srfref.Problem(rng.normal(size=(50, 400)), rng.normal(size=50))
    monkeypatch.setattr("srfref.path.search.GRACE_SECONDS", -1.0)
    run = Run(problem, time_limit=0)
    found = run.search(centred_noise(problem), Want.BEST, floor=1e6, limit=1)
    assert not found.finished
    assert run.search.counts.nodes < 10_000


@pytest.mark.parametrize(("max_efs", "cause"), [(3, "hours"), (None, "would not end")])
def test_a_hopeless_search_is_refused(max_efs, cause):
    rng = np.random.default_rng(0)
    problem = srfref.Problem(rng.normal(size=(20, 1500)), rng.normal(size=20), discretizer="midpoints", max_efs=max_efs)
    with pytest.raises(srfref.TooLargeError, match=f"{cause}.*lower max_efs"):
        srfref.fit(problem, 1.0)


def ceiling_holds():
    problem = small_problem(0, penalty=Cheap())
    theta = centred_noise(problem)
    return make_search(problem).ceiling(problem.space.cell_sums(theta)) >= AllRules(problem).ratios(theta).max()


def test_the_ceiling_holds_where_thresholds_are_small(monkeypatch):
    assert ceiling_holds()
    sound = Search.ceiling
    monkeypatch.setattr(Search, "ceiling", lambda self, *args: sound(self, *args) * self.problem.least_threshold)
    assert not ceiling_holds()


def recalled_level_holds():
    """Fill a pool, let theta grow as it does when lambda falls, and look at the rules outside the pool."""
    problem = small_problem(0)
    brute, pool, theta = AllRules(problem), Pool(make_search(problem)), centred_noise(problem)
    theta /= brute.ratios(theta).max()
    for _ in range(2):
        pool.track(theta, 1.0)
    kept = {problem.space.rule(box).holds(problem.X).tobytes() for box in pool.refill(theta, 0.8, 0).boxes}
    outside = np.array([rows.tobytes() not in kept for rows in brute.rows])
    later = 1.5 * theta + 1e-4 * centred_noise(problem, 1)
    return pool.recall(later).level >= brute.ratios(later)[outside].max()


def test_a_recalled_level_grows_with_theta(monkeypatch):
    assert recalled_level_holds()
    sound = pooling.drift
    monkeypatch.setattr(pooling, "drift", lambda *args: (1.0, sound(*args)[1]))
    assert not recalled_level_holds()


def grid_keeps_large_rules():
    """At theta = 0 the radius alone decides, and only rules on about half of the rows pass."""
    problem = small_problem(0, n=80)
    brute, theta = AllRules(problem), np.zeros(80)
    floor = 0.97 * brute.ratios(theta, 1.0).max()
    expected = Counter(brute.rules[k] for k in np.flatnonzero(brute.ratios(theta, 1.0) >= floor))
    return Counter(listed(problem, "grid", theta, radius=1.0, floor=floor)) == expected


def test_a_slab_counts_the_rows_of_all_its_bins(monkeypatch):
    assert grid_keeps_large_rules()
    monkeypatch.setattr(grid, "_slab_support", lambda slab_sizes: slab_sizes.max(axis=0))
    assert not grid_keeps_large_rules()


@pytest.mark.parametrize("settings", [{}, {"monotone": [1, 0, -1, 0, 0]}, {"penalty": "l1:length_cost=0.3"}], ids=str)
def test_forecasts_certify_a_path_with_about_one_search_per_lambda(settings):
    problem = small_problem(1, n=60, **settings)
    brute, path = AllRules(problem), srfref.fit_path(problem, n_lambdas=40, min_ratio=0.1)
    assert all(solution.certificate.certified for solution in path)
    assert max(brute.ratios(solution.certificate.theta).max() for solution in path) <= 1 + 1e-12
    assert sum(solution.counts.searches for solution in path) <= 48
