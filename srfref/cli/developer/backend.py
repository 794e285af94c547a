"""The command `test-backend`: run another program on cases, and judge its answers."""

import argparse
import shutil
from collections import Counter
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any

import attrs

from srfref.cli.common import FAILED, PASSED, UNUSABLE, add_command
from srfref.cli.developer.selecting import Selection, add_selection
from srfref.oracle import write_case
from srfref.oracle.problem_files import PROBLEM
from srfref.oracle.suite import cases
from srfref.oracle.suite.running import FILES, Attempt, Backend, split_command
from srfref.oracle.suite.shrinking import shrink
from srfref.oracle.suite.tasks import Task
from srfref.support.arrays import positive_number, whole_number
from srfref.tables.columns.conditions import printable

FAILURES = ("fail", "crash", "timeout", "unreadable")
MOST_SHRUNK = 3
EPILOG = (
    "For each case the program is run with two more arguments: a folder that holds NAME.problem.json, and a folder "
    "for NAME.answer.json. Placeholders in COMMAND replace these arguments: {cases} and {answers} for the folders, "
    "or {problem} and {answer} for the files. A program skips a case by exiting with 0 and writing nothing. "
    "A path of lambdas comes as several files in one folder; a program that takes files is run for each of them. "
    "Exit status: 0 if every chosen case passes, 1 if one fails, 2 if one is skipped or undecided. "
    "Example: 'srfref test-backend --loss squared -- node backend.js'"
)


def add_commands(commands: Any) -> None:
    parser = add_command(commands, "test-backend", _test, "run another program on cases and judge its answers", EPILOG)
    parser.add_argument("command", nargs="+", metavar="COMMAND", help="the program and its arguments, after --")
    parser.add_argument(
        "--time-limit", type=float, default=60, metavar="SECONDS", help="for each run (default: %(default)s)"
    )
    add_strictness(parser)
    parser.add_argument("--stop-after", type=int, metavar="N", help="stop at the Nth failure")
    parser.add_argument("--shrink", metavar="DIR", help=f"shrink the first {MOST_SHRUNK} failing cases, and save them")
    parser.add_argument(
        "--shrink-time", type=float, default=120, metavar="SECONDS", help="for each case (default: %(default)s)"
    )
    add_selection(parser)


def add_strictness(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--tol", type=float, default=1e-6, help="the largest relative gap that passes (default: %(default)s)"
    )
    parser.add_argument("--exact", action="store_true", help="check in exact arithmetic, even where that is slow")


def print_reasons(reasons: Sequence[str], tags: Sequence[str], hint: str = "") -> None:
    """Under a row of the table: the first few reasons, and then what the case is for."""
    more = [f"and {len(reasons) - 6} more{hint}"] * (len(reasons) > 6)
    purposes = [tag for tag in tags if reasons and tag.startswith(cases.PURPOSE)]
    for line in [*reasons[:6], *more, *purposes]:
        print(f"    {printable(line)}")


def _test(options: argparse.Namespace) -> int:
    backend, selection, stopped = _backend(options), Selection(options), False
    attempts: list[Attempt] = []
    failed: list[tuple[Task, Attempt]] = []
    if options.shrink is not None:
        Path(options.shrink).mkdir(parents=True, exist_ok=True)
    for task in selection:
        if stopped := len(failed) == options.stop_after:
            break
        if not attempts:
            print(f"{'case':36}  {'result':10}  {'gap':>7}  {'checked by':11}  {'backend':>9}  {'srfref':>9}")
        attempts.append(attempt := backend.run(task))
        if attempt.grade.status != "skipped":
            _print_row(task, attempt)
        if attempt.grade.status in FAILURES:
            failed.append((task, attempt))
    for task, attempt in failed[:MOST_SHRUNK] if options.shrink is not None else []:
        _save_shrunk(backend, task, attempt, Path(options.shrink), options.shrink_time)
    return _summarise(attempts, selection.left_out, stopped, options.shrink is None)


def _backend(options: argparse.Namespace) -> Backend:
    """Refuse now what would go wrong on every case."""
    command = options.command
    if len(command) == 1 and shutil.which(command[0]) is None:  # the whole command in one pair of quotes
        command = split_command(command[0]) or command
    if shutil.which(command[0]) is None:
        raise ValueError(f"cannot run '{command[0]}': there is no such program, or it is not executable")
    time_limit, tol = positive_number(options.time_limit, "--time-limit"), positive_number(options.tol, "--tol")
    positive_number(options.shrink_time, "--shrink-time")
    if options.stop_after is not None:
        whole_number(options.stop_after, "--stop-after", 1)
    backend = Backend(command, time_limit, tol, options.exact)
    if (options.path or 1) > 1 and backend.mentions(FILES):
        raise ValueError("a path is a folder of problems; use {cases} and {answers} in place of {problem} and {answer}")
    return backend


def _print_row(task: Task, attempt: Attempt) -> None:
    grade = attempt.grade
    gap = "" if grade.relative_gap is None else f"{grade.relative_gap:.1e}"
    times = (" " * 9 if seconds is None else f"{seconds:7.3f} s" for seconds in (attempt.seconds, attempt.own_seconds))
    row = f"{task.name:36}  {grade.status:10}  {gap:>7}  {grade.method or '':11}  {'  '.join(times)}"
    print(printable(row.rstrip()), flush=True)
    print_reasons(grade.reasons, task.tags)


def _save_shrunk(backend: Backend, task: Task, attempt: Attempt, folder: Path, time_limit: float) -> None:
    grades = [attempt.grade]

    def fails(smaller: Task) -> bool:
        if same := (grade := backend.run(smaller).grade).status == attempt.grade.status:
            grades.append(grade)
        return same

    small = shrink(task, fails, time_limit)
    # A name of its own, so that no earlier file is replaced and no step of an earlier path is mixed in.
    names = (f"{task.name}-shrunk{k or ''}" for k in count())
    name = next(name for name in names if not any(path.name.startswith(name) for path in folder.iterdir()))
    paths = []
    for step, case in attrs.evolve(small, name=name).cases():
        write_case(path := folder / (step + PROBLEM), case)
        paths.append(str(path))
    (n, d), (rows, features) = task.problem.X.shape, small.problem.X.shape
    print(printable(f"shrank {task.name} from {n} x {d} to {rows} x {features} (rows x features): {', '.join(paths)}"))
    print_reasons(grades[-1].reasons, ())


def _screening_note(attempts: list[Attempt]) -> str:
    answered = [attempt.grade for attempt in attempts if attempt.grade.method is not None]
    if audited := sum(grade.audited for grade in answered):
        return f"screening was audited on {audited} of {len(answered)} answered cases, from the rules in 'kept'"
    return "screening was not audited, since no answer has 'kept': only a lost rule that changes the optimum shows"


def _summarise(attempts: list[Attempt], left_out: int, stopped: bool, can_shrink: bool) -> int:
    counts, total = Counter(attempt.grade.status for attempt in attempts), len(attempts)
    if timed := [(o.seconds, o.own_seconds) for o in attempts if o.grade.status == "pass" and o.own_seconds]:
        theirs, ours = map(sum, zip(*timed, strict=True))
        print(f"time on passed cases: backend {theirs:.2f} s with start-up and files, srfref {ours:.2f} s without")
    print(_screening_note(attempts))
    print(", ".join(f"{counts[s]} {s}" for s in ("pass", *FAILURES, "undecided", "skipped") if counts[s]))
    untested = f" The filters left out {left_out} more, which were not tested." if left_out and not stopped else ""
    if failures := sum(counts[status] for status in FAILURES):
        advice = " --shrink DIR saves a small example." * can_shrink
        print(f"FAILED on {failures} of {total} cases{', and stopped there' * stopped}.{untested}{advice}")
        return FAILED
    if counts["pass"] < total:
        advice = " Say what the backend supports with --loss, --penalty and --without." * bool(counts["skipped"])
        print(f"INCOMPLETE: {total - counts['pass']} of {total} cases are skipped or undecided.{untested}{advice}")
        return UNUSABLE
    print(f"PARTLY TESTED: the {total} chosen cases pass.{untested}" if left_out else f"PASSED all {total} cases.")
    return PASSED
