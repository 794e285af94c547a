"""Algorithm 5: coordinate descent with dynamic safe screening, and its block form for GSRF (appendix D)."""

import warnings
from collections.abc import Callable

import numpy as np

from srfref.losses import Squared
from srfref.penalties import L1, Penalty, Terms, soft_threshold
from srfref.screening import Bound
from srfref.support.arrays import EPS, Index, Mask, Matrix, Vector
from srfref.support.limits import ConvergenceWarning
from srfref.textbook.duality import (
    PAPER,
    best_intercept,
    dual,
    dual_scaling,
    primal,
    safe_radius,
    score_margin,
    unscaled_theta,
)
from srfref.textbook.setting import Setting

CHECK_STEPS = 10  # the paper's CheckSteps
MAX_STEPS = 100_000
MAX_BLOCK_STEPS = 50
PerRow = Callable[[Vector], Vector]
Prox = Callable[[Vector, Vector], Vector]


def coordinate_descent(
    setting: Setting, lam: float, Z: Matrix, terms: Terms, w: Vector, tol: float
) -> tuple[Vector, Vector, float]:
    """Solve eq. 12 on the columns Z, starting from w. Return the weights, the fitted values and the gap."""
    Z = Z - Z.mean(axis=0)  # this only moves the intercept, and speeds up the descent
    is_lasso = type(setting.loss) is Squared and type(setting.penalty) is L1
    one_pass = lasso_pass if is_lasso else proximal_pass
    kept = np.ones(len(w), dtype=bool)
    f = fitted(setting, Z, w)
    last_checked = w
    for steps in range(1, MAX_STEPS + 1):
        w = one_pass(setting, lam, Z, terms, w, f, kept)
        f = fitted(setting, Z, w)
        if steps % CHECK_STEPS == 0:
            theta = dual_scaling(setting, Z, terms, unscaled_theta(setting, lam, f))
            P = primal(setting, lam, terms, w, f)
            D = dual(setting, lam, Z, terms, theta)
            gap = max(P - D, 0.0)
            if gap <= tol * P or (w == last_checked).all():  # if nothing moves, the gap is only rounding
                return w, f, gap
            radius = safe_radius(setting, lam, P, D, theta, f, int(np.count_nonzero(w)))
            kept &= ~screened(setting.penalty, Z, terms, theta, radius, PAPER)
            w[~kept] = 0.0
            f = fitted(setting, Z, w)
            last_checked = w
    warnings.warn(f"the gap is still {gap:.2g} after {MAX_STEPS} steps", ConvergenceWarning, stacklevel=4)
    return w, f, gap


def fitted(setting: Setting, Z: Matrix, w: Vector) -> Vector:
    """Eq. 2 on the training rows, with the best intercept for these weights."""
    return Z @ w + best_intercept(setting, Z @ w)


def lasso_pass(setting: Setting, lam: float, Z: Matrix, terms: Terms, w: Vector, f: Vector, kept: Mask) -> Vector:
    """The argmin over each kept weight in turn, for the squared loss and the L1 penalty."""
    w = w.copy()
    residual = setting.y - f
    thresholds = setting.penalty.thresholds(terms)
    for k in np.flatnonzero(kept):
        z = Z[:, k]
        if z @ z > 0:
            without_k = residual + w[k] * z
            w[k] = soft_threshold(z @ without_k, lam * thresholds[k]) / (z @ z)
            residual = without_k - w[k] * z
    return w


def proximal_pass(setting: Setting, lam: float, Z: Matrix, terms: Terms, w: Vector, f: Vector, kept: Mask) -> Vector:
    """The argmin over each block in turn, for any loss and penalty. A block is one term in SRF, and a group in GSRF."""
    w = w.copy()
    single_terms = list(np.arange(len(terms))[:, None])
    for members in single_terms if setting.penalty.separable else terms.groups:
        block = members[kept[members]]
        if len(block):
            prox = prox_of(setting.penalty, terms[block])
            w[block], f = minimise_block(Z[:, block], w[block], f, lam, setting.residual, setting.curvature, prox)
    return w


def prox_of(penalty: Penalty, terms: Terms) -> Prox:
    """The penalty's prox for these terms."""
    return lambda values, steps: penalty.prox(values, steps, terms)


def minimise_block(
    Z: Matrix, w: Vector, f: Vector, lam: float, residual: PerRow, curvature: PerRow, prox: Prox
) -> tuple[Vector, Vector]:
    """The argmin over one block, by proximal gradient steps. Return its weights and the new fitted values."""
    stiffness = float((curvature(f) @ Z**2).max()) or 1.0  # one over the step size
    pull = residual(f) @ Z  # minus the gradient of the loss
    first_size = 0.0
    for _ in range(MAX_BLOCK_STEPS):
        move = prox(w + pull / stiffness, np.full(len(w), lam / stiffness)) - w
        size = float(move @ move)
        if size <= max(EPS**2 * float(w @ w), 1e-4 * first_size):
            break  # the move is lost in rounding, or a hundredth of the first
        with np.errstate(over="ignore", invalid="ignore"):
            new_f = f + Z @ move
            new_pull = residual(new_f) @ Z
            step_fits = (pull - new_pull) @ move <= 1.001 * stiffness * size
        if step_fits:
            w, f, pull = w + move, new_f, new_pull
            first_size = first_size or size
        else:
            stiffness *= 2
    return w, f


def screened(penalty: Penalty, Z: Matrix, terms: Terms, theta: Vector, radius: float, bound: Bound) -> Mask:
    """The terms that SS (eq. 11 and 22) or the group test (eq. 21) proves to be zero at the optimum."""
    scores = theta @ Z
    spreads = np.linalg.norm(Z - Z.mean(axis=0), axis=0)
    margins = score_margin(theta) * np.abs(Z).max(axis=0)

    def reach(group: Index) -> float:  # r |Gamma_g|
        return radius * bound.group_spread(Z[:, group]) + float(np.linalg.norm(margins[group]))

    singly: Mask = bound.term(scores, spreads, radius) + margins < penalty.thresholds(terms)
    return singly | penalty.screen_groups(scores, terms, reach)
