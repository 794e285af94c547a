"""What a fitted model consists of. Its text, its SQL and its file are made from this alone."""

from typing import TypeAlias

import attrs

from srfref.tables.columns.column import Heading
from srfref.tables.columns.conditions import RuleTerm, Weight, WeightedTerm
from srfref.tables.fitted.record import Record

Label: TypeAlias = str | int | float | bool


@attrs.frozen(repr=False)
class Contents:
    target: str
    classes: tuple[Label, ...]  # empty for regression; of two, a positive score stands for the second
    link: str  # a name in MEANS for regression, and otherwise in PROBABILITIES, or "softmax"
    headings: tuple[Heading, ...]
    named: bool
    intercept: Weight
    terms: tuple[WeightedTerm, ...]  # the most important first
    record: Record

    @property
    def rules(self) -> tuple[WeightedTerm, ...]:
        """The terms that are rules."""
        return tuple(term for term in self.terms if isinstance(term.term, RuleTerm))

    @property
    def multiclass(self) -> bool:
        """Whether there are three or more classes, each with a score and weights of its own."""
        return len(self.classes) > 2


def per_score(weight: Weight) -> tuple[float, ...]:
    """A weight or an intercept as one number for each of the model's scores."""
    return weight if isinstance(weight, tuple) else (weight,)
