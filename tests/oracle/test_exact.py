"""The exact checker, against brute force and against plain fractions."""

import ast
import json
import shutil
import subprocess
import sys
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import attrs
import numpy as np
import pytest
from generators import LOSSES, objective, seeded

import srfref
from srfref.cli import main
from srfref.oracle import Answer, BruteForce, Case, exact, write_answer, write_case
from srfref.oracle.answer_files import model_json
from srfref.oracle.problem_files import problem_json
from srfref.oracle.suite.filters import Filters
from srfref.oracle.suite.fresh import fresh


def checker_of(problem, lam):
    return exact.Checker(problem_json(problem, lam))


def test_the_file_stands_alone():
    source = Path(exact.__file__).read_text()
    nodes = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Import | ast.ImportFrom)]
    modules = {getattr(node, "module", None) or node.names[0].name for node in nodes}
    assert {name.partition(".")[0] for name in modules} - set(sys.stdlib_module_names) == {"numpy"}


@pytest.mark.parametrize("monotone", [False, True])
def test_search_and_bounds_agree_with_brute_force(monotone):
    rng = np.random.default_rng(0)
    for _, case in fresh(1, "small", 36, Filters(), monotone):
        problem, lam = case.problem, case.lam
        brute, checker = BruteForce(problem), checker_of(problem, lam)
        theta = brute.risk.residual(rng.normal(size=len(brute.y)) * brute.y.std() / 4 + brute.y.mean()) / lam
        whole = exact.integers(theta)[0]
        assert whole.sum() == 0
        scores = whole @ brute.matrix.astype(np.int64)
        scores = scores[scores * brute.signs[len(brute.linear) :] >= 0]
        floor = int(np.abs(whole).max())
        found = [score for *_, batch in checker.space.search(whole, lambda _, floor=floor: floor) for score in batch]
        assert sorted(found) == sorted(scores[np.abs(scores) > floor])
        assert float(checker.dual(theta)[0]) == pytest.approx(brute.dual(lam, theta)[0], rel=1e-8)
        model = brute.solve(lam, max_steps=10).model
        f, penalty, outside = checker.read(model_json(model))
        assert not outside
        assert [float(end) for end in checker.primal(f, penalty)] == pytest.approx([objective(problem, lam, model)] * 2)


@pytest.mark.parametrize("penalty", ["l1:length_cost=0.1", "sparse_group:tau_rule=0.3"])
def test_the_dual_point_is_feasible_in_fractions_and_its_value_is_not_overstated(penalty):
    weights = np.arange(1, 13) / 7
    problem, lam = seeded(n=12, d=2, penalty=penalty, sample_weight=weights), 0.3
    brute = BruteForce(problem)
    bound, theta = checker_of(problem, lam).dual(srfref.fit(problem, lam).certificate.theta * (1 + 1e-15))
    theta, fractions = np.array([Fraction(t) for t in theta]), np.frompyfunc(Fraction, 1, 1)
    assert theta.sum() == 0
    scores, sets = np.abs(theta @ fractions(brute.matrix)), [rule.features for rule in brute.rules]
    if penalty.startswith("l1"):
        loads = [score / (1 + Fraction(0.1) * (len(s) - 1)) for score, s in zip(scores, sets, strict=True)]
    else:
        excess = np.maximum(scores - Fraction(0.3), 0) ** 2
        loads = [excess[[s == group for s in sets]].sum() / (1 - Fraction(0.3)) ** 2 for group in set(sets)]
    loads += list(np.abs(theta @ fractions(problem.X)) / Fraction(getattr(problem.penalty, "tau_linear", 1)))
    assert 1 - 1e-12 < max(loads) <= 1
    r = Fraction(lam) * theta
    assert 0 <= r @ fractions(problem.y) - (r * r / fractions(weights)).sum() / 2 - Fraction(bound) < 1e-25


def test_logarithms_are_rounded_outwards():
    """With no term and two opposite labels, the optimum is 2 log 2."""
    problem = srfref.Problem([[0], [0]], [1, -1], "logistic")
    checker, optimum = checker_of(problem, 1.0), Decimal("1.3862943611198906188344642429163531361510002687205")
    low, high = checker.primal(*checker.read(model_json(srfref.RuleModel()))[:2])
    dual = checker.dual(np.array([0.5, -0.5]))[0]
    assert max(low, dual) < optimum < high
    assert high - min(low, dual) < 1e-24


def test_it_resolves_gaps_that_floats_cannot():
    """The optimum has the intercept 1 and the weight 2, and moving the intercept by e costs e^2."""
    problem, rule = srfref.Problem([[0], [1]], [0, 4], linear=False), srfref.Rule([0.5], [np.inf])
    checker = checker_of(problem, 1.0)
    primal = checker.primal(*checker.read(model_json(srfref.RuleModel(1 + 2.0**-35, [], [rule], [2.0])))[:2])[1]
    assert float(primal - checker.dual(np.array([-1.0, 1.0]))[0]) == pytest.approx(2.0**-70, rel=1e-6, abs=0)


def test_any_number_of_features_in_a_rule():
    rng = np.random.default_rng(0)
    X = rng.integers(0, 2, (60, 12)).astype(float)
    X[:6], X[6:18] = 1, 1 - np.eye(12)
    problem = srfref.Problem(X, 5.0 * X.all(axis=1), max_efs=None, linear=False)
    model = srfref.fit(problem, 5.0).model
    assert max(len(rule.features) for rule in model.rules) == 12
    assert srfref.verify(problem, 5.0, model, exact=True).certified
    shorter = srfref.fit(srfref.Problem(X, problem.y, max_efs=11, linear=False), 5.0).model
    assert srfref.verify(problem, 5.0, shorter, exact=True).status == "fail"


@pytest.mark.parametrize("loss", LOSSES)
def test_a_copy_runs_as_a_script(loss, tmp_path, capsys):
    problem = seeded(loss=loss, penalty="sparse_group", min_support=4, monotone=[1, 0, 0])
    model, paths = srfref.fit(problem, 1.0, tol=1e-9).model, [str(tmp_path / "p.json"), str(tmp_path / "a.json")]
    write_case(paths[0], Case(problem, 1.0))
    falling, off_cut = srfref.Rule([problem.cuts[0][0], -np.inf, -np.inf], [np.inf] * 3), srfref.Rule([-9] * 3, [9] * 3)
    for other, message in [
        (attrs.evolve(model, weights=model.weights * 0.99), "not optimal"),
        (srfref.RuleModel(0, [], [falling], [-1e-9]), "does not allow"),
        (srfref.RuleModel(0, [], [off_cut], [1e-9]), "does not allow"),
        (srfref.RuleModel(0, [-1e-9, 0, 0]), "does not allow"),
    ]:
        write_answer(paths[1], Answer(other))
        assert exact.main(*paths) == 1
        assert message in capsys.readouterr().out
    write_answer(paths[1], Answer(model))
    assert main(["verify", *paths, "--exact", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["results"][0]["method"] == "exact"
    script = shutil.copy(exact.__file__, tmp_path)
    result = subprocess.run([sys.executable, "-I", script, *paths], capture_output=True, text=True, check=False)
    assert (result.returncode, result.stdout.splitlines()[-1]) == (0, "proved")


@pytest.mark.parametrize(("key", "name"), [("loss", "huber"), ("penalty", "elastic_net")])
def test_other_components_are_refused_by_name(key, name):
    with pytest.raises(ValueError, match=f"cannot check the {key} '{name}'"):
        srfref.verify(seeded(**{key: name}), 1.0, srfref.RuleModel(), exact=True)


def test_a_subclass_or_an_unknown_key_is_refused():
    class Halved(srfref.penalties.L1):
        def thresholds(self, terms):
            return np.full(len(terms), 0.5)

    with pytest.raises(ValueError, match="Halved"):
        srfref.verify(seeded(penalty=Halved()), 1.0, srfref.RuleModel(), exact=True)
    with pytest.raises(ValueError, match="exposure"):
        exact.Checker(problem_json(seeded(), 1.0) | {"exposure": [1.0] * 30})
