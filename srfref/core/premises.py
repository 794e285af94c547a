"""Cheap tests, on the problem at hand, of what a certificate assumes about a plugin's penalty.

Each check raises ValueError with the cause. Passing proves nothing about the cases that were not tried.
"""

from collections.abc import Iterator
from itertools import groupby
from typing import NoReturn

import numpy as np

from srfref.core.columns import UserColumns
from srfref.penalties.base import Penalty, dual_scale, soft_threshold
from srfref.penalties.terms import Terms
from srfref.support.arrays import EPS, Index, Vector

CLOSE = 1e-7
SIZES = (0.01, 1.0, 3.0, 100.0)  # of the weights and scores tried, in units of the thresholds


def positive_thresholds(penalty: Penalty, terms: Terms) -> Vector:
    """The thresholds of these terms, which must be positive. An infinite one forbids its term."""
    thresholds = np.asarray(penalty.thresholds(terms))
    if thresholds.shape != (len(terms),):
        raise ValueError(f"{penalty!r} must give one threshold for each of {len(terms)} terms, not {thresholds.shape}")
    if (bad := np.flatnonzero(~(thresholds > 0))).size:
        found = f"{_term(terms, bad[0])} has {thresholds[bad[0]]:g}"
        raise ValueError(f"the thresholds of {penalty!r} must be positive, but {found}")
    return thresholds


def usable_terms(penalty: Penalty, terms: Terms) -> Terms:
    """These terms, less the forbidden ones."""
    return terms[positive_thresholds(penalty, terms) < np.inf]


def check_threshold_order(penalty: Penalty, columns: UserColumns, features: Index, max_efs: int) -> None:
    """mSS discards the rules inside a box by that box's threshold, so none of them may have a lower one."""
    for sets in columns.sets(features, max_efs):
        longer = columns.rules_on(sets)
        after = positive_thresholds(penalty, longer)
        for joining in range(sets.shape[1]) if sets.shape[1] > 1 else ():
            shorter = columns.rules_on(np.delete(sets, joining, axis=1))
            before = positive_thresholds(penalty, shorter)
            for k in np.flatnonzero(after < before * (1 - 16 * EPS))[:1]:
                refuse(
                    penalty,
                    f"thresholds must never fall when a feature joins a rule, but {_term(shorter, k)} has "
                    f"{before[k]:g}, which falls to {after[k]:g} when {longer.names[sets[k, joining]]!r} joins",
                )


def check_penalty(penalty: Penalty, columns: UserColumns, features: Index, max_efs: int, linear: Index) -> None:
    """Try the penalty's other promises on the linear terms and on seeded rules of each size."""
    rng = np.random.default_rng(0)
    for sample in _samples(columns, features, max_efs, linear, rng):
        if not len(terms := usable_terms(penalty, sample)):
            continue
        thresholds, (lower, upper) = positive_thresholds(penalty, terms), penalty.domain(terms)
        some = rng.permutation(len(terms))[: max(1, len(terms) // 3)]
        for part in (some, some[:1]):
            if not np.allclose(penalty.thresholds(terms[part]), thresholds[part], rtol=1e-12, atol=0):
                refuse(penalty, "a threshold must depend on its own term alone, but it changes with the other terms")
        for size in SIZES:
            signs = rng.choice([-1.0, 1.0], len(terms))
            for side in (signs, -signs):
                allowed = np.where(side > 0, upper > 0, lower < 0)
                values = allowed * side * thresholds * size * rng.uniform(0.5, 1.5, len(terms))
                _check_value(penalty, terms, np.clip(values, lower, upper))
                if penalty.weighted_l1:
                    _check_weighted_l1(penalty, terms, thresholds, values)
                _check_dual(penalty, terms, thresholds, values)


def check_domain(penalty: Penalty, terms: Terms, weights: Vector) -> None:
    """Look for sign limits that only a few sets of columns have. The active-set solver would overlook them."""
    if penalty.weighted_l1:
        lower, upper = penalty.domain(terms)
        for k in np.flatnonzero((weights < lower) | (weights > upper))[:1]:
            refuse(
                penalty,
                f"it claims weighted_l1, but unlike the terms that were tried first, {_term(terms, k)} may not have "
                f"the weight {weights[k]:g}; set weighted_l1 = False",
            )


def _samples(
    columns: UserColumns, features: Index, max_efs: int, linear: Index, rng: np.random.Generator
) -> Iterator[Terms]:
    """The linear terms, and rules of each size up to three. Each rule comes twice, so that no group has one member."""
    if len(linear):
        yield columns.terms(np.zeros((0, len(columns.column_of)), dtype=bool), linear)
    for _, batches in groupby(columns.sets(features, min(max_efs, 3)), lambda sets: sets.shape[1]):
        sets = next(batches)
        yield columns.rules_on(np.repeat(sets[rng.permutation(len(sets))[:200]], 2, axis=0))


def _check_value(penalty: Penalty, terms: Terms, weights: Vector) -> None:
    zero, half, whole = (penalty.value(share * weights, terms) for share in (0.0, 0.5, 1.0))
    if abs(zero) > CLOSE * abs(whole):
        refuse(penalty, f"a penalty must be zero at zero weights, but it is {zero:g}")
    if half > whole / 2 * (1 + CLOSE):
        refuse(penalty, f"it is not convex: halving some weights takes its value from {whole:g} to only {half:g}")
    if penalty.separable:
        odd = weights * (np.arange(len(terms)) % 2)
        if abs(penalty.value(odd, terms) + penalty.value(weights - odd, terms) - whole) > CLOSE * abs(whole):
            refuse(penalty, "it claims to be separable, but its value is no sum over terms; set separable = False")


def _check_weighted_l1(penalty: Penalty, terms: Terms, thresholds: Vector, values: Vector) -> None:
    steps = np.ones(len(terms))
    pairs: dict[str, tuple[Vector | float, Vector]] = {
        "value": (penalty.value(values, terms), np.asarray(thresholds @ np.abs(values))),
        "prox": (penalty.prox(values, steps, terms) / thresholds, soft_threshold(values, thresholds) / thresholds),
        "prox of a large value": (penalty.prox(1e12 * values, steps, terms), soft_threshold(1e12 * values, thresholds)),
    }
    for name, (found, expected) in pairs.items():
        if not np.abs(found - expected).max() <= CLOSE * np.abs(expected).max():
            refuse(
                penalty,
                f"it claims weighted_l1, which a subclass of L1 inherits, but its {name} is not that of "
                "thresholds @ abs(weights); set weighted_l1 = False",
            )


def _check_dual(penalty: Penalty, terms: Terms, thresholds: Vector, scores: Vector) -> None:
    steps = np.ones(len(terms))
    weights = penalty.prox(scores, steps, terms)
    under = np.clip(scores, -(1 - CLOSE) * thresholds, (1 - CLOSE) * thresholds)
    for k in np.flatnonzero(np.abs(penalty.prox(under, steps, terms)) > CLOSE * thresholds)[:1]:
        refuse(penalty, f"its prox gives weight to {_term(terms, k)}, which scores under its threshold")
    feasible = scores / dual_scale(penalty, scores, terms)
    claimed = penalty.conjugate(feasible, terms)
    for x in (weights, weights / 100):
        gain, cost = float(feasible @ x), penalty.value(x, terms)
        if claimed < gain - cost - CLOSE * (abs(gain) + abs(cost)):
            refuse(
                penalty,
                f"its conjugate or its feasible_scale is too low: at scaled scores the conjugate is {claimed:.9g}, "
                f"but scores @ weights - value reaches {gain - cost:.9g}",
            )


def _term(terms: Terms, k: int) -> str:
    names = ", ".join(repr(terms.names[j]) for j in np.flatnonzero(terms[k : k + 1].features))
    return f"a rule on {names}" if terms.is_rule[k] else f"the linear term in {names}"


def refuse(component: object, cause: str) -> NoReturn:
    raise ValueError(f"no fit with {component!r} could be certified: {cause}")
