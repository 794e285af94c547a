"""The enumerator protocol, and the question that an enumerator answers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from enum import Enum
from functools import cache
from typing import ClassVar

import attrs
import numpy as np

from srfref.core.problem import BaseProblem
from srfref.core.space import Boxes
from srfref.screening.base import Bound
from srfref.support.arrays import Index, Mask, Matrix, Vector


class Want(Enum):
    """Which of the rules that pass a screen an enumerator may leave out. Leaving out none is always right.

    Attributes
    ----------
    EVERY
        It may leave out none.
    DISTINCT
        It may leave out a rule if it yields another with the same rows and no higher threshold.
    BEST
        It may leave out a rule if it yields another whose ratio of |score| to threshold is at least as high.

    Examples
    --------
    >>> from srfref.enumerators import Want
    >>> [want.name for want in Want]
    ['EVERY', 'DISTINCT', 'BEST']
    """

    EVERY = "none"
    DISTINCT = "a rule, if it yields one with the same rows and no higher threshold"
    BEST = "a rule, if it yields one whose score is at least as high, relative to its threshold"


@attrs.define
class Screen:
    """The question that a scan answers: which rules may score `floor` times their threshold, near theta?

    A rule's score is the sum of theta over its rows. The rule *passes* if `rule_bound` reaches `floor` times its
    threshold. No rule inside a box passes if `subtree_bound` of that box does not.

    Attributes
    ----------
    theta : array of shape (rows,)
        The dual point, with one entry per row of positive weight.
    bound : Bound
        The formulas of SS and mSS.
    radius : float
        How far from theta the dual optimum may lie. It is zero in a search for violators, and
        then the bounds need neither `bound` nor a box's support.
    margin : float
        Added to every bound, to cover the rounding of scores.
    floor : float, default 1.0
        Read it afresh for each test: the caller raises it between batches when it keeps only the best rules
        (section 3.3.1).
    want : Want, default Want.EVERY
        Which passing rules may be left out.
    nodes : int, default 0
        The enumerator adds one for each box whose bound it computes.

    Examples
    --------
    >>> import numpy as np
    >>> from srfref.enumerators import Screen
    >>> from srfref.screening import Paper
    >>> screen = Screen(np.array([0.5, 0.5, -0.5, -0.5]), Paper(), radius=0.25, margin=0.0)
    >>> screen.rule_bound(score=np.array([-1.0]), support=np.array([2.0])).tolist()
    [1.25]
    """

    theta: Vector
    bound: Bound
    radius: float
    margin: float
    floor: float = 1.0
    want: Want = Want.EVERY
    nodes: int = 0

    def subtree_bound(self, positive: Vector, negative: Vector, support: Vector) -> Vector:
        """mSS for boxes of `support` rows, in which no rule scores above `positive` or below `-negative`."""
        if not self.radius:
            return np.maximum(positive, negative) + self.margin
        return self.bound.subtree(positive, negative, support, len(self.theta), self.radius) + self.margin

    def rule_bound(self, score: Vector, support: Vector) -> Vector:
        """SS: the most that |score| can be within the radius, for rules of `support` rows."""
        if not self.radius:
            return np.abs(score) + self.margin
        spread = np.sqrt(support * (1 - support / len(self.theta)))
        return self.bound.term(score, spread, self.radius) + self.margin


Scan = Callable[[Screen], Iterator[Boxes]]


class Enumerator(ABC):
    """A way to search the rule space. Subclass it and write `prepare`.

    Attributes
    ----------
    knows_signs : bool, default False
        Where a monotone constraint or the penalty forbids a sign (`problem.one_sided`), one rule may stand for
        another only by its usable score (`problem.usable_scores`). Set this if the scan minds that. Otherwise
        such a problem always asks it for `Want.EVERY`.
    knows_support_factor : bool, default False
        Where the penalty has a `support_factor`, a rule inside a box may have a lower threshold than the box, so mSS
        as it stands would lose rules. Set this if the scan minds that. Otherwise it is refused for such a problem.

    Examples
    --------
    This one yields every interval of the only feature, and leaves all testing to the caller.

    >>> import numpy as np, srfref
    >>> class Intervals(srfref.enumerators.Enumerator):
    ...     def prepare(self, problem):
    ...         edges = np.triu_indices(problem.space.n_bins[0] + 1, 1)
    ...         return lambda screen: iter([np.transpose(edges)[:, :, None]])
    >>> problem = srfref.Problem([[0], [1], [2], [3]], [0, 0, 4, 4], discretizer="midpoints", linear=False)
    >>> srfref.lambda_max(problem, enumerator=Intervals())
    4.0
    """

    knows_signs: ClassVar[bool] = False
    knows_support_factor: ClassVar[bool] = False

    @abstractmethod
    def prepare(self, problem: BaseProblem) -> Scan:
        """Do the work that all searches on this problem share, and return the search itself.

        A scan yields batches of boxes that include every rule of the space that passes the screen, each
        once. Other boxes do no harm: the caller tests them all. It also checks the clock between batches,
        so a long scan yields often, if only an empty batch.
        """


def describe_search(problem: BaseProblem) -> str:
    """Name the search for an error message. The rules are counted only where that is quick."""
    return f"a search over {problem.n_rules:,} rules" if problem.space.max_efs <= 200 else "a search over all rules"


def by_falling_ratio(screen: Screen, ratios: Vector, first: int = 256, most: int = 16384) -> Iterator[Index]:
    """Yield the positions of the ratios that reach the current floor, in ever longer batches.

    The highest ratios come first. The caller can then raise the floor, and the low ones are never yielded.
    """
    order, count = (ratios >= screen.floor).nonzero()[0], min(first, most)
    order = order[np.argsort(-ratios[order])]
    while len(order) and ratios[order[0]] >= screen.floor:
        part, order = order[:count], order[count:]
        yield part[ratios[part] >= screen.floor]
        count = min(4 * count, most)


@cache
def intervals(n_bins: int) -> tuple[Index, Index]:
    """The lower and upper edge of every interval of a feature. The first is the whole line."""
    lower, upper = np.triu_indices(n_bins + 1, 1)
    order = np.lexsort((-upper, lower))
    return lower[order], upper[order]


def interval_matrix(n_bins: int) -> Matrix:
    """Intervals by bins: 1 where the interval covers the bin."""
    lower, upper = intervals(n_bins)
    covers: Mask = (lower[:, None] <= np.arange(n_bins)) & (np.arange(n_bins) < upper[:, None])
    return covers.astype(np.float64)
