"""The 0/1 columns of a changing list of rules, kept in whichever of two forms suits the size of the data."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from srfref.core import bits
from srfref.core.space import Boxes, RuleSpace
from srfref.support.arrays import Index, Matrix, Vector
from srfref.support.limits import Budget, require_memory

MANY_CELLS = 8192  # beyond this, a column of floats is no quicker to read than one of bits is to unpack
CODE_BITS = 12

# For some rules z: the sums over the rows of h z, of h z times each centred linear term, and of h z times each rule.
Products: TypeAlias = tuple[Vector, Matrix, Matrix]
Multiplier: TypeAlias = Callable[[Index, Budget], Products | None]  # None if the time runs out


class RuleColumns(ABC):
    """One stored row per rule."""

    BYTES = 8  # for each stored number

    def __init__(self, space: RuleSpace, storage: NDArray[Any]) -> None:
        self.space = space
        self.stored = self._storage = storage

    def put(self, slots: Index, boxes: Boxes, count: int) -> None:
        """Write rules into these slots, of which there are now `count`."""
        held, width = self.stored.shape
        if count > len(self._storage):
            remedy = "raise lambda, take smaller steps along a path, or use fewer bins or a lower max_efs"
            require_memory(count * width * self.BYTES, f"the columns of {count:,} rules", remedy)
            self._storage = np.empty((count + held, width), dtype=self.stored.dtype)
            self._storage[:held] = self.stored
        self.stored, step = self._storage[:count], max(1, 2**21 // self.space.n_rows)
        for start in range(0, len(slots), step):
            self.stored[slots[start : start + step]] = self._encode(self.space.bits(boxes[start : start + step]))

    @abstractmethod
    def _encode(self, cells: bits.Bits) -> NDArray[Any]: ...

    @abstractmethod
    def matrix(self, slots: Index) -> Matrix:
        """These rules by the rows."""

    @abstractmethod
    def predict(self, weights: Vector) -> Vector:
        """For each row, the sum of the weights of the rules that hold."""

    @abstractmethod
    def correlate(self, per_row: Vector) -> Vector:
        """For each rule, the sum over its rows."""

    @abstractmethod
    def multiplier(self, h: Vector, linear: Matrix, means: Vector) -> Multiplier:
        """A function from slots to their `Products`, for the row weights h and the columns `linear - means`."""


class FloatColumns(RuleColumns):
    """A float per cell, so that every operation is one matrix product."""

    def _encode(self, cells: bits.Bits) -> NDArray[Any]:
        return self.space.unpack(cells)

    def matrix(self, slots: Index) -> Matrix:
        return self.stored[slots][:, self.space.cell_of_row]

    def predict(self, weights: Vector) -> Vector:
        used = weights.nonzero()[0]
        few = 4 * len(used) < len(weights)
        by_cell: Vector = weights[used] @ self.stored[used] if few else weights @ self.stored
        return by_cell[self.space.cell_of_row]

    def correlate(self, per_row: Vector) -> Vector:
        return np.asarray(self.stored @ self.space.cell_sums(per_row))

    def multiplier(self, h: Vector, linear: Matrix, means: Vector) -> Multiplier:
        space = self.space
        of_linear = (space.cell_sums(h * (x - mean)) for x, mean in zip(linear, means, strict=True))
        by_cell = np.array([space.cell_sums(h), *of_linear])

        def products(slots: Index, budget: Budget) -> Products:
            if len(slots) == len(self.stored):
                new, rooted = self.stored, self.stored * np.sqrt(by_cell[0])
                with_rules = rooted @ rooted.T  # numpy sees the symmetry, and does half the work
            else:
                new = self.stored[slots]
                with_rules = (new * by_cell[0]) @ self.stored.T
            others = new @ by_cell.T
            return others[:, 0], others[:, 1:], with_rules

        return products


class BitColumns(RuleColumns):
    """A bit per row, unpacked for a few thousand rows at a time.

    The same bits are also kept across the rules: for each `CODE_BITS` slots, a row's *code* has bit k set if the
    k-th of those rules holds. One pass over the codes then serves all those rules.
    """

    BYTES = 19  # a word, and its share of the codes

    def __init__(self, space: RuleSpace, storage: NDArray[Any]) -> None:
        super().__init__(space, storage)
        self._codes: list[NDArray[np.uint16]] = []
        self._holds = (np.arange(2**CODE_BITS) >> np.arange(CODE_BITS)[:, None] & 1) * 1.0  # rules by codes
        self._pieces = [slice(start, start + bits.BLOCK) for start in range(0, space.n_rows, bits.BLOCK)]

    def put(self, slots: Index, boxes: Boxes, count: int) -> None:
        super().put(slots, boxes, count)
        while len(self._codes) * CODE_BITS < count:
            self._codes.append(np.zeros(self.space.n_rows, dtype=np.uint16))
        for slot in slots.tolist():
            codes, bit = self._codes[slot // CODE_BITS], np.uint16(1 << slot % CODE_BITS)
            codes &= ~bit
            codes |= bits.unpack(self.stored[slot : slot + 1], len(codes))[0] * bit

    def _encode(self, cells: bits.Bits) -> NDArray[Any]:
        space = self.space
        return (
            cells if space.n_cells == space.n_rows else bits.pack(space.unpack(cells).take(space.cell_of_row, axis=1))
        )

    def matrix(self, slots: Index) -> Matrix:
        return bits.unpack(self.stored[slots], self.space.n_rows).astype(np.float64)

    def predict(self, weights: Vector) -> Vector:
        f = np.zeros(self.space.n_rows)
        for start, codes in zip(range(0, len(weights), CODE_BITS), self._codes, strict=True):
            if (part := weights[start : start + CODE_BITS]).any():
                by_code = part @ self._holds[: len(part)]
                for rows in self._pieces:
                    f[rows] += by_code.take(codes[rows])
        return f

    def correlate(self, per_row: Vector) -> Vector:
        by_code = np.zeros((len(self._codes), 2**CODE_BITS))
        for rows in self._pieces:
            values = np.array(per_row[rows], dtype=np.float64)
            for totals, codes in zip(by_code, self._codes, strict=True):
                totals += np.bincount(codes[rows], values, len(totals))
        return np.asarray(by_code @ self._holds.T).ravel()[: len(self.stored)]

    def multiplier(self, h: Vector, linear: Matrix, means: Vector) -> Multiplier:
        # Under the squared loss nearly all rows share one weight, and a product of two rules is then a count.
        least, heavier = h.min(), np.flatnonzero(h > h.min())
        by_counting = len(heavier) < len(h) / 50

        def products(slots: Index, budget: Budget) -> Products | None:
            totals, with_linear = np.zeros(len(slots)), np.zeros((len(slots), len(linear)))
            with_rules, read = (
                np.zeros((len(slots), len(self.stored))),
                self.stored[slots] if by_counting else self.stored,
            )
            for rows, block in bits.stretches(read, len(h), max(1024, bits.BLOCK // max(len(read), len(linear)))):
                if budget.expired():
                    return None
                new = block if len(block) == len(slots) else block[slots]
                totals += new @ h[rows]
                weighted = new * h[rows]
                with_linear += weighted @ linear[:, rows].T
                if not by_counting and new is block:
                    block *= np.sqrt(h[rows])
                    with_rules += block @ block.T
                elif not by_counting:
                    with_rules += weighted @ block.T
            if by_counting:
                there = (self.stored.view(np.uint8)[:, heavier // 8] >> (heavier % 8).astype(np.uint8) & 1) * 1.0
                with_rules = least * bits.shared_counts(self.stored[slots], self.stored)
                with_rules += (there[slots] * (h[heavier] - least)) @ there.T
            return totals, with_linear - totals[:, None] * means, with_rules

        return products


def no_rules(space: RuleSpace) -> RuleColumns:
    """An empty list, in the form that suits this space."""
    if space.n_cells > max(MANY_CELLS, space.n_rows // 32):
        return BitColumns(space, np.empty((0, -(-space.n_rows // 64)), dtype=np.uint64))
    return FloatColumns(space, np.empty((0, space.n_cells)))
