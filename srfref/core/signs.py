"""Weights that may have only one sign, because of a monotone constraint or of the penalty's own domain."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from srfref.penalties.base import Penalty
from srfref.penalties.confined import Confined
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


class SignedPenalty(Confined):
    """A penalty together with the `limits` of the terms. A solver is given this, and so needs no code for signs."""

    def __init__(self, penalty: Penalty) -> None:
        self.penalty = penalty

    def __getattr__(self, name: str) -> Any:
        """The penalty's parameters."""
        return getattr(object.__getattribute__(self, "penalty"), name)

    def __repr__(self) -> str:
        return repr(self.penalty)

    def allowed(self, values: Vector, terms: Terms) -> Vector:
        return terms.allowed(values)
