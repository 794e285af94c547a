"""One pass over the rule space: run an enumerator, test what it yields, and keep the best."""

import time
from functools import cached_property
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from srfref.core.duality import score_margin
from srfref.core.problem import BaseProblem
from srfref.core.space import Bits, Boxes
from srfref.enumerators.base import Enumerator, Scan, Screen, Want
from srfref.screening.base import Bound
from srfref.support.arrays import Index, Mask, Vector, row_keys
from srfref.support.limits import Budget, Counts, require_memory

WORDS_AT_ONCE = 2**20
GRACE_SECONDS = 0.2  # past the time limit, a quick search may still finish and give a meaningful gap


@attrs.frozen(eq=False)
class Found:
    """Rules with their scores. No rule that the list does not stand for has a ratio above `level`.

    A rule's *ratio* is its |score|, or the bound on it within a radius, over its threshold.
    """

    boxes: Boxes
    keys: NDArray[Any]  # equal for rules that the penalty cannot tell apart
    scores: Vector
    ratios: Vector
    level: float
    finished: bool = True  # False if time ran out, so that `level` is only the bound at the root

    def __len__(self) -> int:
        return len(self.boxes)

    def __getitem__(self, which: Index | Mask) -> "Found":
        parts = self.boxes[which], self.keys[which], self.scores[which], self.ratios[which]
        return Found(*parts, self.level, self.finished)


class Search:
    """Searches one problem's rule space, any number of times."""

    def __init__(self, problem: BaseProblem, enumerator: Enumerator, bound: Bound, budget: Budget) -> None:
        self.problem, self.enumerator, self.bound, self.budget = problem, enumerator, bound, budget
        self.counts = Counts()
        self.knows_signs = getattr(enumerator, "knows_signs", False)
        # Rules with the same rows are interchangeable under L1 only. Other penalties gain by sharing weight.
        self.merges = problem.penalty.weighted_l1
        self.listing = Want.DISTINCT if self.merges else Want.EVERY  # what a complete list must hold

    @cached_property
    def scan(self) -> Scan:
        """The enumerator's scan. Preparing it raises TooLargeError if the rule space is beyond its reach."""
        return self.enumerator.prepare(self.problem)

    def __call__(
        self, theta: Vector, want: Want, *, radius: float = 0.0, floor: float = 1.0, limit: int | None = None
    ) -> Found:
        """The rules whose ratio reaches `floor`, or the `limit` highest of them."""
        margin = score_margin(theta)
        # The enumerator gets twice the margin, so that its rounding never decides a borderline rule.
        screen = Screen(theta, self.bound, radius, 2 * margin, floor, want)
        cell_theta = self.problem.space.cell_sums(theta)
        self.counts.searches += 1
        batches: list[Found] = []
        held, finished, started = 0, True, time.monotonic()
        for boxes in self.scan(screen):
            self.counts.nodes, screen.nodes = self.counts.nodes + screen.nodes, 0
            if len(boxes):
                batches.append(self._test(boxes, screen, cell_theta, margin))
                held += len(batches[-1])
                remedy = "raise lambda, take smaller steps along a path, or use the working_set strategy"
                require_memory(3 * held * (boxes[0].nbytes + batches[-1].keys.itemsize), "the candidates", remedy)
                if limit is not None and held > 1.5 * limit:
                    batches = [self._best(batches, screen, limit)]
                    held = len(batches[0])
            if self.budget.expired() and time.monotonic() - started > GRACE_SECONDS:
                finished = False
                break
        self.counts.nodes += screen.nodes
        found = self._best(
            batches or [self._test(self.problem.space.whole_boxes(0), screen, cell_theta, 0)], screen, limit
        )
        level = max(screen.floor, found.ratios.max(initial=0.0)) if want is Want.BEST else screen.floor
        level = float(level) if finished else self.ceiling(cell_theta, radius)
        return attrs.evolve(found, level=level, finished=finished)

    def ceiling(self, cell_theta: Vector, radius: float = 0.0) -> float:
        """A bound on every ratio that needs no search: mSS at the root."""
        eta = (np.abs(cell_theta).sum() + abs(cell_theta.sum())) / 2
        return float(eta + radius * self.problem.space.n_rows**0.5) / self.problem.least_threshold

    def keys_of(self, boxes: Boxes) -> list[bytes]:
        space = self.problem.space
        thresholds = self.problem.rule_thresholds(space.features(boxes))
        return list(_keys(boxes, space.bits(boxes), thresholds, self.merges).tolist())

    def _test(self, boxes: Boxes, screen: Screen, cell_theta: Vector, margin: float) -> Found:
        """Keep the boxes that are rules of the space and pass SS (eq. 10 and 11), each computed afresh."""
        space = self.problem.space
        if boxes.shape[1:] != space.whole.shape:
            raise ValueError(f"an enumerator must yield arrays of shape (boxes, 2, features), not {boxes.shape}")
        boxes = boxes.astype(np.int32, copy=False)
        step = max(1, WORDS_AT_ONCE // (space.n_features * space.n_words))
        parts = [boxes[start : start + step] for start in range(0, max(len(boxes), 1), step)]
        bits = [space.bits(part) for part in parts]
        admitted = np.concatenate([space.admits(*pair) for pair in zip(parts, bits, strict=True)])
        boxes, cells = boxes[admitted], np.concatenate(bits)[admitted]
        thresholds = self.problem.rule_thresholds(space.features(boxes))
        keys = _keys(boxes, cells, thresholds, merge=screen.want is not Want.EVERY)
        scores = space.sums(cells, cell_theta)
        bounds = np.abs(scores)
        if screen.radius:
            bounds = screen.rule_bound(scores, space.sums(cells, space.cell_sizes)) - screen.margin
        found = Found(boxes, keys, scores, bounds / thresholds, screen.floor)
        return found[bounds + margin >= screen.floor * thresholds]

    def _best(self, batches: list[Found], screen: Screen, limit: int | None) -> Found:
        """Join the batches without repeats, best first. A full list raises the floor (section 3.3.1)."""
        found = batches[0]
        if len(batches) > 1:
            parts = zip(*((b.boxes, b.keys, b.scores, b.ratios) for b in batches), strict=True)
            boxes, keys, scores, ratios = map(np.concatenate, parts)
            found = Found(boxes, keys, scores, ratios, screen.floor)
        order = np.argsort(-found.ratios, kind="stable")
        if screen.want is not Want.EVERY:
            order = order[np.sort(np.unique(found.keys[order], return_index=True)[1])]
        if limit is not None and len(order) > limit:
            screen.floor = max(screen.floor, float(found.ratios[order[limit - 1]]))
        return found[order[:limit]]


def _keys(boxes: Boxes, bits: Bits, thresholds: Vector, merge: bool) -> NDArray[Any]:
    return row_keys(np.column_stack([bits, thresholds.astype(np.float64).view(np.uint64)]) if merge else boxes)
