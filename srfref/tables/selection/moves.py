"""Add, swap and drop terms by what that gains once all weights are refitted, to second order.

Let r be the residual, H the rows' curvature, and G the ridged Gram matrix of the intercept and the chosen terms Z. A
candidate z has the products b = Z H z, and the Schur complement S = z'Hz - b'G^-1 b. With the weight w it gains
w (z . r) - S w^2 / 2. Dropping the term i of weight w loses w^2 / (2 G^-1_ii). A swap is a drop and then an addition.
"""

from collections.abc import Iterator

import numpy as np

from srfref.support.arrays import Mask, Matrix, Vector
from srfref.tables.selection.objective import Objective
from srfref.tables.selection.refit import Ridge, newton

LEAST_GAIN = 0.1  # of the price; a move that gains less is not made
MOST_MOVES = 5  # before the weights are refitted and new candidates are proposed


class Moves:
    """The rows of `design` are the intercept, the chosen terms and the candidates, and a model is a list of them.

    Arrays have the output as their first axis. Each output is treated as if the others stood still.
    """

    def __init__(
        self,
        design: Matrix,
        weights: Matrix,
        ridge: Ridge,
        is_searched: Mask,
        bounds: Matrix,
        residual: Matrix,
        curvature: Matrix,
        robust: Matrix,
    ) -> None:
        """`robust` is the curvature, raised on the rows whose residuals are too large to be evidence."""
        self._design, self._ridge, self._bounds, self._curvature = design, ridge, bounds, curvature
        products = design[: weights.shape[1]] * curvature[:, None] @ design.T
        self._products = dict(enumerate(products.swapaxes(0, 1)))
        self.first = list(self._products)
        self._fitted = (weights[:, None] @ products)[:, 0]
        self._targets = self._fitted + residual @ design.T
        self._own = curvature @ (design**2).T * (1 + 1e-12)
        # The intercept and kept terms get a trace of the ridge, for a fold that lacks a class or a kept level.
        self._is_searched, self._ridges = is_searched, np.zeros(len(design))
        self._ridges[self.first] = ridge.at(weights) * is_searched[self.first].clip(1e-3)
        excess = (robust - curvature).sum(axis=0)  # the variance that outliers add
        outliers = excess > 1e-9 * curvature.sum(axis=0)
        self._excess, self._on_outliers = excess[outliers], design[:, outliers]
        self.of_first = self._gains(self.first)

    def _gram(self, model: list[int]) -> tuple[Matrix, Matrix]:
        """The products of the model's rows with all rows, and the inverse of G."""
        for k in set(model).difference(self._products):
            self._products[k] = self._design[k] * self._curvature @ self._design.T
        products = np.stack([self._products[k] for k in model], axis=1)
        gram = products[:, :, model]
        np.einsum("kii->ki", gram)[:] = self._own[:, model] + self._ridges[model]
        return products, np.linalg.inv(gram)

    def shrinkage(self, model: list[int], weights: Matrix) -> float:
        return float(self._ridge.of(weights) @ self._is_searched[model])

    def refit(self, model: list[int], objective: Objective, enough: float) -> tuple[float, Matrix]:
        """The true loss plus the ridge, and the weights. They start as near to the present outputs as they can."""
        start = (self._gram(model)[1] @ self._fitted[:, model, None])[..., 0]
        _, weights, outputs = newton(
            objective, self._design[model], start, self._ridges[model], self._bounds[:, model], enough
        )
        return objective.value(outputs) + self.shrinkage(model, weights), weights

    def _gains(self, model: list[int]) -> tuple[Matrix, Matrix]:
        """Each move's gain, and the ridge of the row that enters. Both are by the place that leaves, and by that row.
        The intercept stands for none."""
        products, inverse = self._gram(model)
        weights = (inverse @ self._targets[:, model, None]).clip(*self._bounds[:, model, None])
        along = inverse @ products  # each candidate as a combination of the model's rows
        shares = 1 / np.einsum("kii->ki", inverse)[..., None]
        shares[:, 0] = 0.0
        gradients = (self._targets - (weights * products).sum(axis=1))[:, None] + along * shares * weights
        schur = np.abs(self._own - (along * products).sum(axis=1))[:, None] + along**2 * shares + 1e-100
        ridges = self._ridge.at(gradients / schur)
        entered = (gradients / (schur + ridges)).clip(*self._bounds)
        gains = (entered * (gradients - entered * schur / 2)).sum(axis=0) - self._ridge.of(entered)
        # What a row adds to the whole model is discounted by the outliers' share of its variance. The model's own part
        # is taken out first, or two rules with nearly equal cuts could single out an outlier between them.
        excess = (self._on_outliers - along.mean(axis=0).T @ self._on_outliers[model]) ** 2 @ self._excess
        gains -= gains[0] * excess / (excess + schur[:, 0].sum(axis=0) + ridges[0])
        gains[:, 0], gains[:, model[1:]] = 0.0, -np.inf
        lost = (weights**2 * (shares + self._ridges[model, None])).sum(axis=0) / 2 - self._ridge.of(weights)
        lost[0] = 0.0
        return gains - lost, ridges

    def descend(self, prices: Vector, price: float, room: float) -> Iterator[list[int]]:
        """The models after each of the best few moves. A row of price zero never leaves, and none returns.

        Without room, any gain counts, and a move may lose up to `price`, since a swap can make another term needless.
        """
        model, (gains, ridges), gained = self.first, self.of_first, 0.0
        least = LEAST_GAIN * price if room else 0.0
        for _ in range(MOST_MOVES):
            net = gains - prices + prices[model, None]
            net[1:][prices[model[1:]] == 0] = -np.inf
            if len(model) - len(self.first) >= room:
                net[0] = -np.inf
            place, row = divmod(int(net.argmax()), len(prices))
            if not net[place, row] > (least or -price):
                return
            if row >= len(self.first):
                self._ridges[row] = ridges[place, row]
            prices[model[place]] = np.inf if place else 0.0
            model = [k for k in model if k != model[place] or not k] + [row] * bool(row)
            if (gained := gained + net[place, row]) > least:
                yield model
            gains, ridges = self._gains(model)
