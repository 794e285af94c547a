"""How the predictions came true on the rows that each fold held out."""

import attrs
import numpy as np

from srfref.support.arrays import Matrix, Vector
from srfref.tables.selection.scoring import Predictions
from srfref.tables.selection.targets import TrainingTable

N_BANDS = 10
THRESHOLDS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99)


@attrs.frozen(eq=False)
class HeldOut:
    """`observed` and `predicted` have a row for each class, or else one row. The weights sum to one."""

    observed: Matrix
    predicted: Matrix
    weights: Vector

    @classmethod
    def of(cls, predictions: Predictions, table: TrainingTable) -> "HeldOut":
        observed, predicted, weights = predictions.observed, predictions.predicted, predictions.sample_weight
        if len(table.classes) == 2:
            observed, predicted = np.vstack([1 - observed, observed]), np.vstack([1 - predicted, predicted])
        if table.class_weight is not None:
            weights = weights / (table.class_weight @ observed)
        return cls(observed, predicted, weights / weights.sum())

    def errors(self) -> tuple[float, float, float]:
        """The median and the mean size of the errors, and the mean size of those of the constant prediction."""
        (observed,), (predicted,), weights = self.observed, self.predicted, self.weights
        sizes = np.abs(observed - predicted)
        median = np.quantile(sizes, 0.5, weights=weights, method="inverted_cdf")
        return median, weights @ sizes, weights @ np.abs(observed - weights @ observed)

    def confusion(self) -> Matrix:
        """The share of the rows that have each class (down) and are predicted to have each class (across)."""
        chosen = np.eye(len(self.predicted))[self.predicted.argmax(axis=0)]
        return np.asarray((self.observed * self.weights) @ chosen)

    def bands(self, k: int | None) -> Matrix:
        """Share of the rows, mean prediction and observed mean, for up to ten bands of rising prediction.

        They are about class k, or if that is None, each row's likeliest. Equal predictions stay in one band.
        """
        which = self.predicted.argmax(axis=0) if k is None else k, np.arange(len(self.weights))
        observed, predicted = self.observed[which], self.predicted[which]
        position = np.unique(predicted, return_inverse=True)[1]
        shares = np.bincount(position, self.weights)
        tenths = np.floor(N_BANDS * (np.cumsum(shares) - shares / 2))
        band = np.unique(tenths, return_inverse=True)[1][position]
        totals = np.bincount(band, self.weights)
        means = (np.bincount(band, self.weights * values) / totals for values in (predicted, observed))
        return np.column_stack([totals, *means])

    def by_threshold(self, k: int) -> list[list[float]]:
        """Threshold, share of the rows above it, and precision and recall for class k. No rows are listed twice."""
        members, rows = self.weights * self.observed[k], dict[int, list[float]]()
        for threshold in sorted(THRESHOLDS, key=lambda threshold: abs(threshold - 0.5)):
            above = self.predicted[k] > threshold
            if found := members @ above:
                flagged = self.weights @ above
                rows.setdefault(above.sum(), [threshold, flagged, found / flagged, found / members.sum()])
        return sorted(rows.values())
