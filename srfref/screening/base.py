"""The screening bound protocol."""

from abc import ABC, abstractmethod

from srfref.support.arrays import Matrix, Vector


class Bound(ABC):
    """Upper bounds on scores at the dual optimum, from a feasible dual point and its gap.

    `support` is a number of rows, out of `n`. The caller adds the margin for rounding.
    """

    @abstractmethod
    def radius(self, gap: float, lam: float, gamma: float) -> float:
        """The dual optimum lies within this distance of the dual point."""

    @abstractmethod
    def term(self, score: Vector, spread: Vector, radius: float) -> Vector:
        """SS: bound |score| for one column, whose norm after centring is `spread`."""

    @abstractmethod
    def subtree(self, positive: Vector, negative: Vector, support: Vector, n: int, radius: float) -> Vector:
        """mSS: bound `term` for every rule inside a box, in which no rule scores above `positive` or
        below `-negative`. The bound must not fall when an argument grows."""

    @abstractmethod
    def group_spread(self, columns: Matrix) -> float:
        """Bound how far the scores of these columns move together, per unit of radius."""
