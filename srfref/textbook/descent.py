"""Algorithm 5: coordinate descent with dynamic safe screening, and its block form for GSRF (appendix D)."""

import warnings
from collections.abc import Callable

import numpy as np

from srfref.penalties import Penalty, Terms
from srfref.screening import Bound
from srfref.support.arrays import EPS, Index, Mask, Matrix, Vector
from srfref.support.limits import ConvergenceWarning
from srfref.textbook import duality
from srfref.textbook.setting import Setting

CHECK_STEPS, MAX_STEPS = 10, 100_000
PerRow = Callable[[Vector], Vector]
Prox = Callable[[Vector, Vector], Vector]


def coordinate_descent(
    setting: Setting, lam: float, Z: Matrix, terms: Terms, w: Vector, tol: float
) -> tuple[Vector, Vector, float]:
    """Solve eq. 12 on the columns Z, starting from w. Return the weights, the fitted values and the gap."""
    Z = Z - Z.mean(axis=0)  # this only moves the intercept, and speeds up the descent
    w, checked, kept = w.copy(), w, np.ones(len(w), dtype=bool)
    f, blocks = fitted(setting, Z, w), make_blocks(setting.penalty, terms, kept)
    for steps in range(1, MAX_STEPS + 1):
        for block, prox in blocks:  # the linear terms and the rules
            w[block], f = minimise_block(Z[:, block], w[block], f, lam, setting.residual, setting.curvature, prox)
        f = fitted(setting, Z, w)  # the intercept
        if steps % CHECK_STEPS == 0:
            theta = duality.dual_scaling(setting, Z, terms, duality.unscaled_theta(setting, lam, f))
            P, D = duality.primal(setting, lam, terms, w, f), duality.dual(setting, lam, Z, terms, theta)
            if tol * P >= P - D or (w == checked).all():  # if nothing moves, the gap is only rounding
                break
            radius = duality.safe_radius(setting, lam, P, D, theta, f)
            kept &= ~screened(setting.penalty, Z, terms, theta, radius, duality.PAPER)
            w[~kept] = 0.0
            f, blocks, checked = fitted(setting, Z, w), make_blocks(setting.penalty, terms, kept), w.copy()
    else:
        warnings.warn(f"the gap is still {P - D:.2g} after {MAX_STEPS} steps", ConvergenceWarning, stacklevel=4)
    return w, f, max(P - D, 0.0)


def fitted(setting: Setting, Z: Matrix, w: Vector) -> Vector:
    """Eq. 2 on the training rows, with the best intercept for these weights."""
    return Z @ w + duality.best_intercept(setting, Z @ w)


def make_blocks(penalty: Penalty, terms: Terms, kept: Mask) -> list[tuple[Index, Prox]]:
    """What one step changes, with its part of the penalty's prox: a single term in SRF, and a group in GSRF."""
    groups = list(np.arange(len(terms))[:, None]) if penalty.separable else terms.groups
    blocks = [group[kept[group]] for group in groups if kept[group].any()]
    return [(block, prox_of(penalty, terms[block])) for block in blocks]


def prox_of(penalty: Penalty, terms: Terms) -> Prox:
    return lambda values, steps: penalty.prox(values, steps, terms)


def minimise_block(
    Z: Matrix, w: Vector, f: Vector, lam: float, residual: PerRow, curvature: PerRow, prox: Prox
) -> tuple[Vector, Vector]:
    """The argmin over one block, by proximal gradient steps. For one weight and the squared loss, one step is exact."""
    stiffness = float((curvature(f) @ Z**2).max()) or 1.0  # one over the step size
    pull, first_size = residual(f) @ Z, 0.0
    for _ in range(50):
        move = prox(w + pull / stiffness, np.full(len(w), lam / stiffness)) - w
        size = float(move @ move)
        if size <= max(EPS**2 * float(w @ w), 1e-4 * first_size):
            break  # the move is lost in rounding, or a hundredth of the first
        with np.errstate(over="ignore", invalid="ignore"):
            new_pull = residual(f + Z @ move) @ Z
            step_fits = (pull - new_pull) @ move <= 1.001 * stiffness * size
        if step_fits:
            w, f, pull, first_size = w + move, f + Z @ move, new_pull, first_size or size
        else:
            stiffness *= 2
    return w, f


def screened(penalty: Penalty, Z: Matrix, terms: Terms, theta: Vector, radius: float, bound: Bound) -> Mask:
    """The terms that SS (eq. 11 and 22) or the group test (eq. 21) proves to be zero at the optimum."""
    scores, spreads = theta @ Z, np.linalg.norm(Z - Z.mean(axis=0), axis=0)
    margins = duality.score_margin(theta) * np.abs(Z).max(axis=0)

    def reach(group: Index) -> float:  # r |Gamma_g|
        return radius * bound.group_spread(Z[:, group]) + float(np.linalg.norm(margins[group]))

    singly: Mask = bound.term(scores, spreads, radius) + margins < penalty.thresholds(terms)
    return singly | penalty.screen_groups(scores, terms, reach)
