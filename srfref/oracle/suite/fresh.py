"""Fresh cases from a seed, within what a backend supports."""

from collections.abc import Iterator
from itertools import count, islice
from typing import Any

import numpy as np

from srfref import api
from srfref.oracle.problem_files import Case
from srfref.oracle.suite import cases
from srfref.oracle.suite.filters import PENALTIES, Filters
from srfref.oracle.suite.sketches import Dice, varied_weights
from srfref.support.arrays import Matrix, Vector

# The least and the most rows, features and bins.
SIZES = {
    "small": ((6, 60), (1, 4), (2, 4)),
    "medium": ((300, 2000), (4, 8), (3, 5)),
    "large": ((5000, 45_000), (8, 11), (4, 5)),
}


def fresh(seed: int, size: str, number: int, filters: Filters, monotone: bool = False) -> Iterator[tuple[str, Case]]:
    """New cases that the backend supports, without references. Every other small one is a family of the suite."""
    suite = cases.names(monotone)

    def attempts() -> Iterator[Case]:
        for k in count():
            dice = Dice(f"{size}-{seed}-{k}")
            try:
                if size == "small" and k % 2:
                    case = cases.unsolved(dice.pick(*suite), f"-{seed}-{k}")
                else:
                    case = _drawn(dice, size, filters, monotone)
            except ValueError:  # chance left one class only, or no row
                continue
            if case.lam > 1e-12 and filters.admits(case.problem):
                yield case

    return ((f"{size}-seed{seed}-{k}", case) for k, case in enumerate(islice(attempts(), number)))


def _table(dice: Dice, n: int, d: int) -> tuple[Matrix, Vector]:
    """Features that are skewed, tied or correlated, as in real tables, and a signal with a few planted boxes."""
    shared, columns = dice.uniform(n), []
    for _ in range(d):
        x = dice.uniform(n) + dice.pick(0, 0, 1) * shared
        columns.append(dice.pick(x, x * x * x, np.floor(x * 3), np.round(x, 1), 1.0 * (x > 0.7)))
    X = np.column_stack(columns)
    signal = X[:, 0] / 2 + dice.uniform(n) + dice.uniform(n)
    for _ in range(4):
        sides = [dice.pick(-1, 1) * (X[:, j] - X[int(dice.whole(n)), j]) for j in dice.whole(d, 3).astype(int)]
        signal += dice.pick(-2, -1, 1, 2) * (np.array(sides[: dice.pick(1, 2, 3)]) >= 0).all(axis=0)
    return X, signal


def _drawn(dice: Dice, size: str, filters: Filters, monotone: bool) -> Case:
    """A random table with random settings."""

    def sometimes(option: str) -> bool:
        return bool(dice.uniform() < 0.3) and option not in filters.without

    n, d, bins = (low + int(dice.whole(high - low + 1)) for low, high in SIZES[size])
    X, signal = _table(dice, n, d)
    loss, penalty = dice.pick(*filters.losses or cases.LOSSES), dice.pick(*filters.penalties or ("l1", *PENALTIES))
    if penalty == "sparse_group":
        tau_rule = dice.pick(0.8, 0.9, 0.5 if size == "small" else 0.95)
        penalty += f":tau_rule={tau_rule},tau_linear={dice.pick(0.4, 0.8, 1.5)}"
    elif sometimes("length_cost"):
        penalty += f":length_cost={dice.pick(0.1, 0.5)}"
    no_limit = sometimes("no_limit") and size != "large" and d <= (filters.max_efs or d)
    settings: dict[str, Any] = {
        "discretizer": f"quantile:m={min(bins, 3) if no_limit or (size == 'small' and d > 3) else bins}",
        "max_efs": None if no_limit else min(dice.pick(1 if size == "small" else 3, 2, 3), filters.max_efs or 3),
        "min_support": 2 + int(dice.whole(n // 5)) if sometimes("min_support") else 1,
        "closed": sometimes("closed"),
        "linear": dice.pick(False, (dice.uniform(d) < 0.5).tolist()) if sometimes("no_linear") else True,
        "sample_weight": varied_weights(dice, n) if sometimes("weights") else None,
        "monotone": dice.whole(3, d) - 1 if monotone else None,
    }
    y = signal if loss == "squared" else np.where(signal > np.quantile(signal, dice.pick(0.5, 0.8)), 1.0, -1.0)
    problem = api.Problem(X, y, loss, penalty, **settings)
    lam = float(f"{dice.pick(0.6, 0.3, 0.1, 0.04) * api.lambda_max(problem):.6g}")
    return Case(problem, lam, ("random", loss, f"{cases.PURPOSE}Random data and settings: {n} rows, {d} features."))
