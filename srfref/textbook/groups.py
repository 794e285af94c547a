"""Section 4: the epsilon-norm. The rest of GSRF is marked (G1) to (G4) in the other modules, as in the paper."""

import numpy as np
from numpy.typing import ArrayLike

from srfref.support.arrays import finite_array, fraction


def epsilon_norm(v: ArrayLike, epsilon: float) -> float:
    """The nu >= 0 at which the sum of max(|v| - (1 - epsilon) nu, 0)² is (epsilon nu)² (eq. 24).

    As nu grows, the left side falls and the right side rises, so bisection finds where they meet.
    """
    sizes = np.abs(finite_array(v, "v", 1))
    epsilon = fraction(epsilon, "epsilon")
    low, high = 0.0, float(sizes.sum())
    while low < (nu := (low + high) / 2) < high:
        left_side = np.sum(np.maximum(sizes - (1 - epsilon) * nu, 0) ** 2)
        low, high = (nu, high) if left_side > (epsilon * nu) ** 2 else (low, nu)
    return high
