"""The kit on components that need particular columns or targets, and on the user's own problem."""

import re
import warnings

import attrs
import numpy as np
import pytest
from generators import seeded
from scipy.special import expit
from srfref_extras import ColumnPrices, Gamma, Huber, NonNegativeLasso

import srfref
from srfref.cli import main
from srfref.discretizers import Discretizer
from srfref.enumerators import Enumerator, Grid, Tree, Want
from srfref.losses import Loss, Poisson, Squared
from srfref.oracle.problem_files import Case, write_case
from srfref.oracle.variants import changed
from srfref.penalties import L1, Penalty, Terms, soft_threshold
from srfref.screening import Paper
from srfref.solvers import ProximalNewton
from srfref.testing import ConformanceError, check, engine, state
from srfref.testing.kit import STAGES
from srfref.testing.subject import Subject


def priced(thresholds):
    return type("Priced", (L1,), {"thresholds": lambda self, terms: thresholds(terms)})()


def simple_failures(kind, component, problem=None):
    """The counterexamples to the properties that need no fit."""
    subject = Subject(kind, component, problem)
    with np.errstate(all="ignore"):
        return [example for examples in STAGES[kind][0].values() for example in examples(subject)]


@pytest.mark.parametrize(
    ("penalty", "width", "special"),
    [
        (priced(lambda terms: 1.0 + 2 * terms.features[:, 17]), 18, ["x17"]),
        (priced(lambda terms: terms.features @ np.array([1.0, 1, 1, 1, 3])), 5, ["x4"]),
        (priced(lambda terms: 1.0 + terms.uses("o'clock")), 3, ["o'clock"]),
        (priced(lambda terms: 1.0 + terms.features[:, terms.names.index("dose")]), 3, ["dose"]),
        (ColumnPrices(prices={"a": 1, "b": 0, "c": 0, "d": 0}), 4, ["a"]),
    ],
)
def test_the_kit_finds_the_columns_that_a_penalty_asks_for(penalty, width, special):
    subject = Subject("penalty", penalty)
    assert len(subject.names) == width
    assert [subject.names[j] for j in subject.special_columns] == special


def test_a_threshold_that_falls_when_a_late_feature_joins_is_caught():
    penalty = priced(lambda terms: 1 - 0.9 * (terms.features[:, 9:10].any(axis=1) & (terms.size > 1)))
    with pytest.raises(ConformanceError, match=r"threshold order: .*rule on x0 and x9.* falls when x0 joins"):
        check(penalty)


def test_a_fault_that_only_the_user_s_columns_show_is_caught_on_that_problem():
    def thresholds(terms):
        return 1 - 0.9 * (terms.features[:, np.char.endswith(terms.names, "_old")].any(axis=1) & (terms.size > 2))

    problem = seeded(d=4, names=["a", "b", "c", "d_old"])
    with pytest.raises(ConformanceError, match=r"threshold order: .*d_old.* falls when"):
        check(priced(thresholds), problem=problem)


class MCP(Penalty):
    separable = True

    def thresholds(self, terms):
        return np.ones(len(terms))

    def value(self, weights, terms):
        size = np.minimum(np.abs(weights), 3)
        return float((size - size**2 / 6).sum())

    def prox(self, values, steps, terms):
        return np.where(np.abs(values) > 3, values, soft_threshold(values, steps) / (1 - steps / 3))

    def feasible_scale(self, scores, terms):
        return float(np.abs(scores).max(initial=0))


class Cauchy(Loss):
    def value(self, y, f):
        return np.log1p((f - y) ** 2)

    def derivative(self, y, f):
        return 2 * (f - y) / (1 + (f - y) ** 2)

    def second_derivative(self, y, f):
        return 2 * (1 - (f - y) ** 2) / (1 + (f - y) ** 2) ** 2


@pytest.mark.parametrize("component", [MCP(), Cauchy()], ids=["MCP", "Cauchy"])
def test_the_kit_says_what_is_not_convex(component):
    with pytest.raises(ConformanceError, match=r"convexity: .* is not convex"):
        check(component)


@pytest.mark.parametrize("free", [0.0, 0.1234])
def test_the_kit_says_at_once_what_is_not_differentiable(free):
    class Pinball(Squared):
        gamma, conjugate = None, Loss.conjugate

        def value(self, y, f):
            return np.maximum(np.maximum(0.9 * (y - f - free), 0.1 * (f - y - free)), 0)

        def derivative(self, y, f):
            return 0.1 * (f > y + free) - 0.9 * (f < y - free)

        def second_derivative(self, y, f):
            return np.zeros(len(f))

    results = {outcome.property: outcome.counterexample for outcome in srfref.testing.outcomes(Pinball())}
    assert "not differentiable" in results["differentiability"]
    assert "optimum matches brute force" not in results
    assert simple_failures("loss", Huber(1e-3)) == []


def test_a_lasso_that_prices_a_late_column_and_is_one_sided_by_its_prox_alone_passes():
    class Positive(L1):
        def thresholds(self, terms):
            return 1.0 + 2 * terms.features[:, 7]

        def prox(self, values, steps, terms):
            return np.maximum(super().prox(values, steps, terms), 0.0)

    assert "optimum matches brute force" in check(Positive())


def test_a_one_sided_penalty_can_still_fail():
    class HalfScale(NonNegativeLasso):
        def feasible_scale(self, scores, terms):
            return super().feasible_scale(scores, terms) / 2

    with pytest.raises(ConformanceError, match="Fenchel-Young inequality"):
        check(HalfScale())


@pytest.mark.parametrize(
    ("penalty", "expected"),
    [
        (L1(), (-np.inf, np.inf)),
        (srfref.penalties.SparseGroup(), (-np.inf, np.inf)),
        (NonNegativeLasso(), (0, np.inf)),
        (type("Box", (L1,), {"prox": lambda _, x, s, t: np.clip(soft_threshold(x, s), -2, 5)})(), (-2, 5)),
        (type("Overflows", (L1,), {"prox": lambda _, x, s, t: x * np.exp(x**2) / np.exp(x**2)})(), (-np.inf, np.inf)),
    ],
)
def test_the_domain_is_read_off_the_prox(penalty, expected):
    lower, upper = penalty.domain(Terms.of(np.ones((2, 2), dtype=bool), np.arange(1)))
    assert set(zip(lower, upper, strict=True)) == {expected}


def test_the_kit_keeps_to_the_targets_that_a_loss_accepts():
    class AboveTwo(Gamma):
        targets = "nonnegative"

        def check_targets(self, y):
            if y.min() <= 2:
                raise ValueError("y must exceed 2")

        def value(self, y, f):
            assert y.min() > 2
            return super().value(y, f)

    assert "optimum matches brute force" in check(AboveTwo())


def test_targets_that_the_kit_cannot_guess_come_from_the_problem():
    class Years(Squared):
        def check_targets(self, y):
            if y.min() < 1900:
                raise ValueError("y must be a year")

    with pytest.raises(ConformanceError, match="give the kit a problem"):
        check(Years())
    assert simple_failures("loss", Years(), srfref.Problem([[0], [1], [2]], [1950, 2020, 1984])) == []


def test_a_fault_at_the_user_s_targets_is_caught_on_that_problem():
    class Capped(Poisson):
        def derivative(self, y, f):
            return np.exp(f) - np.where(y == 2e6, 1000, y)

    problem = srfref.Problem([[0], [1], [2]], [3, 40, 2e6])
    assert simple_failures("loss", Capped()) == simple_failures("loss", Poisson(), problem) == []
    assert simple_failures("loss", Huber(), problem) == []
    with pytest.raises(ConformanceError, match="first derivative: y = 2000000"):
        check(Capped(), problem=problem)


def test_a_component_that_does_not_suit_the_problem_says_why():
    with pytest.raises(ConformanceError, match="accepts your problem: the Gamma loss needs targets above zero"):
        check(Gamma(), problem=seeded())
    with pytest.raises(ConformanceError, match=r"accepts your problem: .*column 'age'"):
        check(ColumnPrices(prices={"age": 1}), problem=seeded())
    with pytest.raises(TypeError, match=r"problem must be a srfref\.Problem"):
        check(Gamma(), problem="table.csv")


def test_a_solver_that_ignores_constraints_fails_on_a_monotone_problem():
    class Backwards(srfref.solvers.ProximalGradient):
        def solve(self, task, start, goal):
            return start if task.problem.monotone.any() else super().solve(task, start, goal)

    with pytest.raises(ConformanceError, match=r"optimum matches brute force: .*'monotone': \[.*1"):
        check(Backwards(), problem=seeded(monotone=[1, -1, 0]))


def test_a_discretizer_must_leave_its_arguments_alone():
    class SortsInPlace(Discretizer):
        def cuts(self, X, weights, y):
            y.sort()
            return [np.zeros(1)] * X.shape[1]

    with pytest.raises(ConformanceError, match="changes the arrays"):
        check(SortsInPlace())


def test_the_command_takes_a_table_or_a_problem_file(tmp_path, capsys):
    table, case = tmp_path / "table.csv", tmp_path / "mine.problem.json"
    table.write_text("age,town,cost\n" + "".join(f"{k if k else ''},{'abc'[k % 3]},{k % 5}\n" for k in range(30)))
    write_case(case, Case(seeded(), 1.0))
    assert main(["check", "best_splits", "--problem", str(table), "--target", "cost"]) == 0
    assert main(["check", "best_splits", "--problem", str(case)]) == 0
    assert capsys.readouterr().out.count("ok    solves your problem") == 2
    assert main(["check", 'column_prices:prices={"sex":1}', "--problem", str(table), "--target", "cost"]) == 1
    assert "columns are 'age', 'town'" in capsys.readouterr().out
    assert main(["check", "gamma_deviance", "--problem", str(table), "--target", "cost"]) == 1
    assert (
        main(["check", "gamma_deviance", "--problem", str(table)]) == main(["check", "gamma", "--target", "cost"]) == 2
    )


def test_a_fit_that_a_corner_stops_points_to_the_kit():
    class Absolute(Squared):
        gamma, conjugate = None, Loss.conjugate

        def value(self, y, f):
            return np.abs(y - f)

        def derivative(self, y, f):
            return np.sign(f - y)

        def second_derivative(self, y, f):
            return np.zeros(len(f))

    rng = np.random.default_rng(0)
    X = rng.normal(size=(21, 1))
    with pytest.warns(srfref.ConvergenceWarning, match="srfref check"):
        srfref.fit(srfref.Problem(X, X[:, 0] + rng.normal(size=21), Absolute()), 0.5, max_iter=1)


def losing(is_lost):
    """An enumerator that is right but for the boxes that `is_lost` picks from their features and their bounds."""

    class Losing(Enumerator):
        def prepare(self, problem):
            scan, space = Grid().prepare(problem), problem.space

            def faulty(screen):
                screen.want = Want.EVERY
                return (boxes[~is_lost(space.features(boxes), boxes)] for boxes in scan(screen))

            return faulty

    return Losing()


def with_rows_in(dtype):
    class ShortRows(Enumerator):
        def prepare(self, problem):
            scan, rows = Tree().prepare(problem), np.arange(len(problem.y)).astype(dtype)
            return lambda screen: scan(attrs.evolve(screen, theta=screen.theta[rows]))

    return ShortRows()


FAULTY = {
    "rules on three features": losing(lambda features, _: features.sum(axis=1) == 3),
    "rules on six features": losing(lambda features, _: features.sum(axis=1) > 5),
    "the fifth feature": losing(lambda features, _: features[:, 4:5].any(axis=1)),
    "the ninth feature": losing(lambda features, _: features[:, 8:9].any(axis=1)),
    "features beyond 64": losing(lambda features, _: features[:, 64:].any(axis=1)),
    "bins in 8 bits": losing(lambda _, boxes: (boxes > 255).any(axis=(1, 2))),
    "rows in 8 bits": with_rows_in(np.uint8),
    "rows in 16 bits": with_rows_in(np.uint16),
}


@pytest.mark.parametrize("fault", FAULTY)
def test_an_enumerator_that_fails_only_on_larger_problems_is_caught(fault):
    assert next(engine.finds_every_rule_at_size(Subject("enumerator", FAULTY[fault])), None)


def test_the_kit_passes_the_same_enumerator_without_a_fault_and_reports_one_with():
    assert "solves the oracle's cases" in check(losing(lambda features, _: np.zeros(len(features), dtype=bool)))
    with pytest.raises(ConformanceError, match=r"(?s)larger problems: .*oracle's cases: .*purpose"):
        check(FAULTY["rules on three features"])


class ShortOnManyRows(Paper):
    def subtree(self, positive, negative, support, n, radius):
        return super().subtree(positive, negative, support, n, radius) * (1.0 if n < 10 else 0.5)


class IdleOnManyRows(ProximalNewton):
    def solve(self, task, start, goal):
        return super().solve(task, start, goal) if len(start.f) < 10 else start


@pytest.mark.parametrize("component", [ShortOnManyRows(), IdleOnManyRows()])
def test_a_bound_and_a_solver_must_solve_the_oracle_s_cases(component):
    kind = "bound" if isinstance(component, Paper) else "solver"
    assert "reaches" in next(engine.solves_the_suite(Subject(kind, component)))


def test_the_command_prints_the_time_beside_the_built_in_one(capsys):
    assert main(["check", "paper"]) == 0
    assert re.search(r"time  [\d.]+ s on \d+ cases, where the built-in bound takes [\d.]+ s", capsys.readouterr().out)


def test_a_bound_that_is_never_called_gets_a_warning():
    own = type("Own", (Paper,), {})()
    with pytest.warns(UserWarning, match="never calls the bound Own.*safe_screening") as caught:
        srfref.fit(seeded(), 1.0, bound=own)
    assert [warning.filename for warning in caught] == [__file__]
    with warnings.catch_warnings(action="error"):
        srfref.fit(seeded(), 1.0, bound=own, strategy="safe_screening")


@pytest.mark.parametrize("y", [[0, 1, 9, 12], [0, 0, 0, 0, 0, 0, 0, 3]])
def test_a_loss_that_goes_negative_is_refused(y):
    """With the second targets, that happens only far from the best constant."""

    class Bare(Loss):
        def value(self, y, f):
            return np.exp(f) - y * f

        def derivative(self, y, f):
            return np.exp(f) - y

        def second_derivative(self, y, f):
            return np.exp(f)

    with pytest.raises(ValueError, match="never be negative"):
        srfref.fit(srfref.Problem(np.arange(len(y))[:, None], y, Bare()), 1.0)


def caching(key):
    """An enumerator that prepares once for all problems with the same key."""
    kept = {}

    class Caching(Enumerator):
        def prepare(self, problem):
            return kept.setdefault(key(problem), Grid().prepare(problem))

    return Caching()


def all_but(forgotten):
    def key(p):
        parts = {"its cuts": p.cuts, "sample_weight": p.sample_weight, "min_support": p.min_support, "X": p.X}
        rest = p.max_efs, p.closed, p.penalty, p.monotone
        return repr([rest, *(value for name, value in parts.items() if name != forgotten)])

    return key


@pytest.mark.parametrize("forgotten", ["its cuts", "sample_weight", "min_support", "X"])
def test_a_cache_that_forgets_an_argument_is_caught(forgotten):
    with pytest.raises(ConformanceError, match=f"keeps no state: .* differs only in {forgotten}"):
        check(caching(all_but(forgotten)))


def test_a_scan_that_lives_in_the_enumerator_is_caught_and_a_whole_key_is_not():
    class Shared(Enumerator):
        def prepare(self, problem):
            self.scan = Grid().prepare(problem)
            return lambda screen: self.scan(screen)

    assert next(state.of_enumerator(Subject("enumerator", Shared())), None)
    assert not next(state.of_enumerator(Subject("enumerator", caching(all_but(None)))), None)


def test_a_solver_that_keeps_the_targets_of_an_earlier_problem_is_caught():
    kept = {}

    class Remembering(ProximalNewton):
        def solve(self, task, start, goal):
            y = kept.setdefault(task.problem.X.tobytes(), task.problem.y)
            stale = srfref.solvers.Restricted(changed(task.problem, y=y), task.boxes)
            return task.point(super().solve(stale, stale.point(start.weights), goal).weights)

    assert "differs only in y" in next(state.of_fits(Subject("solver", Remembering())))


@pytest.mark.parametrize(
    "change",
    [lambda screen: {"margin": 0.0}, lambda screen: {"theta": screen.theta.astype(np.float32).astype(float)}],
    ids=["no margin", "single precision"],
)
def test_an_enumerator_that_loses_a_tie_is_caught(change):
    class Rounding(Enumerator):
        def prepare(self, problem):
            scan = Grid().prepare(problem)
            return lambda screen: scan(attrs.evolve(screen, **change(screen)))

    with pytest.raises(ConformanceError, match=r"keeps ties: it loses"):
        check(Rounding())


@pytest.mark.parametrize(
    ("method", "flaw", "cause"),
    [
        ("subtree", lambda p, m, support, n, r: (p, m, np.minimum(support, 4095), n, r), "`subtree` gives a box"),
        ("subtree", lambda p, m, support, n, r: (p, m, np.minimum(support, 2**31), n, r), "`subtree` gives a box"),
        ("term", lambda score, spread, r: (score, spread.astype(np.float32), r), "`term` gives a rule"),
        ("radius", lambda gap, lam, gamma: (round(gap, 12), lam, gamma), "the optimum can be"),
        ("group_spread", lambda columns: (columns[:, :64],), "group spread: .* 300 rules"),
    ],
)
def test_a_bound_with_a_limit_of_size_or_precision_is_caught(method, flaw, cause):
    flawed = {method: lambda self, *arguments: getattr(Paper(), method)(*flaw(*arguments))}
    with pytest.raises(ConformanceError, match=cause):
        check(type("Limited", (Paper,), flawed)())


@pytest.mark.parametrize(("loss", "right"), [(Gamma, "log"), (Poisson, "log"), (srfref.losses.Logistic, "logit")])
def test_a_link_that_was_left_at_its_default_is_caught(loss, right):
    with pytest.raises(ConformanceError, match=f"set link = '{right}'"):
        check(type("Unlinked", (loss,), {"link": "identity"})())


def test_a_gamma_that_fails_only_for_large_counts_is_caught():
    class Geometric(Loss):
        """Its curvature reaches (y + 1) / 4."""

        targets, link, gamma = "nonnegative", "log", 0.1

        def value(self, y, f):
            return np.logaddexp(0, f) + y * np.logaddexp(0, -f)

        def derivative(self, y, f):
            return expit(f) - y * expit(-f)

        def second_derivative(self, y, f):
            return (1 + y) * expit(f) * expit(-f)

    assert [o.property for o in srfref.testing.outcomes(Geometric()) if o.counterexample] == ["smoothness (gamma)"]


@pytest.mark.parametrize("delta", [1.5, 50.0])
@pytest.mark.parametrize("wrong", [lambda r, d: r, lambda r, d: np.clip(r, -1, 1), lambda r, d: np.minimum(r, d)])
def test_a_wrong_derivative_is_named_and_no_conjugate_blamed(wrong, delta):
    class Wrong(Huber):
        conjugate = Loss.conjugate

        def value(self, y, f):
            return Huber(delta).value(y, f)

        def derivative(self, y, f):
            return wrong(f - y, delta)

    with pytest.raises(ConformanceError, match="first derivative") as caught:
        check(Wrong(delta))
    assert "conjugate" not in str(caught.value).partition("\n")[2]
