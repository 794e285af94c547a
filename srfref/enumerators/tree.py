"""The tree of Algorithm 1 as an enumerator: the textbook's nodes, tested with the bound and floor of a `Screen`."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from srfref.core.problem import BaseProblem
from srfref.core.space import Boxes
from srfref.enumerators.base import Enumerator, Scan, Screen
from srfref.support.components import component
from srfref.textbook.tree import children, root_node


@component
class Tree(Enumerator):
    """The paper's tree of rules, pruned by mSS (Algorithm 1). It visits one node at a time, so it is slow.

    Examples
    --------
    >>> import srfref
    >>> problem = srfref.Problem([[1], [2]], [0, 4], linear=False)
    >>> round(srfref.lambda_max(problem, enumerator=srfref.enumerators.Tree()), 6)
    2.0
    """

    def prepare(self, problem: BaseProblem) -> Scan:
        return partial(enumerate_rules, problem)


def enumerate_rules(problem: BaseProblem, screen: Screen) -> Iterator[Boxes]:
    """Yield at every node that survives mSS, so that the caller can raise the floor or stop on time."""
    space = problem.space
    bins = space.cell_bins[space.cell_of_row]
    waiting = [root_node(space.whole, bins, space.closed)]
    while waiting:
        node = waiting.pop()
        box = node.rule.astype(np.int32)
        features = space.features(box)
        if features.sum() > space.max_efs or len(node.instances) < space.min_rows:
            continue
        screen.nodes += 1
        threshold = problem.rule_thresholds(features[None])[0] if features.any() else problem.least_threshold
        theta, support = screen.theta[node.instances], np.array(float(len(node.instances)))
        positive, negative = theta[theta > 0].sum(), -theta[theta < 0].sum()
        if screen.subtree_bound(positive, negative, support) < screen.floor * threshold:
            continue  # mSS: no rule inside this one can be active
        survives_ss = screen.rule_bound(theta.sum(), support) >= screen.floor * threshold
        yield box[None] if survives_ss else space.no_boxes
        waiting += children(node, bins, space.closed)
