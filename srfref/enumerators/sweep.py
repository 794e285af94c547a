"""mSS for many nodes at once, with no need for a limit on the features per rule.

Each stage decides the interval of one feature. Rows that agree on all undecided features stay together in
every deeper rule, so they are merged into one *class*, and their thetas cancel before the mSS bound takes
positive and negative parts. That tightens the bound and shortens the vectors at every stage. The walk is
depth first in blocks of nodes, which bounds its memory.
"""

from collections.abc import Iterator
from functools import cache, partial

import attrs
import numpy as np

from srfref.core.problem import BaseProblem
from srfref.core.restricted import Restricted
from srfref.core.space import Bits, Boxes, RuleSpace, overlap
from srfref.enumerators.base import Enumerator, Scan, Screen, Want, by_falling_ratio, describe_search, intervals
from srfref.enumerators.beam import Beam
from srfref.enumerators.signs import interval_signs
from srfref.screening import Tight
from srfref.support.arrays import Index, Mask, Matrix, Vector, distinct_rows
from srfref.support.components import component
from srfref.support.limits import MAX_SEARCH_SECONDS, require_memory, require_time

BLOCK_SIZE = 200_000  # numbers in the largest array of one block
SAMPLE_SIZE = 2_000_000  # numbers per stage in the estimate of a search's time, which then takes under a second
SECONDS_PER_SUM = 1e-8  # for one class of one node, on one core
FEW_WORDS = 16  # up to this length of a bit set, testing closedness costs less than it saves


@component
class Sweep(Enumerator):
    """A batched depth-first search, pruned by mSS. The search to use when max_efs is large or None.

    Examples
    --------
    >>> import srfref
    >>> problem = srfref.Problem([[0], [1], [2], [3]], [0, 0, 4, 4], discretizer="midpoints", linear=False)
    >>> srfref.lambda_max(problem, enumerator=srfref.enumerators.Sweep())
    4.0
    """

    knows_signs = True

    def prepare(self, problem: BaseProblem) -> Scan:
        space = problem.space
        widest = int(space.n_bins.max())
        n_bytes = 8 * space.n_features * widest * (4 * widest + space.n_cells)
        require_memory(n_bytes, describe_search(problem), "use fewer bins or features")
        sweeper = cache(partial(Sweeper, problem))
        refuse_if_slow(problem)
        return lambda screen: sweeper(screen.want is not Want.EVERY).scan(screen)


def refuse_if_slow(problem: BaseProblem, shuffled: bool = False) -> None:
    """Raise TooLargeError if the search for lambda_max would take too long, even from the beam search's best rule."""
    space = problem.space
    if problem.n_rules * space.n_cells < MAX_SEARCH_SECONDS / SECONDS_PER_SUM:
        return  # it ends in time even without pruning
    residual = Restricted(problem).point().residual
    theta = np.random.default_rng(0).permutation(residual) if shuffled else residual
    screen = Screen(theta, Tight(), 0.0, 0.0, floor=0.0)
    boxes = np.concatenate(list(Beam(problem)(screen)))
    scores = space.sums(space.bits(boxes), space.cell_sums(theta))
    screen.floor = float((np.abs(scores) / problem.rule_thresholds(space.features(boxes))).max(initial=0.0)) or 1.0
    seconds = Sweeper(problem, problem.penalty.weighted_l1).estimated_seconds(screen)
    require_time(seconds, describe_search(problem), "lower max_efs, or use fewer bins or features")


@attrs.frozen
class Stage:
    feature: int
    above: Bits  # per edge, the cells above it
    place: Index  # per class, its place in a table of edges by the classes of the next stage
    n_merged: int  # the number of those classes


@attrs.frozen
class Nodes:
    """A block of rules whose later features are still free."""

    theta: Matrix  # nodes by classes
    bits: Bits
    boxes: Boxes
    thresholds: Vector

    def __getitem__(self, which: Index | Mask | slice) -> "Nodes":
        return Nodes(self.theta[which], self.bits[which], self.boxes[which], self.thresholds[which])


class Sweeper:
    """The scan of `Sweep`. With `distinct`, it may skip a rule for one with the same rows that costs no more."""

    def __init__(self, problem: BaseProblem, distinct: bool) -> None:
        space = self.space = problem.space
        self.problem, self.distinct, self.monotone = problem, distinct, problem.monotone.any()
        order = space.with_cuts
        # If length is free, each set of rows can be left to its one closed rule.
        dearest = problem.rule_thresholds(np.ones((1, space.n_features), dtype=bool))[0]
        any_rule_will_do = distinct and space.max_efs >= len(order) and dearest == problem.least_threshold
        any_rule_will_do &= not problem.one_sided  # the closed rule, or a mirrored copy, may allow other signs
        self.closed_only = space.closed or (any_rule_will_do and space.n_words <= FEW_WORDS)
        if any_rule_will_do and not space.closed:
            order = _without_copies(space, order)
        self.stages: list[Stage] = []
        classes = np.column_stack([space.cell_bins[:, order], np.zeros(space.n_cells, np.int32)])
        for j in order:
            first, merged = distinct_rows(classes[:, 1:])
            self.stages.append(Stage(j, space.above(j), (classes[:, 0] + 1) * len(first) + merged, len(first)))
            classes = classes[first, 1:]

    def scan(self, screen: Screen) -> Iterator[Boxes]:
        if self.stages:
            yield from self._descend(screen, 0, self._root(screen))

    def estimated_seconds(self, screen: Screen) -> float:
        """Knuth's estimate of the size of a search tree: go on from a sample of each stage's nodes, and scale up."""
        nodes, stands_for, seconds, rng = self._root(screen), 1.0, 0.0, np.random.default_rng(0)
        for depth, stage in enumerate(self.stages):
            screen.nodes = 0
            blocks = [attrs.astuple(children, recurse=False) for children, _, _ in self._children(screen, depth, nodes)]
            seconds += stands_for * screen.nodes * stage.n_merged * SECONDS_PER_SUM
            if not blocks:
                break
            nodes = Nodes(*map(np.concatenate, zip(*blocks, strict=True)))
            growing = np.flatnonzero(self.space.features(nodes.boxes).sum(axis=1) < self.space.max_efs)
            sample = rng.permutation(growing)[: 1 + SAMPLE_SIZE // (len(stage.above) ** 2 * self.space.n_cells)]
            nodes, stands_for = nodes[sample], stands_for * len(growing) / max(len(sample), 1)
        return seconds

    def _root(self, screen: Screen) -> Nodes:
        space, root = self.space, self.space.whole_boxes(1)
        return Nodes(
            space.cell_sums(screen.theta)[None], space.bits(root), root, np.array([self.problem.least_threshold])
        )

    def _descend(self, screen: Screen, depth: int, nodes: Nodes) -> Iterator[Boxes]:
        stage = self.stages[depth]
        n_edges = len(stage.above)
        step = max(1, BLOCK_SIZE // (n_edges * max(stage.n_merged, self.space.n_words, n_edges // 4)))
        for start in range(0, len(nodes.bits), step):
            yield self.space.no_boxes
            for children, scores, support in self._children(screen, depth, nodes[start : start + step]):
                # A rule is reported at its last constrained feature, so the best ones turn up early.
                features = self.space.features(children.boxes)
                ratios = screen.rule_bound(scores, support) / children.thresholds
                for hits in by_falling_ratio(screen, np.where(features[:, stage.feature], ratios, -1.0)):
                    yield children.boxes[hits]
                if depth + 1 < len(self.stages):
                    if self.space.max_efs <= depth + 1:
                        children = children[features.sum(axis=1) < self.space.max_efs]
                    yield from self._descend(screen, depth + 1, children)

    def _children(self, screen: Screen, depth: int, nodes: Nodes) -> Iterator[tuple[Nodes, Vector, Vector]]:
        """The children that survive mSS, each a difference of two prefix sums, with scores and supports."""
        space, stage = self.space, self.stages[depth]
        n_edges, j = len(stage.above), stage.feature
        sums: Matrix = np.zeros((len(nodes.bits), n_edges * stage.n_merged))
        sums[:, stage.place] = nodes.theta
        sums = sums.reshape(len(sums), n_edges, stage.n_merged)
        for edge in range(2, n_edges):
            sums[:, edge] += sums[:, edge - 1]
        if stage.n_merged == 1:  # no child scores more than the span of the prefix sums
            span = np.ptp(sums[:, :, 0], axis=1)
            bounds = screen.subtree_bound(span, span, self._support(screen, nodes.bits))
            alive = bounds >= screen.floor * nodes.thresholds
            nodes, sums = nodes[alive], sums[alive]
        sums = sums.reshape(-1, stage.n_merged)
        features = space.features(nodes.boxes)
        features[:, j] = True
        thresholds = np.stack([nodes.thresholds, self.problem.rule_thresholds(features)])

        parents, choices = np.nonzero(self._worthwhile(stage, nodes.bits))
        screen.nodes += len(parents)
        lowers, uppers = intervals(n_edges - 1)
        step, ones = max(1, BLOCK_SIZE // max(stage.n_merged, space.n_words, 8)), np.ones(stage.n_merged)
        for start in range(0, len(parents), step):
            parent, choice = parents[start : start + step], choices[start : start + step]
            lower, upper, threshold = lowers[choice], uppers[choice], thresholds[np.sign(choice), parent]
            theta = sums.take(parent * n_edges + upper, axis=0)
            theta -= sums.take(parent * n_edges + lower, axis=0)
            score, mass = theta @ ones, np.abs(theta) @ ones
            positive, negative = (mass + score) / 2, (mass - score) / 2
            # First with the largest support, so that bit sets are built only for the nodes that need them.
            everything = np.array(float(space.n_rows))
            kept = np.flatnonzero(screen.subtree_bound(positive, negative, everything) >= screen.floor * threshold)
            bits = nodes.bits.take(parent[kept], axis=0)
            bits &= stage.above.take(lower[kept], axis=0) & ~stage.above.take(upper[kept], axis=0)
            boxes = nodes.boxes.take(parent[kept], axis=0)
            boxes[:, 0, j], boxes[:, 1, j] = lower[kept], upper[kept]
            support = self._support(screen, bits)
            alive = screen.subtree_bound(positive[kept], negative[kept], support) >= screen.floor * threshold[kept]
            alive &= support >= space.min_rows
            if self.monotone:
                alive &= self._may_be_monotone(screen, boxes, positive[kept], negative[kept], support, threshold[kept])
            if self.closed_only:
                alive &= space.is_closed(boxes, bits, [earlier.feature for earlier in self.stages[:depth]])
            kept = kept[alive]
            children = Nodes(theta.take(kept, axis=0), bits[alive], boxes[alive], threshold[kept])
            yield children, score[kept], support[alive]

    def _may_be_monotone(
        self, screen: Screen, boxes: Boxes, positive: Vector, negative: Vector, support: Vector, thresholds: Vector
    ) -> Mask:
        """mSS on the allowed side alone. A deeper rule keeps these bounds, and so the sign that they demand."""
        rises, falls = self.space.directions(boxes)
        bounds = screen.subtree_bound(positive * ~falls, negative * ~rises, support)
        return ~(rises & falls) & (bounds >= screen.floor * thresholds)

    def _support(self, screen: Screen, bits: Bits) -> Vector:
        """The number of rows in each node. Where that number is not needed, the number of all rows is returned."""
        if screen.radius or self.space.min_rows > 1:
            return self.space.sums(bits, self.space.cell_sizes)
        return np.full(len(bits), float(self.space.n_rows))

    def _worthwhile(self, stage: Stage, bits: Bits) -> Mask:
        """Nodes by intervals: drop the children that are empty, or that repeat a sibling needlessly."""
        lower, upper = intervals(len(stage.above) - 1)
        occupied = overlap(bits[:, None], stage.above[:-1] & ~stage.above[1:])
        tight = occupied[:, lower] & occupied[:, upper - 1]
        if self.closed_only:
            return tight
        below = np.zeros((len(bits), len(stage.above)), dtype=np.int32)
        np.cumsum(occupied, axis=1, out=below[:, 1:])
        held = below[:, upper] - below[:, lower]
        if direction := self.problem.monotone[stage.feature]:  # tightening an interval could add a forbidden bound
            return (held > 0) & interval_signs(direction, lower > 0, upper < upper[0]).any(axis=0)
        if not self.distinct:
            return held > 0
        # A tight interval that excludes nothing gives way to the free one, which costs no feature.
        if not self.problem.one_sided:  # a penalty may allow a sign only with this feature
            tight &= held < below[:, -1:]
        tight[:, 0] = True
        return tight


def _without_copies(space: RuleSpace, features: list[int]) -> list[int]:
    """Drop each feature whose bins repeat an earlier one's, forwards or backwards: it adds no set of rows."""
    first: dict[bytes, int] = {}
    for j in features:
        bins = space.cell_bins[:, j]
        first.setdefault(min(bins.tobytes(), (space.n_bins[j] - 1 - bins).tobytes()), j)
    return list(first.values())
