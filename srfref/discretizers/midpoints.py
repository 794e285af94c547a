"""Every possible cut (section 2.1)."""

import attrs
import numpy as np

from srfref.discretizers.base import Discretizer, midpoints
from srfref.support.arrays import Matrix, Vector


@attrs.frozen
class Midpoints(Discretizer):
    """Cut between every two neighbouring values."""

    def cuts(self, X: Matrix, weights: Vector) -> list[Vector]:
        return [midpoints(np.unique(column)) for column in X.T]
