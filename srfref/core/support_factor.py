"""Thresholds that depend on a rule's support: t_k c(share_k), where the share is the rule's part of the row weights.

The penalty is then taken at the weights c(share_k) w_k. That is the same as dividing each rule's column by its factor.
"""

import math
from typing import Any

import numpy as np

from srfref.core.premises import refuse
from srfref.penalties.base import Penalty
from srfref.penalties.confined import Confined
from srfref.penalties.l1 import L1
from srfref.penalties.terms import Terms
from srfref.support.arrays import Vector


def has_support_factor(penalty: Penalty) -> bool:
    """Whether a rule's threshold under this penalty depends on its support."""
    inner = _innermost(penalty)
    return is_standardized(inner) or type(inner).support_factor not in (Penalty.support_factor, L1.support_factor)


def is_standardized(penalty: Penalty) -> bool:
    """Whether the factor is known to be sqrt(share (1 - share))."""
    inner = _innermost(penalty)
    return isinstance(inner, L1) and type(inner).support_factor is L1.support_factor and inner.standardize


def _innermost(penalty: Penalty) -> Penalty:
    return _innermost(penalty.penalty) if isinstance(penalty, Confined) else penalty


class SupportFactor:
    """A penalty's `support_factor` on the rows of one problem.

    Each row's weight is rounded to a whole number of small units, its *mass*. Sums of masses are exact in any order,
    so every search gives a rule the same share, even where the factor jumps.
    """

    def __init__(self, penalty: Penalty, sample_weight: Vector) -> None:
        if not penalty.separable:
            refuse(penalty, "a support_factor needs a separable penalty")
        self.penalty = penalty
        self.is_standardized = is_standardized(penalty)
        unit = 2.0 ** (math.frexp(sample_weight.sum())[1] - 52)
        self.masses = np.maximum(np.round(sample_weight / unit), 1.0)
        self.error = unit / float(np.median(sample_weight))  # the share by which that moves a typical weight
        self.total = float(self.masses.sum())
        self.least_share = float(self.masses.min()) / self.total

        # With equal weights these are all the masses that a rule can have. With others, they span them.
        lightest = np.cumsum(np.sort(self.masses))
        tried = np.concatenate([lightest, self.total - lightest, np.linspace(lightest[0], self.total, 1000)])
        self.least = 0.0
        self.least = float(self(tried).min()) / 2  # a bound for every rule, which each later call checks

    def __call__(self, masses: Vector) -> Vector:
        """The factors of rules with these masses. A rule on no rows is forbidden, and so is one on all of them."""
        proper = (masses > 0) & (masses < self.total)
        shares = np.where(proper, masses / self.total, 0.5)
        factors = np.where(proper.ravel(), self.penalty.support_factor(shares.ravel()), np.inf).reshape(shares.shape)
        if not (valid := (factors > self.least) | (factors == np.inf)).all():
            found = f"it is {factors[~valid][0]:g} at a share of {shares[~valid][0]:g}"
            refuse(self.penalty, f"its support_factor must be positive and have no narrow dip, but {found}")
        return factors


class ScaledPenalty(Penalty):
    """`penalty` at the weights times `terms.factors`. A solver is given this, and so needs no code for the factor."""

    def __init__(self, penalty: Penalty) -> None:
        self.unscaled = penalty

    def __getattr__(self, name: str) -> Any:
        """The penalty's parameters."""
        return getattr(object.__getattribute__(self, "unscaled"), name)

    def __repr__(self) -> str:
        return repr(self.unscaled)

    @property
    def separable(self) -> bool:  # type: ignore[override]
        return self.unscaled.separable

    @property
    def weighted_l1(self) -> bool:  # type: ignore[override]
        return self.unscaled.weighted_l1

    def thresholds(self, terms: Terms) -> Vector:
        return self.unscaled.thresholds(terms) * terms.factors

    def value(self, weights: Vector, terms: Terms) -> float:
        return self.unscaled.value(weights * terms.factors, terms)

    def prox(self, values: Vector, steps: Vector, terms: Terms) -> Vector:
        return self.unscaled.prox(values * terms.factors, steps * terms.factors**2, terms) / terms.factors

    def feasible_scale(self, scores: Vector, terms: Terms) -> float:
        return self.unscaled.feasible_scale(scores / terms.factors, terms)

    def conjugate(self, scores: Vector, terms: Terms) -> float:
        return self.unscaled.conjugate(scores / terms.factors, terms)

    def domain(self, terms: Terms) -> tuple[Vector, Vector]:
        lower, upper = self.unscaled.domain(terms)
        return lower / terms.factors, upper / terms.factors
