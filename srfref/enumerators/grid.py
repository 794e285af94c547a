"""Score every box on a few features at once, one feature set after another.

`batch.py` explains the slabs and strips. mSS discards most slabs, and in a strip the best box scores the
largest prefix sum less the smallest. On a wide table, the sieve first rules out most feature sets.
"""

from collections.abc import Iterable, Iterator
from functools import cached_property, partial
from itertools import chain, combinations, islice

import attrs
import numpy as np

from srfref.core.problem import BaseProblem
from srfref.core.rules import sum_over_feature_sets
from srfref.core.space import Boxes, RuleSpace
from srfref.enumerators.base import Enumerator, Scan, Screen, Want, describe_search, intervals, strongest_first
from srfref.enumerators.batch import Batch, Shape, by_shape, strip_size
from srfref.enumerators.cost import grid_seconds, sieve_seconds
from srfref.enumerators.shortlist import Shortlist
from srfref.enumerators.sieve import Sieve
from srfref.enumerators.signs import best_intervals, best_usable_intervals, interval_signs, usable_gains
from srfref.support.arrays import Index, Mask, Matrix, Vector
from srfref.support.limits import require_memory, require_time

KEPT_PLACES = 5_000_000  # up to this many cells times feature sets, the batches are built once and kept
SETS_AT_ONCE = 50_000
BOXES_AT_ONCE = 50_000
RUNNERS_UP = 32  # the leading slabs of a batch, each of which offers its best box


@attrs.frozen
class Grid(Enumerator):
    """Prefix sums over each feature set's grid of bins. The fastest search when max_efs is small.

    It refuses a rule space whose search would take hours.

    Examples
    --------
    >>> import srfref
    >>> problem = srfref.Problem([[0], [1], [2], [3]], [0, 0, 4, 4], discretizer="midpoints", linear=False)
    >>> srfref.lambda_max(problem, enumerator=srfref.enumerators.Grid())
    4.0
    """

    knows_signs = True

    def prepare(self, problem: BaseProblem) -> Scan:
        space, what = problem.space, describe_search(problem)
        remedy, (*first, last) = "lower max_efs, or use fewer bins or features", largest_shape(space)
        require_memory(32 * (strip_size(largest_shape(space)) + sum(b**3 for b in first) + last**2), what, remedy)
        size = space.n_bins.tolist(), space.max_efs, space.n_cells
        plain, sieved = grid_seconds(*size), sieve_seconds(*size)
        require_time(min(plain, sieved), what, remedy)
        return GridScan(problem, sieved < 0.8 * plain)  # a close call goes to the grid, where mSS prunes more


def largest_shape(space: RuleSpace) -> Shape:
    return tuple(sorted(space.n_bins.tolist())[-space.max_efs :])


class GridScan:
    """The scan of `Grid`. With `sieved`, it scores only the feature sets that pass the sieve."""

    def __init__(self, problem: BaseProblem, sieved: bool) -> None:
        space = self.space = problem.space
        self.problem, self.sieved = problem, sieved
        self.features = [j for j in np.argsort(space.n_bins, kind="stable").tolist() if space.n_bins[j] > 1]
        self.width = min(space.max_efs, len(self.features))
        self.n_sets = sum_over_feature_sets([1] * len(self.features), self.width)
        self.keep = self.n_sets * space.n_cells <= KEPT_PLACES

    def __call__(self, screen: Screen) -> Iterator[Boxes]:
        theta = self.space.cell_sums(screen.theta)
        if not self.sieved:
            yield from self._score(self._kept if self.keep else self._batches(self._all_sets()), theta, screen)
            return
        for sets in self.shortlist(theta, screen):
            yield self.space.whole_boxes(0)
            if len(sets):
                yield from self._score(self._batches([sets]), theta, screen)

    @cached_property
    def shortlist(self) -> Shortlist:
        return Shortlist(self.problem, Sieve(self.problem, self.features, self.width), self.n_sets)

    @cached_property
    def _kept(self) -> list[Batch]:
        return list(self._batches(self._all_sets(), keep=True))

    def _all_sets(self) -> Iterator[Index]:
        padding = [(self.space.n_features,) * (self.width - size) for size in range(self.width + 1)]
        sets = chain.from_iterable(combinations(self.features, size) for size in range(1, self.width + 1))
        while some := [padding[len(features)] + features for features in islice(sets, SETS_AT_ONCE)]:
            yield np.array(some)

    def _batches(self, lists: Iterable[Index], keep: bool = False) -> Iterator[Batch]:
        return (Batch(self.problem, shape, part, keep) for sets in lists for shape, part in by_shape(self.space, sets))

    def _score(self, batches: Iterable[Batch], theta: Vector, screen: Screen) -> Iterator[Boxes]:
        nothing = self.space.whole_boxes(0)
        best = [nothing]
        for batch in batches:
            yield nothing
            if screen.want is not Want.BEST or screen.radius or self.space.closed:
                yield from _every_box(batch, theta, screen)
                continue
            boxes, unsettled = _best_of_each_set(batch, theta, screen)
            best.append(boxes)
            if sum(map(len, best)) > min(500, 2**18 // self.space.n_features):
                yield np.concatenate(best)
                best = [nothing]
            if len(unsettled):
                yield from _every_box(Batch(self.problem, batch.shape, unsettled), theta, screen)
        if len(best) > 1:
            yield np.concatenate(best)


def _survivors(batch: Batch, screen: Screen, slabs: Matrix, support: Vector) -> Index:
    """mSS on each slab. Rows in one bin of the grid stay together, so they cancel first."""
    screen.nodes += slabs.shape[1]
    ones = np.ones(len(slabs))
    score, mass = ones @ slabs, ones @ np.abs(slabs)
    positive, negative = (mass + score) / 2, (mass - score) / 2
    if batch.problem.one_sided:
        may_be_positive, may_be_negative = np.asarray(batch.strip_signs.any(axis=1))
        positive, negative = positive * may_be_positive, negative * may_be_negative
    return np.flatnonzero(screen.subtree_bound(positive, negative, support) >= screen.floor * batch.thresholds)


def _spans(batch: Batch, screen: Screen, sums: Matrix, alive: Index, support: Vector) -> Matrix:
    """Strips by slabs: a bound on the usable |score| in the strip, which is exact wherever it passes the screen."""
    spans: Matrix = sums.max(axis=0) - sums.min(axis=0)
    screen.nodes += spans.size
    if batch.problem.one_sided:
        signs = batch.strip_signs.take(alive, axis=2)
        spans *= signs[0] | signs[1]
        strip, slab = np.nonzero(screen.subtree_bound(spans, spans, support) >= screen.floor * batch.thresholds[alive])
        gains = usable_gains(sums[:, strip, slab], batch.last_direction(alive[slab]), signs[:, strip, slab])
        spans[strip, slab] = gains.max(axis=(0, 1))
    return spans


def _best_of_each_set(batch: Batch, theta: Vector, screen: Screen) -> tuple[Boxes, Index]:
    """One rule per feature set, which is a far more varied choice than the best few of all.

    The best box of each of the leading slabs comes too, since one set may need many rules.

    Also returns the sets whose best box is not allowed, and so cannot stand for their other boxes.
    """
    problem, space, slabs = batch.problem, batch.space, batch.slabs(theta)
    alive = _survivors(batch, screen, slabs, np.zeros(1))
    if not len(alive):
        return space.whole_boxes(0), batch.sets[:0]
    sums = batch.prefix_sums(slabs, alive)
    spans = _spans(batch, screen, sums, alive, np.zeros(1))
    tops, thresholds = spans.max(axis=0), batch.thresholds[alive]
    passing = np.flatnonzero(tops + screen.margin >= screen.floor * thresholds)
    if not len(passing):
        return space.whole_boxes(0), batch.sets[:0]
    passing = passing[np.argsort(-tops[passing] / thresholds[passing], kind="stable")]
    owners, first = np.unique(alive[passing] % len(batch.sets), return_index=True)
    runner_up = np.arange(len(passing)) < RUNNERS_UP
    runner_up[first] = False
    best = np.concatenate([passing[first], passing[runner_up]])
    strips = spans[:, best].argmax(axis=0)
    if problem.one_sided:
        signs = batch.strip_signs[:, strips, alive[best]]
        _, lower, upper = best_usable_intervals(sums[:, strips, best], batch.last_direction(alive[best]), signs)
    else:
        _, lower, upper = best_intervals(sums[:, strips, best])
    boxes, kept = batch.boxes(alive[best], strips, lower, upper, exact=False)
    if space.admits_all_inner_boxes and not problem.one_sided:
        return boxes, batch.sets[:0]
    scores = (sums[upper, strips, best] - sums[lower, strips, best])[kept]
    allowed = space.admits(boxes, space.bits(boxes)) & (problem.usable_scores(boxes, scores) == scores)
    settled = np.bincount(kept[allowed], minlength=len(owners))[: len(owners)] > 0
    return boxes[allowed], batch.sets[owners[~settled]]


def _every_box(batch: Batch, theta: Vector, screen: Screen) -> Iterator[Boxes]:
    """mSS on the slabs and then on their strips, and SS on the boxes of the strips that survive."""
    space, slabs = batch.space, batch.slabs(theta)
    # At radius zero, the number of rows in a box has no part in its bounds.
    slab_sizes = batch.slabs(space.cell_sizes) if screen.radius else None
    slab_support = np.zeros(slabs.shape[1]) if slab_sizes is None else _slab_support(slab_sizes)
    alive = _survivors(batch, screen, slabs, slab_support)
    if not len(alive):
        return
    sums = batch.prefix_sums(slabs, alive)
    spans = _spans(batch, screen, sums, alive, slab_support[alive])
    tops = spans.max(axis=0)
    near = np.flatnonzero(
        screen.subtree_bound(tops, tops, slab_support[alive]) >= screen.floor * batch.thresholds[alive]
    )
    if not len(near):
        return
    if slab_sizes is None and space.min_rows > 1:
        slab_sizes = batch.slabs(space.cell_sizes)
    alive, spans, support = alive[near], spans[:, near], np.zeros(1)
    sizes, thresholds = None if slab_sizes is None else batch.prefix_sums(slab_sizes, alive), batch.thresholds[alive]
    ratios = (screen.subtree_bound(spans, spans, support if sizes is None else sizes[-1]) / thresholds).ravel()
    passing = np.flatnonzero(ratios >= screen.floor)
    passing = passing[np.argsort(-ratios[passing])]
    lower, upper = intervals(batch.shape[-1])
    step = max(1, BOXES_AT_ONCE // len(lower))
    for start in range(0, len(passing), step):
        if ratios[passing[start]] < screen.floor:
            break
        yield space.whole_boxes(0)
        strip, slab = np.divmod(passing[start : start + step], len(alive))
        prefix = sums[:, strip, near[slab]]
        scores = prefix[upper] - prefix[lower]
        if sizes is not None:
            prefix = sizes[:, strip, slab]
            support = prefix[upper] - prefix[lower]
        if batch.problem.one_sided:
            scores *= _has_usable_sign(batch, scores, strip, alive[slab])
        bounds = screen.rule_bound(scores, support) / thresholds[slab]
        screen.nodes += bounds.size
        passes = bounds >= screen.floor
        interval, column = np.nonzero(passes if sizes is None else passes & (support >= space.min_rows))
        hits = np.stack([alive[slab[column]], strip[column], lower[interval], upper[interval]])
        yield from strongest_first(screen, bounds[interval, column], partial(_boxes_at, batch, hits))


def _slab_support(slab_sizes: Matrix) -> Vector:
    """The most rows in a box of each slab: those of all its bins together."""
    return np.asarray(slab_sizes.sum(axis=0))


def _has_usable_sign(batch: Batch, scores: Matrix, strips: Index, slabs: Index) -> Mask:
    """Intervals of the last feature by strips: whether the box may have a weight of its score's sign."""
    lower, upper = (edges[:, None] for edges in intervals(batch.shape[-1]))
    signs = interval_signs(batch.last_direction(slabs), lower > 0, upper < batch.n_bins[slabs % len(batch.sets), -1])
    signs &= batch.strip_signs[:, None, strips, slabs]
    return np.asarray(np.where(scores > 0, signs[0], signs[1]))


def _boxes_at(batch: Batch, hits: Index, which: Index) -> Boxes:
    return batch.boxes(*hits[:, which], exact=True)[0]
