"""The learning problem (eq. 3 and 19): minimise sum_i w_i loss(y_i, f(x_i)) + lambda * penalty."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from srfref.core.risk import Risk
from srfref.core.rules import count_rules
from srfref.core.space import Boxes, RuleSpace
from srfref.discretizers.base import Discretizer, find_cuts
from srfref.losses.base import Loss
from srfref.penalties.base import Penalty
from srfref.penalties.terms import Terms
from srfref.support.arrays import Index, Mask, Vector, finite_array, row_weights, whole_number
from srfref.support.limits import require_memory

LARGEST_VALUE = 1e100  # sums of squares must stay finite


class BaseProblem:
    """Data, loss, penalty and rule space. `srfref.Problem` adds defaults, and components by name."""

    def __init__(
        self,
        X: ArrayLike,
        y: ArrayLike,
        *,
        loss: Loss,
        penalty: Penalty,
        discretizer: Discretizer,
        max_efs: int | None,
        min_support: int,
        closed: bool,
        linear: bool | Sequence[bool],
        sample_weight: ArrayLike | None,
        monotone: ArrayLike | None = None,
        names: Sequence[str] | None = None,
        column_of: Sequence[int] | None = None,
    ) -> None:
        self.X, self.y = finite_array(X, "X", 2), finite_array(y, "y", 1)
        n, d = self.X.shape
        if n == 0 or d == 0:
            raise ValueError(f"X has no {'rows' if n == 0 else 'features'}: its shape is {self.X.shape}")
        if len(self.y) != n:
            raise ValueError(f"X has {n} rows, but y has {len(self.y)}")
        for name, values in (("X", self.X), ("y", self.y)):
            if np.abs(values).max() > LARGEST_VALUE:
                raise ValueError(f"{name} has values beyond {LARGEST_VALUE:g} in size; rescale it")
        if 0 < np.ptp(self.y) < 1 / LARGEST_VALUE:
            raise ValueError(f"y varies by less than {1 / LARGEST_VALUE:g}; rescale it")
        require_memory(d * d * 16, f"a problem with {d:,} features", "drop some features")
        self.sample_weight = row_weights(sample_weight, n)
        self.loss, self.penalty, self.discretizer = loss, penalty, discretizer
        self.max_efs = None if max_efs is None else whole_number(max_efs, "max_efs", 1)
        self.min_support = whole_number(min_support, "min_support", 1)
        self.monotone = np.zeros(d, dtype=np.int8) if monotone is None else np.asarray(monotone, dtype=np.int8)
        self.one_sided = bool(self.monotone.any())
        self.closed, self.linear = bool(closed), linear
        if np.shape(linear) not in ((), (d,)) or not np.isin(linear, (False, True)).all():
            raise ValueError(f"linear must be True, False or one such flag for each of the {d} features")

        # From here on, a row of weight zero does not exist.
        self.kept = self.sample_weight > 0
        rows, weights = self.X[self.kept], self.sample_weight[self.kept]
        loss.check_targets(self.y[self.kept])
        self.risk = Risk(loss, self.y[self.kept], weights)
        self.cuts = _checked_cuts(find_cuts(discretizer, rows, weights, self.y[self.kept]), d)
        self.space = RuleSpace(rows, weights, self.cuts, min(self.max_efs or d, d), self.min_support, self.closed)

        # Centring the linear terms only moves the intercept, and keeps their scores free of cancellation.
        self.linear_features = np.flatnonzero(np.broadcast_to(linear, d))
        self.n_linear, columns = len(self.linear_features), rows.T[self.linear_features]
        self.centre: Vector = np.clip(columns.mean(axis=1), columns.min(axis=1), columns.max(axis=1))
        self.linear_columns = np.ascontiguousarray(columns - self.centre[:, None])

        singles = penalty.thresholds(Terms.of(np.eye(d, dtype=bool), self.linear_features))
        if not (np.isfinite(singles) & (singles > 0)).all():
            raise ValueError(f"the thresholds of {penalty!r} must be positive and finite")
        self.least_threshold = float(singles[self.n_linear :].min())  # of any rule

    @property
    def n_rules(self) -> int:
        """The number of boxes within max_efs, the whole space included (eq. 1 and 28)."""
        return count_rules(self.space.n_bins.tolist(), self.space.max_efs)

    def terms(self, boxes: Boxes) -> Terms:
        """The linear terms, then these rules: the order of every weight and score vector."""
        return Terms.of(self.space.features(boxes), self.linear_features)

    def terms_of(self, rule_features: Mask, linear: Index | None = None) -> Terms:
        """What the penalty sees of linear terms in the features `linear`, then of rules on these feature sets."""
        return Terms.of(rule_features, linear)

    def usable_scores(self, boxes: Boxes, scores: Vector) -> Vector:
        """The rules' scores, with zero where a weight of the score's sign is not allowed."""
        return scores

    def rule_thresholds(self, features: Mask) -> Vector:
        return self.penalty.thresholds(Terms.of(features))

    def __repr__(self) -> str:
        n, d = self.X.shape
        return f"<Problem: {n} rows, {d} features, {self.n_rules:,} rules, {self.loss!r}, {self.penalty!r}>"


def _checked_cuts(cuts: list[Vector], n_features: int) -> tuple[Vector, ...]:
    if len(cuts) != n_features:
        raise ValueError(f"the discretizer gave cuts for {len(cuts)} features, but X has {n_features}")
    return tuple(
        finite_array(np.unique(finite_array(values, f"the cuts of feature {j}", 1)), "cuts", 1)
        for j, values in enumerate(cuts)
    )
