"""A component carries nothing over from one problem to the next, even if both have the very same X."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from typing import Any

import numpy as np

from srfref import api
from srfref.core.problem import BaseProblem
from srfref.discretizers import Given
from srfref.enumerators import Want
from srfref.oracle.variants import changed
from srfref.path.search import Search
from srfref.support.limits import ConvergenceWarning
from srfref.testing.engine import FIT_SECONDS, refuses
from srfref.testing.subject import Subject

ROWS = 14


def _pairs(subject: Subject) -> Iterator[tuple[BaseProblem, BaseProblem, str]]:
    """Two problems that differ in one argument, in both orders. Each pair has an X of its own."""
    rng = np.random.default_rng(0)
    changes: dict[str, Any] = {
        "X": rng.random((ROWS, 2)),
        "y": rng.normal(size=ROWS),
        "discretizer": Given([[0.2, 0.5], [0.5, 0.8]]),
        "sample_weight": np.resize([3.0, 1.0, 0.0], ROWS),
        "min_support": 1,
        "max_efs": 1,
        "closed": True,
        "penalty": "l1:length_cost=1",
        "monotone": [1, -1],
    }
    for (argument, value), order in product(changes.items(), (1, -1)):
        X, cuts = rng.random((ROWS, 2)), Given([[0.35, 0.65]] * 2)
        plain = api.Problem(X, rng.normal(size=ROWS), discretizer=cuts, min_support=3, linear=False)
        first, second = (plain, changed(plain, **{argument: value}))[::order]
        if not refuses(subject, first) and not refuses(subject, second):
            yield first, second, f"after a problem that differs only in {argument.replace('discretizer', 'its cuts')}"


def of_enumerator(subject: Subject) -> Iterator[str]:
    """The first scan is also run again, after the second has been prepared."""

    def listed(search: Search) -> set[bytes] | None:
        theta = search.problem.risk.residual(search.problem.risk.best_constant())
        with suppress(ValueError, IndexError):  # what it kept may have another number of rows
            return {box.tobytes() for box in search(theta, Want.EVERY, floor=0.9).boxes}
        return None

    for first, second, when in _pairs(subject):
        searches = [api.make_search(problem, subject.component) for problem in (first, second)]
        right = [listed(search) == listed(api.make_search(search.problem)) for search in (*searches, searches[0])]
        if right[0] and not all(right):
            yield f"it lists the wrong rules {when}; keep what `prepare` computes in the scan that it returns"


def of_fits(subject: Subject) -> Iterator[str]:
    strategy = "safe_screening" if subject.kind == "bound" else "working_set"

    def is_solved(problem: BaseProblem) -> bool:
        options: dict[str, Any] = {subject.kind: subject.component, "strategy": strategy, "time_limit": FIT_SECONDS}
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            return api.fit(problem, api.lambda_max(problem) / 2 or 1.0, **options).certificate.certified

    for first, second, when in _pairs(subject):
        if is_solved(first) and not is_solved(second):
            yield f"its fit is not certified {when}"
