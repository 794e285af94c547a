"""Audit another implementation's screening: did it lose a rule that may be active?"""

from collections.abc import Iterable

import attrs
import numpy as np

from srfref.api import Run
from srfref.core.problem import BaseProblem
from srfref.core.rules import Rule, feature_flags
from srfref.enumerators import Enumerator, Want
from srfref.oracle.brute_force import BruteForce
from srfref.oracle.verification import BRUTE_FORCE
from srfref.path.safe_screening import candidates
from srfref.penalties.terms import Terms
from srfref.support.arrays import positive_number

TOL = 1e-11


@attrs.frozen
class LostRule:
    """A rule that a safe screening must keep, with its score at the dual optimum."""

    rule: Rule
    score: float
    threshold: float

    def __str__(self) -> str:
        return f"lost rule: '{self.rule}' scores {self.score:.10g} against a threshold of {self.threshold:g}"


def audit(
    problem: BaseProblem,
    lam: float,
    kept: Iterable[Rule],
    *,
    strict: bool = False,
    enumerator: str | Enumerator = "auto",
    time_limit: float | None = None,
) -> list[LostRule]:
    """The possibly active rules that are not in `kept`. An empty list means that the screening was safe.

    Two losses are safe and pass unless `strict`: under L1, that of a rule when one with the same rows and no
    higher threshold is kept; under a group penalty, that of a rule whose whole group is provably zero.
    """
    lam, kept, d = positive_number(lam, "lambda"), list(kept), problem.X.shape[1]
    if any(not isinstance(rule, Rule) or len(rule.lower) != d for rule in kept):
        raise ValueError(f"kept must hold srfref.Rule objects on {d} features")
    X = problem.X[problem.kept]
    if enumerator == BRUTE_FORCE:
        optimum = BruteForce(problem).solve(lam, TOL)
        certificate, active = optimum.certificate, list(optimum.active)
    else:
        run = Run(problem, TOL, enumerator=enumerator, time_limit=time_limit)
        solution = run.solve(lam)
        certificate, search = solution.certificate, run.search
        if problem.risk.gamma is None:  # no sphere to be had, so allow for the solver's error directly
            found = search(certificate.theta[problem.kept], Want.EVERY, floor=1 - 1e-7)
        else:
            found = candidates(search, lam, certificate, solution.model.decision_function(X), Want.EVERY)
        if not found.finished or run.out_of_time(solution):
            raise TimeoutError(f"the audit over {problem.n_rules:,} rules did not end in {time_limit:g} s")
        active = [problem.space.rule(box) for box in found.boxes]
    if certificate.relative_gap > 1e-8:
        raise ArithmeticError(f"cannot audit: the optimum was found only to a gap of {certificate.relative_gap:.2g}")

    theta = certificate.theta[problem.kept]
    scores, terms = np.array([theta @ rule.holds(X) for rule in active]), Terms.of(feature_flags(active, d))
    excused = problem.penalty.screen_groups(scores, terms, lambda group: 1e-6 * len(group) ** 0.5) & (not strict)
    cheapest: dict[bytes, float] = {}
    if problem.penalty.weighted_l1 and not strict:
        for rule, threshold in zip(kept, problem.rule_thresholds(feature_flags(kept, d)), strict=True):
            rows = np.packbits(rule.holds(X)).tobytes()
            cheapest[rows] = min(threshold, cheapest.get(rows, np.inf))
    lost, named, thresholds = [], set(kept), problem.penalty.thresholds(terms)
    for k in np.flatnonzero(~excused):
        rule = active[k]
        if rule not in named and cheapest.get(np.packbits(rule.holds(X)).tobytes(), np.inf) > thresholds[k]:
            lost.append(LostRule(rule, float(scores[k]), float(thresholds[k])))
    return lost
