import os
import subprocess
import sys
from importlib import metadata

import numpy as np
import pytest
from generators import seeded
from srfref_extras import ElasticNet, Huber, Poisson

import srfref
from srfref.cli import main
from srfref.oracle import BruteForce
from srfref.oracle.problem_files import Case, read_case, write_case
from srfref.testing import ConformanceError, check, outcomes


def plugin(**hooks):
    methods = {name: staticmethod(srfref.hookimpl(lambda offered=offered: offered)) for name, offered in hooks.items()}
    return type("Plugin", (), methods)()


def test_the_example_comes_through_its_entry_point(capsys):
    assert "srfref_extras" in [entry.value for entry in metadata.entry_points(group="srfref")]
    assert main(["plugins"]) == 0
    rows = [line.split()[:4] for line in capsys.readouterr().out.splitlines()]
    assert ["loss", "huber", "srfref-extras", "delta=1.0"] in rows
    assert ["penalty", "l1", "srfref", "length_cost=0.0,standardize=False"] in rows
    assert seeded(loss="huber:delta=0.5").loss == srfref.plugins.create("loss", "huber", delta=0.5) == Huber(0.5)


@pytest.mark.parametrize("strategy", ["working_set", "safe_screening"])
@pytest.mark.parametrize(
    ("loss", "penalty"), [("huber:delta=0.3", "l1"), ("logistic", "elastic_net"), ("huber", "elastic_net")]
)
def test_plugins_get_screening_and_certificates(loss, penalty, strategy):
    problem = seeded(loss=loss, penalty=penalty)
    brute, path = (BruteForce(problem), srfref.fit_path(problem, n_lambdas=10, min_ratio=0.1, strategy=strategy))
    assert path[0].model.n_terms == 0 < path[1].model.n_terms
    assert path[1].counts.candidates < len(brute.rules)
    assert path[-1].certificate.primal == pytest.approx(brute.solve(path[-1].lam).certificate.primal, rel=1e-6)


def test_the_example_elastic_net_is_scikit_learn_s():
    from sklearn.linear_model import ElasticNet as Peer

    problem = seeded(penalty="elastic_net:l1_ratio=0.7")
    Z = BruteForce(problem).Z
    expected = Peer(alpha=1 / 30, l1_ratio=0.7, tol=1e-12, max_iter=10**5).fit(Z, problem.y).predict(Z)
    np.testing.assert_allclose(srfref.fit(problem, 1.0, 1e-12).model.decision_function(problem.X), expected, atol=1e-5)


@pytest.mark.parametrize("loss", ["poisson", "poisson_deviance"])
def test_poisson_is_certified_but_not_screened(loss):
    X = seeded().X
    problem = srfref.Problem(X, np.random.default_rng(0).poisson(np.exp(X[:, 0])), loss, discretizer="quantile:m=3")
    solution = srfref.fit(problem, 1.0)
    assert solution.certificate.primal == pytest.approx(BruteForce(problem).solve(1.0).certificate.primal, rel=1e-6)
    assert srfref.audit(problem, 1.0, [])
    with pytest.raises(ValueError, match=r"no global smoothness constant.*working_set"):
        srfref.fit(problem, 1.0, strategy="safe_screening")


def test_all_six_kinds_can_be_registered_in_code(register):
    built = []

    def noting(cls):
        return {"mine": lambda **parameters: built.append(cls) or cls(**parameters)}

    register(
        plugin(
            srfref_losses=noting(Huber),
            srfref_penalties=noting(ElasticNet),
            srfref_discretizers=noting(srfref.discretizers.Quantile),
            srfref_bounds=noting(srfref.screening.Paper),
            srfref_enumerators=noting(srfref.enumerators.Tree),
            srfref_solvers=noting(srfref.solvers.ProximalGradient),
        )
    )
    problem = seeded(loss="mine", penalty="mine", discretizer="mine:m=2")
    assert srfref.fit(problem, 2.0, bound="mine", enumerator="mine", solver="mine").certificate.certified
    assert len(set(built)) == 6


def test_a_clash_names_both_packages(register, capsys):
    register(plugin(srfref_losses={"huber": srfref.losses.Squared}), "rival")
    with pytest.raises(ValueError, match="both srfref-extras and rival"):
        seeded(loss="huber")
    assert seeded(loss="srfref-extras/huber").loss == Huber()
    main(["plugins"])
    assert "name clash: the loss 'huber' comes from srfref-extras and rival" in capsys.readouterr().out


def test_a_misspelt_hook_is_refused():
    with pytest.raises(Exception, match="srfref_loses"):
        srfref.plugins.register(plugin(srfref_loses={"x": Huber}))
    assert "x" not in [component.name for component in srfref.plugins.components()]


def test_a_broken_plugin_is_reported_and_stops_nothing(tmp_path):
    info = tmp_path / "broken-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: broken\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[srfref]\nbroken = broken_module\n")
    (tmp_path / "broken_module.py").write_text("import absent_dependency")
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    result = subprocess.run(
        [sys.executable, "-m", "srfref", "plugins"], env=environment, capture_output=True, text=True, check=True
    )
    assert "failed to load: broken: ModuleNotFoundError" in result.stdout
    assert "huber" in result.stdout


def test_thresholds_may_depend_on_which_features_a_rule_uses():
    class DearFirstFeature(srfref.penalties.L1):
        def thresholds(self, terms):
            return 1.0 + 2.0 * terms.features[:, 0] + 0.1 * terms.features[:, 1]

    assert "mSS safety" in check(DearFirstFeature())


TESTED_ON_A_PROBLEM = ("gamma_deviance", "probit", "nonnegative_lasso", "column_prices", "best_splits")


@pytest.mark.parametrize(
    "component",
    [c for c in srfref.plugins.components() if c.name not in TESTED_ON_A_PROBLEM],
    ids=lambda c: f"{c.kind}-{c.origin}-{c.name}",
)
def test_every_component_conforms(component):
    parameters = ":cuts=[[1],[]]" if component.name == "given" else ""
    assert check(f"{component.origin}/{component.name}{parameters}", component.kind)


class WrongGamma(Huber):
    gamma = 2.0


class WrongConjugate(Huber):
    def conjugate(self, y, v):
        return super().conjugate(y, v) + v**2 / 100


class ConjugateWithoutDomain(Huber):
    def conjugate(self, y, v):
        return v * (v / 2 + y)


class WrongDerivative(Huber):
    def derivative(self, y, f):
        return np.tanh(f - y)


class WrongProx(ElasticNet):
    def prox(self, values, steps, terms):
        return srfref.penalties.soft_threshold(values, steps * self.l1_ratio)


class ThresholdTooHigh(ElasticNet):
    def thresholds(self, terms):
        return 1.01 * super().thresholds(terms)


class NoPenaltyConjugate(ElasticNet):
    def conjugate(self, scores, terms):
        return 0.0


class SkipsRules(srfref.enumerators.Tree):
    def prepare(self, problem):
        scan = super().prepare(problem)
        return lambda screen: (boxes[boxes[:, 0, 0] == 0] for boxes in scan(screen))


class SmallRadius(srfref.screening.Paper):
    def radius(self, gap, lam, gamma):
        return 0.9 * super().radius(gap, lam, gamma)


class Idle(srfref.solvers.Solver):
    def solve(self, task, start, goal):
        return start


@pytest.mark.parametrize(
    ("component", "message"),
    [
        (WrongGamma(), r"smoothness \(gamma\): y = 0, f = 0, curvature = 1, one over gamma = 0.5"),
        (WrongConjugate(), "Fenchel-Young equality: y = "),
        (ConjugateWithoutDomain(), "Fenchel-Young inequality: y = "),
        (WrongDerivative(), "first derivative: y = "),
        (WrongProx(), r"prox optimality: terms = \([^,]*\), values = "),
        (ThresholdTooHigh(), r"threshold promise: terms = \([^,]*\), scores = "),
        (NoPenaltyConjugate(), "Fenchel-Young equality: terms = "),
        (SkipsRules(), "finds every rule: 'x0 > "),
        (SmallRadius(), "bounds dominate: radius"),
        (Idle(), "optimum matches brute force: working_set reaches"),
    ],
    ids=lambda value: type(value).__name__,
)
def test_the_kit_names_the_broken_property(component, message):
    with pytest.raises(ConformanceError, match=message):
        check(component)


def test_check_on_the_command_line(register, capsys):
    register(plugin(srfref_losses={"wrong": WrongGamma}))
    assert main(["check", "wrong"]) == 1
    assert "FAIL  smoothness (gamma)" in capsys.readouterr().out
    assert main(["check", "quantile:m=3"]) == 0
    assert [o.property for o in outcomes("wrong") if o.counterexample] == ["smoothness (gamma)"]


def test_a_built_in_name_cannot_be_taken_over(register):
    register(plugin(srfref_losses={"squared": Huber}), "rival")
    with pytest.warns(srfref.plugins.PluginWarning, match="both srfref and rival"):
        assert srfref.Problem([[0]], [0]).loss == srfref.losses.Squared()
    assert seeded(loss="rival/squared").loss == Huber()


def test_a_problem_file_keeps_a_plugin_s_loss_apart_from_a_built_in_one_of_that_name(tmp_path, register):
    register(plugin(srfref_losses={"poisson": Poisson}), "rival")
    write_case(path := tmp_path / "p.json", Case(srfref.Problem([[0], [1]], [1, 2], srfref.losses.Poisson()), 1.0))
    assert read_case(path).problem.loss == srfref.losses.Poisson()
    path.write_text(path.read_text().replace("srfref/poisson", "poisson"))
    assert read_case(path).problem.loss == Poisson()


def test_a_component_whose_name_is_taken_is_described_with_its_package(register):
    class Mine(Huber):
        pass

    register(plugin(srfref_losses={"squared": Mine}), "rival")
    assert srfref.plugins.describe("loss", Mine(2.0)) == ("rival/squared", {"delta": 2.0})
    assert srfref.plugins.describe("loss", srfref.losses.Squared()) == ("squared", {})


def test_an_unknown_name_comes_with_the_remedy_for_worker_processes():
    with pytest.raises(ValueError, match=r"install the plugin, or pass the object.*other processes"):
        seeded(loss="registered_elsewhere")


def test_a_plugin_without_hooks_is_refused():
    with pytest.raises(ValueError, match="hookimpl"):
        srfref.plugins.register(object())


def test_a_dual_above_the_primal_is_no_certificate():
    class LowConjugate(Huber):
        def conjugate(self, y, v):
            return super().conjugate(y, v) - 1.0

    with pytest.warns(srfref.ConvergenceWarning, match="srfref check"):
        assert not srfref.fit(seeded(loss=LowConjugate()), 1.0).certificate.certified
