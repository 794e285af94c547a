"""The problem restricted to a list of rules (eq. 12): what a solver is given."""

from typing import Any

import attrs
import numpy as np

from srfref.core.duality import balanced, relative_gap, scaled_dual
from srfref.core.problem import BaseProblem
from srfref.core.rule_columns import RuleColumns
from srfref.core.space import Boxes
from srfref.support.arrays import Index, Matrix, Vector
from srfref.support.limits import require_memory


@attrs.frozen(eq=False)
class Point:
    """Weights with their best intercept, and what follows from them at every lambda. `Restricted.point` makes one.

    Attributes
    ----------
    weights : array of shape (terms,)
        Those of the linear terms, then those of the rules.
    intercept : float
        The best intercept for these weights, given that the linear terms are centred.
    f : array of shape (rows,)
        The fitted values on the rows of positive weight, without the offset.
    loss, penalty : float
        The objective is loss + lambda * penalty.
    residual : array of shape (rows,)
        Minus the weighted derivative of the loss. It sums to zero, and is lambda * theta before dual scaling.
    correlations : array of shape (terms,)
        Each term's column times the residual.
    free : array or None
        The best weights of `problem.free_terms.columns`, if there are free terms. `f` includes them.
    """

    weights: Vector
    intercept: float
    f: Vector
    loss: float
    penalty: float
    residual: Vector
    correlations: Vector
    free: Vector | None = None

    def objective(self, lam: float) -> float:
        return self.loss + lam * self.penalty


class Restricted:
    """The problem with only some of its terms (eq. 12). The intercept and any free terms stay at their optimum.

    Parameters
    ----------
    problem : Problem
    boxes : integer array of shape (rules, 2, features), optional
        The rules, as an enumerator yields them. By default there are none.
    linear : integer array, optional
        The positions of some of the problem's linear terms. By default it has all of them.

    Attributes
    ----------
    problem : Problem
        Where signs are restricted, a copy whose penalty keeps to them.
    terms : Terms
        The linear terms, then the rules.
    thresholds : array of shape (terms,)
    memory : dict
        For a solver to keep work between calls.

    Examples
    --------
    >>> import numpy as np
    >>> import srfref
    >>> task = srfref.solvers.Restricted(srfref.Problem([[0], [1]], [0, 4]))
    >>> point = task.point(np.array([2.0]))
    >>> point.f.tolist(), point.objective(lam=1.0)
    ([1.0, 3.0], 3.0)
    """

    def __init__(self, problem: BaseProblem, boxes: Boxes | None = None, linear: Index | None = None) -> None:
        problem.check_penalty()
        self.problem = problem.for_solvers()
        self._linear_features = problem.linear_features if linear is None else problem.linear_features[linear]
        self.linear_columns: Matrix = problem.linear_columns if linear is None else problem.linear_columns[linear]
        self.rules = RuleColumns(problem.space)
        self.boxes = problem.space.no_boxes
        self.versions = np.zeros(0, dtype=np.intp)  # per rule slot; grows whenever the slot is refilled
        self.memory: dict[str, Any] = {}
        self._last_free: Vector | None = None
        boxes = self.boxes if boxes is None else boxes
        self.put(np.arange(len(boxes)), boxes)

    def put(self, slots: Index, boxes: Boxes) -> None:
        """Write rules into these slots. Slots past the end extend the list; no other column moves."""
        added = max(0, int(slots.max(initial=-1)) + 1 - len(self.boxes))
        self.rules.put(slots, boxes, len(self.boxes) + added)
        self.boxes = np.concatenate([self.boxes, self.problem.space.whole_boxes(added)])
        self.versions = np.concatenate([self.versions, np.zeros(added, dtype=np.intp)])
        self.boxes[slots] = boxes
        self.versions[slots] += 1
        self.terms = self.problem.terms(self.boxes, self._linear_features)
        self.thresholds = self.problem.penalty.thresholds(self.terms)

    def columns(self, which: Index | None = None) -> Matrix:
        """The design matrix, rows by terms, without the intercept. The linear terms are centred.

        `which` picks some of the terms, by their positions in ascending order.
        """
        which, p = np.arange(len(self.terms)) if which is None else which, len(self.linear_columns)
        n_bytes = len(which) * self.problem.space.n_rows * 8
        require_memory(n_bytes, f"the matrix of {len(which):,} terms", "use the default solver")
        return np.concatenate([self.linear_columns[which[which < p]], self.rules.matrix(which[which >= p] - p)]).T

    def predict(self, weights: Vector) -> Vector:
        """columns() @ weights, without forming the matrix."""
        p = len(self.linear_columns)
        f = self.rules.predict(weights[p:])
        f += weights[:p] @ self.linear_columns
        return f

    def correlate(self, per_row: Vector) -> Vector:
        """columns().T @ per_row, without forming the matrix."""
        return np.concatenate([self.linear_columns @ per_row, self.rules.correlate(per_row)])

    def penalty(self, weights: Vector) -> float:
        """The penalty of weights that have allowed signs."""
        if self.problem.penalty.weighted_l1:
            return float(self.thresholds @ np.abs(weights))
        return self.problem.penalty.value(weights, self.terms)

    def point(self, weights: Vector | None = None, intercept: float = 0.0) -> Point:
        """Evaluate `weights` (all zero by default). A weight of a forbidden sign becomes zero.

        `intercept` is only a first guess.
        """
        weights = np.zeros(len(self.terms)) if weights is None else self.terms.allowed(weights)
        risk, f = self.problem.risk, self.predict(weights) + intercept
        if (free_terms := self.problem.free_terms) is None:
            shift, residual = risk.best_shift(f)
            f, residual, free = f + shift, balanced(residual), None
        else:
            f, shift = f - intercept, -intercept  # the free weights include the intercept
            free = self._last_free = free_terms.best_weights(f, self._last_free)
            f = f + free @ free_terms.columns
            residual = free_terms.residual(f)
        penalty = self.penalty(weights)
        return Point(weights, intercept + shift, f, risk.value(f), penalty, residual, self.correlate(residual), free)

    def dual(self, point: Point, lam: float) -> tuple[float, float]:
        """The dual scale and value over these columns alone. This certifies nothing about other rules."""
        return scaled_dual(self.problem, lam, point.residual / lam, point.correlations / lam, self.terms, f=point.f)

    def relative_gap(self, point: Point, lam: float, unless_over: float = np.inf) -> float:
        """The relative gap over these columns alone. If it exceeds `unless_over`, a lower bound may be returned."""
        primal = point.objective(lam)
        if self.problem.penalty.weighted_l1:
            scale = float((np.abs(self.terms.allowed(point.correlations)) / self.thresholds).max(initial=lam)) / lam
            # The gap has a part from the loss and one from the penalty, which needs no pass over the rows.
            of_penalty = lam * point.penalty - float(point.correlations @ point.weights) / scale
            if of_penalty > unless_over * primal > 0:
                return of_penalty / primal
            dual = self.problem.risk.dual_value(point.residual, scale, point.f)
        else:
            dual = self.dual(point, lam)[1]
        return relative_gap(primal, dual)
