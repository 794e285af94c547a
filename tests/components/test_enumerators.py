from collections import Counter

import numpy as np
import pytest
from generators import BOUNDS, ENUMERATORS, centred_noise, listed, problems, seeded
from hypothesis import given
from hypothesis import strategies as st

import srfref
from srfref.api import make_search
from srfref.enumerators import Want, batch, grid, sweep
from srfref.oracle import BruteForce


@given(problems(["squared"]), st.sampled_from(BOUNDS), st.sampled_from([0.0, 0.1, 0.7]), st.integers(0, 5))
def test_all_enumerators_return_the_same_candidates(case, bound, radius, seed):
    problem, _ = case
    brute, theta = BruteForce(problem), centred_noise(problem, seed)
    bounds = np.abs(theta @ brute.matrix) + radius * np.linalg.norm(brute.matrix - brute.matrix.mean(axis=0), axis=0)
    expected = Counter(brute.rules[k] for k in np.flatnonzero(bounds >= brute.thresholds[problem.n_linear :]))
    for enumerator in ENUMERATORS:
        assert Counter(listed(problem, enumerator, theta, bound, radius=radius)) == expected


@pytest.mark.parametrize("enumerator", ENUMERATORS)
@pytest.mark.parametrize("closed", [False, True])
def test_cuts_that_leave_bins_empty(enumerator, closed):
    cuts = srfref.discretizers.Given([[-9, -8, 0, 0.01, 0.02], [], [0.5, 9]])
    problem = seeded(n=12, discretizer=cuts, closed=closed)
    found = listed(problem, enumerator, centred_noise(problem), floor=0.0)
    assert Counter(found) == Counter(BruteForce(problem).rules)


def mixed_problem(**settings):
    """Features with 1 to 5 bins, a mirrored copy among them."""
    rng = np.random.default_rng(1)
    X = np.column_stack([rng.integers(0, levels, 150) for levels in (5, 2, 1, 4, 3)])
    return srfref.Problem(np.column_stack([X, -X[:, 4]]), rng.normal(size=150), discretizer="midpoints", **settings)


@pytest.mark.parametrize("enumerator", ["grid", "sweep"])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"max_efs": None},
        {"penalty": "l1:length_cost=0.3", "max_efs": 4},
        {"min_support": 20},
        {"closed": True, "max_efs": None},
    ],
    ids=str,
)
@pytest.mark.parametrize("small_blocks", [False, True])
def test_fast_searches_miss_no_set_of_rows(enumerator, settings, small_blocks, monkeypatch):
    if small_blocks:
        monkeypatch.setattr(batch, "BATCH_SIZE", 2000)
        monkeypatch.setattr(batch, "BATCH_OVERHEAD", 0)
        monkeypatch.setattr(grid, "KEPT_PLACES", 0)
        monkeypatch.setattr(grid, "BOXES_AT_ONCE", 100)
        monkeypatch.setattr(sweep, "BLOCK_SIZE", 500)
        monkeypatch.setattr(sweep, "FEW_WORDS", 0)
    problem = mixed_problem(**settings)
    brute, theta, search = BruteForce(problem), centred_noise(problem), make_search(problem, enumerator)
    ratios = brute.rule_ratios(theta)
    assert search(theta, Want.BEST, floor=0.0, limit=1).ratios[0] == pytest.approx(ratios.max())

    floor = 0.6 * ratios.max()
    expected = {(brute.matrix[:, k] > 0).tobytes() for k in np.flatnonzero(ratios >= floor)}
    found = search(theta, Want.DISTINCT, floor=floor)
    assert {problem.space.rule(box).holds(problem.X).tobytes() for box in found.boxes} == expected

    top = search(theta, Want.EVERY, floor=0.0, limit=20)
    np.testing.assert_allclose(top.ratios, np.sort(ratios)[::-1][:20])
    assert top.level >= np.sort(ratios)[-21] - 1e-12


@pytest.mark.parametrize("max_efs", [3, None])
def test_fast_searches_agree_with_the_tree_on_many_cells(max_efs):
    problem = seeded(n=3000, d=7, max_efs=max_efs)
    theta = problem.y - problem.y.mean()
    floor = 0.9 * srfref.lambda_max(seeded(n=3000, d=7, max_efs=max_efs, linear=False), enumerator="tree")
    expected = Counter(listed(problem, "tree", theta, floor=floor * 0.8))
    assert len(expected) > 3
    for enumerator in ("grid", "sweep"):
        assert Counter(listed(problem, enumerator, theta, floor=floor * 0.8)) == expected


@pytest.mark.parametrize("enumerator", ["tree", "sweep"])
def test_mss_prunes_most_of_the_space(enumerator):
    problem = seeded(n=60, d=6, max_efs=None)
    solution = srfref.fit(problem, srfref.lambda_max(problem) * 0.8, enumerator=enumerator)
    assert 0 < solution.counts.nodes / solution.counts.searches < problem.n_rules / 20


@pytest.mark.parametrize(("enumerator", "signal"), [("auto", 0), ("auto", 3), ("sweep", 0)])
def test_a_sweep_that_would_take_hours_is_refused(enumerator, signal):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1000, 40))
    y = signal * (X[:, 0] > 0) + rng.normal(size=1000)
    with pytest.raises(srfref.TooLargeError, match=r"hours.*lower max_efs"):
        srfref.api.Run(srfref.Problem(X, y, max_efs=None), enumerator=enumerator).refuse_if_too_large()
    srfref.api.Run(srfref.Problem(X[:, :14], y, max_efs=None), enumerator=enumerator).refuse_if_too_large()
