"""The safety check can fail: plant a flaw in the screening, and it must report a lost rule."""

from itertools import product

import attrs
import numpy as np
import pytest
from generators import ENUMERATORS, seeded

import srfref
from srfref.core import spheres
from srfref.enumerators import Enumerator, Tree
from srfref.oracle import BruteForce
from srfref.path import certify, search
from srfref.screening import Paper
from srfref.testing.safety import SafetyCheck


def losses_found(enumerator="tree", bound="paper", distances=(0.0, 0.01, 0.1, 0.5), ratios=(1.0, 0.6, 0.2), **settings):
    for seed, ratio in product(range(12), ratios):
        problem = seeded(seed, n=4 + seed % 3, d=2, **{"linear": False, **settings})
        check = SafetyCheck(BruteForce(problem), ratio * srfref.lambda_max(problem))
        yield from check.lost_by_mss(check.references(distances), enumerator, bound)


def caught(**arguments):
    return "is discarded" in next(losses_found(**arguments), "")


@pytest.mark.parametrize("settings", [{}, {"loss": "squared_hinge"}, {"penalty": "sparse_group"}])
def test_the_sound_screening_passes_on_the_same_problems(settings):
    assert not list(losses_found(**settings))


@pytest.mark.parametrize("enumerator", ENUMERATORS)
def test_radius_too_small(enumerator):
    class HalfRadius(Paper):
        def radius(self, gap, lam, gamma):
            return super().radius(gap, lam, gamma) / 2

    assert caught(bound=HalfRadius(), enumerator=enumerator)


def test_gamma_wrong():
    class AsSmoothAsLogistic(srfref.losses.SquaredHinge):
        gamma = 4.0

    assert caught(loss=AsSmoothAsLogistic())


@pytest.mark.parametrize("enumerator", ["tree", "sweep"])
def test_negative_side_of_eta_dropped(enumerator):
    class PositiveOnly(Paper):
        def subtree(self, positive, negative, support, n, radius):
            return positive + radius * np.sqrt(support)

    assert caught(bound=PositiveOnly(), enumerator=enumerator)


def test_radius_left_out_of_mss():
    class NoRadiusInMss(Paper):
        def subtree(self, positive, negative, support, n, radius):
            return np.maximum(positive, negative)

    assert caught(bound=NoRadiusInMss())


def test_no_rounding_margin(monkeypatch):
    monkeypatch.setattr(certify, "EPS", 0.0)
    monkeypatch.setattr(search, "score_margin", lambda theta: 0.0)
    monkeypatch.setattr(spheres, "padded_gap", lambda problem, lam, primal, dual, *_: max(primal - dual, 0.0))
    assert caught(distances=[0.0])


def test_unscaled_dual_point(monkeypatch):
    def unscaled(problem, lam, primal, theta, found, tol, f):
        return srfref.Certificate(primal, problem.risk.dual_value(lam * theta), tol, theta)

    monkeypatch.setattr(certify, "certify", unscaled)
    assert caught()


def test_gsrf_pruned_at_one_in_place_of_tau():
    class PrunedAtOne(Enumerator):
        def prepare(self, problem):
            scan, tau = Tree().prepare(problem), problem.penalty.tau_rule
            return lambda screen: scan(attrs.evolve(screen, floor=screen.floor / tau) if screen.radius else screen)

    assert caught(enumerator=PrunedAtOne(), penalty="sparse_group")


def test_group_test_without_its_radius():
    class NoGroupRadius(Paper):
        def group_spread(self, columns):
            return 0.0

    problem = seeded(n=8, d=2, penalty="sparse_group")
    check = SafetyCheck(BruteForce(problem), srfref.lambda_max(problem) / 10)
    assert list(check.lost_by_dynamic_screening(check.references(), NoGroupRadius()))
    assert not list(check.lost_by_dynamic_screening(check.references(), Paper()))
