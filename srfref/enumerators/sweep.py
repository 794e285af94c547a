"""mSS for many nodes at once, with no need for a limit on the features per rule.

Each level decides the interval of one feature. Rows that agree on all undecided features stay together in
every deeper rule, so they are merged into one *group*, and their thetas cancel before the mSS bound takes
positive and negative parts. That tightens the bound and shortens the vectors at every level. The walk is
depth first in blocks of nodes, which bounds its memory.
"""

from collections.abc import Iterator

import attrs
import numpy as np
from scipy import sparse

from srfref.arrays import Index, Mask, Matrix, Vector, distinct_rows
from srfref.enumerators.base import Enumerator, Scan, Screen, Want, intervals, strongest_first
from srfref.limits import require_memory
from srfref.problem import Problem
from srfref.space import Boxes

BLOCK_SIZE = 300_000  # numbers in the children of one block


@attrs.frozen
class Sweep(Enumerator):
    """A batched depth-first search, pruned by mSS. The search to use when max_efs is large or None."""

    def prepare(self, problem: Problem) -> Scan:
        return Sweeper(problem).scan


@attrs.frozen
class Level:
    feature: int
    lower: Index
    upper: Index
    single: Index  # the interval that is just this bin, for each bin
    merge: sparse.csr_array  # (groups after, intervals) by groups before


@attrs.frozen
class Nodes:
    """A block of partly decided rules. Nodes lie along the last axis."""

    theta: Matrix  # groups by nodes
    sizes: Matrix | None  # rows per group, where the screen needs them
    choices: Index  # features by nodes: the interval of each, with 0 for free or undecided
    thresholds: Vector


class Sweeper:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.space = problem, problem.space
        order = [j for j in np.argsort(self.space.n_bins, kind="stable").tolist() if self.space.n_bins[j] > 1]
        self.levels: list[Level] = []
        groups, n_bytes = self.space.cell_bins[:, order], 0
        for j in order:
            n_bins = int(self.space.n_bins[j])
            n_bytes += 30 * len(groups) * (n_bins * (n_bins + 1) // 2)
            require_memory(n_bytes, f"a search over {problem.n_rules:,} rules", "use fewer bins or features")
            first, merged = distinct_rows(np.column_stack([groups[:, 1:], np.zeros(len(groups), np.int32)]))
            lower, upper = intervals(n_bins)
            interval, group = np.nonzero((lower[:, None] <= groups[:, 0]) & (groups[:, 0] < upper[:, None]))
            entries = np.ones(len(group)), (merged[group] * len(lower) + interval, group)
            merge = sparse.csr_array(entries, shape=(len(first) * len(lower), len(groups)))
            self.levels.append(Level(j, lower, upper, np.flatnonzero(upper - lower == 1), merge))
            groups = groups[first, 1:]

    def scan(self, screen: Screen) -> Iterator[Boxes]:
        space = self.space
        scores_suffice = screen.want is Want.BEST and space.admits_all_inner_boxes and not screen.radius
        sizes = None if scores_suffice else space.cell_sizes[:, None]
        choices = np.zeros((space.n_features, 1), dtype=np.int32)
        root = Nodes(
            space.cell_sums(screen.theta)[:, None], sizes, choices, np.array([self.problem.least_threshold])
        )
        if self.levels:
            yield from self._descend(screen, 0, root)

    def _descend(self, screen: Screen, depth: int, nodes: Nodes) -> Iterator[Boxes]:
        level, count = self.levels[depth], len(nodes.thresholds)
        children = len(level.lower) * count  # child c has interval c // count and parent c % count
        screen.nodes += children
        theta = (level.merge @ nodes.theta).reshape(-1, children)
        sizes = None if nodes.sizes is None else (level.merge @ nodes.sizes).reshape(-1, children)
        score, mass = theta.sum(axis=0), np.abs(theta).sum(axis=0)
        support = np.zeros(1) if sizes is None else sizes.sum(axis=0)

        features = nodes.choices.T > 0
        features[:, level.feature] = True
        thresholds = np.empty((len(level.lower), count))
        thresholds[0], thresholds[1:] = nodes.thresholds, self.problem.rule_thresholds(features)
        bounds = screen.subtree_bound((mass + score) / 2, (mass - score) / 2, support)
        alive = bounds.reshape(-1, count) >= screen.floor * thresholds
        alive &= self._worthwhile(screen, level, (mass if sizes is None else support).reshape(-1, count))
        if sizes is not None:
            alive &= support.reshape(-1, count) >= self.space.min_rows
        kept = np.flatnonzero(alive)
        thresholds = thresholds.ravel()

        def choices_of(which: Index) -> Index:
            choices = nodes.choices.take(which % count, axis=1)
            choices[level.feature] = which // count
            return choices

        # A rule is reported at its last constrained feature, so that a search for the best starts early.
        new = kept[kept >= count]
        ratios = screen.rule_bound(score[new], support if sizes is None else support[new]) / thresholds[new]
        hits = ratios >= screen.floor
        yield self.space.whole_boxes(0)
        yield from strongest_first(screen, ratios[hits], lambda at: self._boxes(choices_of(new[hits][at])))

        if depth + 1 == len(self.levels):
            return
        if self.space.max_efs <= depth + 1:
            kept = kept[(kept < count) | (features.sum(axis=1) < self.space.max_efs)[kept % count]]
        step = max(1, BLOCK_SIZE // self.levels[depth + 1].merge.shape[0])
        for start in range(0, len(kept), step):
            part = kept[start : start + step]
            part_sizes = None if sizes is None else sizes.take(part, axis=1)
            block = Nodes(theta.take(part, axis=1), part_sizes, choices_of(part), thresholds[part])
            yield from self._descend(screen, depth + 1, block)

    def _worthwhile(self, screen: Screen, level: Level, content: Matrix) -> Mask:
        """Drop the intervals that only repeat another. `content` is zero for a child with nothing in it."""
        if screen.want is Want.EVERY and not self.space.closed:
            return np.ones(content.shape, dtype=bool)
        occupied = content[level.single] > 0
        tight = occupied[level.lower] & occupied[level.upper - 1]
        if not self.space.closed:
            # A tight interval that excludes nothing gives way to the free one, which costs no feature.
            below = np.zeros((len(occupied) + 1, content.shape[1]), dtype=np.int32)
            np.cumsum(occupied, axis=0, out=below[1:])
            tight &= below[level.upper] - below[level.lower] < below[-1]
            tight[0] = True
        return tight

    def _boxes(self, choices: Index) -> Boxes:
        boxes = self.space.whole_boxes(choices.shape[1])
        for level in self.levels:
            chosen = choices[level.feature]
            boxes[:, 0, level.feature], boxes[:, 1, level.feature] = level.lower[chosen], level.upper[chosen]
        return boxes
