"""The rule space of one data set (sections 2.1 and 3.2), in terms of bins.

A *box* is a rule written as indices into each feature's edges (-inf, cuts..., +inf): it holds where
`box[0, j] <= bin_j < box[1, j]` for all j. Rows with the same bin in every feature form a *cell*. No rule
separates the rows of a cell, so sums over rules run over cells, and a rule's cells fit in a bit set.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from srfref.core.bits import Bits, overlap, pack, sums, unpack
from srfref.core.rules import Boxes, Rule
from srfref.support.arrays import Index, Mask, Matrix, Vector
from srfref.support.limits import require_memory

__all__ = ["Bits", "Boxes", "RuleSpace", "overlap"]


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
        monotone: Index,
    ) -> None:
        self.max_efs, self.min_support, self.closed = max_efs, min_support, closed
        self.n_rows, self.n_features = X.shape
        self.monotone = monotone
        self._constrained = np.flatnonzero(self.monotone)
        self.edges = [np.concatenate([[-np.inf], feature_cuts, [np.inf]]) for feature_cuts in cuts]
        self.n_bins = np.array([len(feature_cuts) + 1 for feature_cuts in cuts], dtype=np.int32)
        # The features that a rule can bound, those with the fewest bins first.
        self.with_cuts = [j for j in np.argsort(self.n_bins, kind="stable").tolist() if self.n_bins[j] > 1]
        self.whole: Boxes = np.stack([np.zeros_like(self.n_bins), self.n_bins])
        self.no_boxes = self.whole_boxes(0)

        n_edges = int(self.n_bins.sum()) + self.n_features
        self._first_edge = np.cumsum(self.n_bins + 1) - (self.n_bins + 1)
        self._flat_edges = np.concatenate(self.edges)

        bins = _bins_of_rows(X, cuts)
        first, self.cell_of_row = _cells(bins, self.n_bins)
        self.n_cells, self.n_words = len(first), -(-len(first) // 64)
        require_memory(n_edges * self.n_words * 8, f"{n_edges:,} bin edges", "use fewer bins")
        self.bins: Index = bins.take(first, axis=1)  # features by cells, in the smallest unsigned type
        self.cell_sizes = self.cell_sums(np.ones(self.n_rows))
        repeats = np.maximum(np.floor(sample_weight), 1.0)  # a row of weight 3 counts as three, and none as under one
        self._cell_support = self.cell_sums(repeats)
        self.min_rows = int(np.ceil(min_support / repeats.max()))  # no admissible rule has fewer rows

    @cached_property
    def cell_bins(self) -> Index:
        """Cells by features: `bins` in a type that is safe for arithmetic."""
        return self.bins.T.astype(np.int32, order="C")

    @cached_property
    def _above(self) -> Bits:
        """For every edge of every feature, the cells above it."""
        feature = np.repeat(np.arange(self.n_features), self.n_bins + 1)
        edge = (np.arange(len(feature)) - self._first_edge[feature]).astype(self.bins.dtype)
        above, step = np.empty((len(edge), self.n_words), dtype=np.uint64), max(1, 2**20 // self.n_cells)
        for start in range(0, len(edge), step):
            part = slice(start, start + step)
            above[part] = pack(self.bins[feature[part]] >= edge[part, None])
        return above

    def cell_sums(self, per_row: Vector) -> Vector:
        if self.n_cells == self.n_rows:  # then cell i is row i
            return np.array(per_row, dtype=np.float64)
        return np.asarray(np.bincount(self.cell_of_row, per_row, self.n_cells), dtype=np.float64)

    def whole_boxes(self, count: int) -> Boxes:
        return self.whole[None].repeat(count, axis=0)

    def features(self, boxes: Boxes) -> Mask:
        """The effective feature set of each box (eq. 14), as a row of flags."""
        return boxes[..., 1, :] - boxes[..., 0, :] < self.n_bins

    def directions(self, boxes: Boxes) -> tuple[Mask, Mask]:
        """Whether each box needs a weight of at least zero to be monotone, and whether one of at most zero.

        A lower bound on feature j asks for the sign monotone[j], and an upper bound for the opposite one.
        """
        j = self._constrained
        lower, upper, rising = boxes[:, 0, j] > 0, boxes[:, 1, j] < self.n_bins[j], self.monotone[j] > 0
        asks_up, asks_down = np.where(rising, lower, upper), np.where(rising, upper, lower)
        return np.asarray(asks_up.any(axis=1)), np.asarray(asks_down.any(axis=1))

    def above(self, j: int) -> Bits:
        """For each edge of feature j, the cells above it."""
        return self._above[self._first_edge[j] :][: self.n_bins[j] + 1]

    def bits(self, boxes: Boxes) -> Bits:
        """The cells of each box, as a bit set."""
        box, j = np.divmod(np.flatnonzero(self.features(boxes)), self.n_features)
        return self.bits_of_conditions(len(boxes), box, j, boxes[box, :, j].T)

    def bits_of_conditions(self, count: int, box: Index, feature: Index, edges: Index) -> Bits:
        """The cells of `count` boxes, from a list of their conditions by rising `box`. `edges` has two rows."""
        rank = np.arange(len(box)) - box.searchsorted(box)
        padded = np.zeros((2, rank.max(initial=0) + 1, count), dtype=np.intp)
        padded[1] = self.n_bins[0]  # the whole of feature 0 excludes nothing
        padded[:, rank, box] = self._first_edge[feature] + edges
        lower, upper = padded  # conditions by boxes, since axis 0 is fast to reduce
        sides = self._above.take(lower, axis=0)
        sides ^= self._above.take(np.maximum(lower, upper), axis=0)
        return np.asarray(np.bitwise_and.reduce(sides, axis=0))

    def unpack(self, bits: Bits) -> NDArray[np.uint8]:
        """The bit sets as a 0/1 matrix of rules by cells."""
        return unpack(bits, self.n_cells)

    def sums(self, bits: Bits, per_cell: Vector) -> Vector:
        """Sum `per_cell` over each bit set."""
        return sums(bits, per_cell)

    def is_closed(self, boxes: Boxes, bits: Bits, features: Sequence[int] | slice = slice(None)) -> Mask:
        """Whether each box is the smallest around its rows (section 3.2.2): no end bin is empty."""
        edges = (self._first_edge + boxes).T[features]
        in_lowest = overlap(bits, ~self._above.take(edges[:, 0] + 1, axis=0))
        in_highest = overlap(bits, self._above.take(edges[:, 1] - 1, axis=0))
        return np.asarray((in_lowest & in_highest).all(axis=0))

    def admits(self, boxes: Boxes, bits: Bits) -> Mask:
        """Whether each box meets max_efs, min_support and closedness, and can be monotone. The whole space fails."""
        size = np.einsum("ij->i", self.features(boxes), dtype=np.intp)  # quicker than sum on a short axis
        admitted = bits.any(axis=1) & (size > 0) & (size <= self.max_efs)
        if self.min_support > 1:
            # Every cell supports a rule at least once, so only a rule of few cells needs the sum.
            few = np.flatnonzero(np.einsum("ij->i", np.bitwise_count(bits), dtype=np.intp) < self.min_support)
            admitted[few] &= sums(bits[few], self._cell_support) >= self.min_support
        if len(self._constrained):
            admitted &= ~np.logical_and(*self.directions(boxes))
        if self.closed:
            admitted &= self.is_closed(boxes, bits)
        return np.asarray(admitted)

    def rule(self, box: Boxes) -> Rule:
        bounds = self._flat_edges.take(self._first_edge + box)
        return Rule(bounds[0], bounds[1])


def _bins_of_rows(X: Matrix, cuts: Sequence[Vector]) -> Index:
    """Features by rows: the number of cuts below each value."""
    bins = np.zeros(X.T.shape, dtype=np.min_scalar_type(1 + max(map(len, cuts))))
    for row, column, feature_cuts in zip(bins, X.T, cuts, strict=True):
        row[:] = np.searchsorted(feature_cuts, column)
    return bins


def _cells(bins: Index, n_bins: Index) -> tuple[Index, Index]:
    """The first row of each cell, and the cell of each row. Cells are numbered in the order of their first rows."""
    rows = np.arange(bins.shape[1])
    key, n_keys = np.zeros(len(rows), dtype=np.int64), 1  # a row's bins, as the digits of one number
    for digits, base in zip(bins, n_bins.tolist(), strict=True):
        if n_keys * base >= 2**63:
            distinct, key = np.unique(key, return_inverse=True)
            if (n_keys := len(distinct)) == len(rows):
                return rows, rows
        if base > 1:
            key *= base
            key += digits
            n_keys *= base
    distinct, key = np.unique(key, return_inverse=True)
    first = np.full(len(distinct), len(rows))
    np.minimum.at(first, key, rows)
    is_first = first[key] == rows
    return rows[is_first], (np.cumsum(is_first) - 1)[first][key]
