"""Judge a model that came from anywhere. Everything is computed afresh from its weights."""

from collections import defaultdict
from collections.abc import Callable, Iterator

import attrs
import numpy as np
from numpy.typing import ArrayLike

from srfref.api import make_search
from srfref.core.duality import Certificate, balanced
from srfref.core.model import RuleModel
from srfref.core.problem import BaseProblem
from srfref.core.rules import Rule, feature_flags
from srfref.enumerators import Enumerator
from srfref.oracle.brute_force import BruteForce, outside_space
from srfref.path.certify import certify, violators
from srfref.penalties.terms import Terms
from srfref.support.arrays import Vector, finite_array, positive_number
from srfref.support.limits import Budget

BRUTE_FORCE = "brute_force"
MAX_NAMED = 5000  # the rules among which the most violated one is sought


@attrs.frozen
class Verdict(Certificate):
    """A certificate, with the `reasons` why it fails. A model outside the rule space never passes."""

    reasons: tuple[str, ...] = ()
    most_violated: Rule | None = None
    in_space: bool = True

    @property
    def certified(self) -> bool:
        return self.in_space and self.relative_gap <= self.tol


@attrs.frozen
class _Priced:
    """A model's terms of non-zero weight, with their columns on the rows that count."""

    names: list[str]
    terms: Terms
    weights: Vector
    columns: Vector


def verify(
    problem: BaseProblem,
    lam: float,
    model: RuleModel,
    tol: float = 1e-6,
    *,
    enumerator: str | Enumerator = "auto",
    theta: ArrayLike | None = None,
    time_limit: float | None = None,
) -> Verdict:
    """The model's duality gap over the whole rule space.

    `enumerator="tree"` or `"brute_force"` keeps the fast search out of it. `theta` is a dual point to try
    besides the model's own; like that one, it is first made feasible.
    """
    lam, tol = positive_number(lam, "lambda"), positive_number(tol, "tol")
    if not isinstance(model, RuleModel):
        raise TypeError(f"verify needs a srfref.RuleModel, not {type(model).__name__}")
    risk, X = problem.risk, problem.X[problem.kept]
    with np.errstate(over="ignore", invalid="ignore"):
        f = model.decision_function(X)
        rules = _merged(model)
        priced, outside = _price(problem, model, rules), tuple(_outside(problem, model, rules))
        # The rule that always holds has no feature set; it is charged like the cheapest rule.
        always = sum(abs(weight) for rule, weight in rules.items() if not rule.features)
        penalty = problem.penalty.value(priced.weights, priced.terms) + always * problem.least_threshold
        primal = risk.value(f) + lam * penalty
        if not primal < 1e300:
            reasons = (*outside, "the model's objective overflows")
            return Verdict(np.inf, 0.0, tol, np.zeros(len(problem.y)), reasons, None, not outside)
        shift, residual = risk.best_shift(f)
    own = balanced(residual) / lam
    bound_below = _dual_bounds(problem, lam, enumerator, time_limit)
    dual, feasible, high = bound_below(own)
    if theta is not None:
        offered = finite_array(theta, "theta", 1)
        if len(offered) != len(problem.y):
            raise ValueError(f"theta has {len(offered)} entries, but the problem has {len(problem.y)} rows")
        with np.errstate(over="ignore", invalid="ignore"):
            other = bound_below(balanced(offered[problem.kept]))
        dual, feasible = other[:2] if other[0] > dual else (dual, feasible)

    verdict = Verdict(primal, dual, tol, feasible, outside, None, not outside)
    if outside or verdict.relative_gap <= tol:
        return verdict
    found, worst = [], _most_violated(problem, rules, high, own, tol)
    if (saving := risk.value(f) - risk.value(f + shift)) > tol * primal / 2:
        found.append(
            f"wrong intercept: it is {model.intercept:.10g}, but {model.intercept + shift:.10g} is best for "
            f"these weights and lowers the objective by {saving:.3g}"
        )
    found += _wrong_weights(problem, lam, priced, own, tol)
    violations = list(_violations(problem, model, rules, worst, own, tol))
    found += [text for _, text in sorted(violations, reverse=True)]
    summary = f"the relative gap is {verdict.relative_gap:.3g}, over tol = {tol:g}"
    return attrs.evolve(verdict, reasons=(*found, summary), most_violated=worst)


def _dual_bounds(
    problem: BaseProblem, lam: float, enumerator: str | Enumerator, time_limit: float | None
) -> Callable[[Vector], tuple[float, Vector, list[Rule]]]:
    """A function from any theta to its dual value once feasible, that feasible point, and the rules that
    score over their threshold, highest first."""
    if enumerator == BRUTE_FORCE:
        brute = BruteForce(problem)

        def by_matrix(theta: Vector) -> tuple[float, Vector, list[Rule]]:
            dual, feasible = brute.dual(lam, theta)
            ratios = brute.rule_ratios(theta)
            over = np.argsort(-ratios, kind="stable")[: np.count_nonzero(ratios > 1)]
            return dual, brute.per_row(feasible), [brute.rules[k] for k in over[:MAX_NAMED]]

        return by_matrix
    search = make_search(problem, enumerator, budget=Budget(time_limit=time_limit))

    def by_search(theta: Vector) -> tuple[float, Vector, list[Rule]]:
        found = violators(search, theta)
        if not found.finished:
            raise TimeoutError(f"the search over {problem.n_rules:,} rules did not end in {time_limit:g} s")
        certificate = certify(problem, lam, 0.0, theta, found, 0.0)
        return (certificate.dual, certificate.theta, [problem.space.rule(box) for box in found.boxes[:MAX_NAMED]])

    return by_search


def _merged(model: RuleModel) -> dict[Rule, float]:
    """A rule listed twice is one rule: splitting its weight must not dodge a penalty."""
    weights: dict[Rule, float] = defaultdict(float)
    for rule, weight in zip(model.rules, model.weights.tolist(), strict=True):
        weights[rule] += weight
    return {rule: weight for rule, weight in weights.items() if weight}


def _price(problem: BaseProblem, model: RuleModel, weights: dict[Rule, float]) -> _Priced:
    X, linear = problem.X[problem.kept], np.flatnonzero(model.linear)
    rules = [rule for rule in weights if rule.features]
    return _Priced(
        [f"the linear term x{j}" for j in linear] + [f"the rule '{rule}'" for rule in rules],
        Terms.of(feature_flags(rules, X.shape[1]), linear),
        np.concatenate([model.linear[linear], [weights[rule] for rule in rules]]),
        np.column_stack([X[:, linear] - X[:, linear].mean(axis=0), *(rule.holds(X) for rule in rules)]),
    )


def _outside(problem: BaseProblem, model: RuleModel, rules: dict[Rule, float]) -> Iterator[str]:
    for j in np.setdiff1d(np.flatnonzero(model.linear), problem.linear_features):
        yield f"outside the model class: the problem has no linear term x{j}"
    X = problem.X[problem.kept]
    for rule in rules:
        why = outside_space(problem, rule, rule.holds(X)) if rule.features else None
        for j in rule.features:
            for bound in (rule.lower[j], rule.upper[j]):
                if bound not in problem.space.edges[j]:
                    why = f"{bound!r} is not a cut of feature {j}"
        if why:
            yield f"outside the rule space: '{rule}': {why}"


def _wrong_weights(problem: BaseProblem, lam: float, priced: _Priced, theta: Vector, tol: float) -> Iterator[str]:
    """At an optimum, a proximal step along the scores moves no weight."""
    if not len(priced.weights):
        return
    scores, thresholds = theta @ priced.columns, problem.penalty.thresholds(priced.terms)
    pulls = scores * np.sign(priced.weights) / thresholds
    factor = float(np.median(pulls))
    if problem.penalty.weighted_l1 and len(pulls) > 1 and factor > 0 and np.ptp(pulls) < 1e-3 * abs(factor - 1):
        yield (
            f"wrong lambda: these weights are optimal at {factor:.6g} times lambda, {factor * lam:.6g}; "
            "the objective is a sum over rows, not a mean"
        )
        return
    step = 1e-3 * float(np.abs(priced.weights).max())
    stepped = problem.penalty.prox(priced.weights + step * scores, np.full(len(scores), step), priced.terms)
    drift = (stepped - priced.weights) / (step * thresholds)
    if abs(drift[k := int(np.abs(drift).argmax())]) > tol:
        yield (
            f"wrong weight: {priced.names[k]} has {priced.weights[k]:.6g} and should go "
            f"{'up' if drift[k] > 0 else 'down'}; it scores {scores[k]:.8g} against a threshold of {thresholds[k]:g}"
        )


def _violations(
    problem: BaseProblem, model: RuleModel, rules: dict[Rule, float], worst: Rule | None, theta: Vector, tol: float
) -> Iterator[tuple[float, str]]:
    """The rule and the unused linear term that exceed their thresholds the most."""
    if worst is not None:
        X = problem.X[problem.kept]
        inside, threshold = worst.holds(X), problem.rule_thresholds(feature_flags([worst], X.shape[1]))[0]
        ratio = float(abs(theta @ inside) / threshold)
        # Beside the intercept, a rule on the same rows or on all the others does the same job.
        present = any(len(set(rule.holds(X) == inside)) == 1 for rule in rules)
        state = "needs more weight" if present else "is missing from the model"
        yield ratio, f"most violated rule: '{worst}' scores {ratio:.8g} times its threshold and {state}"
    thresholds = problem.penalty.thresholds(problem.terms(problem.space.whole_boxes(0)))
    ratios = np.abs(problem.linear_columns @ theta) / thresholds
    ratios[np.isin(problem.linear_features, np.flatnonzero(model.linear))] = 0.0
    if (ratio := float(ratios.max(initial=0.0))) > 1 + tol:
        j = problem.linear_features[ratios.argmax()]
        yield ratio, f"missing linear term: x{j} scores {ratio:.8g} times its threshold"


def _most_violated(
    problem: BaseProblem, weights: dict[Rule, float], high: list[Rule], theta: Vector, tol: float
) -> Rule | None:
    """The rule that a proximal step would grow the most. In a group, a high score alone is no violation."""
    X, terms = problem.X[problem.kept], Terms.of(feature_flags(high, problem.X.shape[1]))
    now, scores = (
        np.array([weights.get(rule, 0.0) for rule in high]),
        np.array([theta @ rule.holds(X) for rule in high]),
    )
    growth = np.abs(problem.penalty.prox(now + scores, np.ones(len(high)), terms)) - np.abs(now)
    return high[int(growth.argmax())] if growth.max(initial=0.0) > tol else None
