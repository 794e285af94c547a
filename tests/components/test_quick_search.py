"""The quick search, and the parts of `Run` that rest on it."""

import numpy as np
import pytest
from generators import objective, seeded

import srfref
from srfref.api import Run, make_search
from srfref.enumerators import Want, beam
from srfref.path.quick import QuickSearch


def planted(n=500, d=20, seed=0, **settings):
    """Wide enough for the quick search to be chosen. Half of the features are binary."""
    rng = np.random.default_rng(seed)
    X = np.where(np.arange(d) % 2, rng.integers(0, 2, (n, d)), rng.normal(size=(n, d)))
    y = 3.0 * ((X[:, 0] > -0.5) & (X[:, 3] > 0) & (X[:, 4] < 0.4)) + 0.5 * X[:, 2] + rng.normal(size=n)
    return srfref.Problem(X, y, **{"penalty": "l1:length_cost=0.2", "discretizer": "quantile:m=10", **settings})


@pytest.mark.parametrize("block_size", [beam.BLOCK_SIZE, 3000])
@pytest.mark.parametrize("max_efs", [1, 2, 3])
def test_it_finds_the_best_rule_of_a_planted_signal(max_efs, block_size, monkeypatch):
    monkeypatch.setattr(beam, "BLOCK_SIZE", block_size)
    problem = planted(d=8, max_efs=max_efs)
    search, theta = make_search(problem, "sweep"), problem.y - problem.y.mean()
    found, best = (each(theta, Want.BEST, limit=1) for each in (QuickSearch(search), search))
    assert found.ratios[0] == pytest.approx(best.ratios[0])
    assert found.level > best.level
    assert not found.finished


def test_a_quick_path_is_near_the_optimum_and_claims_nothing(recwarn):
    problem = planted()
    run = Run(problem)
    for lam in srfref.lambda_max(problem) * 0.8 ** np.arange(1, 9):
        quick = run.solve(lam, certify=False)
        assert (quick.counts.searches, quick.certificate.certified) == (0, False)
    optimum = srfref.fit(problem, lam, enumerator="grid").certificate.primal
    assert quick.certificate.dual <= optimum
    assert objective(problem, lam, quick.model) == pytest.approx(optimum, rel=1e-3)
    assert make_search(problem)(quick.certificate.theta, Want.BEST, floor=0.0, limit=1).level <= 1
    final = run.solve(lam)
    assert final.certificate.certified
    assert final.counts.searches <= 2
    assert objective(problem, lam, final.model) == pytest.approx(optimum, rel=2e-6)
    assert not recwarn


def test_a_small_space_is_searched_whole():
    run = Run(seeded())
    assert run.solve(run.lambda_max() / 3, certify=False).certificate.certified


def test_a_space_beyond_reach_is_refused_only_for_a_certificate():
    run = Run(planted(n=100, d=100, max_efs=None))
    assert run.solve(10.0, certify=False).model.n_terms
    with pytest.raises(srfref.TooLargeError, match="lower max_efs"):
        run.refuse_if_too_large()
