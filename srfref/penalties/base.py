"""The penalty protocol."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar

import numpy as np

from srfref.penalties.terms import Terms
from srfref.support.arrays import Index, Mask, Vector


class Penalty(ABC):
    """The base class of penalties on the weights of linear terms and rules.

    A penalty is convex, never negative, and zero at zero. It is a sum of one part per *group*: the rules of one
    feature set, or a single linear term. It may forbid some weights, such as all negative ones, by being infinite
    there. A term's *score* is the product of its column with the dual point.

    A subclass needs `thresholds`, `value`, `prox` and `feasible_scale`, and `conjugate` unless it is a norm. They
    get vectors for some of the terms, possibly none, and a `Terms` that describes those. The weights of all other
    terms are zero. `srfref.testing.check` tests a penalty against this contract.

    Attributes
    ----------
    separable : bool, default False
        Whether the penalty is a sum of one part per term.
    weighted_l1 : bool, default False
        Whether the value is exactly thresholds @ abs(weights), for weights of either sign. This allows the fastest
        solver, and lets one rule stand for all that select the same rows.

    Examples
    --------
    A weighted lasso needs only new thresholds. This one charges three times as much for using the first column.

    >>> import srfref
    >>> class DearFirstColumn(srfref.penalties.L1):
    ...     def thresholds(self, terms):
    ...         return 1.0 + 2.0 * terms.features[:, 0]
    >>> problem = srfref.Problem([[0, 0], [1, 1], [2, 2]], [0, 3, 1], penalty=DearFirstColumn(), linear=False)
    >>> {int(j) for rule in srfref.fit(problem, 0.5).model.rules for j in rule.features}
    {1}
    """

    separable: ClassVar[bool] = False
    weighted_l1: ClassVar[bool] = False

    @abstractmethod
    def thresholds(self, terms: Terms) -> Vector:
        """For each term, the absolute score under which it is sure to have weight zero.

        All screening rests on this promise. Such a term must also have no effect on `feasible_scale` or `conjugate`.
        Thresholds are positive, depend on a rule's feature set alone, and never fall when that set grows.
        An infinite one forbids the term. A fit leaves such terms out, so the other methods need not handle them.
        """

    def support_factor(self, share: Vector) -> Vector:
        """What multiplies the threshold of a rule that holds on this `share` of the row weights. Optional.

        The shares lie strictly between 0 and 1. A factor is positive, and an infinite one forbids the rule. srfref
        takes the penalty at each rule's weight times its factor, so the other methods ignore it. The penalty must be
        `separable`. Linear terms have no factor.
        """
        return np.ones_like(share)

    @abstractmethod
    def value(self, weights: Vector, terms: Terms) -> float:
        """The penalty of these weights, without lambda. Infinite if they are forbidden."""

    @abstractmethod
    def prox(self, values: Vector, steps: Vector, terms: Terms) -> Vector:
        r"""The $x$ that minimises $\sum_k (x_k - v_k)^2 / (2 t_k) + \Omega(x)$. A group shares one step $t_k$."""

    @abstractmethod
    def feasible_scale(self, scores: Vector, terms: Terms) -> float:
        """The least s for which the conjugate is finite at scores / s: the dual norm, for a norm."""

    def conjugate(self, scores: Vector, terms: Terms) -> float:
        r"""$\sup_x (s \cdot x - \Omega(x))$, at feasible scores $s$. It is zero for a norm."""
        return 0.0

    def domain(self, terms: Terms) -> tuple[Vector, Vector]:
        """The least and the greatest weight that each term may have, as two vectors with infinity for no limit.

        The solvers and the stepwise search keep the weights between the two. The default reads them off `prox`,
        which with a vanishing step only moves a far point to the nearest allowed one. It takes a limit beyond 1e15
        in size for none. Override it if `prox` cannot take such extreme arguments.
        """
        far, steps = np.full(len(terms), 1e30), np.full(len(terms), 1e-100)
        with np.errstate(all="ignore"):
            lower, upper = self.prox(-far, steps, terms), self.prox(far, steps, terms)
        # A prox that overflows gives NaN, which is no evidence of a limit.
        return np.where(lower >= -1e15, lower, -np.inf), np.where(upper <= 1e15, upper, np.inf)

    def screen_groups(self, scores: Vector, terms: Terms, reach: Callable[[Index], float]) -> Mask:
        """Flag terms that a test on their whole group proves to be zero. Optional.

        At the optimum, the scores of the terms at `positions` lie within `reach(positions)` of these.
        """
        return np.zeros(len(terms), dtype=bool)


def dual_scale(penalty: Penalty, scores: Vector, terms: Terms) -> float:
    """The least s >= 1 at which scores / s are feasible. A NaN is refused, since `max` would pass over it."""
    if np.isnan(scale := penalty.feasible_scale(scores, terms)):
        raise ValueError(f"the feasible_scale of {penalty!r} gave NaN, so no dual point is known to be feasible")
    return max(1.0, scale)


def weighted_norm(weights: Vector, thresholds: Vector) -> float:
    """thresholds @ abs(weights), where a weight of zero costs nothing even at an infinite threshold."""
    return float(np.where(weights == 0, 0.0, thresholds) @ np.abs(weights))


def soft_threshold(values: Vector, thresholds: Vector | float) -> Vector:
    r"""$S_t(v) = \operatorname{sign}(v) \max(|v| - t, 0)$, for the threshold $t$ (section 4).

    Parameters
    ----------
    values : ndarray
        The numbers to shrink.
    thresholds : ndarray or float
        How far each moves towards zero. Never negative.

    Returns
    -------
    ndarray
        The shrunk values. This is the prox of the weighted lasso.

    Examples
    --------
    >>> import numpy as np
    >>> from srfref.penalties import soft_threshold
    >>> soft_threshold(np.array([-3.0, 0.5, 2.0]), 1.0)
    array([-2.,  0.,  1.])
    """
    return values - np.minimum(np.maximum(values, -thresholds), thresholds)
