"""Algorithm 4."""

import numpy as np

from srfref.discretizers.base import Discretizer, midpoints
from srfref.support.arrays import Matrix, Vector, positive_number
from srfref.support.components import component


@component
class Interval(Discretizer):
    """Cut between neighbours that lie more than delta times the range apart (Algorithm 4).

    Parameters
    ----------
    delta : float, default 0.005
        The share of a feature's range that a gap must exceed to get a cut. Zero cuts every gap.

    Examples
    --------
    >>> import numpy as np
    >>> from srfref.discretizers import Interval
    >>> Interval(delta=0.5).cuts(np.array([[0.0], [1.0], [2.0], [10.0]]), np.ones(4))
    [array([6.])]
    """

    delta: float = 0.005

    def __attrs_post_init__(self) -> None:
        positive_number(self.delta, "delta", or_zero=True)

    def cuts(self, X: Matrix, weights: Vector) -> list[Vector]:
        distinct = [np.unique(column) for column in X.T]
        return [midpoints(x)[np.diff(x) > self.delta * (x[-1] - x[0])] for x in distinct]
