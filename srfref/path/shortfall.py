"""Say why a fit ended without a certificate."""

import warnings
from collections.abc import Sequence

import numpy as np

from srfref.core.duality import Certificate
from srfref.core.problem import BaseProblem
from srfref.core.risk import is_built_in
from srfref.path.solution import Solution
from srfref.support.limits import ConvergenceWarning, caller_level

# A combination of unit columns with a norm between these is lost in the Hessian, which squares it, yet is not zero.
EXACTLY_COLLINEAR, NEARLY_COLLINEAR = 1e-14, 1e-4
HEAVY = 1e6  # from this multiple of a typical weight, one row's rounding can hide the other rows
MOST_NAMES = 8


def warn_if_uncertified(solutions: Sequence[Solution], out_of_time: bool, problem: BaseProblem) -> None:
    """One warning for a whole fit, with the worst gap."""
    if failed := [solution for solution in solutions if not solution.certificate.certified]:
        worst = max(failed, key=lambda solution: solution.certificate.relative_gap)
        cause = _cause(worst.certificate, out_of_time, problem)
        warnings.warn(
            f"{len(failed)} of {len(solutions)} solutions are not certified, because of {cause}: the relative "
            f"gap is {worst.certificate.relative_gap:.2g} at lambda = {worst.lam:.6g}, over tol = "
            f"{worst.certificate.tol:g}. The best model so far is returned.",
            ConvergenceWarning,
            stacklevel=caller_level(),
        )


def _cause(certificate: Certificate, out_of_time: bool, problem: BaseProblem) -> str:
    if not problem.built_in and not -np.inf < certificate.dual <= certificate.primal * (1 + 1e-3):
        return "an impossible dual value (test the loss and the penalty with 'srfref check')"
    if out_of_time:
        return "the time limit"
    cause = "the iteration limit or floating-point precision"
    if names := _nearly_collinear(problem):
        shown = ", ".join(map(repr, names[:MOST_NAMES])) + (", ..." if len(names) > MOST_NAMES else "")
        cause += f" (the linear terms in {shown} are nearly collinear: drop one, or use their small difference instead)"
    elif (weights := problem.risk.sample_weight).max() > HEAVY * np.median(weights):
        cause += f" (one row weighs {weights.max() / np.median(weights):.2g} times as much as a typical one)"
    elif not is_built_in(problem.loss):
        cause += " (or a fault of the loss, such as a corner, which 'srfref check' would name)"
    return cause


def _nearly_collinear(problem: BaseProblem) -> list[str]:
    """The user's columns that take part in a combination of linear terms that nearly vanishes."""
    features = np.union1d(problem.linear_features, problem.free).astype(np.intp)
    columns = problem.kept_rows[:, features].T
    varying = np.ptp(columns, axis=1) > 0
    if np.count_nonzero(varying) < 2:
        return []
    columns = columns[varying] - columns[varying].mean(axis=1, keepdims=True)
    columns /= np.abs(columns).max(axis=1, keepdims=True)
    columns /= np.linalg.norm(columns, axis=1, keepdims=True)
    _, norms, combinations = np.linalg.svd(np.linalg.qr(columns.T, mode="r"), full_matrices=False)
    shares = np.abs(combinations[(norms > EXACTLY_COLLINEAR) & (norms < NEARLY_COLLINEAR)]).max(axis=0, initial=0.0)
    features = features[varying][shares > NEARLY_COLLINEAR**0.5]
    return [problem.names[j] for j in np.unique(problem.column_of[features])]
