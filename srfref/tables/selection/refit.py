"""Fit the weights of given terms by Newton's method, and measure the noise that they leave."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from srfref.support.arrays import Matrix, Vector
from srfref.tables.columns.conditions import Term
from srfref.tables.selection.dataset import Dataset, Model
from srfref.tables.selection.objective import Objective

# The error never counts as less than that of so many rows under the constant. Classes that the training rows separate
# may still overlap, whereas numbers may be exact.
LEAST_ROWS_OF_CLASSES, LEAST_ROWS_OF_NUMBERS = 6.0, 1e-3
RIDGE, RIDGE_SHARE = 40.0, 0.2  # in rows while nothing is explained, and the most that it may be of all rows
KNEE_OF_CLASSES, KNEE_OF_NUMBERS = 2.4, 0.8  # in standard deviations of the target, on the scale of the link
SURPRISE = 3.0  # a row's variance is at least its squared residual over this, so k outliers reach at most z^2 = 3 k


class Ridge(NamedTuple):
    """The penalty size * knee^2 * log(1 + w^2 / knee^2) / 2 on a term's weights w, whose first axis is the outputs.

    Under the knee it is a ridge, which offsets the luck by which a weak term gets chosen. A large weight is no luck, so
    the penalty then flattens. Otherwise it would pay to share that weight with a near copy of the term.
    """

    size: float
    knee: float

    def times(self, strength: float) -> "Ridge":
        return Ridge(strength * self.size, self.knee)

    def of(self, weights: Matrix) -> Vector:
        return self.size * self.knee**2 / 2 * np.log(self.size / self.at(weights))

    def at(self, weights: Matrix) -> Vector:
        """The plain ridge with the same gradient at these weights."""
        return np.asarray(self.size / (1 + (weights**2).sum(axis=0) / self.knee**2))


def newton(
    objective: Objective, design: Matrix, start: Matrix, ridges: Vector, bounds: Matrix, enough: float = 0.0
) -> tuple[float, Matrix, Matrix]:
    """The least value of the loss plus ridges . weights^2 / 2 within `bounds`, with its weights and its outputs.

    The steps end with the first that gains less than `enough`, which leaves far less to gain.
    """

    def evaluate(weights: Matrix) -> tuple[float, Matrix, Matrix]:
        weights = weights.clip(*bounds)
        outputs = weights @ design
        return objective.value(outputs) + (ridges * weights**2).sum() / 2, weights, outputs

    best = evaluate(start)
    for _ in range(50):
        before, weights, outputs = best
        residual, curvature = objective.derivatives(outputs)
        descent = residual @ design.T - ridges * weights
        is_free = weights != np.where(descent < 0, *bounds)  # a weight that presses against its bound stays there
        hessians = np.array([rooted @ rooted.T for rooted in (design * row for row in curvature**0.5)])
        hessians *= is_free[:, None] & is_free[:, :, None]
        diagonals = np.einsum("kii->ki", hessians)
        diagonals += ridges + 1e-14 * diagonals + 1e-100  # so that none is singular
        step = is_free * objective.newton_step(hessians, is_free * descent, design, outputs, ridges)
        promised = (step * descent).sum() / 2
        trials = (evaluate(weights + step / 2**k) for k in range(50 if promised > enough else 1))
        best = next((trial for trial in trials if trial[0] < before), best)
        gain = before - best[0]
        if gain <= enough + 1e-13 * before or abs(gain - promised) <= 1e-9 * gain * is_free.all():  # as on a quadratic
            break
    return best


def refitted(model: Model, data: Dataset, ridge: Ridge, enough: float = 0.0) -> Model:
    """The model with the best weights for these rows. The intercept and the kept terms get no ridge.

    Under a loss with a corner, the intercept is exact. Unless less is `enough`, so are the weights, without a ridge.
    """
    design, scales = data.design(model.terms)
    start, bounds = model.weights * scales, data.plan.limits(model.terms)[1:]
    ridges = np.where(data.plan.is_searched(model.terms), ridge.at(start), 0.0)
    weights = newton(data.objective, design, start, ridges, bounds, enough)[1]
    for risk, own in zip(data.risks, weights, strict=True):
        if risk.corners:
            sides = np.where(bounds, 0.0, [[-np.inf], [np.inf]])
            if not enough and (exact := risk.corners.solve(0 * design[0], design, *sides)):
                own[:] = exact[0].clip(*bounds)
            own[0] += risk.best_shift(own @ design)[0]
    return Model(model.terms, weights / scales)


def plain_model(data: Dataset, terms: Collection[Term] = ()) -> Model:
    """The intercept and these terms, roughly fitted. A class that the rows lack gets a finite intercept."""
    start = np.zeros((len(data.risks), 1 + len(terms)))
    start[0, 0] = data.risks[0].best_constant()[0] if len(start) == 1 else 0.0
    return refitted(Model(list(terms), start), data, Ridge(0.0, 1.0), 1e-2 * data.sample_weight.mean())


def centred(residual: Matrix, curvature: Matrix) -> Matrix:
    """About what is left of a residual once the intercept is refitted."""
    return np.asarray(residual - curvature * (residual.sum(axis=1) / curvature.sum(axis=1))[:, None])


class Noise:
    """How much the residuals vary by chance. The price, the ridge and every test of a rule follow from this."""

    def __init__(self, data: Dataset) -> None:
        residual, curvature = self.first = data.objective.derivatives(data.outputs(plain_model(data)))
        self._counts, self._has_classes, self.curvature = data.observations, data.plan.n_classes, curvature.sum()
        self._first_error = (residual**2 / self._counts).sum() + 1e-100

    def _share_left(self, residual: Matrix) -> float:
        """The squared error over that of the constant."""
        least = LEAST_ROWS_OF_CLASSES if self._has_classes else LEAST_ROWS_OF_NUMBERS
        return float((residual**2 / self._counts).sum() / self._first_error + least / self._counts.sum())

    def scales(self, residual: Matrix) -> tuple[float, Ridge]:
        """The loss that is worth one unit of log-likelihood, and the ridge. Both fall with the error that is left."""
        share, unit = self._share_left(residual), self._first_error / self.curvature
        n = self._counts.sum()
        per_row = self.curvature / len(residual) / n
        # A few classes are often told apart by luck, so their price falls more slowly.
        power, knee = (0.5, KNEE_OF_CLASSES) if self._has_classes else (1.0, KNEE_OF_NUMBERS)
        return share**power * unit, Ridge(share * min(RIDGE, RIDGE_SHARE * n) * per_row, knee * (unit / per_row) ** 0.5)

    def variances(self, residual: Matrix, curvature: Matrix) -> tuple[Matrix, float]:
        """What the model expects of each residual, unless it is far larger; and the variance per unit of curvature."""
        dispersion = self._share_left(residual) * self._first_error / curvature.sum()
        return np.maximum(dispersion * curvature, residual**2 / self._counts / SURPRISE), dispersion
