"""The sums of theta over all boxes on some feature sets, as differences of prefix sums.

For one feature set, sum theta over its grid of bins. Choosing an interval of the last feature but one gives a
*slab*. Choosing intervals of all features but the last gives a *strip*. In a strip, a box is the difference of
two prefix sums along the last feature. After the first step, the number of rows plays no part.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy

from srfref.core.problem import BaseProblem
from srfref.core.space import Boxes
from srfref.enumerators.base import interval_matrix, intervals
from srfref.enumerators.signs import interval_signs, penalty_signs
from srfref.support.arrays import Index, Mask, Matrix, Vector, distinct_rows, flags_of

Shape = tuple[int, ...]
BATCH_SIZE = 800_000  # numbers in the strips of a batch, before pruning
BATCH_OVERHEAD = 150_000  # the numbers that could be processed in the time it takes to start a batch
BATCH_VISITS = 2**24  # cells times feature sets in a batch, so that the clock is read often on a tall table


def strip_size(shape: Shape) -> int:
    """The numbers in all strips of one feature set, whose features have these numbers of bins."""
    return math.prod(b * (b + 1) // 2 for b in shape[:-1]) * (shape[-1] + 1)


def batches(problem: BaseProblem, sets: Index, keep: bool = False) -> Iterator["Batch"]:
    """Split feature sets into batches of one shape. Rare shapes are padded with empty bins to join a larger one.

    Each row of `sets` lists features by rising number of bins. Short sets begin with `space.n_features`, which
    stands for a feature with a single bin.
    """
    if not len(sets):
        return
    space = problem.space
    bins = np.append(space.n_bins, 1)[sets]
    first, kind = distinct_rows(bins)
    members = np.split(sets[np.argsort(kind, kind="stable")], np.cumsum(np.bincount(kind))[:-1])
    groups: dict[Shape, Index] = dict(zip(map(tuple, bins[first].tolist()), members, strict=False))
    hosts: dict[Shape, list[Index]] = {}
    for shape in sorted(groups, key=strip_size, reverse=True):
        fits = (host for host in reversed(hosts) if all(h >= b for h, b in zip(host, shape, strict=True)))
        host = next(fits, shape)
        cheap = len(groups[shape]) * (strip_size(host) - strip_size(shape)) < BATCH_OVERHEAD
        hosts.setdefault(host if cheap else shape, []).append(groups[shape])
    for shape, parts in hosts.items():
        joined = np.concatenate(parts)
        share = max((strip_size(shape) + 2 * space.n_features) / BATCH_SIZE, space.n_cells / BATCH_VISITS)
        for part in np.array_split(joined, min(len(joined), math.ceil(len(joined) * share))):
            yield Batch(problem, shape, part, keep)


class Batch:
    """Feature sets of one shape, scored together. The set is the last axis of every array.

    With `keep`, the batch stores the place of each cell in each set's grid. That takes 12 bytes per cell and
    set, and makes later searches quicker.
    """

    def __init__(self, problem: BaseProblem, shape: Shape, sets: Index, keep: bool = False) -> None:
        space = self.space = problem.space
        self.problem, self.shape, self.sets = problem, shape, sets
        self.n_bins = np.append(space.n_bins, 1)[sets]
        self.n_places = (shape[-1] + 1) * math.prod(shape[:-1])
        self.matrices = [interval_matrix(b) for b in shape[:-1]]
        per_set = len(self.matrices[-1]) if self.matrices else 1
        self.thresholds = np.tile(problem.set_thresholds(sets), per_set)  # of each slab
        self._binner = None
        if keep:
            places = (self._places(slice(None)).T * np.int32(len(sets)) + np.arange(len(sets), dtype=np.int32)).ravel()
            starts = np.arange(space.n_cells + 1, dtype=np.int32) * len(sets)
            size = self.n_places * len(sets), space.n_cells
            self._binner = scipy.sparse.csc_array((np.ones(len(places)), places, starts), shape=size)

    def _places(self, which: slice) -> Index:
        """The position of each cell in each set's grid, as sets by cells.

        The last feature is the grid's first axis, and starts with an empty bin.
        """
        bins, sets = self.space.bins, self.sets[which]
        places: Index = np.add(bins[sets[:, -1]], 1, dtype=np.int16 if self.n_places < 2**15 else np.int32)
        for features, b in zip(sets.T[:-1], self.shape[:-1], strict=True):
            real = features < self.space.n_features
            places *= b
            places[slice(None) if real.all() else real] += bins[features[real]]
        return places

    def _histograms(self, per_cell: Vector) -> Matrix:
        """Sum `per_cell` at each position of each set's grid. The result is positions by sets."""
        if self._binner is not None:
            return np.asarray(self._binner @ per_cell)
        sums = np.empty((self.n_places, len(self.sets)))
        step = min(len(self.sets), max(1, 2**15 // len(per_cell)))
        offsets, repeated = self.n_places * np.arange(step)[:, None], np.tile(per_cell, step)
        for start in range(0, len(self.sets), step):
            places = self._places(slice(start, start + step))
            flat, count = (places + offsets[: len(places)]).ravel(), len(places)
            part = np.bincount(flat, repeated[: len(flat)], count * self.n_places)
            sums[:, start : start + step] = part.reshape(count, -1).T
        return sums

    def slabs(self, per_cell: Vector) -> Matrix:
        """Bins of the undecided features by slabs. Slab s belongs to feature set s % len(sets)."""
        sums = self._histograms(per_cell)
        for matrix in self.matrices[-1:]:
            sums = matrix @ sums.reshape(-1, matrix.shape[1], len(self.sets))
        return sums.reshape(-1, len(self.thresholds))

    def prefix_sums(self, slabs: Matrix, alive: Index) -> Matrix:
        """Prefix sums along the last feature. The axes are its edges, the strips of a slab, and the surviving slabs."""
        sums = slabs.take(alive, axis=1).reshape(self.shape[-1] + 1, -1)
        for edge in range(2, len(sums)):
            sums[edge] += sums[edge - 1]
        return self._by_strip(sums, len(alive))

    def bin_sums(self, slabs: Matrix, alive: Index) -> Matrix:
        """What `prefix_sums` accumulates: an empty bin, and then the bins of the last feature."""
        return self._by_strip(slabs.take(alive, axis=1), len(alive))

    def _by_strip(self, sums: Matrix, n_slabs: int) -> Matrix:
        trailing = n_slabs
        for matrix in reversed(self.matrices[:-1]):
            sums = matrix @ sums.reshape(-1, matrix.shape[1], trailing)
            trailing *= len(matrix)
        return sums.reshape(self.shape[-1] + 1, -1, n_slabs)

    @cached_property
    def strip_signs(self) -> Mask:
        """Whether a box may have a positive weight, and whether a negative one. Each is an array of strips by slabs."""
        signs = penalty_signs(self.problem, flags_of(self.sets, self.space.n_features))[:, None]
        for axis, b in enumerate(self.shape[:-1]):
            lower, upper = (edges[:, None] for edges in intervals(b))
            direction = np.append(self.problem.monotone, 0)[self.sets[:, axis]]
            of_axis = interval_signs(direction, lower > 0, upper < self.n_bins[:, axis])
            signs = (signs[:, :, None] & of_axis[:, None]).reshape(2, -1, len(self.sets))
        return signs.reshape(2, -1, len(self.thresholds))

    def last_direction(self, slabs: Index) -> Index:
        """The monotone direction of the last feature of each slab's set."""
        return np.asarray(self.problem.monotone[self.sets[slabs % len(self.sets), -1]])

    def boxes(self, slabs: Index, strips: Index, lower: Index, upper: Index) -> Boxes:
        """The boxes at these slabs, strips and edges, unless they belong to a smaller set or reach the padding."""
        choice, owner = np.divmod(strips * len(self.thresholds) + slabs, len(self.sets))
        edges = np.empty((2, len(self.shape), len(strips)), dtype=np.int32)
        edges[0, -1], edges[1, -1] = lower, upper
        for axis in reversed(range(len(self.shape) - 1)):
            lowers, uppers = intervals(self.shape[axis])
            choice, interval = np.divmod(choice, len(lowers))
            edges[0, axis], edges[1, axis] = lowers[interval], uppers[interval]
        n_bins = self.n_bins.T.take(owner, axis=1)
        bounds_its_feature = (edges[1] - edges[0] < n_bins) | (n_bins == 1)
        kept = (bounds_its_feature & (edges[1] <= n_bins)).all(axis=0).nonzero()[0]
        boxes = np.zeros((2, len(kept), self.space.n_features + 1), dtype=np.int32)
        boxes[1, :, :-1] = self.space.n_bins
        boxes[:, np.arange(len(kept)), self.sets[owner[kept]].T] = edges.take(kept, axis=2)
        return boxes.transpose(1, 0, 2)[:, :, :-1]
