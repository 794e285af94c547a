"""Cox's loss: concordance and size on scikit-survival's tables, and its time beside the logistic loss."""

import warnings

import numpy as np
import pandas as pd
from sklearn.model_selection import train_test_split
from sksurv import datasets
from sksurv.ensemble import GradientBoostingSurvivalAnalysis, RandomSurvivalForest
from sksurv.linear_model import CoxPHSurvivalAnalysis
from sksurv.metrics import concordance_index_censored

from benchmarks.common import arguments, header, row, timed
from srfref.estimators import SafeRuleFitClassifier, SafeRuleFitRegressor

TABLES = {
    "gbsg2": datasets.load_gbsg2,
    "whas500": datasets.load_whas500,
    "flchain": datasets.load_flchain,
    "veterans": datasets.load_veterans_lung_cancer,
}
KNOWN_AFTERWARDS = ["chapter"]  # flchain's cause of death
MOST_ROWS = 2000  # for training


def peers():
    """Each with a function that counts its conditions."""
    return {
        "linear Cox": (CoxPHSurvivalAnalysis(alpha=1e-2), lambda model: len(model.coef_)),
        "boosting": (GradientBoostingSurvivalAnalysis(random_state=0), lambda model: splits(model.estimators_.ravel())),
        "forest": (
            RandomSurvivalForest(min_samples_leaf=15, random_state=0, low_memory=True),
            lambda model: splits(model.estimators_),
        ),
    }


def splits(trees):
    return sum(tree.tree_.node_count // 2 for tree in trees)


def compared(X, y, seed):
    """Each model's concordance on the test rows, and its size."""
    n_training = min(2 * len(y) // 3, MOST_ROWS)
    train, test = train_test_split(np.arange(len(y)), train_size=n_training, random_state=seed)
    event, time = (y[test][field] for field in y.dtype.names)

    def concordance(risks):
        return concordance_index_censored(event, time, risks)[0]

    ours = SafeRuleFitRegressor(loss="cox").fit(X.iloc[train], y[train])
    results = [(concordance(ours.predict(X.iloc[test])), sum(len(term.term.columns) for term in ours.model_.terms))]
    numbers = pd.get_dummies(X, drop_first=True, dtype=float)
    numbers = numbers.fillna(numbers.iloc[train].median()).to_numpy()
    for peer, size in peers().values():
        with warnings.catch_warnings(action="ignore"):
            peer.fit(numbers[train], y[train])
        results.append((concordance(peer.predict(numbers[test])), size(peer)))
    return results


def seconds_of_both_losses(n_rows):
    """Both targets follow the same two rules and two slopes."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n_rows, 10))
    f = 1.0 * ((X[:, 0] > 0) & (X[:, 1] > -0.3)) - 0.8 * (X[:, 2] > 0.5) + 0.5 * X[:, 3] + 0.3 * np.abs(X[:, 4])
    death, leaving = rng.exponential(np.exp(-f)), rng.exponential(1.5, n_rows)
    cox = timed(SafeRuleFitRegressor(loss="cox").fit, X, np.c_[np.minimum(death, leaving), death <= leaving])[1]
    return cox, timed(SafeRuleFitClassifier().fit, X, f + rng.logistic(size=n_rows) > 0.5)[1]


def main():
    options = arguments(__doc__, generated=True, repeats=5, first_seed={"type": int, "default": 10})
    header("table", "rows", "srfref", *peers())
    means = []
    for name in ["veterans"] if options.quick else TABLES:
        X, y = TABLES[name]()
        X = X.drop(columns=KNOWN_AFTERWARDS, errors="ignore")
        means.append(np.mean([compared(X, y, options.first_seed + k) for k in range(options.repeats)], axis=0))
        row(name, len(y), *(f"{value:.3f} ({size:,.0f})" for value, size in means[-1]))
    row("mean", "", *(f"{value:.3f}" for value, _ in np.mean(means, axis=0)))
    n_rows = 300 if options.quick else 10_000
    cox, logistic = seconds_of_both_losses(n_rows)
    print(f"\nOn {n_rows:,} rows Cox's loss takes {cox:.1f} s, which is {cox / logistic:.1f} times the logistic loss.")


if __name__ == "__main__":
    main()
