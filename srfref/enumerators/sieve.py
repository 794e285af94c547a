"""Bound the best score of every set of two or three features, by matrix products and short integers.

A *corner sum* adds theta over the cells below one edge of each feature of a set. A box on k features is a signed
total of 2^k corner sums. Let C be the 0/1 matrix of cells by edges. Then C' diag(theta) C holds the corner sums
of all pairs, and the same product over the cells below an edge of a third feature holds those of triples.

No rounding is left to chance. Theta is scaled, and rounded to multiples of 1/256, so that no sum over cells
reaches 2^15 in size. Single precision holds all such sums exactly, in any order of adding. Each corner sum is
then cut to a 16-bit integer, which moves it by less than 1. So a box's integer score is within 2^k of its
rounded score. That in turn differs from its true score by at most the larger of the positive and the negative
total of what was rounded away.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from srfref.core.problem import BaseProblem
from srfref.enumerators.base import Screen
from srfref.enumerators.batch import feature_flags
from srfref.support.arrays import Index, Vector

Shorts: TypeAlias = NDArray[np.int16]
Singles: TypeAlias = NDArray[np.float32]

CORNERS = 8.0  # of a box on three features
LARGEST_SUM = 32_000  # leaves room in 16 bits for the errors of the corners
TILE_EDGES = 128  # the most bin edges in a group of features
ROWS_AT_ONCE = 2048
BLOCK_SIZE = 400_000  # integers in the slabs of one block
HELD_SETS = 2**18  # the passing sets that are gathered before the best of them are handed on


class Group:
    """Features with about the same number of bins, and the columns of C that belong to them."""

    def __init__(self, problem: BaseProblem, features: list[int], start: int) -> None:
        space = problem.space
        self.features, self.start = np.array(features), start  # `start` counts the features of earlier groups
        n_bins, edge = space.n_bins[features], np.arange(1, space.n_bins[features].max() + 1)[:, None]
        self.first_column = np.cumsum(n_bins - 1) - (n_bins - 1)
        # One column per cut, then one of ones, which serves as the top edge of every feature and as padding.
        self.column = np.where(edge < n_bins, self.first_column + edge - 1, (n_bins - 1).sum())
        below = np.concatenate([*(~space.above(j)[1:-1] for j in features), space.above(0)[:1]])
        self.below = np.ascontiguousarray(space.unpack(below).T)


class Sieve:
    """Finds the feature sets, of up to `width` of these features, that may hold a rule that passes a screen."""

    def __init__(self, problem: BaseProblem, features: list[int], width: int) -> None:
        self.problem, self.space, self.features, self.width = problem, problem.space, features, width
        self.groups: list[Group] = []
        bins, start = self.space.n_bins[features].tolist(), 0
        for end in range(1, len(features) + 1) if width > 1 else ():
            if end == len(features) or bins[end] > 1.3 * bins[start] or sum(bins[start:end]) - end + start > TILE_EDGES:
                self.groups.append(Group(problem, features[start:end], start))
                start = end

    def passing(self, theta: Vector, screen: Screen) -> Iterator[Index]:
        """Lists of feature sets in the form that `by_shape` takes, the most promising first. Many are empty."""
        held: list[tuple[Index, Vector]] = []
        n_held, support = 0, np.array(float(self.space.n_rows))
        for sets, tops in self.tops(theta):
            screen.nodes += len(sets)
            bounds = screen.subtree_bound(tops, tops, support)
            near = np.flatnonzero(bounds >= screen.floor * self.problem.least_threshold)
            held.append((sets[near], bounds[near]))
            yield sets[:0]
            if (n_held := n_held + len(near)) > HELD_SETS / (1 + self.space.n_features / 500):
                yield from self._strongest_first(held, screen)
                held, n_held = [], 0
        if held:
            yield from self._strongest_first(held, screen)

    def _strongest_first(self, held: list[tuple[Index, Vector]], screen: Screen) -> Iterator[Index]:
        sets, ratios = map(np.concatenate, zip(*held, strict=True))
        step = 1 + 2**21 // self.space.n_features
        for start in range(0, len(sets), step):
            part = slice(start, start + step)
            ratios[part] /= self.problem.rule_thresholds(feature_flags(self.space, sets[part]))
        order = np.flatnonzero(ratios >= screen.floor)
        order, start, count = order[np.argsort(-ratios[order], kind="stable")], 0, 64
        while start < len(order) and ratios[order[start]] >= screen.floor:
            some = order[start : start + count]
            yield sets[some[ratios[some] >= screen.floor]]
            start, count = start + count, min(4 * count, 4096)

    def tops(self, theta: Vector) -> Iterator[tuple[Index, Vector]]:
        """Every feature set once, with an upper bound on the |score| of its boxes. `theta` is summed by cell."""
        rounded, unit, error = _rounded(theta)
        singles = np.full((len(self.features), self.width), self.space.n_features)
        singles[:, -1] = self.features
        sums = (np.bincount(self.space.bins[j], theta).cumsum() for j in self.features)
        yield singles, np.array([max(prefix.max(), 0.0) - min(prefix.min(), 0.0) for prefix in sums])
        # The pairs come first. They are the triples whose first feature has a single bin.
        for position in range(-1, len(self.features) - 2 if self.width == 3 else 0):
            first = self.features[position] if position >= 0 else self.space.n_features
            bins = self.space.bins[first] if position >= 0 else np.zeros(len(theta), dtype=np.intp)
            cells = [np.flatnonzero(bins == b) for b in range(int(bins.max()) + 1)]
            later = [group for group in self.groups if group.start + len(group.features) > position + 1]
            for left, right in combinations_with_replacement(later, 2):
                for second, third, tops in _tile(left, right, position + 1, cells, rounded):
                    sets = np.column_stack([np.full(len(tops), first), second, third])
                    yield sets[:, -self.width :], (tops + CORNERS) * unit + error


def _rounded(theta: Vector) -> tuple[Singles, float, float]:
    """Theta over a unit, rounded towards zero; that unit; and the most by which the rounding moves any score."""
    unit = max(_largest_sum(theta) / LARGEST_SUM, 1e-300)
    rounded = np.trunc(theta / unit * 256) / 256
    return rounded.astype(np.float32), unit, _largest_sum(theta - rounded * unit)


def _largest_sum(values: Vector) -> float:
    return float(np.abs(values).sum() + abs(values.sum())) / 2


def _tile(
    left: Group, right: Group, skipped: int, cells: list[Index], theta: Singles
) -> Iterator[tuple[Index, Index, Shorts]]:
    """The pairs of a feature of `left` and a later one of `right`, each with the best integer score of a box.

    `cells` lists the cells in each bin of the first feature. The first `skipped` features of all are left out.
    """
    skip_left, skip_right = max(skipped - left.start, 0), max(skipped - right.start, 0) + (left is right)
    if skip_right >= len(right.features):
        return
    left_start, right_start = left.first_column[skip_left], right.first_column[skip_right]
    corners = _corner_sums(left.below[:, left_start:], right.below[:, right_start:], cells, theta)
    second, third = np.arange(skip_left, len(left.features)), np.arange(skip_right, len(right.features))
    pairs = np.nonzero(left.start + second[:, None] < right.start + third)
    second, third = second[pairs[0]], third[pairs[1]]
    step = max(16, 2 * BLOCK_SIZE // (len(cells) * (len(cells) + 1) * len(left.column) * len(right.column)))
    for start in range(0, len(second), step):
        b, c = second[start : start + step], third[start : start + step]
        places = (left.column.take(b, axis=1) - left_start) * corners.shape[2] - right_start
        places = places + right.column.take(c, axis=1)[:, None]
        yield left.features[b], right.features[c], _best_boxes(corners.reshape(len(cells), -1).take(places, axis=1))


def _corner_sums(left: NDArray[np.uint8], right: NDArray[np.uint8], cells: list[Index], theta: Singles) -> Shorts:
    """The upper edge of each bin in `cells`, by the columns of `left`, by those of `right`."""
    total = np.zeros((left.shape[1], right.shape[1]), dtype=np.float32)
    corners = np.empty((len(cells), *total.shape), dtype=np.int16)
    for at_edge, in_bin in zip(corners, cells, strict=True):
        for start in range(0, len(in_bin), ROWS_AT_ONCE):
            rows = in_bin[start : start + ROWS_AT_ONCE]
            weighted = left[rows].astype(np.float32)
            weighted *= theta[rows, None]
            total += weighted.T @ right[rows].astype(np.float32)
        at_edge[:] = total
    return corners


def _best_boxes(corners: Shorts) -> Shorts:
    """Each set's largest |score|. The axes are the edges of the first, third and second feature, and the sets."""
    n_first, n_third, n_second, n_sets = corners.shape
    slabs = np.empty((n_third, n_second, n_first * (n_first + 1) // 2, n_sets), dtype=np.int16)
    by_first, filled = corners.transpose(1, 2, 0, 3), n_first
    slabs[:, :, :n_first] = by_first
    for lower in range(1, n_first):
        count = n_first - lower
        np.subtract(by_first[:, :, lower:], by_first[:, :, lower - 1 : lower], out=slabs[:, :, filled : filled + count])
        filled += count
    best, zero = np.zeros(slabs.shape[2:], dtype=np.int16), np.zeros(slabs.shape[2:], dtype=np.int16)
    for lower in range(n_second):
        strips = slabs[:, lower:] - slabs[:, lower - 1 : lower] if lower else slabs
        spans = np.maximum(strips.max(axis=0), zero) - np.minimum(strips.min(axis=0), zero)
        np.maximum(best, spans.max(axis=0), out=best)
    return np.asarray(best.max(axis=0))
