"""Weights that may have only one sign, because of a monotone constraint or of the penalty's own domain.

Such a limit adds to the penalty the indicator of a cone. A term whose score has the forbidden sign then acts as
if its score were zero. So every formula of the penalty still holds, once such scores are replaced by zero.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from srfref.penalties.base import Penalty
from srfref.penalties.terms import Terms
from srfref.support.arrays import Index, Mask, Vector


def checked_monotone(monotone: ArrayLike | None, n_features: int) -> Index:
    wanted = f"monotone must have one entry for each of the {n_features} features: 1 (rising), -1 (falling) or 0 (free)"
    try:
        values = np.zeros(n_features) if monotone is None else np.asarray(monotone)
    except ValueError:
        raise ValueError(wanted) from None
    if values.shape != (n_features,) or values.dtype.kind not in "iuf":
        raise ValueError(f"{wanted}, not {monotone!r:.80}")
    if (other := values[~np.isin(values, (-1, 0, 1))]).size:
        raise ValueError(f"{wanted}, but it contains {other[0]:g}")
    directions = values.astype(np.int8)
    directions.flags.writeable = False
    return directions


def sign_limits(may_be_negative: Mask, may_be_positive: Mask) -> tuple[Vector, Vector]:
    """The `limits` of a list of terms."""
    return np.where(may_be_negative, -np.inf, 0.0), np.where(may_be_positive, np.inf, 0.0)


class SignedPenalty(Penalty):
    """A penalty together with the `limits` of the terms. A solver is given this, and so needs no code for signs."""

    def __init__(self, penalty: Penalty) -> None:
        self.unsigned = penalty
        vars(self).update(separable=penalty.separable, weighted_l1=penalty.weighted_l1)

    def __getattr__(self, name: str) -> Any:
        """The penalty's parameters."""
        return getattr(object.__getattribute__(self, "unsigned"), name)

    def __repr__(self) -> str:
        return repr(self.unsigned)

    def thresholds(self, terms: Terms) -> Vector:
        return self.unsigned.thresholds(terms)

    def value(self, weights: Vector, terms: Terms) -> float:
        return self.unsigned.value(weights, terms) if np.array_equal(terms.allowed(weights), weights) else np.inf

    def prox(self, values: Vector, steps: Vector, terms: Terms) -> Vector:
        # Exact even within a group: by the promise of the thresholds, a prox keeps zeros and signs.
        return self.unsigned.prox(terms.allowed(values), steps, terms)

    def feasible_scale(self, scores: Vector, terms: Terms) -> float:
        return self.unsigned.feasible_scale(terms.allowed(scores), terms)

    def conjugate(self, scores: Vector, terms: Terms) -> float:
        return self.unsigned.conjugate(terms.allowed(scores), terms)

    def domain(self, terms: Terms) -> tuple[Vector, Vector]:
        lower, upper = self.unsigned.domain(terms)
        return terms.allowed(lower), terms.allowed(upper)

    def screen_groups(self, scores: Vector, terms: Terms, reach: Callable[[Index], float]) -> Mask:
        # Zeroing the forbidden signs moves no two score vectors apart, so the reach still holds.
        return self.unsigned.screen_groups(terms.allowed(scores), terms, reach)
