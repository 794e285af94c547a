"""The rarer branches of a search and of a path, where a slip would change a result that no ordinary fit shows."""

from contextlib import nullcontext
from itertools import combinations, product

import numpy as np
import pytest
from generators import NonNegative, centred_noise, objective
from test_search_contracts import ENUMERATORS, Priced, assert_true_list, box_of, case, positions, ratios_within

import srfref
from srfref.api import Run, make_search
from srfref.core.restricted import Restricted
from srfref.enumerators import Auto, Enumerator, Grid, Screen, Want, base, grid, sieve, signs
from srfref.oracle import BruteForce
from srfref.oracle.brute_force import required_signs
from srfref.path import lambda_grid, shortest, working_set
from srfref.path import search as searching
from srfref.path.canonical import Reporter, independent
from srfref.path.strategy import Strategy
from srfref.screening import Paper


class BlindToSigns(Enumerator):
    def prepare(self, problem):
        return Grid().prepare(case("plain")[0])


class SignedByFeature(srfref.penalties.L1):
    """Weights lie within 1/2 of zero, and only a term on feature 1 may be positive, or on feature 0 negative."""

    def prox(self, values, steps, terms):
        return np.clip(super().prox(values, steps, terms), -0.5 * terms.uses(0), 0.5 * terms.uses(1))


def line(y, **settings):
    return srfref.Problem(np.arange(len(y))[:, None], y, discretizer="midpoints", linear=False, **settings)


def test_an_enumerator_that_ignores_signs_is_asked_for_every_rule():
    problem, brute = case("monotone")
    for seed in range(4):
        theta = centred_noise(problem, seed)
        found = make_search(problem, BlindToSigns())(theta, Want.BEST, floor=0.0, limit=1)
        assert found.level == pytest.approx(brute.rule_ratios(theta).max())


@pytest.mark.parametrize("name", ["plain", "priced", "monotone", "groups"])
def test_rules_share_a_key_exactly_if_one_can_replace_the_other(name):
    problem, brute = case(name, n=5)
    search, boxes = make_search(problem), np.array([box_of(problem, rule) for rule in brute.rules])
    signs = required_signs(problem, brute.rules)
    kinds = (
        brute.rules if name == "groups" else list(zip(map(bytes, brute.matrix.T), brute.thresholds, signs, strict=True))
    )
    keys = search.keys_of(boxes)
    assert len(set(keys)) == len(set(kinds)) == len(set(zip(keys, kinds, strict=True)))
    if name == "groups":
        assert len(search(centred_noise(problem), search.listing, floor=0.0)) == len(brute.rules)


def test_a_search_stops_only_after_both_the_time_limit_and_its_grace(monkeypatch):
    problem = case("plain")[0]
    for grace, time_limit in [(-1.0, None), (60.0, 0)]:
        monkeypatch.setattr(searching, "GRACE_SECONDS", grace)
        assert Run(problem, time_limit=time_limit).search(centred_noise(problem), Want.BEST).finished


def test_a_rising_floor_skips_no_ratio_that_reaches_it():
    ratios, seen = np.random.default_rng(0).permutation(100).astype(float), []
    screen = Screen(np.zeros(1), Paper(), 0.0, 0.0, floor=0.0)
    for some in base.by_falling_ratio(screen, ratios, first=2, most=8):
        seen += ratios[some].tolist()
        screen.floor = 60.0
    assert sorted(seen) == list(range(60, 100))


def test_a_rising_floor_skips_no_strip_that_reaches_it(monkeypatch):
    monkeypatch.setattr(grid, "BOXES_AT_ONCE", 1)
    problem, brute = case("plain", n=48)
    for seed in range(3):
        theta = centred_noise(problem, seed)
        found = make_search(problem, "grid")(theta, Want.EVERY, floor=0.0, limit=3)
        np.testing.assert_allclose(found.ratios, np.sort(brute.rule_ratios(theta))[::-1][:3])


@pytest.mark.parametrize("enumerator", ["grid", "sieve", "sweep"])
def test_where_the_radius_decides_large_rules_are_kept(enumerator):
    problem, brute = case("priced", n=48)
    search, theta = make_search(problem, ENUMERATORS[enumerator]), centred_noise(problem) / 100
    ratios = ratios_within(brute, theta, 1.0)
    for floor in ratios.max() * np.array([0.95, 0.8, 0.6]):
        assert search(theta, Want.BEST, radius=1.0, floor=floor, limit=1).level == pytest.approx(ratios.max())
        found = search(theta, Want.EVERY, radius=1.0, floor=floor)
        assert sorted(positions(brute, found.boxes)) == np.flatnonzero(ratios >= floor).tolist()


RARE = {
    "large": {"min_support": 5},
    "length": {"penalty": "l1:length_cost=2"},
    "closed": {"closed": True},
    "single": {"monotone": [1, -1, 0, 1], "max_efs": 1},
    "signed": {"monotone": [1, -1, -1, 1], "penalty": Priced(), "min_support": 3},
    "positive": {"penalty": NonNegative(), "min_support": 4},
    "by_feature": {"penalty": SignedByFeature()},
    "mirror": {"monotone": [1, 0, 0, 1]},
}


@pytest.mark.parametrize("name", RARE)
def test_a_mirrored_feature_and_few_rows_lose_no_rule(name):
    rng = np.random.default_rng(1)
    X = np.column_stack([rng.permutation(9) % k for k in (3, 2, 3)])
    settings = {"max_efs": None, "discretizer": "midpoints", "linear": False} | RARE[name]
    problem = srfref.Problem(np.column_stack([X, -X[:, 0]]), np.arange(9), **settings)
    brute, searches = BruteForce(problem), [make_search(problem, each) for each in ("grid", "sweep")]
    for search, seed in product(searches, range(4)):
        theta = centred_noise(problem, seed)
        best = brute.rule_ratios(theta).max()
        assert search(theta, Want.BEST, floor=0.9 * best, limit=1).level == pytest.approx(best)
        if seed < 2:
            assert_true_list(brute, search(theta, Want.DISTINCT, floor=0.2 * best), theta)


def test_a_penalty_allows_the_signs_of_its_domain():
    problem = srfref.Problem(np.eye(3), np.arange(3), penalty=SignedByFeature())
    assert signs.penalty_signs(problem, np.eye(3, dtype=bool)).tolist() == [[0, 1, 0], [1, 0, 0]]


@pytest.mark.parametrize("direction", [-1, 0, 1])
def test_the_best_usable_interval_is_the_best_of_all_that_are_allowed(direction):
    def allowed(sign, lower, upper):
        return not (lower > 0 and sign * direction < 0) and not (upper < 4 and sign * direction > 0)

    edges = list(combinations(range(5), 2))
    lower, upper = np.transpose(edges)
    expected = [[allowed(sign, *ends) for ends in edges] for sign in (1, -1)]
    assert signs.interval_signs(np.array(direction), lower > 0, upper < 4).tolist() == expected
    rng = np.random.default_rng(0)
    sums, rest = np.vstack([np.zeros(60), rng.normal(size=(4, 60))]), rng.random((2, 60)) < 0.7
    for k, (gain, *ends) in enumerate(
        zip(*signs.best_usable_intervals(sums, np.full(60, direction), rest), strict=True)
    ):
        gains = {
            (sign, a, b): sign * (sums[b, k] - sums[a, k])
            for (sign, may), (a, b) in product(zip((1, -1), rest[:, k], strict=True), edges)
            if may and allowed(sign, a, b)
        }
        assert gain == pytest.approx(max([0.0, *gains.values()]))
        assert gain == 0 or gain == pytest.approx(max(gains.get((sign, *ends), 0.0) for sign in (1, -1)))


@pytest.mark.parametrize("levels", [(4, 4, 4), (5, 5, 6), (2, 3, 3, 3)])
def test_the_sieve_is_within_its_rounding_of_the_best_box_on_each_set(levels):
    X = np.array(list(product(*map(range, levels))))
    problem = srfref.Problem(X, np.arange(len(X)), discretizer="midpoints")
    scan = grid.GridScan(problem, sieved=True)
    for theta in (
        centred_noise(problem),
        1e-3 * (X[:, :3] == 1).all(axis=1) - 1e-6,
        1e6 * (X[:, -3:] == 2).all(axis=1),
    ):
        for sets, tops in scan.shortlist.sieve.tops(theta):
            for features, top in zip(sets, tops, strict=True):
                sums = theta.reshape(levels)
                for j, k in enumerate(levels):
                    ends = combinations(range(k + 1), 2) if j in features else [(0, k)]
                    sums = np.tensordot(sums, [[a <= i < b for i in range(k)] for a, b in ends], (0, 1))
                assert -1e-12 <= (top - np.abs(sums).max()) / np.abs(theta).sum() < 1e-3


def test_the_sieve_covers_what_it_rounds_away_and_sums_exactly():
    theta = np.concatenate([[1.0, -1.0], np.full(3000, 1.1e-7)])
    X = np.column_stack([np.arange(len(theta)) == 1, np.arange(len(theta)) % 2])
    rounded, unit, error = sieve._rounded(np.random.default_rng(0).normal(size=50))
    assert (rounded * 256 % 1 == 0).all()
    assert sieve.largest_sum(np.array([2.0, 3.0, -1.0])) == 5
    assert 0 < error < 50 * unit / 256
    X = np.column_stack([X, *(np.arange(len(theta)) // 2**k % 2 for k in range(1, 12))])
    problem = srfref.Problem(X, theta, max_efs=2, discretizer="midpoints")
    for sets, tops in grid.GridScan(problem, sieved=True).shortlist.sieve.tops(theta):
        assert (tops[(sets == 0).any(axis=1)] >= theta[theta > 0].sum() - 1e-12).all()


def test_a_grid_of_more_places_than_a_short_integer_counts():
    X = np.column_stack([np.random.default_rng(j).permutation(400) % k for j, k in enumerate([2] * 8 + [200])])
    problem = srfref.Problem(X, np.arange(400), discretizer="midpoints", max_efs=9)
    batch = grid.Batch(problem, (2,) * 8 + (200,), np.arange(9)[None])
    expected = np.ravel_multi_index((X[:, -1] + 1, *X[:, :-1].T), (201,) + (2,) * 8)
    assert set(batch._places(slice(None))[0]) == set(expected)


def test_levels_on_the_line_of_an_earlier_search_lose_nothing():
    problem, brute = case("plain")
    search, theta = make_search(problem, ENUMERATORS["sieve"]), centred_noise(problem)
    search(theta, Want.BEST)
    recall, cell_theta = search.scan.shortlist.recall, problem.space.cell_sums(theta)
    np.testing.assert_allclose(recall(3 * cell_theta)[1], 3 * recall(cell_theta)[1])
    assert recall(0 * cell_theta)[1].max() == 0
    assert recall(cell_theta)[1].max() == pytest.approx(brute.rule_ratios(theta).max(), rel=1e-2)


@pytest.mark.parametrize("size", [1e-20, 0.5, 1e20])
def test_lambda_max_of_two_rows_under_a_group_penalty(size):
    """Both rules score `size`, so zero is optimal from where sqrt(2) (size - lam / 2) = lam / 2."""
    problem = line([size, -size], penalty="sparse_group:tau_rule=0.5")
    assert Run(problem).lambda_max() / size == pytest.approx(2 * 2**0.5 / (1 + 2**0.5))


def test_the_lambdas_of_a_path_fall_evenly_from_lambda_max_or_from_one():
    np.testing.assert_allclose(lambda_grid(8.0, 3, 0.25), [8, 4, 2])
    np.testing.assert_allclose(lambda_grid(0.0, 3, 0.25), [1, 0.5, 0.25])


def test_a_row_of_weight_zero_gets_a_zero_in_the_scaled_dual_point():
    run = Run(line([9.0, 2.0, -2.0], sample_weight=[0, 1, 1]), max_iter=1)
    np.testing.assert_allclose(run.solve(0.5).certificate.theta, [0, 1, -1])


@pytest.mark.parametrize("strategy", ["working_set", "safe_screening"])
def test_a_solver_that_stops_early_is_asked_for_more(strategy, monkeypatch):
    solve, asked = Strategy.solve_restricted, []

    def hesitate(self, lam, tol):
        asked.append(tol)
        if tol < 1e-8:
            solve(self, lam, tol)

    monkeypatch.setattr(Strategy, "solve_restricted", hesitate)
    assert Run(line([0.0, 0.0, 4.0, 4.0]), strategy=strategy).solve(1.0).certificate.primal == pytest.approx(3.5)
    monkeypatch.setattr(Strategy, "solve_restricted", lambda self, lam, tol: asked.append(tol))
    for limits, rounds in [({"max_iter": 3}, 3), ({"time_limit": 0}, int(strategy == "working_set"))]:
        asked.clear()
        assert not Run(line([0.0, 0.0, 4.0, 4.0]), strategy=strategy, **limits).solve(1.0).certificate.certified
        assert len(asked) == rounds


@pytest.mark.parametrize("name", ["plain", "groups"])
@pytest.mark.parametrize(("step", "count"), [(0.5, 3), (0.95, 12), (0.995, 12)])
def test_every_source_of_violators_ends_in_a_true_certificate(name, step, count, monkeypatch):
    monkeypatch.setattr(working_set, "BATCH", 2)
    problem, brute = case(name, levels=(3, 2, 3))
    if name == "groups":  # a forecast's proof needs every ratio within 1 at a feasible point
        monkeypatch.setattr(working_set, "forecast", None)
    run = Run(problem)
    run.strategy.quick.saving, run.strategy._limit = 100.0, 1
    for lam in 0.5 * run.lambda_max() * step ** np.arange(count):
        solution = run.solve(lam)
        dual, feasible = brute.dual(lam, solution.certificate.theta)
        np.testing.assert_allclose(solution.certificate.theta, feasible, atol=1e-10)
        assert objective(problem, lam, solution.model) == pytest.approx(dual, rel=1.1e-6)


def test_a_model_far_from_zero_is_judged_as_it_is_returned():
    rng = np.random.default_rng(0)
    x = rng.normal(size=12)
    problem = srfref.Problem(1e12 + x[:, None], 3 * x + rng.normal(size=12))
    solution = Run(problem).solve(0.5)
    assert solution.certificate.primal == pytest.approx(objective(problem, 0.5, solution.model), rel=1e-12)


def test_the_smallest_covers_are_those_of_brute_force():
    rng = np.random.default_rng(0)
    for _ in range(150):
        sets = {k: int((rng.random(9) < 0.35) @ 2 ** np.arange(9)) for k in range(6)}
        union = {keys: 0 for size in range(7) for keys in combinations(sets, size)}
        for keys in list(union)[1:]:
            union[keys] = union[keys[:-1]] | sets[keys[-1]]
        covers = [keys for keys in union if union[keys] == union[tuple(sets)]]
        assert shortest._smallest_covers(union[tuple(sets)], sets) == [c for c in covers if len(c) == len(covers[0])]


@pytest.mark.parametrize(
    ("settings", "weight"), [({}, -2.0), ({"monotone": [-1]}, -2.0), ({"penalty": NonNegative()}, 2.0)]
)
def test_an_upper_bound_is_written_as_a_lower_one_where_the_sign_allows(settings, weight):
    problem = line([2.0, 0.0], **settings)
    restricted = Restricted(problem, np.array([[[0], [1]]], dtype=np.int32))
    model = Reporter(problem).model(restricted, restricted.point(np.array([2.0])))
    np.testing.assert_allclose(model.decision_function(problem.X), [2, 0], atol=1e-12)
    assert model.weights.tolist() == [weight]


@pytest.mark.parametrize("size", [1e-20, 1.0, 1e20])
def test_thinning_moves_weight_to_the_cheaper_copy_at_any_scale(size):
    problem = srfref.Problem([[0, 0, 0], [1, 1, 0], [1, 1, 1]] * 20, [0, 1, 2] * 20, linear=False, penalty=Priced())
    boxes = problem.space.whole_boxes(3)
    boxes[:, 0] = np.eye(3)
    for order in ([0, 1, 2], [1, 0, 2]):
        thin = independent(Restricted(problem, boxes[order]), size * np.array([1.0, 1.0, 1e-9]))
        np.testing.assert_allclose(thin[order] / size, [0, 2, 1e-9])


def test_a_fit_with_coordinate_descent_keeps_one_of_two_complements():
    problem = line([0.0, 0.0, 4.0, 4.0])
    run = Run(problem, solver="coordinate_descent")
    task = run.strategy.restricted = Restricted(problem, np.array([[[2], [4]], [[0], [2]]], dtype=np.int32))
    run.strategy.point, run.strategy._keys = task.point(np.array([1.5, -1.5])), run.search.keys_of(task.boxes)
    assert run.solve(1.0).model.weights.tolist() == [pytest.approx(3.0)]


def test_rules_on_the_same_rows_differ_by_their_allowed_signs():
    problem = srfref.Problem([[0, 0, 1], [1, 1, 0]], [0, 1], monotone=[1, 0, 1], max_efs=1)
    found = make_search(problem)(np.array([-1.0, 1.0]), Want.EVERY, floor=0.0)
    assert len(set(make_search(problem).keys_of(found.boxes))) == len(found) == 6


@pytest.mark.parametrize(
    ("X", "settings"),
    [
        ([[0, 0], [0, 1], [1, 1]], {"penalty": SignedByFeature()}),
        (list(product(range(2), range(3))), {"penalty": SignedByFeature()}),
        (list(product(range(2), repeat=3)), {}),
        (list(product(range(3), repeat=2)), {"max_efs": 1}),
        (list(product(range(2), range(3), range(4))), {"monotone": [0, 0, 1], "penalty": Priced()}),
        (list(product(range(3), range(4))), {"monotone": [1, -1], "penalty": srfref.penalties.L1(length_cost=2)}),
    ],
    ids=["nested", "signed", "binary", "single", "monotone", "steep"],
)
def test_small_full_grids_lose_no_rule_and_repeat_none(X, settings):
    problem = srfref.Problem(X, np.arange(len(X)), discretizer="midpoints", linear=False, **settings)
    brute, searches = BruteForce(problem), [make_search(problem, ENUMERATORS[each]) for each in ("sieve", "sweep")]
    for search, seed in product(searches, range(8)):
        theta = centred_noise(problem, seed)
        ratios = brute.rule_ratios(theta)
        assert search(theta, Want.BEST, floor=0.9 * ratios.max(), limit=1).level == pytest.approx(ratios.max())
        if seed < 3:
            assert_true_list(brute, search(theta, Want.DISTINCT, floor=0.1), theta)
            assert len(search(theta, Want.EVERY, floor=0.1)) == np.count_nonzero(ratios >= 0.1)


def test_the_counts_of_a_search_that_prunes_nothing():
    search = make_search(line([0.0, 1.0, 2.0]), "tree")
    search(np.array([1.0, 1.0, -2.0]), Want.EVERY, floor=0.0)
    assert (search.counts.searches, search.counts.nodes) == (1, 6)  # the intervals of three bins


def test_a_long_list_of_padded_sets_is_priced():
    problem = srfref.Problem(np.eye(64), np.arange(64), penalty="l1:length_cost=1")
    assert (problem.set_thresholds(np.tile([64, 0, 1], (2**15, 1))) == 2).all()


@pytest.mark.parametrize(("rows", "features", "refused"), [(17, 64, False), (16, 65, False), (17, 65, True)])
def test_long_rules_are_refused_past_64_features_and_16_cells(rows, features, refused):
    X = np.column_stack([np.eye(rows)[:, np.arange(features) % rows], np.zeros(rows)])
    with pytest.raises(srfref.TooLargeError) if refused else nullcontext():
        assert callable(Auto().prepare(srfref.Problem(X, np.arange(rows), discretizer="midpoints", max_efs=None)))


@pytest.mark.parametrize("name", ["plain", "falling"])
def test_the_quick_search_alone_reaches_the_optimum_of_a_tiny_problem(name, monkeypatch):
    monkeypatch.setattr(working_set, "BATCH", 2)
    problem, brute = case(name)
    run, lam = Run(problem), 0.3 * srfref.lambda_max(problem)
    run.strategy.quick.saving = 100.0
    run.solve(lam, certify=False)
    assert brute.rule_ratios(run.strategy.point.residual / lam).max() == pytest.approx(1, abs=1e-3)


def test_new_rules_enter_the_working_set_with_their_true_correlations():
    problem, _ = case("plain", linear=True)
    strategy = Run(problem).strategy
    residual = strategy.point.residual
    strategy._add(strategy.search(residual / 0.5, Want.DISTINCT, limit=3), 0.5, evict=False)
    np.testing.assert_allclose(strategy.point.correlations, residual @ strategy.restricted.columns())


def test_two_triangles_need_four_of_their_six_sides():
    sides = dict(enumerate([0b011, 0b101, 0b110, 0b011000, 0b101000, 0b110000]))
    expected = [a + b for a, b in product(combinations(range(3), 2), combinations(range(3, 6), 2))]
    assert shortest._smallest_covers(0b111111, sides) == expected


@pytest.mark.parametrize("side", [0, 1])
def test_a_short_form_on_the_forbidden_side_does_not_hide_an_allowed_one(side):
    X = np.array([[1, 1, 1, 1], [0, 0, 1, 0], [0, 1, 0, 0], [0, 0, 0, 1]])
    X, direction = (X, 1) if side == 0 else (1 - X, -1)
    problem = srfref.Problem(X, np.arange(4), monotone=[-direction, 0, 0, 0])
    box = problem.space.whole.copy()
    box[side, 1:] = 1
    assert problem.space.rule(shortest.Shortener(problem)(box, 1.0)).features == (1, 2)


def test_thinning_copes_with_ties_constant_columns_and_no_weights():
    problem, brute = case("pairs", n=2, levels=(2, 2))
    restricted = Restricted(problem, np.array([box_of(problem, rule) for rule in brute.rules]))
    Z = brute.matrix - brute.matrix.mean(axis=0)
    for weights in [np.zeros(len(Z.T)), *np.random.default_rng(0).integers(-1, 2, (100, len(Z.T))).astype(float)]:
        thin = independent(restricted, weights)
        np.testing.assert_allclose(Z @ thin, Z @ weights, atol=1e-10)
        assert (np.abs(thin) * (np.sign(weights) != np.sign(thin)) < 1e-10).all()
        assert brute.thresholds @ np.abs(thin) <= brute.thresholds @ np.abs(weights) + 1e-10
    problem = srfref.Problem([[0], [1]], [0, 1], discretizer=srfref.discretizers.Given([[0.5, 9]]), linear=False)
    restricted = Restricted(problem, np.array([[[0], [2]], [[0], [1]]], dtype=np.int32))
    assert independent(restricted, np.ones(2)).tolist() == [0, 1]
