"""The loss of a table's model. Scores are outputs by rows: one output, or one per class for three or more."""

import attrs
import numpy as np

from srfref.losses import Loss
from srfref.support.arrays import Matrix, Vector


@attrs.frozen(eq=False)
class Objective:
    """The sum of one loss per output. With several classes, each output is one class against the rest."""

    loss: Loss
    targets: Matrix
    sample_weight: Vector

    def row_losses(self, scores: Matrix) -> Vector:
        return np.asarray(self.loss.value(self.targets.ravel(), scores.ravel()).reshape(scores.shape).sum(axis=0))

    def value(self, scores: Matrix) -> float:
        with np.errstate(over="ignore", invalid="ignore"):
            total = float(self.sample_weight @ self.row_losses(scores))
        return total if total < np.inf else np.inf  # also in place of NaN

    def derivatives(self, scores: Matrix) -> tuple[Matrix, Matrix]:
        """The residual, which is minus the gradient, and the curvature, both with the rows' weights."""
        slope = self.loss.derivative(self.targets.ravel(), scores.ravel()).reshape(scores.shape)
        curvature = self.loss.second_derivative(self.targets.ravel(), scores.ravel()).reshape(scores.shape)
        # Rows on a flat or straight part of the loss keep a little curvature, so that no term has none.
        return -self.sample_weight * slope, self.sample_weight * np.maximum(curvature, 1e-6 * (curvature.max() or 1.0))

    def hessian(self, design: Matrix, scores: Matrix, curvature: Matrix) -> Matrix:
        """The Hessian in the weights of `design` (terms by rows), with the weights listed output by output."""
        n_outputs, n_terms = len(scores), len(design)
        hessian = np.zeros((n_outputs, n_terms, n_outputs, n_terms))
        for output, row in enumerate(np.sqrt(curvature)):
            rooted = design * row
            hessian[output, :, output] = rooted @ rooted.T
        return hessian.reshape(n_outputs * n_terms, -1)


class Softmax(Objective):
    """The multinomial log loss: the classes' probabilities are proportional to the exponentials of their scores."""

    def row_losses(self, scores: Matrix) -> Vector:
        lowered = scores - scores.max(axis=0)
        return np.asarray(np.log(np.exp(lowered).sum(axis=0)) - (lowered * (self.targets > 0)).sum(axis=0))

    def derivatives(self, scores: Matrix) -> tuple[Matrix, Matrix]:
        p = softmax(scores)
        return self.sample_weight * ((self.targets > 0) - p), self.sample_weight * np.maximum(p * (1 - p), 1e-7)

    def hessian(self, design: Matrix, scores: Matrix, curvature: Matrix) -> Matrix:
        p = softmax(scores)
        mixed = ((p * np.sqrt(self.sample_weight))[:, None] * design).reshape(-1, design.shape[1])
        return super().hessian(design, scores, curvature + self.sample_weight * p**2) - mixed @ mixed.T


def softmax(scores: Matrix) -> Matrix:
    odds = np.exp(scores - scores.max(axis=0))
    return np.asarray(odds / odds.sum(axis=0))
