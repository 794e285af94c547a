"""What is settled once for a table, so that all folds solve the same problem: its units, and the limits on terms."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import attrs
import numpy as np

from srfref.losses import Logistic, Loss
from srfref.losses.links import link_of
from srfref.penalties import L1, Penalty, Terms
from srfref.support.arrays import Mask, Matrix, Vector
from srfref.tables.columns.column import Heading
from srfref.tables.columns.conditions import Condition, RuleTerm, Term
from srfref.tables.columns.names import column_name
from srfref.tables.selection.settings import Settings


@attrs.frozen(eq=False)
class Plan:
    settings: Settings
    n_classes: int
    centre: float  # a target is fitted as (y - centre) / scale
    scale: float
    names: list[str]  # of the columns, in the user's order, which a penalty and a discretizer see
    penalty: Penalty  # with the user's limits on interactions
    max_efs: int
    monotone: Mapping[str, int]
    given_cuts: Mapping[str, Vector]
    kept: Mapping[Term, None]  # in order; no limit but a monotone constraint holds for these
    _asked: dict[tuple[tuple[str, ...], bool], Vector] = attrs.field(factory=dict, init=False)

    @property
    def link(self) -> str:
        """The model's link. Several classes share a softmax, unless each keeps the weights of its own lasso."""
        is_joint = self.n_classes > 2 and self.settings.refit and self.acts_as(Logistic)
        return "softmax" if is_joint else link_of(self.settings.loss)

    def acts_as(self, kind: type[Loss]) -> bool:
        """Whether the loss is this one, or a subclass that changes neither its values nor its link."""
        loss = self.settings.loss
        return type(loss).value is kind.value and loss.link == kind.link

    def has_cuts(self, name: str) -> bool:
        """Whether the user chose the cuts of this column. Otherwise the stepwise search may cut it anywhere."""
        return self.settings.discretizer is not None or name in self.given_cuts

    def is_searched(self, terms: Sequence[Term]) -> Mask:
        """For the intercept, and then for each term."""
        return np.array([False] + [term not in self.kept for term in terms])

    def room(self, terms: Sequence[Term]) -> float:
        """How many further terms max_terms allows."""
        most = self.settings.max_terms
        return np.inf if most is None else most + len(self.kept) - len(terms)

    def may_join(self, columns: Sequence[str], others: Any) -> Mask:
        """For each name in the array `others`, whether a rule may be on that column and on these."""
        fits = np.full(len(others), True) if len(columns) < self.max_efs else np.isin(others, columns)
        if type(self.penalty) is not L1:
            features = np.equal.outer(others, self.names) | np.isin(self.names, columns)
            fits &= self.penalty.thresholds(Terms.of(features, names=self.names)) < np.inf
        return fits

    def limits(self, terms: Sequence[Term]) -> Matrix:
        """For the intercept and each term: its threshold, and its least and greatest weight on a scaled design."""
        shapes = [(term.columns, isinstance(term, RuleTerm)) for term in terms]  # all that a penalty sees
        if new := [shape for shape in dict.fromkeys(shapes) if shape not in self._asked]:
            features = [[name in columns for name in self.names] for columns, _ in new]
            described = Terms(np.array(features), np.array([is_rule for _, is_rule in new]), self.names)
            # The penalty knows a slope per standard deviation, and a scaled design has it per two.
            domain = self.penalty.domain(described) * np.where(described.is_rule, 1, 2)
            self._asked.update(zip(new, np.column_stack([self.penalty.thresholds(described), *domain]), strict=True))
        limits = np.array([[0.0, 0.0, 0.0]] + [self._asked[shape] for shape in shapes])
        limits[~self.is_searched(terms)] = 0.0, -np.inf, np.inf
        for row, term in zip(limits[1:], terms if self.monotone else (), strict=False):
            for part in getattr(term, "conditions", [term]):
                for side in _sides(part) if isinstance(part, Condition) else [1]:
                    if sign := side * self.monotone.get(part.column, 0):
                        row[1 if sign > 0 else 2] = 0.0
        return limits.T


def _sides(condition: Condition) -> list[int]:
    """+1 if the condition starts to hold as the column rises, and -1 if it stops."""
    if condition.levels is None:
        return [1] * (condition.lower > -np.inf) + [-1] * (condition.upper < np.inf)
    # Only a flag has levels and an order.
    return [1 if (level in ("1", "True")) != condition.negated else -1 for level in condition.levels]


def interaction_groups(given: Any, names: list[str]) -> Any:
    """As in scikit-learn's boosting, the columns that no group names form one more."""
    if isinstance(given, str) and given in ("no_interactions", "pairwise"):
        return combinations(range(len(names)), 1 if given == "no_interactions" else min(2, len(names)))
    if not np.iterable(given) or any(isinstance(group, str) or not np.iterable(group) for group in given):
        raise ValueError("interaction_cst must be a list of lists of columns, 'pairwise' or 'no_interactions'")
    groups = [[names.index(column_name(column, names, "interaction_cst")) for column in group] for group in given]
    return [*groups, set(range(len(names))).difference(*groups)]


def directions(given: Any, headings: Mapping[str, Heading], n_classes: int) -> dict[str, int]:
    """The monotone columns with their directions, from a dictionary or a series by name, or a list by position."""
    if given is None:
        return {}
    if not hasattr(given, "items"):
        if np.shape(given) != (len(headings),):
            raise ValueError(f"monotonic_cst needs one entry for each of the {len(headings)} columns, or their names")
        given = dict(zip(headings, given, strict=True))
    by_name = {column_name(name, list(headings), "monotonic_cst"): value for name, value in given.items()}
    for name, direction in by_name.items():
        if direction not in (-1, 0, 1):
            raise ValueError(f"monotonic_cst must be 1, 0 or -1, but is {direction!r} for {name!r}")
        if direction and headings[name].kind == "category":
            raise ValueError(f"no effect can be monotone in {name!r}, whose levels have no order; give them one")
        if direction and n_classes > 2:
            raise ValueError("monotone effects need a number or two classes as the target, not three or more")
    return {name: int(direction) for name, direction in by_name.items() if direction}
