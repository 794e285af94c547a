"""The screening bound protocol."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import cached_property

import attrs

from srfref.support.arrays import Matrix, Vector


@attrs.frozen(eq=False)
class Reference:
    """What is known of the dual optimum at one lambda: a model, and the feasible dual point that it gives.

    Attributes
    ----------
    theta : array of shape (rows,)
        The feasible dual point, with one entry per row of positive weight.
    gap : float
        The duality gap of the model and `theta` at `lam`, with a margin for rounding.
    lam, gamma : float
        As for `Bound.radius`.
    unscaled : array of shape (rows,)
        `theta` before dual scaling: the model's residual over `lam`. It need not be feasible.
    earlier : tuple of Reference
        The references of the lambdas before, the oldest first. Each keeps its model and its `theta`, and has its
        `gap` and `unscaled` at this lambda. A gap is infinite if that `theta` bounds nothing here.

    Examples
    --------
    >>> import numpy as np
    >>> from srfref.screening import Paper, Reference
    >>> theta = np.array([0.5, -0.5])
    >>> Paper().spheres(Reference(theta, gap=0.5, lam=4.0, gamma=1.0, unscaled=2 * theta))
    [(array([ 0.5, -0.5]), 0.25)]
    """

    theta: Vector
    gap: float
    lam: float
    gamma: float
    unscaled: Vector
    _find_earlier: Callable[[], Iterable["Reference"]] = attrs.field(default=tuple, repr=False)

    @cached_property
    def earlier(self) -> tuple["Reference", ...]:
        return tuple(self._find_earlier())


class Bound(ABC):
    """The base class of screening bounds: upper bounds on the scores at the dual optimum.

    A term's *score* is the product of its column with a dual point. A bound starts from a feasible dual point and
    its duality gap. The caller adds a margin for rounding. `term` and `subtree` work entry by entry on arrays.

    Examples
    --------
    A larger sphere is still safe. It gives the same optimum from more candidates.

    >>> import srfref
    >>> class Cautious(srfref.screening.Paper):
    ...     def radius(self, gap, lam, gamma):
    ...         return 2 * super().radius(gap, lam, gamma)
    >>> problem = srfref.Problem([[1], [2]], [0, 4])
    >>> round(srfref.fit(problem, 1.0, strategy="safe_screening", bound=Cautious()).certificate.primal, 6)
    3.0
    """

    def spheres(self, reference: Reference) -> Iterable[tuple[Vector, float]]:
        """Pairs of a centre and a radius, each of which holds the dual optimum. The default is the sphere of eq. 7.

        A centre need not be feasible. mSS searches the smallest sphere, and a rule must pass SS in all of them.
        """
        return [(reference.theta, self.radius(reference.gap, reference.lam, reference.gamma))]

    @abstractmethod
    def radius(self, gap: float, lam: float, gamma: float) -> float:
        """The greatest distance from a dual point with this duality `gap` to the dual optimum at `lam`.

        The second derivative of the loss is at most 1 / `gamma`.
        """

    @abstractmethod
    def term(self, score: Vector, spread: Vector, radius: float) -> Vector:
        """SS: a bound on the size of one column's score, anywhere within `radius` of the dual point.

        `score` is its value at the dual point, and `spread` is the norm of the column less its mean.
        """

    @abstractmethod
    def subtree(self, positive: Vector, negative: Vector, support: Vector, n: int, radius: float) -> Vector:
        """mSS: a bound on `term` for every rule inside a box that holds `support` of the `n` rows.

        At the dual point, no such rule scores above `positive` or below `-negative`. The bound must not fall
        when `positive`, `negative`, `support` or `radius` grows.
        """

    @abstractmethod
    def group_spread(self, columns: Matrix) -> float:
        """A bound on how far the vector of a group's scores moves when the dual point moves a distance of 1.

        `columns` has one row for each row of the data, and one column for each rule of the group.
        """
