"""The feature sets that may hold a passing rule, by the sieve's bounds or by those of its last run.

Say no box on a set had a |score| above T at that run. If a and b are the `drift` from there to theta, none is above
a T + b at theta. While that rules out most sets, the sieve need not run again.
"""

from collections.abc import Iterator

import numpy as np

from srfref.core.duality import drift, score_margin
from srfref.core.problem import BaseProblem
from srfref.enumerators.base import Screen, by_falling_ratio
from srfref.enumerators.cost import grid_seconds, sieve_seconds
from srfref.enumerators.sieve import Sieve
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

    def __call__(self, theta: Vector, screen: Screen) -> Iterator[Index]:
        """Lists of feature sets in the form that `batches` takes, the most promising first. Many are empty."""
        if self._last is not None:
            sets, ratios = self._passing(screen, *self.recall(theta))
            if len(sets) <= self.affordable:
                yield from _strongest_first(screen, sets, ratios)
                return
        yield from self._sift(theta, screen)

    def recall(self, theta: Vector) -> tuple[Index, Vector]:
        """All sets, with the bounds at theta that follow from the last run of the sieve."""
        assert self._last is not None
        origin, sets, tops = self._last
        stretch, rest = drift(theta, origin)
        return sets, stretch * (tops + score_margin(origin)) + rest

    def _sift(self, theta: Vector, screen: Screen) -> Iterator[Index]:
        everything: list[tuple[Index, Vector]] = []
        held: list[tuple[Index, Vector]] = []
        n_held, self._last = 0, None
        for sets, tops in self.sieve.tops(theta):
            if self.remembers:
                everything.append((sets.astype(np.int32), tops))
            if n_held > HELD_SETS:
                yield from _strongest_first(screen, *_joined(held))
                held, n_held = [], 0
            held.append(self._passing(screen, sets, tops))
            n_held += len(held[-1][0])
            yield sets[:0]
        if self.remembers:
            self._last = theta, *_joined(everything)
        yield from _strongest_first(screen, *_joined(held))

    def _passing(self, screen: Screen, sets: Index, tops: Vector) -> tuple[Index, Vector]:
        """The sets that pass mSS, given bounds on their scores, and the bounds on their ratios."""
        screen.nodes += len(tops)
        bounds = screen.subtree_bound(tops, tops, np.array(float(self.space.n_rows)))
        near = np.flatnonzero(bounds >= screen.floor * self.problem.least_threshold)  # spares pricing the others
        ratios = bounds[near] / self.problem.set_thresholds(sets[near]) if len(near) else bounds[near]
        return sets[near[ratios >= screen.floor]], ratios[ratios >= screen.floor]


def _joined(parts: list[tuple[Index, Vector]]) -> tuple[Index, Vector]:
    return np.concatenate([sets for sets, _ in parts]), np.concatenate([values for _, values in parts])


def _strongest_first(screen: Screen, sets: Index, ratios: Vector) -> Iterator[Index]:
    return (sets[some] for some in by_falling_ratio(screen, ratios, first=64, most=4096))
