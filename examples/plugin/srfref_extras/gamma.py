"""loss(y, f) = y exp(-f) + f - log y - 1: half the gamma deviance, which is never negative."""

from dataclasses import dataclass

import numpy as np

from srfref.losses import Loss, Vector


@dataclass(frozen=True)
class Gamma(Loss):
    """Gamma regression, for amounts whose spread grows with their mean. f is the log of the mean."""

    targets = "positive"
    link = "log"

    def value(self, y: Vector, f: Vector) -> Vector:
        miss = np.log(y) - f
        return np.expm1(miss) - miss

    def derivative(self, y: Vector, f: Vector) -> Vector:
        return -np.expm1(np.log(y) - f)

    def second_derivative(self, y: Vector, f: Vector) -> Vector:
        return np.exp(np.log(y) - f)
