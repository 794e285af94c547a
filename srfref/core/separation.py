"""Whether the loss falls for ever as some weights grow, as it does if they separate two classes (result 29)."""

import numpy as np

from srfref.core.risk import Risk
from srfref.losses import Cox, JointLoss
from srfref.support.arrays import Matrix, Vector
from srfref.support.linear_programs import TOLERANCE, linear_program

ROWS_AT_ONCE = 500  # a linear program of this size takes little longer than an empty one
FAR = 1e150  # a fitted value beyond all targets


def contrasts(risk: Risk, design: Matrix) -> tuple[Matrix, Vector | None]:
    """The changes of f that the loss sees, per unit of each weight, and the sign in which each can grow at no cost.

    A change has the sign 0 if it raises the loss either way. The signs are None for a plugin's joint loss. Each
    change is scaled to a size of 1, so that a far row counts as much as any other.
    """
    signs: Vector | None = None
    if isinstance(risk.loss, Cox):
        design, signs = _of_risk_sets(risk.y, design)
    elif not isinstance(risk.loss, JointLoss):
        with np.errstate(all="ignore"):
            up, down = (side * risk.residual(np.full(len(design), side * FAR)) >= 0 for side in (1, -1))
        design, signs = design[~(up & down)], (1.0 * up - down)[~(up & down)]
    return design / np.maximum(np.abs(design).max(axis=1, keepdims=True), 1e-300), signs


def _of_risk_sets(y: Matrix, design: Matrix) -> tuple[Matrix, Vector]:
    """Compare each row with an event at the last event time up to its own, and each such event with the next."""
    time, event = y.T
    cases = np.flatnonzero(event)
    times, first = np.unique(time[cases], return_index=True)
    leaders, at_risk = design[cases[first]], time >= times[0]
    behind = leaders[np.searchsorted(times, time[at_risk], side="right") - 1] - design[at_risk]
    return np.concatenate([behind, -np.diff(leaders, axis=0)]), np.append(1 - event[at_risk], np.ones(len(times) - 1))


def endless_descent(changes: Matrix, signs: Vector) -> Vector | None:
    """Weights under which every change has its sign or is zero, and not all are zero. None if there are none.

    A linear program finds those of the least total size, so that few terms take part. Few rows decide it, so it starts
    with none, and takes up those that its last answer breaks the most.
    """
    if not signs.any():
        return None
    gains = np.vstack([changes * np.where(signs, signs, 1.0)[:, None], -changes[signs == 0]])  # none may be negative
    mean, taken = signs @ changes / np.count_nonzero(signs), np.zeros(len(gains), dtype=bool)
    while True:
        rows, least = np.vstack([gains[taken], mean]), np.append(np.zeros(taken.sum()), 1.0)
        # The variables are the positive and the negative part of each weight.
        result = linear_program(np.ones(2 * len(mean)), A_ub=np.hstack([-rows, rows]), b_ub=-least)
        if not result.success:
            return None
        weights = result.x[: len(mean)] - result.x[len(mean) :]
        shortfalls = np.where(taken, 0.0, -gains @ weights)
        if shortfalls.max() <= TOLERANCE:
            return np.asarray(weights)
        taken[np.argsort(-shortfalls)[: ROWS_AT_ONCE + taken.sum()]] = True
