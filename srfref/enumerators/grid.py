"""Score every box on a few features at once, by prefix sums.

For one feature set, sum theta over its grid of bins. A product with the interval matrix along one axis gives
a *slab* per interval, and mSS discards most of those. The same along the other axes but the last gives
*strips*. There a box is a difference of two prefix sums, so the best box of a strip scores max - min.
After the first step, the number of rows plays no part.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from itertools import combinations

import attrs
import numpy as np
from scipy import sparse

from srfref.core.problem import BaseProblem
from srfref.core.rules import sum_over_feature_sets
from srfref.core.space import Boxes, RuleSpace
from srfref.enumerators.base import Enumerator, Scan, Screen, Want, interval_matrix, intervals, strongest_first
from srfref.support.arrays import Index, Matrix, Vector
from srfref.support.limits import require_memory

Shape = tuple[int, ...]
BATCH_SIZE = 800_000  # numbers in the strips of a batch, before pruning
BATCH_OVERHEAD = 150_000  # the numbers that could be processed in the time it takes to start a batch


@attrs.frozen
class Grid(Enumerator):
    """Prefix sums over each feature set's grid of bins. The fastest search when max_efs is small."""

    def prepare(self, problem: BaseProblem) -> Scan:
        space = problem.space
        what = f"a search over {problem.n_rules:,} rules"
        require_memory(grid_bytes(space), what, "lower max_efs, or use fewer bins or features")
        return partial(_scan, problem, [Batch(problem, shape, sets) for shape, sets in _batches(space)])


def strip_size(shape: Shape) -> int:
    """The numbers in all strips of one feature set."""
    return math.prod(b * (b + 1) // 2 for b in shape[:-1]) * (shape[-1] + 1)


def largest_shape(space: RuleSpace) -> Shape:
    return tuple(sorted(space.n_bins.tolist())[-space.max_efs :])


def grid_bytes(space: RuleSpace) -> int:
    n_sets = sum_over_feature_sets((space.n_bins > 1).tolist(), space.max_efs)
    *first, last = shape = largest_shape(space)
    per_set = 12 * space.n_cells + space.n_features + 8 * max(first, default=1) ** 2 + 200
    return int(n_sets * per_set + 32 * (strip_size(shape) + sum(b**3 for b in first) + last**2))


def _batches(space: RuleSpace) -> Iterator[tuple[Shape, Index]]:
    """Group the feature sets by shape. Rare shapes are padded with empty bins to join a larger one."""
    bins = [*space.n_bins.tolist(), 1]  # the extra feature has one bin, and pads small sets
    usable = sorted((j for j in range(space.n_features) if bins[j] > 1), key=lambda j: bins[j])
    width = min(space.max_efs, len(usable))
    by_shape: dict[Shape, list[Shape]] = defaultdict(list)
    for size in range(1, width + 1):
        for features in combinations(usable, size):
            padded = (space.n_features,) * (width - size) + features
            by_shape[tuple(bins[j] for j in padded)].append(padded)
    hosts: dict[Shape, list[Shape]] = {}
    for shape in sorted(by_shape, key=strip_size, reverse=True):
        sets = by_shape[shape]
        fits = (host for host in reversed(hosts) if all(h >= b for h, b in zip(host, shape, strict=True)))
        host = next(fits, shape)
        cheap = len(sets) * (strip_size(host) - strip_size(shape)) < BATCH_OVERHEAD
        hosts.setdefault(host if cheap else shape, []).extend(sets)
    for shape, sets in hosts.items():
        n_parts = min(len(sets), -(-len(sets) * strip_size(shape) // BATCH_SIZE))
        yield from ((shape, part) for part in np.array_split(np.array(sets), n_parts))


class Batch:
    """Feature sets of one shape, scored together. The set is the last axis of every array."""

    def __init__(self, problem: BaseProblem, shape: Shape, sets: Index) -> None:
        space = self.space = problem.space
        self.shape, self.sets = shape, sets
        self.n_bins = np.append(space.n_bins, 1)[sets]
        flags = np.zeros((len(sets), space.n_features + 1), dtype=bool)
        np.put_along_axis(flags, sets, True, axis=1)

        bins = np.column_stack([space.cell_bins, np.zeros(space.n_cells, dtype=np.int32)])
        place = bins[:, sets[:, -1]] + 1  # the last axis goes first, after a zero for its prefix sums
        for axis, b in enumerate(shape[:-1]):
            place = place * b + bins[:, sets[:, axis]]
        place = (place * len(sets) + np.arange(len(sets), dtype=np.int32)).ravel()
        starts = np.arange(space.n_cells + 1, dtype=np.int32) * len(sets)
        n_places = (shape[-1] + 1) * math.prod(shape[:-1]) * len(sets)
        self.binner = sparse.csc_array((np.ones(len(place)), place, starts), shape=(n_places, space.n_cells))
        self.matrices = [interval_matrix(b) for b in shape[:-1]]
        per_set = len(self.matrices[-1]) if self.matrices else 1
        self.thresholds = np.tile(problem.rule_thresholds(flags[:, :-1]), per_set)  # of each slab

    def slabs(self, per_cell: Vector) -> Matrix:
        """Bins of the undecided features by slabs. Slab s belongs to feature set s % len(sets)."""
        sums: Matrix = np.asarray(self.binner @ per_cell)
        for matrix in self.matrices[-1:]:
            sums = matrix @ sums.reshape(-1, matrix.shape[1], len(self.sets))
        return np.asarray(sums.reshape(-1, len(self.thresholds)))

    def survivors(self, screen: Screen, slabs: Matrix, support: Vector) -> Index:
        """mSS on each slab. Rows in one bin of the grid stay together, so they cancel first."""
        screen.nodes += slabs.shape[1]
        score, mass = slabs.sum(axis=0), np.abs(slabs).sum(axis=0)
        bounds = screen.subtree_bound((mass + score) / 2, (mass - score) / 2, support)
        return np.flatnonzero(bounds >= screen.floor * self.thresholds)

    def prefix_sums(self, slabs: Matrix, alive: Index) -> Matrix:
        """Edges of the last feature, by the strips of a slab, by the slabs that are alive."""
        sums = slabs.take(alive, axis=1).reshape(self.shape[-1] + 1, -1)
        for edge in range(2, len(sums)):
            sums[edge] += sums[edge - 1]
        trailing = len(alive)
        for matrix in reversed(self.matrices[:-1]):
            sums = matrix @ sums.reshape(-1, matrix.shape[1], trailing)
            trailing *= len(matrix)
        return sums.reshape(self.shape[-1] + 1, -1, len(alive))

    def boxes(self, slabs: Index, strips: Index, lower: Index, upper: Index, *, exact: bool) -> Boxes:
        """The boxes at these slabs, strips and last edges. `exact` drops those that padding makes repeats."""
        choice, owner = np.divmod(strips * len(self.thresholds) + slabs, len(self.sets))
        edges = np.empty((2, len(strips), len(self.shape)), dtype=np.int32)
        edges[0, :, -1], edges[1, :, -1] = lower, upper
        for axis in reversed(range(len(self.shape) - 1)):
            lowers, uppers = intervals(self.shape[axis])
            choice, interval = np.divmod(choice, len(lowers))
            edges[0, :, axis], edges[1, :, axis] = lowers[interval], uppers[interval]
        n_bins = self.n_bins[owner]
        valid = edges[0] < np.minimum(edges[1], n_bins)
        if exact:
            valid &= (edges[1] <= n_bins) & ((edges[1] - edges[0] < n_bins) | (n_bins == 1))
        boxes = np.zeros((2, len(strips), self.space.n_features + 1), dtype=np.int32)
        boxes[1, :, :-1] = self.space.n_bins
        boxes[:, np.arange(len(strips))[:, None], self.sets[owner]] = np.minimum(edges, n_bins)
        return boxes.transpose(1, 0, 2)[valid.all(axis=1), :, :-1]


def _scan(problem: BaseProblem, batches: list[Batch], screen: Screen) -> Iterator[Boxes]:
    space = problem.space
    theta = space.cell_sums(screen.theta)
    if screen.want is not Want.BEST or screen.radius or not space.admits_all_inner_boxes:
        for batch in batches:
            yield from _every_box(batch, theta, screen)
        return
    best = []
    for batch in batches:
        best.append(_best_of_each_set(batch, theta, screen))
        if len(best) == 16 or batch is batches[-1]:
            yield np.concatenate(best)
            best = []


def _best_of_each_set(batch: Batch, theta: Vector, screen: Screen) -> Boxes:
    """One rule per feature set: a far more varied choice than the best few of all."""
    slabs = batch.slabs(theta)
    alive = batch.survivors(screen, slabs, np.zeros(1))
    if not len(alive):
        return batch.space.whole_boxes(0)
    sums = batch.prefix_sums(slabs, alive)
    spans = sums.max(axis=0) - sums.min(axis=0)
    screen.nodes += spans.size
    tops = spans.max(axis=0)
    passing = np.flatnonzero(tops + screen.margin >= screen.floor * batch.thresholds[alive])
    if not len(passing):
        return batch.space.whole_boxes(0)
    passing = passing[np.argsort(-tops[passing], kind="stable")]
    best = passing[np.unique(alive[passing] % len(batch.sets), return_index=True)[1]]
    strips = spans[:, best].argmax(axis=0)
    ends = sums[:, strips, best].argmin(axis=0), sums[:, strips, best].argmax(axis=0)
    return batch.boxes(alive[best], strips, np.minimum(*ends), np.maximum(*ends), exact=False)


def _every_box(batch: Batch, theta: Vector, screen: Screen) -> Iterator[Boxes]:
    """mSS on the slabs and then on their strips, and SS on the boxes of the strips that survive."""
    yield batch.space.whole_boxes(0)
    slabs = batch.slabs(theta)
    slab_sizes = batch.slabs(batch.space.cell_sizes) if screen.radius else None  # support only scales the radius
    alive = batch.survivors(screen, slabs, np.zeros(1) if slab_sizes is None else slab_sizes.sum(axis=0))
    if not len(alive):
        return
    sums = batch.prefix_sums(slabs, alive)
    sizes = np.broadcast_to(0.0, sums.shape) if slab_sizes is None else batch.prefix_sums(slab_sizes, alive)
    spans, thresholds = sums.max(axis=0) - sums.min(axis=0), batch.thresholds[alive]
    ratios = (screen.subtree_bound(spans, spans, sizes[-1]) / thresholds).ravel()
    screen.nodes += len(ratios)
    passing = np.flatnonzero(ratios >= screen.floor)
    passing = passing[np.argsort(-ratios[passing])]
    lower, upper = intervals(batch.shape[-1])
    step = max(1, BATCH_SIZE // 16 // len(lower))
    for start in range(0, len(passing), step):
        if ratios[passing[start]] < screen.floor:
            break
        strip, slab = np.divmod(passing[start : start + step], len(alive))
        score, size = sums[:, strip, slab], sizes[:, strip, slab]
        bounds = screen.rule_bound(score[upper] - score[lower], size[upper] - size[lower]) / thresholds[slab]
        screen.nodes += bounds.size
        interval, column = np.nonzero(bounds >= screen.floor)
        hits = np.stack([alive[slab[column]], strip[column], lower[interval], upper[interval]])
        yield from strongest_first(screen, bounds[interval, column], partial(_boxes_at, batch, hits))


def _boxes_at(batch: Batch, hits: Index, which: Index) -> Boxes:
    return batch.boxes(*hits[:, which], exact=True)
