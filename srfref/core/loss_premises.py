"""Cheap tests, on the rows at hand, of what a certificate assumes about a plugin's loss."""

from collections.abc import Callable, Iterator

import numpy as np

from srfref.core.premises import refuse
from srfref.core.risk import BUILT_IN_LOSSES, Risk
from srfref.losses import JointLoss
from srfref.support.arrays import EPS, Vector

STEP = 1e-4  # of a finite difference, as a share of a typical Newton step
ALLOWED = 1e-4  # the error of a derivative, as a share of a typical one


def check_loss(risk: Risk) -> None:
    """Raise ValueError if the derivative or the conjugate is seen to be wrong at the best constant model."""
    check_derivative(risk, risk.best_constant())
    if fault := conjugate_fault(risk):
        refuse(risk.loss, fault)


def conjugate_fault(risk: Risk) -> str | None:
    """At the best constant model, no row's conjugate may be under the value that the loss itself attains."""
    y, loss = risk.y, risk.loss
    if type(loss) in BUILT_IN_LOSSES or isinstance(loss, JointLoss):
        return None
    with np.errstate(all="ignore"):
        f = risk.with_offset(risk.best_constant())
        v, value = loss.derivative(y, f), loss.value(y, f)
        claimed, attained = loss.conjugate(y, v), v * f - value
        sizes = np.abs(y).reshape(len(y), -1).max(axis=1)
        slack = 1e-6 * (np.abs(v * f) + np.abs(value)).max() + 1e-10 * (1 + sizes * np.abs(f) + sizes)
    for k in np.flatnonzero(claimed < attained - slack)[:1]:
        return (
            f"its conjugate at y = {y[k].tolist()}, v = {v[k]:g} is {claimed[k]:.9g}, "
            f"but v f - loss reaches {attained[k]:.9g} at f = {f[k]:g}"
        )
    return None


def check_derivative(risk: Risk, f: Vector) -> None:
    """Raise ValueError if the derivative at f is seen not to be that of the value."""
    if type(risk.loss) not in BUILT_IN_LOSSES:
        with np.errstate(all="ignore"):
            fault = next(_derivative_faults(risk, f), None)
        if fault:
            refuse(risk.loss, fault)


def _derivative_faults(risk: Risk, f: Vector) -> Iterator[str]:
    """A convex function's derivative lies between its slopes to the left and to the right, over any step."""
    weights, whole = risk.sample_weight, risk.with_offset(f)
    slope, curvature = -risk.residual(f) / weights, np.abs(risk.curvature(f)) / weights
    typical = np.abs(slope).mean()
    step = STEP * np.fmin(typical / curvature.mean(), 1 + risk.f_sizes.mean())
    # The value may have been written as a difference of far larger numbers.
    rounding = 16 * EPS * (1 + np.abs(risk.row_losses(f)) + np.abs(slope * whole) + curvature * (1 + whole**2))
    slack = ALLOWED * typical + rounding / step

    if not isinstance(risk.loss, JointLoss):
        low, high = _slopes(risk.row_losses, f, np.ones(len(f)), step)
        for k in np.flatnonzero((slope < low - slack) | (slope > high + slack))[:1]:
            yield (
                f"its derivative at y = {risk.y[k].tolist()}, f = {whole[k]:g} is {slope[k]:.6g}, "
                f"but its value has the slope {(low[k] + high[k]) / 2:.6g} there"
            )
        return
    if risk.value(f) < -float(weights @ rounding):
        yield f"a loss must never be negative, but its value is {risk.value(f):g}"
    if not risk.loss.has_intercept and abs(weights @ slope) > weights @ slack:
        yield f"it sets has_intercept = False, but its gradient sums to {weights @ slope:g}, not to zero"
    signs = np.random.default_rng(0).choice([-1.0, 1.0], len(f))
    for direction in np.array([slope > 0, slope < 0, signs], dtype=np.float64):
        low, high = _slopes(lambda at: np.array(risk.value(at)), f, direction, step)
        claimed, room = (weights * slope) @ direction, weights @ slack
        if claimed < low - room or claimed > high + room:
            yield f"its derivatives give the slope {claimed:.6g} in some direction, but its value has {low:.6g}"


def _slopes(value: Callable[[Vector], Vector], f: Vector, direction: Vector, step: float) -> tuple[Vector, Vector]:
    """The lesser and the greater of the slopes on the two sides of f."""
    middle = value(f)
    left, right = ((value(f + move * direction) - middle) / move for move in (-step, step))
    return np.minimum(left, right), np.maximum(left, right)
