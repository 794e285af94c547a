"""Refit the weights of chosen terms with next to no penalty, which undoes the lasso's shrinkage."""

import numpy as np

from srfref.core.risk import Risk
from srfref.support.arrays import Matrix, Vector

RIDGE = 1e-4  # per unit of row weight; keeps the weights finite where the terms separate the classes


def refit(risk: Risk, design: Matrix, start: Vector) -> Vector:
    """Minimise risk(weights @ design) + a slight ridge, by damped Newton steps. Row 0 is the intercept's."""
    ridge = np.full(len(start), RIDGE * risk.sample_weight.sum())
    ridge[0] = 0.0

    def evaluate(weights: Vector) -> tuple[float, Vector]:
        f = weights @ design
        with np.errstate(over="ignore", invalid="ignore"):
            return risk.value(f) + float(ridge @ weights**2) / 2, f

    weights, (objective, f) = start, evaluate(start)
    hessian = np.zeros(0)
    for _ in range(50):
        pull = design @ risk.residual(f) - ridge * weights
        if len(hessian) and pull @ np.linalg.solve(hessian, pull) <= 1e-9 * objective:
            break
        curvature = np.maximum(risk.curvature(f), 1e-6 * risk.sample_weight)
        rooted = design * np.sqrt(curvature)
        hessian = rooted @ rooted.T + np.diag(ridge)
        step = np.linalg.solve(hessian, pull)
        for length in 0.5 ** np.arange(40):
            trial, trial_f = evaluate(weights + length * step)
            if trial < objective:
                break
        else:
            break
        weights, objective, f = weights + length * step, trial, trial_f
    return weights
