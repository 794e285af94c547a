"""What scikit-learn asks of a target, and of the method `score`."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import check_array, column_or_1d

from srfref.core.risk import Risk
from srfref.losses import Loss
from srfref.support.arrays import Vector
from srfref.tables.columns.source import vector_of


def one_target(y: Any) -> tuple[NDArray[Any], str]:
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
    return check_array(values, dtype=None, ensure_2d=False, input_name="y"), name or "y"


def own_score(loss: Loss, y: Vector, outputs: Vector, weights: Vector, centre: float, scale: float) -> float:
    """The score that the loss names, or else the share of the best constant's loss that is explained."""
    loss.check_targets(y)
    kept = weights > 0
    y, outputs, weights = (y[kept] - centre) / scale, (outputs[kept] - centre) / scale, weights[kept]
    if loss.score_name is not None:
        return loss.held_out_score(y, outputs, weights)
    risk = Risk(loss, y, weights)
    return 1 - risk.value(outputs) / risk.value(risk.best_constant())
