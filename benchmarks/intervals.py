"""How often the 95% interval of a kept treatment covers its true effect, in generated trials of 400 rows."""

import numpy as np
import pandas as pd

from benchmarks.common import arguments, header, row
from srfref.estimators import SafeRuleFitClassifier, SafeRuleFitRegressor

EFFECT, ROWS = 0.5, 400
GROUPS = {"groups": (40, 20), "2 of 40 groups treated": (40, 2), "3 of 12": (12, 3), "1 of 12": (12, 1)}
COARSE, COLLINEAR = "classes, uneven weights, two flags", "nearly collinear terms"
KINDS = ("numbers", "uneven weights", *GROUPS, "overdispersed counts", "classes", COARSE, COLLINEAR, "survival")


def interval(kind, search, seed):
    """Without a search, the true rule is kept too. With one, the search has to find it."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.integers(0, 10, (ROWS, 3)), columns=["a", "b", "c"])
    X["treated"], groups, keep, rule = rng.random(ROWS) < 0.5, None, ["treated"], "a > 4 and b > 2"
    holds = ((X.a > 4) & (X.b > 2)).to_numpy()
    if kind in GROUPS:
        n_groups, n_treated = GROUPS[kind]
        groups = np.arange(ROWS) % n_groups
        X["treated"] = rng.permutation(n_groups)[groups] < n_treated
    elif kind == COARSE:
        X, rule = X[["treated"]].assign(flag=holds), "flag"
    elif kind == COLLINEAR:  # a dose in kilograms, and in pounds to four places
        X["treated"] = rng.normal(0, 1, ROWS)
        X["pounds"], keep = (X.treated * 2.20462).round(4), ["treated", "pounds"]
    f = EFFECT * X.treated.to_numpy() + holds
    y, loss, weights = f + rng.normal(size=ROWS) * (1 + X.treated.abs().to_numpy()), "squared", None
    if kind == "uneven weights":
        weights = rng.uniform(0.2, 3, ROWS)
    elif kind in GROUPS:
        y += rng.normal(size=n_groups)[groups]
    elif kind == "overdispersed counts":
        y, loss = rng.poisson(np.exp(f) * rng.gamma(2, 0.5, ROWS)), "poisson"
    elif kind in ("classes", COARSE):
        y, loss = rng.logistic(size=ROWS) < f - 0.5, "logistic"
        weights = rng.lognormal(size=ROWS) if kind == COARSE else None
    elif kind == "survival":
        time = rng.exponential(np.exp(-f))
        y, loss = np.column_stack([np.minimum(time, 1.5), time <= 1.5]), "cox"
    options = {"keep": keep} if search else {"keep": [*keep, rule], "max_terms": 0, "cv": None}
    estimator = (SafeRuleFitClassifier if loss == "logistic" else SafeRuleFitRegressor)(loss=loss, **options)
    terms = estimator.fit(X, y, sample_weight=weights, groups=groups).model_.terms
    term = next(term for term in terms if term.kept and term.term.columns == ("treated",))
    return None if term.lower is None else (term.lower, term.upper)


def coverage(intervals):
    covers = [lower <= EFFECT <= upper for lower, upper in filter(None, intervals)]
    withheld = f" ({1 - len(covers) / len(intervals):.0%} withheld)" * (len(covers) < len(intervals))
    return f"{np.mean(covers):.1%}{withheld}" if covers else "all withheld"


def main():
    options = arguments(__doc__, repeats=400, generated=True)
    header("target", "without a search", "with a search")
    for kind in KINDS:
        trials = {False: 5 * options.repeats, True: options.repeats}  # a fit without a search is quick
        row(kind, *(coverage([interval(kind, search, seed) for seed in range(n)]) for search, n in trials.items()))


if __name__ == "__main__":
    main()
