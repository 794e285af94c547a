"""What a fit returns for one lambda, and the lambdas of a path."""

import attrs
import numpy as np

from srfref.core.duality import Certificate
from srfref.core.model import RuleModel
from srfref.support.arrays import Vector
from srfref.support.limits import Counts


@attrs.frozen
class Solution:
    """The result of a fit at one lambda.

    Attributes
    ----------
    lam : float
    model : RuleModel
    certificate : Certificate
        Bounds on the best objective over all rules. `certificate.certified` says whether they meet within `tol`.
    counts : Counts
        The work for this lambda: `nodes` (boxes bounded), `candidates` (rules handed to the solver) and
        `searches` (passes over the whole rule space).

    Examples
    --------
    >>> import srfref
    >>> problem = srfref.Problem([[0], [1], [2], [3]], [0, 0, 4, 4], discretizer="midpoints", linear=False)
    >>> solution = srfref.fit(problem, 1.0)
    >>> solution.lam, solution.model.n_terms, round(solution.certificate.primal, 6)
    (1.0, 1, 3.5)
    """

    lam: float
    model: RuleModel
    certificate: Certificate
    counts: Counts


def lambda_grid(largest: float, n_lambdas: int, min_ratio: float) -> Vector:
    """Even steps on a log scale. If lambda_max is zero, every lambda gives the intercept, so start at 1."""
    return (largest or 1.0) * np.geomspace(1.0, min_ratio, n_lambdas)
