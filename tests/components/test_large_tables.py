"""The compact forms for tall and wide tables give what the plain formulas give."""

import tracemalloc

import numpy as np
import pytest
from generators import objective, seeded

import srfref
from srfref.core import bits, rule_columns
from srfref.core.restricted import Restricted
from srfref.solvers.hessian import Hessian
from srfref.support.limits import Budget


def random_boxes(space, count, rng):
    boxes = space.whole_boxes(count)
    for box in boxes:
        for j in rng.choice(space.n_features, rng.integers(1, 4), replace=False):
            box[:, j] = np.sort(rng.choice(space.n_bins[j] + 1, 2, replace=False))
    return boxes


@pytest.mark.parametrize("d", [3, 6, 40])
@pytest.mark.parametrize("uneven", [0.0, 1.0])
def test_sums_and_the_hessian_match_the_explicit_matrix(d, uneven, monkeypatch):
    monkeypatch.setattr(rule_columns, "MANY_CELLS", 1000)
    rng, problem = np.random.default_rng(0), seeded(n=5003, d=d, discretizer="quantile:m=6")
    restricted = Restricted(problem, random_boxes(problem.space, 40, rng))
    assert restricted.rules.packed == (d > 3)
    h = 0.3 + (rng.random(5003) < uneven) * rng.random(5003)
    hessian = Hessian(restricted, h)
    assert not hessian.update(restricted, Budget(time_limit=0)) or d == 3
    for slots in ([], [41, 3, 40, 7]):
        restricted.put(np.array(slots, dtype=int), random_boxes(problem.space, len(slots), rng))
        assert hessian.update(restricted, Budget())
        rules = [problem.space.rule(box).holds(problem.X) for box in restricted.boxes]
        Z = np.column_stack([problem.X - problem.X.mean(axis=0), *rules])
        weights, centred = rng.normal(size=Z.shape[1]), Z - np.average(Z, axis=0, weights=h)
        np.testing.assert_allclose(restricted.columns(), Z, atol=1e-12)
        np.testing.assert_allclose(restricted.predict(weights), Z @ weights, atol=1e-10)
        np.testing.assert_allclose(restricted.correlate(problem.y), problem.y @ Z, atol=1e-9)
        np.testing.assert_allclose(hessian.matrix, centred.T * h @ centred, atol=1e-9)


@pytest.mark.parametrize("d", [2, 70])
def test_cells_are_the_distinct_rows_of_bins(d):
    X = np.random.default_rng(0).integers(0, 300, (800, d))[np.arange(1200) % 700]
    space = srfref.Problem(X, X[:, 0], discretizer="midpoints").space
    ranks = np.column_stack([np.unique(x, return_inverse=True)[1] for x in X.T])
    np.testing.assert_array_equal(space.cell_bins[space.cell_of_row], ranks)
    assert space.n_cells == len(np.unique(X, axis=0))


@pytest.mark.parametrize("loss", ["squared", "logistic"])
def test_a_fit_on_bits_meets_the_optimality_conditions(loss, monkeypatch):
    monkeypatch.setattr(bits, "BLOCK", 5000)
    problem = seeded(n=12_000, d=7, loss=loss, discretizer="quantile:m=6", max_efs=2)
    assert Restricted(problem).rules.packed
    solution = srfref.fit_path(problem, n_lambdas=3, min_ratio=0.02)[-1]
    assert len(solution.model.rules) > 3
    residual = -problem.loss.derivative(problem.y, solution.model.decision_function(problem.X))
    scores = [residual @ rule.holds(problem.X) for rule in solution.model.rules]
    np.testing.assert_allclose(scores, solution.lam * np.sign(solution.model.weights), rtol=1e-4)
    assert objective(problem, solution.lam, solution.model) == pytest.approx(solution.certificate.dual, rel=1.01e-6)


def test_a_wide_table_needs_no_square_array():
    rng = np.random.default_rng(0)
    X, cuts = rng.normal(size=(30, 3000)), srfref.discretizers.Given([[0.0]] * 3 + [[]] * 2997)
    y = X[:, -1] + 3 * (X[:, 0] > 0)
    tracemalloc.start()
    try:
        problem = srfref.Problem(X, y, discretizer=cuts, max_efs=1)
        model = srfref.fit(problem, 1.0, 1e-10).model
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 3000**2
    scores = (y - model.decision_function(X)) @ np.column_stack([X, X[:, :3] > 0])
    assert np.abs(scores).max() == pytest.approx(1.0)
    np.testing.assert_allclose(scores[np.flatnonzero(model.linear)], np.sign(model.linear[model.linear != 0]))


def test_X_is_copied_unless_it_cannot_change():
    X, y = np.arange(12.0).reshape(6, 2).copy(), np.arange(6.0)
    view = X[:]
    view.flags.writeable = False
    assert not any(np.shares_memory(srfref.Problem(given, y).X, X) for given in (X, view))
    X.flags.writeable = False
    assert np.shares_memory(srfref.Problem(X, y).X, X)
