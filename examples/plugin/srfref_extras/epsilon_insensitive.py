"""loss(y, f) = max(0, |y - f| - epsilon): the largest of three straight lines in f."""

from dataclasses import dataclass

import numpy as np

from srfref.losses import PiecewiseLinear, Vector


@dataclass(frozen=True)
class EpsilonInsensitive(PiecewiseLinear):
    """The loss of support vector regression: absolute error, of which the first epsilon is free."""

    epsilon: float = 0.1

    def __post_init__(self) -> None:
        if not 0 <= self.epsilon < np.inf:
            raise ValueError(f"epsilon must be finite and never negative, not {self.epsilon!r}")

    def pieces(self, y: Vector) -> tuple[Vector, Vector]:
        ones = np.ones(len(y))
        return np.array([-ones, 0 * ones, ones]), np.array([y - self.epsilon, 0 * ones, -y - self.epsilon])
