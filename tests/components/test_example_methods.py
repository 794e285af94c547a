"""The two methods that examples/ builds on the public API."""

import runpy
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from generators import written_out

import srfref

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_the_adaptive_lasso_undoes_the_shrinkage():
    example = runpy.run_path(str(EXAMPLES / "adaptive_lasso.py"))
    X, y = example["planted"]()
    planted = np.column_stack([(X[:, 0] > 1) & (X[:, 1] < 2), (X[:, 2] > 0) & (X[:, 3] > 1), np.ones(len(y))])
    lasso, adaptive = example["adaptive_lasso"](X, y, 30.0, discretizer="midpoints", linear=False)
    assert adaptive.certificate.certified
    assert adaptive.model.weights == pytest.approx(np.linalg.lstsq(planted, y)[0][:2], abs=0.03)
    assert np.abs(lasso.model.weights[:2]).sum() < np.abs(adaptive.model.weights).sum() - 0.4


@pytest.mark.parametrize("lam", [5.0, 25.0, 1e4])
def test_shared_rules_reach_cvxpy_s_optimum(lam):
    example, settings = runpy.run_path(str(EXAMPLES / "shared_rules.py")), {"discretizer": "midpoints", "max_efs": 2}
    X, Y = (part[:60] for part in example["planted"]())
    rules, weights, intercepts, gap = example["shared_rules"](X, Y, lam, **settings)
    fitted = intercepts + sum(np.outer(rule.holds(X), row) for rule, row in zip(rules, weights, strict=True))
    Z = written_out(srfref.Problem(X, Y[:, 0], linear=False, **settings))[0]
    W = cp.Variable((Z.shape[1], 3))
    errors = Y - Y.mean(axis=0) - (Z - Z.mean(axis=0)) @ W
    best = cp.Problem(cp.Minimize(cp.sum_squares(errors) / 2 + lam * cp.sum(cp.norm(W, axis=1)))).solve(cp.CLARABEL)
    assert ((Y - fitted) ** 2).sum() / 2 + lam * np.linalg.norm(weights, axis=1).sum() == pytest.approx(best, rel=2e-6)
    assert gap <= 1e-6
