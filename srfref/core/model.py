"""The model (eq. 2): f(x) = intercept + x . linear + sum_k weights[k] * rules[k](x)."""

from collections.abc import Iterable

import attrs
import numpy as np
from numpy.typing import ArrayLike

from srfref.core.rules import Rule
from srfref.support.arrays import Vector, finite_array


def _intercept(value: float) -> float:
    return float(finite_array(value, "intercept", 0))


def _linear(values: ArrayLike | None) -> Vector:
    return finite_array(() if values is None else values, "linear", 1)


def _rules(rules: Iterable[Rule]) -> tuple[Rule, ...]:
    return tuple(rules)


def _weights(values: ArrayLike) -> Vector:
    return finite_array(values, "weights", 1)


_SAME_VALUES = attrs.cmp_using(eq=np.array_equal)


@attrs.frozen(unsafe_hash=False)
class RuleModel:
    """A sum of an intercept, linear terms and weighted rules (eq. 2).

    Parameters
    ----------
    intercept : float, default 0
    linear : array of shape (features,), optional
        The weight of each feature's linear term. By default there are none.
    rules : sequence of Rule, default ()
    weights : array of shape (rules,), default ()
        The weight of each rule.

    Examples
    --------
    >>> from math import inf
    >>> from srfref import Rule, RuleModel
    >>> model = RuleModel(1.0, linear=[0.5], rules=[Rule([2], [inf])], weights=[10])
    >>> model.decision_function([[2], [4]]).tolist(), model.n_terms
    ([2.0, 13.0], 2)
    >>> print(model)
    +1
    +0.5 * x0
    +10 if x0 > 2.0
    """

    intercept: float = attrs.field(default=0.0, converter=_intercept)
    linear: Vector = attrs.field(default=None, converter=_linear, eq=_SAME_VALUES)
    rules: tuple[Rule, ...] = attrs.field(default=(), converter=_rules)
    weights: Vector = attrs.field(default=(), converter=_weights, eq=_SAME_VALUES)

    def __attrs_post_init__(self) -> None:
        if len(self.rules) != len(self.weights):
            raise ValueError(f"the model has {len(self.rules)} rules but {len(self.weights)} weights")
        if len(self.widths) > 1:
            raise ValueError(f"the model's terms disagree on the number of features: {sorted(self.widths)}")

    def __str__(self) -> str:
        linear = [f"{self.linear[j]:+.6g} * x{j}" for j in np.flatnonzero(self.linear)]
        rules = [f"{weight:+.6g} if {rule}" for rule, weight in zip(self.rules, self.weights, strict=True)]
        return "\n".join([f"{self.intercept:+.6g}", *linear, *rules])

    @property
    def widths(self) -> set[int]:
        """The numbers of features that the terms expect: one number, or none for the intercept alone."""
        return ({len(rule.lower) for rule in self.rules} | {len(self.linear)}) - {0}

    @property
    def n_terms(self) -> int:
        """The number of rules and linear terms with a weight other than zero."""
        return int(np.count_nonzero(self.linear) + np.count_nonzero(self.weights))

    def decision_function(self, X: ArrayLike) -> Vector:
        """The model's value f(x) for each row of X, an array of shape (rows, features)."""
        rows = finite_array(X, "X", 2)
        for width in self.widths - {rows.shape[1]}:
            raise ValueError(f"X has {rows.shape[1]} features, but the model has {width}")
        f = np.full(len(rows), self.intercept)
        if len(self.linear):
            f += rows @ self.linear
        for rule, weight in zip(self.rules, self.weights, strict=True):
            f += weight * rule.holds(rows)
        return f
