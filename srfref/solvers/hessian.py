"""The Hessian of the loss over a changing list of columns."""

import numpy as np

from srfref.core.restricted import Restricted
from srfref.support.arrays import Matrix, Vector
from srfref.support.limits import Budget, require_memory


class Hessian:
    """H = Z' diag(h) Z for one curvature h, with each column of Z centred by its h-weighted mean.

    Centring accounts for the intercept, which follows every step. It starts with the linear terms alone, and
    `update` computes the rows of those rules that have changed. For each of the `couplings` w of a joint loss,
    u u' is subtracted, where u = Z' diag(h) w.
    """

    def __init__(self, restricted: Restricted, curvature: Vector, couplings: Matrix | None = None) -> None:
        linear, p = restricted.linear_columns, len(restricted.linear_columns)
        if couplings is not None:
            linear = np.concatenate([linear, couplings])  # their products come with those of the linear terms
        self.curvature, self.total = curvature, float(curvature.sum())
        self.means: Vector = linear @ curvature / self.total
        self.matrix: Matrix = np.zeros((len(linear), len(linear)))
        for start in range(0, len(curvature), 4096):
            rows = slice(start, start + 4096)
            rooted = (linear[:, rows] - self.means[:, None]) * np.sqrt(curvature[rows])
            self.matrix += rooted @ rooted.T
        space = restricted.problem.space
        self._by_cell = np.empty((1 + len(linear), space.n_cells))  # the sums of h, and of h times each centred column
        self._by_cell[0] = space.cell_sums(curvature)
        for sums, column, mean in zip(self._by_cell[1:], linear, self.means, strict=True):
            sums[:] = space.cell_sums(curvature * (column - mean))
        self._coupled = self.matrix[:p, p:]  # terms by couplings
        self.matrix = self.matrix[:p, :p] - self._coupled @ self._coupled.T
        self.means = self.means[:p]
        self._versions = restricted.versions[:0]
        self.factor: object = None  # a solver's factorisation, valid as long as this curvature

    def update(self, restricted: Restricted, budget: Budget) -> bool:
        """Catch up with the rules. If the time runs out first, change nothing and return False."""
        p, known, count = len(restricted.linear_columns), len(self._versions), len(restricted.boxes)
        refilled = (restricted.versions[:known] != self._versions).nonzero()[0]
        changed = np.concatenate([refilled, np.arange(known, count)])
        if not len(changed):
            return True
        if count > known:
            require_memory(24 * (p + count) ** 2, f"the Hessian of {p + count:,} terms", "raise lambda")
        if (products := restricted.rules.products(changed, self._by_cell[0], self._by_cell, budget)) is None:
            return False
        totals, with_linear, with_rules = products[0][:, 0], products[0][:, 1:], products[1]
        self._versions = restricted.versions.copy()
        if count > known:
            matrix = np.empty((p + count, p + count))
            matrix[: p + known, : p + known] = self.matrix
            self.matrix, self.means = matrix, np.concatenate([self.means, np.zeros(count - known)])
            self._coupled = np.concatenate([self._coupled, np.zeros((count - known, self._coupled.shape[1]))])
        places = p + changed
        self.means[places] = totals / self.total
        with_rules -= totals[:, None] * self.means[p:]
        rows = np.concatenate([with_linear[:, :p], with_rules], axis=1)
        if self._coupled.size:
            self._coupled[places] = with_linear[:, p:]
            rows -= with_linear[:, p:] @ self._coupled.T
        self.matrix[places], self.matrix[:, places] = rows, rows.T
        return True
