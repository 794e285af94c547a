import json
import runpy
from pathlib import Path

import attrs
import jsonschema
import numpy as np
import pytest
from generators import PENALTIES, objective, seeded

import srfref
from srfref.cli import main
from srfref.oracle import Answer, BruteForce, Case, cases, read_case, write_answer, write_case
from srfref.path import certify

BACKEND = Path(__file__).parents[2] / "examples" / "lasso_backend.py"
ROUTES = ["auto", "tree", "brute_force"]
INF = np.inf


@pytest.fixture(scope="module")
def solved():
    problem = seeded(max_efs=2, min_support=3)
    return problem, 1.0, srfref.fit(problem, 1.0).model


def with_rule(model, rule, weight=1e-9):
    return attrs.evolve(model, rules=(*model.rules, rule), weights=[*model.weights, weight])


@pytest.mark.parametrize("enumerator", ROUTES)
@pytest.mark.parametrize("penalty", [*PENALTIES, "elastic_net"])
def test_verify_accepts_another_optimum_and_measures_a_bad_model(penalty, enumerator):
    problem = seeded(n=8, penalty=penalty)
    other = BruteForce(problem).solve(0.3).model
    assert other != srfref.fit(problem, 0.3).model
    verdict = srfref.verify(problem, 0.3, other, enumerator=enumerator)
    assert verdict.certified
    assert not verdict.reasons
    shrunk = attrs.evolve(other, weights=other.weights / 2)
    bad = srfref.verify(problem, 0.3, shrunk, enumerator=enumerator)
    assert not bad.certified
    assert bad.dual == pytest.approx(srfref.verify(problem, 0.3, shrunk, enumerator="brute_force").dual)
    if penalty != "elastic_net":
        assert bad.primal == pytest.approx(objective(problem, 0.3, shrunk))


@pytest.mark.parametrize("enumerator", ROUTES)
def test_verify_names_the_most_violated_rule(enumerator):
    problem = seeded(linear=False)
    brute, empty = BruteForce(problem), srfref.RuleModel(problem.y.mean())
    verdict = srfref.verify(problem, 1.0, empty, enumerator=enumerator)
    scores = np.abs((problem.y - problem.y.mean()) @ brute.matrix)
    assert scores[brute.rules.index(verdict.most_violated)] == pytest.approx(scores.max())
    assert f"most violated rule: '{verdict.most_violated}'" in verdict.reasons[0]


def test_verify_names_a_wrong_intercept_and_nothing_else(solved):
    problem, lam, model = solved
    verdict = srfref.verify(problem, lam, attrs.evolve(model, intercept=model.intercept + 0.1))
    assert [reason.split(":")[0] for reason in verdict.reasons[:-1]] == ["wrong intercept"]
    assert verdict.gap == pytest.approx(30 * 0.1**2 / 2)


def test_verify_names_a_rule_outside_the_space(solved):
    problem, lam, model = solved
    low = [cuts[0] for cuts in problem.cuts]
    tiny = next(r for r in BruteForce(seeded(max_efs=2)).rules if r.holds(problem.X).sum() < 3)
    for rule, why in [
        (srfref.Rule(low, [INF] * 3), "uses 3 features, and max_efs is 2"),
        (srfref.Rule([0.123, -INF, -INF], [INF] * 3), "0.123 is not a cut of feature 0"),
        (tiny, "min_support is 3"),
    ]:
        verdict = srfref.verify(problem, lam, with_rule(model, rule))
        assert verdict.relative_gap < 1e-6
        assert not verdict.certified
        assert why in verdict.reasons[0]
        assert srfref.verify(problem, lam, with_rule(model, rule, 0.0)).certified
    assert "no linear term" in srfref.verify(seeded(linear=False), lam, model).reasons[0]
    square = srfref.Problem([[0, 0], [1, 1]], [0, 1], closed=True)
    assert (
        "not closed"
        in srfref.verify(square, 1, srfref.RuleModel(0, [], [srfref.Rule([0.5, -INF], [INF, INF])], [1])).reasons[0]
    )


def test_verify_is_not_fooled(solved):
    problem = seeded(penalty="sparse_group")
    model = srfref.fit(problem, 1.0).model
    split = attrs.evolve(model, rules=model.rules * 2, weights=np.tile(model.weights / 2, 2))
    assert srfref.verify(problem, 1.0, split).primal == pytest.approx(objective(problem, 1.0, model))

    problem, lam, model = solved
    empty = srfref.RuleModel(problem.y.mean())
    for theta in (problem.y - problem.y.mean(), problem.y, np.full(30, 1e300)):
        assert srfref.verify(problem, lam, empty, theta=theta).dual <= objective(problem, lam, model)
    assert not srfref.verify(problem, lam, attrs.evolve(model, weights=model.weights * 1e300)).certified


def test_a_better_dual_point_is_used(solved):
    problem, lam, model = solved
    rough = attrs.evolve(model, weights=model.weights * (1 - 1e-4))
    assert srfref.verify(problem, lam, rough, theta=srfref.fit(problem, lam).certificate.theta).certified


@pytest.mark.parametrize("enumerator", ROUTES)
@pytest.mark.parametrize("penalty", ["l1", "sparse_group"])
def test_audit_names_each_lost_rule(penalty, enumerator):
    problem = seeded(n=10, penalty=penalty)
    active = BruteForce(problem).solve(0.5).active
    assert srfref.audit(problem, 0.5, active, enumerator=enumerator) == []
    lost = srfref.audit(problem, 0.5, active[2:], strict=True, enumerator=enumerator)
    assert {entry.rule for entry in lost} == set(active[:2])
    one_per_row_set = {rule.holds(problem.X).tobytes(): rule for rule in active}.values()
    assert len(one_per_row_set) < len(active)
    assert bool(srfref.audit(problem, 0.5, one_per_row_set, enumerator=enumerator)) == (penalty != "l1")


def test_verify_one_answer_on_the_command_line(solved, tmp_path, capsys):
    problem, lam, model = solved
    paths = [str(tmp_path / "a.problem.json"), str(tmp_path / "a.answer.json")]
    write_case(paths[0], Case(problem, lam))

    def verdict(answer):
        write_answer(paths[1], answer)
        status = main(["verify", *paths, "--json"])
        return status, " ".join(json.loads(capsys.readouterr().out)["results"][0]["reasons"])

    assert verdict(Answer(model, objective(problem, lam, model), kept=BruteForce(problem).solve(lam).active)) == (0, "")
    for answer, status, text in [
        (Answer(model, objective=1.0), 1, "wrong objective"),
        (Answer(model, kept=model.rules[1:]), 1, f"lost rule: '{model.rules[0]}'"),
        (Answer(model, dual=np.zeros(2)), 2, "dual has 2 entries"),
    ]:
        found = verdict(answer)
        assert found[0] == status
        assert text in found[1]


def run_backend(source, suite, answers):
    script = answers.with_suffix(".py")
    script.write_text(source)
    runpy.run_path(str(script))["main"](suite, answers)


def test_the_suite_and_an_outside_backend(tmp_path, capsys):
    suite = tmp_path / "cases"
    assert main(["cases", str(suite)]) == 0
    files = sorted(suite.glob("*.problem.json"))
    assert len(files) == 240
    schema = jsonschema.Draft202012Validator(json.loads((suite / "problem.schema.json").read_text()))
    for path in files[::5]:
        schema.validate(json.loads(path.read_text()))
        case = read_case(path)
        dual, _ = BruteForce(case.problem).dual(case.lam, case.reference.dual[case.problem.kept])
        assert dual == pytest.approx(case.reference.objective, rel=1e-9)
    name, again = next(cases.generate())
    write_case(tmp_path / "again.json", again)
    assert (tmp_path / "again.json").read_bytes() == (suite / f"{name}.problem.json").read_bytes()

    assert main(["verify", str(suite)]) == 2
    assert "srfref" not in [
        line.split()[1].split(".")[0]
        for line in BACKEND.read_text().splitlines()
        if line.startswith(("import", "from"))
    ]
    run_backend(BACKEND.read_text(), suite, tmp_path / "answers")
    capsys.readouterr()
    assert main(["verify", str(suite), str(tmp_path / "answers")]) == 0
    assert capsys.readouterr().out.endswith("70 pass, 0 fail, 0 unreadable, 170 skipped\n")
    assert main(["verify", str(suite), str(tmp_path / "answers"), "--require-all"]) == 1
    for path in (tmp_path / "answers").iterdir():
        jsonschema.validate(json.loads(path.read_text()), json.loads((suite / "answer.schema.json").read_text()))


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("combinations(range(d), size)", "combinations(range(1, d), size)", "is missing from the model"),
        ('case["lambda"] / weights.sum()', 'case["lambda"] / (2 * weights.sum())', "optimal at 0.5 times lambda"),
        ("float(lasso.intercept_)", "float(y.mean())", "wrong intercept"),
        ('case["min_support"]', "1", "min_support is 6"),
    ],
)
def test_a_planted_bug_is_pointed_to(right, wrong, message, tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(cases, "FAMILIES", {"min_support": cases.FAMILIES["min_support"]})
    cases.write_suite(tmp_path)
    assert right in BACKEND.read_text()
    run_backend(BACKEND.read_text().replace(right, wrong), tmp_path, tmp_path / "answers")
    assert main(["verify", str(tmp_path), str(tmp_path / "answers")]) == 1
    assert message in capsys.readouterr().out


def test_verify_lists_as_many_rules_as_a_group_needs(monkeypatch):
    problem = seeded(penalty="sparse_group:tau_rule=0.05", linear=False)
    lam, empty = 1.01 * srfref.lambda_max(problem), srfref.RuleModel(problem.y.mean())
    monkeypatch.setattr(certify, "LIST_LENGTHS", (5,))
    short = srfref.verify(problem, lam, empty, enumerator="grid")
    assert short.dual < 0.99 * short.primal
    assert short.most_violated is None
    monkeypatch.setattr(certify, "LIST_LENGTHS", (5, 50, 500))
    assert srfref.verify(problem, lam, empty).certified


def test_audit_accepts_the_group_test():
    problem = seeded(n=60, penalty="sparse_group:tau_rule=0.5", linear=False)
    lam, brute = 0.6 * srfref.lambda_max(problem), BruteForce(problem)
    groups = {rule.features for rule in brute.solve(lam).model.rules}
    kept = [rule for rule in brute.rules if rule.features in groups]
    assert srfref.audit(problem, lam, kept) == []
    assert srfref.audit(problem, lam, kept, strict=True)
