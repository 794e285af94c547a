"""Linear terms without a penalty. Like the intercept, they are kept at their optimum (result 29 of the proofs).

With F their columns, the loss becomes min over b of R(f + F b), and a dual point must have F' theta = 0.
"""

from collections.abc import Sequence

import numpy as np
import scipy

from srfref.core.corners import typical_size
from srfref.core.risk import Risk
from srfref.core.separation import contrasts, endless_descent
from srfref.losses import JointLoss
from srfref.support.arrays import EPS, Index, Matrix, Vector

MAX_STEPS = 200  # a row that lies 1e30 out takes about 140 to lose its curvature
COLLINEAR = 1e-7  # the least singular value of the unit columns; the model's weights lose that share of their digits
FLAT = 1e-7  # a direction that keeps under this share of its curvature at the optimum may have no finite weight
LAST_STEP = 1e-3  # the largest change of f over which a row's residual is taken to be straight
STEP = 1e-5  # the change of f in a finite difference of the gradient


class FreeTermsError(ValueError):
    """The free terms have no single best weights. `positions` are those of the terms that take part."""

    def __init__(self, message: str, fault: str = "", positions: Sequence[int] = ()) -> None:
        super().__init__(message)
        self.fault, self.positions = fault, positions


class FreeTerms:
    """The free terms of a problem.

    The first row of `columns` is the intercept's ones. The further rows span the free features, and are nearly
    orthogonal, so that no large weights cancel. Medians set the centres and the units, since a mean would let one far
    cell take the digits of all others.
    """

    def __init__(self, risk: Risk, X: Matrix, features: Index, names: Sequence[str]) -> None:
        self.risk, self.features, self._names = risk, features, names
        self._moving = slice(0 if risk.loss.has_intercept else 1, None)
        values = X[:, features].T
        self._centre = np.array(
            [np.quantile(x, 0.5, weights=risk.sample_weight, method="inverted_cdf") for x in values]
        )
        centred = values - self._centre[:, None]
        self._units = np.array([typical_size(x) for x in centred])
        plain = np.vstack([np.ones(len(X)), centred / self._units[:, None]])
        changes, signs = contrasts(risk, plain[self._moving].T)
        self._refuse_if_collinear(changes)

        row_sizes = np.abs(plain).max(axis=0)
        triangle = np.linalg.qr((plain / row_sizes * np.sqrt(risk.sample_weight)).T, mode="r")
        basis = scipy.linalg.solve_triangular(triangle, np.eye(len(plain))).T
        self._basis = basis / np.abs(basis @ plain / row_sizes).max(axis=1, keepdims=True)
        self._basis[0, 0] = 1.0
        self.columns = self._basis @ plain
        self._summands = np.abs(self._basis) @ np.abs(plain)  # what was added up to give each entry of `columns`
        self._weight_bounds = np.abs(np.linalg.pinv(self.columns.T / row_sizes[:, None])) / row_sizes

        constant = np.append(risk.best_constant()[0], np.zeros(len(features)))
        self.start = self._minimise(np.zeros(len(X)), constant)  # the model of the free terms alone
        if (flat := self._flat_direction(constant)) is not None:
            self._refuse_if_separating(flat if signs is None else endless_descent(changes, signs))

    def best_weights(self, f: Vector, guess: Vector | None) -> Vector:
        """The b that minimises R(f + b @ columns). The search starts at `guess`, unless the usual start is better."""
        starts = [self.start - np.eye(len(self.start))[0] * f.mean(), *([] if guess is None else [guess])]
        with np.errstate(over="ignore", invalid="ignore"):
            values = [self.risk.value(f + start @ self.columns) for start in starts]
        return self._minimise(f, starts[int(np.argmin(np.nan_to_num(values, nan=np.inf)))])

    def _minimise(self, f: Vector, start: Vector) -> Vector:
        if self.risk.corners is None:
            return self._newton(f, start)
        zeros = np.zeros(len(start))
        solved = self.risk.corners.solve(f + start @ self.columns, self.columns, zeros, zeros)
        return start if solved is None else start + solved[0]

    def _newton(self, f: Vector, start: Vector) -> Vector:
        risk, columns, weights = self.risk, self.columns[self._moving], start.copy()
        f, sizes = f + start @ self.columns, np.abs(columns)
        value, promised = risk.value(f), np.inf
        for _ in range(MAX_STEPS):
            residual = risk.residual(f)
            scores = columns @ residual
            if not (np.abs(scores) > 32 * EPS * (sizes @ np.abs(residual))).any() or not 0 < value < np.inf:
                break
            step = _solve(self._hessian(f), scores)
            move = step @ columns
            if (np.abs(move) <= 4 * EPS * (np.abs(f) + np.abs(weights[self._moving]) @ sizes)).all():
                break
            rounding = 16 * EPS * (abs(value) + np.abs(residual) @ np.abs(f)) + risk.cancellation(f)
            last, promised = promised, float(step @ scores)
            if last <= promised <= rounding or not (length := _step_length(risk, f, move, promised, rounding)):
                break
            weights[self._moving] += length * step
            f = f + length * move
            value = risk.value(f)
        return weights

    def residual(self, f: Vector) -> Vector:
        """The residual at fitted values that hold the best free weights, made orthogonal to the free terms."""
        risk, columns, zeros = self.risk, self.columns, np.zeros(len(self.columns))
        if risk.corners is not None:
            solved = risk.corners.solve(f, columns, zeros, zeros)
            return self.orthogonal(risk.residual(f) if solved is None else solved[1])
        # Take a last Newton step on the residual itself, since on a heavy or far row it is finer than f's digits.
        residual, curvature = risk.residual(f), risk.curvature(f)
        move = _solve((columns * curvature) @ columns.T, columns @ residual) @ columns
        stepped = residual - curvature * np.clip(move, -LAST_STEP, LAST_STEP)
        return self.orthogonal(np.where(np.sign(stepped) == np.sign(residual), stepped, 0.0))

    def orthogonal(self, residual: Vector) -> Vector:
        """The residual with each entry shrunk, so that the intercept and every free term have the score zero.

        With D = diag(|r|), that is r - D F (F' D F)^-1 F' r, divided by the most that any entry grew.
        """
        columns = self.columns
        for _ in range(3):  # a second pass mends the rounding of the first
            allowed = 4 * (len(residual) + 16) * EPS * (np.abs(columns) @ np.abs(residual))
            if (np.abs(columns @ residual) <= allowed).all():
                return np.asarray(residual)
            unit = np.abs(residual).max()
            change = _solve((columns * np.abs(residual / unit)) @ columns.T, columns @ (residual / unit))
            factors = 1 - np.sign(residual) * (change @ columns)
            residual = residual * np.maximum(factors, 0.0) / max(factors.max(), 1.0)
        return np.zeros(len(residual))  # which is always feasible

    def rounding_size(self, theta: Vector, bound: Vector) -> float:
        """Bound the sizes of all summands in theta . F b, for any b with |F b| <= `bound` in every row."""
        return float((self._weight_bounds @ bound) @ (self._summands @ np.abs(theta)))

    def in_features(self, weights: Vector) -> tuple[float, Vector]:
        """Convert weights of `columns` to an intercept and a weight for each unscaled feature."""
        of_plain = weights @ self._basis
        slopes = of_plain[1:] / self._units
        return float(of_plain[0] - slopes @ self._centre), slopes

    def _hessian(self, f: Vector, *, with_residual: bool = False) -> Matrix:
        risk, columns = self.risk, self.columns[self._moving]
        if isinstance(risk.loss, JointLoss):
            curvature = risk.curvature(f)
            diagonal = (columns * curvature) @ columns.T
            steps = STEP / np.sqrt(np.maximum(diagonal.diagonal() / (curvature.sum() or 1.0), 1.0))[:, None]
            changes = np.array([risk.residual(f - move) - risk.residual(f + move) for move in steps * columns])
            hessian = columns @ (changes / (2 * steps)).T
            return np.asarray((hessian + hessian.T) / 2 + 1e-10 * diagonal)
        # A row on a straight part of the loss has no curvature, but still holds its weight in place.
        share = 1.0 if with_residual else 1e-6 / (1 + risk.f_sizes.max())
        return np.asarray((columns * (risk.curvature(f) + share * np.abs(risk.residual(f)))) @ columns.T)

    def _flat_direction(self, constant: Vector) -> Vector | None:
        """Weights of the features along which the loss has lost its curvature on the way from the `constant` model."""
        first, last = (self._hessian(weights @ self.columns, with_residual=True) for weights in (constant, self.start))
        lengths = np.sqrt(np.maximum(first.diagonal(), 1e-300))
        values, directions = np.linalg.eigh(last / np.outer(lengths, lengths))
        # A hinge stops falling at a finite weight, where the last rows may still have curvature.
        has_straight_rows = not self.risk.curvature(self.start @ self.columns).all()
        is_flat = values[0] < FLAT or (has_straight_rows and not isinstance(self.risk.loss, JointLoss))
        return directions[:, 0] / lengths @ self._basis[self._moving] if is_flat else None

    def _refuse_if_collinear(self, changes: Matrix) -> None:
        units = changes / np.maximum(np.linalg.norm(changes, axis=0), 1e-300)
        _, values, directions = np.linalg.svd(np.linalg.qr(units, mode="r"))
        if len(values) < len(directions) or values[-1] < COLLINEAR:
            self._refuse("are collinear, or constant", directions[-1])

    def _refuse_if_separating(self, direction: Vector | None) -> None:
        if direction is not None:
            binary = self.risk.loss.targets == "binary"
            self._refuse(
                "separate the classes" if binary else "single out rows that need an infinite weight", direction
            )

    def _refuse(self, fault: str, direction: Vector) -> None:
        shares = np.abs(direction[-len(self.features) :])
        positions = np.flatnonzero(shares >= 0.01 * shares.max()).tolist()
        names = ", ".join(repr(self._names[k]) for k in positions)
        raise FreeTermsError(f"the free terms in {names} {fault}; leave one out of `free`", fault, positions)


def _step_length(risk: Risk, f: Vector, move: Vector, promised: float, rounding: float) -> float:
    """Halve the move until it meets Armijo's rule.

    A joint loss overstates the curvature of a far row, so there a full move is doubled for as long as that helps.
    """
    before = risk.value(f)
    with np.errstate(over="ignore", invalid="ignore"):  # a wild step may overflow the loss
        for length in 0.5 ** np.arange(100):
            if (value := risk.value(f + length * move)) <= before - 1e-4 * length * promised + rounding:
                break
        else:
            return 0.0
        may_grow = length == 1 and isinstance(risk.loss, JointLoss)
        while may_grow and (further := risk.value(f + 2 * length * move)) < value - rounding:
            length, value = 2 * length, further
    return float(length)


def _solve(matrix: Matrix, right: Vector) -> Vector:
    """Least squares for a symmetric matrix, whose diagonal may span many orders of size."""
    if not np.isfinite(matrix + right).all():  # a solver's trial step may overflow the loss
        return np.zeros(len(right))
    lengths = np.sqrt(np.maximum(np.abs(matrix.diagonal()), 1e-300))
    return np.asarray(np.linalg.lstsq(matrix / lengths / lengths[:, None], right / lengths)[0] / lengths)
