"""loss(y, f) = tau r + width log(1 + exp(-r / width)), where r = y - f: the pinball loss with a round corner."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from srfref.losses import Loss, Vector


@dataclass(frozen=True)
class SmoothQuantile(Loss):
    """Quantile regression: about a share tau of the targets lies under the fit."""

    tau: float = 0.5
    width: float = 0.1

    def __post_init__(self) -> None:
        if not (0 < self.tau < 1 and 0 < self.width < np.inf):
            raise ValueError(f"tau must lie strictly between 0 and 1, and width must be positive: {self!r}")

    def value(self, y: Vector, f: Vector) -> Vector:
        return self.tau * (y - f) + self.width * np.logaddexp(0.0, (f - y) / self.width)

    def derivative(self, y: Vector, f: Vector) -> Vector:
        return expit((f - y) / self.width) - self.tau

    def second_derivative(self, y: Vector, f: Vector) -> Vector:
        return expit((f - y) / self.width) * expit((y - f) / self.width) / self.width
