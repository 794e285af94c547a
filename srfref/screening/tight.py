"""Two of the paper's bounds, tightened at no cost."""

import attrs
import numpy as np

from srfref.screening.paper import Paper
from srfref.support.arrays import Matrix, Vector


@attrs.frozen
class Tight(Paper):
    """The paper's sphere, with centring used in the mSS and group bounds as well."""

    def subtree(self, positive: Vector, negative: Vector, support: Vector, n: int, radius: float) -> Vector:
        """eta + r sqrt(t (1 - t / n)), with t = min(support, n / 2).

        A rule on s rows has spread sqrt(s (1 - s / n)), which rises until s = n / 2.
        """
        t = np.minimum(support, n / 2)
        return np.maximum(positive, negative) + radius * np.sqrt(t * (1 - t / n))

    def group_spread(self, columns: Matrix) -> float:
        """The spectral norm with each column less its own mean, which no other shift can undercut."""
        return float(np.linalg.norm(columns - columns.mean(axis=0), 2))
