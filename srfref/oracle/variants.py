"""Problems that are made from other problems."""

from typing import Any

import numpy as np

from srfref.api import Problem
from srfref.core.problem import BaseProblem
from srfref.discretizers import Given
from srfref.penalties import WithinGroups
from srfref.penalties.terms import default_names
from srfref.support.arrays import Index


def changed(problem: BaseProblem, **changes: Any) -> BaseProblem:
    """A problem with the same statement, cuts included, but for these arguments of `Problem`."""
    same = "X y loss penalty max_efs min_support closed linear sample_weight monotone names column_of offset"
    arguments: dict[str, Any] = {
        key: getattr(problem, key) for key in [*same.split(), "row_counts", "free", "rule_factors"]
    }
    arguments["discretizer"] = Given(problem.cuts)
    return Problem(**(arguments | changes))


def with_rows(problem: BaseProblem, which: Index) -> BaseProblem:
    per_row = {key: getattr(problem, key) for key in ("X", "y", "sample_weight", "offset", "row_counts")}
    return changed(problem, **{key: values[which] for key, values in per_row.items() if values is not None})


def with_features(problem: BaseProblem, which: Index) -> BaseProblem:
    named = has_names(problem) or type(problem.penalty) is WithinGroups  # its groups count the columns
    return changed(
        problem,
        X=problem.X[:, which],
        discretizer=Given([problem.cuts[j] for j in which]),
        linear=np.asarray(problem.linear)[which].tolist() if np.ndim(problem.linear) else problem.linear,
        monotone=problem.monotone[which],
        free=np.flatnonzero(np.isin(which, problem.free)),
        names=problem.names if named else None,
        column_of=problem.column_of[which] if named else None,
    )


def negated(problem: BaseProblem) -> BaseProblem:
    """The problem with the opposite sign in every feature and target.

    Lower and upper bounds change places, and so do positive and negative scores. The code writes 0 - x to avoid -0.
    """
    return changed(problem, X=0 - problem.X, y=0 - problem.y, discretizer=Given([0 - c for c in problem.cuts]))


def has_names(problem: BaseProblem) -> bool:
    """Whether the columns are other than x0, x1 and so on, with one feature each."""
    d = problem.X.shape[1]
    return problem.names != default_names(d) or problem.column_of.tolist() != list(range(d))
