"""The learning problem (eq. 3 and 19): minimise sum_i w_i loss(y_i, f(x_i)) + lambda * penalty."""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from srfref.core import arguments
from srfref.core.allowed import allowed_sets
from srfref.core.columns import FLAGS_AT_ONCE, UserColumns
from srfref.core.free_terms import FreeTerms
from srfref.core.loss_premises import check_loss
from srfref.core.premises import check_penalty, check_threshold_order, positive_thresholds, usable_terms
from srfref.core.risk import Risk, is_built_in
from srfref.core.rule_factors import RuleFactors, check_rule_factors
from srfref.core.rules import Rule, count_rules, sum_over_feature_sets
from srfref.core.signs import SignedPenalty, checked_monotone, sign_limits
from srfref.core.space import Bits, Boxes, RuleSpace
from srfref.core.support_factor import ScaledPenalty, SupportFactor, has_support_factor
from srfref.discretizers.base import Discretizer, find_cuts
from srfref.losses import Loss, PiecewiseLinear
from srfref.losses.targets import target_array
from srfref.penalties.base import Penalty
from srfref.penalties.confined import WithinGroups
from srfref.penalties.l1 import L1
from srfref.penalties.sparse_group import SparseGroup
from srfref.penalties.terms import Terms
from srfref.support.arrays import Index, Mask, Matrix, Vector, finite_array, flags_of, row_weights, whole_number


class BaseProblem:
    """Data, loss, penalty and rule space. `srfref.Problem` documents the parameters, and looks up names."""

    support_factor: SupportFactor | None = None
    factors_by_rows: RuleFactors | None = None
    free_terms: FreeTerms | None = None
    _is_for_solvers = False
    _create: Callable[[str, object], Any]  # a component of some kind, from itself or from its name

    def __init__(
        self,
        X: ArrayLike,
        y: ArrayLike,
        loss: str | Loss = "squared",
        penalty: str | Penalty = "l1",
        discretizer: str | Discretizer = "quantile",
        max_efs: int | None = 3,
        min_support: int = 1,
        closed: bool = False,
        linear: bool | Sequence[bool] = True,
        sample_weight: ArrayLike | None = None,
        *,
        monotone: ArrayLike | None = None,
        names: Sequence[str] | None = None,
        column_of: Sequence[int] | None = None,
        offset: ArrayLike | None = None,
        row_counts: ArrayLike | None = None,
        free: Sequence[int] | None = None,
        rule_factors: Mapping[Rule, float] | None = None,
    ) -> None:
        self.loss: Loss = self._create("loss", loss)
        self.penalty: Penalty = self._create("penalty", penalty)
        self.discretizer: Discretizer = self._create("discretizer", discretizer)
        loss, penalty, discretizer = self.loss, self.penalty, self.discretizer
        self.X, self.y = finite_array(X, "X", 2), target_array(loss, y)
        self.offset = None if offset is None else finite_array(offset, "offset", 1)
        n, d = self.X.shape
        arguments.check_sizes(self.X, self.y, self.offset)
        if names is None and column_of is None:
            names = arguments.frame_names(X)
        self.columns = UserColumns(d, names, column_of)
        self.names, self.column_of = self.columns.names, self.columns.column_of
        self.sample_weight = row_weights(sample_weight, n)
        self.row_counts = None if row_counts is None else arguments.checked_counts(row_counts, n)
        self.max_efs = None if max_efs is None else whole_number(max_efs, "max_efs", 1)
        self.min_support = whole_number(min_support, "min_support", 1)
        self.monotone = checked_monotone(monotone, d)
        self.closed, self.linear = bool(closed), linear
        if np.shape(linear) not in ((), (d,)) or not np.isin(linear, (False, True)).all():
            raise ValueError(f"linear must be True, False or one such flag for each of the {d} features")

        # From here on, a row of weight zero does not exist.
        self.kept = self.sample_weight > 0
        kept = slice(None) if self.kept.all() else self.kept  # a slice copies nothing
        rows, targets, weights = self.X[kept], self.y[kept], self.sample_weight[kept]
        loss.check_targets(targets)
        if isinstance(loss, PiecewiseLinear):
            arguments.check_pieces(loss, targets, penalty)
        self.risk = Risk(loss, targets, weights, None if self.offset is None else self.offset[kept])
        self.cuts = arguments.checked_cuts(find_cuts(discretizer, rows, weights, self.risk.one_target()), d)
        max_efs = min(self.max_efs or d, d)
        counts = weights if self.row_counts is None else self.row_counts[kept]
        self.space = RuleSpace(rows, counts, self.cuts, max_efs, self.min_support, self.closed, self.monotone)

        self.free = arguments.checked_free(free, self.monotone)
        if self.free:
            named = [self.names[self.column_of[j]] for j in self.free]
            self.free_terms = FreeTerms(self.risk, rows, np.array(self.free), named)
        wanted = np.setdiff1d(np.flatnonzero(np.broadcast_to(linear, d)), self.free)
        thresholds = positive_thresholds(penalty, self.terms_of(np.zeros((0, d), dtype=bool), wanted))
        self.linear_features = wanted[thresholds < np.inf]
        self.linear_thresholds = thresholds[thresholds < np.inf]
        self.n_linear = len(self.linear_features)
        # Centring the linear terms only moves the intercept, and keeps their scores free of cancellation.
        self.linear_columns, self.centre, self.linear_sizes = _centred_columns(rows, self.linear_features)

        singles = (self.columns.rules_on(sets) for sets in self.columns.sets(np.arange(d), 1))
        self.least_threshold = min(float(positive_thresholds(penalty, rules).min()) for rules in singles)  # of any rule
        if has_support_factor(penalty):
            self.support_factor = SupportFactor(penalty, weights)
            self.least_threshold *= self.support_factor.least
        if not isinstance(rule_factors, Mapping | None):
            raise ValueError(f"rule_factors must be a dictionary from rules to factors, not {rule_factors!r:.60}")
        self.rule_factors = dict(rule_factors or {})
        if self.rule_factors:
            self.factors_by_rows = RuleFactors(self.rule_factors, self.space, self.rule_thresholds)
            self.least_threshold *= self.factors_by_rows.least
        self.has_factors = bool(self.support_factor or self.rule_factors)
        # The largest entry of any term's column over its threshold: how far an error in theta can move a ratio.
        self.leverage = float((self.linear_sizes / self.linear_thresholds).max(initial=1 / self.least_threshold))

        # Built-in components are known to keep their promises.
        inner = penalty.penalty if type(penalty) is WithinGroups else penalty
        self._penalty_holds = type(inner) in (L1, SparseGroup)
        self.built_in = self._penalty_holds and is_built_in(loss)
        self.forbids_rules = inner is not penalty if self._penalty_holds else self._finds_forbidden_rule()
        self._penalty_limits_signs = not self._penalty_holds and self._finds_sign_limit()
        self.one_sided = bool(self.monotone.any()) or self._penalty_limits_signs
        check_rule_factors(self.rule_factors, penalty, self._penalty_limits_signs)

    def _some_rules(self) -> Iterator[Terms]:
        return map(self.columns.rules_on, self.columns.sets(np.flatnonzero(self.space.n_bins > 1), self.space.max_efs))

    def _finds_forbidden_rule(self) -> bool:
        return any(np.isinf(self.penalty.thresholds(rules)).any() for rules in self._some_rules())

    def _finds_sign_limit(self) -> bool:
        linear = self.terms_of(self.space.features(self.space.no_boxes), self.linear_features)
        rules = (usable_terms(self.penalty, rules) for rules in self._some_rules())
        domains = map(self.penalty.domain, chain([linear], rules))
        return any((lower >= 0).any() or (upper <= 0).any() for lower, upper in domains)

    @property
    def kept_rows(self) -> Matrix:
        """The rows of X whose weight is not zero."""
        return self.X[self.kept]

    @cached_property
    def feature_sizes(self) -> Vector:
        """The largest absolute value of each feature."""
        return np.asarray(np.maximum(self.X.max(axis=0), -self.X.min(axis=0)))

    @cached_property
    def allowed_sets(self) -> list[Index] | None:
        """The feature sets that the penalty allows, by size. None if it allows all, or too many to list."""
        return allowed_sets(self.set_thresholds, self.space.n_bins, self.space.max_efs) if self.forbids_rules else None

    @property
    def n_rules(self) -> int:
        """The number of boxes within max_efs, the whole space included (eq. 1 and 28)."""
        return count_rules(self.space.n_bins.tolist(), self.space.max_efs)

    @property
    def n_allowed_rules(self) -> int:
        """`n_rules`, less the whole space and the boxes that the penalty or a monotone constraint forbids."""
        bins, is_monotone = self.space.n_bins.astype(object), self.monotone != 0
        intervals = bins * (bins + 1) // 2 - 1

        def count(choices: Index) -> int:
            if self.allowed_sets is None:
                return sum_over_feature_sets(choices.tolist(), self.space.max_efs) - 1
            return sum(int(choices[sets].prod(axis=1).sum()) for sets in self.allowed_sets)

        # For each sign of the weight, a monotone feature may be bounded on one side only.
        return 2 * count(np.where(is_monotone, bins - 1, intervals)) - count(np.where(is_monotone, 0, intervals))

    def terms(self, boxes: Boxes, linear: Index | None = None) -> Terms:
        """The linear terms, then these rules, with their allowed signs: the order of all weights and scores.

        `linear` picks the linear terms of some features. The default is all.
        """
        linear = self.linear_features if linear is None else linear
        terms = self.terms_of(self.space.features(boxes), linear)
        if self.has_factors:
            terms.factors = np.concatenate([np.ones(len(linear)), self._factors(self.space.bits(boxes))])
        if self.one_sided:
            up, down = self.space.directions(boxes)
            negative = np.concatenate([self.monotone[linear] <= 0, ~up])
            positive = np.concatenate([self.monotone[linear] >= 0, ~down])
            if self._penalty_limits_signs:
                lower, upper = self.penalty.domain(terms)
                negative, positive = negative & (lower < 0), positive & (upper > 0)
            terms.limits = sign_limits(negative, positive)
        return terms

    def terms_of(self, rule_features: Mask, linear: Index | None = None) -> Terms:
        """What the penalty sees of linear terms in the features `linear`, then of rules on these feature sets."""
        return self.columns.terms(rule_features, linear)

    def usable_scores(self, boxes: Boxes, scores: Vector) -> Vector:
        """The rules' scores, with zero where a weight of the score's sign is not allowed."""
        return self.terms(boxes, self.linear_features[:0]).allowed(scores) if self.one_sided else scores

    def rule_thresholds(self, features: Mask) -> Vector:
        """The thresholds of rules before any factor, from a row of flags for the features of each."""
        return self.penalty.thresholds(self.terms_of(features))

    def box_thresholds(self, boxes: Boxes, bits: Bits) -> Vector:
        """The thresholds of these rules, whose cells are `bits`, with their factors."""
        thresholds = self.rule_thresholds(self.space.features(boxes))
        return thresholds * self._factors(bits) if self.has_factors else thresholds

    def _factors(self, bits: Bits) -> Vector:
        factors = np.ones(len(bits)) if self.factors_by_rows is None else self.factors_by_rows(bits)
        if self.support_factor is not None:
            factors *= self.support_factor(self.space.sums(bits, self.space.cell_sums(self.support_factor.masses)))
        return factors

    @property
    def scaled_penalty(self) -> Penalty:
        """The penalty with any factors applied, for terms that carry their `factors`."""
        return ScaledPenalty(self.penalty) if self.has_factors and not self._is_for_solvers else self.penalty

    def set_thresholds(self, sets: Index) -> Vector:
        """Like `rule_thresholds`, but each rule is a row of feature positions, padded with the number of features."""
        d = self.space.n_features
        parts = np.array_split(sets, 1 + len(sets) * d // FLAGS_AT_ONCE)
        return np.concatenate([self.rule_thresholds(flags_of(part, d)) for part in parts])

    def check_premises(self) -> None:
        """Raise ValueError if the loss or the penalty is seen to break a promise that the certificate rests on."""
        check_loss(self.risk)
        self.check_penalty()

    def check_penalty(self) -> None:
        """Raise ValueError if the penalty is seen to break a promise. Every fit calls this."""
        if not self._penalty_holds:
            usable, max_efs = np.flatnonzero(self.space.n_bins > 1), self.space.max_efs
            check_threshold_order(self.penalty, self.columns, usable, max_efs)
            check_penalty(self.penalty, self.columns, usable, max_efs, self.linear_features)
            self._penalty_holds = True

    def for_solvers(self) -> "BaseProblem":
        """The same problem, with a penalty that applies any factors and keeps to the allowed signs."""
        if self._is_for_solvers or not (self.one_sided or self.has_factors):
            return self
        wrapped = copy.copy(self)
        wrapped.penalty = SignedPenalty(self.scaled_penalty) if self.one_sided else self.scaled_penalty
        wrapped._is_for_solvers = True
        return wrapped

    def __repr__(self) -> str:
        n, d = self.X.shape
        return f"<Problem: {n} rows, {d} features, {self.n_rules:,} rules, {self.loss!r}, {self.penalty!r}>"


def _centred_columns(rows: Matrix, features: Index) -> tuple[Matrix, Vector, Vector]:
    """Return these features as rows, each less its mean; the means; and the largest absolute value of each row."""
    columns = np.empty((len(features), len(rows)))
    for start in range(0, len(rows), 4096):  # transposing in pieces is quicker, and needs no second copy
        columns[:, start : start + 4096] = rows[start : start + 4096, features].T
    least, most = columns.min(axis=1), columns.max(axis=1)
    centre = np.clip(columns.mean(axis=1), least, most)  # so that a constant feature becomes exactly zero
    columns -= centre[:, None]
    return columns, centre, np.maximum(most - centre, centre - least)
