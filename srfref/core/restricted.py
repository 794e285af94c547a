"""The problem restricted to a list of rules (eq. 12): what a solver is given."""

from typing import Any

import attrs
import numpy as np

from srfref.core.duality import balanced, relative_gap, scaled_dual
from srfref.core.problem import BaseProblem
from srfref.core.space import Boxes
from srfref.support.arrays import Index, Matrix, Vector
from srfref.support.limits import require_memory


@attrs.frozen(eq=False)
class Point:
    """Weights with their best intercept, and what follows from them at every lambda."""

    weights: Vector  # linear terms, then rules
    intercept: float
    f: Vector
    loss: float
    penalty: float
    residual: Vector  # lambda * theta, before dual scaling; sums to zero
    correlations: Vector  # column . residual, per term

    def objective(self, lam: float) -> float:
        return self.loss + lam * self.penalty


class Restricted:
    """The columns of the linear terms and of some rules. The intercept is always kept at its optimum."""

    def __init__(self, problem: BaseProblem, boxes: Boxes | None = None) -> None:
        self.problem = problem.for_solvers()
        self.boxes = problem.space.whole_boxes(0)
        self.versions = np.zeros(0, dtype=np.intp)  # per rule slot; grows whenever the slot is refilled
        self.memory: dict[str, Any] = {}  # for a solver to keep work between calls
        self._storage = np.empty((0, problem.space.n_cells))
        boxes = self.boxes if boxes is None else boxes
        self.put(np.arange(len(boxes)), boxes)

    def put(self, slots: Index, boxes: Boxes) -> None:
        """Write rules into these slots. Slots past the end extend the list; no other column moves."""
        space, held = self.problem.space, len(self.boxes)
        count = max(held, int(slots.max(initial=-1)) + 1)
        if count > len(self._storage):
            remedy = "raise lambda, take smaller steps along a path, or use fewer bins or a lower max_efs"
            require_memory(count * space.n_cells * 8, f"the columns of {count:,} rules", remedy)
            storage = np.empty((count + held, space.n_cells))
            storage[:held] = self._storage[:held]
            self._storage = storage
        self.boxes = np.concatenate([self.boxes, space.whole_boxes(count - held)])
        self.versions = np.concatenate([self.versions, np.zeros(count - held, dtype=np.intp)])
        self.boxes[slots] = boxes
        self.versions[slots] += 1
        for start in range(0, len(slots), 1024):
            part = slice(start, start + 1024)
            self._storage[slots[part]] = space.unpack(space.bits(boxes[part]))
        self.rule_columns: Matrix = self._storage[:count]  # rules by cells
        self.terms = self.problem.terms(self.boxes)
        self.thresholds = self.problem.penalty.thresholds(self.terms)

    def columns(self) -> Matrix:
        """The design matrix, rows by terms, without the intercept. The linear terms are centred."""
        problem = self.problem
        n_bytes = len(self.terms) * problem.space.n_rows * 8
        require_memory(n_bytes, f"the matrix of {len(self.terms):,} terms", "use the default solver")
        return np.concatenate([problem.linear_columns, self.rule_columns[:, problem.space.cell_of_row]]).T

    def predict(self, weights: Vector) -> Vector:
        """columns() @ weights, without forming the matrix."""
        problem, p = self.problem, self.problem.n_linear
        by_cell = weights[p:] @ self.rule_columns
        return np.asarray(weights[:p] @ problem.linear_columns + by_cell[problem.space.cell_of_row])

    def correlate(self, per_row: Vector) -> Vector:
        """columns().T @ per_row, without forming the matrix."""
        problem = self.problem
        by_rule = self.rule_columns @ problem.space.cell_sums(per_row)
        return np.concatenate([problem.linear_columns @ per_row, by_rule])

    def point(self, weights: Vector | None = None, intercept: float = 0.0) -> Point:
        """Evaluate `weights` (all zero by default). A weight of a forbidden sign becomes zero.

        `intercept` is only a first guess.
        """
        weights = np.zeros(len(self.terms)) if weights is None else self.terms.allowed(weights)
        risk, f = self.problem.risk, self.predict(weights) + intercept
        shift, residual = risk.best_shift(f)
        f, residual = f + shift, balanced(residual)
        penalty = self.problem.penalty.value(weights, self.terms)
        return Point(weights, intercept + shift, f, risk.value(f), penalty, residual, self.correlate(residual))

    def dual(self, point: Point, lam: float) -> tuple[float, float]:
        """The dual scale and value over these columns alone. This certifies nothing about other rules."""
        return scaled_dual(self.problem, lam, point.residual / lam, point.correlations / lam, self.terms)

    def relative_gap(self, point: Point, lam: float) -> float:
        return relative_gap(point.objective(lam), self.dual(point, lam)[1])
