"""Bounds that choose their own spheres."""

import numpy as np
import pytest
from generators import seeded
from srfref_extras import Halfway

import srfref
from srfref.oracle import BruteForce
from srfref.screening import Tight
from srfref.testing import ConformanceError, check


def bound_with(spheres):
    return type("Mine", (Tight,), {"spheres": spheres})()


def own_sphere(bound, reference):
    return reference.theta, bound.radius(reference.gap, reference.lam, reference.gamma)


def screened_path(problem, bound):
    return srfref.fit_path(problem, n_lambdas=8, min_ratio=0.2, strategy="safe_screening", bound=bound)


@pytest.mark.parametrize("loss", ["squared", "logistic"])
def test_the_halfway_sphere_reaches_the_same_optima_from_fewer_rules(loss):
    problem = seeded(n=100, loss=loss)
    alone = bound_with(lambda _, reference: Halfway().spheres(reference)[:1])
    paths = [screened_path(problem, bound) for bound in ("tight", alone, "halfway")]
    for path in paths[1:]:
        assert [s.certificate.primal for s in path] == pytest.approx([s.certificate.primal for s in paths[0]], rel=2e-6)
    tight, halfway, both = (sum(s.counts.candidates for s in path) for path in paths)
    assert tight > halfway >= both


def test_a_rule_must_pass_in_every_sphere():
    """The second sphere is larger, and lies on the far side of the optimum."""
    problem = seeded(n=100, linear=False)
    lam = srfref.lambda_max(problem) / 1.5
    best = BruteForce(problem).solve(lam).certificate.theta

    def spheres(bound, reference):
        centre, radius = own_sphere(bound, reference)
        away = (best - centre) / np.linalg.norm(best - centre)
        return [(best + 1.1 * radius * away + 7.0, 1.11 * radius), (centre, radius)]

    one, two = (srfref.fit(problem, lam, strategy="safe_screening", bound=b) for b in ("tight", bound_with(spheres)))
    assert two.certificate.primal == pytest.approx(one.certificate.primal)
    assert two.counts.candidates < one.counts.candidates


@pytest.mark.parametrize("penalty", ["l1", "elastic_net"])
def test_earlier_references_have_their_gaps_at_this_lambda(penalty):
    seen, problem = [], seeded(penalty=penalty)
    path = screened_path(problem, bound_with(lambda bound, ref: seen.append(ref) or [own_sphere(bound, ref)]))
    last, brute = seen[-1], BruteForce(problem)
    assert [len(reference.earlier) for reference in seen] == list(range(8))
    for earlier, first, solution in zip(last.earlier[1:], seen[1:], path, strict=False):
        residual = problem.y - solution.model.decision_function(problem.X)
        loss = residual @ residual / 2
        primal = loss + (solution.certificate.primal - loss) * last.lam / solution.lam
        assert (earlier.lam, earlier.theta.tolist()) == (last.lam, first.theta.tolist())
        assert earlier.gap == pytest.approx(primal - brute.dual(last.lam, first.theta)[0], rel=1e-6)
        assert earlier.unscaled == pytest.approx(residual / last.lam)


def test_the_kit_passes_spheres_around_earlier_points():
    check(
        bound_with(lambda bound, ref: [s for r in (ref, *ref.earlier) if r.gap < np.inf for s in Halfway().spheres(r)])
    )


@pytest.mark.parametrize(
    "spheres",
    [
        lambda bound, ref: [(centre, 0.97 * radius) for centre, radius in Halfway().spheres(ref)],
        lambda bound, ref: [own_sphere(bound, ref), (ref.unscaled, own_sphere(bound, ref)[1] / 2)],
        lambda bound, ref: [(other.theta, own_sphere(bound, ref)[1]) for other in (ref, *ref.earlier)],
    ],
    ids=["3% short", "a wrong second sphere", "this gap around an earlier point"],
)
def test_the_kit_catches_a_sphere_that_misses_the_optimum(spheres):
    with pytest.raises(ConformanceError, match="spheres hold the optimum: the dual optimum is"):
        check(bound_with(spheres))


@pytest.mark.parametrize("spheres", [[], [(np.zeros(3), 1.0)], [(np.zeros(30), np.nan)]])
def test_a_malformed_sphere_is_refused(spheres):
    with pytest.raises(ValueError, match="sphere"):
        screened_path(seeded(), bound_with(lambda *_: spheres))
