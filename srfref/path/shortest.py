"""Among the rules that select the same training rows, the one that is easiest to read."""

from collections.abc import Iterator

import numpy as np

from srfref.core.problem import BaseProblem
from srfref.core.space import Boxes
from srfref.support.arrays import row_keys


class Shortener:
    """Rewrites a box with the fewest features, then the fewest bounds, then the earliest features.

    Each bound that stays is as tight as the rows allow, so the result depends on the rows alone. Sets of
    cells are Python integers here, one bit per cell.
    """

    def __init__(self, problem: BaseProblem) -> None:
        self.problem, space = problem, problem.space
        self.everything = (1 << space.n_cells) - 1
        self.above = {  # [j][e]: the cells above edge e of feature j
            j: [int.from_bytes(cells, "little") for cells in row_keys(space.above(j)).tolist()]
            for j in sorted(space.with_cuts)
        }

    def __call__(self, box: Boxes, sign: float = 0.0) -> Boxes:
        """The shortest form of the box that may have a weight of this sign. A sign of 0 allows any."""
        space, inside = self.problem.space, self.everything
        lower, upper = edges = box.tolist()
        own = tuple(space.features(box).nonzero()[0].tolist())
        for j in own:
            inside &= self.above[j][lower[j]] ^ self.above[j][upper[j]]
        outside = self.everything ^ inside

        by_feature, by_bound = {}, {}  # the cells that the closure (section 3.2.2) shuts out
        for j, above in self.above.items():
            while inside & above[lower[j] + 1] == inside:
                lower[j] += 1
            while not inside & above[upper[j] - 1]:
                upper[j] -= 1
            direction = sign and sign * space.monotone[j]  # a bound on the wrong side is of no use
            too_low = self.everything ^ above[lower[j]] if lower[j] and direction >= 0 else 0
            too_high = above[upper[j]] if direction <= 0 else 0
            if too_low or too_high:
                by_feature[j], by_bound[2 * j], by_bound[2 * j + 1] = too_low | too_high, too_low, too_high

        options = []
        for features in _smallest_covers(outside, by_feature):
            if features == own or self._no_dearer(features, own):
                bounds = _smallest_covers(outside, {k: by_bound[k] for j in features for k in (2 * j, 2 * j + 1)})[0]
                options.append((len(bounds), features, bounds))
        for _, _, bounds in sorted(options):
            shortest = space.whole.copy()
            for bound in bounds:
                j, side = divmod(bound, 2)
                shortest[side, j] = edges[side][j]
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


def _smallest_covers(target: int, sets: dict[int, int]) -> list[tuple[int, ...]]:
    """The keys of every smallest choice of `sets` whose union is `target`, in ascending order."""
    seen = seen_twice = 0
    for members in sets.values():
        seen_twice |= seen & members
        seen |= members
    # A set that alone holds some element is in every cover. Usually these suffice.
    needed, missing = [], target
    for k, members in sets.items():
        if members & seen_twice != members:
            needed.append(k)
            missing ^= missing & members
    if not missing:
        return [tuple(needed)]
    choices = (list(_covers(missing, sets, count)) for count in range(1, len(sets) + 1))
    return sorted(tuple(sorted((*needed, *chosen))) for chosen in next(filter(None, choices)))


def _covers(target: int, sets: dict[int, int], count: int) -> Iterator[tuple[int, ...]]:
    """Each choice of `count` sets that covers `target`, given that no fewer do."""
    if count == 1:
        yield from ((k,) for k, members in sets.items() if members & target == target)
        return
    # Take the largest set of the choice first. It holds at least its even share of the target.
    left = dict(sets)
    for size, k in sorted((((members & target).bit_count(), k) for k, members in sets.items()), reverse=True):
        if size * count < target.bit_count():
            break
        rest = target & ~left.pop(k)
        yield from ((k, *others) for others in _covers(rest, left, count - 1))
