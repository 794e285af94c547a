"""Among the rules that select the same training rows, the one that is easiest to read."""

from functools import reduce
from operator import or_

import numpy as np

from srfref.core.problem import BaseProblem
from srfref.core.space import Boxes


class Shortener:
    """Rewrites a box with the fewest features, then the fewest bounds, then the earliest features.

    Each bound that stays is as tight as the rows allow, so the result depends on the rows alone. Sets of
    cells are Python integers here, one bit per cell.
    """

    def __init__(self, problem: BaseProblem) -> None:
        self.problem, space = problem, problem.space
        self.above = [  # [j][e]: the cells above edge e of feature j
            [int.from_bytes(cells.tobytes(), "little") for cells in space.above(j)] for j in range(space.n_features)
        ]
        self.everything = self.above[0][0]

    def __call__(self, box: Boxes, sign: float = 0.0) -> Boxes:
        """The shortest form that may have a weight of this sign. With 0, signs play no part."""
        space = self.problem.space
        lower, upper = box.tolist()
        inside = self.everything
        for above, low, high in zip(self.above, lower, upper, strict=True):
            inside &= above[low] & ~above[high]
        for j, above in enumerate(self.above):  # the closure (section 3.2.2)
            while not inside & ~above[lower[j] + 1]:
                lower[j] += 1
            while not inside & above[upper[j] - 1]:
                upper[j] -= 1
        too_low = [self.everything & ~above[low] for above, low in zip(self.above, lower, strict=True)]
        too_high = [above[high] for above, high in zip(self.above, upper, strict=True)]
        for j in np.flatnonzero(sign * space.monotone).tolist():  # a bound on the wrong side is of no use
            (too_high if sign * space.monotone[j] > 0 else too_low)[j] = 0
        outside = self.everything & ~inside

        own = tuple(np.flatnonzero(space.features(box)).tolist())
        by_feature = [low | high for low, high in zip(too_low, too_high, strict=True)]
        options = []
        for features in _smallest_covers(outside, by_feature):
            if features == own or self._no_dearer(features, own):
                by_bound = [cells for j in features for cells in (too_low[j], too_high[j])]
                bounds = _smallest_covers(outside, by_bound)[0]
                options.append((len(bounds), features, bounds))
        for _, features, bounds in sorted(options):
            shortest = space.whole.copy()
            for bound in bounds:
                j, side = features[bound // 2], bound % 2
                shortest[side, j] = (lower, upper)[side][j]
            if allows(self.problem, shortest, sign):
                return shortest
        return box

    def _no_dearer(self, features: tuple[int, ...], than: tuple[int, ...]) -> bool:
        flags = np.zeros((2, self.problem.space.n_features), dtype=bool)
        flags[0, list(features)] = flags[1, list(than)] = True
        new, old = self.problem.rule_thresholds(flags)
        return bool(new <= old)


def allows(problem: BaseProblem, box: Boxes, sign: float) -> bool:
    """Whether the rule may have a weight of this sign."""
    return not sign or bool(problem.usable_scores(box[None], np.array([sign]))[0])


def _smallest_covers(target: int, sets: list[int]) -> list[tuple[int, ...]]:
    """Every smallest choice of `sets` whose union is `target`, in ascending order."""
    seen = seen_twice = 0
    for members in sets:
        seen_twice |= seen & members
        seen |= members
    # A set that alone holds some element is in every cover. Usually these suffice.
    needed = tuple(k for k, members in enumerate(sets) if members & ~seen_twice)
    partial = {needed: target & ~reduce(or_, (sets[k] for k in needed), 0)}
    while all(partial.values()):
        partial = {
            tuple(sorted((*chosen, k))): missing & ~members
            for chosen, missing in partial.items()
            for k, members in enumerate(sets)
            if members & missing & -missing  # some set must supply the first missing element
        }
    return sorted(chosen for chosen, missing in partial.items() if not missing)
