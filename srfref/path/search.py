"""One pass over the rule space: run an enumerator, test what it yields, and keep the best."""

import hashlib
import time
from functools import cached_property
from itertools import chain
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from srfref.core.duality import largest_sum, score_margin
from srfref.core.problem import BaseProblem
from srfref.core.space import Bits, Boxes
from srfref.enumerators.base import Enumerator, Scan, Screen, Want
from srfref.screening.base import Bound
from srfref.support.arrays import Index, Mask, Vector, row_keys
from srfref.support.limits import Budget, Counts, require_memory

WORDS_AT_ONCE = 2**20
LONGEST_KEY = 256  # in words; a longer set of cells is known by its digest
# A floor of zero times an infinite threshold would be NaN. With the margin, every other rule still passes this one.
LEAST_FLOOR, LEAST_MARGIN = 1e-300, 1e-200
GRACE_SECONDS = 0.2  # past the time limit, a quick search may still finish and give a meaningful gap


@attrs.frozen(eq=False)
class Found:
    """The result of a search: some rules with their scores, and a bound on all the others.

    A rule's *ratio* is its |score| over its threshold. A score counts as zero if a weight of its sign is forbidden,
    and with a radius the SS bound takes its place. A rule outside the list has a ratio of at most `level`, unless
    the list holds a stand-in for it: one with the same rows, no higher threshold, and every sign that it allows.
    """

    boxes: Boxes
    keys: NDArray[Any]  # equal for rules that the penalty cannot tell apart
    scores: Vector
    ratios: Vector
    level: float
    finished: bool = True  # False after a quick search or a timeout, when `level` rests on mSS at the root alone

    def __len__(self) -> int:
        return len(self.boxes)

    def __getitem__(self, which: Index | Mask) -> "Found":
        parts = self.boxes[which], self.keys[which], self.scores[which], self.ratios[which]
        return Found(*parts, self.level, self.finished)


class Search:
    """Searches one problem's rule space, any number of times."""

    exhaustive = True
    by_rows_alone = False  # whether a list keeps only the best rule of each set of rows

    def __init__(self, problem: BaseProblem, enumerator: Enumerator, bound: Bound, budget: Budget) -> None:
        self.problem, self.enumerator, self.bound, self.budget = problem, enumerator, bound, budget
        if problem.support_factor is not None and not enumerator.knows_support_factor:
            raise ValueError(
                f"the enumerator {enumerator!r} does not know the support_factor of {problem.penalty!r}, "
                "and would miss rules; use the enumerator 'auto' or 'grid'"
            )
        self.counts = Counts()
        self.knows_signs = enumerator.knows_signs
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
        margin, floor = max(score_margin(theta), LEAST_MARGIN), max(floor, LEAST_FLOOR)
        # The enumerator gets twice the margin, so that its rounding never decides a borderline rule.
        screen = Screen(theta, self.bound, radius, 2 * margin, floor, want)
        if self.problem.one_sided and not self.knows_signs:
            screen.want = Want.EVERY  # or it could drop a rule for one whose sign is forbidden
        first: list[Boxes] = []
        if self.problem.factors_by_rows is not None:
            first.append(self.problem.factors_by_rows.discounted)
            if screen.want is Want.BEST:
                screen.want = Want.DISTINCT  # the rule that it takes for the best may be dear
        merge = want is not Want.EVERY
        cell_theta = self.problem.space.cell_sums(theta)
        self.counts.searches += 1
        batches: list[Found] = []
        held, finished, started = 0, True, time.monotonic()
        for boxes in chain(first, self.scan(screen)):
            self.counts.nodes, screen.nodes = self.counts.nodes + screen.nodes, 0
            if len(boxes):
                batches.append(self._test(boxes, screen, cell_theta, margin, merge))
                held += len(batches[-1])
                remedy = "raise lambda, take smaller steps along a path, or use the working_set strategy"
                require_memory(3 * held * (boxes[0].nbytes + batches[-1].keys.itemsize), "the candidates", remedy)
                if limit is not None and held > 1.5 * limit:
                    batches = [self._best(batches, screen, limit, merge)]
                    held = len(batches[0])
            if self.budget.expired() and time.monotonic() - started > GRACE_SECONDS:
                finished = False
                break
        self.counts.nodes += screen.nodes
        found = self._best(batches, screen, limit, merge) if batches else self._nothing()
        level = max(screen.floor, found.ratios.max(initial=0.0)) if want is Want.BEST else screen.floor
        finished &= self.exhaustive
        level = float(level) if finished else self.ceiling(cell_theta, radius)
        return Found(found.boxes, found.keys, found.scores, found.ratios, level, finished)

    def ceiling(self, cell_theta: Vector, radius: float = 0.0) -> float:
        """A bound on every ratio that needs no search: mSS at the root."""
        return float(largest_sum(cell_theta) + radius * self.problem.space.n_rows**0.5) / self.problem.least_threshold

    def rescored(self, found: Found, theta: Vector, level: float) -> Found:
        """The same rules with their scores at another theta, where `level` bounds the ratios of all others."""
        problem, space, boxes = self.problem, self.problem.space, found.boxes
        scores = space.sums(bits := space.bits(boxes), space.cell_sums(theta))
        ratios = np.abs(problem.usable_scores(boxes, scores)) / problem.box_thresholds(boxes, bits)
        return Found(boxes, found.keys, scores, ratios, level, found.finished)

    def keys_of(self, boxes: Boxes) -> list[bytes]:
        bits = self.problem.space.bits(boxes)
        return list(self._keys(boxes, bits, self.problem.box_thresholds(boxes, bits), self.merges).tolist())

    def _test(self, boxes: Boxes, screen: Screen, cell_theta: Vector, margin: float, merge: bool) -> Found:
        """Keep the boxes that are rules of the space and pass SS (eq. 10 and 11), each computed afresh."""
        problem, space = self.problem, self.problem.space
        if boxes.shape[1:] != space.whole.shape:
            raise ValueError(f"an enumerator must yield arrays of shape (boxes, 2, features), not {boxes.shape}")
        step, parts = max(1, WORDS_AT_ONCE // (space.n_features * space.n_words)), []
        for start in range(0, len(boxes), step):
            part = boxes[start : start + step].astype(np.int32, copy=False)
            bits = space.bits(part)
            admitted = space.admits(part, bits)
            part, bits = part[admitted], bits[admitted]
            thresholds = problem.box_thresholds(part, bits)
            scores = space.sums(bits, cell_theta)
            bounds = np.abs(problem.usable_scores(part, scores))
            if screen.radius:
                bounds = screen.rule_bound(bounds, space.sums(bits, space.cell_sizes)) - screen.margin
            found = Found(part, self._keys(part, bits, thresholds, merge), scores, bounds / thresholds, screen.floor)
            passes = bounds + margin >= screen.floor * thresholds
            parts.append(found[passes])
        return _joined(parts)

    def _nothing(self) -> Found:
        return Found(self.problem.space.no_boxes, np.zeros(0, dtype="V1"), np.zeros(0), np.zeros(0), 0.0)

    def _keys(self, boxes: Boxes, bits: Bits, thresholds: Vector, merge: bool) -> NDArray[Any]:
        """With `merge`, rules share a key if they have the same rows, threshold and allowed signs."""
        if not merge:
            return row_keys(boxes)
        if bits.shape[1] > LONGEST_KEY:
            digests = b"".join(hashlib.sha256(cells.tobytes()).digest() for cells in bits)
            bits = np.frombuffer(digests, dtype=np.uint64).reshape(-1, 4)
        if self.by_rows_alone:
            return row_keys(bits)
        parts = [bits, thresholds.astype(np.float64).view(np.uint64)[:, None]]
        for sign in (1.0, -1.0) if self.problem.one_sided else ():
            parts.append(self.problem.usable_scores(boxes, np.full(len(boxes), sign))[:, None] != 0)
        return row_keys(np.concatenate(parts, axis=1))

    def _best(self, batches: list[Found], screen: Screen, limit: int | None, merge: bool) -> Found:
        """Join the batches without repeats, best first. A full list raises the floor (section 3.3.1)."""
        found = _joined(batches)
        order = (-found.ratios).argsort(kind="stable")
        if merge or self.problem.rule_factors:  # a discounted rule may come twice
            first: dict[bytes, int] = {}
            for key, position in zip(found.keys[order].tolist(), order.tolist(), strict=True):
                first.setdefault(key, position)
            order = np.fromiter(first.values(), np.intp)
        if limit is not None and len(order) > limit:
            screen.floor = max(screen.floor, float(found.ratios[order[limit - 1]]))
        return found[order[:limit]]


def _joined(lists: list[Found]) -> Found:
    parts = zip(*((found.boxes, found.keys, found.scores, found.ratios) for found in lists), strict=True)
    boxes, keys, scores, ratios = map(np.concatenate, parts)
    return Found(boxes, keys, scores, ratios, lists[-1].level)
