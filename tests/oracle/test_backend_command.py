"""`srfref test-backend`, on programs that work, skip, crash, hang and err."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import attrs
import numpy as np
import pytest

import srfref
from srfref.cli import main
from srfref.oracle import BruteForce, write_case
from srfref.oracle.suite import cases
from srfref.oracle.suite.filters import OPTIONS, Filters
from srfref.oracle.suite.fresh import fresh
from srfref.oracle.suite.running import split_command
from srfref.oracle.suite.shrinking import shrink
from srfref.oracle.suite.tasks import Task, joined

EXAMPLE = Path(__file__).parents[2] / "examples" / "backend.js"
TWO = ["--only", "on_cut-squared-0,on_cut-logistic-0"]
EMPTY = json.dumps({"format": "srfref-answer", "version": 1, "intercept": 0, "linear": [], "rules": []})
needs_node = pytest.mark.skipif(shutil.which("node") is None, reason="node is not installed")


@pytest.fixture
def run(capsys):
    def command(*arguments):
        status = main(["test-backend", *map(str, arguments)])
        return status, "".join(capsys.readouterr())

    return command


def python(code, *arguments):
    return ["--", sys.executable, "-S", "-c", f"import os, sys, time; {code}", *arguments]


def broken(tmp_path, right, wrong):
    assert right in EXAMPLE.read_text()
    (tmp_path / "broken.js").write_text(EXAMPLE.read_text().replace(right, wrong))
    return ["--", "node", tmp_path / "broken.js"]


@needs_node
def test_only_a_whole_run_is_called_passed(run):
    status, output = run(*TWO, "--", "node", EXAMPLE)
    assert (status, output.splitlines()[-1][:19]) == (2, "INCOMPLETE: 1 of 2 ")
    status, output = run(*TWO, "--loss", "squared", "--", "node", EXAMPLE, "{cases}", "{answers}")
    assert (status, output.splitlines()[-1][:13]) == (0, "PARTLY TESTED")
    supported = ["--loss", "squared", "--penalty", "l1", "--without", "closed"]
    status, output = run("--seed", 3, "--count", 2, "--path", 3, *supported, "--", "node", EXAMPLE)
    assert (status, output.splitlines()[-1]) == (0, "PASSED all 2 cases.")


@needs_node
def test_a_path_finds_what_single_cases_miss_and_is_replayed_as_a_path(run, tmp_path):
    """Along a path this backend keeps only the terms that had weight at the step before."""
    command = broken(
        tmp_path,
        "lastPath = thisPath;",
        "else terms = terms.filter((t) => !t.conditions || t.weight);\nlastPath = thisPath;",
    )
    path = ["--only", "two_sided-squared-4"]
    assert run(*path, "--path", 1, *command)[0] == 0
    status, output = run(*path, "--shrink", tmp_path / "small", "--shrink-time", 1e-9, *command)
    assert (status, "at step 1 of the path" in output) == (1, True)
    for source in (tmp_path / "small", max((tmp_path / "small").iterdir())):
        status, output = run("--from", source, *command)
        assert (status, "FAILED on 1 of 1" in output) == (1, True)


def test_steps_of_different_problems_are_not_joined():
    steps = list(cases.task("two_sided-squared-4").cases())
    steps[2] = steps[2][0], attrs.evolve(steps[2][1], problem=cases.task("two_sided-squared-0").problem)
    assert [len(task.lambdas) for task in joined(steps)] == [2, 1]


@pytest.mark.parametrize(("kept", "note"), [(None, "screening was not audited"), ([], "audited on 1 of 1")])
def test_a_program_that_takes_files_gets_each_step_and_the_summary_names_the_audit(kept, note, run, tmp_path):
    """Above lambda_max, the mean is optimal and no rule needs to be kept."""
    for name, case in Task("high", srfref.Problem([[0], [1]], [-1, 1]), (3.0, 2.0)).cases():
        write_case(tmp_path / f"{name}.problem.json", case)
    code = f"open(sys.argv[1], 'w').write({json.dumps(json.loads(EMPTY) | {'kept': kept})!r})"
    status, output = run("--from", tmp_path, *python(code, "{answer}"))
    assert (status, output.splitlines()[-2:]) == (0, ["1 pass", "PASSED all 1 cases."])
    assert note in output.splitlines()[-3]


@pytest.mark.parametrize(
    ("platform", "text", "words"),
    [
        ("win32", r"C:\tools\solver.exe --fast", [r"C:\tools\solver.exe", "--fast"]),
        ("win32", r'"C:\My Tools\a.exe" \\host\it\'s #1', [r"C:\My Tools\a.exe", r"\\host\it\'s", "#1"]),
        ("win32", r'a --to="b c\\" \"d\" ""', ["a", "--to=b c\\", '"d"', ""]),
        ("linux", r"my\ solver 'a b'", ["my solver", "a b"]),
    ],
)
def test_a_command_is_split_as_the_platform_does(platform, text, words, monkeypatch):
    monkeypatch.setattr(sys, "platform", platform)
    assert split_command(text) == words


def test_shrinking_leaves_only_what_the_failure_needs():
    """This failure needs a rule on exactly min_support rows."""

    def fails(task):
        problem = task.problem
        return problem.min_support > 1 and problem.min_support in BruteForce(problem).matrix.sum(axis=0)

    small = shrink(cases.task("support_edge-squared-0"), fails, 600).problem
    assert (small.X.shape, sum(map(len, small.cuts))) == ((2, 1), 1)


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("sys.exit('out of \\x1b[2Jcheese')", ["2 crash", "exit status 1", "cheese"]),
        ("os.kill(os.getpid(), 9)", ["2 crash"]),
        ("open(sys.argv[2], 'w').write('{')", ["2 unreadable", "not valid JSON"]),
        (f"open(sys.argv[2], 'w').write({EMPTY!r})", ["2 fail", "purpose: Values equal cuts"]),
        ("sys.exit(open(sys.argv[1]).read().split()[-2])", ["| null"]),  # the reference is withheld
    ],
)
def test_every_kind_of_failure_is_survived(code, expected, run):
    status, output = run(*TWO, *python(code, "{problem}", "{answer}"))
    assert status == 1
    assert all(text in output for text in [*expected, "FAILED on 2 of 2"])
    assert "\x1b" not in output


def test_a_hang_is_stopped(run):
    status, output = run(*TWO, "--time-limit", 0.1, "--stop-after", 1, *python("time.sleep(600)"))
    assert status == 1
    assert "1 timeout\nFAILED on 1 of 1 cases, and stopped there." in output


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
def test_no_child_is_left_running(run, tmp_path):
    run("--only", "on_cut-squared-0", "--", "sh", "-c", f"sleep 600 & echo $! > {tmp_path}/pid")
    state = ["ps", "-o", "stat=", "-p", (tmp_path / "pid").read_text().strip()]
    assert subprocess.run(state, capture_output=True, text=True, check=False).stdout.strip()[:1] in ("", "Z")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--", "no-such-program"], "cannot run 'no-such-program'"),
        (["--only", "nothing", *python("")], "the filters leave out all"),
        (["--path", 3, *python("", "{problem}")], "a path is a folder"),
        (["--time-limit", 0, *python("")], "--time-limit must be"),
        (["--from", "x", "--seed", 1, *python("")], "--from takes problems as they are"),
    ],
)
def test_bad_options_are_refused(arguments, message, run):
    status, output = run(*arguments)
    assert status == 2
    assert message in output


def test_fresh_cases_follow_the_seed_the_size_and_the_filter():
    def problems(seed, size, number, support):
        return [case.problem for _, case in fresh(seed, size, number, support)]

    plain = Filters(["logistic"], ["l1"], OPTIONS, max_efs=2)
    first, again, other = (problems(seed, "small", 8, plain) for seed in (1, 1, 2))
    assert [p.X.tobytes() for p in first] == [p.X.tobytes() for p in again]
    assert not {p.X.tobytes() for p in first} & {p.X.tobytes() for p in other}
    for p in first:
        assert (p.loss, p.penalty) == (srfref.losses.Logistic(), srfref.penalties.L1())
        assert (p.min_support, p.closed, set(p.sample_weight), np.all(p.linear)) == (1, False, {1}, True)
        assert p.max_efs is not None
        assert min(p.max_efs, p.X.shape[1]) <= 2
    assert len(problems(0, "large", 1, plain)[0].y) >= 5000
