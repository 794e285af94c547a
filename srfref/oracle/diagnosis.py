"""Say in words what is wrong with a model. Nothing here decides a verdict on optimality."""

from collections.abc import Iterator

import numpy as np

from srfref.core.model import RuleModel
from srfref.core.problem import BaseProblem
from srfref.core.rules import Rule, feature_flags
from srfref.oracle.brute_force import required_signs, usable
from srfref.oracle.pricing import Priced, merged, price
from srfref.support.arrays import Vector


def faults(
    problem: BaseProblem, lam: float, model: RuleModel, worst: Rule | None, theta: Vector, tol: float
) -> Iterator[str]:
    """The conditions of an optimum that the model breaks at its own dual point `theta`."""
    risk, f, priced = problem.risk, model.decision_function(problem.X[problem.kept]), price(problem, model)
    shift = risk.best_shift(f)[0]
    if (saving := risk.value(f) - risk.value(f + shift)) > tol * (risk.value(f) + lam * priced.penalty) / 2:
        yield (
            f"wrong intercept: it is {model.intercept:.10g}, but {model.intercept + shift:.10g} is best for "
            f"these weights and lowers the objective by {saving:.3g}"
        )
    yield from _wrong_weights(problem, lam, priced, theta, tol)
    yield from (text for _, text in sorted(_violations(problem, model, merged(model), worst, theta, tol), reverse=True))


def _wrong_weights(problem: BaseProblem, lam: float, priced: Priced, theta: Vector, tol: float) -> Iterator[str]:
    """At an optimum, a proximal step along the scores moves no weight."""
    if not len(priced.weights):
        return
    scores, thresholds = theta @ priced.columns(problem), problem.penalty.thresholds(priced.terms)
    pulls = scores * np.sign(priced.weights) / thresholds
    factor = float(np.median(pulls))
    if problem.penalty.weighted_l1 and len(pulls) > 1 and factor > 0 and np.ptp(pulls) < 1e-3 * abs(factor - 1):
        yield (
            f"wrong lambda: these weights are optimal at {factor:.6g} times lambda, {factor * lam:.6g}; "
            "the objective is a sum over rows, not a mean"
        )
        return
    step = 1e-3 * float(np.abs(priced.weights).max())
    stepped = problem.penalty.prox(
        usable(problem, priced.weights + step * scores, priced.signs, priced.terms),
        np.full(len(scores), step),
        priced.terms,
    )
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
    terms = problem.terms_of(feature_flags([], problem.X.shape[1]), problem.linear_features)
    scores = usable(
        problem, problem.linear_columns @ theta, required_signs(problem, [], problem.linear_features), terms
    )
    ratios = np.abs(scores) / problem.penalty.thresholds(terms)
    ratios[np.isin(problem.linear_features, np.flatnonzero(model.linear))] = 0.0
    if (ratio := float(ratios.max(initial=0.0))) > 1 + tol:
        j = problem.linear_features[ratios.argmax()]
        yield ratio, f"missing linear term: x{j} scores {ratio:.8g} times its threshold"


def most_violated(
    problem: BaseProblem, weights: dict[Rule, float], high: list[Rule], theta: Vector, tol: float
) -> Rule | None:
    """The rule that a proximal step would grow the most. In a group, a high score alone is no violation."""
    X, terms = problem.X[problem.kept], problem.terms_of(feature_flags(high, problem.X.shape[1]))
    now, scores = (
        np.array([weights.get(rule, 0.0) for rule in high]),
        np.array([theta @ rule.holds(X) for rule in high]),
    )
    growth = np.abs(
        problem.penalty.prox(
            usable(problem, now + scores, required_signs(problem, high), terms), np.ones(len(high)), terms
        )
    ) - np.abs(now)
    return high[int(growth.argmax())] if growth.max(initial=0.0) > tol else None
