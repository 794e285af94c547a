import json

import attrs
import numpy as np
import pytest
from generators import PENALTIES, objective, seeded

import srfref
from srfref.cli import main
from srfref.oracle import Answer, BruteForce, Case, write_answer, write_case
from srfref.oracle.judges import Shared
from srfref.path import certify
from srfref.support.limits import Budget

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
    assert bad.status == "fail"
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


def test_verify_lists_as_many_rules_as_a_group_needs(monkeypatch):
    problem = seeded(penalty="sparse_group:tau_rule=0.05", linear=False)
    lam, empty = 1.01 * srfref.lambda_max(problem), srfref.RuleModel(problem.y.mean())
    monkeypatch.setattr(certify, "LIST_LENGTHS", (5,))
    judge, theta = Shared(problem, lam, Budget(), "grid"), (problem.y - problem.y.mean()) / lam
    assert judge.dual(theta)[0] < 0.99 * objective(problem, lam, empty)
    monkeypatch.setattr(certify, "LIST_LENGTHS", (5, 50, 500))
    assert judge.dual(theta)[0] == pytest.approx(objective(problem, lam, empty))


def test_audit_accepts_the_group_test():
    problem = seeded(n=60, penalty="sparse_group:tau_rule=0.5", linear=False)
    lam, brute = 0.6 * srfref.lambda_max(problem), BruteForce(problem)
    groups = {rule.features for rule in brute.solve(lam).model.rules}
    kept = [rule for rule in brute.rules if rule.features in groups]
    assert srfref.audit(problem, lam, kept) == []
    assert srfref.audit(problem, lam, kept, strict=True)
