"""Properties that take whole problems: small seeded ones, compared with brute force."""

import warnings
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import numpy as np

from srfref import api, plugins
from srfref.discretizers import Discretizer
from srfref.enumerators import Enumerator, Want
from srfref.losses import Loss
from srfref.oracle.brute_force import BruteForce
from srfref.screening import Bound, Tight
from srfref.support.limits import ConvergenceWarning
from srfref.testing.safety import SafetyCheck


def _problems(kind: str, component: Any) -> Iterator[tuple[api.Problem, float, str]]:
    """Problems that use the component, smallest first, each with its lambda and its description."""
    rng = np.random.default_rng(0)
    for n, _ in product((2, 3, 4, 6, 9), range(8)):
        settings: dict[str, Any] = {
            "loss": str(rng.choice(["squared", "logistic", "squared_hinge"])),
            "penalty": str(rng.choice(["l1", "l1:length_cost=0.5", "sparse_group"])),
            "closed": bool(rng.random() < 0.3),
            "linear": bool(rng.random() < 0.5),
            "max_efs": 1 if rng.random() < 0.2 else 2,
            "min_support": 2 if rng.random() < 0.2 else 1,
            "sample_weight": rng.choice([0.5, 1.0, 3.0], n).tolist() if rng.random() < 0.3 else None,
        }
        if kind in settings:
            settings[kind] = component
        loss: Loss = component if kind == "loss" else plugins.create("loss", settings["loss"])
        X, y = rng.integers(0, 3, (n, 2)), rng.integers(0, 5, n)
        y[:2] = 0, 3
        y = np.where(y > 1, 1, -1) if loss.targets == "binary" else y
        problem = api.Problem(X, y, discretizer="midpoints", **settings)
        if largest := api.lambda_max(problem):
            lam = largest * float(rng.choice([1.0, 0.7, 0.3, 0.1]))
            yield (problem, lam, f"X = {X.tolist()}, y = {y.tolist()}, lambda = {lam!r}, midpoint cuts, {settings}")


def mss_safety(kind: str, component: Any) -> Iterator[str]:
    bound = component if kind == "bound" else Tight()
    enumerators = [component] if kind == "enumerator" else ["tree", "grid", "sweep"]
    for problem, lam, description in _problems(kind, component):
        if problem.risk.gamma is None:
            return  # such a loss is never screened
        safety = SafetyCheck(BruteForce(problem), lam)
        references = safety.references()
        for enumerator in enumerators:
            yield from (f"{lost}: {description}" for lost in safety.lost_by_mss(references, enumerator, bound))
        yield from (f"{lost}: {description}" for lost in safety.lost_by_dynamic_screening(references, bound))


def optimum(kind: str, component: Any) -> Iterator[str]:
    options: dict[str, Any] = {kind: component} if kind in ("bound", "enumerator", "solver") else {}
    for problem, lam, description in _problems(kind, component):
        if kind == "solver" and component.refusal(problem):
            continue
        expected = BruteForce(problem).solve(lam).certificate.primal
        for strategy in ["working_set"] + ["safe_screening"] * (problem.risk.gamma is not None):
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                found = api.fit(problem, lam, strategy=strategy, time_limit=60, **options).certificate
            if not found.certified or not abs(found.primal - expected) <= 2e-6 * expected:
                reached = f"{strategy} reaches {found.primal!r} with gap {found.relative_gap:.2g}"
                yield f"{reached}, and brute force {expected!r}: {description}"


def finds_every_rule(enumerator: Enumerator) -> Iterator[str]:
    rng = np.random.default_rng(0)
    for problem, _, description in _problems("enumerator", enumerator):
        brute, search = BruteForce(problem), api.make_search(problem, enumerator)
        theta = rng.normal(size=len(problem.y))
        theta -= theta.mean()
        ratios = brute.rule_ratios(theta)
        listed = [problem.space.rule(box) for box in search(theta, Want.EVERY, floor=0.3).boxes]
        expected = [rule for rule, ratio in zip(brute.rules, ratios, strict=True) if ratio >= 0.3]
        for rule in (*expected, *listed):
            if listed.count(rule) != expected.count(rule):
                yield f"'{rule}' is listed {listed.count(rule)} times at theta = {theta.tolist()}: {description}"
        for want in (Want.DISTINCT, Want.BEST):
            best = search(theta, want, floor=0.0, limit=1).ratios.max(initial=0.0)
            if not np.isclose(best, ratios.max(initial=0.0)):
                yield f"{want} finds {best}, not {ratios.max()}, at theta = {theta.tolist()}: {description}"


def bounds_dominate(bound: Bound) -> Iterator[str]:
    """Each bound is at least the worst case that the sphere allows."""
    for gap, lam, gamma in product((0.5, 8.0), (0.1, 3.0), (0.5, 1.0, 4.0)):
        if not (radius := bound.radius(gap, lam, gamma)) >= (needed := (2 * gap / gamma) ** 0.5 / lam) * (1 - 1e-12):
            yield f"radius(gap={gap}, lam={lam}, gamma={gamma}) = {radius}, but the optimum can be {needed} away"
    n = 6
    for positive, negative, support, radius in product((0.0, 1.0), (0.0, 2.0), range(1, n + 1), (0.0, 0.5)):
        claimed = bound.subtree(np.array([positive]), np.array([negative]), np.array([float(support)]), n, radius)[0]
        for score, inner in product((positive, -negative), range(1, support + 1)):
            spread = (inner * (1 - inner / n)) ** 0.5
            term = bound.term(np.array([score]), np.array([spread]), radius)[0]
            if not claimed + 1e-12 >= term >= abs(score) + radius * spread - 1e-12:
                yield (
                    f"a rule on {inner} of {n} rows with score {score} and radius {radius} gets {term}, "
                    f"and a box of {support} rows around it {claimed}"
                )


def valid_cuts(discretizer: Discretizer) -> Iterator[str]:
    """One finite, strictly ascending list per feature, the same on every call."""
    rng = np.random.default_rng(0)
    for n, levels in product((1, 2, 5, 30), (1, 2, 100)):
        X, weights = rng.integers(0, levels, (n, 2)) / 4, rng.choice([0.5, 1.0, 3.0], n)
        cuts, again = discretizer.cuts(X, weights), discretizer.cuts(X, weights)
        orderly = all(np.isfinite(c).all() and (np.diff(c) > 0).all() for c in cuts)
        if len(cuts) != 2 or not orderly or not all(map(np.array_equal, cuts, again)):
            yield f"X = {X.tolist()} gives {cuts}, and then {again}"


FITS: dict[str, Callable[[str, Any], Iterator[str]]] = {
    "mSS safety": mss_safety,
    "optimum matches brute force": optimum,
}
