"""The feature sets that may hold a passing rule, by the sieve's bounds or by those of its last run.

Say no box on a set had a |score| above T at theta0, and write theta = a theta0 + delta. Then none is above
|a| T + (the largest sum of delta) at theta. While that rules out most sets, the sieve need not run again.
"""

from collections.abc import Iterator

import numpy as np

from srfref.core.problem import BaseProblem
from srfref.enumerators.base import Screen, by_falling_ratio
from srfref.enumerators.batch import feature_flags
from srfref.enumerators.cost import grid_seconds, sieve_seconds
from srfref.enumerators.sieve import Sieve, largest_sum
from srfref.support.arrays import Index, Vector

HELD_SETS = 2**18  # the passing sets that are gathered before the best of them are handed on
REMEMBERED_SETS = 2_000_000


class Shortlist:
    """Chooses the feature sets that the grid must score."""

    def __init__(self, problem: BaseProblem, sieve: Sieve, n_sets: int) -> None:
        self.problem, self.space, self.sieve = problem, problem.space, sieve
        self.remembers = n_sets <= REMEMBERED_SETS
        size = self.space.n_bins.tolist(), self.space.max_efs, self.space.n_cells
        self.affordable = n_sets * sieve_seconds(*size) / grid_seconds(*size) / 2  # sets scored in half a sieve's time
        self._last: tuple[Vector, Index, Vector] | None = None  # theta0, all sets, and their bounds there
        self._thresholds: Vector | None = None  # of those sets, which always come in the same order

    def __call__(self, theta: Vector, screen: Screen) -> Iterator[Index]:
        """Lists of feature sets in the form that `by_shape` takes, the most promising first. Many are empty."""
        if self._last is not None:
            sets, tops = self.recall(theta)
            if self._thresholds is None:
                self._thresholds = self._thresholds_of(sets)
            ratios = self._bounds(screen, tops) / self._thresholds
            if np.count_nonzero(ratios >= screen.floor) <= self.affordable:
                yield from _strongest_first(sets, ratios, screen)
                return
        yield from self._sift(theta, screen)

    def recall(self, theta: Vector) -> tuple[Index, Vector]:
        """All sets, with the bounds at theta that follow from the last run of the sieve."""
        assert self._last is not None
        origin, sets, tops = self._last
        stretch = float(theta @ origin) / (float(origin @ origin) or 1.0)
        return sets, abs(stretch) * tops + largest_sum(theta - stretch * origin)

    def _sift(self, theta: Vector, screen: Screen) -> Iterator[Index]:
        everything: list[tuple[Index, Vector]] = []
        held: list[tuple[Index, Vector]] = []
        n_held, self._last = 0, None
        for sets, tops in self.sieve.tops(theta):
            if self.remembers:
                everything.append((sets.astype(np.int32), tops))
            bounds = self._bounds(screen, tops)
            near = np.flatnonzero(bounds >= screen.floor * self.problem.least_threshold)
            held.append((sets[near], bounds[near]))
            yield sets[:0]
            if (n_held := n_held + len(near)) > HELD_SETS / (1 + self.space.n_features / 500):
                yield from self._hand_on(held, screen)
                held, n_held = [], 0
        if self.remembers:
            self._last = theta, *_joined(everything)
        if held:
            yield from self._hand_on(held, screen)

    def _bounds(self, screen: Screen, tops: Vector) -> Vector:
        screen.nodes += len(tops)
        return screen.subtree_bound(tops, tops, np.array(float(self.space.n_rows)))

    def _hand_on(self, held: list[tuple[Index, Vector]], screen: Screen) -> Iterator[Index]:
        sets, bounds = _joined(held)
        if len(sets):
            yield from _strongest_first(sets, bounds / self._thresholds_of(sets), screen)

    def _thresholds_of(self, sets: Index) -> Vector:
        parts = np.array_split(sets, 1 + len(sets) * self.space.n_features // 2**21)
        return np.concatenate([self.problem.rule_thresholds(feature_flags(self.space, part)) for part in parts])


def _joined(parts: list[tuple[Index, Vector]]) -> tuple[Index, Vector]:
    return np.concatenate([sets for sets, _ in parts]), np.concatenate([values for _, values in parts])


def _strongest_first(sets: Index, ratios: Vector, screen: Screen) -> Iterator[Index]:
    order = np.flatnonzero(ratios >= screen.floor)
    for some in by_falling_ratio(screen, ratios[order], first=64, most=4096):
        yield sets[order[some]]
