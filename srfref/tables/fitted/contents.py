"""What a fitted model consists of. Its text and its file are made from this alone."""

from typing import TypeAlias

import attrs

from srfref.tables.columns.column import Heading
from srfref.tables.columns.conditions import RuleTerm, WeightedTerm
from srfref.tables.fitted.record import Record

Label: TypeAlias = str | int | float | bool


@attrs.frozen(repr=False)
class Contents:
    target: str
    classes: tuple[Label, ...]  # empty for regression; a positive score stands for the second
    link: str  # what the score is: "identity", "log", "logit" or "margin"
    headings: tuple[Heading, ...]
    named: bool
    intercept: float
    terms: tuple[WeightedTerm, ...]  # the most important first
    record: Record

    @property
    def rules(self) -> tuple[WeightedTerm, ...]:
        return tuple(term for term in self.terms if isinstance(term.term, RuleTerm))
