"""loss(y, f) = -log Phi(y f), for y in {-1, +1}, where Phi is the standard normal distribution function."""

from dataclasses import dataclass

import numpy as np
from scipy.special import erfcx, log_ndtr

from srfref.losses import Loss, Vector


@dataclass(frozen=True)
class Probit(Loss):
    """Probit regression, for two classes. The probability of +1 is Phi(f)."""

    targets = "binary"
    link = "probit"
    gamma = 1.0  # the second derivative stays under 1

    def value(self, y: Vector, f: Vector) -> Vector:
        return -log_ndtr(y * f)

    def derivative(self, y: Vector, f: Vector) -> Vector:
        # The density over Phi, in a form that is accurate in both tails.
        return np.asarray(-y * np.sqrt(2 / np.pi) / erfcx(-y * f / np.sqrt(2)))

    def second_derivative(self, y: Vector, f: Vector) -> Vector:
        slope = self.derivative(y, f)
        return slope * (slope - f)
