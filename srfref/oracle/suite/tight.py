"""Small problems on which one inequality of safe screening is nearly an equality, in four variants each.

The numbers of results are those of docs/proofs.md. The sphere (result 4) is tight if the model is almost optimal while
its scaled dual point is not. A *decoy* does that: a linear term with the highest score, which sets the dual scale, and
with values so spread out that it hardly lowers the loss. From the scaled point, the dual optimum then lies straight
out along the residual, one radius away. SS (result 5) is tight if the residual is parallel to a term's centred column,
so the targets are that column, without noise. Lambda is just low enough for that term to be needed.

Under the logistic loss, gamma is tight only at probabilities of one half, so most variants have equal classes.
"""

from itertools import product
from typing import Any

import attrs
import numpy as np

from srfref.oracle.suite.sketches import Array, Dice, Family, Sketch, filled

# Lambda is this share under the point where the term enters. Losing the term costs about the square of that share,
# which is ten times the default tolerance.
DEPTH = 1 / 256
SPREAD = 12  # a decoy's useless part over its useful part; more would be tighter, but slow for gradient descent
FAINT = 1 / 16  # scales the features that have cuts, so that their linear terms stay far from their thresholds
TIGHT: dict[str, Family] = {}


def tight(function: Family) -> Family:
    TIGHT[function.__name__] = function
    return function


def _twins(dice: Dice, rows_in: dict[tuple[int, ...], int]) -> tuple[Array, Array, list[list[float]]]:
    """The bins, values and cuts, for so many rows in each cell. The second half of the rows repeats the first."""
    cells = np.array([cell for cell, count in rows_in.items() for _ in range(count)])
    bins, X, cuts = filled(dice, cells, cells.max(axis=0) + 1)
    return np.tile(bins, 2), np.tile(X, (2, 1)) * FAINT, [[cut * FAINT for cut in of_one] for of_one in cuts]


def _halves(n: int) -> Array:
    """1 and -1 for the two halves of twin rows. Every rule's column is orthogonal to this."""
    return np.repeat([1.0, -1.0], n // 2)


def _centre(dice: Dice, inside: int, around: int, n_features: int = 2) -> tuple[Array, list[list[float]], Array]:
    """Values, cuts, and the column of the middle cell. Its complement is no rule, so nothing can stand in for it."""
    middle = (1,) * n_features
    bins, X, cuts = _twins(dice, dict.fromkeys(product(range(3), repeat=n_features), around) | {middle: inside})
    return X, cuts, 1.0 * (bins == 1).all(axis=0)


def _with_decoy(
    X: Array, cuts: list[list[float]], signal: Array, lead: float, size: float = 1, scale: float = 1, **settings: Any
) -> Sketch:
    """Add a decoy that enters at `lead` times the lambda of the needed term.

    That term would enter at the same lambda as a linear term with the column `size * signal`.
    """
    weights = settings.get("sample_weight")
    centred = signal - np.average(signal, weights=weights)
    deviation = np.sqrt(np.average(centred**2, weights=weights))
    decoy = lead * size * (centred + SPREAD * deviation * _halves(len(X)))
    # At ratio * lambda_max, the decoy has taken a share (1 - ratio) / (1 + SPREAD^2) off the needed term's score.
    entry = SPREAD**2 / (lead * (1 + SPREAD**2) - 1)
    values = np.column_stack([X, decoy.round(6)])
    return Sketch(values, [*cuts, []], signal, settings, entry * (1 - DEPTH), scale, noisy=False)


@tight
def tight_sphere(dice: Dice, k: int) -> Sketch:
    """The dual optimum is on the edge of the safe sphere, where SS is exact. Check the radius, gamma and SS."""
    X, cuts, inside = _centre(dice, 8, 1) if k < 3 else _centre(dice, 6, 3, n_features=1)
    weights = np.full(len(X), 4.0) if k == 3 else None
    lead = 4 if k == 1 else 1.25
    return _with_decoy(X, cuts, inside, lead, scale=2.0**-10 if k == 2 else 1, sample_weight=weights)


@tight
def tight_subtree(dice: Dice, k: int) -> Sketch:
    """The needed rule holds few rows, all of one sign, so mSS is as sharp as SS. Check its radius times sqrt(rows)."""
    X, cuts, inside = _centre(dice, 4, 1) if k == 3 else _centre(dice, 1, 4)  # a third is best for the logistic loss
    weights = 1 + inside if k == 2 else None
    return _with_decoy(X, cuts, inside, 4 if k == 1 else 1.25, sample_weight=weights)


@tight
def tight_sums(dice: Dice, k: int) -> Sketch:
    """The sphere is tiny, and scores cancel in the boxes around the needed rule. Check the two sums in mSS."""
    X, cuts, inside = _centre(dice, 6, 3, n_features=1) if k == 2 else _centre(dice, 8, 1)
    penalty = ["l1", "l1", "l1:length_cost=0.25", "sparse_group:tau_rule=0.99"][k]
    # A feature with cuts and no effect lets rules grow longer, and so dearer, than the needed one.
    X = np.column_stack([X, FAINT * (1 + _halves(len(X)) / 2)])
    signal = inside if k % 2 else 1 - inside
    return Sketch(X, [*cuts, [FAINT]], signal, {"penalty": penalty}, 1 - DEPTH, noisy=False)


@tight
def tight_linear(dice: Dice, k: int) -> Sketch:
    """SS is exact for a needed linear term. Check the norm of its centred column, and its threshold."""
    _, X, cuts = _twins(dice, {(0,): 4, (1,): 4})
    signal = np.arange(len(X)) % 2.0
    size = [4, -0.25, 1, -1][k]
    penalty = ["l1", "l1:length_cost=0.5", "sparse_group:tau_linear=0.4", "sparse_group:tau_linear=1.5"][k]
    X = np.column_stack([X, size * (signal - 0.25)])
    return _with_decoy(X, [*cuts, []], signal, 1.25, size, penalty=penalty)


def _steep(dice: Dice, size: float, penalty: str = "l1") -> Sketch:
    """The needed rule scores 0 at first. A tiny linear term enters, its weight grows fast, and the rule undoes it."""
    X, cuts, inside = _centre(dice, 8, 1)
    signal = 1.0 * (_halves(len(X)) > 0)
    linear = size * (signal - inside) / 128
    return Sketch(np.column_stack([X, linear]), [*cuts, []], signal, {"penalty": penalty}, 0.975, noisy=False)


def _two_cells(
    dice: Dice, first: int, second: int, ratio: float, penalty: str = "l1", sign: int = 1, n_features: int = 2
) -> Sketch:
    """Two cells of these sizes stand out, and no box joins them well. As the first enters, the second's score rises."""
    rows_in = {(1,) * n_features: first, (2,) * n_features: second}
    rows_in |= {cell: 3 for cell in product((1, 2), repeat=n_features) if cell not in rows_in}
    bins, X, cuts = _twins(dice, rows_in | {(0,) * n_features: 2, (3,) * n_features: 2})
    signal = sign * ((bins == bins[0]).all(axis=0) & (bins[0] % 3 > 0))
    return Sketch(X, cuts, signal, {"penalty": penalty, "max_efs": n_features}, ratio, noisy=False)


@tight
def tight_scaling(dice: Dice, k: int) -> Sketch:
    """The needed rule scores under its threshold until another term enters. Scale the dual point over all terms."""
    sign = (-1) ** k
    if k < 2:
        return _steep(dice, sign)
    return _two_cells(dice, 10, 9, 0.915, "l1" if k == 2 else "l1:length_cost=0.15", sign)


@tight
def tight_long(dice: Dice, k: int) -> Sketch:
    """The rules that matter have three features. Check the radius, and the dual scale, at the full depth."""
    if k >= 2:
        return _two_cells(dice, 10, 9, 0.915, sign=(-1) ** k, n_features=3)
    X, cuts, inside = _centre(dice, 26, 1, n_features=3)
    return _with_decoy(X, cuts, inside, 4 if k else 1.25, max_efs=3)


@tight
def tight_options(dice: Dice, k: int) -> Sketch:
    """The sphere is tight under closed rules, or under row weights below 1. Neither changes a column's norm."""
    if k < 2:
        return _with_decoy(*_centre(dice, 8, 1), 4 if k else 1.25, closed=True)
    sketch = tight_sphere(dice, 0) if k == 2 else tight_linear(dice, 0)
    return attrs.evolve(sketch, settings=sketch.settings | {"sample_weight": np.full(len(sketch.X), 0.25)})


@tight
def tight_group_scaling(dice: Dice, k: int) -> Sketch:
    """A needed rule scores under tau_rule until another term enters. Scale by the epsilon-norm and by tau_linear."""
    if k < 2:
        tau_linear = [0.5, 1.5][k]
        return _steep(dice, tau_linear, f"sparse_group:tau_linear={tau_linear}")
    # Many rules are over tau_rule, so the epsilon-norm is well above the largest score.
    tau, ratio = [(0.5, 0.8), (0.2, 0.6)][k - 2]
    return _two_cells(dice, 10, 5, ratio, f"sparse_group:tau_rule={tau}", sign=(-1) ** k)


@tight
def tight_gap(dice: Dice, k: int) -> Sketch:
    """On a path, a rule enters late, when the penalty dwarfs the gap. Count all of the penalty in the gap."""
    penalty = ["l1", "l1:length_cost=0.1", "sparse_group", "sparse_group:tau_rule=0.9"][k]
    ratio = [0.36, 0.36, 0.39, 0.37][k]  # halfway through the last step of a path, the second cell enters
    return _two_cells(dice, 12, 3, ratio, penalty, sign=(-1) ** k)


@tight
def tight_group(dice: Dice, k: int) -> Sketch:
    """A needed group has parallel columns, so the group test is exact. Check both its branches, and its matrix norm."""
    tau, n_cuts, lead = [(0.5, 1, 1.25), (0.3, 3, 1.25), (0.81, 1, 1.18), (0.71, 3, 1.18)][k]
    (a,), X, _ = _twins(dice, {(0,): 4, (1,): 4})
    cuts = [[FAINT * (1 + j / 64) for j in range(n_cuts)]]  # no row lies between them
    # Each cut gives two rules. They enter at this score, and with a lead of 1.18 the scaled score is just under tau.
    score = tau + (1 - tau) / np.sqrt(2 * n_cuts)
    return _with_decoy(X, cuts, 1.0 * a, lead, 1 / score, penalty=f"sparse_group:tau_rule={tau},tau_linear=1")


@tight
def tight_group_rule(dice: Dice, k: int) -> Sketch:
    """Under the group penalty, a needed rule scores hardly more than tau_rule. Check SS and mSS against tau_rule."""
    X, cuts, inside = _centre(dice, *[(8, 1), (8, 1), (1, 4), (4, 1)][k])
    lead = 4 if k == 1 else 1.25
    return _with_decoy(X, cuts, inside, lead, 0.5, penalty="sparse_group:tau_rule=0.998,tau_linear=0.5")
