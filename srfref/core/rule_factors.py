"""Factors on the thresholds of single rules, each shared by all rules on the same rows (result 32).

mSS compares a box with its threshold before the factor. That is safe for a dearer rule, and could lose a cheaper one.
So every search is also handed the cheapest rules on each discounted set of rows.
"""

import heapq
from collections.abc import Callable, Iterator, Mapping
from numbers import Real

import numpy as np

from srfref.core.premises import refuse
from srfref.core.rules import Boxes, Rule, boxes_of
from srfref.core.space import Bits, RuleSpace
from srfref.penalties import Penalty
from srfref.support.arrays import Index, Mask, Vector, row_keys

LEAST, MOST = 1e-30, 1e30  # of a finite factor, so that nothing overflows
Thresholds = Callable[[Mask], Vector]  # of rules, from a row of flags for the features of each


class RuleFactors:
    """Gives each set of cells its factor. `discounted` holds a stand-in for every rule whose factor is under 1."""

    def __init__(self, factors: Mapping[Rule, float], space: RuleSpace, thresholds: Thresholds) -> None:
        for rule, factor in factors.items():
            if (
                not isinstance(rule, Rule)
                or not isinstance(factor, Real)
                or not (LEAST <= float(factor) <= MOST or factor == np.inf)
            ):
                wanted = f"srfref.Rule objects to numbers from {LEAST:g} to {MOST:g}, or to infinity"
                raise ValueError(f"rule_factors must map {wanted}, but it maps '{rule}' to {factor!r}")
        bits = space.bits(boxes_of(list(factors), [edges[1:-1] for edges in space.edges]))
        self._by_cells: dict[bytes, float] = {}
        for key, (rule, factor) in zip(row_keys(bits).tolist(), factors.items(), strict=True):
            if self._by_cells.setdefault(key, float(factor)) != factor:
                raise ValueError(f"rule_factors gives '{rule}' another factor than an earlier rule on the same rows")
        self.least = min(1.0, *self._by_cells.values())
        cheap = space.unpack(bits[(self(bits) < 1) & bits.any(axis=1)]).astype(bool)
        stand_ins = [box for cells in cheap for box in _cheapest_boxes(space, cells, thresholds)]
        self.discounted: Boxes = np.array(stand_ins, dtype=np.int32).reshape(-1, *space.whole.shape)

    def __call__(self, bits: Bits) -> Vector:
        return np.array([self._by_cells.get(key, 1.0) for key in row_keys(bits).tolist()])


def check_rule_factors(factors: Mapping[Rule, float], penalty: Penalty, limits_signs: bool) -> None:
    """Any penalty can forbid a rule. A discount needs one under which a rule can stand in for another."""
    if any(factor < 1 for factor in factors.values()) and (limits_signs or not penalty.weighted_l1):
        refuse(penalty, "a rule factor under 1 needs a weighted lasso whose weights may have either sign")
    if any(1 < factor < np.inf for factor in factors.values()) and not penalty.separable:
        refuse(penalty, "a finite rule factor needs a separable penalty")


def _cheapest_boxes(space: RuleSpace, cells: Mask, thresholds: Thresholds) -> Iterator[Boxes]:
    """For each sign of the weight, a box on exactly these cells whose threshold is the lowest that the space allows.

    On any set of features, the bounds of the closure (section 3.2.2) shut out the most cells.
    """
    inside, outside = space.cell_bins[cells], space.cell_bins[~cells]
    closure = np.array([inside.min(axis=0), inside.max(axis=0) + 1])
    if space.closed:
        yield closure
        return
    for sign in (1, -1) if space.monotone.any() else (1,):
        box = np.where([sign * space.monotone >= 0, sign * space.monotone <= 0], closure, space.whole)
        features = _cheapest_cover((outside < box[0]) | (outside >= box[1]), space.max_efs, thresholds)
        if features is not None:
            yield np.where(features, box, space.whole)


def _cheapest_cover(shuts_out: Mask, max_efs: int, thresholds: Thresholds) -> Mask | None:
    """The cheapest set of features that shuts out every cell, given a flag for each cell and feature.

    Thresholds never fall when a set grows, so this is Dijkstra's search. Each step takes a cell that is still in, and
    tries each feature that would shut it out.
    """
    shuts_out = shuts_out[np.argsort(shuts_out.sum(axis=1))]  # the cells that leave the least choice come first
    everything: Index = np.arange(shuts_out.shape[1])
    waiting: list[tuple[float, int, tuple[int, ...]]] = [(0.0, 0, ())]
    seen = set()
    while waiting:
        chosen = heapq.heappop(waiting)[2]
        flags = np.isin(everything, chosen)
        still_in = ~shuts_out[:, flags].any(axis=1)
        if not still_in.any():
            return flags
        for j in np.flatnonzero(shuts_out[still_in.argmax()]).tolist() if len(chosen) < max_efs else ():
            if (grown := tuple(sorted((*chosen, j)))) not in seen:
                seen.add(grown)
                price = float(thresholds((flags | (everything == j))[None])[0])
                heapq.heappush(waiting, (price, int((still_in & ~shuts_out[:, j]).sum()), grown))
    return None
