"""`srfref test-backend`, on programs that work, skip, crash, hang and err."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import srfref
from srfref.cli import main
from srfref.oracle import read_case
from srfref.oracle.trials import OPTIONS, Support, fresh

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
def test_a_path_finds_what_single_cases_miss(run, tmp_path):
    """Along a path this backend keeps only the terms that had weight at the step before."""
    command = broken(
        tmp_path,
        "lastPath = thisPath;",
        "else terms = terms.filter((t) => !t.conditions || t.weight);\nlastPath = thisPath;",
    )
    assert run("--only", "two_sided-squared-0", *command)[0] == 0
    status, output = run("--only", "two_sided-squared-0", "--path", 3, *command)
    assert status == 1
    assert "at step 1 of the path" in output


@needs_node
def test_a_failing_case_is_shrunk_and_saved(run, tmp_path):
    command = broken(tmp_path, "support >= min_support", "support > min_support")
    assert run("--only", "support_edge-squared-0", "--shrink", tmp_path / "small", *command)[0] == 1
    (saved,) = (tmp_path / "small").iterdir()
    rows, features = read_case(saved).problem.X.shape
    assert (rows <= 5, features) == (True, 1)
    assert run("--from", saved, *command)[0] == 1
    assert run("--from", saved, "--", "node", EXAMPLE)[0] == 0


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

    plain = Support(["logistic"], ["l1"], OPTIONS, max_efs=2)
    first, again, other = (problems(seed, "small", 8, plain) for seed in (1, 1, 2))
    assert [p.X.tobytes() for p in first] == [p.X.tobytes() for p in again]
    assert not {p.X.tobytes() for p in first} & {p.X.tobytes() for p in other}
    for p in first:
        assert (p.loss, p.penalty) == (srfref.losses.Logistic(), srfref.penalties.L1())
        assert (p.min_support, p.closed, set(p.sample_weight), np.all(p.linear)) == (1, False, {1}, True)
        assert p.max_efs is not None
        assert min(p.max_efs, p.X.shape[1]) <= 2
    assert len(problems(0, "large", 1, plain)[0].y) >= 5000
