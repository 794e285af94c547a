"""A supervised discretizer: since `cuts` has a parameter named y, it gets the targets."""

from dataclasses import dataclass

import numpy as np

from srfref.discretizers import Discretizer, Matrix, Vector


@dataclass(frozen=True)
class BestSplits(Discretizer):
    """Cut each feature where a regression tree of this depth on that feature alone would."""

    depth: int = 2

    def cuts(self, X: Matrix, weights: Vector, y: Vector) -> list[Vector]:  # type: ignore[override]
        orders = np.argsort(X, axis=0).T
        return [np.array(split(x[o], weights[o], y[o], self.depth)) for x, o in zip(X.T, orders, strict=True)]


def split(x: Vector, w: Vector, y: Vector, depth: int) -> list[float]:
    """The ascending cuts of the sorted values x. Each lowers the squared error in its part the most."""
    if depth <= 0 or x[0] == x[-1] or y.min() == y.max():
        return []
    left, right = np.cumsum(w)[:-1], np.cumsum(w[::-1])[-2::-1]
    gains = np.cumsum(w * (y - np.average(y, weights=w)))[:-1] ** 2 / (left * right)
    k = 1 + int(np.argmax(np.where(x[:-1] < x[1:], gains, -1.0)))
    return [*split(x[:k], w[:k], y[:k], depth - 1), (x[k - 1] + x[k]) / 2, *split(x[k:], w[k:], y[k:], depth - 1)]
