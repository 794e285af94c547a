"""penalty = l1_ratio |w|_1 + (1 - l1_ratio) |w|_2^2 / 2."""

from dataclasses import dataclass

import numpy as np

from srfref.penalties import Penalty, Terms, Vector, soft_threshold


@dataclass(frozen=True)
class ElasticNet(Penalty):
    """L1 plus a ridge, which shares weight among similar rules."""

    l1_ratio: float = 0.5

    separable = True

    def __post_init__(self) -> None:
        if not 0 < self.l1_ratio < 1:
            raise ValueError(f"l1_ratio must lie strictly between 0 and 1, not {self.l1_ratio!r}")

    def thresholds(self, terms: Terms) -> Vector:
        # The ridge is flat at zero, so the L1 part alone decides whether a weight leaves it.
        return np.full(len(terms), self.l1_ratio)

    def value(self, weights: Vector, terms: Terms) -> float:
        return float(self.l1_ratio * np.abs(weights).sum() + (1 - self.l1_ratio) * weights @ weights / 2)

    def prox(self, values: Vector, steps: Vector, terms: Terms) -> Vector:
        return soft_threshold(values, steps * self.l1_ratio) / (1 + steps * (1 - self.l1_ratio))

    def feasible_scale(self, scores: Vector, terms: Terms) -> float:
        # This is no norm. Its conjugate is finite everywhere, so no score needs scaling ...
        return 0.0

    def conjugate(self, scores: Vector, terms: Terms) -> float:
        # ... and a score over the threshold is paid for here instead.
        excess = soft_threshold(scores, self.l1_ratio)
        return float(excess @ excess / (2 * (1 - self.l1_ratio)))
