"""A bounded list of terms, with their columns and what else their exact gains need."""

from collections.abc import Iterable

import numpy as np

from srfref.tables.columns.conditions import RuleTerm, Term
from srfref.tables.selection.limits import Limits
from srfref.tables.selection.term_values import TermValues

# The penalty sees only a term's columns. Each further choice costs this share of a plain term's price.
PER_BOUND, PER_LEVEL = 0.3, 0.25


class Candidates:
    """Each term sits in a slot. New terms take the slots of the least promising ones."""

    def __init__(self, capacity: int, values: TermValues, limits: Limits) -> None:
        self.values, self.limits = values, limits
        self.terms: list[Term] = []
        self.slot_of: dict[Term, int] = {}
        self.columns = np.zeros((capacity, len(values.rows)), dtype=np.float32)
        self.scales = np.ones(capacity)  # a term's values are its column times this
        self.costs, self.lower, self.upper = np.zeros((3, capacity))
        self.is_linear = np.zeros(capacity, dtype=bool)
        self.promise = np.full(capacity, -np.inf)

    def __len__(self) -> int:
        return len(self.terms)

    def offer(self, terms: Iterable[Term], keep: list[int]) -> None:
        """Add the terms that are new and allowed, but leave the slots `keep` alone."""
        new = [term for term in dict.fromkeys(terms) if term not in self.slot_of]
        if self.limits.min_support > 1:
            new = [term for term in new if self.values.support(term) >= self.limits.min_support]
        self.promise[keep] = np.inf
        slots = np.argsort(self.promise, kind="stable")[: min(len(new), len(self.promise) - len(keep))]
        if not (new := new[: len(slots)]):
            return
        prices, (lower, upper) = self.limits.prices(new), self.limits.weight_bounds(new)
        self.costs[slots], self.promise[slots] = prices**2 + np.array(list(map(_extra_cost, new))), 1e300
        for slot, term in zip(slots.tolist(), new, strict=True):
            if slot < len(self.terms):
                del self.slot_of[self.terms[slot]]
            self.terms[slot : slot + 1], self.slot_of[term] = [term], slot
            self.is_linear[slot] = not isinstance(term, RuleTerm)
            self.scales[slot], values = self.values.scale(term), self.values.of(term)
            self.columns[slot] = values / self.scales[slot] if self.is_linear[slot] else values
        self.lower[slots], self.upper[slots] = lower[1:], upper[1:]


def _extra_cost(term: Term) -> float:
    """For each knot of a linear term, each second bound of an interval, and each named level but the first."""
    if not isinstance(term, RuleTerm):
        return PER_BOUND * ((term.lower > -np.inf) + (term.upper < np.inf))
    return sum(
        PER_BOUND * (c.lower > -np.inf and c.upper < np.inf)
        if c.levels is None
        else PER_LEVEL * max(len(c.levels) - 1, 0)
        for c in term.conditions
    )
