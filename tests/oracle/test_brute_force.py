"""Brute force under monotone constraints, against cvxpy."""

import cvxpy as cp
import numpy as np
import pytest
from generators import seeded

from srfref.oracle import BruteForce


@pytest.mark.parametrize("penalty", ["l1", "sparse_group"])
def test_monotone_brute_force_agrees_with_cvxpy(penalty):
    monotone = [-1, 0, 1]
    free, problem = BruteForce(seeded(max_efs=2)), seeded(max_efs=2, penalty=penalty, monotone=monotone)
    # Which way a rule goes is read off its values along each constrained feature, not off its bounds.
    axes = [[cuts[0] - 1, cuts.mean(), cuts[-1] + 1] for cuts in problem.cuts]
    grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
    w, v, b = cp.Variable(len(free.rules)), cp.Variable(3), cp.Variable()
    values = np.array([rule.holds(grid) for rule in free.rules], float).reshape(-1, 3, 3, 3)
    steps = np.hstack([m * np.diff(values, axis=j + 1).reshape(len(values), -1) for j, m in enumerate(monotone)])
    constraints = [w[steps.max(axis=1) > 0] >= 0, w[steps.min(axis=1) < 0] <= 0, cp.multiply(monotone, v) >= 0]
    price = cp.norm1(w) + cp.norm1(v)
    if penalty == "sparse_group":
        sets = [rule.features for rule in free.rules]
        price = 0.8 * price + 0.2 * sum(cp.norm2(w[np.array([s == g for s in sets])]) for g in sorted(set(sets)))
    loss = cp.sum_squares(problem.y - b - problem.X @ v - free.matrix @ w) / 2
    expected = cp.Problem(cp.Minimize(loss + 0.5 * price), constraints).solve(cp.CLARABEL)
    optimum = BruteForce(problem).solve(0.5)
    assert optimum.certificate.certified
    assert optimum.certificate.primal == pytest.approx(expected, rel=1e-6)
    assert expected > 1.05 * BruteForce(seeded(max_efs=2, penalty=penalty)).solve(0.5).certificate.primal
