"""One search that certifies this lambda and also finds the rules that the next lambda will need.

Let theta0 be the last lambda's dual point, at which no ratio is above 1, and theta this lambda's. Carry on along
their line to theta1 = theta + t (theta - theta0), a forecast of later dual points, and list the rules whose
ratio is above c there. A ratio is convex and grows in proportion to theta. So at a theta0 + b theta1 + delta,
with a and b not negative, no rule outside the list has a ratio above a + b c + (the mSS bound of delta at the
root). At theta itself that is (t + c) / (t + 1), which is a certificate if c is just over 1.

Under the squared loss, the dual point stays on the line until a term enters or leaves. Until then, one list
certifies several lambdas.
"""

import attrs
import numpy as np

from srfref.path.search import Found, Search
from srfref.support.arrays import Vector

NEAR, FAR = 1.25, 5.0  # t while rules keep entering, and t while none does
LONGEST_LIST = 600
OVERFLOWS = 3  # after this many lists that were too long, the forecast is given up


class Forecast:
    """The search ahead, and its last list."""

    def __init__(self, search: Search) -> None:
        self.search, self.space = search, search.problem.space
        # Only under L1 does a feasible point keep every ratio within 1. A forecast also weakens the pruning
        # that long rules depend on.
        self.pays = search.merges and self.space.max_efs <= 3
        self._last: tuple[Vector, Vector, Found] | None = None  # theta0, theta1 and the list
        self._reach, self._overflows = NEAR, 0

    def __call__(self, theta: Vector, feasible: Vector, slack: float) -> Found | None:
        """The rules that will soon violate, scored at theta, with a level of at most 1 + 2 slack for all others.

        `feasible` is theta0. The result is None if too many rules enter at each step to list them.
        """
        if self._last is not None and self._reach == FAR and (level := self.level_at(theta)) <= 1 + 2 * slack:
            return self._scored(self._last[2], theta, level)
        self._reach = reach = FAR if self._last is not None and not len(self._last[2]) else NEAR
        ahead, floor = theta + reach * (theta - feasible), 1 + (reach + 1) * slack
        listed = self.search(ahead, self.search.listing, floor=floor, limit=LONGEST_LIST)
        self._last = feasible, ahead, listed
        if listed.finished and listed.level > floor:
            self._overflows += reach == NEAR
            self.pays = self._overflows < OVERFLOWS
            return None
        return self._scored(listed, theta, (reach + listed.level) / (reach + 1))

    def level_at(self, theta: Vector) -> float:
        """Bound the ratio of every rule outside the last list. Least squares gives a and b."""
        assert self._last is not None
        feasible, ahead, listed = self._last
        a, b = np.maximum(np.linalg.lstsq(np.column_stack([feasible, ahead]), theta)[0], 0.0)
        return float(a + b * listed.level) + self.search.ceiling(self.space.cell_sums(theta - a * feasible - b * ahead))

    def _scored(self, listed: Found, theta: Vector, level: float) -> Found:
        if not len(listed):
            return attrs.evolve(listed, level=level)
        problem, boxes = self.search.problem, listed.boxes
        scores = self.space.sums(self.space.bits(boxes), self.space.cell_sums(theta))
        ratios = np.abs(problem.usable_scores(boxes, scores)) / problem.rule_thresholds(self.space.features(boxes))
        return attrs.evolve(listed, scores=scores, ratios=ratios, level=level)
