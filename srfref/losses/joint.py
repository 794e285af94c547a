"""The protocol of losses that are no sum of one part per row."""

from abc import abstractmethod
from collections.abc import Callable

import numpy as np

from srfref.losses.base import Loss
from srfref.support.arrays import Vector

Evaluator = Callable[[Vector], tuple[Vector, Vector, Vector]]


class JointLoss(Loss):
    """The base class of losses R(f) on the whole vector f, such as Cox's partial likelihood or a ranking loss.

    R is finite, convex and differentiable, and never negative. A subclass needs only `prepare`. The certificate
    comes from a tangent of R, so there is no conjugate to write.

    Attributes
    ----------
    has_intercept : bool, default True
        Set it to False if adding a constant to f leaves R unchanged. The model's intercept is then zero.
    gamma : float or None, default None
        The Hessian of R is at most diag(weights) / gamma. The other attributes are those of `Loss`.

    Examples
    --------
    Half the weighted sum of the squared errors around their mean:

    >>> import numpy as np
    >>> import srfref
    >>> class Spread(srfref.losses.JointLoss):
    ...     has_intercept = False
    ...     def prepare(self, y, weights):
    ...         def evaluate(f):
    ...             miss = f - y - np.average(f - y, weights=weights)
    ...             return miss**2 / 2, miss, np.ones(len(f))
    ...         return evaluate
    >>> solution = srfref.fit(srfref.Problem([[0], [1]], [0, 4], Spread()), 1.0)
    >>> round(solution.certificate.primal, 6), solution.model.intercept
    (3.0, 0.0)
    """

    @abstractmethod
    def prepare(self, y: Vector, weights: Vector) -> Evaluator:
        """Do the work that does not depend on f, such as sorting, and return a function of f.

        The weights are positive. The function returns three vectors, each per unit of a row's weight:

        - the rows' shares of the loss, so that R(f) = weights @ shares;
        - the derivatives, so that the gradient of R is weights * derivatives;
        - the curvatures, which are never negative. The solvers take diag(weights * curvatures) for the Hessian.
          It only affects their speed, and should rather be too large than too small.
        """

    def value(self, y: Vector, f: Vector) -> Vector:
        """Each row's share of the loss, if all weights are 1."""
        return self.prepare(y, np.ones(len(y)))(f)[0]

    def derivative(self, y: Vector, f: Vector) -> Vector:
        """The gradient, if all weights are 1."""
        return self.prepare(y, np.ones(len(y)))(f)[1]

    def second_derivative(self, y: Vector, f: Vector) -> Vector:
        """The curvatures, if all weights are 1."""
        return self.prepare(y, np.ones(len(y)))(f)[2]

    def conjugate(self, y: Vector, v: Vector) -> Vector:
        """Raise TypeError, since a conjugate row by row does not exist."""
        raise TypeError(f"the {type(self).__name__} loss is no sum over rows, so it has no conjugate for each row")
