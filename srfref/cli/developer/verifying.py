"""The commands for authors of backends: `cases` and `verify`."""

import argparse
import json
from collections import Counter
from pathlib import Path
from typing import Any

from srfref.cli.common import FAILED, PASSED, UNUSABLE, add_command, say
from srfref.cli.developer.backend import add_strictness, print_reasons
from srfref.cli.developer.selecting import Selection, add_selection
from srfref.oracle import read_case
from srfref.oracle.answer_files import ANSWER
from srfref.oracle.grading import Grade, grade
from srfref.oracle.problem_files import PROBLEM
from srfref.oracle.suite.cases import schemas_for, solved, write_suite
from srfref.support.files import FormatError
from srfref.tables.columns.conditions import printable

Result = tuple[str, Grade, tuple[str, ...]]  # a case's name, the grade of its answer, and its tags


def add_commands(commands: Any) -> None:
    cases = add_command(commands, "cases", _cases, "write a suite of test problems for another backend")
    cases.add_argument("folder", metavar="DIR", help="where to write the cases")
    add_selection(cases)
    exits = "Exit status: 0 if all answers pass, 1 if one fails, 2 if an input cannot be read or nothing is proven."
    parser = add_command(commands, "verify", _verify, "check a backend's answers over the whole rule space", exits)
    parser.add_argument("problems", metavar="PROBLEM", help=f"a problem file, or a folder of NAME{PROBLEM} files")
    parser.add_argument(
        "answers",
        metavar="ANSWER",
        nargs="?",
        help=f"an answer file, or a folder of NAME{ANSWER} files (default: beside the problems)",
    )
    add_strictness(parser)
    parser.add_argument(
        "--enumerator",
        default="auto",
        metavar="NAME",
        help="'brute_force', or one of the fit's searches (default: code that the fit does not share, if it is quick)",
    )
    parser.add_argument(
        "--time-limit", type=float, default=600, metavar="SECONDS", help="per answer (default: %(default)s)"
    )
    parser.add_argument(
        "--require-all", action="store_true", help="fail a problem that has no answer, in place of skipping it"
    )
    parser.add_argument("--json", action="store_true", help="print JSON in place of a table")


def _cases(options: argparse.Namespace) -> int:
    chosen = [(name, solved(case)) for task in Selection(options) for name, case in task.cases()]
    schemas = {2: "two", 3: "three", 4: "four"}[len(schemas_for(case for _, case in chosen))]
    print(f"wrote {write_suite(options.folder, chosen)} cases and the {schemas} schemas to {options.folder}")
    return PASSED


def _verify(options: argparse.Namespace) -> int:
    results = [_judge(problem, answer, options) for problem, answer in _pairs(options)]
    counts = Counter(found.status for _, found, _ in results)
    if options.json:
        _print_json(results, version=2 if options.exact or counts["undecided"] else 1)
    else:
        _print_table([result for result in results if result[1].status != "skipped"])
        if counts["skipped"]:
            print(f"NOT TESTED: {counts['skipped']} of {len(results)} problems have no answer")
        statuses = ["pass", "fail", *["undecided"] * bool(counts["undecided"]), "unreadable", "skipped"]
        print(", ".join(f"{counts[status]} {status}" for status in statuses))
    if counts["skipped"] == len(results):
        say(f"error: no problem has an answer; an answer to NAME{PROBLEM} is called NAME{ANSWER}")
        return UNUSABLE
    return (
        UNUSABLE if counts["unreadable"] else FAILED if counts["fail"] else UNUSABLE if counts["undecided"] else PASSED
    )


def _print_json(results: list[Result], version: int) -> None:
    keys = ["status", "objective", "relative_gap", "reasons", *["method"] * (version > 1)]
    entries = [{"name": name} | {key: getattr(found, key) for key in keys} for name, found, _ in results]
    print(json.dumps({"format": "srfref-verdicts", "version": version, "results": entries}, indent=2))
    if version == 1 and (methods := Counter(found.method for _, found, _ in results if found.method)):
        say("checked by: " + ", ".join(f"{method} ({number})" for method, number in methods.items()))


def _print_table(results: list[Result]) -> None:
    width = max((len(name) for name, _, _ in results), default=0)
    print(f"{'case':{width}}  {'result':10}  {'objective':>16}  {'gap':>7}  checked by")
    for name, found, tags in results:
        figures = "" if found.relative_gap is None else f"{found.objective:16.10g}  {found.relative_gap:7.1e}"
        print(printable(f"{name:{width}}  {found.status:10}  {figures:25}  {found.method or ''}".rstrip()))
        print_reasons(found.reasons, tags, "; --json lists all")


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


def _judge(problem_path: Path, answer_path: Path | None, options: argparse.Namespace) -> Result:
    name = problem_path.name.removesuffix(PROBLEM)
    if answer_path is None:
        return name, Grade("fail" if options.require_all else "skipped", ("there is no answer",)), ()
    try:
        case = read_case(problem_path)
    except FormatError as error:
        return name, Grade("unreadable", (str(error),)), ()
    how = {"exact": options.exact, "enumerator": options.enumerator, "time_limit": options.time_limit}
    return name, grade(case, answer_path, options.tol, **how), case.tags
