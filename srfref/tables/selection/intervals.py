"""Standard errors and 95% intervals for the kept terms, by the sandwich estimate.

A *unit* is an independent observation or a group. The variance of a weight sums the squares of what each unit's
gradient moves it by, so it needs no assumption on the noise. A fit shrinks a unit's own residual by its leverage, so
the sum is divided by 1 - leverage, averaged over the units that carry the weight. The degrees of freedom are the
effective number of those units, less one. Both simplify the corrections of Bell and McCaffrey (2002).
"""

import numpy as np

from srfref.support.arrays import Matrix, Vector
from srfref.tables.selection.dataset import Dataset, Model

FEW_UNITS = 10  # with fewer, residuals may be equal by chance, so the variance is at least that of even noise
MOST_LEVERAGE = 0.9  # a unit with more is fitted almost exactly, and shows nothing of its own noise


def standard_errors(model: Model, data: Dataset) -> tuple[Matrix, Vector]:
    """The errors in standard units, as outputs by terms; and each term's t quantile, or NaN if it has no interval."""
    from scipy.special import stdtrit  # slow to import, and few models need it

    objective, outputs = data.objective, data.outputs(model)
    residual, curvature = objective.derivatives(outputs)
    design, scales = data.design(model.terms)
    root = np.sqrt(curvature.mean(axis=0))
    # An orthonormal basis keeps nearly collinear terms accurate. `back` takes its weights to those of the terms.
    basis, sizes, turn = np.linalg.svd((design * root).T, full_matrices=False)
    rank = np.count_nonzero(sizes > 1e-12 * sizes[0])
    basis, back = basis[:, :rank], turn[:rank, 1:].T / sizes[:rank]
    directions = basis.T / root

    gradients, hessian = [], []
    # Differences serve every loss, also one whose rows depend on each other. For Cox's they give the score residuals.
    for change in (np.outer(output, direction) for output in np.eye(len(outputs)) for direction in directions):
        step = 1e-4 / np.abs(change).max()
        up, down = outputs + step * change, outputs - step * change
        losses = data.sample_weight * (objective.row_losses(up) - objective.row_losses(down))
        gradients.append(data.by_unit(losses) / (2 * step))
        hessian.append(
            ((objective.derivatives(down)[0] - objective.derivatives(up)[0]) @ directions.T).ravel() / (2 * step)
        )
    to_terms = np.kron(np.eye(len(outputs)), back)
    inverse = to_terms @ np.linalg.pinv(hessian, 1e-6, hermitian=True)
    influences = (inverse @ np.array(gradients)).reshape(len(outputs), len(back), -1)

    leverages, shares, freedom = _units(basis, back, data)
    variances = (influences**2).sum(axis=2) / np.maximum(1 - (leverages * shares).sum(axis=1), 1e-6)
    dispersion = (residual**2 / data.observations).sum() / curvature.sum()
    if_even = dispersion * (inverse * to_terms).sum(axis=1).reshape(variances.shape)
    errors = np.sqrt(np.maximum(variances, if_even * (freedom < FEW_UNITS))) / scales[1:]
    has_interval = ((leverages > MOST_LEVERAGE) * shares).sum(axis=1) < 0.01
    return errors, np.where(has_interval, stdtrit(np.maximum(freedom, 1.0), 0.975), np.nan)


def _units(basis: Matrix, back: Matrix, data: Dataset) -> tuple[Matrix, Matrix, Vector]:
    """By term and unit, the leverage and the share of the variance under even noise; and the degrees of freedom."""
    pulls = back @ basis.T  # of each row on each term's weight
    shares = pulls**2 * data.sample_weight / data.observations
    shares /= shares.sum(axis=1, keepdims=True)
    freedom = np.array([1 / (data.by_unit(of_term) ** 2).sum() - 1 for of_term in shares])
    if data.groups is None:
        return (basis**2).sum(axis=1)[None] / data.observations, shares, freedom
    members = np.split(np.argsort(data.groups, kind="stable"), np.cumsum(np.bincount(data.groups))[:-1])
    leverages = [
        ((pulls[:, own] @ basis[own]) ** 2).sum(axis=1) / ((pulls[:, own] ** 2).sum(axis=1) + 1e-300) for own in members
    ]
    return np.transpose(leverages), np.array(list(map(data.by_unit, shares))), freedom
