"""Every possible cut (section 2.1)."""

import numpy as np

from srfref.discretizers.base import Discretizer, midpoints
from srfref.support.arrays import Matrix, Vector
from srfref.support.components import component


@component
class Midpoints(Discretizer):
    """Cut between every two neighbouring values.

    This allows every rule that the data can tell apart, so it suits only features with few values.

    Examples
    --------
    >>> import numpy as np
    >>> from srfref.discretizers import Midpoints
    >>> Midpoints().cuts(np.array([[0.0], [1.0], [2.0], [10.0]]), np.ones(4))
    [array([0.5, 1.5, 6. ])]
    """

    def cuts(self, X: Matrix, weights: Vector) -> list[Vector]:
        return [midpoints(np.unique(column)) for column in X.T]
