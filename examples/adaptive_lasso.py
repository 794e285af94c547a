"""The adaptive lasso: fit once, make the rules that matter cheaper, and fit again.

    python adaptive_lasso.py

The lasso shrinks every weight alike, and then takes up further rules to make good what it shrank. Here a rule with the
first weight w costs scale / (scale + |w|) times as much, so large weights are hardly shrunk. All rules stay in the
second problem, and its certificate covers them at their new prices.
"""

import numpy as np

import srfref


def adaptive_lasso(X, y, lam, scale=0.1, **settings):
    """The lasso's solution and the adaptive one. `scale` is the size of a weight that halves its rule's price."""
    first = srfref.fit(srfref.Problem(X, y, **settings), lam)
    weighted = zip(first.model.rules, first.model.weights, strict=True)
    factors = {rule: scale / (scale + abs(weight)) for rule, weight in weighted}
    return first, srfref.fit(srfref.Problem(X, y, rule_factors=factors, **settings), lam)


def planted():
    """Two rules with the weights 3 and -2, and noise."""
    rng = np.random.default_rng(0)
    X = rng.integers(0, 4, (500, 4))
    return X, 3.0 * ((X[:, 0] > 1) & (X[:, 1] < 2)) - 2.0 * ((X[:, 2] > 0) & (X[:, 3] > 1)) + rng.normal(size=500)


if __name__ == "__main__":
    solutions = adaptive_lasso(*planted(), lam=30.0, discretizer="midpoints", linear=False)
    for name, solution in zip(("Lasso", "Adaptive lasso"), solutions, strict=True):
        print(f"{name}, with a relative gap of {solution.certificate.relative_gap:.1e}:\n{solution.model}\n")
