"""A backend that shares no code with srfref: scikit-learn's Lasso on the explicit rule matrix.

    python lasso_backend.py CASES ANSWERS

It answers the cases with squared loss and L1 penalty, and skips the rest.
"""

import json
import sys
from itertools import combinations, product
from pathlib import Path

import numpy as np
from sklearn.linear_model import Lasso


def all_rules(case, X, weights):
    """Yield the conditions and the column of every rule that the case allows."""
    d = X.shape[1]
    edges = [[-np.inf, *cuts, np.inf] for cuts in case["cuts"]]
    intervals = [[pair for pair in combinations(e, 2) if pair != (-np.inf, np.inf)] for e in edges]
    for size in range(1, (case["max_efs"] or d) + 1):
        for features in combinations(range(d), size):
            for bounds in product(*(intervals[j] for j in features)):
                conditions = dict(zip(features, bounds, strict=True))
                inside = np.all([(a < X[:, j]) & (X[:, j] <= b) for j, (a, b) in conditions.items()], axis=0)
                rows = inside & (weights > 0)
                if np.maximum(np.floor(weights[rows]), 1).sum() < case["min_support"]:
                    continue
                if not case["closed"] or is_closed(conditions, X[rows], edges):
                    yield conditions, inside


def is_closed(conditions, rows, edges):
    return all(
        conditions.get(j, (-np.inf, np.inf))
        == (max(e for e in edges[j] if e < min(x)), min(e for e in edges[j] if e >= max(x)))
        for j, x in enumerate(rows.T)
    )


def solve(case):
    X, y = np.array(case["X"]), np.array(case["y"])
    weights = np.array(case.get("sample_weight") or [1.0] * len(y))
    rules = list(all_rules(case, X, weights))
    d = X.shape[1]
    # Dividing a column by its cost turns the weighted penalty into a plain one.
    length_cost = (case["penalty"].get("parameters") or {}).get("length_cost", 0.0)
    costs = np.array([1.0] * d + [1 + length_cost * (len(conditions) - 1) for conditions, _ in rules])
    matrix = np.column_stack([X * case["linear"], *(inside for _, inside in rules)]) / costs
    alpha = case["lambda"] / weights.sum()  # scikit-learn takes the mean over rows, and srfref the sum
    lasso = Lasso(alpha=alpha, tol=1e-12, max_iter=2_000_000).fit(matrix, y, sample_weight=weights)
    coefficients = (lasso.coef_ / costs).tolist()
    return {
        "format": "srfref-answer",
        "version": 1,
        "intercept": float(lasso.intercept_),
        "linear": coefficients[:d],
        "rules": [
            {"weight": weight, "conditions": [as_json(j, *bounds) for j, bounds in conditions.items()]}
            for (conditions, _), weight in zip(rules, coefficients[d:], strict=True)
            if weight
        ],
    }


def as_json(feature, lower, upper):
    return {"feature": feature, "lower": lower if lower > -np.inf else None, "upper": upper if upper < np.inf else None}


def main(cases, answers):
    Path(answers).mkdir(parents=True, exist_ok=True)
    for path in sorted(Path(cases).glob("*.problem.json")):
        case = json.loads(path.read_text(encoding="utf-8"))
        if case["loss"]["name"] == "squared" and case["penalty"]["name"] == "l1":
            target = Path(answers, path.name.replace(".problem.", ".answer."))
            target.write_text(json.dumps(solve(case)), encoding="utf-8")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
