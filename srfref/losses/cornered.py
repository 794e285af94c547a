"""The built-in losses with a corner: the pinball loss, the absolute error and the hinge."""

import numpy as np

from srfref.losses.piecewise import PiecewiseLinear
from srfref.support.arrays import Matrix, Vector, positive_number
from srfref.support.components import component


@component
class Quantile(PiecewiseLinear):
    r"""The pinball loss, for quantile regression. A share q of the targets lies under f.

    The loss is $\max(q e, (q - 1) e)$, for the error $e = y - f$.

    Parameters
    ----------
    q : float, default 0.5
        Strictly between 0 and 1.

    Examples
    --------
    >>> import numpy as np
    >>> from srfref.losses import Quantile
    >>> Quantile(q=0.75).value(np.array([4.0, 0.0]), np.array([2.0, 2.0]))
    array([1.5, 0.5])
    """

    q: float = 0.5

    def __attrs_post_init__(self) -> None:
        if positive_number(self.q, "q") >= 1:
            raise ValueError(f"q must lie strictly between 0 and 1, not {self.q!r}")

    def pieces(self, y: Vector) -> tuple[Matrix, Matrix]:
        slopes = np.outer([-self.q, 1 - self.q], np.ones(len(y)))
        return slopes, -slopes * y


@component
class Absolute(PiecewiseLinear):
    """Absolute error, for regression on the median.

    The loss is $|y - f|$.

    Examples
    --------
    >>> import numpy as np
    >>> from srfref.losses import Absolute
    >>> Absolute().value(np.array([1.0]), np.array([4.0]))
    array([3.])
    """

    def pieces(self, y: Vector) -> tuple[Matrix, Matrix]:
        slopes = np.outer([-1.0, 1.0], np.ones(len(y)))
        return slopes, -slopes * y


@component
class Hinge(PiecewiseLinear):
    r"""Hinge loss, for two classes. The sign of f is the class, and f estimates no probability.

    The loss is $\max(0, 1 - y f)$, for the labels y = -1 and y = +1.

    Examples
    --------
    >>> import numpy as np
    >>> from srfref.losses import Hinge
    >>> Hinge().value(np.array([1.0, -1.0]), np.array([2.0, 2.0]))
    array([0., 3.])
    """

    targets = "binary"

    def pieces(self, y: Vector) -> tuple[Matrix, Matrix]:
        return np.outer([0.0, -1.0], y), np.outer([0.0, 1.0], np.ones(len(y)))
