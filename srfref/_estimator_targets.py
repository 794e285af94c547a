"""What the estimators are given besides X: targets, groups and class weights."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import check_array, column_or_1d

from srfref.core.risk import Risk
from srfref.losses import Loss
from srfref.support.arrays import Index, Matrix, Vector, positive_number
from srfref.tables.columns.frames import labelled_columns
from srfref.tables.columns.source import vector_of
from srfref.tables.selection.prepare.table import TrainingTable


def one_target(y: Any) -> tuple[NDArray[Any], list[str]]:
    """The values in their own type, and the name."""
    if getattr(getattr(y, "dtype", None), "names", None):
        raise ValueError("y is a structured array, which needs a loss on several columns, such as loss='cox'")
    values, name = vector_of(y)
    if isinstance(y, list | tuple | np.ndarray) and np.asarray(y).dtype.kind in "US":
        values = np.asarray(y)
    values = column_or_1d(values, warn=True)
    if values.dtype.kind in "mM":
        raise ValueError("y holds dates or durations; convert them to numbers or text")
    if values.dtype == object and any(cell is None for cell in values):
        raise ValueError("y contains NaN or missing values; drop those rows")
    return check_array(values, dtype=None, ensure_2d=False, input_name="y"), [name or "y"]


def several_targets(y: Any, loss: Loss) -> tuple[Matrix, list[str]]:
    """The columns that the loss asks for, and their names.

    They go by position, unless they have the loss's own names. scikit-survival puts the event flag before the time.
    """
    wanted = list(loss.target_columns)
    if fields := getattr(getattr(y, "dtype", None), "names", None):
        names = sorted(fields, key=lambda field: y.dtype[field].kind == "b")
        columns = [y[name] for name in names]
    elif (labelled := labelled_columns(y)) is not None:
        names, columns = list(map(str, labelled[0])), labelled[1]
    else:
        names, columns = wanted, list(np.asarray(y).T) if np.ndim(y) == 2 else [y]
    if len(columns) != len(wanted):
        raise ValueError(f"{loss!r} needs y with {len(wanted)} columns, {' and '.join(wanted)}, not {len(columns)}")
    if sorted(names) == sorted(wanted):
        names, columns = wanted, [columns[names.index(name)] for name in wanted]
    values = [vector_of(column)[0] for column in columns]
    for name, cells in zip(names, values, strict=True):
        if cells.dtype.kind not in "biuf" or not np.isfinite(cells).all():
            raise ValueError(f"the column {name!r} of y must hold a finite number, or True or False, in every row")
    return np.column_stack(values).astype(np.float64), names


def own_score(loss: Loss, y: Vector, outputs: Vector, weights: Vector, centre: float, scale: float) -> float:
    """The score that the loss names, or else the share of the best constant's loss that is explained."""
    loss.check_targets(y)
    kept = weights > 0
    y, outputs, weights = (y[kept] - centre) / scale, (outputs[kept] - centre) / scale, weights[kept]
    if loss.score_name is not None:
        return loss.held_out_score(y, outputs, weights)
    risk, zeros = Risk(loss, y, weights), np.zeros(len(y))
    return 1 - risk.value(outputs) / risk.value(zeros + risk.best_shift(zeros)[0])


def numbered(groups: Any, n_rows: int) -> Index | None:
    if groups is None:
        return None
    labels = column_or_1d(vector_of(groups)[0])
    if len(labels) != n_rows:
        raise ValueError(f"groups has {len(labels)} entries, but X has {n_rows} rows")
    if any(label is None or label != label for label in labels.tolist()):
        raise ValueError("groups has missing entries; give each such row a group of its own, or drop it")
    return np.asarray(np.unique(labels.astype(str) if labels.dtype == object else labels, return_inverse=True)[1])


def class_factors(class_weight: Any, table: TrainingTable) -> list[float] | None:
    """The factor on each class's row weights."""
    if class_weight is None:
        return None
    if isinstance(class_weight, str) and class_weight == "balanced":
        return table.balanced()
    if not isinstance(class_weight, Mapping):
        raise ValueError(f"class_weight must be a dictionary, 'balanced' or None, not {class_weight!r:.60}")
    classes = list(table.classes)
    by_text = {str(label): factor for label, factor in class_weight.items()}
    factors = [class_weight.get(label, by_text.get(str(label))) for label in classes]
    if None in factors and len(factors) - factors.count(None) < len(class_weight):
        raise ValueError(f"class_weight names {list(class_weight)}, but the classes are {classes}")
    return [positive_number(1.0 if f is None else f, "each class_weight", or_zero=True) for f in factors]
