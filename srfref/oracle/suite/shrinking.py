"""Shrink a failing task: drop steps, features, rows, cuts and settings for as long as it still fails."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import attrs
import numpy as np

from srfref import api
from srfref.core.problem import BaseProblem
from srfref.discretizers import Given
from srfref.oracle.suite.tasks import Task
from srfref.oracle.variants import changed, with_features, with_rows
from srfref.support.arrays import Index


def shrink(task: Task, fails: Callable[[Task], bool], time_limit: float) -> Task:
    """The smallest task found in the time. Lambda keeps its ratio to lambda_max."""
    deadline = time.monotonic() + time_limit

    def accept(make: Callable[[Task], Task]) -> bool:
        nonlocal task
        try:
            smaller = make(task)
        except ValueError:  # no problem is left, as when only one class remains
            return False
        if still := fails(smaller):
            task = smaller
        return still

    def attempts() -> Iterator[bool]:
        for number, keep in PARTS:
            size = max(number(task) // 2, 1)
            while size:
                start = 0
                while start < (n := number(task)):
                    rest = np.r_[:start, start + size : n]
                    yield (dropped := accept(partial(keep, which=rest)))
                    start += 0 if dropped else size
                size //= 2
        for key, plain in PLAIN.items():
            if np.any((now := getattr(task.problem, key)) != plain):
                change: dict[str, Any] = {key: np.full_like(now, plain) if np.ndim(now) else plain}
                yield accept(partial(_with, **change))

    progress = True
    while progress:
        progress = False
        for dropped in attempts():
            progress |= dropped
            if time.monotonic() > deadline:
                return task
    return task


def _with(task: Task, **changes: Any) -> Task:
    return _moved_to(task, changed(task.problem, **changes))


def _moved_to(task: Task, problem: BaseProblem) -> Task:
    before, after = api.lambda_max(task.problem), api.lambda_max(problem)
    factor = after / before if after > 1e-9 * before > 0 else 1.0
    return attrs.evolve(task, problem=problem, lambdas=tuple(lam * factor for lam in task.lambdas))


def _steps(task: Task, which: Index) -> Task:
    if not len(which):
        raise ValueError("no lambda is left")
    return attrs.evolve(task, lambdas=tuple(task.lambdas[k] for k in which))


def _features(task: Task, which: Index) -> Task:
    return _moved_to(task, with_features(task.problem, which))


def _rows(task: Task, which: Index) -> Task:
    return _moved_to(task, with_rows(task.problem, which))


def _cuts(task: Task, which: Index) -> Task:
    cuts = task.problem.cuts
    values, owners = np.concatenate(cuts)[which], np.repeat(np.arange(len(cuts)), list(map(len, cuts)))[which]
    return _with(task, discretizer=Given([values[owners == j] for j in range(len(cuts))]))


# What a task is made of: how many it has of each part, and how to keep only some of them.
PARTS: list[tuple[Callable[[Task], int], Callable[..., Task]]] = [
    (lambda task: len(task.lambdas), _steps),
    (lambda task: task.problem.X.shape[1], _features),
    (lambda task: len(task.problem.y), _rows),
    (lambda task: sum(map(len, task.problem.cuts)), _cuts),
]
PLAIN = {"closed": False, "min_support": 1, "sample_weight": 1, "monotone": 0}
