"""Cuts that the user chooses."""

from collections.abc import Iterable

import attrs
import numpy as np
from numpy.typing import ArrayLike

from srfref.discretizers.base import Discretizer
from srfref.support.arrays import Matrix, Vector, finite_array


def _sorted_cuts(cuts: Iterable[ArrayLike]) -> tuple[tuple[float, ...], ...]:
    checked = (finite_array(values, f"the cuts of feature {j}", 1) for j, values in enumerate(cuts))
    return tuple(tuple(np.unique(values).tolist()) for values in checked)


@attrs.frozen
class Given(Discretizer):
    """Use the given cuts: one list per feature, possibly empty.

    Parameters
    ----------
    cuts : list of list of float
        The finite cuts of each feature, in any order.

    Examples
    --------
    >>> import srfref
    >>> from srfref.discretizers import Given
    >>> srfref.Problem([[0, 5], [3, 6]], [0, 1], discretizer=Given([[2, 1], []])).cuts
    (array([1., 2.]), array([], dtype=float64))
    """

    points: tuple[tuple[float, ...], ...] = attrs.field(converter=_sorted_cuts, alias="cuts")

    def cuts(self, X: Matrix, weights: Vector) -> list[Vector]:
        return [np.array(values, dtype=np.float64) for values in self.points]
