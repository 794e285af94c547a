"""Planted models: how often the default fit invents an interaction, finds the true ones, and doubts its own result.

An interaction is a rule on several columns. It is invented unless the truth joins all of those columns in one term.
"""

import itertools
from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks.common import arguments, header, row, timed
from benchmarks.releases import AGAINST, other_srfref
from srfref.estimators import SafeRuleFitClassifier, SafeRuleFitRegressor

COLUMNS = list("abcdefghij")
LOGISTIC_VARIANCE = np.pi**2 / 3  # of the noise on the scale of log-odds


def flags(X):
    X = np.linspace(-0.5, 0.5, len(COLUMNS)) < X
    return X, X.to_numpy() @ [1, -1, 1, 0.8, -0.8, 0.6, 0.6, 0, 0, 0], []


def steps(X):
    return X, 1.0 * (X.a > 0) + (X.b > 0.5) - (X.c > -0.5) + 0.8 * (X.d > 0.8) + 0.8 * (X.e.abs() < 0.7), []


def curves(X):
    return X, np.sin(1.5 * X.a) + 0.4 * X.b**2 + 0.5 * X.c + np.maximum(X.d, 0) - np.tanh(2 * X.e) / 2, []


def interactions(X):
    signal = 1.0 * ((X.a > 0) & (X.b > -0.3)) - ((X.c > 0.2) & (X.d <= 0.5))
    return X, signal + 1.3 * ((X.e > -0.5) & (X.f > -0.3) & (X.g <= 0.6)), ["ab", "cd", "efg"]


def mixture(X):
    X = X.assign(d=X.d > 0, h=pd.cut(X.h, [-9, -0.7, 0, 0.7, 9], labels=list("prqs")).astype(str))
    signal = 2.0 * ((X.a > 0) & (X.b <= 0.3)) - 2.0 * ((X.c > -0.2) & X.d)
    return X, signal + 0.5 * X.e + (X.f > 0.4) + 0.8 * X.h.isin(["p", "q"]), ["ab", "cd"]


@dataclass(frozen=True)
class Planted:
    truth: object
    binary: bool
    correlation: float
    r2: float  # for two classes, on the scale of log-odds

    def draw(self, n_rows, seed):
        """The table, its target, the target's true mean, and the true interactions."""
        rng = np.random.default_rng(seed)
        common, own = rng.normal(size=(n_rows, 1)), rng.normal(size=(n_rows, len(COLUMNS)))
        cells = np.sqrt(self.correlation) * common + np.sqrt(1 - self.correlation) * own
        X, signal, joined = self.truth(pd.DataFrame(cells.round(2), columns=COLUMNS))
        signal = np.asarray((signal - signal.mean()) / signal.std()) * np.sqrt(self.r2 / (1 - self.r2))
        if not self.binary:
            return X, signal + rng.normal(size=n_rows), signal, joined
        chance = 1 / (1 + np.exp(-signal * np.sqrt(LOGISTIC_VARIANCE)))
        return X, rng.random(n_rows) < chance, chance, joined

    def estimator(self, **settings):
        return (SafeRuleFitClassifier if self.binary else SafeRuleFitRegressor)(**settings)


TRUTHS = [flags, steps, curves, interactions, mixture]
CASES = [Planted(*case) for case in itertools.product(TRUTHS, (False, True), (0.0, 0.5), (0.25, 0.5, 0.7))]


def measured(case, n_rows, seed):
    X, y, mean, joined = case.draw(2 * n_rows, seed)
    model, seconds = timed(case.estimator().fit, X[:n_rows], y[:n_rows])
    printed = [set(term.term.columns) for term in model.model_.terms]
    predicted = model.predict_proba(X[n_rows:])[:, 1] if case.binary else model.predict(X[n_rows:])
    worst = getattr(model, "worst_rule_", None)
    return {
        "clean": all(len(some) == 1 or any(some <= set(true) for true in joined) for some in printed),
        "found": [any(set(true) <= some for some in printed) for true in joined],
        "conditions": sum(map(len, printed)),
        "error": np.mean((predicted - mean[n_rows:]) ** 2) / mean.var(),
        "doubted": np.nan if worst is None else worst.beyond_chance,
        "seconds": seconds,
    }


def size_range(case, n_rows, seed):
    """How far the seed of the folds moves the number of terms."""
    X, y, _, _ = case.draw(n_rows, seed)
    return np.ptp([case.estimator(random_state=folds).fit(X, y).n_terms_ for folds in range(5)])


def is_doubted_when_short(case, n_rows, seed):
    """Whether a cap that leaves out a planted rule is noticed."""
    X, y, _, _ = case.draw(n_rows, seed)
    worst = getattr(case.estimator(max_terms=1).fit(X, y), "worst_rule_", None)
    return np.nan if worst is None else worst.beyond_chance


def summary_row(name, runs):
    found = [one for run in runs for one in run["found"]]
    clean, conditions, error, doubted, seconds = (
        np.mean([run[key] for run in runs]) for key in ("clean", "conditions", "error", "doubted", "seconds")
    )
    share_found = f"{np.mean(found):.0%}" if found else ""
    row(name, f"{clean:.0%}", share_found, f"{conditions:.1f}", f"{error:.3f}", f"{doubted:.0%}", f"{seconds:.2f}")


def report(quick, seed):
    cases, n_rows = (CASES[::29], 200) if quick else (CASES, 2000)
    seeds = {case: [seed, k] for k, case in enumerate(cases)}
    runs = {case: measured(case, n_rows, seeds[case]) for case in cases}
    header("truth", "no invented interaction", "true ones found", "conditions", "error", "beyond chance", "seconds")
    for truth in dict.fromkeys(case.truth for case in cases):
        summary_row(truth.__name__, [run for case, run in runs.items() if case.truth is truth])
    summary_row("all", list(runs.values()))

    short = [is_doubted_when_short(case, n_rows, seeds[case]) for case in cases if case.truth is interactions]
    print(f"\nBeyond chance with planted rules left out: {np.mean(short or [np.nan]):.0%}")
    ranges = [size_range(case, min(n_rows, 700), seeds[case]) for case in cases[::7]]
    print(f"Range of sizes over five seeds of the folds: {np.mean(ranges):.1f} on average, and at most {max(ranges)}")


def main():
    options = arguments(__doc__, generated=True, seed={"type": int, "default": 11}, against=AGAINST)
    report(options.quick, options.seed)
    with other_srfref(options.against) as other:
        if other:
            print("\nThe other checkout:\n", flush=True)
            other(report, options.quick, options.seed)


if __name__ == "__main__":
    main()
