"""From a solver's weights to the model that a user sees."""

import numpy as np
from scipy.linalg import null_space

from srfref.core.model import RuleModel
from srfref.core.problem import BaseProblem
from srfref.core.restricted import Point, Restricted
from srfref.core.rules import Rule
from srfref.core.space import Boxes
from srfref.path.shortest import Shortener, allows
from srfref.support.arrays import Vector


class Reporter:
    """Writes each rule in its shortest equivalent form, where the problem allows a choice."""

    def __init__(self, problem: BaseProblem) -> None:
        self.problem = problem
        self._shorten = Shortener(problem) if problem.penalty.weighted_l1 and not problem.closed else None
        self._known: dict[tuple[bytes, float], tuple[Rule, float]] = {}

    def model(self, restricted: Restricted, point: Point) -> RuleModel:
        problem, p = self.problem, self.problem.n_linear
        linear = np.zeros(problem.space.n_features)
        linear[problem.linear_features] = point.weights[:p]
        used = np.flatnonzero(point.weights[p:])
        used = used[np.argsort(-np.abs(point.weights[p + used]), kind="stable")]
        wanted = np.sign(point.weights[p + used]) * problem.one_sided
        written = [self._rule(box, sign) for box, sign in zip(restricted.boxes[used], wanted.tolist(), strict=True)]
        weights, signs = point.weights[p + used], np.array([sign for _, sign in written])
        intercept = point.intercept - problem.centre @ point.weights[:p] + weights[signs < 0].sum()
        return RuleModel(intercept, linear, [rule for rule, _ in written], signs * weights)

    def _rule(self, box: Boxes, sign: float) -> tuple[Rule, float]:
        """The rule to show, and -1 if it is the complement of the box. `sign` is the weight's, or 0 if any will do."""
        key, space, flip = (box.tobytes(), sign), self.problem.space, 1.0
        if key not in self._known:
            if self._shorten:
                box = self._shorten(box, sign)
                # x <= t and x > t do the same job, and only rounding decides which the solver takes.
                if np.count_nonzero(bounded := box != space.whole) == 1 and bounded[1].any():
                    other = np.stack([box[1] * bounded[1], space.n_bins])[None]
                    if space.admits(other, space.bits(other))[0] and allows(self.problem, other[0], -sign):
                        box, flip = self._shorten(other[0], -sign), -1.0
            self._known[key] = space.rule(box), flip
        return self._known[key]


def independent(restricted: Restricted, weights: Vector) -> Vector:
    """Zero some weights so that the rest have independent columns, under a weighted L1 penalty.

    Along a null direction the predictions stay, up to the intercept, and the penalty is linear. So go the
    way in which it does not rise, until a weight reaches zero.
    """
    weights, used = weights.copy(), np.flatnonzero(weights)
    Z = restricted.columns(used)
    Z = Z - Z.mean(axis=0)
    norms = np.linalg.norm(Z, axis=0)
    norms[norms == 0] = 1.0
    null = null_space(Z / norms, rcond=1e-10) if len(used) else np.zeros((0, 0))
    while null.shape[1]:
        direction = np.where(np.abs(null[:, 0]) > 1e-9 * np.abs(null[:, 0]).max(), null[:, 0], 0.0) / norms
        signs = np.sign(weights[used])
        if (restricted.thresholds[used] * signs) @ direction > 0:
            direction = -direction
        speeds = (
            direction * np.where(signs == 0, -np.sign(direction), signs) / np.maximum(np.abs(weights[used]), 1e-200)
        )
        first = int(speeds.argmin())
        weights[used] -= direction / speeds[first]
        weights[used[first]] = 0.0
        # Keep the null directions that leave this weight alone.
        pivot = int(np.abs(null[first]).argmax())
        null = np.delete(null - np.outer(null[:, pivot], null[first] / null[first, pivot]), pivot, axis=1)
        null[first] = 0.0
    weights[used[np.abs(weights[used]) * norms <= 1e-13 * np.max(np.abs(weights[used]) * norms, initial=0.0)]] = 0.0
    return weights
