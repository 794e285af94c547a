"""Score every box on a few features at once, one feature set after another.

`batch.py` explains the slabs and strips. mSS discards most slabs, and in a strip the best box scores the
largest prefix sum less the smallest. On a wide table, the sieve first rules out most feature sets.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import chain, combinations, islice

import numpy as np

from srfref.core.problem import BaseProblem
from srfref.core.rules import sum_over_feature_sets
from srfref.core.space import Boxes, RuleSpace
from srfref.enumerators.base import Enumerator, Scan, Screen, by_falling_ratio, describe_search, intervals
from srfref.enumerators.batch import Batch, Shape, batches, strip_size
from srfref.enumerators.chi_square import chi_square_bound
from srfref.enumerators.cost import grid_seconds, sieve_seconds
from srfref.enumerators.shortlist import Shortlist
from srfref.enumerators.sieve import Sieve
from srfref.enumerators.signs import interval_signs, usable_gains
from srfref.support.arrays import Index, Mask, Matrix, Vector
from srfref.support.components import component
from srfref.support.limits import require_memory, require_time

KEPT_PLACES = 5_000_000  # up to this many cells times feature sets, the batches are kept from the second search on
SETS_AT_ONCE = 50_000
BOXES_AT_ONCE = 50_000
CACHED = 120_000  # numbers in the strips that are bounded together, so that they stay in the cache


@component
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

    knows_signs = knows_support_factor = True

    def prepare(self, problem: BaseProblem) -> Scan:
        space, what = problem.space, describe_search(problem)
        remedy, shape = "lower max_efs, or use fewer bins or features", largest_shape(space, longest_rule(problem))
        require_memory(32 * (strip_size(shape) + sum(b**3 for b in shape[:-1]) + shape[-1] ** 2), what, remedy)
        size = space.n_bins.tolist(), space.max_efs, space.n_cells
        plain = grid_seconds(*size, problem.allowed_sets)
        sieved = np.inf if problem.support_factor else sieve_seconds(*size)
        require_time(min(plain, sieved), what, remedy)
        return GridScan(problem, sieved < 0.8 * plain)  # a close call goes to the grid, where mSS prunes more


def longest_rule(problem: BaseProblem) -> int:
    """The most features in a rule, by max_efs or because the penalty forbids more."""
    return problem.space.max_efs if problem.allowed_sets is None else max(1, len(problem.allowed_sets))


def largest_shape(space: RuleSpace, width: int) -> Shape:
    return tuple(sorted(space.n_bins.tolist())[-width:])


class GridScan:
    """The scan of `Grid`. With `sieved`, it scores only the feature sets that pass the sieve."""

    def __init__(self, problem: BaseProblem, sieved: bool) -> None:
        space = self.space = problem.space
        self.problem, self.sieved = problem, sieved
        self.features = space.with_cuts
        self.width = min(longest_rule(problem), len(self.features))
        self.n_sets = sum_over_feature_sets([1] * len(self.features), self.width)
        n_allowed = self.n_sets if problem.allowed_sets is None else sum(map(len, problem.allowed_sets))
        self.keep = n_allowed * space.n_cells <= KEPT_PLACES
        self._has_searched = False

    def __call__(self, screen: Screen) -> Iterator[Boxes]:
        theta = self.space.cell_sums(screen.theta)
        passing = _passing_boxes if self.problem.support_factor is None else _passing_boxes_by_support
        for batch in self._batches(theta, screen):
            yield self.space.no_boxes
            if batch is not None:
                yield from passing(batch, theta, screen)

    def _batches(self, theta: Vector, screen: Screen) -> Iterator[Batch | None]:
        """The batches to score, with a None now and then that lets the caller read the clock."""
        if self.keep and self._has_searched and not self.sieved:
            yield from self._kept
            return
        self._has_searched = True
        for sets in self.shortlist(theta, screen) if self.sieved else self._all_sets():
            yield None
            yield from batches(self.problem, sets)

    @cached_property
    def shortlist(self) -> Shortlist:
        return Shortlist(self.problem, Sieve(self.problem, self.features, self.width), self.n_sets)

    @cached_property
    def _kept(self) -> list[Batch]:
        return [batch for sets in self._all_sets() for batch in batches(self.problem, sets, keep=True)]

    def _all_sets(self) -> Iterator[Index]:
        padding = [(self.space.n_features,) * (self.width - size) for size in range(self.width + 1)]
        sets: Iterator[tuple[int, ...]]
        if (allowed := self.problem.allowed_sets) is None:
            sets = chain.from_iterable(combinations(self.features, size) for size in range(1, self.width + 1))
        else:
            sets = (tuple(features) for of_size in allowed for features in of_size.tolist())
        while some := [padding[len(features)] + features for features in islice(sets, SETS_AT_ONCE)]:
            yield np.array(some)


def _survivors(batch: Batch, screen: Screen, slabs: Matrix, support: Vector) -> Index:
    """mSS on each slab. Rows in one bin of the grid stay together, so they cancel first."""
    screen.nodes += slabs.shape[1]
    ones = np.ones(len(slabs))
    score, mass = ones @ slabs, ones @ np.abs(slabs)
    positive, negative = (mass + score) / 2, (mass - score) / 2
    if batch.problem.one_sided:
        may_be_positive, may_be_negative = np.asarray(batch.strip_signs.any(axis=1))
        positive, negative = positive * may_be_positive, negative * may_be_negative
    return (screen.subtree_bound(positive, negative, support) >= screen.floor * batch.thresholds).nonzero()[0]


def _spans(batch: Batch, screen: Screen, sums: Matrix, alive: Index, support: Vector) -> Matrix:
    """Bound the usable |score| in each strip, as strips by slabs. The bound is exact where it passes the screen."""
    spans: Matrix = sums.max(axis=0) - sums.min(axis=0)
    screen.nodes += spans.size
    if batch.problem.one_sided:
        signs = batch.strip_signs.take(alive, axis=2)
        spans *= signs[0] | signs[1]
        strip, slab = np.nonzero(screen.subtree_bound(spans, spans, support) >= screen.floor * batch.thresholds[alive])
        gains = usable_gains(sums[:, strip, slab], batch.last_direction(alive[slab]), signs[:, strip, slab])
        spans[strip, slab] = gains.max(axis=(0, 1))
    return spans


def _passing_boxes(batch: Batch, theta: Vector, screen: Screen) -> Iterator[Boxes]:
    """mSS on the slabs and then on their strips, and SS on the boxes of the strips that survive."""
    space, slabs = batch.space, batch.slabs(theta)
    # At radius zero, the number of rows in a box has no part in its bounds.
    support = _slab_support(batch.slabs(space.cell_sizes)) if screen.radius else np.zeros(slabs.shape[1])
    alive = _survivors(batch, screen, slabs, support)
    if not len(alive):
        return
    sums, support, thresholds = batch.prefix_sums(slabs, alive), support[alive], batch.thresholds[alive]
    spans = _spans(batch, screen, sums, alive, support)
    tops = spans.max(axis=0)
    near = (screen.subtree_bound(tops, tops, support) >= screen.floor * thresholds).nonzero()[0]
    if not len(near):
        return
    alive, spans, thresholds = alive[near], spans[:, near], thresholds[near]
    counts_rows = screen.radius or space.min_rows > 1
    sizes = batch.prefix_sums(batch.slabs(space.cell_sizes), alive) if counts_rows else None
    ratios = screen.subtree_bound(spans, spans, np.zeros(1) if sizes is None else sizes[-1]) / thresholds

    for strip, slab in _strongest_strips(batch, screen, ratios):
        rows = None if sizes is None else sizes[:, strip, slab]
        yield from _passing_in_strips(batch, screen, strip, alive[slab], sums[:, strip, near[slab]], rows)


def _passing_boxes_by_support(batch: Batch, theta: Vector, screen: Screen) -> Iterator[Boxes]:
    """The same under a support factor, where `chi_square_bound` takes the place of mSS."""
    space, factor = batch.space, batch.problem.support_factor
    assert factor is not None
    slabs = batch.slabs(theta), batch.slabs(space.cell_sums(factor.masses))
    slab_sizes = batch.slabs(space.cell_sizes) if screen.radius or space.min_rows > 1 else None
    of_slabs = np.where(batch.thresholds < np.inf, chi_square_bound(screen, factor, *slabs), 0.0) / batch.thresholds
    screen.nodes += len(of_slabs)
    most = max(1, CACHED * len(of_slabs) // (strip_size(batch.shape) * len(batch.sets)))
    for alive in by_falling_ratio(screen, of_slabs, first=most // 8 + 1, most=most):
        scores, masses = (batch.bin_sums(sums, alive) for sums in slabs)
        ratios = chi_square_bound(screen, factor, scores[1:], masses[1:]) / batch.thresholds[alive]
        screen.nodes += ratios.size
        sizes = None if slab_sizes is None else batch.prefix_sums(slab_sizes, alive)
        for strip, slab in _strongest_strips(batch, screen, ratios):
            sums = scores[:, strip, slab].cumsum(axis=0)
            factors = factor(_of_intervals(masses[:, strip, slab].cumsum(axis=0)))
            rows = None if sizes is None else sizes[:, strip, slab]
            yield from _passing_in_strips(batch, screen, strip, alive[slab], sums, rows, factors)


def _strongest_strips(batch: Batch, screen: Screen, ratios: Matrix) -> Iterator[tuple[Index, Index]]:
    """The rows and the columns of the ratios that pass, some at a time."""
    most = max(1, BOXES_AT_ONCE // len(intervals(batch.shape[-1])[0]))
    return (np.divmod(some, ratios.shape[1]) for some in by_falling_ratio(screen, ratios.ravel(), first=256, most=most))


def _passing_in_strips(
    batch: Batch,
    screen: Screen,
    strips: Index,
    slabs: Index,
    sums: Matrix,
    sizes: Matrix | None,
    factors: Matrix | float = 1.0,
) -> Iterator[Boxes]:
    """SS on each box of these strips, from the prefix sums of theta and, where rows count, of the rows."""
    lower, upper = intervals(batch.shape[-1])
    scores = _of_intervals(sums)
    if batch.problem.one_sided:
        scores *= _has_usable_sign(batch, scores, strips, slabs)
    rows = np.zeros(1) if sizes is None else _of_intervals(sizes)
    bounds = screen.rule_bound(scores, rows) / (batch.thresholds[slabs] * factors)
    screen.nodes += bounds.size
    if sizes is not None:
        bounds[rows < batch.space.min_rows] = -1.0
    yield batch.space.no_boxes
    for hits in by_falling_ratio(screen, bounds.ravel()):
        interval, k = np.divmod(hits, len(strips))
        yield batch.boxes(slabs[k], strips[k], lower[interval], upper[interval])


def _of_intervals(prefix_sums: Matrix) -> Matrix:
    """Turn prefix sums (edges by strips) into the sums of all intervals (intervals by strips)."""
    lower, upper = intervals(len(prefix_sums) - 1)
    return prefix_sums[upper] - prefix_sums[lower]


def _slab_support(slab_sizes: Matrix) -> Vector:
    """The most rows in a box of each slab: those of all its bins together."""
    return np.asarray(slab_sizes.sum(axis=0))


def _has_usable_sign(batch: Batch, scores: Matrix, strips: Index, slabs: Index) -> Mask:
    """Intervals of the last feature by strips: whether the box may have a weight of its score's sign."""
    lower, upper = (edges[:, None] for edges in intervals(batch.shape[-1]))
    signs = interval_signs(batch.last_direction(slabs), lower > 0, upper < batch.n_bins[slabs % len(batch.sets), -1])
    signs &= batch.strip_signs[:, None, strips, slabs]
    return np.asarray(np.where(scores > 0, signs[0], signs[1]))
