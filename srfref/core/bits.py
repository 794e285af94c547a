"""Sets of cells as bits, and sums over many such sets at once."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from srfref.support.arrays import Mask, Matrix, Vector

Bits = NDArray[np.uint64]  # shape (sets, words)

BLOCK = 2**16  # the numbers unpacked at a time, so that they stay in the cache


def pack(flags: Mask) -> Bits:
    """A bit set for each row of flags."""
    packed = np.zeros((len(flags), -(-flags.shape[1] // 64) * 8), dtype=np.uint8)
    packed[:, : -(-flags.shape[1] // 8)] = np.packbits(flags, axis=1, bitorder="little")
    return packed.view(np.uint64)


def unpack(bits: Bits, length: int) -> NDArray[np.uint8]:
    """The first `length` bits of each set, as a row of zeros and ones."""
    return np.unpackbits(bits.view(np.uint8), axis=1, count=length, bitorder="little")


def stretches(bits: Bits, length: int, width: int) -> Iterator[tuple[slice, Matrix]]:
    """Yield the sets as a 0/1 matrix, about `width` columns at a time, together with the slice of those columns."""
    words = max(1, width // 64)
    for start in range(0, length, 64 * words):
        stop = min(start + 64 * words, length)
        yield slice(start, stop), unpack(bits[:, start // 64 :][:, :words], stop - start).astype(np.float64)


def sums(bits: Bits, values: Vector) -> Vector:
    """Sum `values` over each set."""
    totals, width = np.zeros(len(bits)), min(-(-len(values) // 64) * 64, 4096)
    step = BLOCK // width
    for start in range(0, len(bits), step):
        for place, block in stretches(bits[start : start + step], len(values), width):
            totals[start : start + step] += block @ values[place]
    return totals


def overlap(bits: Bits, others: Bits) -> Mask:
    """Whether two bit sets share an element. The leading axes broadcast."""
    return np.asarray(np.bitwise_or.reduce(bits & others, axis=-1) != 0)
