"""Rules that several outputs share: minimise |Y - b - Z W|^2 / 2 + lambda * the sum of the norms of W's rows.

    python shared_rules.py

A dual point has one column per output, and is feasible if no rule's scores have a norm over 1. With C outputs, such a
norm needs one score over 1 / sqrt(C). So C searches with that floor find every violator, which gives the duality gap.
"""

import numpy as np
from sklearn.linear_model import MultiTaskLasso

import srfref


def shared_rules(X, Y, lam, tol=1e-6, **settings):
    """The rules, their weights (rules by outputs), the intercepts, and the relative gap over all rules."""
    problem = srfref.Problem(X, Y[:, 0], linear=False, **settings)  # only its rules are used
    solver = MultiTaskLasso(lam / len(Y), tol=tol / 1e4, max_iter=10**6)
    rules, weights, intercepts, centred = [], np.zeros((0, Y.shape[1])), Y.mean(axis=0), Y - Y.mean(axis=0)
    residual = centred
    for _ in range(100):
        theta, floor = residual / lam, Y.shape[1] ** -0.5
        found = dict.fromkeys(rule for column in theta.T for rule, _ in srfref.best_rules(problem, column, floor=floor))
        norms = {rule: np.linalg.norm(rule.holds(X) @ theta) for rule in found}
        feasible = residual / max([1.0, *norms.values()])
        primal = (residual**2).sum() / 2 + lam * np.linalg.norm(weights, axis=1).sum()
        gap = primal - (feasible * (centred - feasible / 2)).sum()
        if gap <= tol * primal:
            break
        violators = sorted((rule for rule in norms if norms[rule] > 1), key=norms.get, reverse=True)
        rules = list(dict.fromkeys([*rules, *violators[: len(rules) + 10]]))
        Z = np.column_stack([rule.holds(X) for rule in rules]) * 1.0
        weights, intercepts = solver.fit(Z, Y).coef_.T, solver.intercept_
        residual = Y - solver.predict(Z)
    used = weights.any(axis=1)
    return [rules[k] for k in np.flatnonzero(used)], weights[used], intercepts, gap / (primal or 1.0)


def planted():
    """Three outputs that follow the same two rules, and noise."""
    rng = np.random.default_rng(0)
    X = rng.integers(0, 4, (200, 3))
    Z = np.column_stack([(X[:, 0] > 1) & (X[:, 1] < 2), (X[:, 1] > 0) & (X[:, 2] > 1)])
    return X, Z @ np.array([[3.0, -2.0, 1.0], [1.0, 2.0, -2.0]]) + rng.normal(size=(200, 3))


if __name__ == "__main__":
    rules, weights, _, gap = shared_rules(*planted(), lam=25.0, discretizer="midpoints", max_efs=2)
    for rule, row in zip(rules, weights, strict=True):
        print(row.round(2), "if", rule)
    print(f"relative gap over all rules: {gap:.1e}")
