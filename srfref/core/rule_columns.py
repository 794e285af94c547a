"""The 0/1 columns of a changing list of rules."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from srfref.core import bits
from srfref.core.space import Boxes, RuleSpace
from srfref.support.arrays import Index, Matrix, Vector
from srfref.support.limits import Budget, require_memory

MANY_CELLS = 8192  # beyond this, a column of floats is no quicker to read than one of bits is to unpack


class RuleColumns:
    """Rules by cells. On a small table each entry is a float, and on a tall one it is a bit."""

    def __init__(self, space: RuleSpace) -> None:
        self.space = space
        self.packed = space.n_cells > max(MANY_CELLS, space.n_rows // 32)
        width, dtype = (space.n_words, np.uint64) if self.packed else (space.n_cells, np.float64)
        self._room: NDArray[Any] = np.empty((0, width), dtype=dtype)
        self._stored = self._room

    def put(self, slots: Index, boxes: Boxes, count: int) -> None:
        """Write rules into these slots, of which there are now `count`."""
        held, width = self._stored.shape
        if count > len(self._room):
            remedy = "raise lambda, take smaller steps along a path, or use fewer bins or a lower max_efs"
            require_memory(count * width * 8, f"the columns of {count:,} rules", remedy)
            self._room = np.empty((count + held, width), dtype=self._stored.dtype)
            self._room[:held] = self._stored
        self._stored, step = self._room[:count], max(1, 2**21 // self.space.n_cells)
        for start in range(0, len(slots), step):
            cells = self.space.bits(boxes[start : start + step])
            self._stored[slots[start : start + step]] = cells if self.packed else self.space.unpack(cells)

    def matrix(self, slots: Index) -> Matrix:
        """These rules by the rows."""
        by_cell = np.concatenate([block for _, block in self._blocks(slots)], axis=1)
        return by_cell[:, self.space.cell_of_row]

    def predict(self, weights: Vector) -> Vector:
        """For each row, the sum of the weights of the rules that hold."""
        used = weights.nonzero()[0]
        by_cell = np.empty(self.space.n_cells)
        for cells, block in self._blocks(used):
            by_cell[cells] = weights[used] @ block
        return by_cell[self.space.cell_of_row]

    def correlate(self, per_row: Vector) -> Vector:
        """For each rule, the sum over its rows."""
        per_cell = self.space.cell_sums(per_row)
        return bits.sums(self._stored, per_cell) if self.packed else self._stored @ per_cell

    def products(self, slots: Index, h: Vector, others: Matrix, budget: Budget) -> tuple[Matrix, Matrix] | None:
        """For each rule z in these slots, its products with `others`, and its h-weighted products with all rules.

        The result is None if the time runs out.
        """
        with_others, with_rules = np.zeros((len(slots), len(others))), np.zeros((len(slots), len(self._stored)))
        for cells, block in self._blocks(slice(None)):
            if self.packed and budget.expired():
                return None
            if len(slots) == len(block):
                new, rooted = block, block * np.sqrt(h[cells])
                with_rules += rooted @ rooted.T  # numpy sees the symmetry, and does half the work
            else:
                new = block[slots]
                with_rules += (new * h[cells]) @ block.T
            with_others += new @ others[:, cells].T
        return with_others, with_rules

    def _blocks(self, which: Index | slice) -> Iterable[tuple[slice, Matrix]]:
        """These rules as floats, for some cells at a time."""
        stored = self._stored[which]
        if not self.packed:
            return [(slice(None), stored)]
        return bits.stretches(stored, self.space.n_cells, max(1024, bits.BLOCK // max(len(stored), 1)))
