"""From a solver's weights to the model that a user sees."""

import math

import numpy as np
import scipy

from srfref.core.model import RuleModel
from srfref.core.premises import check_domain
from srfref.core.problem import BaseProblem
from srfref.core.restricted import Point, Restricted
from srfref.core.rules import Rule
from srfref.core.space import Boxes
from srfref.path.shortest import Shortener, allows
from srfref.support.arrays import Vector, row_keys


class Reporter:
    """Writes each rule in its shortest equivalent form, where the problem allows a choice."""

    def __init__(self, problem: BaseProblem) -> None:
        self.problem = problem
        self._shorten = Shortener(problem) if problem.penalty.weighted_l1 and not problem.closed else None
        # What `_write` gave for each box and sign. A rule stays in the model for many lambdas.
        self._written: dict[tuple[bytes, float], tuple[Rule, float]] = {}

    def model(self, restricted: Restricted, point: Point) -> RuleModel:
        """The model of this point, with its heaviest rules first."""
        problem, p = self.problem, self.problem.n_linear
        if not problem.built_in and not problem.one_sided:
            check_domain(problem.penalty, restricted.terms, point.weights)
        linear, of_rules = np.zeros(problem.space.n_features), point.weights[p:]
        linear[problem.linear_features] = point.weights[:p]
        intercept = float(point.intercept - problem.centre @ point.weights[:p])
        if problem.free_terms is not None and point.free is not None:
            shift, linear[problem.free_terms.features] = problem.free_terms.in_features(point.free)
            intercept += shift

        used = (-np.abs(of_rules)).argsort(kind="stable")[: np.count_nonzero(of_rules)]
        boxes, rules, weights = restricted.boxes[used], [], []
        for k, (box_key, weight) in enumerate(zip(row_keys(boxes).tolist(), of_rules[used].tolist(), strict=True)):
            sign = math.copysign(1.0, weight) if problem.one_sided else 0.0
            if (written := self._written.get((box_key, sign))) is None:
                written = self._written[box_key, sign] = self._write(boxes[k], sign)
            rule, flip = written
            rules.append(rule)
            weights.append(flip * weight)
            if flip < 0:
                intercept += weight
        return RuleModel(intercept if problem.loss.has_intercept else 0.0, linear, rules, np.array(weights))

    def _write(self, box: Boxes, sign: float) -> tuple[Rule, float]:
        """Return the rule to show, and -1 if it is the box's complement. `sign` is that of the weight, or 0 for any."""
        space = self.problem.space
        if self._shorten:
            box = self._shorten(box, sign)
            # x <= t and x > t do the same job, and only rounding decides which the solver takes.
            if np.count_nonzero(bounded := box != space.whole) == 1 and bounded[1].any():
                other = np.stack([box[1] * bounded[1], space.n_bins])[None]
                both = np.concatenate([box[None], other])
                price, other_price = self.problem.box_thresholds(both, bits := space.bits(both))
                is_no_dearer = other_price <= price * (1 + 1e-12)  # a support factor may favour one side
                if is_no_dearer and space.admits(both, bits)[1] and allows(self.problem, other[0], -sign):
                    return space.rule(self._shorten(other[0], -sign)), -1.0
        return space.rule(box), 1.0


def independent(restricted: Restricted, weights: Vector) -> Vector:
    """Set some weights to zero so that the other terms have independent columns, under a weighted L1 penalty.

    Moving the weights along a null direction of the columns changes only the intercept, and changes the penalty
    linearly. So they move the way in which the penalty does not rise, until one reaches zero.
    """
    weights, used = weights.copy(), np.flatnonzero(weights)
    Z = restricted.columns(used)
    Z = Z - Z.mean(axis=0)
    norms = np.linalg.norm(Z, axis=0)
    norms[norms == 0] = 1.0
    null = scipy.linalg.null_space(Z / norms, rcond=1e-10) if len(used) else np.zeros((0, 0))
    while null.shape[1]:
        direction = np.where(np.abs(null[:, 0]) > 1e-9 * np.abs(null[:, 0]).max(), null[:, 0], 0.0) / norms
        signs = np.sign(weights[used])
        if (restricted.thresholds[used] * signs) @ direction > 0:
            direction = -direction
        outwards = np.where(signs == 0, -np.sign(direction), signs)  # a weight that is already zero stops any move
        speeds = direction * outwards / np.maximum(np.abs(weights[used]), 1e-200)
        first = int(speeds.argmin())
        weights[used] -= direction / speeds[first]
        weights[used[first]] = 0.0
        # Keep the null directions that leave this weight alone.
        pivot = int(np.abs(null[first]).argmax())
        null = np.delete(null - np.outer(null[:, pivot], null[first] / null[first, pivot]), pivot, axis=1)
        null[first] = 0.0
    effects = np.abs(weights[used]) * norms
    weights[used[effects <= 1e-13 * effects.max(initial=0.0)]] = 0.0  # zero but for rounding
    return weights
