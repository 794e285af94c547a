"""Algorithm 1, line by line."""

from collections.abc import Iterator
from functools import partial

import attrs
import numpy as np

from srfref.core.problem import BaseProblem
from srfref.core.space import Boxes, RuleSpace
from srfref.enumerators.base import Enumerator, Scan, Screen
from srfref.support.arrays import Index

LOWER, UPPER = 0, 1


@attrs.frozen
class Node:
    box: Boxes
    rows: Index
    last_changed: int
    lower_changed: bool


@attrs.frozen
class Tree(Enumerator):
    """The paper's tree of rules, pruned by mSS (Algorithm 1). One Python call per node: plain but slow."""

    def prepare(self, problem: BaseProblem) -> Scan:
        return partial(enumerate_rules, problem)


def enumerate_rules(problem: BaseProblem, screen: Screen) -> Iterator[Boxes]:
    """ENUMERATE and MAKESUBTREE. A stack replaces the recursion, which many bins would make too deep."""
    space = problem.space
    bins = space.cell_bins[space.cell_of_row]
    root = Node(space.whole, np.arange(space.n_rows), last_changed=0, lower_changed=False)
    stack = [attrs.evolve(root, box=closure(bins)) if space.closed else root]
    while stack:
        node = stack.pop()
        features = space.features(node.box)
        if features.sum() > space.max_efs or len(node.rows) < space.min_rows:
            continue
        screen.nodes += 1
        threshold = problem.rule_thresholds(features[None])[0] if features.any() else problem.least_threshold
        theta, support = screen.theta[node.rows], np.array(float(len(node.rows)))
        positive, negative = theta[theta > 0].sum(), -theta[theta < 0].sum()
        if screen.subtree_bound(positive, negative, support) < screen.floor * threshold:
            continue  # mSS: no rule inside this one can be active
        survives_ss = screen.rule_bound(theta.sum(), support) >= screen.floor * threshold
        yield node.box[None] if survives_ss else space.whole_boxes(0)
        stack.extend(children(space, bins, node))


def children(space: RuleSpace, bins: Index, node: Node) -> Iterator[Node]:
    """Shrink one side by one bin (the enumeration property, section 3.2).

    Features shrink in order, and an upper side before its lower side, so each box has one parent.
    """
    for j in range(node.last_changed, space.n_features):
        if node.box[LOWER, j] + 1 == node.box[UPPER, j]:
            continue
        upper_may_shrink = j > node.last_changed or not node.lower_changed
        for side in (UPPER, LOWER) if upper_may_shrink else (LOWER,):
            box = node.box.copy()
            box[side, j] += 1 if side == LOWER else -1
            rows = node.rows[(box[LOWER, j] <= bins[node.rows, j]) & (bins[node.rows, j] < box[UPPER, j])]
            if space.closed and len(rows):
                # CHECKCLOSURE: if closing moves an earlier feature, another branch reaches this rule.
                closed = closure(bins[rows])
                if (closed[:, :j] != box[:, :j]).any():
                    continue
                box = closed
            yield Node(box, rows, last_changed=j, lower_changed=side == LOWER)


def closure(bins: Index) -> Boxes:
    """The smallest box around these rows (section 3.2.2)."""
    return np.stack([bins.min(axis=0), bins.max(axis=0) + 1]).astype(np.int32)
