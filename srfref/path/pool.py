"""The survivors of one search, reused while the dual point stays near.

Say no rule outside the pool has a ratio above c at theta0. Write theta = a theta0 + delta with a >= 0. Then
no rule outside has a ratio above a c + (the mSS bound of delta at the root). While that is at most 1, the
pool holds every violator, and scoring it is as good as a search.
"""

import attrs
import numpy as np

from srfref.core.space import Bits
from srfref.enumerators.base import Want
from srfref.path.search import Found, Search
from srfref.support.arrays import Vector

POOL_SIZE = 3000
POOL_WORDS = 2**22  # the most that the pool's bit sets may take
POOL_STEPS = 12  # the lambdas that a pool should last
SLOW_PACE = 0.05  # if ratios move by more than this per lambda, no pool would last
LOWEST_FLOOR = 0.7


@attrs.frozen(eq=False)
class _Kept:
    origin: Vector  # theta0, summed by cell
    found: Found
    bits: Bits
    thresholds: Vector


class Pool:
    """Searches for the working set, and keeps the survivors if the path is fine enough to reuse them."""

    def __init__(self, search: Search) -> None:
        self.search, self.space = search, search.problem.space
        self.limit = 200 if search.merges else 400  # rules to list beyond those in use
        self._size = min(POOL_SIZE, POOL_WORDS // self.space.n_words)
        self._kept: _Kept | None = None
        self._last: Vector | None = None
        self._pace = np.inf

    def track(self, theta: Vector, step: float) -> None:
        """Note how far ratios can have moved since the last lambda. `step` is this lambda divided by that one."""
        cell_theta = self.space.cell_sums(theta)
        if self._last is not None:
            self._pace = self._split(cell_theta, self._last)[1] + 1 - step
        self._last = cell_theta

    @property
    def lasts(self) -> bool:
        """Whether the dual point moves slowly enough for a pool to serve several lambdas."""
        return self._pace < SLOW_PACE

    def recall(self, theta: Vector) -> Found | None:
        """The kept rules with their scores at theta, and the level that holds there for all others."""
        if (kept := self._kept) is None:
            return None
        cell_theta = self.space.cell_sums(theta)
        stretch, drift = self._split(cell_theta, kept.origin)
        scores, level = self.space.sums(kept.bits, cell_theta), stretch * kept.found.level + drift
        ratios = np.abs(self.search.problem.usable_scores(kept.found.boxes, scores)) / kept.thresholds
        return attrs.evolve(kept.found, scores=scores, ratios=ratios, level=level)

    def known_level(self, theta: Vector) -> float:
        """A bound on every ratio at theta, from the last search for the best rule: that for lambda_max, say."""
        if self.search.last_best is None:
            return np.inf
        origin, level = self.search.last_best
        stretch, drift = self._split(self.space.cell_sums(theta), origin)
        return stretch * level + drift

    def refill(self, theta: Vector, floor: float, n_used: int) -> Found:
        """Search all rules for ratios of `floor` or more. If a pool would last, search lower, and keep the list."""
        search, last, self._kept = self.search, self._kept, None
        if not self.lasts:
            return search(theta, Want.BEST if search.merges else Want.EVERY, floor=floor, limit=n_used + self.limit)
        # Searching far below where the last pool filled up would be wasted.
        reachable = last.found.level - 0.02 if last else 0.9
        floor = min(floor, max(LOWEST_FLOOR, reachable, 1 - POOL_STEPS * self._pace))
        found = search(theta, search.listing, floor=floor, limit=n_used + max(self._size, self.limit))
        thresholds = search.problem.rule_thresholds(self.space.features(found.boxes))
        self._kept = _Kept(self.space.cell_sums(theta), found, self.space.bits(found.boxes), thresholds)
        return found

    def _split(self, cell_theta: Vector, origin: Vector) -> tuple[float, float]:
        """The a of theta = a origin + delta, by least squares, and the most that delta adds to any ratio."""
        stretch = max(float(cell_theta @ origin), 0.0) / (float(origin @ origin) or 1.0)
        return stretch, self.search.ceiling(cell_theta - stretch * origin)
