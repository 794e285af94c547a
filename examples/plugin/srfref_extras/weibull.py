"""loss(y, f) = exp(z) - event (1 + z), where z = shape (log time - f): minus the log-likelihood, up to a constant."""

from dataclasses import dataclass

import numpy as np

from srfref.losses import Loss, Vector, concordance


@dataclass(frozen=True)
class Weibull(Loss):
    """Weibull regression of censored times. exp(f) is the time by which 63% have had the event."""

    shape: float = 1.0  # above 1 the hazard rises with time, and 1 keeps it constant

    target_columns = {"time": "positive", "event": "event"}  # noqa: RUF012
    link = "log"
    score_name = "concordance"

    def __post_init__(self) -> None:
        if not 0 < self.shape < np.inf:
            raise ValueError(f"shape must be positive, not {self.shape!r}")

    def value(self, y: Vector, f: Vector) -> Vector:
        z = self.shape * (np.log(y[:, 0]) - f)
        return np.where(y[:, 1] == 1, np.expm1(z) - z, np.exp(z))

    def derivative(self, y: Vector, f: Vector) -> Vector:
        return self.shape * (y[:, 1] - np.exp(self.shape * (np.log(y[:, 0]) - f)))

    def second_derivative(self, y: Vector, f: Vector) -> Vector:
        return self.shape**2 * np.exp(self.shape * (np.log(y[:, 0]) - f))

    def held_out_score(self, y: Vector, f: Vector, weights: Vector) -> float:
        return concordance(y, -f, weights)  # a longer time is a lower hazard
