"""The bounds as the paper gives them."""

import math

import numpy as np

from srfref.screening.base import Bound
from srfref.support.arrays import Matrix, Vector
from srfref.support.components import component


@component
class Paper(Bound):
    """The gap safe sphere, with the SS, mSS and group bounds of the paper. `Bound` explains the methods' arguments.

    Examples
    --------
    >>> from srfref.screening import Paper
    >>> radius = Paper().radius(gap=0.5, lam=4.0, gamma=1.0)
    >>> radius, float(Paper().subtree(positive=0.25, negative=0.125, support=4, n=8, radius=radius))
    (0.25, 0.75)
    """

    def radius(self, gap: float, lam: float, gamma: float) -> float:
        """r = sqrt(2 (P - D) / gamma) / lambda (eq. 7).

        At a distance r from its optimum, the dual objective has fallen by at least gamma (lambda r)² / 2.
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
