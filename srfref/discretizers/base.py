"""The discretizer protocol."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from srfref.support.arrays import Matrix, Vector


class Discretizer(ABC):
    """The base class of discretizers, which choose the cuts that rules may use.

    A subclass needs the method `cuts`. If that has a parameter named `y`, it gets the targets of the same rows. In
    cross-validation these are the training rows of one fold, so nothing leaks from the rows that are held out.

    Examples
    --------
    >>> import numpy as np
    >>> import srfref
    >>> class AtBestRow(srfref.discretizers.Discretizer):
    ...     def cuts(self, X, weights, y):
    ...         return [np.array([value]) for value in X[y.argmax()]]
    >>> srfref.Problem([[0], [1], [2]], [0, 3, 1], discretizer=AtBestRow()).cuts
    (array([1.]),)
    """

    @abstractmethod
    def cuts(self, X: Matrix, weights: Vector) -> list[Vector]:
        """Choose the cuts. A cut c separates the rows with x <= c from those with x > c.

        Parameters
        ----------
        X : ndarray of shape (rows, features)
            Finite values, in at least one row.
        weights : ndarray of shape (rows,)
            The row weights, all positive.

        Returns
        -------
        list of ndarray
            For each column of X, its finite cuts in ascending order. There may be none.
        """


def find_cuts(discretizer: Discretizer, X: Matrix, weights: Vector, y: Vector) -> list[Vector]:
    """Ask a discretizer for its cuts. It gets y if its method `cuts` has a parameter of that name."""
    cuts: Callable[..., list[Vector]] = discretizer.cuts
    signature = inspect.signature(cuts)
    names = list(signature.parameters)
    if "y" not in names:
        return cuts(X, weights)
    if names.index("y") == 1:  # scikit-learn's order, with or without the weights after y
        wanted = [n for n in names[2:3] if "weight" in n or signature.parameters[n].default is signature.empty]
        return cuts(X, y=y, **dict.fromkeys(wanted, weights))
    return cuts(X, weights, y=y)


def midpoints(values: Vector) -> Vector:
    """A cut between each two neighbours of `values`, which are distinct and ascending.

    The midpoint of adjacent floats can round up onto the larger. The smaller then separates them, since
    a rule tests x <= cut.
    """
    middle = values[:-1] / 2 + values[1:] / 2
    return np.where((values[:-1] <= middle) & (middle < values[1:]), middle, values[:-1])
