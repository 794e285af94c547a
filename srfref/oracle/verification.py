"""Judge a model that came from anywhere. Everything is computed afresh from its weights."""

from functools import partial
from itertools import chain
from typing import Literal

import attrs
import numpy as np
from numpy.typing import ArrayLike

from srfref.core.duality import Certificate
from srfref.core.model import RuleModel
from srfref.core.problem import BaseProblem
from srfref.core.rules import Rule
from srfref.enumerators import Enumerator
from srfref.oracle.diagnosis import faults, most_violated
from srfref.oracle.judges import Judge, with_best_judge
from srfref.oracle.pricing import merged, outside
from srfref.oracle.witnesses import Witnesses, has_constant_target, own_dual, within_linear_limits
from srfref.support.arrays import EPS, Vector, finite_array, positive_number

MAX_NAMED = 5000  # under a group penalty, the rules among which the most violated one is sought


@attrs.frozen
class Verdict(Certificate):
    """What `verify` found: a `Certificate` (`primal`, `dual`, `theta`, `gap`), and why the model does not pass.

    Attributes
    ----------
    status : {"pass", "fail", "undecided"}
        "pass" if the objective is proven within `tol` of the optimum. "fail" if it is proven worse than that, or
        if the model has a term that the problem does not allow. `certified` is true for "pass" alone.
    reasons : tuple of str
        What is wrong, or why nothing was decided. Empty on a pass.
    method : {"exact", "independent", "brute_force", "shared"}
        The code that computed the bounds; see `verify`.
    better : RuleModel or None
        The model that proves this one worse.
    most_violated : Rule or None
        On a failure, the rule whose weight most needs to grow.
    in_space : bool
        Whether the problem allows all the model's terms.
    resolution : float
        What the last binary digit of the fitted values is worth in the objective. `relative_gap` leaves it out.

    On a failure, `dual`, `theta` and `gap` belong to the model's own dual point after dual scaling (or to the one
    passed in, if that is better), so they give the safe sphere of eq. 7 around any model.

    Examples
    --------
    >>> import srfref
    >>> verdict = srfref.verify(srfref.Problem([[0], [1]], [0, 4]), 1.0, srfref.RuleModel(intercept=2.0))
    >>> verdict.status, verdict.primal, round(verdict.dual, 9)
    ('fail', 4.0, 3.0)
    """

    reasons: tuple[str, ...] = ()
    most_violated: Rule | None = None
    in_space: bool = True
    method: str = "shared"
    better: RuleModel | None = attrs.field(default=None, repr=False, eq=False)
    resolution: float = attrs.field(default=0.0, repr=False)

    @property
    def relative_gap(self) -> float:
        if not (np.isfinite(self.primal) and np.isfinite(self.dual)):
            return np.inf
        return max(abs(self.primal - self.dual) - self.resolution, 0.0) / abs(self.primal) if self.primal else 0.0

    @property
    def certified(self) -> bool:
        return self.in_space and self.relative_gap <= self.tol

    @property
    def status(self) -> Literal["pass", "fail", "undecided"]:
        if self.certified:
            return "pass"
        return "undecided" if self.in_space and self.better is None and self.primal < np.inf else "fail"


def verify(
    problem: BaseProblem,
    lam: float,
    model: RuleModel,
    tol: float = 1e-6,
    *,
    exact: bool = False,
    enumerator: str | Enumerator = "auto",
    theta: ArrayLike | None = None,
    time_limit: float | None = None,
) -> Verdict:
    """Decide whether a model's objective is within `tol` of the optimum over the whole rule space.

    A pass rests on a dual point, and a failure on a better model. If the model's own dual point settles nothing,
    `verify` looks for both itself, which can take as long as a fit.

    Parameters
    ----------
    problem : Problem
    lam : float
        The weight of the penalty.
    model : RuleModel
        From any source.
    tol : float, default 1e-6
        The largest share of the model's objective by which it may exceed the optimum.
    exact : bool, default False
        Compute all bounds with no rounding error, however long it takes. This covers the squared, logistic and
        squared hinge losses, offsets, and the built-in penalties, and raises ValueError with the name of any other.
    enumerator : str or Enumerator, default "auto"
        Ignored if `exact`. "auto" takes the first of these methods that applies and is quick: "exact";
        "independent", which is the exact checker's search with floating-point formulas; and "shared", the search of
        a fit. "brute_force" writes out every rule, which "auto" also does for a small problem that the exact checker
        cannot state, such as one with a support factor. Any other enumerator is used in the "shared" method.
    theta : array of shape (rows,), optional
        A dual point to try besides the model's own. It is made feasible first. A joint loss cannot use it.
    time_limit : float, optional
        The seconds after which the verdict is "undecided".

    Returns
    -------
    Verdict

    Examples
    --------
    >>> import srfref
    >>> problem = srfref.Problem([[0], [1], [2], [3]], [0, 0, 4, 4])
    >>> verdict = srfref.verify(problem, 1.0, srfref.fit(problem, 1.0).model, exact=True)
    >>> verdict.status, verdict.method
    ('pass', 'exact')
    """
    tol = positive_number(tol, "tol")
    if not isinstance(model, RuleModel):
        raise TypeError(f"verify needs a srfref.RuleModel, not {type(model).__name__}")
    offered = None if theta is None else finite_array(theta, "theta", 1)
    if offered is not None and len(offered) != len(problem.y):
        raise ValueError(f"theta has {len(offered)} entries, but the problem has {len(problem.y)} rows")
    decide = partial(_decide, model=model, tol=tol, offered=offered)
    return with_best_judge(decide, problem, lam, time_limit, enumerator, exact)


def _decide(judge: Judge, model: RuleModel, tol: float, offered: Vector | None) -> Verdict:
    """Gather witnesses until the model is certified or beaten, or nothing is left to try."""
    problem, lam = judge.problem, judge.lam
    f = model.decision_function(problem.kept_rows)
    forbidden = tuple(outside(problem, model))
    blank = Verdict(np.inf, 0.0, tol, np.zeros(len(problem.y)), forbidden, in_space=not forbidden, method=judge.method)
    if not np.isfinite(f).all() or not (known := Witnesses(judge, model)).primal < 1e300:
        return attrs.evolve(blank, reasons=forbidden or ("the model's objective overflows",))
    unproven = attrs.evolve(blank, primal=known.primal, resolution=_resolution(problem, model, f, tol))
    to_beat = known.primal * (1 - tol) - known.rounding - unproven.resolution

    def so_far() -> Verdict:
        theta = np.zeros(len(problem.y))
        theta[problem.kept] = known.theta
        dual = known.dual if known.dual > -np.inf else 0.0  # no objective is negative
        return attrs.evolve(unproven, dual=dual, theta=theta)

    def is_beaten() -> bool:
        return known.primal + known.rounding < to_beat

    own, shifted = own_dual(problem, lam, model)
    timeout = None
    try:
        known.offer_dual(own, shifted)
        if offered is not None:
            known.offer_dual(offered[problem.kept])
        if (first := so_far()).certified or forbidden:
            return first
        if (mended := within_linear_limits(problem, own)) is not own:
            known.offer_dual(mended)
        if not so_far().certified and problem.risk.corners is None:
            known.offer_model(known.descend(model, own, 30))
        for _ in chain([None], known.improve(tol)):
            if so_far().certified or is_beaten():
                break
    except TimeoutError as error:
        timeout = error
    if so_far().certified or forbidden:
        return so_far()
    return _failed(first, known, model, own) if is_beaten() else _undecided(so_far(), known, timeout)


def _failed(verdict: Verdict, known: Witnesses, model: RuleModel, own: Vector) -> Verdict:
    """Add the better model, and say what is wrong with this one at its own dual point."""
    problem, tol = known.problem, verdict.tol
    summary = (
        f"the relative gap is {verdict.relative_gap:.3g}, over tol = {tol:g}, and a model was found whose "
        f"objective is lower by a share of {(verdict.primal - known.primal) / verdict.primal:.3g}"
    )
    if problem.risk.corners is not None:  # the model has many dual points, so a violation at one shows nothing
        return attrs.evolve(verdict, reasons=(summary,), better=known.model)
    try:
        high = known.judge.highest(own, 1.0, 1 if problem.penalty.weighted_l1 else MAX_NAMED)
        worst = most_violated(problem, merged(model), high, own, tol)
    except TimeoutError:
        worst = None
    reasons = (*faults(problem, known.lam, model, worst, own, tol), summary)
    return attrs.evolve(verdict, reasons=reasons, most_violated=worst, better=known.model)


def _undecided(verdict: Verdict, known: Witnesses, timeout: TimeoutError | None) -> Verdict:
    """Say what range is left, and why."""
    obstacle = str(timeout or "floating-point numbers are too coarse to narrow that")
    if known.budget.expired() and timeout is None:
        obstacle = f"the {known.budget.time_limit:g} s ran out"
    elif known.dual > verdict.primal * (1 + verdict.tol):
        obstacle = "the dual value is impossible (test the loss and the penalty with 'srfref check')"
    between = f"between {(verdict.primal - known.primal) / verdict.primal:.3g} and {verdict.relative_gap:.3g}"
    reason = f"undecided at tol = {verdict.tol:g}: the objective is above the optimum by a share {between}; {obstacle}"
    return attrs.evolve(verdict, reasons=(reason,))


def _resolution(problem: BaseProblem, model: RuleModel, f: Vector, tol: float) -> float:
    """The loss that comes of rounding the fitted values of an optimum to floats, which no model can avoid.

    It is of the order of eps squared, and matters only where the optimum is about zero. With a constant target it
    is exactly zero, no gap is small in relation to it, and 12 right digits are enough.
    """
    is_constant = has_constant_target(problem)
    precision = min(tol, 1e-12) if is_constant else EPS
    sizes = np.minimum(np.abs(f), problem.risk.f_sizes)  # or huge fitted values would excuse themselves
    sizes += problem.loss.link != "identity"
    per_row = problem.risk.curvature(f) * (precision * sizes) ** 2 / 2
    if is_constant and not model.n_terms:
        return float(per_row.sum())  # every row has the same error
    return float(len(f) * per_row.min())  # or else a heavy row's rounding would excuse a light row's error
