"""The contract of a loss, tested on a grid of targets y and predictions f."""

from collections.abc import Callable, Iterator

import numpy as np

from srfref.losses import Loss
from srfref.support.arrays import Mask, Vector

TARGETS = {"real": [0.0, 1.0, -2.5, 7.0], "binary": [1.0, -1.0], "nonnegative": [1.0, 0.0, 2.5, 7.0]}
PREDICTIONS = [0.0, *(sign * size for size in (0.01, 0.1, 0.3, 0.5, 0.9, 1, 1.3, 2, 3, 5, 8, 20) for sign in (1, -1))]
STEP = 1e-5


def _grid(loss: Loss) -> tuple[Vector, Vector]:
    y, f = np.meshgrid(TARGETS[loss.targets], PREDICTIONS)
    return y.ravel(), f.ravel()


def _failures(holds: Mask, **values: Vector) -> Iterator[str]:
    for i in np.flatnonzero(~holds):
        yield ", ".join(f"{name.replace('_', ' ')} = {column[i]:.8g}" for name, column in values.items())


def _slope_matches(loss: Loss, function: Callable[[Vector, Vector], Vector], claimed: Vector) -> Iterator[str]:
    """The claim must lie between the slopes on either side, which differ at a kink."""
    y, f = _grid(loss)
    left = (function(y, f) - function(y, f - STEP)) / STEP
    right = (function(y, f + STEP) - function(y, f)) / STEP
    slack = 1e-6 * (1 + np.abs(claimed)) + 1e-10 * np.abs(function(y, f))
    holds = (np.minimum(left, right) - slack <= claimed) & (claimed <= np.maximum(left, right) + slack)
    yield from _failures(holds, y=y, f=f, claimed=claimed, finite_difference=(left + right) / 2)


def nonnegative(loss: Loss) -> Iterator[str]:
    y, f = _grid(loss)
    value = loss.value(y, f)
    yield from _failures(np.isfinite(value) & (value >= -1e-12), y=y, f=f, value=value)


def first_derivative(loss: Loss) -> Iterator[str]:
    yield from _slope_matches(loss, loss.value, loss.derivative(*_grid(loss)))


def second_derivative(loss: Loss) -> Iterator[str]:
    yield from _slope_matches(loss, loss.derivative, loss.second_derivative(*_grid(loss)))


def _secants(loss: Loss) -> tuple[Vector, Vector, Vector]:
    y, f = _grid(loss)
    return y, f, (loss.derivative(y, f + STEP) - loss.derivative(y, f - STEP)) / (2 * STEP)


def convex(loss: Loss) -> Iterator[str]:
    y, f, curvature = _secants(loss)
    yield from _failures(curvature >= -1e-8, y=y, f=f, curvature=curvature)


def smoothness(loss: Loss) -> Iterator[str]:
    if loss.gamma is None:
        return
    if not 0 < loss.gamma < np.inf:
        yield f"gamma = {loss.gamma!r}, but it must be positive, or None"
    y, f, curvature = _secants(loss)
    limit = np.full(len(y), 1 / loss.gamma)
    yield from _failures(curvature <= limit * (1 + 1e-6), y=y, f=f, curvature=curvature, one_over_gamma=limit)


def fenchel_young_equality(loss: Loss) -> Iterator[str]:
    """loss(f) + conjugate(v) = v f, at v = derivative(f)."""
    y, f = _grid(loss)
    v = loss.derivative(y, f)
    claimed, expected = loss.conjugate(y, v), v * f - loss.value(y, f)
    holds = np.abs(claimed - expected) <= 1e-9 * (1 + np.abs(v * f) + np.abs(expected))
    yield from _failures(holds, y=y, v=v, conjugate=claimed, expected=expected)


def fenchel_young_inequality(loss: Loss) -> Iterator[str]:
    """conjugate(v) >= v f - loss(f) for every v and f. So it must be infinite outside its domain."""
    y, v = _grid(loss)
    claimed = loss.conjugate(y, v)
    for f in (*PREDICTIONS, 1e2, -1e2, 1e4, -1e4):
        least = v * f - loss.value(y, np.full(len(y), float(f)))
        holds = claimed >= least - 1e-9 * (1 + np.abs(least))
        yield from _failures(holds | ~np.isfinite(least), y=y, v=v, conjugate=claimed, must_be_at_least=least)


PROPERTIES: dict[str, Callable[[Loss], Iterator[str]]] = {
    "non-negative values": nonnegative,
    "first derivative": first_derivative,
    "second derivative": second_derivative,
    "convexity": convex,
    "smoothness (gamma)": smoothness,
    "Fenchel-Young equality": fenchel_young_equality,
    "Fenchel-Young inequality": fenchel_young_inequality,
}
