"""What adding, swapping or dropping a term gains once all weights are refitted, to second order.

With the rows' curvature H and residual r, the chosen terms' ridged Gram matrix G, and a candidate's column z with
the products b = Z H z, adding it gains (z . r)^2 / (2 novelty), where novelty = z'Hz + ridge - b'G^-1 b.
Dropping the term i of weight w loses w^2 / (2 G^-1_ii). A swap is a drop and then an addition.
"""

import numpy as np

from srfref.support.arrays import Matrix, Vector
from srfref.tables.selection.condensing.candidates import Candidates
from srfref.tables.selection.condensing.shrinkage import Shrinkage


class Gains:
    """Arrays have the output as their first axis. Each output is treated as if the others stood still."""

    def __init__(
        self,
        pool: Candidates,
        chosen: list[int],
        weights: Matrix,
        residual: Matrix,
        curvature: Matrix,
        shrinkage: Shrinkage,
    ) -> None:
        (n_outputs, size), self._ridge, self._ridges = weights.shape, shrinkage.ridge, shrinkage.ridges(weights)
        columns, self._bounds = pool.columns[: len(pool)], (pool.lower[: len(pool)], pool.upper[: len(pool)])
        right = np.empty((n_outputs, size + 1, columns.shape[1]), dtype=np.float32)
        right[:, 0], right[:, -1] = curvature, residual
        np.multiply(right[:, :1], columns[chosen], out=right[:, 1:-1])
        products = (columns @ right.reshape(-1, columns.shape[1]).T).T.reshape(n_outputs, size + 1, -1).astype(float)
        b, self._scores = products[:, :-1], products[:, -1]
        own, linear = b[:, 0].copy(), np.flatnonzero(pool.is_linear[: len(pool)])  # a rule is its own square
        own[:, linear] = right[:, 0] @ (columns[linear] ** 2).T
        of_intercept = np.column_stack([curvature.sum(axis=1), b[:, 0, chosen]])
        gram, terms = np.concatenate([of_intercept[:, :, None], b[:, :, chosen]], axis=2), np.arange(1, size)
        # The small shares of the diagonal cover the error of single precision.
        gram[:, terms, terms] = gram[:, terms, terms] * (1 + 1e-5) + self._ridges
        inverse = np.linalg.inv(gram)
        along = inverse @ b
        self._novelty = np.maximum(own - (along * b).sum(axis=1), 0.0) + 1e-5 * own
        self._along = along[:, 1:]  # each candidate as a combination of the chosen terms
        self.is_variant = self._along.mean(axis=0) > 0.3  # chosen terms by candidates: it would take over the weight
        self._diagonal, self._weights = inverse[:, terms, terms], weights[:, 1:]
        # The ridge leaves some residual along each chosen term. A near copy must not be credited with that.
        is_near_copy = self._novelty < own / 10
        self._left_by_ridge = self._along * (self._ridges * self._weights)[:, :, None] * is_near_copy[:, None]
        self._scores = self._scores - self._left_by_ridge.sum(axis=1)
        self.of_adding = self._gain(self._scores, self._novelty + self._ridge)
        self.of_dropping: Vector = -(self._weights**2 / self._diagonal).sum(axis=0) / 2

    def of_swapping(self) -> Matrix:
        """Chosen terms by candidates."""
        scores = (
            self._scores[:, None] + self._left_by_ridge + self._along * (self._weights / self._diagonal)[:, :, None]
        )
        novelty = self._novelty[:, None] + self._along**2 / self._diagonal[:, :, None]
        ridges = np.where(self.is_variant, self._ridges[:, None], self._ridge)
        return self._gain(scores, novelty + ridges) + self.of_dropping[:, None]

    def _gain(self, scores: Matrix, novelty: Matrix) -> Matrix:
        weights = np.minimum(np.maximum(scores / novelty, self._bounds[0]), self._bounds[1])
        return np.asarray((weights * (scores - weights * novelty / 2)).sum(axis=0))
