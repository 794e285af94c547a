"""Minimise a piecewise linear loss, and find the dual point, which its derivative does not give (result 30).

At its corners a row's loss has many slopes. So the dual point is the solution of a linear program, with one variable
for each corner of each row: the part of the row's slope that comes from that corner.
"""

import numpy as np

from srfref.losses import PiecewiseLinear
from srfref.support.arrays import Matrix, Vector
from srfref.support.linear_programs import linear_program

DUST = 1e-12  # a weight that moves f by less than this share of a typical error is zero but for rounding


class Corners:
    """A row's weighted derivative is a sum over its corners: of `before` until f reaches `places`, and then of `after`.

    The first is never positive and the second never negative, so no large numbers cancel on a heavy row.
    """

    def __init__(self, loss: PiecewiseLinear, y: Vector, sample_weight: Vector, offset: Vector | None) -> None:
        slopes, places = loss.corners(y)
        self.before = -sample_weight * np.diff(np.minimum(slopes, 0.0), axis=0)
        self.after = sample_weight * np.diff(np.maximum(slopes, 0.0), axis=0)
        self.jumps = self.after - self.before
        self.places = places if offset is None else places - offset

    def best_shift(self, f: Vector) -> tuple[float, Vector]:
        """The best constant to add to f, which is a weighted quantile, and a residual there that sums to zero."""
        gaps, real = self.places - f, self.jumps > 0
        order = np.argsort(gaps[real])
        position = np.searchsorted(np.cumsum(self.jumps[real][order])[:-1], -self.before.sum())
        shift = float(gaps[real][order[position]])
        slopes = self.after * (gaps < shift) + self.before * (gaps > shift)
        room = (self.before if slopes.sum() > 0 else self.after) * (gaps == shift)  # of the rows on a corner
        share = min(-slopes.sum() / room.sum(), 1.0) if room.any() else 0.0
        return shift, -(slopes + share * room).sum(axis=0)

    def solve(
        self, f: Vector, columns: Matrix, lower: Vector, upper: Vector, seconds: float = np.inf
    ) -> tuple[Vector, Vector] | None:
        """Minimise R(f + weights @ columns) + sum_k max(lower[k] weights[k], upper[k] weights[k]).

        Return the weights, and a residual whose products with the columns lie between `lower` and `upper`. The result
        is None if the time runs out or the linear program fails.
        """
        from scipy import sparse  # slow to import, and few losses need it

        # Bring the errors, the jumps and the columns to a typical size of 1.
        gaps = (self.places - f).ravel()
        error, jump = typical_size(gaps), typical_size(self.jumps)
        sizes = np.array([typical_size(column) for column in columns])
        matrix = sparse.csr_array(columns / sizes[:, None])
        lows = np.concatenate([self.before.ravel(), lower / sizes]) / jump
        highs = np.concatenate([self.after.ravel(), upper / sizes]) / jump
        result = linear_program(
            np.concatenate([gaps / error, np.zeros(len(columns))]),
            A_eq=sparse.hstack([matrix] * len(self.jumps) + [sparse.eye_array(len(columns))]),
            b_eq=np.zeros(len(columns)),
            bounds=np.column_stack([lows, highs]),
            seconds=seconds,
        )
        if not result.success:
            return None
        slopes = np.clip(jump * result.x[: len(gaps)].reshape(self.jumps.shape), self.before, self.after)
        weights = error * result.eqlin.marginals / sizes
        weights[np.abs(weights) * np.abs(columns).max(axis=1) < DUST * error] = 0.0
        return weights, -slopes.sum(axis=0)


def typical_size(values: Vector) -> float:
    """The median size of the values that are not zero, or 1 if there are none."""
    return float(np.median(np.abs(values[values != 0]))) if values.any() else 1.0
