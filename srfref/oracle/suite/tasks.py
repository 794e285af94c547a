"""What a backend is given in one run: a problem, at one lambda or along a path."""

import re
from collections.abc import Iterable, Iterator
from itertools import groupby

import attrs
import numpy as np

from srfref import api
from srfref.core.problem import BaseProblem
from srfref.oracle.problem_files import Case, problem_json
from srfref.support.files import dumps

PATH, STEP = "path: ", "step: "  # start the tags that place a case on a path
STEP_ENDING = re.compile(r"-step\d+$")


@attrs.frozen
class Task:
    name: str
    problem: BaseProblem
    lambdas: tuple[float, ...]
    tags: tuple[str, ...] = ()

    def in_steps(self, steps: int) -> "Task":
        """A path from lambda_max down to the last lambda, and at least down to a fifth of lambda_max."""
        last = self.lambdas[-1]
        if steps == 1:
            return attrs.evolve(self, lambdas=(last,))
        largest = api.lambda_max(self.problem) or last
        return attrs.evolve(self, lambdas=tuple(np.geomspace(largest, min(last, largest / 5), steps).tolist()))

    def cases(self) -> Iterator[tuple[str, Case]]:
        """The steps of a path have names that sort by falling lambda."""
        if (steps := len(self.lambdas)) == 1:
            yield self.name, Case(self.problem, self.lambdas[0], self.tags)
            return
        for k, lam in enumerate(self.lambdas):
            name = f"{self.name}-step{k:0{len(str(steps - 1))}}"
            yield name, Case(self.problem, lam, (*self.tags, PATH + self.name, f"{STEP}{k}"))


def joined(cases: Iterable[tuple[str, Case]]) -> Iterator[Task]:
    """Undo `Task.cases`: neighbours with the same path tag, which differ in lambda alone, become one task."""
    for _, group in groupby(cases, _path_of):
        steps = list(group)
        name, first = steps[0]
        tags = tuple(tag for tag in first.tags if not tag.startswith((PATH, STEP)))
        lambdas = tuple(case.lam for _, case in steps)
        yield Task(STEP_ENDING.sub("", name) if len(steps) > 1 else name, first.problem, lambdas, tags)


def _path_of(named: tuple[str, Case]) -> object:
    name, case = named
    if not (paths := [tag for tag in case.tags if tag.startswith(PATH)]):
        return name
    return paths, dumps(problem_json(case.problem, 1.0), allow_nan=True)
