"""loss(y, f) = r^2 / 2 for |r| <= delta, and delta (|r| - delta / 2) beyond, where r = f - y."""

from dataclasses import dataclass

import numpy as np

from srfref.losses import Loss, Vector


@dataclass(frozen=True)
class Huber(Loss):
    """Squared error for small residuals and absolute error for large ones, so outliers pull less."""

    delta: float = 1.0

    gamma = 1.0  # the second derivative is at most 1

    def __post_init__(self) -> None:
        if not 0 < self.delta < np.inf:
            raise ValueError(f"delta must be positive, not {self.delta!r}")

    def value(self, y: Vector, f: Vector) -> Vector:
        slope = self.derivative(y, f)
        return slope * (f - y - slope / 2)

    def derivative(self, y: Vector, f: Vector) -> Vector:
        return np.clip(f - y, -self.delta, self.delta)

    def second_derivative(self, y: Vector, f: Vector) -> Vector:
        return np.where(np.abs(f - y) <= self.delta, 1.0, 0.0)

    def conjugate(self, y: Vector, v: Vector) -> Vector:
        # An outlier's v lies on the edge of the domain, and rounding can push it just over.
        inside = np.abs(v) <= self.delta * (1 + 1e-12)
        return np.where(inside, v * (v / 2 + y), np.inf)
