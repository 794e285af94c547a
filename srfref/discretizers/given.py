"""Cuts that the user chooses."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import ArrayLike

from srfref.discretizers.base import Discretizer
from srfref.support.arrays import Matrix, Vector, finite_array
from srfref.support.components import component


def _sorted_cuts(cuts: Iterable[ArrayLike] | Mapping[str, Any]) -> Any:
    if isinstance(cuts, Mapping):  # `Given` moves it to `by_name`
        if wrong := [name for name, values in cuts.items() if isinstance(values, str) or not np.iterable(values)]:
            raise ValueError(f"the cuts of {wrong[0]!r} must be a list, not {cuts[wrong[0]]!r}")
        return {str(name): tuple(values) for name, values in cuts.items()}
    return tuple(_numbers(values, f"the cuts of feature {j}") for j, values in enumerate(cuts))


def _numbers(values: ArrayLike, name: str) -> tuple[float, ...]:
    # Only a table knows the unit in which it counts a column's times.
    if np.iterable(values) and any(re.match(r"\d{4}-\d\d", str(value)) for value in values):
        raise ValueError(f"{name} are dates, which need their column's name, as in Given({{'day': ['2024-03-01']}})")
    return tuple(np.unique(finite_array(values, name, 1)).tolist())


@component
class Given(Discretizer):
    """Use the given cuts: one list per feature, possibly empty.

    Parameters
    ----------
    cuts : list of list of float, or dict
        The finite cuts of each feature, in any order. The estimators and the command also take a dictionary from
        column names to cuts, which may be dates. It is kept as `by_name`.

    Examples
    --------
    >>> import srfref
    >>> from srfref.discretizers import Given
    >>> srfref.Problem([[0, 5], [3, 6]], [0, 1], discretizer=Given([[2, 1], []])).cuts
    (array([1., 2.]), array([], dtype=float64))
    """

    points: tuple[tuple[float, ...], ...] = attrs.field(converter=_sorted_cuts, alias="cuts")
    by_name: dict[str, tuple[Any, ...]] | None = attrs.field(default=None, init=False, hash=False, repr=False)

    def __attrs_post_init__(self) -> None:
        if isinstance(self.points, dict):
            vars(self).update(by_name=self.points, points=())

    def cuts(self, X: Matrix, weights: Vector) -> list[Vector]:
        if self.by_name is not None:
            raise ValueError("cuts by column name need an estimator or the command; here, give one list per feature")
        return [np.array(values, dtype=np.float64) for values in self.points]
