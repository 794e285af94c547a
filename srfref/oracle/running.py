"""Run another program on a trial, survive whatever it does, and grade its answers."""

import contextlib
import os
import signal
import subprocess
import tempfile
import threading
import time
from collections import deque
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import attrs

from srfref.api import Run
from srfref.oracle.exchange import ANSWER, PROBLEM, write_case
from srfref.oracle.grading import Grade, grade
from srfref.oracle.trials import Trial

OWN_TIME_LIMIT = 600.0  # for srfref's fit of a trial, and for its check of each answer
FOLDERS, FILES = ("{cases}", "{answers}"), ("{problem}", "{answer}")


@attrs.frozen
class Outcome:
    """A trial's grade, and the seconds that the program and srfref took. srfref solves only what was answered."""

    grade: Grade
    seconds: float
    own_seconds: float | None = None


@attrs.frozen
class Backend:
    """A command. It gets the folders of the problems and the answers as two more arguments, unless it has
    placeholders for these folders or for the two files."""

    command: Sequence[str]
    time_limit: float = 60.0
    tol: float = 1e-6
    exact: bool = False

    def mentions(self, placeholders: Sequence[str]) -> bool:
        return any(placeholder in word for word in self.command for placeholder in placeholders)

    def run(self, trial: Trial) -> Outcome:
        steps = list(trial.cases())
        with tempfile.TemporaryDirectory(prefix="srfref-", ignore_cleanup_errors=True) as scratch:
            problems, answers = Path(scratch, "cases"), Path(scratch, "answers")
            problems.mkdir()
            answers.mkdir()
            for name, case in steps:
                write_case(problems / (name + PROBLEM), case)
            places = problems, answers, problems / (steps[0][0] + PROBLEM), answers / (steps[0][0] + ANSWER)
            words = [*self.command, *(() if self.mentions(FOLDERS + FILES) else FOLDERS)]
            for placeholder, place in zip(FOLDERS + FILES, places, strict=True):
                words = [word.replace(placeholder, str(place)) for word in words]
            started = time.perf_counter()
            status, last_words = _call(words, self.time_limit)
            seconds = time.perf_counter() - started
            if status is None:
                return Outcome(Grade("timeout", (f"stopped after {self.time_limit:g} s", *last_words)), seconds)
            if status:
                cause = f"exit status {status}" if status > 0 else f"killed by signal {-status}"
                return Outcome(Grade("crash", (cause, *last_words)), seconds)
            if not answers.is_dir() or not any(answers.iterdir()):
                return Outcome(Grade("skipped", ("the program wrote no answer",)), seconds)
            started, own = time.perf_counter(), Run(trial.problem, self.tol, time_limit=OWN_TIME_LIMIT)
            hints = [own.solve(lam).certificate.theta for lam in trial.lambdas]
            own_seconds = time.perf_counter() - started
            check = partial(grade, tol=self.tol, exact=self.exact, time_limit=OWN_TIME_LIMIT)
            grades = [check(c, answers / (name + ANSWER), hint=h) for (name, c), h in zip(steps, hints, strict=True)]
            worst = _worst(grades, trial.lambdas)
            reasons = tuple(reason.replace(f"{answers}{os.sep}", "") for reason in worst.reasons)
            return Outcome(attrs.evolve(worst, reasons=reasons), seconds, own_seconds)


def _worst(grades: list[Grade], lambdas: Sequence[float]) -> Grade:
    """The first step that went wrong, or else the one with the largest gap."""
    for status in ("fail", "unreadable", "undecided"):
        for k, step in enumerate(grades):
            if step.status == status:
                where = [f"at step {k} of the path, where lambda is {lambdas[k]:.6g}:"] * (len(grades) > 1)
                return attrs.evolve(step, reasons=(*where, *step.reasons))
    return max(grades, key=lambda step: step.relative_gap or 0.0)


def _call(words: list[str], time_limit: float) -> tuple[int | None, list[str]]:
    """The exit status, or None after the time limit, and the last lines of output. No child outlives the call."""
    process = subprocess.Popen(
        words, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, start_new_session=True
    )
    tail: deque[bytes] = deque(maxlen=16)  # a program may print without end

    def listen() -> None:
        assert process.stdout is not None
        with process.stdout as output:
            tail.extend(iter(partial(os.read, output.fileno(), 4096), b""))

    listener, waiter = threading.Thread(target=listen, daemon=True), threading.Thread(target=process.wait, daemon=True)
    try:
        listener.start()
        waiter.start()
        waiter.join(min(time_limit, threading.TIMEOUT_MAX))  # unlike wait(timeout), this does not poll
        status = process.returncode
    finally:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(process.pid, signal.SIGKILL) if hasattr(os, "killpg") else process.kill()
        process.wait()
    listener.join(1.0)
    lines = b"".join(tail.copy()).decode(errors="replace").splitlines()
    return status, [f"| {line[:200]}" for line in lines if line.strip()][-5:]
