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

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray

from srfref.core.duality import largest_sum
from srfref.core.problem import BaseProblem
from srfref.support.arrays import Index, Vector

Bytes = NDArray[np.uint8]
Shorts = NDArray[np.int16]
Singles = NDArray[np.float32]

CORNERS = 8.0  # of a box on three features
LARGEST_SUM = 32_000  # leaves room in 16 bits for the errors of the corners
TILE_EDGES = 160  # the most bin edges in a band of features
ROWS_AT_ONCE = 2048
BLOCK_SIZE = 600_000  # integers in the slabs of one block


class Band:
    """Features with about the same number of bins, and the columns of C that belong to them."""

    def __init__(self, problem: BaseProblem, features: list[int], start: int) -> None:
        space = problem.space
        self.features, self.start = np.array(features), start  # `start` counts the features of earlier bands
        n_bins, edge = space.n_bins[features], np.arange(1, space.n_bins[features].max() + 1)[:, None]
        self.first_column = np.cumsum(n_bins - 1) - (n_bins - 1)
        # One column per cut, then one of ones, which serves as the top edge of every feature and as padding.
        self.column = np.where(edge < n_bins, self.first_column + edge - 1, (n_bins - 1).sum())
        below = np.concatenate([*(~space.above(j)[1:-1] for j in features), space.above(0)[:1]])
        self.below = np.ascontiguousarray(space.unpack(below).T)


class Sieve:
    """Bounds the scores on each set of up to `width` of these features, which come by rising number of bins."""

    def __init__(self, problem: BaseProblem, features: list[int], width: int) -> None:
        self.space, self.features, self.width = problem.space, features, width
        self.bands: list[Band] = []
        bins, start = self.space.n_bins[features].tolist(), 0
        for end in range(1, len(features) + 1) if width > 1 else ():
            if end == len(features) or bins[end] > 1.3 * bins[start] or sum(bins[start:end]) - end + start > TILE_EDGES:
                self.bands.append(Band(problem, features[start:end], start))
                start = end

    def tops(self, theta: Vector) -> Iterator[tuple[Index, Vector]]:
        """Every feature set once, with an upper bound on the |score| of its boxes. `theta` is summed by cell."""
        rounded, unit, error = _rounded(theta)
        singles = np.full((len(self.features), self.width), self.space.n_features)
        singles[:, -1] = self.features
        sums = (np.bincount(self.space.bins[j], theta).cumsum() for j in self.features)
        yield singles, np.array([max(prefix.max(), 0.0) - min(prefix.min(), 0.0) for prefix in sums])
        for first, second, third, tops in self._integer_tops(rounded):
            sets = np.column_stack([np.full(len(tops), first), second, third])
            yield sets[:, -self.width :], (tops + CORNERS) * unit + error

    def _integer_tops(self, theta: Singles) -> Iterator[tuple[int, Index, Index, Shorts]]:
        """The three features of each set, and its best integer score. The first feature of a pair is padding."""
        scratch, totals = np.empty(2 * BLOCK_SIZE, dtype=np.int16), {}
        for left, right in combinations_with_replacement(self.bands, 2):
            total = _product(left.below, right.below, np.arange(len(theta)), theta)
            if self.width == 3:
                totals[left, right] = total
            for pairs in _tile(left, right, (0, 0), total[None].astype(np.int16), scratch):
                yield self.space.n_features, *pairs
        for done, first in enumerate(self.features[:-2] if self.width == 3 else [], 1):
            cells = [np.flatnonzero(self.space.bins[first] == b) for b in range(self.space.n_bins[first])]
            later = [band for band in self.bands if band.start + len(band.features) > done]
            for left, right in combinations_with_replacement(later, 2):
                skipped = max(done - left.start, 0), max(done - right.start, 0)
                i, j = left.first_column[skipped[0]], right.first_column[skipped[1]]
                corners = _corner_sums(left.below[:, i:], right.below[:, j:], cells, theta, totals[left, right][i:, j:])
                for pairs in _tile(left, right, skipped, corners, scratch):
                    yield first, *pairs


def _rounded(theta: Vector) -> tuple[Singles, float, float]:
    """Theta over a unit, rounded towards zero; that unit; and the most by which the rounding moves any score."""
    unit = max(largest_sum(theta) / LARGEST_SUM, 1e-300)
    rounded = np.trunc(theta / unit * 256) / 256
    return rounded.astype(np.float32), unit, largest_sum(theta - rounded * unit)


def _product(left: Bytes, right: Bytes, cells: Index, theta: Singles) -> Singles:
    """left' diag(theta) right, over these cells."""
    total = np.zeros((left.shape[1], right.shape[1]), dtype=np.float32)
    for start in range(0, len(cells), ROWS_AT_ONCE):
        rows = cells[start : start + ROWS_AT_ONCE]
        weighted = left[rows].astype(np.float32)
        weighted *= theta[rows, None]
        total += weighted.T @ right[rows].astype(np.float32)
    return total


def _corner_sums(left: Bytes, right: Bytes, cells: Sequence[Index], theta: Singles, total: Singles) -> Shorts:
    """The product below the upper edge of each bin, given each bin's cells and the product over all cells."""
    corners = np.empty((len(cells), *total.shape), dtype=np.int16)
    fullest = max(range(len(cells)), key=lambda b: len(cells[b]))  # sums from both ends never need this bin
    from_below, from_above = np.zeros_like(total), total.copy()
    for b in range(fullest):
        from_below += _product(left, right, cells[b], theta)
        corners[b] = from_below
    for b in range(len(cells) - 1, fullest, -1):
        corners[b] = from_above
        from_above -= _product(left, right, cells[b], theta)
    corners[fullest] = from_above
    return corners


def _tile(
    left: Band, right: Band, skipped: tuple[int, int], corners: Shorts, scratch: Shorts
) -> Iterator[tuple[Index, Index, Shorts]]:
    """The pairs of a feature of `left` and a later one of `right`, each with the best integer score of a box.

    `skipped` counts the leading features of each band that are left out, also from the columns of `corners`.
    """
    second, third = np.arange(skipped[0], len(left.features)), np.arange(skipped[1], len(right.features))
    pairs = np.nonzero(left.start + second[:, None] < right.start + third)
    second, third = second[pairs[0]], third[pairs[1]]
    rows = (left.column - left.first_column[skipped[0]]) * corners.shape[2]
    columns, flat = right.column - right.first_column[skipped[1]], corners.reshape(len(corners), -1)
    step = max(1, BLOCK_SIZE // _slab_size(len(corners), len(rows), len(columns)))
    for start in range(0, len(second), step):
        b, c = second[start : start + step], third[start : start + step]
        by_set = flat.take(rows.take(b, axis=1)[:, None] + columns.take(c, axis=1), axis=1)
        yield left.features[b], right.features[c], _best_boxes(by_set, scratch)


def _slab_size(n_first: int, n_second: int, n_third: int) -> int:
    return n_first * (n_first + 1) // 2 * n_second * n_third


def _best_boxes(corners: Shorts, scratch: Shorts) -> Shorts:
    """Each set's largest |score|. The axes of `corners` are the upper edges of the three features, and the sets."""
    n_first, n_second, n_third, n_sets = corners.shape
    size = _slab_size(n_first, n_second, n_third) * n_sets
    scratch = scratch if 2 * size <= len(scratch) else np.empty(2 * size, dtype=np.int16)  # fresh memory is slow
    slabs, differences = scratch[: 2 * size].reshape(2, n_second, n_third, -1)
    by_interval, filled = slabs.reshape(n_second, n_third, -1, n_sets).transpose(2, 0, 1, 3), n_first
    by_interval[:n_first] = corners  # the intervals that start at the lowest edge
    for width in range(1, n_first):
        by_interval[filled : filled + n_first - width] = corners[width:] - corners[:-width]
        filled += n_first - width
    best = np.zeros(slabs.shape[2], dtype=np.int16)
    for width in range(n_second):
        strips = np.subtract(slabs[width:], slabs[:-width], out=differences[width:]) if width else slabs
        spans = strips.max(axis=1, initial=0)
        spans -= strips.min(axis=1, initial=0)
        np.maximum(best, spans.max(axis=0), out=best)
    return np.asarray(best.reshape(-1, n_sets).max(axis=0))
