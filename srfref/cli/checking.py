"""The commands for authors of backends: `cases` and `verify`."""

import argparse
import json
import math
from collections import Counter
from pathlib import Path
from typing import Any

from srfref.cli.common import FAILED, PASSED, UNUSABLE, add_command, say
from srfref.cli.components import add_commands as add_component_commands
from srfref.oracle import audit, read_answer, read_case, verify
from srfref.oracle.cases import write_suite
from srfref.support.files import FormatError
from srfref.support.limits import TooLargeError
from srfref.tables.columns.conditions import printable

PROBLEM, ANSWER = ".problem.json", ".answer.json"


def add_commands(commands: Any) -> None:
    add_component_commands(commands)
    cases = add_command(commands, "cases", _cases, "write a suite of test problems for another backend")
    cases.add_argument("folder", metavar="DIR")
    exits = "Exit status: 0 if all answers pass, 1 if one fails, 2 if an input cannot be read."
    parser = add_command(commands, "verify", _verify, "check a backend's answers over the whole rule space", exits)
    parser.add_argument("problems", metavar="PROBLEM", help=f"a problem file, or a folder of NAME{PROBLEM} files")
    parser.add_argument(
        "answers",
        metavar="ANSWER",
        nargs="?",
        help=f"an answer file, or a folder of NAME{ANSWER} files (default: beside the problems)",
    )
    parser.add_argument(
        "--tol", type=float, default=1e-6, help="the largest relative gap that passes (default: %(default)s)"
    )
    parser.add_argument(
        "--enumerator",
        default="auto",
        metavar="NAME",
        help="'tree' or 'brute_force' keep the fast search out of the check",
    )
    parser.add_argument(
        "--time-limit", type=float, default=600, metavar="SECONDS", help="per search (default: %(default)s)"
    )
    parser.add_argument(
        "--require-all", action="store_true", help="fail a problem that has no answer, in place of skipping it"
    )
    parser.add_argument("--json", action="store_true", help="print JSON in place of a table")


def _cases(options: argparse.Namespace) -> int:
    print(f"wrote {write_suite(options.folder)} cases and the two schemas to {options.folder}")
    return PASSED


def _verify(options: argparse.Namespace) -> int:
    results = [_judge(problem, answer, options) for problem, answer in _pairs(options)]
    counts = Counter(result["status"] for result in results)
    if options.json:
        print(json.dumps({"format": "srfref-verdicts", "version": 1, "results": results}, indent=2))
    else:
        shown = [result for result in results if result["status"] != "skipped"]
        width = max((len(result["name"]) for result in shown), default=0)
        print(f"{'case':{width}}  {'result':10}  {'objective':>16}  {'gap':>7}")
        for result in shown:
            figures = (
                "" if result["relative_gap"] is None else f"{result['objective']:16.10g}  {result['relative_gap']:7.1e}"
            )
            print(printable(f"{result['name']:{width}}  {result['status']:10}  {figures}".rstrip()))
            reasons = result["reasons"]
            for reason in reasons[:6] + [f"and {len(reasons) - 6} more; --json lists all"] * (len(reasons) > 6):
                print(f"    {printable(reason)}")
        print(", ".join(f"{counts[status]} {status}" for status in ("pass", "fail", "unreadable", "skipped")))
    if counts["skipped"] == len(results):
        say(f"error: no problem has an answer; an answer to NAME{PROBLEM} is called NAME{ANSWER}")
        return UNUSABLE
    return UNUSABLE if counts["unreadable"] else FAILED if counts["fail"] else PASSED


def _pairs(options: argparse.Namespace) -> list[tuple[Path, Path | None]]:
    problems = Path(options.problems)
    if not problems.is_dir():
        answer = Path(options.answers or problems.parent)
        return [(problems, answer / (problems.name.removesuffix(PROBLEM) + ANSWER) if answer.is_dir() else answer)]
    answers = Path(options.answers or problems)
    if not answers.is_dir():
        raise FormatError(f"there is no folder {answers}; the answers to a folder of problems lie in a folder")
    answered = {path.name.removesuffix(ANSWER) for path in answers.glob(f"*{ANSWER}")}
    for path in sorted(answers.glob("*.json")):
        if not path.name.endswith((ANSWER, PROBLEM, ".schema.json")):
            say(f"note: {path} is ignored, since its name does not end in {ANSWER}")
    names = answered | {path.name.removesuffix(PROBLEM) for path in problems.glob(f"*{PROBLEM}")}
    if not names:
        raise FormatError(f"{problems} holds no NAME{PROBLEM} file")
    return [
        (problems / (name + PROBLEM), answers / (name + ANSWER) if name in answered else None) for name in sorted(names)
    ]


def _judge(problem_path: Path, answer_path: Path | None, options: argparse.Namespace) -> dict[str, Any]:
    result: dict[str, Any] = {
        "name": problem_path.name.removesuffix(PROBLEM),
        "status": "fail",
        "objective": None,
        "relative_gap": None,
    }
    if answer_path is None:
        return result | {"status": "fail" if options.require_all else "skipped", "reasons": ["there is no answer"]}
    try:
        case = read_case(problem_path)
        answer = read_answer(answer_path, case.problem)
        how: dict[str, Any] = {"enumerator": options.enumerator, "time_limit": options.time_limit}
        verdict = verify(case.problem, case.lam, answer.model, options.tol, theta=answer.dual, **how)
        lost = [] if answer.kept is None else audit(case.problem, case.lam, answer.kept, **how)
    except (FormatError, TooLargeError, TimeoutError) as error:
        return result | {"status": "unreadable", "reasons": [str(error)]}
    reasons = [*map(str, lost), *verdict.reasons]
    if answer.objective is not None and not math.isclose(answer.objective, verdict.primal, rel_tol=options.tol):
        reasons.insert(
            0, f"wrong objective: the answer claims {answer.objective!r}, but its model has {verdict.primal!r}"
        )
    if math.isfinite(verdict.relative_gap):
        result |= {"objective": verdict.primal, "relative_gap": verdict.relative_gap}
    return result | {"status": "fail" if reasons else "pass", "reasons": reasons}
