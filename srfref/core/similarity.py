"""How alike two sets of rules are (eq. 27)."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from srfref.core.rules import Rule, boxes_of


def similarity(rules: Sequence[Rule], others: Sequence[Rule], cuts: Sequence[ArrayLike]) -> float:
    """Average over `rules` the best Jaccard index with one of `others` (eq. 27). Not symmetric.

    The index compares the grid cells that two rules cover. A box covers the product of its side lengths
    in bins, and two boxes meet in a box, so no cell is ever listed.

    Parameters
    ----------
    rules, others : sequence of Rule
        Two non-empty sets of rules, whose bounds are among the cuts.
    cuts : sequence of arrays
        The ascending cuts of each feature, as in `Problem.cuts`.

    Returns
    -------
    float
        From 0, if no rule meets one of `others`, to 1, if every rule is among them.

    Examples
    --------
    >>> from math import inf
    >>> from srfref import Rule, similarity
    >>> similarity([Rule([1], [inf])], [Rule([2], [inf])], cuts=[[1, 2]])
    0.5
    """
    if not len(rules) or not len(others):
        raise ValueError("similarity needs at least one rule in each set")
    first, second = boxes_of(rules, cuts), boxes_of(others, cuts)
    best = []
    for lower, upper in first:
        shared = np.maximum(np.minimum(upper, second[:, 1]) - np.maximum(lower, second[:, 0]), 0)
        # Shares of each box, since the cell counts themselves overflow on wide data.
        of_this = np.prod(shared / (upper - lower), axis=1)
        of_other = np.prod(shared / (second[:, 1] - second[:, 0]), axis=1)
        both = of_this * of_other
        jaccard = np.divide(both, of_this + of_other - both, out=np.zeros_like(both), where=both > 0)
        best.append(jaccard.max())
    return float(np.mean(best))
