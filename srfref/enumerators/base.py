"""The enumerator protocol, and the question that an enumerator answers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from enum import Enum
from functools import cache
from typing import ClassVar, TypeAlias

import attrs
import numpy as np

from srfref.core.problem import BaseProblem
from srfref.core.space import Boxes
from srfref.screening.base import Bound
from srfref.support.arrays import Index, Mask, Matrix, Vector


class Want(Enum):
    """Which passing rules an enumerator may leave out. Leaving out none is always right."""

    EVERY = "none"
    DISTINCT = "a rule, if it yields one with the same rows and no higher threshold"
    BEST = "a rule, if it yields one whose score is at least as high, relative to its threshold"


@attrs.define
class Screen:
    """Asks for the rules whose score may reach `floor` times their threshold, within `radius` of theta.

    The caller raises `floor` between batches when it keeps only the best rules (section 3.3.1).
    """

    theta: Vector
    bound: Bound
    radius: float
    margin: float  # for the rounding of scores
    floor: float = 1.0
    want: Want = Want.EVERY
    nodes: int = 0  # the enumerator adds each box whose bound it computes

    def subtree_bound(self, positive: Vector, negative: Vector, support: Vector) -> Vector:
        return self.bound.subtree(positive, negative, support, len(self.theta), self.radius) + self.margin

    def rule_bound(self, score: Vector, support: Vector) -> Vector:
        spread = np.sqrt(support * (1 - support / len(self.theta)))
        return self.bound.term(score, spread, self.radius) + self.margin


Scan: TypeAlias = Callable[[Screen], Iterator[Boxes]]


class Enumerator(ABC):
    """A way to search the rule space. Subclass it and write `prepare`.

    Attributes
    ----------
    knows_signs : bool, default False
        Where a monotone constraint or the penalty forbids a sign (`problem.one_sided`), one rule may stand for
        another only by its usable score (`problem.usable_scores`). Set this if the scan minds that. Otherwise
        such a problem always asks it for `Want.EVERY`.
    """

    knows_signs: ClassVar[bool] = False

    @abstractmethod
    def prepare(self, problem: BaseProblem) -> Scan:
        """Do the work that all searches on this problem share, and return the search itself.

        A scan yields batches of boxes that include every rule of the space that passes the screen, each
        once. Other boxes do no harm: the caller tests them all. It also checks the clock between batches,
        so a long scan yields often, if only an empty batch.
        """


def strongest_first(screen: Screen, ratios: Vector, boxes_at: Callable[[Index], Boxes]) -> Iterator[Boxes]:
    """Yield hits by falling bound-to-threshold ratio, so that a rising floor spares the weak ones."""
    order, start, count = np.argsort(-ratios), 0, 256
    while start < len(order) and ratios[order[start]] >= screen.floor:
        part = order[start : start + count]
        yield boxes_at(part[ratios[part] >= screen.floor])
        start, count = start + count, min(4 * count, 16384)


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
