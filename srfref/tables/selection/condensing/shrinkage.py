"""A ridge that lets go of large weights: ridge s^2 log(1 + |w|^2 / s^2) / 2 per term.

A weight under s is shrunk as by a ridge, which offsets the luck by which a weak term gets chosen. A large weight is
no luck. A plain ridge would bias it, and would pay for near copies of its term, since those share the weight.
"""

import attrs
import numpy as np

from srfref.support.arrays import Matrix, Vector


@attrs.frozen
class Shrinkage:
    ridge: float
    knee: float  # s

    def value(self, weights: Matrix) -> float:
        return self.ridge * self.knee**2 * float(np.log1p(self._sizes(weights)).sum()) / 2

    def ridges(self, weights: Matrix) -> Vector:
        """Per term, the plain ridge that pulls as hard at these weights. Lowering that also lowers `value`."""
        return self.ridge / (1 + self._sizes(weights))

    def _sizes(self, weights: Matrix) -> Vector:
        return np.asarray((weights[:, 1:] ** 2).sum(axis=0) / self.knee**2)
