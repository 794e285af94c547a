"""mSS never discards an active rule: every tiny data set, up to symmetry.

A data set has two features with up to three values each, and the labels -1 and +1. Two are the same if they
differ by the order of rows or features, by mirroring a feature, by swapping the labels, or by skipping a value.
"""

from functools import cache
from itertools import combinations_with_replacement, pairwise, product

import attrs
import numpy as np
import pytest
from generators import BOUNDS, ENUMERATORS, LOSSES, PENALTIES
from hypothesis import settings

import srfref
from srfref.core import rule_factors
from srfref.enumerators import grid
from srfref.enumerators.chi_square import chi_square_bound
from srfref.oracle import BruteForce
from srfref.oracle.variants import changed
from srfref.testing.safety import SafetyCheck
from srfref.textbook import Setting, duality, path, tree

SETTINGS = list(product(LOSSES, PENALTIES, [False, True], [False, True]))


def canonical(rows):
    def ranks(values):
        return [sorted(set(values)).index(value) for value in values]

    a, b, y = zip(*rows, strict=True)
    return min(
        tuple(
            sorted(zip(ranks([s * v for v in first]), ranks([t * v for v in second]), [u * v for v in y], strict=True))
        )
        for (first, second), s, t, u in product([(a, b), (b, a)], *[(1, -1)] * 3)
    )


@cache
def data_sets(n):
    every = combinations_with_replacement(product(range(3), range(3), (-1, 1)), n)
    return sorted({canonical(rows) for rows in every if len({row[2] for row in rows}) == 2})


def lost_by_the_textbook(safety, references):
    problem, rules = safety.problem, list(safety.restricted.boxes)
    parts = problem.X, problem.y, problem.cuts, problem.loss, problem.penalty
    setting = Setting(*parts, closed=problem.closed, linear=problem.linear)
    for weights in references:
        theta, radius = path.safe_sphere(setting, safety.lam, rules, weights, safety.restricted.point(weights).f)
        kept = {setting.bounds(rule) for rule in tree.enumerate_rules(setting, theta, radius)}
        yield from (rule for rule in safety.optimum.active if (rule.lower, rule.upper) not in kept)


def check(rows, loss, penalty, closed, linear):
    table = np.array(rows, dtype=float)
    problem = srfref.Problem(table[:, :2], table[:, 2], loss, penalty, "midpoints", None, closed=closed, linear=linear)
    brute, largest = BruteForce(problem), srfref.lambda_max(problem) or 1.0
    for lam in (largest, largest / 4):
        safety = SafetyCheck(brute, lam)
        references = safety.references([0.0, 0.05])[lam == largest :]  # at lambda_max the optimum is empty too
        assert not list(safety.missed_by_spheres(references, "halfway")), (rows, loss, penalty, closed, linear, lam)
        for enumerator, bound in [*product(ENUMERATORS, BOUNDS), ("grid", "halfway")]:
            lost = list(safety.lost_by_mss(references, enumerator, bound))
            assert not lost, (rows, loss, penalty, closed, linear, lam, enumerator, bound)
        assert not list(lost_by_the_textbook(safety, references)), (rows, loss, penalty, closed, linear, lam)


def test_the_number_of_data_sets():
    """The counts that the docs state. Two rows are equal, differ in one feature, or differ in both."""
    assert [len(data_sets(n)) for n in (2, 3, 4)] == [3, 18, 150]


@pytest.mark.parametrize(("loss", "penalty", "closed", "linear"), SETTINGS)
def test_mss_never_discards_an_active_rule_on_up_to_three_rows(loss, penalty, closed, linear):
    for rows in data_sets(2) + data_sets(3):
        check(rows, loss, penalty, closed, linear)


@pytest.mark.parametrize("turn", range(len(SETTINGS)))
def test_mss_never_discards_an_active_rule_on_four_rows(turn):
    """Each data set gets two of the settings in turn, or all of them under the long profile."""
    stride = 1 if settings().max_examples > 1000 else len(SETTINGS) // 2
    for rows in data_sets(4)[turn % stride :: stride]:
        check(rows, *SETTINGS[turn])


@pytest.mark.parametrize(
    ("module", "name", "flaw"),
    [
        (path, "safe_radius", lambda *arguments: duality.safe_radius(*arguments) / 2),
        (tree, "mss_ub", tree.ss_ub),
    ],
)
def test_a_flaw_in_the_textbook_is_caught(monkeypatch, module, name, flaw):
    monkeypatch.setattr(module, name, flaw)
    with pytest.raises(AssertionError):
        for rows in data_sets(3):
            check(rows, "squared", "l1", False, False)


def check_standardized(rows, loss, weighted):
    table = np.array(rows, dtype=float)
    weights = np.resize([0.3, 1.0, 2.5], len(rows)) if weighted else None
    settings = {"linear": False, "sample_weight": weights}
    problem = srfref.Problem(table[:, :2], table[:, 2], loss, "l1:standardize=true", "midpoints", None, **settings)
    brute, largest = BruteForce(problem), srfref.lambda_max(problem) or 1.0
    if brute.rules:
        assert srfref.lambda_max(problem) == pytest.approx(
            brute.rule_ratios(problem.risk.best_shift(0 * brute.y)[1]).max()
        )
    for lam in (largest, largest / 4):
        safety = SafetyCheck(brute, lam)
        assert not list(safety.lost_by_mss(safety.references([0.0, 0.05]), "grid", "tight")), (
            rows,
            loss,
            weighted,
            lam,
        )


@pytest.mark.parametrize(("loss", "weighted"), list(product(LOSSES, [False, True])))
def test_the_chi_square_bound_never_discards_an_active_rule(loss, weighted):
    for rows in data_sets(2) + data_sets(3) + data_sets(4):
        check_standardized(rows, loss, weighted)


@pytest.mark.parametrize("flaw", [{"factor": 0.99}, {"radius": 0.0}])
def test_a_flaw_in_the_chi_square_bound_is_caught(monkeypatch, flaw):
    def flawed(screen, *arguments):
        screen = attrs.evolve(screen, radius=flaw.get("radius", screen.radius))
        return flaw.get("factor", 1.0) * chi_square_bound(screen, *arguments)

    monkeypatch.setattr(grid, "chi_square_bound", flawed)
    with pytest.raises(AssertionError):
        for rows in data_sets(3) + data_sets(4):
            check_standardized(rows, "squared", False)


@pytest.mark.parametrize(("loss", "penalty"), list(product(LOSSES, PENALTIES)))
def test_screening_with_a_free_term_never_discards_an_active_rule(loss, penalty):
    n_checked = 0
    for rows in data_sets(3) + data_sets(4):
        table = np.array(rows, dtype=float)
        try:
            problem = srfref.Problem(table[:, :2], table[:, 2], loss, penalty, "midpoints", None, free=[0])
        except ValueError:  # the free term is constant, or separates the classes
            continue
        if largest := round(srfref.lambda_max(problem), 9):
            safety, n_checked = SafetyCheck(BruteForce(problem), largest / 3), n_checked + 1
            for enumerator in ENUMERATORS:
                assert not list(safety.lost_by_mss(safety.references([0.0, 0.05]), enumerator, "tight")), rows
    assert n_checked > 20


def check_rule_factors(rows, penalty, monotone):
    """Each rule in turn is cheap while the next is forbidden."""
    table = np.array(rows, dtype=float)
    plain = srfref.Problem(table[:, :2], table[:, 2], "squared", penalty, "midpoints", linear=False, monotone=monotone)
    longest = list({rule.holds(plain.X).tobytes(): rule for rule in BruteForce(plain).rules}.values())
    for cheap, forbidden in pairwise(longest):
        problem = changed(plain, rule_factors={cheap: 0.1, forbidden: np.inf})
        brute, theta = BruteForce(problem), plain.y - plain.y.mean()
        largest = brute.rule_ratios(theta).max()
        for enumerator in ENUMERATORS:
            assert srfref.lambda_max(problem, enumerator=enumerator) == pytest.approx(largest), (rows, cheap)
        lam = largest / 2 or 1.0
        found = srfref.fit(problem, lam, strategy="safe_screening").certificate
        assert brute.dual(lam, found.theta)[0] == pytest.approx(found.primal, rel=2e-6), (rows, cheap)


@pytest.mark.parametrize(("penalty", "monotone"), list(product(PENALTIES[:2], [None, [1, -1]])))
def test_no_search_loses_a_discounted_rule(penalty, monotone):
    for rows in data_sets(3) + data_sets(4)[::5]:
        check_rule_factors(rows, penalty, monotone)


def test_a_discounted_rule_in_a_dear_form_is_caught(monkeypatch):
    monkeypatch.setattr(rule_factors, "_cheapest_cover", lambda shuts_out, *_: shuts_out.any(axis=0))
    with pytest.raises(AssertionError):
        for rows in data_sets(3):
            check_rule_factors(rows, "l1:length_cost=0.5", None)


@pytest.mark.parametrize("loss", ["hinge", "quantile:q=0.3"])
def test_a_certificate_under_a_corner_covers_every_rule(loss):
    for rows in data_sets(3) + data_sets(4):
        table = np.array(rows, dtype=float)
        problem = srfref.Problem(table[:, :2], table[:, 2], loss, discretizer="midpoints")
        found, brute = srfref.fit(problem, 0.2).certificate, BruteForce(problem)
        assert np.abs(found.theta @ brute.Z).max() <= 1 + 1e-12, rows
        assert found.dual == pytest.approx(brute.solve(0.2).certificate.primal), rows
