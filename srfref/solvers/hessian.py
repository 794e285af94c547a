"""The Hessian of the loss over a changing list of columns."""

import numpy as np

from srfref.core.restricted import Restricted
from srfref.support.arrays import Matrix, Vector


class Hessian:
    """H = Z' diag(h) Z for one curvature h, with each column of Z centred by its h-weighted mean.

    Centring accounts for the intercept, which follows every step. When rules change, only their rows of H
    are computed again.
    """

    def __init__(self, restricted: Restricted, curvature: Vector) -> None:
        problem, p = restricted.problem, restricted.problem.n_linear
        self.curvature, self._total = curvature, float(curvature.sum())
        self._cell_curvature = problem.space.cell_sums(curvature)
        linear_means = problem.linear_columns @ curvature / self._total
        centred = problem.linear_columns - linear_means[:, None]
        weighted = centred * curvature
        self._linear_by_cell = np.array([problem.space.cell_sums(row) for row in weighted])
        self._linear_by_cell = self._linear_by_cell.reshape(p, problem.space.n_cells)
        self._versions = restricted.versions[:0]
        self.matrix: Matrix = weighted @ centred.T
        self.means: Vector = linear_means
        self.factor: object = None  # a solver's factorisation, valid as long as this curvature
        self.update(restricted)

    def update(self, restricted: Restricted) -> None:
        p, rules, known = restricted.problem.n_linear, restricted.rule_columns, len(self._versions)
        refilled = np.flatnonzero(restricted.versions[:known] != self._versions)
        changed = np.concatenate([refilled, np.arange(known, len(rules))])
        if not len(changed):
            return
        self._versions = restricted.versions.copy()
        if len(rules) > known:
            matrix = np.empty((p + len(rules),) * 2)
            matrix[: p + known, : p + known] = self.matrix
            self.matrix, self.means = matrix, np.concatenate([self.means, np.zeros(len(rules) - known)])
        if known == 0:
            new, rooted = rules, rules * np.sqrt(self._cell_curvature)
            products = rooted @ rooted.T  # numpy sees the symmetry, and does half the work
        else:
            new = rules[changed]
            products = (new * self._cell_curvature) @ rules.T
        self.means[p + changed] = new @ self._cell_curvature / self._total
        products -= np.outer(self._total * self.means[p + changed], self.means[p:])
        rows = np.concatenate([new @ self._linear_by_cell.T, products], axis=1)
        self.matrix[p + changed], self.matrix[:, p + changed] = rows, rows.T
