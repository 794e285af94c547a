"""Losses with corners: loss(y, f) = max_k (slopes[k] f + intercepts[k]) (result 30 of the proofs)."""

from abc import abstractmethod

import numpy as np

from srfref.losses.base import Loss
from srfref.losses.conjugate import ROOM
from srfref.support.arrays import Matrix, Vector, positive_number

SHARED = ("targets", "target_columns", "link", "standardise_y", "score_name", "check_targets", "held_out_score")


class PiecewiseLinear(Loss):
    """The base class of losses that are the largest of a few straight lines in f, such as the absolute error.

    A subclass needs only `pieces`, and its loss must never be negative. A fit solves linear programs, so it needs a
    weighted lasso as its penalty, and the default solver and strategy. The attributes are those of `Loss`.

    Examples
    --------
    A miss costs twice as much if the fit is too low:

    >>> import numpy as np
    >>> import srfref
    >>> class Shortage(srfref.losses.PiecewiseLinear):
    ...     def pieces(self, y):
    ...         slopes = np.array([[-2], [1]])
    ...         return slopes, -slopes * y
    >>> solution = srfref.fit(srfref.Problem([[0], [0], [1], [1]], [0, 1, 4, 6], Shortage()), 0.1)
    >>> solution.model.decision_function([[0], [1]]).round(6).tolist(), solution.certificate.certified
    ([1.0, 6.0], True)
    """

    @abstractmethod
    def pieces(self, y: Vector) -> tuple[Matrix, Matrix]:
        """The slopes and the intercepts of the lines, each of shape (pieces, rows), in any order.

        Slopes that all rows share may have the shape (pieces, 1).
        """

    def value(self, y: Vector, f: Vector) -> Vector:
        slopes, intercepts = self.lines(y)
        return np.asarray((slopes * f + intercepts).max(axis=0))

    def derivative(self, y: Vector, f: Vector) -> Vector:
        """The slope of the highest line. At a corner it is the mean slope of the lines that meet there."""
        slopes, intercepts = self.lines(y)
        heights = slopes * f + intercepts
        highest = ~(heights < heights.max(axis=0))
        return np.asarray((slopes * highest).sum(axis=0) / highest.sum(axis=0))

    def second_derivative(self, y: Vector, f: Vector) -> Vector:
        return np.zeros(len(f))

    def conjugate(self, y: Vector, v: Vector) -> Vector:
        """Between the least and the greatest slope, the supremum is reached at a corner."""
        slopes, corners = self.corners(y)
        inside = np.abs(v - np.clip(v, slopes[0], slopes[-1])) <= ROOM * np.abs(v)
        return np.where(inside, np.max([v * f - self.value(y, f) for f in corners], axis=0), np.inf)

    def lines(self, y: Vector) -> tuple[Matrix, Matrix]:
        """`pieces`, as arrays of floats whose shapes have been checked."""
        slopes, intercepts = (np.atleast_1d(np.asarray(part, dtype=np.float64)) for part in self.pieces(y))
        if slopes.shape == (len(intercepts), 1) and intercepts.ndim == 2:
            slopes = np.broadcast_to(slopes, intercepts.shape)
        if slopes.shape != intercepts.shape or slopes.shape[1:] != (len(y),) or len(slopes) < 2:
            raise ValueError(
                f"the pieces of {type(self).__name__} must be two arrays of shape (2 or more pieces, {len(y)} rows), "
                f"but the slopes have the shape {slopes.shape} and the intercepts {intercepts.shape}"
            )
        return slopes, intercepts

    def corners(self, y: Vector) -> tuple[Matrix, Matrix]:
        """Each row's slopes in rising order, and the f at which its derivative passes from each to the next.

        That is where the first of the steeper lines has overtaken all the others.
        """
        slopes, intercepts = self.lines(y)
        order = slopes.argsort(axis=0)
        slopes, intercepts = np.take_along_axis(slopes, order, 0), np.take_along_axis(intercepts, order, 0)
        with np.errstate(divide="ignore", invalid="ignore"):
            crossings = (intercepts[:, None] - intercepts) / (slopes - slopes[:, None])
        corners = np.array([crossings[:k, k:].max(axis=0).min(axis=0) for k in range(1, len(slopes))])
        return slopes, np.where(np.diff(slopes, axis=0) > 0, corners, 0.0)

    def smoothed(self, width: float) -> Loss:
        """A differentiable stand-in, which lies above this loss by at most `width` times log(pieces)."""
        return Smoothed(self, positive_number(width, "width"))


class Smoothed(Loss):
    """width log sum_k exp(line_k / width), for the lines of a piecewise linear loss, whose declarations it shares."""

    def __init__(self, loss: PiecewiseLinear, width: float) -> None:
        self.loss, self.width = loss, width
        for name in SHARED:
            setattr(self, name, getattr(loss, name))

    def __repr__(self) -> str:
        return f"{self.loss!r}.smoothed({self.width!r})"

    def value(self, y: Vector, f: Vector) -> Vector:
        slopes, intercepts = self.loss.lines(y)
        return np.asarray(self.width * np.logaddexp.reduce((slopes * f + intercepts) / self.width))

    def derivative(self, y: Vector, f: Vector) -> Vector:
        slopes, shares = self._shares(y, f)
        return np.asarray((shares * slopes).sum(axis=0))

    def second_derivative(self, y: Vector, f: Vector) -> Vector:
        slopes, shares = self._shares(y, f)
        mean = (shares * slopes).sum(axis=0)
        return np.asarray((shares * (slopes - mean) ** 2).sum(axis=0) / self.width)

    def _shares(self, y: Vector, f: Vector) -> tuple[Matrix, Matrix]:
        """The slopes, and each line's share of the sum."""
        slopes, intercepts = self.loss.lines(y)
        heights = slopes * f + intercepts
        shares = np.exp((heights - heights.max(axis=0)) / self.width)
        return slopes, shares / shares.sum(axis=0)
