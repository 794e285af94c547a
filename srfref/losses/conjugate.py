"""A safe numerical conjugate, from a loss's value and derivatives.

The conjugate at v is the top of the concave function h(f) = v f - loss(y, f). A concave function lies under its
tangents. So if the top lies within a distance `width` of f, then it is at most h(f) + |h'(f)| width. That bound is
what is returned: stopping the search early can widen a duality gap, but never narrow it.
"""

from collections.abc import Callable

import numpy as np

from srfref.support.arrays import EPS, Vector

RowFunction = Callable[[Vector, Vector], Vector]

MAX_STEPS = 400  # in a Gaussian tail a step gains only a factor of about e^2, and floats span e^700
ACCURACY = 1e-14  # of the bound, as a share of the change in v f over the search
ROOM = 1e-12  # by this share of itself, rounding may have pushed v out of the conjugate's domain


def conjugate_bound(
    value: RowFunction, derivative: RowFunction, second_derivative: RowFunction, y: Vector, v: Vector, start: Vector
) -> Vector:
    """Row by row, a tight upper bound on the supremum over f of v f - value(y, f), searched from f = start."""
    with np.errstate(all="ignore"):
        f, slack = _find_top(derivative, second_derivative, y, v, start)
        bound = v * f - value(y, f) + slack + 8 * EPS * np.abs(v * (f - start))
    bound = np.where(np.isfinite(bound), bound, np.inf)
    return np.where(v == 0, np.minimum(bound, 0.0), bound)  # a loss is never negative


def _find_top(
    derivative: RowFunction, second_derivative: RowFunction, y: Vector, v: Vector, start: Vector
) -> tuple[Vector, Vector]:
    """Solve derivative(y, f) = v. Return f, and how far h(f) can lie under the top: infinitely, if none is found.

    This is Newton's method, with steps that grow while it is slow, and bisection once the top is passed.
    """
    found, slack = start.copy(), np.full(len(v), np.inf)
    rows, f = np.arange(len(v)), start
    beyond = np.full(len(v), np.inf)  # the nearest point that is known to lie on the other side of the top
    last_f, last_rise, reach = f, np.full(len(v), np.nan), 4.0
    for _ in range(MAX_STEPS):
        rise = v - derivative(y, f)  # h'(f)
        crossed = np.sign(rise) == -np.sign(last_rise)
        beyond = np.where(crossed, last_f, beyond)
        steepness, width = np.abs(rise), np.abs(beyond - f)

        level = steepness <= np.where((rise == last_rise) & np.isinf(width), ROOM, 4 * EPS) * np.abs(v) + 1e-300
        excess = np.where(level, 0.0, steepness * width)
        found[rows], slack[rows] = f, excess
        going = (excess > ACCURACY * np.abs(v * (f - start))) & (width > 4 * EPS * np.abs(f))
        if not going.any():
            break

        step = steepness / np.abs(second_derivative(y, f))
        slow = steepness > np.abs(last_rise) / 4
        step = np.where(slow & ~crossed, np.fmax(step, 3 * np.abs(f - last_f)), step)
        step = np.fmin(np.maximum(step, 2 * EPS * np.abs(f)), reach * (1 + np.abs(start)))
        step = np.where(step < np.where(slow, width / 2, width), step, width / 2)
        last_f, last_rise, f, reach = f, rise, f + np.copysign(step, rise), 4 * reach
        if not going.all():
            keep = np.flatnonzero(going)
            rows = rows[keep]
            y, v, start, f, beyond, last_f, last_rise = (x[keep] for x in (y, v, start, f, beyond, last_f, last_rise))
    return found, slack
