"""The contract of a loss on the whole vector f, tested on a few rows at a time, with ties and unequal weights."""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from srfref.core.loss_premises import CORNER
from srfref.core.risk import Risk
from srfref.support.arrays import Matrix, Vector
from srfref.testing import losses
from srfref.testing.subject import Properties, Subject, accepts

STEP = 1e-5  # of a finite difference
FAR = 1000.0  # a constant at which a plain exp(f) overflows


def _samples(subject: Subject) -> Iterator[tuple[Risk, Vector, str]]:
    """The loss on some rows, a vector f, and a description of both. Whole numbers in f make ties, and meet corners."""
    rng, loss = np.random.default_rng(0), subject.component
    targets = subject.targets(loss)
    for n, size, weighted, _ in product((2, 3, 5, 8), (0.0, 0.5, 3.0), (False, True), range(3)):
        y, f = rng.choice(targets, n), size * rng.integers(-2, 3, n).astype(np.float64)
        weights = rng.choice([0.1, 0.5, 1.0, 3.0], n) if weighted else np.ones(n)
        if accepts(loss, y):
            yield Risk(loss, y, weights), f, f"y = {y.tolist()}, weights = {weights.tolist()}, f = {f.tolist()}"


def _slopes(function: Callable[[Vector], Vector | float], f: Vector, step: float) -> Matrix:
    """A finite difference along each entry of f."""
    return np.array([(function(f + move) - function(f)) / step for move in step * np.eye(len(f))])


def _hessian(risk: Risk, f: Vector) -> Matrix:
    """Taken near f, since at a tie the two sides may differ."""
    near = f + 0.0137 * np.sqrt(np.arange(1, len(f) + 1))
    slopes = -(_slopes(risk.residual, near, STEP) + _slopes(risk.residual, near, -STEP)) / 2
    return np.asarray(slopes + slopes.T) / 2


def nonnegative(subject: Subject) -> Iterator[str]:
    for risk, f, shown in _samples(subject):
        if any(np.shape(part) != f.shape for part in subject.component.prepare(risk.y, risk.sample_weight)(f)):
            yield f"{shown}: it must return three vectors with one entry per row"
        # The least values lie downhill, and a sample seldom does.
        for at in (f, *(f + length * np.sign(risk.residual(f)) for length in (1.0, 5.0))):
            if not -1e-12 <= (value := risk.value(at)) < np.inf:
                yield f"{shown}: the value at {at.tolist()} is {value:.8g}"
        if not (risk.curvature(f) >= 0).all():
            yield f"{shown}: the curvatures are {risk.curvature(f).tolist()}"


def differentiable(subject: Subject) -> Iterator[str]:
    """The gradient's change over a short way through f must shrink with that way."""
    for risk, f, shown in _samples(subject):
        way = np.sqrt(np.arange(1, len(f) + 1))
        far, near = (np.abs(risk.residual(f + h * way) - risk.residual(f - h * way)).max() for h in (1e-9, 1e-12))
        if near > max(far / 2, 1e-6 * (1 + np.abs(risk.residual(f)).max())):
            yield f"{shown}: the gradient jumps by {near:.8g}; {CORNER}"


def gradient(subject: Subject) -> Iterator[str]:
    for risk, f, shown in _samples(subject):
        claimed, (left, right) = -risk.residual(f), (_slopes(risk.value, f, step) for step in (-STEP, STEP))
        slack = 1e-6 * (1 + np.abs(claimed)) + 1e-9 * risk.value(f)
        if not ((np.minimum(left, right) - slack <= claimed) & (claimed <= np.maximum(left, right) + slack)).all():
            yield f"{shown}: weights * derivatives = {claimed.round(6)}, but the gradient is {right.round(4)}"


def convex(subject: Subject) -> Iterator[str]:
    for risk, f, shown in _samples(subject):
        least, *_, most = np.linalg.eigvalsh(_hessian(risk, f))
        if not least >= -1e-6 * (1 + most):
            yield f"{shown}: the Hessian near f has the eigenvalue {least:.8g}; the loss is not convex"


def smoothness(subject: Subject) -> Iterator[str]:
    for risk, f, shown in _samples(subject) if (gamma := subject.component.gamma) is not None else ():
        roots = np.sqrt(risk.sample_weight)
        most = np.linalg.eigvalsh(_hessian(risk, f) / np.outer(roots, roots))[-1]
        if not (gamma > 0 and most * gamma <= 1 + 1e-6):
            yield f"{shown}: the curvature reaches {most:.8g} per unit of weight, and gamma = {gamma!r}"


def intercept(subject: Subject) -> Iterator[str]:
    """`has_intercept` says whether adding a constant to f changes the loss."""
    changes = False
    for risk, f, shown in _samples(subject):
        for constant in (1.0, FAR, -FAR):
            before, after = risk.value(f), risk.value(f + constant)
            changes |= not abs(after - before) <= 1e-9 * (1 + before)
            if changes and not subject.component.has_intercept:
                yield f"{shown}: has_intercept is False, but adding {constant:g} to f turns {before:g} into {after:g}"
    if subject.component.has_intercept and not changes:
        yield "adding a constant to f never changes the loss; set has_intercept = False"


PROPERTIES: Properties = {
    "non-negative values": nonnegative,
    "differentiability": differentiable,
    "first derivative": gradient,
    "convexity": convex,
    "smoothness (gamma)": smoothness,
    "intercept": intercept,
    "known targets and link": losses.declarations,
    "held-out score": losses.held_out_score,
}
