"""The bounds as the paper gives them."""

import math

import attrs
import numpy as np

from srfref.screening.base import Bound
from srfref.support.arrays import Matrix, Vector


@attrs.frozen
class Paper(Bound):
    """The gap safe sphere, with the SS, mSS and group bounds of the paper."""

    def radius(self, gap: float, lam: float, gamma: float) -> float:
        """r = sqrt(2 gap / gamma) / lambda (eq. 7).

        The dual is (gamma lambda^2)-strongly concave, so a point within `gap` of its top is this near it.
        """
        return math.sqrt(2 * gap / gamma) / lam

    def term(self, score: Vector, spread: Vector, radius: float) -> Vector:
        """|z . theta| + r |z - mean(z)| (eq. 9 and 10).

        Dual points sum to zero, so a move between two of them cannot act on the mean of z.
        """
        return np.abs(score) + radius * spread

    def subtree(self, positive: Vector, negative: Vector, support: Vector, n: int, radius: float) -> Vector:
        """eta + r |z| (the mSS theorem, section 3.1).

        A smaller box can only drop rows, so at best it keeps all rows of one sign.
        """
        return np.maximum(positive, negative) + radius * np.sqrt(support)

    def group_spread(self, columns: Matrix) -> float:
        """The spectral norm of Gamma (eq. 21): the columns less their common mean."""
        return float(np.linalg.norm(columns - columns.mean(), 2))
