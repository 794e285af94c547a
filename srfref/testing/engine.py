"""Properties of enumerators, bounds and solvers on problems that are too large for the kit's smallest tests."""

import time
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from srfref import api
from srfref.core.duality import Certificate
from srfref.core.problem import BaseProblem
from srfref.enumerators import Want
from srfref.oracle.brute_force import BruteForce
from srfref.oracle.suite import cases
from srfref.oracle.suite.tasks import Task
from srfref.support.limits import TooLargeError
from srfref.testing.subject import Subject

# Rows, and the number of bins of each feature. Each passes a limit that a packed integer or a fixed loop might have.
SIZES = {
    "rules on six features": (40, [2] * 6),
    "two bounds on each of four features": (60, [3] * 4),
    "ten features": (30, [2] * 10),
    "features beyond the 64th": (30, [1] * 31 + [2, 2] + [1] * 30 + [2, 2, 3]),
    "70 bins": (140, [70, 2]),
    "260 bins": (260, [260]),
    "300 rows": (300, [3, 3]),
    "66,000 rows": (66_000, [2, 3]),
}
MOST_FEATURES = 6  # in a rule of those problems; where there are more, a rule has three
FIT_SECONDS = 10.0  # a fit that is still running then is slow, but not wrong


def finds_every_rule_at_size(subject: Subject) -> Iterator[str]:
    """The enumerator lists just the rules that brute force scores above the floor, with and without a radius."""
    rng = np.random.default_rng(0)
    for name, (n, bins) in SIZES.items():
        X = np.column_stack([rng.permutation(n) % count for count in bins])
        max_efs = 3 if len(bins) > MOST_FEATURES else None
        problem = api.Problem(X, rng.normal(size=n), discretizer="midpoints", max_efs=max_efs, linear=False)
        brute, search = BruteForce(problem), api.make_search(problem, subject.component)
        if refuses(subject, problem):
            continue
        theta = problem.y - problem.y.mean()
        spreads = np.linalg.norm(brute.Z, axis=0)
        for radius in (0.0, 0.5):
            bounds = np.abs(theta @ brute.Z) + radius * spreads
            floor = 1.000001 * float(np.median(bounds))
            listed = Counter(map(problem.space.rule, search(theta, Want.EVERY, radius=radius, floor=floor).boxes))
            for rule, passes in zip(brute.rules, (bounds >= floor).tolist(), strict=True):
                if listed[rule] != passes:
                    yield f"with {name}, '{rule}' is listed {listed[rule]} times, not {passes:d}, at radius {radius}"
        best = np.abs(theta @ brute.Z).max()
        for want in (Want.DISTINCT, Want.BEST):
            if not np.isclose(found := search(theta, want, floor=0.0, limit=1).ratios.max(initial=0.0), best):
                yield f"with {name}, {want} finds {found}, not {best}"


def refuses(subject: Subject, problem: BaseProblem) -> bool:
    """A solver or an enumerator may have limits, if it says so."""
    if subject.kind == "enumerator":
        try:
            subject.component.prepare(problem)
        except TooLargeError:
            return True
    return subject.kind == "solver" and bool(subject.component.refusal(problem))


def solves_the_suite(subject: Subject) -> Iterator[str]:
    """The component reaches the objective of the built-in one on the oracle's cases, and both are timed."""
    own = {subject.kind: subject.component}
    for task, strategy in _tasks(subject):
        expected, built_in_seconds, _ = _fit(task, strategy, {})
        found, seconds, timed_out = _fit(task, strategy, own | {"time_limit": FIT_SECONDS})
        subject.seconds.append((seconds, built_in_seconds))
        for lam, ours, theirs in zip(task.lambdas, expected, found, strict=True):
            is_wrong = not abs(theirs.primal - ours.primal) <= 2e-6 * ours.primal
            if is_wrong if theirs.certified else not timed_out:
                reached = f"{strategy} reaches {theirs.primal!r} with gap {theirs.relative_gap:.2g}"
                yield f"{reached}, not {ours.primal!r}, at lambda = {lam!r} in {task.name}; its {task.tags[-1]}"


def _tasks(subject: Subject) -> Iterator[tuple[Task, str]]:
    """Of each family, one case for the working set and one path for safe screening. The losses take turns."""
    names = cases.names(monotone=subject.kind == "bound")
    families = list(dict.fromkeys(name.partition("-")[0] for name in names))
    families = [family for family in families if family not in cases.LARGE]  # the kit has quicker tests of size
    if subject.kind == "solver":
        families.remove("tiny_lambda")  # a sound first-order solver can take minutes there
    for k, family in enumerate(families):
        members = [name for name in names if name.startswith(f"{family}-{cases.LOSSES[k % len(cases.LOSSES)]}-")]
        for name, strategy in ((members[0], "working_set"), (members[-1], "safe_screening")):
            if (subject.kind, strategy) not in (("bound", "working_set"), ("solver", "safe_screening")):
                task = cases.task(name)
                if not refuses(subject, task.problem):
                    yield task, strategy


def _fit(task: Task, strategy: str, options: dict[str, Any]) -> tuple[list[Certificate], float, bool]:
    """The certificates, the seconds, and whether the time limit passed."""
    started = time.perf_counter()
    run = api.Run(task.problem, strategy=strategy, **options)
    certificates = [run.solve(lam).certificate for lam in task.lambdas]
    return certificates, time.perf_counter() - started, run.search.budget.expired()
