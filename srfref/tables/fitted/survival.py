"""The baseline hazard of a Cox model, and the survival that follows from it."""

import attrs
import numpy as np

from srfref.support.arrays import Matrix, Vector

MOST_TIMES = 10_000  # that are kept, so that a model's file stays small


@attrs.frozen
class Baseline:
    """The cumulative hazard of a row with a score of zero, just after each of some times."""

    times: tuple[float, ...]
    hazards: tuple[float, ...]

    @classmethod
    def of(cls, times: Vector, hazards: Vector) -> "Baseline":
        steps = np.unique(np.linspace(0, len(times) - 1, MOST_TIMES).round().astype(np.intp))
        return cls(tuple(times[steps].tolist()), tuple(hazards[steps].tolist()))

    def survival(self, scores: Vector, times: Vector) -> Matrix:
        hazards = np.append(0.0, self.hazards)[np.searchsorted(self.times, times, side="right")]
        return np.asarray(np.exp(-np.outer(np.exp(scores.clip(-300, 300)), hazards)))
