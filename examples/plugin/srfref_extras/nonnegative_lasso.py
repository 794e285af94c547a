"""penalty = the sum of the weights if none is negative, and infinity otherwise."""

from dataclasses import dataclass

import numpy as np

from srfref.penalties import Penalty, Terms, Vector


@dataclass(frozen=True)
class NonNegativeLasso(Penalty):
    """The lasso with no negative weight, so that every term adds to the model's output."""

    separable = True

    def thresholds(self, terms: Terms) -> Vector:
        return np.ones(len(terms))

    def value(self, weights: Vector, terms: Terms) -> float:
        return float(weights.sum()) if (weights >= 0).all() else np.inf

    def prox(self, values: Vector, steps: Vector, terms: Terms) -> Vector:
        return np.maximum(values - steps, 0.0)

    def feasible_scale(self, scores: Vector, terms: Terms) -> float:
        # A negative score asks for a negative weight, so it is feasible however large it is.
        return float(scores.max(initial=0.0))
