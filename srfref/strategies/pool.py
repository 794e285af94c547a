"""The survivors of one search, reused while the dual point stays near.

Say no rule outside the pool has a ratio above c at theta0. Write theta = a theta0 + delta with a >= 0. Then
no rule outside has a ratio above a c + (the mSS bound of delta at the root). While that is at most 1, the
pool holds every violator, and scoring it is as good as a search.
"""

import attrs
import numpy as np

from srfref.arrays import Vector
from srfref.strategies.search import Found, Search


class Pool:
    def __init__(self, search: Search, theta: Vector, found: Found) -> None:
        self.search, self.space, self.found = search, search.problem.space, found
        self.origin = self.space.cell_sums(theta)
        self.bits = self.space.bits(found.boxes)
        self.thresholds = search.problem.rule_thresholds(self.space.features(found.boxes))

    def at(self, theta: Vector) -> Found:
        """The pool's rules with their scores at theta, and the level that holds there for all others."""
        cell_theta = self.space.cell_sums(theta)
        stretch, drift = split(self.search, cell_theta, self.origin)
        scores = self.space.sums(self.bits, cell_theta)
        ratios = np.abs(scores) / self.thresholds
        return attrs.evolve(self.found, scores=scores, ratios=ratios, level=stretch * self.found.level + drift)


def split(search: Search, cell_theta: Vector, origin: Vector) -> tuple[float, float]:
    """The a of theta = a origin + delta, by least squares, and the most that delta adds to any ratio."""
    stretch = max(float(cell_theta @ origin), 0.0) / (float(origin @ origin) or 1.0)
    return stretch, search.ceiling(cell_theta - stretch * origin)
