"""The discretizer protocol."""

from abc import ABC, abstractmethod

import numpy as np

from srfref.support.arrays import Matrix, Vector


class Discretizer(ABC):
    @abstractmethod
    def cuts(self, X: Matrix, weights: Vector) -> list[Vector]:
        """For each column of X, its finite cuts in ascending order. All row weights are positive."""


def find_cuts(discretizer: Discretizer, X: Matrix, weights: Vector, y: Vector) -> list[Vector]:
    """Ask a discretizer for its cuts."""
    return discretizer.cuts(X, weights)


def midpoints(values: Vector) -> Vector:
    """A cut between each two neighbours of `values`, which are distinct and ascending.

    The midpoint of adjacent floats can round up onto the larger. The smaller then separates them, since
    a rule tests x <= cut.
    """
    middle = values[:-1] / 2 + values[1:] / 2
    return np.where((values[:-1] <= middle) & (middle < values[1:]), middle, values[:-1])
