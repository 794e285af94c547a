"""The penalty protocol."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from srfref.penalties.terms import Terms
from srfref.support.arrays import Index, Mask, Vector


class Penalty(ABC):
    """A convex penalty that is zero at zero, and a sum of one part per group of `Terms`.

    Methods see only some of the terms. The weights of all others are zero.
    """

    separable: ClassVar[bool] = False  # a sum of one part per term
    weighted_l1: ClassVar[bool] = False  # exactly thresholds . |weights|, so equivalent rules can merge

    @abstractmethod
    def thresholds(self, terms: Terms) -> Vector:
        """The promise behind all screening: a term whose |score| is under its threshold has weight zero,
        and no effect on `feasible_scale` or `conjugate`.

        Thresholds are positive, depend on a rule's feature set alone, and never fall when that set grows.
        """

    @abstractmethod
    def value(self, weights: Vector, terms: Terms) -> float: ...

    @abstractmethod
    def prox(self, values: Vector, steps: Vector, terms: Terms) -> Vector:
        """The x that minimises sum (x - values)^2 / (2 steps) + value(x). A group shares one step."""

    @abstractmethod
    def feasible_scale(self, scores: Vector, terms: Terms) -> float:
        """The least s for which the conjugate is finite at scores / s: the dual norm, for a norm."""

    def conjugate(self, scores: Vector, terms: Terms) -> float:
        """sup over x of scores . x - value(x), at feasible scores. Zero for a norm."""
        return 0.0

    def domain(self, terms: Terms) -> tuple[Vector, Vector]:
        """The least and the greatest weight that each term may have. A vanishing prox step projects onto them."""
        far, steps = np.full(len(terms), 1e30), np.full(len(terms), 1e-30)
        lower, upper = self.prox(-far, steps, terms), self.prox(far, steps, terms)
        return np.where(lower < -far / 2, -np.inf, lower), np.where(upper > far / 2, np.inf, upper)

    def screen_groups(self, scores: Vector, terms: Terms, reach: Callable[[Index], float]) -> Mask:
        """Flag terms that a test on their whole group proves to be zero. Optional.

        At the optimum, the scores of the terms at `positions` lie within `reach(positions)` of these.
        """
        return np.zeros(len(terms), dtype=bool)


def soft_threshold(values: Vector, thresholds: Vector | float) -> Vector:
    """S(v) = sign(v) max(|v| - threshold, 0) (section 4)."""
    return values - np.minimum(np.maximum(values, -thresholds), thresholds)
