"""Sections 2.2 and 2.3: the primal, the dual, and the sphere around the dual optimum.

The paper's sign xi is folded into theta, so a column of Z holds plain feature values, or zeros and ones.
The *score* of a term with column z is z . theta.
"""

import numpy as np
import scipy

from srfref.penalties import Terms
from srfref.penalties.base import dual_scale
from srfref.screening import Paper
from srfref.support.arrays import EPS, Matrix, Vector
from srfref.textbook.setting import Setting

PAPER = Paper()  # the formulas for the radius, SS and mSS
NO_SPHERE = 1e100  # a radius that screens nothing; finite, so that zero times it is zero


def primal(setting: Setting, lam: float, terms: Terms, w: Vector, f: Vector) -> float:
    """P (eq. 3 and 19), for the weights w of these terms and the fitted values f."""
    return float(setting.loss.value(setting.y, f).sum()) + lam * setting.penalty.value(w, terms)


def dual(setting: Setting, lam: float, Z: Matrix, terms: Terms, theta: Vector) -> float:
    """D (eq. 4 and 20), at a feasible theta. The penalty's conjugate is zero for both penalties of the paper."""
    of_loss = float(setting.loss.conjugate(setting.y, -lam * theta).sum())
    return -of_loss - lam * setting.penalty.conjugate(theta @ Z, terms)


def best_intercept(setting: Setting, f: Vector) -> float:
    """The b that minimises the loss at f + b. There the residuals sum to zero."""

    def total(b: float) -> float:
        return float(setting.residual(f + b).sum())

    reach = 1.0
    while total(-reach) < 0 or total(reach) > 0:
        reach *= 2
    return float(scipy.optimize.brentq(total, -reach, reach, xtol=EPS * np.abs(f).max() + 1e-300, disp=False))


def unscaled_theta(setting: Setting, lam: float, f: Vector) -> Vector:
    """Eq. 5 at any fitted values. The heavier sign shrinks until the sum is zero, as eq. 4 demands."""
    theta = setting.residual(f) / lam
    up, down = theta[theta > 0].sum(), -theta[theta < 0].sum()
    if up > down:
        theta[theta > 0] *= down / up
    elif down > up:
        theta[theta < 0] *= up / down
    return theta


def dual_scaling(setting: Setting, Z: Matrix, terms: Terms, theta: Vector) -> Vector:
    """Shrink theta until it is feasible for these terms (section 3.3.2). In SRF, divide by the largest |score|."""
    return theta / dual_scale(setting.penalty, theta @ Z, terms)


def score_margin(theta: Vector) -> float:
    """A bound on the rounding error of a rule's score. An active rule scores 1, but may compute to just under 1."""
    return 4 * (len(theta) + 16) * EPS * float(np.abs(theta).sum())


def gap_margin(setting: Setting, lam: float, P: float, D: float, theta: Vector, f: Vector, n_weights: int = 0) -> float:
    """A bound on the rounding error of P - D. It allows for two weights per row, and grows if a model has more."""
    X, terms = setting.columns([])
    of_linear = np.ptp(X, axis=0) / setting.penalty.thresholds(terms)
    leverage = float(of_linear.max(initial=1 / setting.least_threshold))  # how far one unit of penalty can move f
    sizes = abs(P) + abs(D) + lam * float(np.abs(theta) @ np.abs(f))
    error = 4 * (len(theta) + 16) * EPS * sizes + P * leverage * score_margin(theta)
    return error * max(1.0, n_weights / (2 * setting.n))


def safe_radius(
    setting: Setting, lam: float, P: float, D: float, theta: Vector, f: Vector, n_weights: int = 0
) -> float:
    """r (eq. 7). A loss without a smoothness constant gives no sphere, so every term has to stay."""
    if setting.loss.gamma is None:
        return NO_SPHERE
    gap = max(P - D, 0.0) + gap_margin(setting, lam, P, D, theta, f, n_weights)
    return PAPER.radius(gap, lam, setting.loss.gamma)
