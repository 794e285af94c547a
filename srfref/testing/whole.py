"""Properties that take whole problems: small seeded ones, compared with brute force, and the user's own."""

import warnings
from collections.abc import Iterator
from itertools import cycle, product
from typing import Any

import numpy as np

from srfref import api, plugins
from srfref.core.duality import score_margin
from srfref.core.problem import BaseProblem
from srfref.core.restricted import Restricted
from srfref.enumerators import Want
from srfref.losses import PiecewiseLinear
from srfref.oracle import verify
from srfref.oracle.brute_force import BruteForce, Optimum
from srfref.screening import Tight
from srfref.support.limits import ConvergenceWarning
from srfref.testing.safety import SafetyCheck
from srfref.testing.subject import Properties, Subject, accepts

MAX_STEPS = 20_000  # of brute force on one small problem
SMALL = 2_000_000  # rules times rows, up to which brute force checks the user's problem


def _problems(subject: Subject) -> Iterator[tuple[api.Problem, float, str]]:
    """Problems that use the component, smallest first, each with its lambda and its description.

    They have all of the subject's columns, but only two of those vary.
    """
    rng, width, count = np.random.default_rng(0), len(subject.names), 0
    for n, _ in product((2, 3, 4, 6, 9), range(8)):
        columns = subject.some_columns(2, rng)
        settings = _settings(subject, n, columns, rng)
        loss = plugins.create("loss", settings["loss"])
        targets = subject.targets(loss)
        X, y = np.zeros((n, width), dtype=int), rng.choice(targets, n)
        X[:, columns], y[:2] = rng.integers(0, 3, (n, len(columns))), targets[:2]
        if not accepts(loss, y):
            continue
        monotone = np.zeros(width, dtype=int)
        monotone[columns] = settings["monotone"]
        wide = {"monotone": monotone, "linear": X.any(axis=0) & settings["linear"], "names": subject.names}
        problem = api.Problem(X, y, discretizer="midpoints", **settings | wide)
        # Where all scores cancel, lambda_max is rounding noise, and no fit at a share of it could be certified.
        pull = np.abs(Restricted(problem).point().residual).sum()
        noise = 1e-9 * max(pull, 1e-3) / min(problem.least_threshold, problem.linear_thresholds.min(initial=np.inf))
        if (largest := api.lambda_max(problem)) > noise:
            lam, count = largest * float(rng.choice([1.0, 0.7, 0.3, 0.1])), count + 1
            shown = ", ".join(f"{subject.names[j]} = {X[:, j].tolist()}" for j in columns)
            yield problem, lam, f"{shown}, y = {y.tolist()}, lambda = {lam!r}, midpoint cuts, {settings}"
    if not count and subject.given is None:
        raise ValueError("none of the kit's small problems suits this component; give the kit a problem of yours")


def _settings(subject: Subject, n: int, columns: list[int], rng: np.random.Generator) -> dict[str, Any]:
    settings: dict[str, Any] = {
        "loss": str(rng.choice(["squared", "logistic", "squared_hinge"])),
        "penalty": str(rng.choice(["l1", "l1:length_cost=0.5", "sparse_group"])),
        "closed": bool(rng.random() < 0.3),
        "linear": bool(rng.random() < 0.5),
        "max_efs": 1 if rng.random() < 0.2 or len(subject.names) > 200 else 2,  # brute force visits every pair
        "min_support": 2 if rng.random() < 0.2 else 1,
        "sample_weight": rng.choice([0.5, 1.0, 3.0], n).tolist() if rng.random() < 0.3 else None,
        "monotone": [0] * len(columns),
    }
    # Every loss, penalty and bound must work under constraints. A solver or an enumerator need not.
    given = subject.given
    constrained = given is not None and given.monotone.any()
    general = subject.kind in ("loss", "penalty", "bound")
    if rng.random() < (0.6 if constrained else 0.2 * general):
        settings["monotone"] = rng.integers(-1, 2, len(columns)).tolist()
    # The same goes for an offset.
    if n == 6 and (general or (given is not None and given.offset is not None)):
        settings["offset"] = np.resize([0.5, -1.0, 0.0, 0.25], n).tolist()
    # And for a support factor, which an enumerator must know if it says so.
    if n == 4 and (general or getattr(subject.component, "knows_support_factor", False)):
        settings["penalty"] = "l1:standardize=true"
    if given is not None and rng.random() < 0.5:
        settings |= {"loss": given.loss, "penalty": given.penalty}
    if subject.kind in settings:
        settings[subject.kind] = subject.component
    if isinstance(settings["loss"], PiecewiseLinear) and settings["penalty"] == "sparse_group":
        settings["penalty"] = "l1"
    return settings


def solved(subject: Subject) -> Iterator[tuple[BruteForce, float, Optimum, str]]:
    """The small problems with their optima. Brute force is a plain method, so it may miss a few, but not most."""
    problems, missed = subject.once(_problems), []
    for problem, lam, description in problems:
        brute = BruteForce(problem)
        best = brute.solve(lam, max_steps=MAX_STEPS)
        if best.certificate.relative_gap <= 1e-9:
            yield brute, lam, best, description
        else:
            missed.append(f"{best.certificate.relative_gap:.2g}: {description}")
        if len(missed) > min(8, len(problems) / 2):
            raise ArithmeticError(f"brute force missed {len(missed)} optima, the first with a gap of {missed[0]}")


def _options(subject: Subject) -> dict[str, Any]:
    return {subject.kind: subject.component} if subject.kind in ("bound", "enumerator", "solver") else {}


def _strategies(subject: Subject, problem: BaseProblem) -> list[str]:
    """The strategies that can use the component. The working set never calls a bound."""
    return ["working_set"] * (subject.kind != "bound") + ["safe_screening"] * (problem.risk.gamma is not None)


def mss_safety(subject: Subject) -> Iterator[str]:
    if subject.kind == "loss" and subject.component.gamma is None:
        return  # such a loss is never screened
    bound = subject.component if subject.kind == "bound" else Tight()
    enumerators = cycle([subject.component] if subject.kind == "enumerator" else ["tree", "grid", "sweep"])
    for brute, lam, best, description in subject.once(solved):
        if brute.problem.risk.gamma is None:
            continue
        safety = SafetyCheck(brute, lam, best)
        references = safety.references()
        enumerator = "grid" if brute.problem.support_factor and subject.kind != "enumerator" else next(enumerators)
        yield from (f"{lost}: {description}" for lost in safety.lost_by_mss(references, enumerator, bound))
        yield from (f"{lost}: {description}" for lost in safety.lost_by_dynamic_screening(references, bound))


def optimum(subject: Subject) -> Iterator[str]:
    for brute, lam, best, description in subject.once(solved):
        problem, expected = brute.problem, best.certificate.primal
        if subject.kind == "solver" and subject.component.refusal(problem):
            continue
        for strategy in _strategies(subject, problem):
            with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
                found = api.fit(problem, lam, strategy=strategy, time_limit=60, **_options(subject)).certificate
            if not found.certified or not abs(found.primal - expected) <= 2e-6 * expected:
                reached = f"{strategy} reaches {found.primal!r} with gap {found.relative_gap:.2g}"
                yield f"{reached}, and brute force {expected!r}: {description}"


def accepts_own(subject: Subject) -> Iterator[str]:
    """The user's problem can be stated with this component."""
    try:
        problem = subject.problem
    except ValueError as error:
        yield str(error)
    else:
        if subject.kind == "solver" and (reason := subject.component.refusal(problem)):
            yield reason


def solves_own(subject: Subject) -> Iterator[str]:
    """Fits of the user's problem are certified, and a second search agrees: brute force, if the problem is small."""
    assert subject.problem is not None
    problem, largest = subject.problem, api.lambda_max(subject.problem) or 1.0
    enumerator = "brute_force" if problem.n_rules * len(problem.y) <= SMALL else "auto"
    options: dict[str, Any] = _options(subject) | {"strategy": [*_strategies(subject, problem), "working_set"][0]}
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        path = api.fit_path(problem, largest * np.array([0.5, 0.15]), **options)
    for solution in path:
        if not (found := solution.certificate).certified:
            yield f"at lambda = {solution.lam!r}, the fit stops with a gap of {found.relative_gap:.2g}"
        verdict = verify(problem, solution.lam, solution.model, 2e-6, theta=found.theta, enumerator=enumerator)
        yield from (f"at lambda = {solution.lam!r}, {reason}" for reason in verdict.reasons)


def finds_every_rule(subject: Subject) -> Iterator[str]:
    rng = np.random.default_rng(0)
    for problem, _, description in subject.once(_problems):
        brute, search = BruteForce(problem), api.make_search(problem, subject.component)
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


def keeps_ties(subject: Subject) -> Iterator[str]:
    """At the optimum every active rule ties with its threshold. Rounding may put it under by less than the margin."""
    rng = np.random.default_rng(0)
    problem = api.Problem(rng.normal(size=(40, 2)), rng.normal(size=40), discretizer="quantile:m=3", linear=False)
    brute, search, theta = (
        BruteForce(problem),
        api.make_search(problem, subject.component),
        problem.y - problem.y.mean(),
    )
    for radius, k in product((0.0, 0.1), range(0, len(brute.rules), 3)):
        bound = abs(theta @ brute.matrix[:, k]) + radius * np.linalg.norm(brute.Z[:, k])
        found = search(theta, Want.EVERY, radius=radius, floor=bound + score_margin(theta) / 8)
        if brute.rules[k] not in map(problem.space.rule, found.boxes):
            yield (
                f"it loses '{brute.rules[k]}', which ties with the floor but for rounding; "
                "add `screen.margin` to every bound, and keep theta in double precision"
            )


FITS: Properties = {
    "mSS safety": mss_safety,
    "optimum matches brute force": optimum,
}
