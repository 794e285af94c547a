"""The contract of a penalty, tested on short random lists of terms."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import numpy as np

from srfref.penalties import Penalty, Terms
from srfref.support.arrays import Vector

FEATURE_SETS = np.array(list(product([False, True], repeat=3))[1:])
CLOSE = 1e-8


def _samples() -> Iterator[tuple[Terms, Vector, Vector, np.random.Generator]]:
    """Terms with values and steps, from a single term upwards."""
    rng = np.random.default_rng(0)
    for count, _ in product(range(1, 7), range(40)):
        n_linear = int(rng.integers(min(count, 2) + 1)) * int(rng.random() < 0.4)
        sets = rng.choice(rng.choice(len(FEATURE_SETS), 2), count - n_linear)
        terms = Terms.of(FEATURE_SETS[sets], np.arange(n_linear))
        values = np.round(rng.normal(size=count) * rng.choice([1, 3, 10]), 1)
        yield terms, values, rng.choice([0.1, 0.5, 1.0, 2.0], count)[terms.group], rng


def _show(terms: Terms, **values: Any) -> str:
    kinds = ("rule on" if is_rule else "linear in" for is_rule in terms.is_rule)
    names = [f"{kind} {np.flatnonzero(flags).tolist()}" for kind, flags in zip(kinds, terms.features, strict=True)]
    shown = (f"{name.replace('_', ' ')} = {np.round(value, 8).tolist()}" for name, value in values.items())
    return f"terms = ({', '.join(names)}), {', '.join(shown)}"


def _differ(a: Vector | float, b: Vector | float) -> bool:
    return not np.allclose(a, b, rtol=CLOSE, atol=CLOSE)


def structure(penalty: Penalty) -> Iterator[str]:
    """Zero at zero, never negative, a sum over groups, and what the two class flags claim."""
    for terms, x, _, _ in _samples():
        value = penalty.value(x, terms)
        if not value >= 0 or penalty.value(0 * x, terms) != 0:
            yield _show(terms, weights=x, value=value, value_at_zero=penalty.value(0 * x, terms))
        parts = list(np.arange(len(x))[:, None]) if penalty.separable else terms.groups
        if _differ(value, total := sum(penalty.value(x[part], terms[part]) for part in parts)):
            yield _show(terms, weights=x, value=value, sum_over_parts=total)
        padded = np.append(x[:-1], 0.0)
        if _differ(penalty.value(padded, terms), short := penalty.value(x[:-1], terms[np.arange(len(x) - 1)])):
            yield _show(terms, weights=padded, value=penalty.value(padded, terms), without_the_zero=short)
        if penalty.weighted_l1 and _differ(value, l1 := float(penalty.thresholds(terms) @ np.abs(x))):
            yield _show(terms, weights=x, value=value, claimed_weighted_l1=l1)


def prox_optimality(penalty: Penalty) -> Iterator[str]:
    """No nearby point has a lower proximal objective."""
    for terms, v, steps, rng in _samples():
        x = penalty.prox(v, steps, terms)
        directions = np.concatenate([np.eye(len(x)), -np.eye(len(x)), rng.normal(size=(4, len(x))), [x, -x]])
        points = np.array([x, *(x + size * d for size in (0.1, 1e-3) for d in directions)])
        costs = ((points - v) ** 2 / (2 * steps)).sum(axis=1) + [penalty.value(point, terms) for point in points]
        if not costs[0] <= costs.min() + 1e-11 * (1 + costs.min()):
            yield _show(terms, values=v, steps=steps, prox=x, better=points[costs.argmin()])


def fenchel_young_equality(penalty: Penalty) -> Iterator[str]:
    """s = (v - prox(v)) / step is a subgradient at x = prox(v): feasible, with value + conjugate = s . x."""
    for terms, v, steps, _ in _samples():
        x = penalty.prox(v, steps, terms)
        s = (v - x) / steps
        if not (scale := penalty.feasible_scale(s, terms)) <= 1 + CLOSE:
            yield _show(terms, scores=s, feasible_scale=scale, expected_at_most=1)
        if _differ(claimed := penalty.conjugate(s, terms), expected := s @ x - penalty.value(x, terms)):
            yield _show(terms, scores=s, conjugate=claimed, expected=expected)


def fenchel_young_inequality(penalty: Penalty) -> Iterator[str]:
    """Once scaled, scores are feasible: conjugate(s) >= s . x - value(x) for every x."""
    for terms, v, _, _ in _samples():
        s = v / max(1.0, penalty.feasible_scale(v, terms))
        claimed, direction = penalty.conjugate(s, terms), penalty.prox(s, np.ones(len(s)), terms)
        for x in (size * d for size in (1.0, 1e3) for d in (direction, s)):
            if not claimed >= (least := s @ x - penalty.value(x, terms)) - CLOSE * (1 + np.abs(x).sum()):
                yield _show(terms, scaled_scores=s, conjugate=claimed, must_be_at_least=least, weights=x)


def threshold_promise(penalty: Penalty) -> Iterator[str]:
    """A term that scores under its threshold stays at zero and leaves the dual alone, in any company."""
    for (terms, v, _, _), share in product(_samples(), (0.5, -0.999999)):
        threshold, others = penalty.thresholds(terms)[0], np.arange(1, len(v))
        s = np.append(share * threshold, v[1:])
        if (weight := penalty.prox(s, np.ones(len(s)), terms)[0]) != 0:
            yield _show(terms, scores=s, first_threshold=threshold, but_prox_gives_it=weight)
        scale, without = (max(1.0, penalty.feasible_scale(*pair)) for pair in ((s, terms), (s[1:], terms[others])))
        if _differ(scale, without):
            yield _show(terms, scores=s, first_threshold=threshold, scale=scale, without_the_first=without)
        full, rest = penalty.conjugate(s / scale, terms), penalty.conjugate(s[1:] / scale, terms[others])
        if _differ(full, rest):
            yield _show(terms, scores=s, first_threshold=threshold, conjugate=full, without_the_first=rest)


def threshold_order(penalty: Penalty) -> Iterator[str]:
    """Thresholds are positive, and never fall when a rule gains a feature."""
    for small, large in product(FEATURE_SETS, repeat=2):
        terms = Terms.of(np.array([small, large]))
        thresholds = penalty.thresholds(terms)
        if (small <= large).all() and not 0 < thresholds[0] <= thresholds[1]:
            yield _show(terms, thresholds=thresholds)


PROPERTIES: dict[str, Callable[[Penalty], Iterator[str]]] = {
    "structure of the value": structure,
    "prox optimality": prox_optimality,
    "Fenchel-Young equality": fenchel_young_equality,
    "Fenchel-Young inequality": fenchel_young_inequality,
    "threshold promise": threshold_promise,
    "threshold order": threshold_order,
}
