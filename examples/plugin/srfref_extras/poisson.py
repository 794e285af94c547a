"""loss(y, f) = exp(f) - y f + y log y - y: half the Poisson deviance, which is never negative."""

from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from srfref.losses import Loss, Vector


@dataclass(frozen=True)
class Poisson(Loss):
    """Poisson regression, for counts. f is the log of the mean."""

    targets = "nonnegative"
    link = "log"
    gamma = None  # exp(f) has no bound: no safe screening, but still a certificate

    def value(self, y: Vector, f: Vector) -> Vector:
        return np.maximum(np.exp(f) - y * f + xlogy(y, y) - y, 0.0)

    def derivative(self, y: Vector, f: Vector) -> Vector:
        return np.exp(f) - y

    def second_derivative(self, y: Vector, f: Vector) -> Vector:
        return np.exp(f)

    def conjugate(self, y: Vector, v: Vector) -> Vector:
        mean = np.maximum(y + v, 0.0)
        return np.where(y + v >= -1e-12 * y, xlogy(mean, mean) - xlogy(y, y) - v, np.inf)
