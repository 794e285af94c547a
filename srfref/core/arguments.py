"""The checks of a problem's arguments. Each raises ValueError with the cause."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from srfref.core.loss_premises import pieces_faults
from srfref.core.premises import refuse
from srfref.losses import PiecewiseLinear
from srfref.penalties import Penalty
from srfref.support.arrays import Index, Matrix, Vector, finite_array

LARGEST_VALUE = 1e100  # sums of squares must stay finite


def check_sizes(X: Matrix, y: Vector, offset: Vector | None) -> None:
    n, d = X.shape
    if n == 0 or d == 0:
        raise ValueError(f"X has no {'rows' if n == 0 else 'features'}: its shape is {X.shape}")
    for name, values in (("X", X), ("y", y), ("offset", offset)):
        if values is not None and len(values) != n:
            raise ValueError(f"X has {n} rows, but {name} has {len(values)}")
        if values is not None and max(values.max(), -values.min()) > LARGEST_VALUE:
            raise ValueError(f"{name} has values beyond {LARGEST_VALUE:g} in size; rescale it")
    if 0 < np.ptp(y) < 1 / LARGEST_VALUE:
        raise ValueError(f"y varies by less than {1 / LARGEST_VALUE:g}; rescale it")


def check_pieces(loss: PiecewiseLinear, y: Vector, penalty: Penalty) -> None:
    for fault in pieces_faults(loss, y):
        refuse(loss, fault)
    if not penalty.weighted_l1:
        raise ValueError(
            f"the loss {loss!r} has a corner, so it is fitted by linear programs, which cannot hold {penalty!r}; "
            "use a weighted lasso such as 'l1', or the loss's method `smoothed`"
        )


def checked_counts(row_counts: ArrayLike, n_rows: int) -> Vector:
    counts = finite_array(row_counts, "row_counts", 1)
    if len(counts) != n_rows or (counts < 1).any() or (counts % 1).any():
        raise ValueError(f"row_counts must give a whole number of at least 1 for each of the {n_rows} rows")
    return counts


def checked_free(free: Sequence[int] | None, monotone: Index) -> tuple[int, ...]:
    positions, d = np.asarray(() if free is None else free), len(monotone)
    if positions.ndim != 1 or (
        positions.size and (positions.dtype.kind not in "iu" or not np.isin(positions, range(d)).all())
    ):
        raise ValueError(f"free must list positions of features, from 0 to {d - 1}, not {free!r:.60}")
    if constrained := [j for j in positions.tolist() if monotone[j]]:
        raise ValueError(f"feature {constrained[0]} cannot be both free and monotone, since a free weight has any sign")
    return tuple(sorted(set(positions.tolist())))


def frame_names(X: object) -> Sequence[str] | None:
    """The column names of a data frame, or of an Arrow table. Numbered columns count as unnamed."""
    names = list(getattr(X, "column_names" if hasattr(type(X), "column_names") else "columns", ()))
    return names if any(isinstance(name, str) for name in names) else None


def checked_cuts(cuts: list[Vector], n_features: int) -> tuple[Vector, ...]:
    if len(cuts) != n_features:
        raise ValueError(f"the discretizer gave cuts for {len(cuts)} features, but X has {n_features}")
    checked = (finite_array(values, f"the cuts of feature {j}", 1) for j, values in enumerate(cuts))
    return tuple(finite_array(np.unique(values), "cuts", 1) for values in checked)
