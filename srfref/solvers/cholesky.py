"""A Cholesky factor that gains and loses columns in O(k^2) each."""

from contextlib import suppress

import numpy as np
import scipy

from srfref.support.arrays import Index, Matrix, Vector

DEPENDENT = 1e-11  # a column is dependent if less than this share of its squared norm is new


class Cholesky:
    """R' R = H[members, members], with R upper triangular. The members' columns are independent."""

    def __init__(self, H: Matrix, columns: Index) -> None:
        """Factor H on these columns, leaving out any that depend on earlier ones."""
        self.members: Index = columns[:0]
        self._R = np.zeros((len(columns) + 32,) * 2, order="F")
        with suppress(np.linalg.LinAlgError):
            lower = np.linalg.cholesky(H[columns][:, columns])
            if (np.diag(lower) ** 2 > DEPENDENT * H[columns, columns]).all():
                self.members, self._R[: len(lower), : len(lower)] = columns, lower.T
                return
        for j in columns:
            edge, novelty = self.project(H, j)
            if novelty > DEPENDENT * H[j, j]:
                self.append(j, edge, novelty)

    def forward(self, right: Vector) -> Vector:
        """Solve R' x = right."""
        return scipy.linalg.lapack.dtrtrs(self._R[:, : len(right)], right, trans=1)[0] if len(right) else right

    def backward(self, right: Vector) -> Vector:
        """Solve R x = right."""
        return scipy.linalg.lapack.dtrtrs(self._R[:, : len(right)], right)[0] if len(right) else right

    def project(self, H: Matrix, j: int) -> tuple[Vector, float]:
        """The column that R would gain if term j joined, and the squared distance of j from the members' span."""
        edge = self.forward(H[j].take(self.members))
        return edge, float(H[j, j] - edge @ edge)

    def append(self, j: int, edge: Vector, novelty: float) -> None:
        k = len(self.members)
        if k == len(self._R):
            grown = np.zeros((k + 32 + k // 4,) * 2, order="F")
            grown[:k, :k] = self._R
            self._R = grown
        self._R[:k, k], self._R[k, k] = edge, novelty**0.5
        self.members = np.concatenate([self.members, [j]])

    def remove(self, position: int) -> None:
        """Drop the member at this position, and restore the triangular form of R by a QR update."""
        R, k, p = self._R, len(self.members), position
        if p < k - 1:
            # Block size 1: larger blocks are no faster, and wake BLAS threads that then compete with numpy's.
            folded = scipy.linalg.lapack.dtpqrt(0, 1, R[p + 1 : k, p + 1 : k], R[p : p + 1, p + 1 : k])[0]
            R[:p, p : k - 1] = R[:p, p + 1 : k]
            R[p : k - 1, p : k - 1] = folded
        self.members = np.concatenate([self.members[:p], self.members[p + 1 :]])
