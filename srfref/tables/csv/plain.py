"""Columns of plain numbers such as -12.5, read by numpy. The values are exactly those that `float` gives.

`numpy.loadtxt` gives the same, but takes three times as long.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from srfref.support.arrays import Index, Vector
from srfref.tables.csv.block import FEWEST_ROWS, Block, windows

BATCH_ROWS = 2**14  # so that the work stays in the cache
LONGEST = 24  # bytes
MOST_DIGITS = 19  # that fit in 64 bits
_TENS = np.array([10**k for k in range(MOST_DIGITS + 1)], dtype=np.uint64)
_HAS_WIDE_FLOATS = np.finfo(np.longdouble).nmant in (63, 112)


def plain_numbers(block: Block, j: int, mark: str, is_missing: Callable[[str], bool]) -> Vector | None:
    """The values of column j with NaN for missing cells, or None if any cell is neither missing nor plain."""
    n_rows = len(block.lines)
    if n_rows < FEWEST_ROWS:
        return cell_by_cell(block.texts(j), mark, is_missing)
    values = np.empty(n_rows)
    for first in range(0, n_rows, BATCH_ROWS):
        rows = slice(first, first + BATCH_ROWS)
        values[rows] = _decimals(block, *block.inner_bounds(j, rows), mark)
        if len(rest := first + np.flatnonzero(np.isnan(values[rows]))):
            texts, codes = block.distinct(j, rest)
            if (others := cell_by_cell(texts, mark, is_missing)) is None:
                return None
            values[rest] = others[codes]
    return values


def cell_by_cell(cells: list[str], mark: str, is_missing: Callable[[str], bool]) -> Vector | None:
    """The same for a list of cells."""
    if not "".join(cells).encode().translate(None, b"0123456789eE+-" + mark.encode()):
        with suppress(ValueError):
            dotted = cells if mark == "." else (cell.replace(mark, ".") for cell in cells)
            return np.fromiter(map(float, dotted), np.float64, len(cells))
    present = [k for k, cell in enumerate(cells) if not is_missing(cell)]
    if len(present) == len(cells) or (found := cell_by_cell([cells[k] for k in present], mark, is_missing)) is None:
        return None
    values = np.full(len(cells), np.nan)
    values[present] = found
    return values


def _decimals(block: Block, starts: Index, ends: Index, mark: str) -> Vector:
    """Cells of a sign, digits and at most one mark. The others get NaN, as does a value whose rounding is in doubt."""
    negative = block.array[starts] == ord("-")
    lengths = np.clip(ends - starts - negative, 0, LONGEST).astype(np.uint8)
    size = max(8, -(-int(lengths.max()) // 8) * 8)
    # One column per cell, aligned at the bottom. `place` counts the bytes that follow.
    characters = np.ascontiguousarray(windows(block.data, ends, size).T)
    place = np.arange(size - 1, -1, -1, dtype=np.uint8)[:, None]
    inside, digits = place < lengths, characters - np.uint8(ord("0"))
    is_digit, is_mark = ((digits < 10) & inside).view(np.uint8), ((characters == ord(mark)) & inside).view(np.uint8)
    n_digits, n_marks = is_digit.sum(axis=0, dtype=np.uint8), is_mark.sum(axis=0, dtype=np.uint8)
    plain = (n_digits + n_marks == lengths) & (n_marks <= 1) & (n_digits > 0) & (n_digits <= MOST_DIGITS)
    divisor = _TENS[(is_mark * place).sum(axis=0, dtype=np.uint8) * plain]

    # Each byte multiplies the number so far by a factor and adds a digit. Neighbouring bytes are merged in pairs.
    added, factor = digits * is_digit, 10 - 9 * is_mark
    for dtype in (np.uint8, np.uint16, np.uint32):
        later = factor[1::2].astype(dtype)
        added, factor = added[::2] * later + added[1::2], factor[::2] * later
    whole = added[0].astype(np.uint64)
    for k in range(1, len(added)):
        whole = whole * factor[k] + added[k]

    values = whole / divisor  # rounded once, and so rightly, if the whole number is exact as a float
    if len(long := np.flatnonzero(whole > 2**53)):
        values[long] = _wide_quotients(whole[long], divisor[long]) if _HAS_WIDE_FLOATS else np.nan
    return np.where(plain, np.where(negative, -values, values), np.nan)


def _wide_quotients(whole: NDArray[np.uint64], divisor: NDArray[np.uint64]) -> Vector:
    """Rounding to a wide float and then to a float is right, unless the first lands midway between two floats."""
    wide = whole.astype(np.longdouble) / divisor.astype(np.longdouble)
    values = wide.astype(np.float64)
    excess = 2 * (wide - values).astype(np.float64)
    return np.where((excess != 0) & ((values + excess) - values == excess), np.nan, values)
