"""The suite catches every backend of the two zoos, and is as tight as docs/oracle.md says.

Each backend must fail one case, and three with `--hypothesis-profile=long`. Run this file as a script to measure that
page's table.
"""

import json
import tempfile
from fnmatch import fnmatchcase
from functools import cache
from itertools import islice
from pathlib import Path

import pytest
import screening_zoo
import zoo
from hypothesis import settings

import srfref
from srfref.oracle import Case, read_answer
from srfref.oracle.grading import grade
from srfref.oracle.pricing import outside, price
from srfref.oracle.problem_files import problem_json
from srfref.oracle.suite import cases
from srfref.support.files import dumps

PAGE = Path(__file__).parents[2] / "docs" / "oracle.md"
NAMES, task_named = cases.names(monotone=True), cache(cases.task)
N_CAUGHT = 3 if settings().max_examples > 1000 else 1  # the long profile, or the quick one
SCRATCH = tempfile.TemporaryDirectory()


@cache
def code_of(module, right, wrong):
    assert not right or module.SOURCE.count(right) == 1, right
    exec(module.SOURCE.replace(right, wrong), names := {})
    return names


def saved(answer):
    path = Path(SCRATCH.name, "answer.json")
    path.unlink(missing_ok=True)  # some file systems flush a file that is overwritten
    path.write_text(json.dumps(answer))
    return path


def steps(module, right, wrong, name, warm=True):
    """Yield each step of a task with the answer of the backend that has this mistake."""
    task, code = task_named(name), code_of(module, right, wrong)
    statements = [json.loads(dumps(problem_json(task.problem, lam))) for lam in task.lambdas]
    if module is zoo:
        answers = map(code["solve"], statements)
    else:
        answers = code["solve_path"](statements) if warm else (next(code["solve_path"]([s])) for s in statements)
    return zip((Case(task.problem, lam) for lam in task.lambdas), answers, strict=True)


@cache
def optimum(case):
    return srfref.fit(case.problem, case.lam, tol=1e-9).certificate.primal


def is_wrong(case, answer):
    """Whether the model is forbidden or not optimal. This is quicker than a verdict, and ignores `kept`."""
    problem, model = case.problem, read_answer(saved(answer | {"kept": None}), case.problem).model
    loss = problem.risk.value(model.decision_function(problem.X[problem.kept]))
    return any(outside(problem, model)) or loss + case.lam * price(problem, model).penalty > optimum(case) * (1 + 2e-6)


def failures(module, right, wrong, families, warm=True):
    """Yield the name, the first wrong step and its answer, for each task of these families that fails."""
    for pattern in families.split():
        for name in (name for name in NAMES if fnmatchcase(name, pattern) or name.startswith(f"{pattern}-")):
            for step in islice((s for s in steps(module, right, wrong, name, warm) if is_wrong(*s)), 1):
                yield name, *step


@cache
def right_backend_passes(module, name):
    return not any(failures(module, "", "", name))


@pytest.mark.parametrize(
    ("module", "mistake"),
    [pytest.param(module, mistake, id=mistake) for module in (zoo, screening_zoo) for mistake in module.MISTAKES],
)
def test_each_mistake_fails_cases_that_the_right_backend_passes(module, mistake):
    caught = list(islice(failures(module, *module.MISTAKES[mistake]), N_CAUGHT))
    assert [right_backend_passes(module, name) for name, _, _ in caught] == [True] * N_CAUGHT
    _, case, answer = caught[0]
    assert grade(case, saved(answer | {"kept": None}), 1e-6).status == "fail"


@pytest.mark.parametrize("warm", [False, True])
def test_a_right_screening_passes_its_audit_and_a_short_radius_does_not(warm):
    name, mistake = "tight_sphere-logistic-7", screening_zoo.MISTAKES["radius 10% short"][:2]
    right = [grade(case, saved(answer), 1e-6) for case, answer in steps(screening_zoo, "", "", name, warm)]
    assert [(found.status, found.audited) for found in right] == [("pass", True)] * 3
    *_, (case, answer) = steps(screening_zoo, *mistake, name, warm)
    assert grade(case, saved(answer), 1e-6).reasons[0].startswith("lost rule")


def test_a_mirror_catches_what_one_order_of_the_features_hides():
    """This backend gives a linear term to the last feature alone. The decoy is there, unless it is mirrored."""
    mistake = "p.L * usable", "p.L * usable * (p.linear == p.linear[-1])"
    failed = [name[-1] for name, _, _ in failures(screening_zoo, *mistake, "tight_sphere-squared-[04]")]
    assert failed == ["4"]


def fails_at(bound, loss, percent):
    right, wrong, family = screening_zoo.BOUNDS[bound]
    return any(failures(screening_zoo, right, wrong.format(percent / 100), f"{family}-{loss}", warm=False))


@pytest.mark.parametrize("bound", screening_zoo.BOUNDS)
def test_each_bound_fails_at_the_factor_on_the_oracle_page(bound):
    (row,) = (line for line in PAGE.read_text("utf-8").splitlines() if line.startswith(f"| {bound} |"))
    for loss, cell in zip(cases.LOSSES, row.split("|")[-4:-1], strict=True):
        assert fails_at(bound, loss, round(100 * float(cell)))


if __name__ == "__main__":
    for bound, (_, _, family) in screening_zoo.BOUNDS.items():
        largest = [next(p for p in range(100, 0, -1) if fails_at(bound, loss, p)) for loss in cases.LOSSES]
        print(f"| {bound} | `{family}` | {' | '.join(f'{percent / 100:.2f}' for percent in largest)} |")
