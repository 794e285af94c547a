"""What the training rows themselves say, inside and outside each rule."""

import warnings

import attrs
import numpy as np

from srfref.support.arrays import Index, Mask, Vector
from srfref.tables.columns.column import Column
from srfref.tables.columns.conditions import WeightedTerm
from srfref.tables.fitted.display import number
from srfref.tables.fitted.effects import parts_on
from srfref.tables.fitted.record import percent
from srfref.tables.fitted.table_model import TableModel
from srfref.tables.selection.targets import TrainingTable

FEWEST = 5  # observations of which the report tells anything; fewer could be recognised
OTHER, RARE = "(any other)", "(rare)"


@attrs.frozen(eq=False)
class Observed:
    """The rows that a model was fitted on, with their own weights and not those of their classes."""

    model: TableModel
    columns: dict[str, Column]  # those that the model uses
    y: Vector
    weights: Vector
    groups: Index  # equal for the rows of one observation

    @classmethod
    def of(cls, model: TableModel, table: TrainingTable) -> "Observed":
        used = table.sample_weight > 0
        with warnings.catch_warnings(action="ignore"):  # of the rare levels, which the model does not know
            read = model.read_columns(table.source, model.used_columns)[0]
        groups = (np.arange(len(used)) if table.groups is None else table.groups)[used]
        headings = [heading for heading in model.headings if heading.name in read]
        columns = {h.name: _without_rare_names(read[h.name][used], h.levels, groups, model) for h in headings}
        return cls(model, columns, table.y[used], table.sample_weight[used], groups)

    def sides(self, rule: WeightedTerm) -> dict[str, Mask]:
        """The rows inside and outside a rule, where they are enough to tell of."""
        holds = rule.term.values(self.columns) > 0
        sides = {"inside": holds, "outside": ~holds}
        return {side: rows for side, rows in sides.items() if _are_enough(self.groups[rows])}

    def measure(self, rule: WeightedTerm, rows: Mask) -> tuple[str, str]:
        """The name and the value of what was observed on these rows."""
        model, y, weights = self.model, self.y[rows], self.weights[rows]
        if model.record.events:
            time, event = weights @ y[:, :2]
            return f"events per unit of {model.target}", number(event / time, 4) if time else ""
        name, amounts = model.target, np.atleast_2d(y.T)[0]
        if model.multiclass:
            favoured = np.argmax(rule.weight)
            name, amounts = str(model.classes[favoured]), y == favoured
        elif model.classes:
            name, amounts = str(model.classes[1]), y > 0
        for offset in model.offsets:
            if offset.exposure:
                exposure = weights @ self.columns[offset.column].values[rows]
                return f"{name} per unit of {offset.column}", number(weights @ amounts / exposure, 4)
        mean = np.average(amounts, weights=weights)
        return (f"share of {name}", percent(mean)) if model.classes else (f"mean {name}", number(mean, 4))

    def survival(self, rows: Mask, at: Vector) -> Vector:
        """Kaplan and Meier's estimate of the share that is still without the event after each of these times."""
        (time, event), weights = self.y[rows, :2].T, self.weights[rows]
        times, position = np.unique(time, return_inverse=True)
        at_risk = np.cumsum(np.bincount(position, weights)[::-1])[::-1]
        shares = np.cumprod(1 - np.bincount(position, weights * event) / at_risk)
        return np.append(1.0, shares)[np.searchsorted(times, at, side="right")]


def _without_rare_names(column: Column, levels: tuple[str, ...], groups: Index, model: TableModel) -> Column:
    """The column with only those of the model's `levels` that the report may name."""
    heading, values = column.heading, column.values
    if heading.kind == "category":
        levels, values = (*levels, OTHER), np.minimum(values, len(levels))
    elif heading.kind == "ordinal":  # whose rare levels the model stores, for their place in the order
        listed = {level for c in parts_on(model, heading.name) for level in getattr(c, "levels", None) or ()}
        levels = tuple(
            level if level in listed or _are_enough(groups[values == k]) else RARE for k, level in enumerate(levels)
        )
    return Column(attrs.evolve(heading, levels=levels), values)


def _are_enough(groups: Index) -> bool:
    return len(np.unique(groups)) >= FEWEST
