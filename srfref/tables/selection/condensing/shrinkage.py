"""Huber's penalty on each term's weight: a ridge up to the size s, and linear beyond.

The ridge offsets the luck by which a weak term gets chosen. A large weight is no luck. A plain ridge would bias it
more, and would pay for near copies of its term, since those share the weight.
"""

import attrs
import numpy as np

from srfref.support.arrays import Matrix, Vector


@attrs.frozen
class Shrinkage:
    ridge: float
    knee: float  # s

    def value(self, weights: Matrix) -> float:
        sizes = self._sizes(weights)
        return self.ridge * self.knee**2 * float(np.where(sizes < 1, sizes**2 / 2, sizes - 0.5).sum())

    def ridges(self, weights: Matrix) -> Vector:
        """Per term, the plain ridge that pulls as hard at these weights. Lowering that also lowers `value`."""
        return self.ridge / np.maximum(self._sizes(weights), 1.0)

    def loosened(self) -> "Shrinkage":
        """Next to none: enough to keep the weights finite where the terms separate the classes."""
        return Shrinkage(self.ridge / 30, self.knee)

    def _sizes(self, weights: Matrix) -> Vector:
        return np.asarray(np.sqrt((weights[:, 1:] ** 2).sum(axis=0)) / self.knee)
