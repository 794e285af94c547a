"""Audit another implementation's screening: did it lose a rule that no safe test may discard?"""

from collections.abc import Iterable
from functools import partial

import attrs
import numpy as np

from srfref.core.model import RuleModel
from srfref.core.problem import BaseProblem
from srfref.core.rules import Rule
from srfref.enumerators import Enumerator
from srfref.oracle.allowed import directions, terms_of, thresholds_of
from srfref.oracle.judges import Judge, with_best_judge
from srfref.oracle.pricing import price
from srfref.oracle.witnesses import TIGHTEST, Witnesses, has_constant_target
from srfref.support.arrays import EPS, Mask, Vector
from srfref.support.limits import TooLargeError

GOOD_GAP, WORST_GAP = 1e-11, 1e-8  # the relative gap at which an audit stops solving, and beyond which it gives up
# A tie cannot be proven in floats. A rule ties with its threshold if its score is proven to be within the first of
# these shares of it, and is computed to be within the second.
PROVEN_TIE, COMPUTED_TIE = 1e-6, 1e-8
MAX_CANDIDATES = 2_000_000


@attrs.frozen
class LostRule:
    """A `rule` that a screening discarded, with its `score` at the dual optimum and its `threshold`."""

    rule: Rule
    score: float
    threshold: float
    proven: bool = True

    def __str__(self) -> str:
        kind = "lost rule" if self.proven else "undecided rule"
        return f"{kind}: '{self.rule}' scores {self.score:.10g} against a threshold of {self.threshold:g}"


class Audit(list[LostRule]):
    """The list of rules proven lost.

    Attributes
    ----------
    undecided : list of LostRule
        Discarded rules that score too near their threshold to tell whether discarding them was safe.
    method : str
        The code that searched the rule space, as in `verify`.
    """

    def __init__(self, lost: Iterable[LostRule] = (), undecided: Iterable[LostRule] = (), method: str = "") -> None:
        super().__init__(lost)
        self.undecided, self.method = list(undecided), method


def audit(
    problem: BaseProblem,
    lam: float,
    kept: Iterable[Rule],
    *,
    strict: bool = False,
    exact: bool = False,
    enumerator: str | Enumerator = "auto",
    time_limit: float | None = None,
) -> Audit:
    """Find the rules that reach their threshold at the dual optimum, and yet are not in `kept`.

    Parameters
    ----------
    problem : Problem
    lam : float
        The weight of the penalty.
    kept : iterable of Rule
        The rules that a screening kept at this lambda.
    strict : bool, default False
        Also report two kinds of safe loss. Under L1, a kept rule stands in for any rule with the same rows and no
        lower threshold. Under a group penalty, a rule may be discarded with a group that is provably zero.
    exact, enumerator, time_limit
        As in `verify`.

    Returns
    -------
    Audit
        A list of `LostRule`. The screening was safe if both it and its attribute `undecided` are empty.

    Raises
    ------
    TimeoutError, ArithmeticError
        If the optimum is not found in the time, or not precisely enough to say anything.

    Examples
    --------
    >>> import srfref
    >>> problem = srfref.Problem([[0], [1]], [0, 4], linear=False)
    >>> lost = srfref.audit(problem, 1.0, kept=[])
    >>> sorted(str(entry.rule) for entry in lost), lost.undecided
    (['x0 <= 0.5', 'x0 > 0.5'], [])
    """
    kept, d = list(kept), problem.X.shape[1]
    if problem.risk.corners is not None:
        raise ArithmeticError("cannot audit: under a loss with a corner, the dual optimum is not unique")
    if any(not isinstance(rule, Rule) or len(rule.lower) != d for rule in kept):
        raise ValueError(f"kept must hold srfref.Rule objects on {d} features")
    return with_best_judge(partial(_audit, kept=kept, strict=strict), problem, lam, time_limit, enumerator, exact)


def _safe_sphere(best: Witnesses) -> tuple[float, float]:
    """Improve the witnesses as far as floats allow. Return their gap, and the safe radius around their dual point."""
    problem, budget = best.problem, best.budget
    for _ in best.improve(TIGHTEST):
        if best.primal - best.dual <= GOOD_GAP * best.primal:
            break
    if not abs(gap := best.primal - best.dual) <= WORST_GAP * best.primal:
        if budget.expired():
            raise TimeoutError(f"the audit over {problem.n_rules:,} rules did not end in {budget.time_limit:g} s")
        raise ArithmeticError(f"cannot audit: the optimum was found only to a gap of {gap / best.primal:.2g}")
    gap = abs(gap) + best.rounding + 4 * EPS * best.primal
    # A loss with no bound on its curvature has one here, so near the optimum.
    f = best.model.decision_function(problem.kept_rows)
    gamma = problem.risk.gamma or 0.5 / float(problem.risk.curvature(f).max())
    return gap, float(np.sqrt(2 * gap / gamma)) / best.lam  # eq. 7


def _audit(judge: Judge, kept: list[Rule], strict: bool) -> Audit:
    problem, best = judge.problem, Witnesses(judge, RuleModel())
    if has_constant_target(problem) or best.primal == 0:  # the intercept fits every row, so all scores are zero
        return Audit(method=judge.method)
    gap, radius = _safe_sphere(best)

    # The rules that could reach their threshold somewhere in the sphere. A centred rule's norm is at most sqrt(n) / 2.
    X, theta = problem.kept_rows, best.theta
    floor = max(1 - radius * np.sqrt(len(X)) / 2 / problem.least_threshold - COMPUTED_TIE, 0.0)
    if len(rules := judge.highest(theta, floor, MAX_CANDIDATES)) == MAX_CANDIDATES:
        raise TooLargeError(f"cannot audit: over {MAX_CANDIDATES:,} rules score at or near their threshold")
    if set(rules) <= set(kept):
        return Audit(method=judge.method)
    terms = terms_of(problem, rules)
    scores, support = np.array([(theta @ (z := rule.holds(X)), z.sum()) for rule in rules]).reshape(-1, 2).T
    thresholds = problem.scaled_penalty.thresholds(terms)
    reach = radius * np.sqrt(support * (1 - support / len(X)))

    # Of those, a discarded one is lost if it is proven to tie with its threshold, and undecided otherwise.
    missing = (np.abs(scores) + reach >= thresholds) & ~_covered(problem, kept, rules, scores, thresholds, strict)
    tied = np.abs(scores) >= thresholds * (1 - COMPUTED_TIE)
    if not strict:
        screen_groups = problem.scaled_penalty.screen_groups
        missing &= ~screen_groups(scores, terms, lambda group: float(np.linalg.norm(reach[group])))
        tied &= ~screen_groups(scores, terms, lambda group: COMPUTED_TIE)
    least = np.abs(scores) - reach
    if (unsure := np.flatnonzero(missing & tied & (least < thresholds))).size:
        from_model = _least_scores(best, gap, radius, [rules[k] for k in unsure], np.sign(scores[unsure]))
        least[unsure] = np.maximum(least[unsure], from_model)
    proven = tied & (least >= thresholds * (1 - PROVEN_TIE))
    found = [
        LostRule(rules[k], float(scores[k]), float(thresholds[k]), bool(proven[k])) for k in np.flatnonzero(missing)
    ]
    return Audit((e for e in found if e.proven), (e for e in found if not e.proven), judge.method)


def _covered(
    problem: BaseProblem, kept: list[Rule], rules: list[Rule], scores: Vector, thresholds: Vector, strict: bool
) -> Mask:
    """Whether each rule is kept, or under L1 has a stand-in: the same rows, no higher threshold, and its sign."""
    X, named = problem.kept_rows, set(kept)
    cheapest: dict[tuple[bytes, int], float] = {}
    if problem.penalty.weighted_l1 and not strict:
        kept = [rule for rule in kept if rule.features]
        for rule, threshold in zip(kept, thresholds_of(problem, kept), strict=True):
            for sign in {-1, 1} - {-demand for demand in directions(problem, rule)}:
                key = np.packbits(rule.holds(X)).tobytes(), sign
                cheapest[key] = min(threshold, cheapest.get(key, np.inf))
    keys = (
        (np.packbits(rule.holds(X)).tobytes(), int(np.sign(score))) for rule, score in zip(rules, scores, strict=True)
    )
    stand_ins = np.array([cheapest.get(key, np.inf) for key in keys])
    return np.asarray(np.array([rule in named for rule in rules], dtype=bool) | (stand_ins <= thresholds))


def _least_scores(best: Witnesses, gap: float, radius: float, rules: list[Rule], signs: Vector) -> Vector:
    """Lower bounds on sign * score at the dual optimum, for rules whose columns are sums of the model's.

    The sphere fixes a score only to the root of the gap. But a term of weight w whose optimal score is s under its
    threshold adds lambda |w| s to the gap, so s <= gap / (lambda |w|). Other scores follow by linearity, and the
    sphere bounds what is left over.
    """
    problem, priced = best.problem, price(best.problem, best.model)
    X, columns = problem.kept_rows, priced.columns(problem)
    thresholds = problem.scaled_penalty.thresholds(priced.terms)
    norms, turns = np.maximum(np.linalg.norm(columns, axis=0), 1e-300), np.sign(priced.weights)
    scores = turns * (best.theta @ columns)
    below = np.minimum(scores - thresholds + gap / (best.lam * np.abs(priced.weights)), radius * norms)
    above = thresholds - scores if problem.penalty.weighted_l1 else radius * norms
    inverse, least = np.linalg.pinv(columns * turns / norms, rcond=1e-10), []
    for rule, sign in zip(rules, signs, strict=True):
        z = sign * ((inside := rule.holds(X)) - inside.mean())
        parts = inverse @ z / norms
        rest = float(np.linalg.norm(z - columns @ (parts * turns)))
        least.append(best.theta @ z - np.maximum(parts * below, -parts * above).sum() - radius * rest)
    return np.array(least)
