"""Newton steps for any penalty."""

from itertools import islice

import numpy as np

from srfref.core.restricted import Point, Restricted
from srfref.solvers.base import Goal
from srfref.solvers.hessian import Hessian
from srfref.solvers.newton import Newton
from srfref.solvers.proximal_gradient import accelerate, group_means
from srfref.support.arrays import Vector
from srfref.support.components import component


@component
class ProximalNewton(Newton):
    """Newton steps for any penalty, each solved by proximal gradient descent.

    The descent runs on a quadratic model of the loss, so its steps make no pass over the rows.

    Examples
    --------
    >>> import srfref
    >>> problem = srfref.Problem([[0], [1], [2]], [0, 3, 1])
    >>> srfref.fit(problem, 0.5, solver=srfref.solvers.ProximalNewton()).certificate.certified
    True
    """

    def minimise_model(self, restricted: Restricted, hessian: Hessian, point: Point, goal: Goal, gap: float) -> Vector:
        H, penalty = hessian.matrix, restricted.problem.penalty

        def gradient(weights: Vector) -> Vector:
            return H @ (weights - point.weights) - point.correlations

        def prox(weights: Vector, steps: Vector) -> Vector:
            return penalty.prox(weights, goal.lam * steps, restricted.terms)

        # The relative gap is about as large as the relative error of the scores, so aim well below the present gap.
        allowed = goal.lam * restricted.thresholds * min(gap, 1.0) / 30
        iterates = accelerate(gradient, prox, point.weights, group_means(H.diagonal(), restricted.terms))
        weights = point.weights
        for weights, subgradient in islice(iterates, 4, 5000, 5):  # noqa: B007
            if (np.abs(subgradient) <= allowed).all() or goal.budget.expired():
                break
        return weights
