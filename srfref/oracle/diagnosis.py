"""Say in words what is wrong with a model. Nothing here decides a verdict on optimality."""

from collections.abc import Iterator

import numpy as np

from srfref.core.model import RuleModel
from srfref.core.problem import BaseProblem
from srfref.core.rules import Rule
from srfref.oracle.allowed import required_signs, terms_of, thresholds_of, usable
from srfref.oracle.pricing import Priced, price
from srfref.oracle.witnesses import own_dual
from srfref.support.arrays import Vector

Fault = tuple[float, str]  # by what share of its threshold a score is off, and a sentence on it
NOISE = 1e-3  # beside a fault, one that is smaller by this factor is put down to the solver's tolerance


def faults(
    problem: BaseProblem, lam: float, model: RuleModel, worst: Rule | None, theta: Vector, tol: float
) -> Iterator[str]:
    """The conditions of an optimum that the model breaks at its own dual point `theta`, the worst first."""
    risk, f, priced = problem.risk, model.decision_function(problem.kept_rows), price(problem, model)
    shift = risk.best_shift(f)[0]
    if (saving := risk.value(f) - risk.value(f + shift)) > tol * (risk.value(f) + lam * priced.penalty) / 2:
        yield (
            f"wrong intercept: it is {model.intercept:.10g}, but {model.intercept + shift:.10g} is best for "
            f"these weights and lowers the objective by {saving:.3g}"
        )
    best = own_dual(problem, lam, model)[1]
    if problem.free and (saving := risk.value(f + shift) - risk.value(best)) > tol * risk.value(f) / 2:
        yield f"wrong weights of the free terms: the best ones lower the objective by {saving:.3g}"
    violations = [*_violated_rule(problem, priced, worst, theta), *_missing_linear_term(problem, priced, theta)]
    scores = theta @ priced.columns(problem)
    if (factor := _other_lambda(problem, priced, scores, violations)) is not None:
        yield (
            f"wrong lambda: these weights are optimal at {factor:.6g} times lambda, {factor * lam:.6g}; "
            "the objective is a sum over rows, not a mean"
        )
        return
    found = sorted([*violations, *_wrong_weight(problem, priced, scores)], reverse=True)
    yield from (text for size, text in found if size > max(tol, NOISE * found[0][0]))


def _other_lambda(problem: BaseProblem, priced: Priced, scores: Vector, violations: list[Fault]) -> float | None:
    """The factor on lambda at which the model is optimal: all its terms have that ratio, and no other term more."""
    if not problem.penalty.weighted_l1 or len(scores) < 2:
        return None
    ratios = scores * np.sign(priced.weights) / problem.scaled_penalty.thresholds(priced.terms)
    factor = float(np.median(ratios))
    highest = max([ratios.max(), *(1 + excess for excess, _ in violations if excess > 0)])
    distance = abs(factor - 1)
    return factor if factor > 0 and distance > NOISE and highest - ratios.min() < NOISE * distance else None


def _wrong_weight(problem: BaseProblem, priced: Priced, scores: Vector) -> Iterator[Fault]:
    """At an optimum, a proximal step along the scores moves no weight."""
    if not len(scores):
        return
    thresholds = problem.scaled_penalty.thresholds(priced.terms)
    step = 1e-3 * float(np.abs(priced.weights).max())
    pulled = usable(problem, priced.weights + step * scores, priced.signs, priced.terms)
    stepped = problem.scaled_penalty.prox(pulled, np.full(len(scores), step), priced.terms)
    drift = (stepped - priced.weights) / (step * thresholds)
    k = int(np.abs(drift).argmax())
    advice = f"{priced.names[k]} has {priced.weights[k]:.6g} and should go {'up' if drift[k] > 0 else 'down'}"
    yield abs(drift[k]), f"wrong weight: {advice}; it scores {scores[k]:.8g} against a threshold of {thresholds[k]:g}"


def _violated_rule(problem: BaseProblem, priced: Priced, worst: Rule | None, theta: Vector) -> Iterator[Fault]:
    if worst is None:
        return
    X = problem.kept_rows
    inside = worst.holds(X)
    ratio = float(abs(theta @ inside) / thresholds_of(problem, [worst])[0])
    # Beside the intercept, a rule on the same rows or on all the others does the same job.
    present = any(len(set(rule.holds(X) == inside)) == 1 for rule in priced.rules)
    state = "needs more weight" if present else "is missing from the model"
    yield ratio - 1, f"most violated rule: '{worst}' scores {ratio:.8g} times its threshold and {state}"


def _missing_linear_term(problem: BaseProblem, priced: Priced, theta: Vector) -> Iterator[Fault]:
    features = problem.linear_features
    terms = terms_of(problem, [], features)
    scores = usable(problem, problem.linear_columns @ theta, required_signs(problem, [], features), terms)
    ratios = np.where(np.isin(features, priced.linear), 0.0, np.abs(scores) / problem.linear_thresholds)
    if (ratio := float(ratios.max(initial=0.0))) > 1:
        yield ratio - 1, f"missing linear term: x{features[ratios.argmax()]} scores {ratio:.8g} times its threshold"


def most_violated(
    problem: BaseProblem, weights: dict[Rule, float], high: list[Rule], theta: Vector, tol: float
) -> Rule | None:
    """The rule that a proximal step would grow the most. In a group, a high score alone is no violation."""
    X = problem.kept_rows
    terms = terms_of(problem, high)
    now = np.array([weights.get(rule, 0.0) for rule in high])
    scores = np.array([theta @ rule.holds(X) for rule in high])
    pulled = usable(problem, now + scores, required_signs(problem, high), terms)
    growth = np.abs(problem.scaled_penalty.prox(pulled, np.ones(len(high)), terms)) - np.abs(now)
    return high[int(growth.argmax())] if growth.max(initial=0.0) > tol else None
