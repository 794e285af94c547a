"""Algorithm 4."""

import attrs
import numpy as np

from srfref.discretizers.base import Discretizer, midpoints
from srfref.support.arrays import Matrix, Vector, positive_number


@attrs.frozen
class Interval(Discretizer):
    """Cut between neighbours that lie more than delta times the range apart (Algorithm 4)."""

    delta: float = 0.005

    def __attrs_post_init__(self) -> None:
        positive_number(self.delta, "delta", or_zero=True)

    def cuts(self, X: Matrix, weights: Vector) -> list[Vector]:
        distinct = [np.unique(column) for column in X.T]
        return [midpoints(x)[np.diff(x) > self.delta * (x[-1] - x[0])] for x in distinct]
