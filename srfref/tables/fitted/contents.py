"""What a fitted model consists of. Its text, its SQL and its file are made from this alone.

The *output* of a model is the sum f of its terms. Users know it as the score, but in this package a score is a metric.
"""

import zlib
from collections.abc import Mapping
from typing import Any

import attrs

from srfref import plugins
from srfref.losses import Loss, Squared
from srfref.tables.columns.column import Heading
from srfref.tables.columns.conditions import Offset, RuleTerm, Weight, WeightedTerm, columns_of
from srfref.tables.columns.levels import level_name
from srfref.tables.fitted.record import Record
from srfref.tables.fitted.survival import Baseline

Label = str | int | float | bool


@attrs.frozen(repr=False)
class Contents:
    target: str
    classes: tuple[Label, ...]  # empty for regression; of two, a positive output stands for the second
    link: str  # a name in MEANS for regression, and otherwise in PROBABILITIES, or "softmax"
    headings: tuple[Heading, ...]
    named: bool
    intercept: Weight
    terms: tuple[WeightedTerm, ...]  # the most important first
    record: Record
    offsets: tuple[Offset, ...] = ()
    event: str | None = None  # the name of the event flag, if the output is the log of a hazard ratio
    reading: Mapping[str, Any] = attrs.field(default={}, eq=False)  # how the training table was read
    baseline: Baseline | None = None  # of a Cox model

    @property
    def used_columns(self) -> set[str]:
        """The names of the columns that a prediction needs."""
        return columns_of(self.terms) | {offset.column for offset in self.offsets}

    @property
    def offset_columns(self) -> dict[str, str]:
        """The columns by their role, "offset" or "exposure"."""
        return {"exposure" if offset.exposure else "offset": offset.column for offset in self.offsets}

    def is_other_label(self, label: str) -> bool:
        """Whether the first of two classes stands for this further label, as it does for all but the second."""
        if (keys := self.record.options.get("other_labels")) is None:  # files before version 5 do not list them
            return self.classes[0] == f"not {self.classes[1]}"
        return label_key(label) in keys.split()

    def for_refit(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The loss, the offset and the exposure of a fit that keeps this model, where `given` has None for them."""
        loss = self.record.named_loss() if given["loss"] is None else plugins.create("loss", given["loss"])
        columns = self.offset_columns if given["offset"] is given["exposure"] is None else {}
        if loss.link != self.link:  # they are on the scale of the score
            columns = {}
        return {"loss": loss, **columns}

    def loss_for_scores(self) -> Loss:
        """The loss that it was fitted with. Without its plugin, a plain number is judged by its squared error."""
        try:
            return self.record.named_loss()
        except ValueError:
            if self.link != "identity":
                raise
            return Squared()

    @property
    def rules(self) -> tuple[WeightedTerm, ...]:
        """The terms that are rules."""
        return tuple(term for term in self.terms if isinstance(term.term, RuleTerm))

    @property
    def multiclass(self) -> bool:
        """Whether there are three or more classes, each with an output and weights of its own."""
        return len(self.classes) > 2


def label_key(label: Label) -> str:
    """A checksum by which a label is known again, without being named."""
    return f"{zlib.crc32(level_name(label).strip().casefold().encode('utf-8', 'replace')):08x}"


def per_output(weight: Weight) -> tuple[float, ...]:
    """A weight or an intercept as one number for each of the model's outputs."""
    return weight if isinstance(weight, tuple) else (weight,)
