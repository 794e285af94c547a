"""The rule space of one data set (sections 2.1 and 3.2), in terms of bins.

A *box* is a rule written as indices into each feature's edges (-inf, cuts..., +inf): it holds where
`box[0, j] <= bin_j < box[1, j]` for all j. Rows with the same bin in every feature form a *cell*. No rule
separates the rows of a cell, so sums over rules run over cells, and a rule's cells fit in a bit set.
"""

from collections.abc import Sequence
from functools import reduce
from operator import or_
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from srfref.core.rules import Rule
from srfref.support.arrays import Index, Mask, Matrix, Vector, distinct_rows, row_repeats
from srfref.support.limits import require_memory

Boxes: TypeAlias = NDArray[np.int32]  # shape (rules, 2, features)
Bits: TypeAlias = NDArray[np.uint64]  # shape (rules, words)


class RuleSpace:
    """The rules that a problem may use, and the training rows that each one selects."""

    def __init__(
        self,
        X: Matrix,
        sample_weight: Vector,
        cuts: Sequence[Vector],
        max_efs: int,
        min_support: int,
        closed: bool,
        monotone: Index | None = None,
    ) -> None:
        self.max_efs, self.min_support, self.closed = max_efs, min_support, closed
        self.n_rows, self.n_features = X.shape
        self.monotone = np.zeros(self.n_features, dtype=np.int8) if monotone is None else monotone
        self._constrained = np.flatnonzero(self.monotone)
        self.edges = [np.concatenate([[-np.inf], feature_cuts, [np.inf]]) for feature_cuts in cuts]
        self.n_bins = np.array([len(feature_cuts) + 1 for feature_cuts in cuts], dtype=np.int32)
        self.whole: Boxes = np.stack([np.zeros_like(self.n_bins), self.n_bins])

        bins = np.column_stack([np.searchsorted(c, x).astype(np.int32) for c, x in zip(cuts, X.T, strict=True)])
        first, self.cell_of_row = distinct_rows(bins)
        self.cell_bins: Index = bins[first]
        self.n_cells = len(first)
        self.cell_sizes = self.cell_sums(np.ones(self.n_rows))
        repeats = row_repeats(sample_weight)
        self._cell_support = self.cell_sums(repeats)
        self.min_rows = int(np.ceil(min_support / repeats.max()))  # no admissible rule has fewer rows

        n_edges, self.n_words = int(self.n_bins.sum()) + self.n_features, -(-self.n_cells // 64)
        require_memory(n_edges * self.n_words * 8, f"{n_edges:,} bin edges", "use fewer bins")
        self._first_edge = np.cumsum(self.n_bins + 1) - (self.n_bins + 1)
        self._flat_edges = np.concatenate(self.edges)
        self._above = np.concatenate([self._cells_above_edges(j) for j in range(self.n_features)])

    def _cells_above_edges(self, j: int) -> Bits:
        cells = np.arange(self.n_cells)
        in_bin = np.zeros((self.n_bins[j] + 1, self.n_words * 8), dtype=np.uint8)
        np.bitwise_or.at(in_bin, (self.cell_bins[:, j], cells // 8), (1 << cells % 8).astype(np.uint8))
        return np.ascontiguousarray(np.bitwise_or.accumulate(in_bin[::-1])[::-1]).view(np.uint64)

    def cell_sums(self, per_row: Vector) -> Vector:
        return np.asarray(np.bincount(self.cell_of_row, per_row, self.n_cells), dtype=np.float64)

    def whole_boxes(self, count: int) -> Boxes:
        return np.repeat(self.whole[None], count, axis=0)

    def features(self, boxes: Boxes) -> Mask:
        """The effective feature set of each box (eq. 14), as a row of flags."""
        return boxes[..., 1, :] - boxes[..., 0, :] < self.n_bins

    def directions(self, boxes: Boxes) -> tuple[Mask, Mask]:
        """Whether each box needs a weight of at least zero to be monotone, and whether one of at most zero.

        A lower bound on feature j asks for the sign monotone[j], and an upper bound for the opposite one.
        """
        j = self._constrained
        lower, upper, rising = boxes[:, 0, j] > 0, boxes[:, 1, j] < self.n_bins[j], self.monotone[j] > 0
        return np.asarray(np.where(rising, lower, upper).any(axis=1)), np.asarray(
            np.where(rising, upper, lower).any(axis=1)
        )

    def above(self, j: int) -> Bits:
        """For each edge of feature j, the cells above it."""
        return self._above[self._first_edge[j] :][: self.n_bins[j] + 1]

    def bits(self, boxes: Boxes) -> Bits:
        """The cells of each box, as a bit set."""
        edges = (self._first_edge + boxes).T  # features first, which is the fast axis to reduce
        sides = self._above.take(edges[:, 0], axis=0) & ~self._above.take(edges[:, 1], axis=0)
        return np.asarray(np.bitwise_and.reduce(sides, axis=0))

    def unpack(self, bits: Bits) -> NDArray[np.uint8]:
        """The bit sets as a 0/1 matrix of rules by cells."""
        return np.unpackbits(bits.view(np.uint8), axis=1, count=self.n_cells, bitorder="little")

    def sums(self, bits: Bits, per_cell: Vector) -> Vector:
        """Sum `per_cell` over each bit set, a few sets at a time so that they stay in the cache."""
        step = max(1, 2**17 // self.n_cells)
        parts = range(0, max(len(bits), 1), step)
        return np.concatenate([self.unpack(bits[start : start + step]) @ per_cell for start in parts])

    def is_closed(self, boxes: Boxes, bits: Bits, features: Sequence[int] | slice = slice(None)) -> Mask:
        """Whether each box is the smallest around its rows (section 3.2.2): no end bin is empty."""
        edges = (self._first_edge + boxes).T[features]
        in_lowest = overlap(bits, ~self._above.take(edges[:, 0] + 1, axis=0))
        in_highest = overlap(bits, self._above.take(edges[:, 1] - 1, axis=0))
        return np.asarray((in_lowest & in_highest).all(axis=0))

    def admits(self, boxes: Boxes, bits: Bits) -> Mask:
        """Whether each box meets max_efs, min_support and closedness, and can be monotone. The whole space fails."""
        size = self.features(boxes).sum(axis=1)
        admitted = bits.any(axis=1) & (size > 0) & (size <= self.max_efs)
        if self.min_support > 1:
            admitted &= self.sums(bits, self._cell_support) >= self.min_support
        if len(self._constrained):
            admitted &= ~np.logical_and(*self.directions(boxes))
        if self.closed:
            admitted &= self.is_closed(boxes, bits)
        return np.asarray(admitted)

    @property
    def admits_all_inner_boxes(self) -> bool:
        """Whether every box within max_efs that holds a row is a rule of the space."""
        return self.min_support == 1 and not self.closed and not len(self._constrained)

    def rule(self, box: Boxes) -> Rule:
        lower, upper = self._flat_edges[self._first_edge + box]
        return Rule(lower, upper)


def overlap(bits: Bits, others: Bits) -> Mask:
    """Whether two bit sets share a cell. The leading axes broadcast."""
    shared = bits & others
    if shared.shape[-1] > 8:
        return np.asarray(np.bitwise_or.reduce(shared, axis=-1) != 0)
    return np.asarray(reduce(or_, np.moveaxis(shared, -1, 0)) != 0)  # numpy is slow on short last axes
