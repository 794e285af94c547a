"""Offsets, several columns of y, joint losses and infinite thresholds: in brute force, verdicts, audits and files."""

import json
from pathlib import Path

import attrs
import cvxpy as cp
import jsonschema
import numpy as np
import pytest
from generators import LOSSES, seeded

import srfref
from srfref.cli import main
from srfref.core.risk import Risk
from srfref.oracle import BruteForce, Case, FormatError, judges, read_case, write_case
from srfref.oracle.variants import changed, with_features, with_rows
from srfref.penalties import L1, SparseGroup, WithinGroups

SAMPLES, SCHEMAS = Path(__file__).parents[1] / "samples" / "v3", Path(srfref.oracle.__file__).parent / "schemas"
N, LAMBDA = 20, 0.5
OFFSET, WEIGHTS = np.cos(np.arange(N)), np.arange(N) % 4 * 0.5 + (np.arange(N) % 4 > 0)
TIMES = np.c_[np.ceil(np.exp(-seeded(n=N, d=2).y) * 8), np.arange(N) % 5 > 0]


class Trials(srfref.losses.Loss):
    target_columns = {"successes": "nonnegative", "trials": "positive"}  # noqa: RUF012
    link = "logit"

    def value(self, y, f):
        return y[:, 1] * np.logaddexp(0, f) - y[:, 0] * f

    def derivative(self, y, f):
        return y[:, 1] / (1 + np.exp(-f)) - y[:, 0]

    def second_derivative(self, y, f):
        return y[:, 1] / (2 + 2 * np.cosh(f))


@attrs.frozen
class Priced(L1):
    """Its value and prox cannot handle an infinite threshold, and need not."""

    prices: tuple = attrs.field(default=(0.0, np.inf), converter=tuple)

    def thresholds(self, terms):
        return 1 + sum(np.where(terms.uses(f"x{j}"), price, 0.0) for j, price in enumerate(self.prices))

    def value(self, weights, terms):
        return float(self.thresholds(terms) @ np.abs(weights))


def variant(loss="squared", **changes):
    return changed(seeded(n=N, d=2, loss=loss if loss in LOSSES else "squared"), loss=loss, **changes)


PROBLEMS = {
    **{loss: variant(loss, offset=OFFSET, sample_weight=WEIGHTS) for loss in LOSSES},
    "trials": variant(Trials(), y=np.c_[TIMES[:, 0] % 4, np.full(N, 3)], offset=OFFSET),
    "cox": variant("cox:ties=breslow", y=TIMES, offset=OFFSET, sample_weight=WEIGHTS),
    "within groups": variant(penalty=WithinGroups(SparseGroup(), [[0], [1]])),
    "priced": variant(penalty=Priced()),
}


def cvxpy_optimum(name):
    problem, rules = PROBLEMS[name], BruteForce(variant()).rules
    rules = [r for r in rules if {"within groups": len(r.features) == 1, "priced": r.features == (0,)}.get(name, True)]
    X, y, w = (values[problem.kept] for values in (problem.X, problem.y, problem.sample_weight))
    linear = X[:, :1] if name == "priced" else X
    u, v = cp.Variable(len(rules)), cp.Variable(linear.shape[1])
    f = cp.Variable() + linear @ v + np.array([rule.holds(X) for rule in rules], dtype=float).T @ u
    f += 0 if problem.offset is None else problem.offset[problem.kept]
    penalty = cp.norm1(u) + cp.norm1(v)
    if name == "within groups":
        groups = (np.array([rule.features == (j,) for rule in rules]) for j in (0, 1))
        penalty = 0.8 * penalty + 0.2 * sum(cp.norm2(u[group]) for group in groups)
    if name == "cox":
        at_risk = (y[:, 0] >= time for time in y[:, 0])
        losses = cp.multiply(y[:, 1], cp.hstack([cp.log_sum_exp(f[rows] + np.log(w[rows])) for rows in at_risk]) - f)
    elif name == "trials":
        losses = cp.multiply(y[:, 1], cp.logistic(f)) - cp.multiply(y[:, 0], f)
    elif name == "logistic":
        losses = cp.logistic(-cp.multiply(y, f))
    else:
        losses = cp.square(cp.pos(1 - cp.multiply(y, f))) if name == "squared_hinge" else cp.square(y - f) / 2
    return cp.Problem(cp.Minimize(w @ losses + LAMBDA * penalty)).solve(cp.CLARABEL)


@pytest.mark.parametrize("name", PROBLEMS)
def test_brute_force_verdicts_and_audits(name):
    problem = PROBLEMS[name]
    best = BruteForce(problem).solve(LAMBDA, 1e-10)
    assert best.certificate.certified
    assert best.certificate.primal == pytest.approx(cvxpy_optimum(name), rel=1e-6)
    shrunk = attrs.evolve(best.model, weights=best.model.weights / 2)
    for enumerator in ("auto", "grid", "brute_force"):
        verdict = srfref.verify(problem, LAMBDA, best.model, enumerator=enumerator)
        assert (verdict.status, verdict.primal) == ("pass", pytest.approx(best.certificate.primal))
        verdict = srfref.verify(problem, LAMBDA, shrunk, enumerator=enumerator, theta=best.certificate.theta / 2)
        assert (verdict.status, verdict.dual <= best.certificate.primal) == ("fail", True)
    lost = srfref.audit(problem, LAMBDA, best.model.rules[1:], strict=True)
    assert best.model.rules[0] in {entry.rule for entry in lost}
    assert lost.method == ("exact" if name in (*LOSSES, "within groups") else "independent")
    assert srfref.audit(problem, LAMBDA, best.active) == []


@pytest.mark.parametrize("name", ["within groups", "priced"])
def test_a_forbidden_term_is_named(name):
    model = srfref.RuleModel(0.0, [], [srfref.Rule([cuts[0] for cuts in variant().cuts], [np.inf] * 2)], [1e-9])
    verdict = srfref.verify(PROBLEMS[name], LAMBDA, model)
    assert (verdict.status, verdict.in_space) == ("fail", False)
    assert "an infinite threshold forbids the rule" in verdict.reasons[0]


def test_with_every_rule_forbidden_the_linear_terms_remain():
    problem = variant(penalty=WithinGroups(L1(), []))
    model = BruteForce(problem).solve(LAMBDA).model
    assert (len(model.rules), srfref.verify(problem, LAMBDA, model).status) == (0, "pass")
    assert srfref.audit(problem, LAMBDA, []) == []


def test_a_fit_that_loses_the_offset_does_not_fool_verify(monkeypatch):
    problem = PROBLEMS["logistic"]
    wrong = srfref.fit(changed(problem, offset=None), LAMBDA).model
    monkeypatch.setattr(Risk, "with_offset", lambda self, f: f)
    monkeypatch.setattr(judges, "QUICK_ROWS", {})
    verdict = srfref.verify(problem, LAMBDA, wrong)
    assert (verdict.status, verdict.method) == ("fail", "independent")


def test_a_constant_target_is_one_less_its_offset():
    problem = srfref.Problem([[0], [1]], [3, 3], offset=[0, 4], linear=False)
    assert len(srfref.audit(problem, 1.0, [])) == 2
    assert srfref.verify(changed(problem, y=[3, 7]), 1.0, srfref.RuleModel(3 + 1e-14)).certified


def test_a_huge_offset_costs_no_digits():
    far = 2.0**40 * np.arange(4)
    problem = srfref.Problem([[0], [0], [1], [1]], far + np.array([0, 1, 4, 5]), offset=far, linear=False)
    assert len(srfref.audit(problem, 0.3, [])) == 2


def test_cox_with_nothing_to_compare_needs_no_rule():
    problem = srfref.Problem([[0], [1], [2]], [[1, 0], [2, 0], [3, 1]], "cox")
    assert (srfref.verify(problem, 1.0, srfref.RuleModel()).status, srfref.audit(problem, 1.0, [])) == ("pass", [])


def test_shrinking_keeps_offsets_and_groups():
    assert with_rows(PROBLEMS["cox"], np.arange(1, 4)).offset.tolist() == OFFSET[1:4].tolist()
    problem = with_features(variant(penalty=WithinGroups(L1(), [[1]])), np.array([0]))
    assert BruteForce(problem).rules == []


@pytest.mark.parametrize("name", ["offset", "cox"])
def test_problems_of_version_3(name, tmp_path, capsys):
    """Both optima have closed forms. The samples' tags give them."""
    sample, copy = SAMPLES / f"{name}.problem.json", tmp_path / "copy.json"
    jsonschema.validate(json.loads(sample.read_text()), json.loads((SCHEMAS / "problem-3.schema.json").read_text()))
    write_case(copy, read_case(sample))
    assert copy.read_text().replace('"ties": "breslow"', "") == sample.read_text()
    assert main(["verify", str(sample), "--json"]) == 0
    objective = json.loads(capsys.readouterr().out)["results"][0]["objective"]
    assert objective == pytest.approx({"offset": 3.0, "cox": np.log(4 / 3) + np.log(3) / 4}[name])
    copy.write_text(sample.read_text().replace('"version": 3', '"version": 2'))
    with pytest.raises(FormatError, match=r"not a known key|y must hold numbers only"):
        read_case(copy)


def test_version_3_is_written_only_where_needed(tmp_path, register):
    class Plugin:
        @srfref.hookimpl
        def srfref_penalties(self):
            return {"priced": Priced}

    register(Plugin())
    nested = WithinGroups(WithinGroups(L1(), [[0, 1]]), [[0], [1]])
    for changes, version, penalty in [
        ({"offset": np.zeros(N)}, 1, L1()),
        ({"penalty": Priced(prices=(0, 1))}, 1, Priced(prices=(0, 1))),
        ({"penalty": Priced()}, 3, Priced()),
        ({"penalty": nested}, 3, WithinGroups(L1(), [[0], [1]])),
    ]:
        write_case(path := tmp_path / "p.json", Case(variant(**changes), 1.0))
        assert (json.loads(path.read_text())["version"], read_case(path).problem.penalty) == (version, penalty)


def two_events():
    """The objective is log(1 + exp(-w)) + lambda w, for the weight w of the rule that holds on the first row."""
    return srfref.Problem([[1], [0]], [[1, 1], [2, 1]], srfref.losses.Cox(), linear=False), srfref.Rule([0.5], [np.inf])


@pytest.mark.parametrize("intercept", [1e14, 1e17])
def test_a_huge_intercept_excuses_no_cox_model(intercept):
    problem, rule = two_events()
    assert not srfref.verify(problem, 0.1, srfref.RuleModel(intercept, rules=[rule], weights=[2.0])).certified


@pytest.mark.parametrize("lam", [1e-3, 1e-10, 1e-12])
def test_the_cox_optimum_never_fails_for_rounding(lam):
    problem, rule = two_events()
    verdict = srfref.verify(problem, lam, srfref.RuleModel(rules=[rule], weights=[np.log((1 - lam) / lam)]))
    assert verdict.status == ("pass" if lam == 1e-3 else "undecided")


def test_a_huge_offset_makes_no_target_constant():
    problem = srfref.Problem([[0], [1], [2], [3]], [0, 0, 4, 4], offset=np.full(4, -1e17))
    assert not srfref.verify(problem, 1.0, srfref.RuleModel(1e17 + 5e4)).certified


def test_weights_that_cancel_hide_no_forbidden_rule():
    problem = srfref.Problem([[0], [1], [2], [3]], [0, 0, 4, 4], discretizer=srfref.discretizers.Given([[0.5]]))
    model = srfref.RuleModel(rules=[srfref.Rule([1.5], [np.inf])] * 3, weights=[1e17, 3, -1e17])
    assert not srfref.verify(problem, 1.0, model).in_space
