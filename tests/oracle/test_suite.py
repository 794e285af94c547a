"""The suite is what it says it is."""

import json
import runpy
from functools import cache
from pathlib import Path

import jsonschema
import pytest
from generators import objective

import srfref
from srfref.cli import main
from srfref.oracle import BruteForce, read_case
from srfref.oracle.suite import cases

BACKEND = Path(__file__).parents[2] / "examples" / "lasso_backend.py"
case_named = cache(cases.unsolved)


def test_the_intercept_alone_fails_near_lambda_max():
    for name in (name for name in cases.names() if name.startswith("near_lambda_max")):
        problem, lam = case_named(name).problem, case_named(name).lam
        assert srfref.verify(problem, lam, srfref.fit(problem, 2 * lam).model).status == "fail"


def test_the_files(tmp_path):
    assert main(["cases", str(tmp_path), "--only", "*-logistic-1"]) == 0
    schema = jsonschema.Draft202012Validator(json.loads((tmp_path / "problem.schema.json").read_text()))
    files = sorted(tmp_path.glob("*.problem.json"))
    assert len(files) == len({name.split("-")[0] for name in cases.names()})
    for path in files:
        case = read_case(path)
        schema.validate(json.loads(path.read_text()))
        assert case.problem.n_rules <= (35_000 if case.tags[0] in cases.LARGE else 1000)
        assert case.tags[-1].startswith("purpose: ")
        dual, _ = BruteForce(case.problem).dual(case.lam, case.reference.dual[case.problem.kept])
        assert dual == pytest.approx(case.reference.objective, rel=2e-9)
        assert case.problem.X.tobytes() == case_named(path.name.split(".")[0]).problem.X.tobytes()
    assert main(["verify", str(tmp_path)]) == 2


def test_a_mirror_has_the_same_optimum_with_the_features_reversed():
    first, reverse, opposite = (cases.task(f"end_cuts-squared-{number}") for number in (0, 3, 4))
    second = cases.task("end_cuts-squared-1")
    assert (reverse.lambdas, opposite.lambdas[-1:]) == (first.lambdas, second.lambdas)
    assert reverse.problem.X.tolist() == first.problem.X[:, ::-1].tolist()
    assert opposite.problem.X.tolist() == (-second.problem.X[:, ::-1]).tolist()
    optima = [srfref.fit(task.problem, task.lambdas[-1], tol=1e-9).certificate.primal for task in (second, opposite)]
    assert optima[0] == pytest.approx(optima[1])


def test_the_first_release_s_cases_keep_their_data():
    case = case_named("plain-squared-0")
    assert (len(case.problem.y), case.lam) == (13, 1.29663)
    assert objective(case.problem, case.lam, srfref.fit(case.problem, case.lam).model) == pytest.approx(4.21104724)


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("", "", "NOT TESTED: 1 of 3"),
        ("combinations(range(d), size)", "combinations(range(1, d), size)", "is missing from the model"),
        ('case["lambda"] / weights.sum()', 'case["lambda"] / (2 * weights.sum())', "optimal at 0.5 times lambda"),
        ("float(lasso.intercept_)", "float(y.mean())", "wrong intercept"),
        ('case["min_support"]', "1", "min_support is 6"),
    ],
)
def test_a_planted_bug_is_pointed_to(right, wrong, message, tmp_path, capsys):
    assert (
        main(["cases", str(tmp_path), "--only", "min_support-squared-0,support_edge-squared-2,plain-logistic-0"]) == 0
    )
    assert right in BACKEND.read_text()
    (tmp_path / "backend.py").write_text(BACKEND.read_text().replace(right, wrong))
    runpy.run_path(str(tmp_path / "backend.py"))["main"](tmp_path, tmp_path / "answers")
    assert main(["verify", str(tmp_path), str(tmp_path / "answers")]) == (1 if right else 0)
    assert message in capsys.readouterr().out
    assert main(["verify", str(tmp_path), str(tmp_path / "answers"), "--require-all"]) == 1
    for path in (tmp_path / "answers").iterdir():
        jsonschema.validate(json.loads(path.read_text()), json.loads((tmp_path / "answer.schema.json").read_text()))
