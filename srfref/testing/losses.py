"""The contract of a loss, tested on a grid of targets y and predictions f."""

from collections.abc import Callable, Iterator

import numpy as np

from srfref.core.loss_premises import CORNER, corners, pieces_faults
from srfref.core.risk import Risk
from srfref.losses import JointLoss, Loss
from srfref.losses.links import MEANS, PROBABILITIES, link_of
from srfref.support.arrays import EPS, Mask, Vector
from srfref.testing.subject import TARGETS, Properties, Subject, accepts, spread_of

PREDICTIONS = [0.0, *(sign * size for size in (0.01, 0.1, 0.3, 0.5, 0.9, 1, 1.3, 2, 3, 5, 8, 20) for sign in (1, -1))]
LARGE = (1e2, 1e4, 1e7)  # factors on the targets, and distances of f from them
MEANS_TRIED = (0.3, 0.8, 500.0)


def _grid(subject: Subject) -> tuple[Loss, Vector, Vector]:
    """Plain targets with predictions around zero, then the user's targets with predictions around their best fit."""
    loss = subject.component
    y, f = _pairs(subject.targets(loss), np.array(PREDICTIONS))
    if subject.problem is None:
        return loss, y, f
    risk = subject.problem.risk
    centre = np.mean(risk.with_offset(risk.best_constant()))
    units = (1.0, float(risk.y.std(axis=0).max())) if (loss.targets, loss.link) == ("real", "identity") else (1.0,)
    own_y, own_f = _pairs(spread_of(risk.y, 9), centre + np.outer(units, PREDICTIONS).ravel())
    within_floats = ~(loss.value(own_y, own_f) > 1e200)
    return loss, np.concatenate([y, own_y[within_floats]]), np.append(f, own_f[within_floats])


def _wide_grid(subject: Subject) -> tuple[Loss, Vector, Vector]:
    """The grid, then large targets with predictions around them and around their logarithms, and far predictions."""
    loss, y, f = _grid(subject)
    targets, near = subject.targets(loss), np.array(PREDICTIONS)
    is_flag = np.isin(list(loss.target_columns.values()) or loss.targets, ("flag", "event"))
    parts = [_pairs(targets, np.outer(LARGE, [1.1, -1.1]).ravel())]
    for size in LARGE:
        if accepts(loss, large := targets * np.where(is_flag, 1.0, size)):
            parts.append(_pairs(large, np.add.outer([np.log(size), size], near).ravel()))
    wide_y, wide_f = map(np.concatenate, zip(*parts, strict=True))
    within_floats = loss.value(wide_y, wide_f) < 1e100
    return loss, np.concatenate([y, wide_y[within_floats]]), np.append(f, wide_f[within_floats])


def _pairs(targets: Vector, predictions: Vector) -> tuple[Vector, Vector]:
    return np.concatenate([targets] * len(predictions)), np.repeat(predictions, len(targets))


def _failures(holds: Mask, **values: Vector) -> Iterator[str]:
    for i in np.flatnonzero(~holds):
        yield ", ".join(f"{name.replace('_', ' ')} = {_shown(column[i])}" for name, column in values.items())


def _shown(entry: Vector) -> str:
    return f"({', '.join(map(_shown, entry))})" if np.ndim(entry) else f"{entry:.8g}"


def _slopes(function: Callable[[Vector, Vector], Vector], y: Vector, f: Vector) -> tuple[Vector, Vector, Vector]:
    """The finite differences to the left and to the right of f, and a bound on their rounding error."""
    step, middle = np.maximum(1e-5, 1e-9 * np.abs(f)), function(y, f)
    left, right = ((function(y, other) - middle) / (other - f) for other in (f - step, f + step))
    return left, right, 8 * EPS * np.abs(middle) / step


def _slope_matches(
    function: Callable[[Vector, Vector], Vector], y: Vector, f: Vector, claimed: Vector
) -> Iterator[str]:
    """The claim must lie between the slopes on either side, which differ at a kink."""
    left, right, rounding = _slopes(function, y, f)
    slack = 1e-6 * (1 + np.abs(claimed)) + rounding
    holds = (np.minimum(left, right) - slack <= claimed) & (claimed <= np.maximum(left, right) + slack)
    yield from _failures(holds, y=y, f=f, claimed=claimed, finite_difference=(left + right) / 2)


def declarations(subject: Subject) -> Iterator[str]:
    loss = subject.component
    for name, kind in {"targets": loss.targets, **loss.target_columns}.items():
        if kind not in TARGETS and type(loss).check_targets is Loss.check_targets:
            yield f"{name} = {kind!r}, but the known kinds are {', '.join(TARGETS)}"
    if not loss.has_intercept and not isinstance(loss, JointLoss):
        yield "only a JointLoss can set has_intercept = False"
    try:
        link = link_of(loss)
    except ValueError as error:
        yield str(error)
    else:
        yield from _wrong_link(loss, link)


def _wrong_link(loss: Loss, link: str) -> Iterator[str]:
    """A link is wrong if it takes the best constants away from the mean targets, and another link takes them there."""
    binary = loss.targets == "binary"
    samples = (
        [np.where(np.arange(10) < k, 1.0, -1.0) for k in (3, 8)] if binary else np.outer(MEANS_TRIED, [0.999, 1.001])
    )
    if loss.target_columns or isinstance(loss, JointLoss) or not (samples := [y for y in samples if accepts(loss, y)]):
        return
    means = np.array([np.mean(y > 0 if binary else y) for y in samples])
    best = np.array([Risk(loss, y, np.ones(len(y))).best_constant()[0] for y in samples])
    predictions = {name: inverse(best) for name, inverse in (PROBABILITIES if binary else MEANS).items()}
    fitting = [name for name, predicted in predictions.items() if np.allclose(predicted, means, rtol=0.002)]
    if fitting and link not in fitting:
        yield f"under the link {link!r} it predicts {predictions[link]} for means of {means}; set link = {fitting[0]!r}"


def held_out_score(subject: Subject) -> Iterator[str]:
    """A loss that names a score computes one, which is higher after a step downhill than after one uphill."""
    loss = subject.component
    if loss.score_name is None:
        return
    y = subject.targets(loss)
    weights = np.ones(len(y))
    constant, residual = Risk(loss, y, weights).best_shift(np.zeros(len(y)))
    step = 0.1 * residual / np.abs(residual).max()
    better, worse = (loss.held_out_score(y, constant + move, weights) for move in (step, -step))
    if not better >= worse:
        yield f"y = {y.tolist()}: a better fit scores {better:.8g} and a worse one {worse:.8g}; higher is better"


def nonnegative(subject: Subject) -> Iterator[str]:
    loss, y, f = _grid(subject)
    value = loss.value(y, f)
    yield from _failures(np.isfinite(value) & (value >= -1e-12), y=y, f=f, value=value)


def differentiable(subject: Subject) -> Iterator[str]:
    loss, y, f = _grid(subject)
    reach = np.abs(f) / 2 + 0.05  # so that the intervals overlap
    at, jumps = corners(loss, y, f - reach, f + reach)
    before, after = (loss.derivative(y, at + side * 1e-9) for side in (-1, 1))
    for failure in _failures(~jumps, y=y, f=at.round(12), derivative_before=before, derivative_after=after):
        yield f"{failure}; {CORNER}"


def first_derivative(subject: Subject) -> Iterator[str]:
    loss, y, f = _grid(subject)
    yield from _slope_matches(loss.value, y, f, loss.derivative(y, f))
    # Over a long step, a convex loss has a slope between the derivatives at the two ends, wherever they may be wrong.
    loss, y, f = _wide_grid(subject)
    to = f + 0.1 + np.abs(f) / 100
    first, last, start = loss.derivative(y, f), loss.derivative(y, to), loss.value(y, f)
    slope = (loss.value(y, to) - start) / (to - f)
    slack = 1e-6 * (1 + np.abs(slope)) + 1e-12 * (start + np.abs(y).reshape(len(y), -1).max(axis=1))
    holds = ~((slope < np.minimum(first, last) - slack) | (slope > np.maximum(first, last) + slack))
    if not any(convex(subject)):
        yield from _failures(holds, y=y, f=f, claimed=first, slope_of_the_value_just_after=slope)


def second_derivative(subject: Subject) -> Iterator[str]:
    loss, y, f = _grid(subject)
    yield from _slope_matches(loss.derivative, y, f, loss.second_derivative(y, f))


def convex(subject: Subject) -> Iterator[str]:
    loss, y, f = _grid(subject)
    left, right, rounding = _slopes(loss.derivative, y, f)
    curvature = (left + right) / 2
    for failure in _failures(curvature >= -1e-8 - rounding, y=y, f=f, curvature=curvature):
        yield f"{failure}; the loss is not convex, so no duality gap can certify a fit"


def smoothness(subject: Subject) -> Iterator[str]:
    loss, y, f = _wide_grid(subject)
    if loss.gamma is None:
        return
    if not 0 < loss.gamma < np.inf:
        yield f"gamma = {loss.gamma!r}, but it must be positive, or None"
    left, right, rounding = _slopes(loss.derivative, y, f)
    curvature, limit = (left + right) / 2, np.full(len(y), 1 / loss.gamma)
    holds = curvature <= limit * (1 + 1e-6) + rounding
    yield from _failures(holds, y=y, f=f, curvature=curvature, one_over_gamma=limit)


def fenchel_young_equality(subject: Subject) -> Iterator[str]:
    """loss(f) + conjugate(v) = v f, at v = derivative(f)."""
    loss, y, f = _grid(subject)
    v = loss.derivative(y, f)
    claimed, expected = loss.conjugate(y, v), v * f - loss.value(y, f)
    holds = np.abs(claimed - expected) <= 1e-9 * (1 + np.abs(v * f) + np.abs(expected))
    yield from _failures(holds, y=y, v=v, conjugate=claimed, expected=expected)


def fenchel_young_inequality(subject: Subject) -> Iterator[str]:
    """conjugate(v) >= v f - loss(f) for every v and f. So it must be infinite outside its domain."""
    loss, y, v = _grid(subject)
    claimed = loss.conjugate(y, v)
    for f in (*PREDICTIONS, 1e2, -1e2, 1e4, -1e4):
        least = v * f - loss.value(y, np.full(len(y), float(f)))
        holds = claimed >= least - 1e-9 * (1 + np.abs(least))
        yield from _failures(holds | ~np.isfinite(least), y=y, v=v, conjugate=claimed, must_be_at_least=least)


def valid_pieces(subject: Subject) -> Iterator[str]:
    """The lines of a piecewise linear loss are finite, leave it never negative, and depend on their own row alone."""
    y = np.unique(_grid(subject)[1], axis=0)
    yield from pieces_faults(subject.component, y)
    together = np.array(subject.component.lines(y))
    for k in range(len(y)):
        if not np.allclose(subject.component.lines(y[k : k + 1]), together[..., k : k + 1]):
            yield f"the pieces at y = {_shown(y[k])} change with the other rows"


PROPERTIES: Properties = {
    "non-negative values": nonnegative,
    "differentiability": differentiable,
    "first derivative": first_derivative,
    "second derivative": second_derivative,
    "convexity": convex,
    "smoothness (gamma)": smoothness,
    "known targets and link": declarations,
    "held-out score": held_out_score,
}
OF_CONJUGATE: Properties = {
    "Fenchel-Young equality": fenchel_young_equality,
    "Fenchel-Young inequality": fenchel_young_inequality,
}
OF_PIECES: Properties = {
    "valid pieces": valid_pieces,
    "known targets and link": declarations,
    "held-out score": held_out_score,
}
