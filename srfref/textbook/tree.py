"""Algorithm 1: the tree of all rules, pruned by meta safe screening (sections 3.1 and 3.2)."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from srfref.support.arrays import Index, Vector
from srfref.textbook.duality import PAPER, score_margin
from srfref.textbook.setting import L, Setting, U

Bounds = Callable[[Index], tuple[float, float]]  # from the rows of a box to its mSS and SS bounds


class Node(NamedTuple):
    rule: Index
    instances: Index  # the rows in the rule
    last_changed: int
    lower_changed: bool


class Visit(NamedTuple):
    """A `rule` with its bounds `mss` and `ss`. Its `fate` is "kept", "dropped", "pruned" or "outside"."""

    rule: Index
    fate: str
    mss: float = np.nan
    ss: float = np.nan


def enumerate_rules(setting: Setting, theta: Vector, radius: float) -> list[Index]:
    """ENUMERATE: the rules whose score can reach their threshold within `radius` of theta."""
    return [visit.rule for visit in visit_tree(setting, sphere_bounds(theta, radius)) if visit.fate == "kept"]


def visit_tree(setting: Setting, bounds: Bounds) -> Iterator[Visit]:
    """Algorithm 1. `bounds` takes the positions of a box's rows, and returns its mSS bound and its SS bound."""
    waiting = [root_node(setting.whole, setting.bins, setting.only_closed)]
    while waiting:  # each turn is one call of MAKESUBTREE; true recursion would go too deep for Python
        node = waiting.pop()
        if not within_limits(setting, node):
            yield Visit(node.rule, "outside")
            continue
        threshold = setting.threshold(node.rule)  # (G1, G2)
        mss, ss = bounds(node.instances)
        if mss < threshold:
            yield Visit(node.rule, "pruned", mss, ss)
            continue  # no rule inside this one can be active
        yield Visit(node.rule, "kept" if ss >= threshold else "dropped", mss, ss)
        waiting += children(node, setting.bins, setting.only_closed)


def sphere_bounds(theta: Vector, radius: float) -> Bounds:
    """The paper's `bounds` for `visit_tree`: mSS and SS in the sphere around theta, with a margin for rounding."""
    margin = score_margin(theta)
    return lambda instances: (mss_ub(theta, instances, radius) + margin, ss_ub(theta, instances, radius) + margin)


def root_node(whole: Index, bins: Index, only_closed: bool) -> Node:
    """The rule that holds every row."""
    return Node(closure(bins) if only_closed else whole, np.arange(len(bins)), last_changed=0, lower_changed=False)


def within_limits(setting: Setting, node: Node) -> bool:
    """The first two tests of MAKESUBTREE. If a rule fails one, so does every rule inside it (section 3.2.1)."""
    return bool(setting.efs(node.rule).sum() <= setting.max_efs and len(node.instances) >= setting.min_sup)


def mss_ub(theta: Vector, instances: Index, radius: float) -> float:
    """eta + r sqrt(|B|), the mSS bound (section 3.1) of the box that holds the rows B, `instances`."""
    inside = theta[instances]
    positive, negative = inside[inside > 0].sum(), -inside[inside < 0].sum()
    support = np.array(float(len(instances)))
    return float(PAPER.subtree(positive, negative, support, len(theta), radius))


def ss_ub(theta: Vector, instances: Index, radius: float) -> float:
    """|z . theta| + r |z - mean(z)|, the SS bound (eq. 10) of the rule z on the rows `instances`."""
    spread = np.sqrt(len(instances) * (1 - len(instances) / len(theta)))  # |z - mean(z)|, for z of zeros and ones
    return float(PAPER.term(theta[instances].sum(), spread, radius))


def children(node: Node, bins: Index, only_closed: bool) -> list[Node]:
    """The loop of MAKESUBTREE: shrink one side by one bin, in an order that gives each rule one parent."""
    made = []
    for j in range(node.last_changed, bins.shape[1]):  # (a)
        if node.rule[L, j] + 1 == node.rule[U, j]:
            continue
        if j > node.last_changed or not node.lower_changed:
            made.append(shrink(node, bins, j, U))  # (c)
        made.append(shrink(node, bins, j, L))  # (b)
    if only_closed:
        return [closed for child in made if (closed := check_closure(child, bins))]
    return made


def shrink(node: Node, bins: Index, j: int, side: int) -> Node:
    """NewNode: move the lower bound of feature j to the next cut, or its upper bound to the previous one."""
    rule = node.rule.copy()
    rule[side, j] += 1 if side == L else -1
    values = bins[node.instances, j]
    instances = node.instances[(rule[L, j] <= values) & (values < rule[U, j])]
    return Node(rule, instances, last_changed=j, lower_changed=side == L)


def check_closure(node: Node, bins: Index) -> Node | None:
    """CHECKCLOSURE: the node with its rule closed. None if that moves an earlier feature: another branch has it."""
    closed = closure(bins[node.instances])
    earlier = slice(node.last_changed)
    return node._replace(rule=closed) if (closed[:, earlier] == node.rule[:, earlier]).all() else None


def closure(bins: Index) -> Index:
    """The smallest rule around the rows that have these bins (section 3.2.2)."""
    return np.array([bins.min(axis=0), bins.max(axis=0) + 1])
