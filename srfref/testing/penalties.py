"""The contract of a penalty, tested on short random lists of terms.

A penalty is tested as a fit uses it: a weight or score of a sign that its domain forbids never reaches it,
and neither does a term with an infinite threshold.
"""

from collections.abc import Iterator, Sequence
from itertools import combinations, product
from typing import Any

import numpy as np

from srfref.core.signs import SignedPenalty, sign_limits
from srfref.core.support_factor import has_support_factor
from srfref.penalties import Penalty, Terms
from srfref.support.arrays import Mask, Vector
from srfref.testing.subject import Properties, Subject, padded

FEATURE_SETS = np.array(list(product([False, True], repeat=3))[1:])
CLOSE = 1e-8
WIDE = (12, 40, 130)  # the numbers of columns at which thresholds are also tried, if no problem is given

Sample = tuple[Penalty, Terms, Vector, Vector, np.random.Generator]


def _samples(subject: Subject) -> Iterator[Sample]:
    """Terms on up to three columns, with values and steps, from a single term upwards."""
    rng, penalty, names = np.random.default_rng(0), subject.component, subject.names
    signed = SignedPenalty(penalty)
    for wanted, _ in product(range(1, 7), range(40)):
        columns = subject.some_columns(3, rng)
        n_linear = int(rng.integers(min(wanted, 2, len(columns)) + 1)) * int(rng.random() < 0.4)
        sets = rng.choice(rng.choice(2 ** len(columns) - 1, 2), wanted - n_linear)
        features = np.zeros((len(sets), len(names)), dtype=bool)
        features[:, columns] = FEATURE_SETS[sets, -len(columns) :]
        terms = Terms.of(features, np.sort(rng.permutation(columns)[:n_linear]), names)
        terms = terms[~np.isposinf(penalty.thresholds(terms))]
        if not (count := len(terms)):
            continue
        lower, upper = penalty.domain(terms)
        if one_sided := (lower >= 0).any() or (upper <= 0).any():
            terms.limits = sign_limits(lower < 0, upper > 0)
        values = np.round(rng.normal(size=count) * rng.choice([1, 3, 10]), 1)
        steps = rng.choice([0.1, 0.5, 1.0, 2.0], count)[terms.group]
        yield signed if one_sided else penalty, terms, values, steps, rng


def _show(terms: Terms, **values: Any) -> str:
    kinds = ("rule on" if is_rule else "linear in" for is_rule in terms.is_rule)
    columns = (" and ".join(terms.names[j] for j in np.flatnonzero(flags)) for flags in terms.features)
    names = [f"{kind} {used}" for kind, used in zip(kinds, columns, strict=True)]
    shown = (f"{name.replace('_', ' ')} = {np.round(value, 8).tolist()}" for name, value in values.items())
    return f"terms = ({', '.join(names)}), {', '.join(shown)}"


def _differ(a: float, b: float) -> bool:
    return not (a == b or abs(a - b) <= CLOSE * (1 + min(abs(a), abs(b))))


def convex(subject: Subject) -> Iterator[str]:
    """Halfway between two points, the value is at most the mean of theirs."""
    for penalty, terms, values, _, rng in subject.once(_samples):
        a = np.clip(values, *penalty.domain(terms))
        for b in (0 * a, a / 10, 100 * a, np.clip(rng.normal(size=len(a)), *penalty.domain(terms))):
            middle, mean = penalty.value((a + b) / 2, terms), (penalty.value(a, terms) + penalty.value(b, terms)) / 2
            if middle > mean and _differ(middle, mean):
                shown = _show(terms, weights=a, other_weights=b, value_halfway=middle, mean_of_the_values=mean)
                yield f"{shown}; the penalty is not convex, so no duality gap can certify a fit"


def structure(subject: Subject) -> Iterator[str]:
    """Zero at zero, never negative, a sum over groups, and what the two class flags claim."""
    for penalty, terms, values, _, _ in subject.once(_samples):
        x = terms.allowed(values)
        value = penalty.value(x, terms)
        if not value >= 0 or penalty.value(0 * x, terms) != 0:
            yield _show(terms, weights=x, value=value, value_at_zero=penalty.value(0 * x, terms))
        parts = list(np.arange(len(x))[:, None]) if penalty.separable else terms.groups
        if _differ(value, total := sum(penalty.value(x[part], terms[part]) for part in parts)):
            yield _show(terms, weights=x, value=value, sum_over_parts=total)
        ending_in_zero = np.append(x[:-1], 0.0)
        long, short = penalty.value(ending_in_zero, terms), penalty.value(x[:-1], terms[np.arange(len(x) - 1)])
        if _differ(long, short):
            yield _show(terms, weights=ending_in_zero, value=long, without_the_zero=short)
        if penalty.weighted_l1 and _differ(value, l1 := float(penalty.thresholds(terms) @ np.abs(x))):
            yield _show(terms, weights=x, value=value, claimed_weighted_l1=l1)


def prox_optimality(subject: Subject) -> Iterator[str]:
    """No nearby point has a lower proximal objective."""
    for penalty, terms, v, steps, rng in subject.once(_samples):
        x = penalty.prox(v, steps, terms)
        directions = np.concatenate([np.eye(len(x)), -np.eye(len(x)), rng.normal(size=(4, len(x))), [x, -x]])
        points = np.array([x, *(x + size * d for size in (0.1, 1e-3) for d in directions)])
        costs = ((points - v) ** 2 / (2 * steps)).sum(axis=1) + [penalty.value(point, terms) for point in points]
        if not costs[0] <= costs.min() + 1e-11 * (1 + costs.min()):
            yield _show(terms, values=v, steps=steps, prox=x, better=points[costs.argmin()])


def fenchel_young_equality(subject: Subject) -> Iterator[str]:
    """s = (v - prox(v)) / step is a subgradient at x = prox(v): feasible, with value + conjugate = s . x."""
    for penalty, terms, v, steps, _ in subject.once(_samples):
        x = penalty.prox(v, steps, terms)
        s = (v - x) / steps
        if not (scale := penalty.feasible_scale(s, terms)) <= 1 + CLOSE:
            yield _show(terms, scores=s, feasible_scale=scale, expected_at_most=1)
        if _differ(claimed := penalty.conjugate(s, terms), expected := float(s @ x) - penalty.value(x, terms)):
            yield _show(terms, scores=s, conjugate=claimed, expected=expected)


def fenchel_young_inequality(subject: Subject) -> Iterator[str]:
    """Once scaled, scores are feasible: conjugate(s) >= s . x - value(x) for every x."""
    for penalty, terms, v, _, _ in subject.once(_samples):
        s = v / max(1.0, penalty.feasible_scale(v, terms))
        claimed, direction = penalty.conjugate(s, terms), penalty.prox(s, np.ones(len(s)), terms)
        for x in (size * d for size in (1.0, 1e3) for d in (direction, s)):
            if not claimed >= (least := s @ x - penalty.value(x, terms)) - CLOSE * (1 + np.abs(x).sum()):
                yield _show(terms, scaled_scores=s, conjugate=claimed, must_be_at_least=least, weights=x)


def threshold_promise(subject: Subject) -> Iterator[str]:
    """A term that scores under its threshold stays at zero and leaves the dual alone, in any company."""
    for (penalty, terms, v, _, _), share in product(subject.once(_samples), (0.5, 0.999999, -0.999999)):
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


def _wide_names(subject: Subject) -> Iterator[Sequence[str]]:
    yield subject.names
    for width in WIDE if subject.given is None else ():
        if width > len(subject.names):
            try:
                subject.try_columns(names := padded(subject.names, width))
            except Exception:
                continue  # a penalty may be made for one width alone
            yield names


def _feature_sets(width: int) -> Mask:
    """All single columns; all pairs, on a narrow table; and some random sets of each size."""
    rng, singles = np.random.default_rng(0), np.eye(width, dtype=bool)
    pairs = [singles[i] | singles[j] for i, j in combinations(range(width if width <= 64 else 0), 2)]
    ranks = rng.random((200, width)).argsort(axis=1)
    return np.vstack([singles, *pairs, ranks < np.resize([2, 3, 4, 6, max(width // 2, 1)], 200)[:, None]])


def threshold_order(subject: Subject) -> Iterator[str]:
    """Thresholds are positive, depend on the feature set alone, and never fall when a rule gains a feature."""
    thresholds = subject.component.thresholds
    for names in _wide_names(subject):
        sets = _feature_sets(len(names))
        terms = Terms.of(sets, np.arange(len(names)), names)
        prices = thresholds(terms)
        for k in np.flatnonzero(~(prices > 0)):
            yield f"{_show(terms[k : k + 1], threshold=prices[k])}; it must be positive"
        for k in np.arange(0, len(terms), 1 + len(terms) // 100):
            if _differ(alone := thresholds(terms[k : k + 1])[0], prices[k]):
                yield _show(terms[k : k + 1], threshold_alone=alone, threshold_among_other_terms=prices[k])
        for j, name in enumerate(names):
            grown = sets | (np.arange(len(names)) == j)
            before, after = prices[len(names) :], thresholds(Terms.of(grown, names=names))
            for k in np.flatnonzero(~(after >= before * (1 - 1e-14))):
                pair = Terms.of(np.array([sets[k], grown[k]]), names=names)
                yield f"{_show(pair, thresholds=[before[k], after[k]])}; the threshold falls when {name} joins"


def positive_support_factor(subject: Subject) -> Iterator[str]:
    """The factor is positive, and depends on each rule's own share alone."""
    penalty, tail = subject.component, np.geomspace(1e-6, 0.5, 40)
    if has_support_factor(penalty) and not penalty.separable:
        yield "a support_factor needs a separable penalty"
    shares = np.concatenate([tail, 1 - tail])
    for share, factor in zip(shares, np.broadcast_to(penalty.support_factor(shares), shares.shape), strict=True):
        if not factor > 0:
            yield f"share = {share:g}, factor = {factor:g}; it must be positive"
        if _differ(alone := np.ravel(penalty.support_factor(np.array([share])))[0], factor):
            yield f"share = {share:g}, factor alone = {alone:g}, factor among other shares = {factor:g}"


PROPERTIES: Properties = {
    "convexity": convex,
    "structure of the value": structure,
    "prox optimality": prox_optimality,
    "Fenchel-Young equality": fenchel_young_equality,
    "Fenchel-Young inequality": fenchel_young_inequality,
    "threshold promise": threshold_promise,
    "threshold order": threshold_order,
    "support factor": positive_support_factor,
}
