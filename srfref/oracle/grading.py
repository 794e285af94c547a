"""Grade a whole answer: its model, its claimed objective and the rules that its screening kept."""

import math
from pathlib import Path
from typing import Any

import attrs

from srfref.oracle.answer_files import read_answer
from srfref.oracle.auditing import Audit, audit
from srfref.oracle.exact import Refusal
from srfref.oracle.problem_files import Case
from srfref.oracle.verification import verify
from srfref.support.arrays import Vector
from srfref.support.files import FormatError
from srfref.support.limits import TooLargeError


@attrs.frozen
class Grade:
    """The status is pass, fail, undecided, unreadable or skipped; for a run of a program also crash or timeout."""

    status: str
    reasons: tuple[str, ...] = ()
    objective: float | None = None
    relative_gap: float | None = None
    method: str | None = None
    audited: bool = False  # whether the answer listed the rules that its screening kept


def grade(case: Case, answer_path: Path, tol: float, hint: Vector | None = None, **how: Any) -> Grade:
    """`hint` is a dual point to try if the answer has none. `how` goes to `verify` and `audit`."""
    if hint is None and case.reference is not None and len(case.reference.dual) == len(case.problem.y):
        hint = case.reference.dual
    try:
        answer = read_answer(answer_path, case.problem)
        theta = hint if answer.dual is None else answer.dual
        verdict = verify(case.problem, case.lam, answer.model, tol, theta=theta, **how)
    except (FormatError, TooLargeError, Refusal) as error:
        return Grade("unreadable", (str(error),))
    lost, doubts = Audit(), []
    try:
        lost = lost if answer.kept is None else audit(case.problem, case.lam, answer.kept, **how)
    except (TimeoutError, ArithmeticError, TooLargeError) as error:
        doubts.append(str(error))
    faults = list(map(str, lost))
    claim = answer.objective
    if claim is not None and not math.isclose(claim, verdict.primal, rel_tol=tol, abs_tol=verdict.resolution):
        faults.insert(0, f"wrong objective: the answer claims {claim!r}, but its model has {verdict.primal!r}")
    doubts += map(str, lost.undecided)
    status = verdict.status
    if faults:
        status = "fail"
    elif doubts and verdict.certified:
        status = "undecided"
    objective, gap = (verdict.primal, verdict.relative_gap) if math.isfinite(verdict.relative_gap) else (None, None)
    return Grade(status, (*faults, *verdict.reasons, *doubts), objective, gap, verdict.method, answer.kept is not None)
