"""Shrink a failing trial: drop steps, features, rows, cuts and settings for as long as it still fails."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import attrs
import numpy as np

from srfref import api
from srfref.discretizers import Given
from srfref.oracle.trials import Trial
from srfref.oracle.witnesses import changed
from srfref.penalties.terms import default_names
from srfref.support.arrays import Index


def shrink(trial: Trial, fails: Callable[[Trial], bool], time_limit: float) -> Trial:
    """The smallest trial found in the time. Lambda keeps its ratio to lambda_max."""
    deadline = time.monotonic() + time_limit

    def accept(make: Callable[[Trial], Trial]) -> bool:
        nonlocal trial
        try:
            smaller = make(trial)
        except ValueError:  # no problem is left, as when only one class remains
            return False
        if still := fails(smaller):
            trial = smaller
        return still

    def attempts() -> Iterator[bool]:
        for number, keep in PARTS:
            size = max(number(trial) // 2, 1)
            while size:
                start = 0
                while start < (n := number(trial)):
                    rest = np.r_[:start, start + size : n]
                    yield (dropped := accept(partial(keep, which=rest)))
                    start += 0 if dropped else size
                size //= 2
        for key, plain in PLAIN.items():
            if np.any((now := getattr(trial.problem, key)) != plain):
                change: dict[str, Any] = {key: np.full_like(now, plain) if np.ndim(now) else plain}
                yield accept(partial(_with, **change))

    progress = True
    while progress:
        progress = False
        for dropped in attempts():
            progress |= dropped
            if time.monotonic() > deadline:
                return trial
    return trial


def _with(trial: Trial, **changes: Any) -> Trial:
    problem = changed(trial.problem, **changes)
    before, after = api.lambda_max(trial.problem), api.lambda_max(problem)
    factor = after / before if after > 1e-9 * before > 0 else 1.0
    return attrs.evolve(trial, problem=problem, lambdas=tuple(lam * factor for lam in trial.lambdas))


def _steps(trial: Trial, which: Index) -> Trial:
    if not len(which):
        raise ValueError("no lambda is left")
    return attrs.evolve(trial, lambdas=tuple(trial.lambdas[k] for k in which))


def _features(trial: Trial, which: Index) -> Trial:
    p = trial.problem
    unnamed = p.names == default_names(p.X.shape[1]) and p.column_of.tolist() == list(range(p.X.shape[1]))
    return _with(
        trial,
        X=p.X[:, which],
        discretizer=Given([p.cuts[j] for j in which]),
        linear=np.asarray(p.linear)[which].tolist() if np.ndim(p.linear) else p.linear,
        monotone=p.monotone[which],
        names=None if unnamed else p.names,
        column_of=None if unnamed else p.column_of[which],
    )


def _rows(trial: Trial, which: Index) -> Trial:
    p = trial.problem
    return _with(trial, X=p.X[which], y=p.y[which], sample_weight=p.sample_weight[which])


def _cuts(trial: Trial, which: Index) -> Trial:
    cuts = trial.problem.cuts
    values, owners = np.concatenate(cuts)[which], np.repeat(np.arange(len(cuts)), list(map(len, cuts)))[which]
    return _with(trial, discretizer=Given([values[owners == j] for j in range(len(cuts))]))


# What a trial is made of: how many it has of each part, and how to keep only some of them.
PARTS: list[tuple[Callable[[Trial], int], Callable[..., Trial]]] = [
    (lambda trial: len(trial.lambdas), _steps),
    (lambda trial: trial.problem.X.shape[1], _features),
    (lambda trial: len(trial.problem.y), _rows),
    (lambda trial: sum(map(len, trial.problem.cuts)), _cuts),
]
PLAIN = {"closed": False, "min_support": 1, "sample_weight": 1, "monotone": 0}
