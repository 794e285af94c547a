"""A local search for rules with high scores. It is quick, may miss rules, and so proves nothing.

One step takes some *parent* rules and finds, for each parent and each feature, the best interval to add. That
is one matrix product of the parents' rows with the bin edges. The best rules so far form the *beam*. Each of
them gives the next step's parents: the rule itself, which may grow, and the rule less one condition, which
lets that condition move or give way to another feature.
"""

from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from srfref.core.bits import unpack
from srfref.core.problem import BaseProblem
from srfref.core.space import Bits, Boxes
from srfref.enumerators.base import Screen
from srfref.enumerators.signs import best_intervals, best_usable_intervals, interval_signs, penalty_signs, usable_gains
from srfref.support.arrays import Index, Mask, Vector

Conditions = tuple[tuple[int, int, int], ...]  # a rule as (feature, lower edge, upper edge), by feature
Singles = NDArray[np.float32]

WIDTH, THOROUGH_WIDTH = 12, 40  # the best rules that are varied in each step, besides those in use
CHILDREN = 2  # the features tried per parent
STEPS = 3  # the most, in a search that goes on from an earlier one
LISTED = 60  # the rules that a search yields, besides those in use
BLOCK_SIZE = 2**22  # numbers in the largest array


class Beam:
    """A scan that starts from the rules in use and from the best rules of its last run."""

    def __init__(self, problem: BaseProblem) -> None:
        self.problem, space = problem, problem.space
        self.space, self.n_bins = space, space.n_bins.tolist()
        self.in_use: list[Conditions] = []
        self.best: list[Conditions] = []
        self.thorough = False  # a wider beam that takes all its steps
        # The cells below each edge. All features share row 0, with no cell, and row 1, with every cell.
        inner = [~space.above(j)[1:-1] for j in range(space.n_features)]
        self.below = np.concatenate([space.above(0)[[-1, 0]], *inner])
        edge, first_cut = np.arange(max(self.n_bins) + 1)[:, None], np.cumsum(space.n_bins - 1) - (space.n_bins - 1)
        self.row_of_edge = np.where(edge >= space.n_bins, 1, (first_cut + edge + 1) * (edge > 0))
        self.single_thresholds = problem.set_thresholds(np.arange(space.n_features)[:, None])

    @property
    def width(self) -> int:
        return THOROUGH_WIDTH if self.thorough or not self.best else WIDTH

    def vary(self, in_use: Boxes, thorough: bool) -> None:
        """Let the next run vary these rules too."""
        self.in_use, self.thorough = self._conditions(in_use), thorough

    def __call__(self, screen: Screen) -> Iterator[Boxes]:
        theta = self.space.cell_sums(screen.theta)
        unit = float(np.abs(theta).max()) or 1.0  # keeps single precision in range
        scaled = np.zeros(64 * self.space.n_words, dtype=np.float32)
        scaled[: len(theta)] = theta / unit
        ratios: dict[Conditions, float] = {}
        tried: set[Conditions] = set()
        beam, in_use = [(), *self.in_use, *self.best], set(self.in_use)
        ranked: list[Conditions] = []
        cold, last_lead = not self.best, 0.0
        for turn in range(STEPS + cold * min(self.space.max_efs, 8)):
            parents = [parent for parent in self._parents(beam) if parent not in tried]
            tried.update(parents)
            step = max(1, BLOCK_SIZE // self.row_of_edge.size)
            for start in range(0, len(parents), step):
                ratios.update(self._children(parents[start : start + step], scaled))
                yield self.space.no_boxes
            ranked = sorted(ratios, key=ratios.__getitem__, reverse=True)
            beam = self._select([rule for rule in ranked if rule not in in_use])
            lead = ratios[beam[0]] if beam else 0.0
            if self.width == WIDTH and (lead <= last_lead or (turn == 0 and lead * unit < screen.floor)):
                break  # the last step brought nothing better, or nothing is near its threshold
            last_lead = lead
        self.best = beam
        listed = ranked[: len(in_use) + LISTED]
        yield self._boxes([rule for rule in listed if ratios[rule] * unit >= 0.999 * screen.floor])

    def _parents(self, rules: Iterable[Conditions]) -> Iterable[Conditions]:
        parents: dict[Conditions, None] = {}
        for rule in rules:
            if len(rule) < self.space.max_efs:
                parents[rule] = None
            for k in range(len(rule)):
                parents[rule[:k] + rule[k + 1 :]] = None
        return parents

    def _select(self, ranked: list[Conditions]) -> list[Conditions]:
        """Choose the beam: the best rule of each feature set, so that it stays varied, and the best short rules."""
        by_set: dict[tuple[int, ...], Conditions] = {}
        rest = iter(ranked)
        for rule in rest:
            by_set.setdefault(next(zip(*rule, strict=True)), rule)
            if len(by_set) == self.width:
                break
        beam, short = list(by_set.values()), [rule for rule in rest if len(rule) < 3]
        for size in range(1, min(self.space.max_efs, 3)):
            beam += islice((rule for rule in short if len(rule) == size), self.width // 3)
        return beam

    def _children(self, parents: list[Conditions], theta: Singles) -> Iterator[tuple[Conditions, float]]:
        """For each parent, its best few extensions by one feature, with their ratios."""
        problem, (owner, feature, lower, upper) = self.problem, _flat(parents)
        bits = self.space.bits_of_conditions(len(parents), owner, feature, np.array([lower, upper]))
        sums = self._sums_below_edges(bits, theta)[self.row_of_edge]  # edges by features by parents
        flags = np.zeros((len(parents), len(self.n_bins)), dtype=bool)
        flags[owner, feature] = True
        if problem.one_sided:
            signs = penalty_signs(problem, flags | ~flags.any(axis=1, keepdims=True))
            of_sides = interval_signs(problem.monotone[feature], lower > 0, upper < self.space.n_bins[feature])
            np.logical_and.at(signs.T, owner, of_sides.T)
            spans = usable_gains(sums, problem.monotone[:, None], signs[:, None]).max(axis=(0, 1))
        else:
            spans = sums.max(axis=0) - sums.min(axis=0)
        feature, owner = self._most_promising(spans.T * ~flags / self.single_thresholds, parents, flags)
        if problem.one_sided:
            found = best_usable_intervals(sums[:, feature, owner], problem.monotone[feature], signs[:, owner])
        else:
            found = best_intervals(sums[:, feature, owner])
        scores, lower, upper = found[0], found[1], np.minimum(found[2], self.space.n_bins[feature])
        flags, narrows = flags[owner], upper - lower < self.space.n_bins[feature]
        flags[np.arange(len(owner)), feature] = narrows
        real = (scores > 0) & flags.any(axis=1)
        ratios = scores[real] / problem.rule_thresholds(flags[real])
        columns = (values[real].tolist() for values in (owner, feature, lower, upper, narrows))
        for k, j, low, high, narrower, ratio in zip(*columns, ratios.tolist(), strict=True):
            yield tuple(sorted((*parents[k], (j, low, high)))) if narrower else parents[k], ratio

    def _most_promising(self, merits: Vector, parents: list[Conditions], flags: Mask) -> tuple[Index, Index]:
        """Choose the pairs of a feature and a parent to extend. The parent without conditions gets a whole beam."""
        everyone, features, owners = np.arange(len(parents)), [], []
        for turn in range(CHILDREN + (not parents[0])):
            if self.problem.forbids_rules:
                self._drop_forbidden_leaders(merits, flags)
            owner, feature = everyone, merits.argmax(axis=1)
            if turn == CHILDREN:
                feature = np.argsort(-merits[0], kind="stable")[: self.width]
                owner = np.zeros_like(feature)
            useful = merits[owner, feature] > 0
            features.append(feature[useful])
            owners.append(owner[useful])
            merits[owner, feature] = 0.0
        return np.concatenate(features), np.concatenate(owners)

    def _drop_forbidden_leaders(self, merits: Vector, flags: Mask) -> None:
        """Set the merit of each parent's best feature to zero until the best is one that the penalty lets it join."""
        owner = np.arange(len(merits))
        while len(owner := owner[merits[owner].max(axis=1) > 0]):
            feature = merits[owner].argmax(axis=1)
            joined = flags[owner] | (np.arange(flags.shape[1]) == feature[:, None])
            forbidden = np.isinf(self.problem.rule_thresholds(joined))
            owner = owner[forbidden]
            merits[owner, feature[forbidden]] = 0.0

    def _sums_below_edges(self, bits: Bits, theta: Singles) -> Singles:
        """Edges by bit sets: the sum of theta over the cells of the set that lie below the edge."""
        sums = np.zeros((len(self.below), len(bits)), dtype=np.float32)
        step = max(1, BLOCK_SIZE // 64 // max(len(bits), len(self.below)))
        for start in range(0, self.space.n_words, step):
            words, cells = slice(start, start + step), slice(64 * start, 64 * (start + step))
            below = _unpacked(self.below[:, words])
            inside = _unpacked(bits[:, words])
            inside *= theta[cells]
            sums += below @ inside.T
        return sums

    def _boxes(self, rules: list[Conditions]) -> Boxes:
        boxes, (owner, feature, lower, upper) = self.space.whole_boxes(len(rules)), _flat(rules)
        boxes[owner, 0, feature], boxes[owner, 1, feature] = lower, upper
        return boxes

    def _conditions(self, boxes: Boxes) -> list[Conditions]:
        owner, feature = np.nonzero(self.space.features(boxes))
        rules: list[Conditions] = [()] * len(boxes)
        for k, j, (low, high) in zip(owner.tolist(), feature.tolist(), boxes[owner, :, feature].tolist(), strict=True):
            rules[k] += ((j, low, high),)
        return rules


def _flat(rules: list[Conditions]) -> Index:
    """Four rows with one entry per condition: the position of its rule, its feature, and its two edges."""
    flat = [number for k, rule in enumerate(rules) for condition in rule for number in (k, *condition)]
    return np.array(flat, dtype=np.intp).reshape(-1, 4).T


def _unpacked(bits: Bits) -> Singles:
    return unpack(bits, 64 * bits.shape[1]).astype(np.float32)
