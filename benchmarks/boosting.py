"""The time of a default fit on Friedman's first function, against scikit-learn's histogram boosting."""

import time

import numpy as np
import pandas as pd
from sklearn.datasets import make_friedman1
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from threadpoolctl import threadpool_limits

from benchmarks.common import arguments, header, row
from srfref.estimators import SafeRuleFitClassifier, SafeRuleFitRegressor


def friedman(n_rows):
    X, y = make_friedman1(n_rows, noise=1.0, random_state=0)
    return pd.DataFrame(X).add_prefix("x"), y


def cases(n_rows, n_classes, n_levels):
    X, y = friedman(n_rows)
    yield f"{n_rows:,} rows", SafeRuleFitRegressor(), HistGradientBoostingRegressor(), X, y
    X, y = friedman(n_rows // 10)
    classes = pd.qcut(y, n_classes, labels=False)
    yield (
        f"{len(y):,} rows in {n_classes} classes",
        SafeRuleFitClassifier(),
        HistGradientBoostingClassifier(),
        X,
        classes,
    )
    rng = np.random.default_rng(0)
    level = rng.integers(n_levels, size=len(y))
    X, y = X.assign(site=pd.Categorical(level.astype(str))), y + rng.normal(size=n_levels)[level]
    yield (
        f"{len(y):,} rows, {n_levels} kept levels",
        SafeRuleFitRegressor(keep="site"),
        HistGradientBoostingRegressor(),
        X,
        y,
    )


def seconds(estimator, X, y):
    start = time.perf_counter()
    with threadpool_limits(1):
        estimator.fit(X, y)
    return time.perf_counter() - start


def main():
    options = arguments(__doc__, repeats=3, generated=True)
    header("table", "terms", "seconds", "times boosting's")
    for name, estimator, peer, X, y in cases(1_000, 3, 5) if options.quick else cases(20_000, 30, 200):
        ours, theirs = np.median(
            [[seconds(one, X, y) for one in (estimator, peer)] for _ in range(options.repeats)], axis=0
        )
        row(name, estimator.n_terms_, f"{ours:.1f}", f"{ours / theirs:.1f}")


if __name__ == "__main__":
    main()
