"""How a model does on new rows, as figures and as text."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from srfref.support.arrays import Matrix, Vector
from srfref.tables.columns.column import Column
from srfref.tables.columns.conditions import printable
from srfref.tables.fitted import display
from srfref.tables.fitted.contents import Contents, Label
from srfref.tables.fitted.record import percent, scores_text, worst_rule_line
from srfref.tables.fitted.scores import Score, WorstRule


@attrs.frozen
class TermCheck:
    """The means on some of the rows."""

    term: str
    short: str  # with long sets of levels cut short
    support: float
    observed: tuple[float, ...]  # one for each of three or more classes
    predicted: tuple[float, ...]


@attrs.frozen(repr=False, kw_only=True)
class Evaluation:
    """What `TableModel.evaluate` returns. Printing it gives all of it.

    Attributes
    ----------
    n_rows : int
    scores : dict of str to Score
        The scores by name, as in an estimator's `cv_scores_`. Each has its `value`, and that of the best `constant`.
    worst_rule : WorstRule or None
        The rule on whose rows the error differs most from that on the others, in standard errors.
    """

    n_rows: int
    scores: dict[str, Score]
    worst_rule: WorstRule | None
    checks: tuple[TermCheck, ...]
    classes: tuple[Label, ...]  # if there are three or more
    footer: str

    @classmethod
    def of(
        cls,
        model: Contents,
        n_rows: int,
        scores: Sequence[Score],
        worst_rule: WorstRule | None,
        columns: Mapping[str, Column],
        observed: Matrix,
        predicted: Matrix,
        weights: Vector,
    ) -> "Evaluation":
        """`observed` and `predicted` have a row for each of three or more classes, and otherwise one."""
        checks = []
        for text, short, inside in _parts(model, columns, predicted, weights):
            mass = float(weights @ inside)
            means = (tuple((some @ (weights * inside) / (mass or np.nan)).tolist()) for some in (observed, predicted))
            checks.append(TermCheck(text, short, mass / float(weights.sum()), *means))
        in_words = scores_text(scores, model.record.loss, spread=False)
        return cls(
            n_rows=n_rows,
            scores={score.name: score for score in scores},
            worst_rule=worst_rule,
            checks=tuple(checks),
            classes=model.classes if model.multiclass else (),
            footer=f"On {n_rows:,} rows: {in_words} for {display.constant_name(model)}.",
        )

    @property
    def terms(self) -> Any:
        """A DataFrame of each `term` with its `support` and the `observed` and `predicted` mean.

        Row 0 is all rows, and the rules follow. For classes and under a log link, the tenths of the prediction come
        last, from the lowest; with three or more classes, that is the highest of a row's probabilities.
        For two classes the means are the share of the second, and under Cox's loss the events per row. Three or more
        classes have the columns `observed_<label>` and `predicted_<label>`.
        """
        import pandas

        rows = [(check.term, check.support, *check.observed, *check.predicted) for check in self.checks]
        return pandas.DataFrame(rows, columns=["term", "support", *self._headings("_")])

    def _headings(self, joint: str) -> list[str]:
        suffixes = [f"{joint}{label}" for label in self.classes] or [""]
        return [f"{name}{suffix}" for name in ("observed", "predicted") for suffix in suffixes]

    def __repr__(self) -> str:
        rows = [["support", *map(printable, self._headings(" ")), "term"]]
        for check in self.checks:
            means = (display.number(mean, 4) if check.support else "" for mean in (*check.observed, *check.predicted))
            rows.append([percent(check.support), *means, check.short])
        lines = [
            self.footer,
            *(
                []
                if self.worst_rule is None
                else [worst_rule_line(self.worst_rule, "no rows whose errors differ from the others'")]
            ),
        ]
        return "\n".join([*display.aligned(list(map(list, zip(*rows, strict=True)))), "", *map(printable, lines)])


def _parts(
    model: Contents, columns: Mapping[str, Column], predicted: Matrix, weights: Vector
) -> Iterator[tuple[str, str, Any]]:
    """The sets of rows to check, with their long and short names. Equal predictions stay in one tenth."""
    yield "all rows", "all rows", np.ones(len(weights))
    for rule in model.rules:
        yield str(rule.term), rule.term.text(full=False), rule.term.values(columns)
    if model.classes or (model.link == "log" and model.event is None):
        values, position = np.unique(predicted.max(axis=0), return_inverse=True)
        masses = np.bincount(position, weights)
        tenths = (10 * (masses.cumsum() - masses / 2) / masses.sum()).astype(int)
        for tenth in np.unique(tenths):
            low, high = (display.number(value, 3) for value in values[tenths == tenth][[0, -1]])
            text = f"tenth {tenth + 1} of the prediction: {low}" + f" to {high}" * (low != high)
            yield text, text, tenths[position] == tenth
