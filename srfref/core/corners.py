"""Minimise a piecewise linear loss, and find the dual point, which its derivative does not give (result 30).

At its corners a row's loss has many slopes. So the dual point is the solution of a linear program, with one variable
for each corner of each row: the part of that corner's jump in the derivative that the row takes.
"""

import numpy as np
from scipy import sparse

from srfref.losses import PiecewiseLinear
from srfref.support.arrays import Matrix, Vector
from srfref.support.linear_programs import linear_program

DUST = 1e-12  # a weight that moves f by less than this share of a typical error is zero but for rounding


class Corners:
    """The weighted derivative of a row starts at `least`, and rises by `jumps[k]` where f passes `places[k]`."""

    def __init__(self, loss: PiecewiseLinear, y: Vector, sample_weight: Vector, offset: Vector | None) -> None:
        slopes, places = loss.corners(y)
        self.least = sample_weight * slopes[0]
        self.jumps = sample_weight * np.diff(slopes, axis=0)
        self.places = places if offset is None else places - offset

    def best_shift(self, f: Vector) -> tuple[float, Vector]:
        """The best constant to add to f, which is a weighted quantile, and a residual there that sums to zero."""
        gaps, needed = self.places - f, -float(self.least.sum())
        real = self.jumps > 0
        order = np.argsort(gaps[real])
        position = np.searchsorted(np.cumsum(self.jumps[real][order])[:-1], needed)
        shift = float(gaps[real][order[position]])
        passed, reached = self.jumps * (gaps < shift), self.jumps * (gaps == shift)
        share = np.clip((needed - passed.sum()) / reached.sum(), 0.0, 1.0)
        return shift, -self.least - (passed + share * reached).sum(axis=0)

    def solve(
        self, f: Vector, columns: Matrix, lower: Vector, upper: Vector, seconds: float = np.inf
    ) -> tuple[Vector, Vector] | None:
        """Minimise R(f + weights @ columns) + sum_k max(lower[k] weights[k], upper[k] weights[k]).

        Return the weights, and a residual whose products with the columns lie between `lower` and `upper`. The result
        is None if the time runs out or the linear program fails.
        """
        # Bring the errors, the jumps and the columns to a typical size of 1.
        gaps = (self.places - f).ravel()
        error, jump = typical_size(gaps), typical_size(self.jumps)
        sizes = np.array([typical_size(column) for column in columns])
        matrix = sparse.csr_array(columns / sizes[:, None])
        lows = np.concatenate([np.zeros(len(gaps)), lower / sizes / jump])
        highs = np.concatenate([self.jumps.ravel() / jump, upper / sizes / jump])
        result = linear_program(
            np.concatenate([gaps / error, np.zeros(len(columns))]),
            A_eq=sparse.hstack([matrix] * len(self.jumps) + [sparse.eye_array(len(columns))]),
            b_eq=matrix @ (-self.least / jump),
            bounds=np.column_stack([lows, highs]),
            seconds=seconds,
        )
        if not result.success:
            return None
        taken = np.clip(jump * result.x[: len(gaps)].reshape(self.jumps.shape), 0.0, self.jumps)
        weights = error * result.eqlin.marginals / sizes
        weights[np.abs(weights) * np.abs(columns).max(axis=1) < DUST * error] = 0.0
        return weights, -self.least - taken.sum(axis=0)


def typical_size(values: Vector) -> float:
    """The median size of the values that are not zero, or 1 if there are none."""
    return float(np.median(np.abs(values[values != 0]))) if values.any() else 1.0
