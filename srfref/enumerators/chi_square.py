"""A bound that takes the place of mSS where a rule's threshold has the factor sqrt(share (1 - share)).

Split a box into parts with the scores s_b and the shares v_b. A rule that is a union of parts, with the score s and the
share v, has

    s^2 / (v (1 - v)) <= sum_b s_b^2 / v_b + (sum_b s_b)^2 / (1 - sum_b v_b),

which is Pearson's statistic of the parts and the rest of the rows. This is result 28 of the proofs.
"""

import numpy as np

from srfref.core.support_factor import SupportFactor
from srfref.enumerators.base import Screen
from srfref.support.arrays import Matrix


def chi_square_bound(screen: Screen, factor: SupportFactor, scores: Matrix, masses: Matrix) -> Matrix:
    """Bound SS over the factor, for every union of the parts along axis 0. For a plugin's factor it is infinite."""
    if not factor.is_standardized:
        return np.full(scores.shape[1:], np.inf)
    outside = np.maximum(factor.total - masses.sum(axis=0), factor.least_share * factor.total)
    means = np.maximum(masses, 1.0)  # an empty part has no score either
    np.divide(scores, means, out=means)
    statistic = factor.total * (np.einsum("i...,i...->...", scores, means) + scores.sum(axis=0) ** 2 / outside)
    # The spread of a rule's column over its factor is at most 1 / (least_share sqrt(n)).
    reach = screen.radius / (factor.least_share * np.sqrt(len(screen.theta)))
    reach += abs(screen.theta.sum()) / np.sqrt(factor.least_share)  # zero for a dual point
    return np.asarray(np.sqrt(statistic) + reach + 2 * screen.margin / factor.least)
