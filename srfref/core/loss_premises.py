"""Cheap tests, on the rows at hand, of what a certificate assumes about a plugin's loss."""

from collections.abc import Callable, Iterator

import numpy as np

from srfref.core.premises import refuse
from srfref.core.risk import Risk, is_built_in
from srfref.losses import JointLoss, Loss, PiecewiseLinear
from srfref.support.arrays import EPS, Mask, Vector

STEP = 1e-4  # of a finite difference, as a share of a typical Newton step
HALVINGS = 60  # of an interval, which leave two neighbouring floats
NEWTON_STEPS = 6  # towards the least loss of each row
CORNER_ROWS = 200  # that are searched for a corner
CORNER = "the loss is not differentiable; derive it from PiecewiseLinear, or round the corner"
ALLOWED = 1e-4  # the error of a derivative, as a share of a typical one


def check_loss(risk: Risk) -> None:
    """Raise ValueError if the derivative or the conjugate is seen to be wrong, or the loss to be negative."""
    check_derivative(risk, risk.best_constant())
    check_never_negative(risk)
    if fault := conjugate_fault(risk):
        refuse(risk.loss, fault)


def check_never_negative(risk: Risk) -> None:
    """Raise ValueError if the loss is negative on some row's way to its least value. Result 27 needs it not to be."""
    y, loss = risk.y, risk.loss
    if is_built_in(loss) or isinstance(loss, JointLoss):
        return
    if isinstance(loss, PiecewiseLinear):
        return  # `Problem` has tested every row in full
    f, reach = risk.with_offset(risk.best_constant()), 1 + risk.f_sizes
    with np.errstate(all="ignore"):
        for _ in range(NEWTON_STEPS):
            value, slope, curvature = loss.value(y, f), loss.derivative(y, f), loss.second_derivative(y, f)
            # The value may have been written as a difference of far larger numbers.
            for k in np.flatnonzero(value < -1e-9 * (1 + np.abs(curvature)) * (1 + f**2))[:1]:
                where = f"its value at y = {y[k].tolist()}, f = {f[k]:g} is {value[k]:.6g}"
                refuse(loss, f"a loss must never be negative, but {where}; add a term in y alone")
            f = f - np.clip(np.nan_to_num(slope / curvature), -reach, reach)


def pieces_faults(loss: PiecewiseLinear, y: Vector) -> Iterator[str]:
    """Describe the rows whose lines are not finite, or whose loss is negative somewhere."""
    slopes, intercepts = loss.lines(y)
    for k in np.flatnonzero(~np.isfinite(slopes + intercepts).all(axis=0)):
        yield f"its pieces at y = {y[k].tolist()} are not finite"
    for k in np.flatnonzero((slopes.min(axis=0) > 0) | (slopes.max(axis=0) < 0)):
        yield f"a loss must never be negative, but all its slopes at y = {y[k].tolist()} have the same sign"
    for f in loss.corners(y)[1]:
        value = loss.value(y, f)
        for k in np.flatnonzero(value < -16 * EPS * np.abs(intercepts).max(axis=0)):
            yield f"a loss must never be negative, but its value at y = {y[k].tolist()}, f = {f[k]:g} is {value[k]:g}"
    if not np.ptp(slopes, axis=0).any():
        yield "it has no corner in any row"


def check_corners(risk: Risk) -> None:
    """Raise ValueError if some of the rows have a corner near the best constant model. No fit would converge."""
    if is_built_in(risk.loss) or isinstance(risk.loss, JointLoss | PiecewiseLinear):
        return
    rows = slice(None, None, 1 + len(risk.y) // CORNER_ROWS)
    y, f, reach = risk.y[rows], risk.with_offset(risk.best_constant())[rows], 1 + risk.f_sizes[rows]
    with np.errstate(all="ignore"):
        at, jumps = corners(risk.loss, y, f - reach, f + reach)
    for k in np.flatnonzero(jumps)[:1]:
        refuse(risk.loss, f"its derivative jumps at y = {y[k].tolist()}, f = {at[k]:g}; {CORNER}")


def corners(loss: Loss, y: Vector, low: Vector, high: Vector) -> tuple[Vector, Mask]:
    """Search each interval by bisection for a point where the derivative jumps.

    Each step keeps the half in which the derivative changes most beyond what the curvature explains. Return the points
    where that ends, and whether the derivative jumps at each.
    """

    def jump(low: Vector, high: Vector) -> Vector:
        explained = (high - low) * (loss.second_derivative(y, low) + loss.second_derivative(y, high)) / 2
        return np.abs(loss.derivative(y, high) - loss.derivative(y, low) - explained)

    for _ in range(HALVINGS):
        middle = (low + high) / 2
        in_lower = jump(low, middle) > jump(middle, high)
        low, high = np.where(in_lower, low, middle), np.where(in_lower, middle, high)
    sizes = 1 + np.abs(loss.derivative(y, low)) + np.abs(loss.derivative(y, high))
    rounding = 64 * EPS * np.abs(high * loss.second_derivative(y, high))
    return high, jump(low, high) > 1e-6 * sizes + rounding


def conjugate_fault(risk: Risk) -> str | None:
    """Describe a row whose conjugate is too low at the best constant model, if there is one."""
    y, loss = risk.y, risk.loss
    if is_built_in(loss) or isinstance(loss, JointLoss):
        return None
    with np.errstate(all="ignore"):
        f = risk.with_offset(risk.best_constant())
        v, value = loss.derivative(y, f), loss.value(y, f)
        claimed, attained = loss.conjugate(y, v), v * f - value
        sizes = np.abs(y).reshape(len(y), -1).max(axis=1)
        slack = 1e-6 * (np.abs(v * f) + np.abs(value)).max() + 1e-10 * (1 + sizes * np.abs(f) + sizes)
    for k in np.flatnonzero(claimed < attained - slack)[:1]:
        if type(loss).conjugate is Loss.conjugate:  # which srfref computes from the derivative
            return f"its derivative is not that of its value somewhere, for y = {y[k].tolist()}"
        return (
            f"its conjugate at y = {y[k].tolist()}, v = {v[k]:g} is {claimed[k]:.9g}, "
            f"but v f - loss reaches {attained[k]:.9g} at f = {f[k]:g}"
        )
    return None


def check_derivative(risk: Risk, f: Vector) -> None:
    """Raise ValueError if the derivative at f is seen not to be that of the value."""
    if not is_built_in(risk.loss):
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
