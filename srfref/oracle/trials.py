"""Choose what to put to a backend: cases of the suite, fresh ones or the user's own, singly or as paths."""

from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from itertools import count, islice
from typing import Any

import attrs
import numpy as np

from srfref import api, plugins
from srfref.core.problem import BaseProblem
from srfref.oracle import cases
from srfref.oracle.exchange import Case
from srfref.oracle.traps import Dice, varied_weights

PENALTIES = ("l1", "sparse_group")
OPTIONS = ("weights", "min_support", "closed", "length_cost", "no_limit", "no_linear")
# The least and the most rows, features and bins.
SIZES = {
    "small": ((6, 60), (1, 4), (2, 4)),
    "medium": ((300, 2000), (4, 8), (3, 5)),
    "large": ((5000, 45_000), (8, 11), (4, 5)),
}


@attrs.frozen
class Trial:
    """One run of a backend: a problem, at one lambda or along a path."""

    name: str
    problem: BaseProblem
    lambdas: tuple[float, ...]
    tags: tuple[str, ...] = ()

    @classmethod
    def of(cls, name: str, case: Case, steps: int = 1) -> "Trial":
        """A path runs from lambda_max down to the case's lambda, and at least down to a fifth of lambda_max."""
        if steps == 1:
            return cls(name, case.problem, (case.lam,), case.tags)
        largest = api.lambda_max(case.problem) or case.lam
        lambdas = np.geomspace(largest, min(case.lam, largest / 5), steps)
        return cls(name, case.problem, tuple(lambdas.tolist()), case.tags)

    def cases(self) -> Iterator[tuple[str, Case]]:
        """The steps of a path have names that sort by falling lambda."""
        if (steps := len(self.lambdas)) == 1:
            yield self.name, Case(self.problem, self.lambdas[0], self.tags)
            return
        for k, lam in enumerate(self.lambdas):
            name = f"{self.name}-step{k:0{len(str(steps - 1))}}"
            yield name, Case(self.problem, lam, (*self.tags, f"path: {self.name}", f"step: {k}"))


@attrs.frozen
class Support:
    """What a backend can do. An empty `losses`, `penalties` or `patterns` (of names) admits all."""

    losses: Sequence[str] = ()
    penalties: Sequence[str] = ()
    without: Sequence[str] = ()
    patterns: Sequence[str] = ()
    max_efs: int | None = None

    def admits_name(self, name: str) -> bool:
        return not self.patterns or any(fnmatchcase(name, p) or name.startswith(f"{p}-") for p in self.patterns)

    def admits(self, problem: BaseProblem) -> bool:
        uses = {
            "weights": (problem.sample_weight != 1).any(),
            "min_support": problem.min_support > 1,
            "closed": problem.closed,
            "length_cost": getattr(problem.penalty, "length_cost", 0) > 0,
            "no_limit": problem.max_efs is None,
            "no_linear": not np.all(problem.linear),
        }
        return (
            (not self.losses or plugins.describe("loss", problem.loss)[0] in self.losses)
            and (not self.penalties or plugins.describe("penalty", problem.penalty)[0] in self.penalties)
            and not any(uses[option] for option in self.without)
            and (self.max_efs is None or problem.space.max_efs <= self.max_efs)
        )


def fresh(seed: int, size: str, number: int, support: Support, monotone: bool = False) -> Iterator[tuple[str, Case]]:
    """New cases that the backend supports, without references. Every other small one is a family of the suite."""
    suite = cases.names(monotone)

    def attempts() -> Iterator[Case]:
        for k in count():
            dice = Dice(f"{size}-{seed}-{k}")
            try:
                if size == "small" and k % 2:
                    case = cases.unsolved(dice.pick(*suite), f"-{seed}-{k}")
                else:
                    case = _drawn(dice, size, support, monotone)
            except ValueError:  # chance left one class only, or no row
                continue
            if case.lam > 1e-12 and support.admits(case.problem):
                yield case

    return ((f"{size}-seed{seed}-{k}", case) for k, case in enumerate(islice(attempts(), number)))


def _drawn(dice: Dice, size: str, support: Support, monotone: bool) -> Case:
    """Features that are skewed, tied or correlated, as in real tables; a few planted boxes; and random settings."""

    def sometimes(option: str) -> bool:
        return bool(dice.uniform() < 0.3) and option not in support.without

    n, d, bins = (low + int(dice.whole(high - low + 1)) for low, high in SIZES[size])
    shared, columns = dice.uniform(n), []
    for _ in range(d):
        x = dice.uniform(n) + dice.pick(0, 0, 1) * shared
        columns.append(dice.pick(x, x * x * x, np.floor(x * 3), np.round(x, 1), 1.0 * (x > 0.7)))
    X = np.column_stack(columns)
    signal = X[:, 0] / 2 + dice.uniform(n) + dice.uniform(n)
    for _ in range(4):
        sides = [dice.pick(-1, 1) * (X[:, j] - X[int(dice.whole(n)), j]) for j in dice.whole(d, 3).astype(int)]
        signal += dice.pick(-2, -1, 1, 2) * (np.array(sides[: dice.pick(1, 2, 3)]) >= 0).all(axis=0)
    loss, penalty = dice.pick(*support.losses or cases.LOSSES), dice.pick(*support.penalties or ("l1", *PENALTIES))
    if penalty == "sparse_group":
        penalty += (
            f":tau_rule={dice.pick(0.8, 0.9, 0.5 if size == 'small' else 0.95)},tau_linear={dice.pick(0.4, 0.8, 1.5)}"
        )
    elif sometimes("length_cost"):
        penalty += f":length_cost={dice.pick(0.1, 0.5)}"
    no_limit = sometimes("no_limit") and size != "large" and d <= (support.max_efs or d)
    settings: dict[str, Any] = {
        "discretizer": f"quantile:m={min(bins, 3) if no_limit or (size == 'small' and d > 3) else bins}",
        "max_efs": None if no_limit else min(dice.pick(1 if size == "small" else 3, 2, 3), support.max_efs or 3),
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
