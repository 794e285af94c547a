"""Small problems in which one sentence of the problem's definition decides the optimum.

Each function plants a signal that only a correct backend can fit, or that only a wrong one may, in three variants.
Feature values lie in (k, k + 1) for bin k, unless a trap moves them.
"""

from itertools import product
from typing import Any

import numpy as np

from srfref.oracle.suite.sketches import Array, Dice, Family, Sketch, filled, grid, varied_weights
from srfref.support.arrays import Matrix

TRAPS: dict[str, Family] = {}


def trap(function: Family) -> Family:
    TRAPS[function.__name__] = function
    return function


# Bounds


@trap
def on_cut(dice: Dice, k: int) -> Sketch:
    """Values equal cuts, one of which is 0. A condition holds where lower < x <= upper."""
    (a, b), _, _ = grid(dice, [4, 4])
    return Sketch(np.column_stack([a, b]) - 1.0, [[-1.0, 0.0, 1.0]] * 2, (a > min(k, 1)) & (b <= 1 + k // 2))


@trap
def beside_cut(dice: Dice, k: int) -> Sketch:
    """Values lie on a cut or one double away from it. Compare in double precision, with no tolerance."""
    (a, b), _, _ = grid(dice, [4, 4])
    cuts = np.sort(dice.uniform(2, 2) + np.array([-1.0, 1.0]))
    values = [
        np.array([low, np.nextafter(low, 9), np.nextafter(high, -9), np.nextafter(high, 9)]) for low, high in cuts
    ]
    return Sketch(np.column_stack([values[0][a], values[1][b]]), cuts.tolist(), (a > 0) & (b < 3))


@trap
def close_cuts(dice: Dice, k: int) -> Sketch:
    """Cuts are neighbouring doubles, or beyond single precision. Do not merge them, and write all 17 digits."""
    (a, b), _, _ = grid(dice, [4, 3])
    start = 0.1 + dice.uniform()
    values = [
        start + np.spacing(start) * np.arange(4),
        [2.0**24 + np.arange(3), 1e-60 * np.arange(3), 1e60 * np.arange(3)][k],
    ]
    X = np.column_stack([values[0][a], values[1][b]])
    return Sketch(X, [v[:-1].tolist() for v in values], (a == 1 + k % 2) & (b > 0), {"linear": False})


@trap
def two_sided(dice: Dice, k: int) -> Sketch:
    """The best rule has two bounds on each of two features. max_efs counts features, and may exceed their number."""
    (a, b), X, cuts = grid(dice, [4, 4])
    return Sketch(X, cuts, (a > 0) & (a < 3) & (b == 1 + k % 2), {"max_efs": [2, 2, 5][k]})


@trap
def end_cuts(dice: Dice, k: int) -> Sketch:
    """The first and last cut of the first and last feature matter. Features differ in their numbers of cuts."""
    (a, _, b), X, cuts = grid(dice, [3 + k, 1, 5 - k])
    return Sketch(X, cuts, ((a == 0) & (b == b.max())) | ((a == a.max()) & (b == 0)))


@trap
def no_cuts(dice: Dice, k: int) -> Sketch:
    """No feature has a cut, so there are no rules. Never compute cuts from the data."""
    X = dice.whole(32, 16, 1 + k) / 8
    return Sketch(X, [[]] * (1 + k), (X[:, 0] > 2) + X[:, -1] / 8)


@trap
def many_cuts(dice: Dice, k: int) -> Sketch:
    """One feature has 34 cuts, and a narrow interval between late ones matters."""
    (a,), X, cuts = grid(dice, [35], 1)
    return Sketch(X / 16, [[cut / 16 for cut in cuts[0]]], (a == 31 + k) | (a == 7) | (a == 8), ratio=0.3)


@trap
def fine_cuts(dice: Dice, k: int) -> Sketch:
    """One feature has 69, 129 or 259 cuts, and late ones matter. Its bins fit neither a 64-bit mask nor a byte."""
    n_bins = [70, 130, 260][k]
    (a,), X, cuts = filled(dice, np.r_[0:4, n_bins // 2 + np.arange(4), n_bins - 8 : n_bins][:, None], [n_bins])
    return Sketch(X, cuts, (a == n_bins - 3) | (a == 1) | (a == 2), {"linear": False}, 0.3)


# Feature sets


@trap
def many_candidates(dice: Dice, k: int) -> Sketch:
    """Thousands of rules with different rows survive screening, and the optimum needs some whose scores start low."""
    n_bins = [[5, 5, 5], [6, 6, 5], [4, 4, 4, 4]][k]
    _, X, cuts = filled(dice, np.column_stack([dice.whole(b, 60) for b in n_bins]).astype(int), n_bins)
    return Sketch(X, cuts, dice.whole(2, 60), {"max_efs": None, "linear": False}, 0.15)


@trap
def deep(dice: Dice, k: int) -> Sketch:
    """The best rule needs 4, 5 or 6 features. A max_efs of null means no limit."""
    bins, X, cuts = grid(dice, [2] * (4 + k), 1)
    return Sketch(X, cuts, (bins == dice.whole(2, len(bins), 1)).all(axis=0), {"max_efs": None}, 0.2)


@trap
def at_max_efs(dice: Dice, k: int) -> Sketch:
    """max_efs is 1, 3 or 4. Rules on that many features are needed, and one more feature would be better still."""
    bins, X, cuts = grid(dice, [2] * (d := [2, 4, 5][k]), 5 if d == 2 else 1)
    return Sketch(X, cuts, (bins == dice.whole(2, d, 1)).all(axis=0), {"max_efs": d - 1}, 0.2)


@trap
def parity(dice: Dice, k: int) -> Sketch:
    """Features far apart matter together, and not alone. A rule's low score says nothing about longer rules."""
    bins, X, cuts = grid(dice, [2] * 4)
    return Sketch(X, cuts, bins[[[0, 3], [1, 3], [0, 2, 3]][k]].sum(axis=0) % 2, {"max_efs": 3}, 0.3)


@trap
def many_features(dice: Dice, k: int) -> Sketch:
    """The best rule joins features beyond the 32nd and 64th. Most features have no cut and no linear term."""
    (a, b, c), values, _ = grid(dice, [2, 2, 2], 3)
    X, used = dice.whole(4, len(a), 70), [1 + k, 33 + k, 65 + k]
    X[:, used] = values
    cuts, linear = [[1.0] * (j in used) for j in range(70)], [j in used for j in range(70)]
    return Sketch(X, cuts, (b & c) + (a & c), {"linear": linear})


# Rows


@trap
def many_rows(dice: Dice, k: int) -> Sketch:
    """There are over 256 rows, and the last few decide the best rule."""
    bins = np.vstack([dice.whole(2, 256 + k, 2), [[2, 2]] * 6, [[2, 0], [0, 2]] * 3])
    (a, b), X, cuts = filled(dice, bins, [3, 3])
    return Sketch(X, cuts, (a == 2) & (b == 2), ratio=0.2)


@trap
def lopsided(dice: Dice, k: int) -> Sketch:
    """Only two rows stand out, so one class is rare. A rule may hold one row, and the intercept is free."""
    (a, b), X, cuts = grid(dice, [6, 5], 1)
    return Sketch(X, cuts, ((a == k) & (b == 2)) | ((a == 5) & (b == k)), ratio=0.2)


@trap
def small_scale(dice: Dice, k: int) -> Sketch:
    """The objective and lambda are small. Tolerances must be relative, and small weights must not be dropped."""
    (a, b), X, cuts = grid(dice, [3, 3])
    return Sketch(X, cuts, (a > 0) & (b <= k % 2), scale=2.0 ** (-12 - 4 * k))


@trap
def support_edge(dice: Dice, k: int) -> Sketch:
    """One good rule holds exactly min_support rows, and another holds one row fewer."""
    least, others = 2 + 2 * k, [cell for cell in product(range(3), repeat=2) if cell not in ((0, 0), (2, 2))]
    (a, b), X, cuts = filled(dice, np.array([(0, 0)] * least + [(2, 2)] * (least - 1) + others * 3), [3, 3])
    return Sketch(X, cuts, (a == b) & (a != 1), {"min_support": least}, 0.02)


@trap
def support_weights(dice: Dice, k: int) -> Sketch:
    """For min_support a row counts max(1, floor(weight)) times, and not at all if its weight is 0."""
    weights_in: dict[Any, tuple[float, ...]] = dict.fromkeys(product(range(3), repeat=2), (1.0, 1.5))
    weights_in |= {
        (0, 0): (3.0, 2.0),
        (2, 2): (0.25, 0.5, 0.75, 0.25, 0.5),
        (k % 2 * 2, 2 - k % 2 * 2): (2.75, 2.75, 0.0),
    }
    (a, b), X, cuts = filled(dice, np.array([cell for cell, w in weights_in.items() for _ in w]), [3, 3])
    signal = ((a == b) & (a != 1)) | ((a == k % 2 * 2) & (b == 2 - a))
    return Sketch(X, cuts, signal, {"min_support": 5, "sample_weight": np.concatenate(list(weights_in.values()))}, 0.02)


@trap
def large_support(dice: Dice, k: int) -> Sketch:
    """min_support is over half the rows. A rule may be allowed where its complement is not."""
    (a, b), X, cuts = grid(dice, [4, 4])
    return Sketch(X, cuts, (a == 0) + 1.0 * (b == 3) + (a > 0) * (b > 0) * (k > 0), {"min_support": 17 + k // 2})


# Closed rules


def _staircase(dice: Dice) -> tuple[Array, Matrix, list[list[float]]]:
    """Three features that rise together, so that a bound on one narrows the others."""
    a = np.arange(24) % 3
    return filled(
        dice, np.column_stack([a, (a + dice.whole(2, 24)).clip(0, 2), dice.whole(2, 24) * (a > 0)]), [3, 3, 2]
    )


@trap
def closed_limit(dice: Dice, k: int) -> Sketch:
    """A closed rule is tight on every feature, and the bounds that this forces count towards max_efs."""
    (a, b, c), X, cuts = _staircase(dice)
    return Sketch(X, cuts, (a == 0) + 1.0 * (b == 2) * (c == k % 2), {"closed": True, "max_efs": 1 + (k > 0)})


@trap
def closed_length(dice: Dice, k: int) -> Sketch:
    """The bounds that closedness forces are paid for in the length cost."""
    (a, b, c), X, cuts = _staircase(dice)
    settings = {"closed": True, "max_efs": None, "penalty": "l1:length_cost=0.5"}
    return Sketch(X, cuts, (a == 1) + 1.0 * (b == 2) * (c == k % 2), settings)


@trap
def closed_empty_bins(dice: Dice, k: int) -> Sketch:
    """Some cuts have no row between them or beyond them. A closed rule takes the innermost that it can."""
    (a, b), X, _ = grid(dice, [3, 3])
    cuts = [[-1.0, 0.0, 1.0, 1.03125, 2.0], [0.96875, 1.0, 2.0, 2.03125, *[3.0, 4.0][: 2 * (k > 0)]]]
    return Sketch(X, cuts, (a <= k % 2) & (b > 0), {"closed": True})


@trap
def closed_zero_weights(dice: Dice, k: int) -> Sketch:
    """Rows of weight 0 do not widen a closed rule, and their targets do not count."""
    (a, b), X, cuts = grid(dice, [4, 4])
    gone = (a == 1 + k % 2) & (b % 3 == 0) | (a == 3) & (b > 1)
    return Sketch(X, cuts, (a == 1 + k % 2) | (a == 3), {"closed": True, "sample_weight": 1.0 * ~gone})


# Linear terms and penalties


@trap
def some_linear(dice: Dice, k: int) -> Sketch:
    """Only some features have linear terms. The others still have rules, and still have a place in `linear`."""
    (a, b, c), X, cuts = grid(dice, [2, 2, 2], 4)
    return Sketch(
        X, cuts, (X.sum(axis=1) + a + b + c) / 3, {"linear": [j != k if k < 2 else j == k for j in range(3)]}, 0.03
    )


@trap
def raw_scales(dice: Dice, k: int) -> Sketch:
    """Features differ in centre and spread. Linear weights are penalised as they are, with no standardising."""
    (a, _), X, cuts = grid(dice, [2, 2], 6)
    scales, centres = np.array([4.0, 0.5]), np.array([-6.0, 3.0])
    moved = (np.array(cuts) * scales[:, None] + centres[:, None]).tolist()
    return Sketch(X * scales + centres, moved, (X[:, 0] - X[:, 1] + a) / 2, ratio=0.01)


@trap
def length_bounds(dice: Dice, k: int) -> Sketch:
    """The length cost grows evenly with a rule's features, not with its bounds, and spares linear terms."""
    (a, b, c), X, cuts = grid(dice, [3, 3, 2])
    signal = (a == 1) * (b == 1) * (c == 1) * 2.0 + (a == 1) / 2 + X[:, 1] / 2
    return Sketch(X, cuts, signal, {"max_efs": 3, "penalty": f"l1:length_cost={[0.25, 0.5, 1.0][k]}"}, 0.03)


@trap
def length_copies(dice: Dice, k: int) -> Sketch:
    """A short rule has the same rows as longer ones. Of rules with equal rows, keep the cheapest."""
    # The short rule is a middle bin, so that its complement is no rule. Longer twins come before it and after it.
    (a, b, other), _, _ = grid(dice, [2, 2, 4], 2)
    middle = np.where(a & b, 2, other + (other > 1))
    columns = [[a, b, middle, a, b], [middle, a, b], [1 - a, 1 - b, middle]][k]
    _, X, cuts = filled(dice, np.column_stack(columns), [column.max() + 1 for column in columns])
    return Sketch(X, cuts, a & b, {"max_efs": 3, "penalty": "l1:length_cost=0.5", "linear": False}, 0.2)


@trap
def group_taus(dice: Dice, k: int) -> Sketch:
    """tau_rule and tau_linear differ. A linear term is in no group, and a group's norm has no factor for its size."""
    (a, b), X, cuts = grid(dice, [3, 3], 3)
    taus = ["tau_rule=0.5,tau_linear=0.25", "tau_rule=0.3,tau_linear=1.5", "tau_rule=0.9,tau_linear=0.4"][k]
    return Sketch(X, cuts, (a == 1) * (b > 0) + (b == 1) / 2 + X[:, 0] / 2, {"penalty": f"sparse_group:{taus}"})


@trap
def group_copies(dice: Dice, k: int) -> Sketch:
    """Rules of one group have equal or opposite rows. Under the group penalty they share weight, so keep them all."""
    (a, b), X, _ = grid(dice, [3, 2], 4)
    cuts = [[1.0, 1.03125, 2.0, 3.0], [0.0, 1.0]]
    return Sketch(X, cuts, (a > 0) + 1.0 * (a == k) * b, {"penalty": "sparse_group:tau_rule=0.5"}, 0.15)


@trap
def group_mixed(dice: Dice, k: int) -> Sketch:
    """The group penalty together with row weights, min_support and three features in a rule."""
    (a, b, c), X, cuts = grid(dice, [3, 2, 2], 3)
    settings = {
        "penalty": "sparse_group",
        "max_efs": 3,
        "min_support": 4,
        "sample_weight": varied_weights(dice, len(a)),
    }
    return Sketch(X, cuts, (a > 0) * b * c + 1.0 * (a == k) * (1 - b), settings)


@trap
def mixed(dice: Dice, k: int) -> Sketch:
    """Row weights, min_support, closed rules and a length cost, all at once."""
    (a, b, c), X, cuts = grid(dice, [3, 3, 2])
    settings = {"penalty": "l1:length_cost=0.25", "max_efs": 3, "min_support": 3, "closed": True}
    signal = (a > 0) * (b == k) * c + 1.0 * (a == 0) * (b == 1)
    return Sketch(X, cuts, signal, settings | {"sample_weight": varied_weights(dice, len(a))})


# Monotone constraints, which need version 2 of the problem format


@trap
def monotone_signs(dice: Dice, k: int) -> Sketch:
    """The data goes against a constraint. Linear terms and rules may not follow it, but free features may."""
    (a, b, c), X, cuts = grid(dice, [3, 3, 2])
    sign = (-1) ** k
    signal = sign * ((a > 0) * c - (a > 1) * (1 - c) - X[:, 0] / 2 - (b > 0)) - c
    return Sketch(X, cuts, signal, {"monotone": [sign, -sign, 0]})


@trap
def monotone_bounds(dice: Dice, k: int) -> Sketch:
    """A rule may bound a constrained feature on one side only, and all its bounds must ask for the same sign."""
    (a, b), X, cuts = grid(dice, [4, 3])
    signal = (a == 1) + 2.0 * (a > 1) * (b < 2) + 2.0 * (a > 1) * (b > 0) - 2.0 * (a == 0) * (b == 0)
    penalty = ["l1", "l1:length_cost=0.25", "sparse_group"][k]
    return Sketch(X, cuts, signal, {"monotone": [1, -1 if k == 1 else 1], "penalty": penalty}, 0.03)
