"""Which rules, and which signs of their weights, a problem allows: the definitions, written out plainly."""

from collections.abc import Sequence

import numpy as np

from srfref.core.problem import BaseProblem
from srfref.core.rules import Rule, feature_flags
from srfref.penalties.terms import Terms
from srfref.support.arrays import Index, Mask, Vector


def directions(problem: BaseProblem, rule: Rule) -> set[int]:
    """The signs that the rule's bounds on monotone features demand of its weight. Two signs forbid the rule."""
    demands = set()
    for j in np.flatnonzero(problem.monotone):
        if rule.lower[j] > -np.inf:
            demands.add(int(problem.monotone[j]))
        if rule.upper[j] < np.inf:
            demands.add(-int(problem.monotone[j]))
    return demands


def required_signs(problem: BaseProblem, rules: Sequence[Rule], linear: Index | None = None) -> Vector:
    """The sign that each weight must have, or 0: for linear terms in the features `linear`, then for `rules`."""
    of_rules = [sum(directions(problem, rule)) for rule in rules] if problem.monotone.any() else np.zeros(len(rules))
    return np.concatenate([[] if linear is None else problem.monotone[linear], of_rules], dtype=np.float64)


def terms_of(problem: BaseProblem, rules: Sequence[Rule], linear: Index | None = None) -> Terms:
    """What `problem.scaled_penalty` needs to know of linear terms in the features `linear`, then of `rules`."""
    terms = problem.terms_of(feature_flags(rules, problem.X.shape[1]), linear)
    if problem.has_factors:
        X = problem.kept_rows
        by_rows = {rule.holds(X).tobytes(): factor for rule, factor in problem.rule_factors.items()}
        terms.factors = np.ones(len(terms))
        terms.factors[terms.is_rule] = [by_rows.get(rule.holds(X).tobytes(), 1.0) for rule in rules]
        if (factor := problem.support_factor) is not None:
            terms.factors[terms.is_rule] *= factor(np.array([factor.masses @ rule.holds(X) for rule in rules]))
    return terms


def thresholds_of(problem: BaseProblem, rules: Sequence[Rule]) -> Vector:
    return problem.scaled_penalty.thresholds(terms_of(problem, rules))


def cone(problem: BaseProblem, signs: Vector, terms: Terms) -> tuple[Vector, Vector]:
    """Per term, -inf or 0 and 0 or inf: the signs that monotone constraints and a one-sided penalty leave it."""
    least, greatest = problem.penalty.domain(terms)
    return np.where((signs <= 0) & (least < 0), -np.inf, 0.0), np.where((signs >= 0) & (greatest > 0), np.inf, 0.0)


def usable(problem: BaseProblem, values: Vector, signs: Vector, terms: Terms) -> Vector:
    """Scores or weights, with zero where a weight of that sign is forbidden."""
    return np.clip(values, *cone(problem, signs, terms))


def outside_space(problem: BaseProblem, rule: Rule, inside: Mask) -> str | None:
    """Why a rule is not in the rule space, or None if it is. `inside` flags its rows among those that count."""
    if problem.max_efs is not None and len(rule.features) > problem.max_efs:
        return f"it uses {len(rule.features)} features, and max_efs is {problem.max_efs}"
    if len(directions(problem, rule)) > 1:
        return "it is not monotone: one of its bounds needs a positive weight, and another a negative one"
    kept = problem.sample_weight > 0
    counts = problem.sample_weight if problem.row_counts is None else problem.row_counts
    support = np.maximum(np.floor(counts[kept][inside]), 1).sum()
    if support < problem.min_support:
        return f"it holds {support:.0f} rows, and min_support is {problem.min_support}"
    if problem.closed:
        for j, (cuts, x) in enumerate(zip(problem.cuts, problem.X[kept][inside].T, strict=True)):
            lower = cuts[cuts < x.min()].max(initial=-np.inf)
            upper = cuts[cuts >= x.max()].min(initial=np.inf)
            if (lower, upper) != (rule.lower[j], rule.upper[j]):
                return f"it is not closed: its rows fit in ({lower}, {upper}] on feature {j}"
    return None
