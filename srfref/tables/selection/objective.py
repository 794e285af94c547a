"""The loss of a table's model. Its outputs are a matrix with a row for each class, or one row for two or none."""

from functools import cached_property

import attrs
import numpy as np

from srfref.api import Risk
from srfref.support.arrays import Matrix, Vector
from srfref.tables.fitted.responses import softmax


@attrs.frozen(eq=False)
class Objective:
    """The sum of one risk per output. With several classes, each output is one class against the rest."""

    risks: list[Risk]

    @property
    def sample_weight(self) -> Vector:
        return self.risks[0].sample_weight

    def row_losses(self, outputs: Matrix) -> Vector:
        """Before the rows' weights are applied."""
        return np.asarray(sum(map(Risk.row_losses, self.risks, outputs)))

    def value(self, outputs: Matrix) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            total = float(self.sample_weight @ self.row_losses(outputs))
        return total if total < np.inf else np.inf  # also in place of NaN

    def derivatives(self, outputs: Matrix) -> tuple[Matrix, Matrix]:
        """The residual, which is minus the gradient, and the curvature, both with the rows' weights."""
        residual = np.array(list(map(Risk.residual, self.risks, outputs)))
        curvature = np.array(list(map(Risk.curvature, self.risks, outputs)))
        # Rows on a flat or straight part of the loss keep a little curvature, so that no term has none.
        least = 1e-6 * ((curvature / self.sample_weight).max() or 1.0)
        return residual, np.maximum(curvature, least * self.sample_weight)

    def newton_step(self, hessians: Matrix, descent: Matrix, design: Matrix, outputs: Matrix, ridges: Vector) -> Matrix:
        """`hessians` has the Hessian of each output in its own weights."""
        return np.linalg.solve(hessians, descent[:, :, None])[:, :, 0].astype(float)


class Softmax(Objective):
    """The multinomial log loss: the classes' probabilities are proportional to the exponentials of their outputs."""

    @cached_property
    def truth(self) -> Matrix:
        """Classes by rows: 1 for the row's own."""
        return np.array([risk.y.clip(0) for risk in self.risks])

    def row_losses(self, outputs: Matrix) -> Vector:
        lowered = outputs - outputs.max(axis=0)
        return np.asarray(np.log(np.exp(lowered).sum(axis=0)) - (lowered * self.truth).sum(axis=0))

    def derivatives(self, outputs: Matrix) -> tuple[Matrix, Matrix]:
        p = softmax(outputs, axis=0)
        return self.sample_weight * (self.truth - p), self.sample_weight * np.maximum(p * (1 - p), 1e-7)

    def newton_step(self, hessians: Matrix, descent: Matrix, design: Matrix, outputs: Matrix, ridges: Vector) -> Matrix:
        """The classes depend on each other, and their whole Hessian is large. So conjugate gradients find the step."""
        from scipy.sparse.linalg import LinearOperator, cg  # slow to import

        p, inverses = softmax(outputs, axis=0), np.linalg.inv(hessians)
        damping = ridges + 1e-10 * hessians.max()  # a shift of all classes changes nothing

        def times_hessian(flat: Vector) -> Matrix:
            step = flat.reshape(descent.shape)
            change = p * (step @ design)
            return np.asarray(self.sample_weight * (change - p * change.sum(axis=0)) @ design.T + damping * step)

        shape = descent.size, descent.size
        hessian = LinearOperator(shape, times_hessian, dtype=float)
        by_class = LinearOperator(shape, lambda flat: inverses @ flat.reshape(*descent.shape, 1), dtype=float)
        return np.asarray(cg(hessian, descent.ravel(), rtol=0.1, maxiter=20, M=by_class)[0]).reshape(descent.shape)
