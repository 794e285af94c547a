"""Names for the array types, and the checks that turn users' input into them."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]
Mask = NDArray[np.bool_]
Index = NDArray[np.integer[Any]]

EPS = float(np.finfo(np.float64).eps)


def finite_array(values: ArrayLike, name: str, ndim: int) -> NDArray[np.float64]:
    """Return a read-only float array, or say what is wrong with `values`. It is a copy if `values` could change."""
    try:
        if np.asarray(values).dtype.kind == "c":
            raise TypeError("complex values")
        if np.ma.is_masked(values):
            raise TypeError("masked values")
        array = np.asarray(values) if _frozen(values) else np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be a rectangular array of real numbers ({error})") from None
    if array.ndim != ndim:
        raise ValueError(f"{name} must be {ndim}-dimensional, but has shape {array.shape}")
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(array))[0].tolist()
        kind = "NaN" if np.isnan(array[tuple(where)]) else "infinity"
        raise ValueError(f"{name} contains {kind} at index {where}; every value must be finite")
    array.flags.writeable = False
    return array


def _frozen(values: object) -> bool:
    """Whether this is a float array that is read-only, as is the array that owns its memory."""
    if type(values) is not np.ndarray or values.dtype != np.float64 or values.flags.writeable:
        return False
    return values.base is None or _frozen(values.base)


def whole_number(value: object, name: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value!r}")
    return int(value)


def positive_number(value: object, name: str, *, or_zero: bool = False) -> float:
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if 0 < number < np.inf or (or_zero and number == 0):
            return number
    kind = "non-negative" if or_zero else "positive"
    raise ValueError(f"{name} must be a {kind} finite number, not {value!r}")


def fraction(value: object, name: str) -> float:
    if (number := positive_number(value, name)) > 1:
        raise ValueError(f"{name} must lie in (0, 1], not {value!r}")
    return number


def row_weights(sample_weight: ArrayLike | None, n_rows: int) -> Vector:
    if sample_weight is None:
        return np.ones(n_rows)
    weights = finite_array(sample_weight, "sample_weight", 1)
    if len(weights) != n_rows:
        raise ValueError(f"sample_weight has {len(weights)} entries, but X has {n_rows} rows")
    if (weights < 0).any():
        raise ValueError(f"sample_weight is negative at row {int(np.argmax(weights < 0))}")
    if not weights.any():
        raise ValueError("every sample_weight is zero, which leaves no rows")
    if not 1e-50 < weights.max() < 1e50:
        raise ValueError(f"the largest sample_weight is {weights.max():g}; rescale it to between 1e-50 and 1e50")
    return weights


def flags_of(sets: Index, width: int) -> Mask:
    """A row of `width` flags for each row of positions. The position `width` is padding, and sets no flag."""
    flags = np.zeros((len(sets), width + 1), dtype=bool)
    flags[np.arange(len(sets))[:, None], sets] = True
    return flags[:, :-1]


def row_keys(array: NDArray[Any]) -> NDArray[np.void]:
    """View each row as one value, so that rows can be sorted, compared and hashed."""
    flat = np.ascontiguousarray(array).reshape(len(array), math.prod(array.shape[1:]))
    return flat.view(f"V{flat.shape[1] * flat.itemsize}")[:, 0]


def distinct_rows(array: NDArray[Any]) -> tuple[Index, Index]:
    """Return the first row of each kind, and every row's kind."""
    _, first, kind = np.unique(row_keys(array), return_index=True, return_inverse=True)
    return first, kind
