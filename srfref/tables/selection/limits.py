"""What refitting and condensing have to respect: prices, the signs of weights, and the size of rules."""

import math
from collections.abc import Mapping, Sequence

import attrs
import numpy as np

from srfref.penalties import Penalty, Terms
from srfref.support.arrays import Vector
from srfref.tables.columns.conditions import Condition, RuleTerm, Term


@attrs.frozen(eq=False)
class Limits:
    penalty: Penalty
    names: tuple[str, ...]  # all of the user's columns, as the penalty sees them
    monotone: Mapping[str, int]
    max_efs: int
    min_support: int

    def describe(self, terms: Sequence[Term]) -> Terms:
        position = {name: j for j, name in enumerate(self.names)}
        features = np.zeros((len(terms), len(self.names)), dtype=bool)
        for flags, term in zip(features, terms, strict=True):
            for name in term.columns:
                flags[position[name]] = True
        return Terms(features, np.array([isinstance(term, RuleTerm) for term in terms], dtype=bool), self.names)

    def prices(self, terms: Sequence[Term]) -> Vector:
        """Each term's threshold under the penalty."""
        return self.penalty.thresholds(self.describe(terms))

    def weight_bounds(self, terms: Sequence[Term]) -> tuple[Vector, Vector]:
        """The least and the greatest value of the intercept, and then of each term's weight on a scaled design."""
        described = self.describe(terms)
        # The penalty knows a slope per standard deviation, and a scaled design has it per two.
        lower, upper = (side * np.where(described.is_rule, 1, 2) for side in self.penalty.domain(described))
        if self.monotone:
            directions = [self.directions(term) for term in terms]
            lower = np.where([1 in some for some in directions], 0.0, lower)
            upper = np.where([-1 in some for some in directions], 0.0, upper)
        return np.append(-np.inf, lower), np.append(np.inf, upper)

    def directions(self, term: Term) -> set[int]:
        """The signs that the monotone columns demand of a term's weight. Both together leave only zero."""
        if not isinstance(term, RuleTerm):
            return {self.monotone.get(term.column, 0)} - {0}
        return {
            self.monotone[condition.column] * side
            for condition in term.conditions
            if condition.column in self.monotone
            for side in _sides(condition)
        }


def _sides(condition: Condition) -> list[int]:
    """+1 if the condition starts to hold as the column rises, and -1 if it stops."""
    if condition.levels is None:
        return [1] * (condition.lower > -math.inf) + [-1] * (condition.upper < math.inf)
    # Only a flag has levels and an order.
    return [1 if (level in ("1", "True")) != condition.negated else -1 for level in condition.levels]
