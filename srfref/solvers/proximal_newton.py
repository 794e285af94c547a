"""Newton steps for any penalty."""

from itertools import islice

import attrs
import numpy as np

from srfref.core.restricted import Point, Restricted
from srfref.solvers.base import Goal
from srfref.solvers.hessian import Hessian
from srfref.solvers.newton import Newton
from srfref.solvers.proximal_gradient import accelerate, group_means
from srfref.support.arrays import Vector


@attrs.frozen
class ProximalNewton(Newton):
    """Proximal gradient descent on each quadratic model, where a step costs nothing per row."""

    def minimise_model(self, restricted: Restricted, hessian: Hessian, point: Point, goal: Goal, gap: float) -> Vector:
        H, penalty = hessian.matrix, restricted.problem.penalty

        def gradient(weights: Vector) -> Vector:
            return H @ (weights - point.weights) - point.correlations

        def prox(weights: Vector, steps: Vector) -> Vector:
            return penalty.prox(weights, goal.lam * steps, restricted.terms)

        # The gap is about the error of the scores, so aim somewhat below it.
        allowed = goal.lam * restricted.thresholds * min(gap, 1.0) / 30
        iterates = accelerate(gradient, prox, point.weights, group_means(H.diagonal(), restricted.terms))
        weights = point.weights
        for weights, subgradient in islice(iterates, 4, 5000, 5):  # noqa: B007
            if (np.abs(subgradient) <= allowed).all() or goal.budget.expired():
                break
        return weights
