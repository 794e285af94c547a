"""Right answers pass, wrong ones fail with a proof, and what is neither is called undecided."""

import json
from pathlib import Path

import attrs
import jsonschema
import numpy as np
import pytest
from generators import objective, seeded

import srfref
from srfref.cli import main
from srfref.core.space import RuleSpace
from srfref.oracle import Answer, BruteForce, Case, FormatError, judges, read_case, write_answer, write_case
from srfref.oracle.suite import cases
from srfref.oracle.variants import changed
from srfref.oracle.witnesses import Witnesses
from srfref.penalties import sparse_group

SAMPLES, SCHEMAS = Path(__file__).parents[1] / "samples", Path(srfref.oracle.__file__).parent / "schemas"
routes = pytest.mark.parametrize("enumerator", ["auto", "grid", "brute_force"])


@routes
@pytest.mark.filterwarnings("ignore::srfref.ConvergenceWarning")
def test_a_feature_in_milliseconds(enumerator):
    for seed in range(4):
        base = seeded(seed, n=80)
        X = np.column_stack([base.X[:, :2], 1.7e12 + 1e10 * base.X[:, 2]])
        problem = srfref.Problem(X, base.y, max_efs=2, discretizer="quantile:m=3")
        assert srfref.verify(problem, 2.0, srfref.fit(problem, 2.0).model, enumerator=enumerator).certified


@routes
def test_a_rounded_optimum_passes(enumerator):
    case = cases.unsolved("tiny_lambda-squared-2")
    model = srfref.fit(case.problem, case.lam, tol=1e-10).model
    rounded = srfref.RuleModel(round(model.intercept, 7), model.linear.round(7), model.rules, model.weights.round(7))
    assert objective(case.problem, case.lam, rounded) < objective(case.problem, case.lam, model) * (1 + 1e-8)
    verdict = srfref.verify(case.problem, case.lam, rounded, enumerator=enumerator)
    assert (verdict.status, verdict.reasons) == ("pass", ())


@routes
def test_a_constant_target(enumerator):
    problem = srfref.Problem([[0], [1], [2]], [0.7] * 3)
    assert problem.y.mean() != 0.7
    for intercept, status in [(problem.y.mean(), "pass"), (0.7 + 1e-9, "fail")]:
        assert srfref.verify(problem, 1.0, srfref.RuleModel(intercept), enumerator=enumerator).status == status


@routes
@pytest.mark.parametrize(
    ("y", "heavy", "lam"), [([7, 7, 7, 7], 1e30, 1), ([1, 2, 7, 7], 1e40, 1), ([1, 1, 1e30, 1e30], 1, 1e-30)]
)
def test_the_rounding_of_some_rows_excuses_no_error_on_others(y, heavy, lam, enumerator):
    problem = srfref.Problem([[0], [0], [1], [1]], y, discretizer="midpoints", sample_weight=[1, 1, heavy, heavy])
    low, high = srfref.Rule([-np.inf], [0.5]), srfref.Rule([0.5], [np.inf])
    model = srfref.RuleModel(0.0, [], [low, high], [y[0] + 100.0, y[2]])
    assert not srfref.verify(problem, lam, model, enumerator=enumerator).certified


@pytest.mark.parametrize("tol", [1e-5, 1e-12])
def test_a_model_that_only_lacks_a_rule_is_told_so(tol):
    problem = srfref.Problem([[0], [1], [2], [3], [4]], [9, 0, 3, 0, 9], discretizer="midpoints", linear=False)
    ends = [srfref.Rule([-np.inf], [0.5]), srfref.Rule([3.5], [np.inf])]
    # Without the middle row's rule the optimum is exactly this, and a solver is off by its tolerance.
    model = srfref.RuleModel(1 + 0.2 / 3, [], ends, [7.9 - 0.2 / 3 + tol] * 2)
    reasons = srfref.verify(problem, 0.1, model).reasons
    assert [reason.split(" scores")[0] for reason in reasons[:-1]] == ["most violated rule: '1.5 < x0 <= 2.5'"]
    assert reasons[0].endswith("is missing from the model")


@routes
@pytest.mark.parametrize(("share", "status"), [(0.9e-6, "pass"), (1.1e-6, "fail")])
def test_the_verdict_turns_at_the_tolerance(share, status, enumerator):
    problem = seeded(max_efs=2)
    best = BruteForce(problem).solve(1.0, 1e-13)
    direction = np.random.default_rng(0).normal(size=len(best.model.weights))
    excess = objective(problem, 1.0, attrs.evolve(best.model, weights=best.model.weights + 1e-4 * direction))
    step = 1e-4 * np.sqrt(share / (excess / best.certificate.primal - 1))  # the objective is quadratic here
    model = attrs.evolve(best.model, weights=best.model.weights + step * direction)
    verdict = srfref.verify(problem, 1.0, model, enumerator=enumerator)
    assert verdict.status == status
    if status == "fail":
        assert objective(problem, 1.0, verdict.better) < objective(problem, 1.0, model) * (1 - 1e-6)


def test_a_failure_keeps_the_model_s_own_dual_point():
    problem = seeded(linear=False)
    verdict = srfref.verify(problem, 1.0, srfref.RuleModel(problem.y.mean()))
    residual = problem.y - problem.y.mean()
    np.testing.assert_allclose(verdict.theta, residual / np.abs(residual @ BruteForce(problem).matrix).max())


def skip_pairs(patch):
    admits = RuleSpace.admits
    patch.setattr(RuleSpace, "admits", lambda s, boxes, bits: admits(s, boxes, bits) & (s.features(boxes).sum(1) < 2))


def support_one_off(patch):
    init = RuleSpace.__init__
    patch.setattr(RuleSpace, "__init__", lambda s, X, w, c, k, least, *rest: init(s, X, w, c, k, least + 1, *rest))


def low_epsilon_norm(patch):
    """The fit believes that the dual point needs less scaling, and so stops early."""
    norms = sparse_group.epsilon_norms
    patch.setattr(sparse_group, "epsilon_norms", lambda *arguments: 0.9 * norms(*arguments))


@pytest.mark.filterwarnings("ignore::srfref.ConvergenceWarning")
@pytest.mark.parametrize("rows", [judges.QUICK_ROWS, {}], ids=["exact", "independent"])
@pytest.mark.parametrize(
    ("fault", "name", "ratio"),
    [
        (skip_pairs, "two_sided-squared-0", 0.1),
        (support_one_off, "support_edge-squared-1", 0.05),
        (low_epsilon_norm, "group_copies-squared-0", 0.95),
    ],
)
def test_a_fault_in_the_fit_does_not_fool_verify(fault, name, ratio, rows, monkeypatch):
    problem = changed(cases.unsolved(name).problem, linear=False)
    lam = ratio * srfref.lambda_max(problem)
    right = srfref.fit(problem, lam).model
    fault(monkeypatch)
    monkeypatch.setattr(judges, "QUICK_ROWS", rows)
    problem = changed(problem)
    wrong = srfref.RuleModel(problem.y.mean()) if fault is low_epsilon_norm else srfref.fit(problem, lam).model
    assert srfref.verify(problem, lam, wrong, enumerator="grid").certified
    verdict = srfref.verify(problem, lam, wrong)
    assert (verdict.status, verdict.method) == ("fail", "exact" if rows else "independent")
    assert srfref.verify(problem, lam, right).certified


def test_the_method_is_the_most_independent_that_is_quick(monkeypatch):
    def method(problem):
        verdict = srfref.verify(problem, 1.0, srfref.fit(problem, 1.0).model)
        assert verdict.certified
        return verdict.method

    assert [method(seeded()), method(seeded(loss="huber"))] == ["exact", "independent"]
    assert method(seeded(penalty="elastic_net", monotone=[-1, 0, 1])) == "independent"
    monkeypatch.setattr(judges, "QUICK_SEARCH", 1000)
    assert method(seeded()) == "shared"


def test_undecided_is_neither_pass_nor_fail(tmp_path, capsys):
    problem = seeded()
    model = srfref.fit(problem, 1.0, tol=1e-10).model
    rough = attrs.evolve(model, weights=model.weights * (1 - 1e-4))
    verdict = srfref.verify(problem, 1.0, rough, time_limit=0)
    assert (verdict.status, verdict.certified, verdict.better) == ("undecided", False, None)
    assert "0 s ran out" in verdict.reasons[0]
    assert srfref.verify(
        problem, 1.0, rough, time_limit=0, theta=BruteForce(problem).solve(1.0).certificate.theta
    ).certified
    write_case(tmp_path / "a.problem.json", Case(problem, 1.0))
    write_answer(tmp_path / "a.answer.json", Answer(rough))
    assert main(["verify", str(tmp_path), "--time-limit", "0"]) == 2
    assert capsys.readouterr().out.endswith("0 pass, 0 fail, 1 undecided, 0 unreadable, 0 skipped\n")
    assert main(["verify", str(tmp_path), "--time-limit", "0", "--json"]) == 2
    assert json.loads(capsys.readouterr().out)["version"] == 2
    assert main(["verify", str(tmp_path)]) == 0


@routes
def test_monotone_constraints(enumerator):
    free, problem = seeded(max_efs=2), seeded(max_efs=2, monotone=[-1, 0, -1])
    best = BruteForce(problem).solve(0.5)
    assert srfref.verify(problem, 0.5, best.model, enumerator=enumerator).certified
    assert srfref.verify(free, 0.5, best.model, enumerator=enumerator).status == "fail"
    verdict = srfref.verify(problem, 0.5, BruteForce(free).solve(0.5).model, enumerator=enumerator)
    assert (verdict.status, verdict.in_space) == ("fail", False)
    assert all("monotone" in reason for reason in verdict.reasons)
    assert srfref.audit(problem, 0.5, best.active, enumerator=enumerator) == []
    lost = srfref.audit(problem, 0.5, [], enumerator=enumerator)
    assert {entry.rule for entry in lost} == set(best.active)


@routes
def test_a_one_sided_penalty(enumerator):
    class NonNegative(srfref.penalties.L1):
        def domain(self, terms):
            return np.zeros(len(terms)), np.full(len(terms), np.inf)

    problem = seeded(max_efs=2, penalty=NonNegative())
    best = BruteForce(problem).solve(0.5).model
    assert min(best.weights) > 0
    assert srfref.verify(problem, 0.5, best, enumerator=enumerator).certified
    free = BruteForce(seeded(max_efs=2)).solve(0.5).model
    assert "the penalty forbids" in srfref.verify(problem, 0.5, free, enumerator=enumerator).reasons[0]


@routes
def test_audit_tells_lost_rules_from_near_misses(enumerator):
    """At this lambda the two rules are active; a little above lambda_max they score just under their threshold."""
    problem = srfref.Problem([[0], [1]], [0, 4], linear=False)
    for lam, lost, undecided in [(1.99, 2, 0), (2 * (1 + 3e-8), 0, 2), (2.001, 0, 0)]:
        found = srfref.audit(problem, lam, [], enumerator=enumerator)
        assert (len(found), len(found.undecided)) == (lost, undecided)


def test_audit_accepts_a_sharp_screening_of_many_rows():
    problem = seeded(n=3000, d=4, max_efs=2, discretizer="quantile:m=5")
    lam = 0.005 * srfref.lambda_max(problem)
    brute, theta = BruteForce(problem), srfref.fit(problem, lam, tol=1e-12).certificate.theta
    kept = [rule for rule, ratio in zip(brute.rules, brute.rule_ratios(theta), strict=True) if ratio > 1 - 1e-7]
    found = srfref.audit(problem, lam, kept, strict=True)
    assert (found, found.undecided) == ([], [])
    assert [entry.rule for entry in srfref.audit(problem, lam, kept[1:], strict=True)] == kept[:1]


def test_audit_does_not_call_a_screening_safe_without_an_optimum(monkeypatch):
    with pytest.raises(TimeoutError):
        srfref.audit(seeded(), 1.0, [], time_limit=0)
    monkeypatch.setattr(Witnesses, "improve", lambda self, tol: iter(()))
    with pytest.raises(ArithmeticError, match="cannot audit"):
        srfref.audit(seeded(), 1.0, [])


def test_problems_and_verdicts_of_version_2(tmp_path, capsys):
    """The data falls and the model may not, so the mean is optimal."""
    sample = SAMPLES / "v2" / "v2.problem.json"
    problem = read_case(sample).problem
    assert (problem.monotone.tolist(), problem.names, problem.column_of.tolist()) == ([1, 1], ("age",), [0, 0])
    write_case(tmp_path / "again.json", read_case(sample))
    assert (tmp_path / "again.json").read_text() == sample.read_text()
    jsonschema.validate(json.loads(sample.read_text()), json.loads((SCHEMAS / "problem-2.schema.json").read_text()))
    write_answer(tmp_path / "v2.answer.json", Answer(srfref.RuleModel(2.0)))
    assert main(["verify", str(sample), str(tmp_path), "--exact", "--json"]) == 0
    expected = json.loads((sample.parent / "v2.verdicts.json").read_text())
    expected["results"][0]["relative_gap"] = pytest.approx(0, abs=1e-15)
    assert json.loads(capsys.readouterr().out) == expected
    (tmp_path / "again.json").write_text(sample.read_text().replace('"version": 2', '"version": 1'))
    with pytest.raises(FormatError, match="monotone is not a known key"):
        read_case(tmp_path / "again.json")


@pytest.mark.parametrize(("penalty", "version"), [("l1", 1), ("elastic_net", 2)])
def test_names_are_saved_if_the_penalty_may_read_them(penalty, version, tmp_path):
    write_case(tmp_path / "p.json", Case(seeded(penalty=penalty, names=["a", "b", "c"]), 1.0))
    assert json.loads((tmp_path / "p.json").read_text())["version"] == version
    assert (read_case(tmp_path / "p.json").problem.names == ("a", "b", "c")) == (version == 2)
