"""Rules (section 2.1): one interval per feature. How many there are."""

import math
from collections.abc import Sequence
from operator import lt

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

from srfref.support.arrays import Mask

Boxes = NDArray[np.int32]  # shape (rules, 2, features); see `boxes_of`


def _bounds(values: ArrayLike) -> tuple[float, ...]:
    array = np.asarray(values, dtype=np.float64)
    if array.ndim != 1:
        raise ValueError(f"a rule needs one bound per feature, not an array of shape {array.shape}")
    return tuple(array.tolist())


@attrs.frozen(cache_hash=True)
class Rule:
    """A box in feature space: 1 where `lower < x <= upper` holds for every feature, and 0 elsewhere (section 2.1).

    Parameters
    ----------
    lower, upper : array of shape (features,)
        The bounds, with lower < upper. They are -inf and inf where the rule sets no condition.

    Examples
    --------
    >>> from math import inf
    >>> from srfref import Rule
    >>> rule = Rule([0.5, -inf, -inf], [inf, inf, 2])
    >>> print(rule)
    x0 > 0.5 and x2 <= 2.0
    >>> rule.features, rule.holds([[1, 9, 2], [0, 9, 2]]).tolist()
    ((0, 2), [True, False])
    """

    lower: tuple[float, ...] = attrs.field(converter=_bounds)
    upper: tuple[float, ...] = attrs.field(converter=_bounds)

    def __attrs_post_init__(self) -> None:
        if len(self.lower) != len(self.upper):
            raise ValueError(f"a rule has {len(self.lower)} lower but {len(self.upper)} upper bounds")
        if not all(ordered := list(map(lt, self.lower, self.upper))):
            j = ordered.index(False)
            raise ValueError(f"a rule needs lower < upper, but feature {j} has {self.lower[j]} and {self.upper[j]}")

    @property
    def features(self) -> tuple[int, ...]:
        """The effective feature set (eq. 14): the features with a finite bound."""
        bounds = enumerate(zip(self.lower, self.upper, strict=True))
        return tuple(j for j, (low, high) in bounds if low > -math.inf or high < math.inf)

    def holds(self, X: ArrayLike) -> Mask:
        """For each row of X, whether it lies in the box."""
        rows = np.asarray(X, dtype=np.float64)
        inside = np.ones(len(rows), dtype=bool)
        for j in self.features:
            inside &= (self.lower[j] < rows[:, j]) & (rows[:, j] <= self.upper[j])
        return inside

    def __str__(self) -> str:
        def condition(j: int) -> str:
            low, high = self.lower[j], self.upper[j]
            if high == math.inf:
                return f"x{j} > {low!r}"
            return f"x{j} <= {high!r}" if low == -math.inf else f"{low!r} < x{j} <= {high!r}"

        return " and ".join(map(condition, self.features)) or "always"


def feature_flags(rules: Sequence[Rule], n_features: int) -> Mask:
    """Rules by features: whether the rule constrains the feature."""
    bounds = np.array([(rule.lower, rule.upper) for rule in rules]).reshape(-1, 2, n_features)
    return np.asarray(np.isfinite(bounds).any(axis=1))


def boxes_of(rules: Sequence[Rule], cuts: Sequence[ArrayLike]) -> Boxes:
    """The rules with each bound written as its position among its feature's edges: -inf, the cuts, and inf."""
    if any(len(rule.lower) != len(cuts) for rule in rules):
        raise ValueError(f"every rule must have {len(cuts)} features, as the cuts do")
    bounds = np.array([(rule.lower, rule.upper) for rule in rules]).reshape(-1, 2, len(cuts))
    boxes = np.empty(bounds.shape, dtype=np.int32)
    for j, feature_cuts in enumerate(cuts):
        edges = np.concatenate([[-np.inf], np.asarray(feature_cuts, dtype=np.float64), [np.inf]])
        boxes[..., j] = np.searchsorted(edges, bounds[..., j])
        if (edges[boxes[..., j]] != bounds[..., j]).any():
            raise ValueError(f"a rule has a bound on feature {j} that is not one of its cuts; see `problem.cuts`")
    return boxes


def sum_over_feature_sets(factors: Sequence[int], max_size: int) -> int:
    """Sum the product of `factors` over every set of at most `max_size` features, the empty one too."""
    by_size = [1] + [0] * max_size
    for factor in factors:
        for size in range(max_size, 0, -1):
            by_size[size] += by_size[size - 1] * factor
    return sum(by_size)


def count_rules(n_bins: Sequence[int], max_efs: int) -> int:
    """Count the boxes on at most `max_efs` features, the whole space included (eq. 1 and 28).

    A feature with b bins has b (b + 1) / 2 intervals, and all but one of them constrain it.
    """
    return sum_over_feature_sets([b * (b + 1) // 2 - 1 for b in n_bins], max_efs)
