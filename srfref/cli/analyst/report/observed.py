"""What the training rows themselves say, inside and outside each rule."""

import warnings

import attrs
import numpy as np

from srfref.support.arrays import Index, Mask, Vector
from srfref.tables.columns.column import Column
from srfref.tables.columns.conditions import WeightedTerm
from srfref.tables.fitted.display import number
from srfref.tables.fitted.record import percent
from srfref.tables.fitted.table_model import TableModel
from srfref.tables.selection.targets import TrainingTable

FEWEST = 5  # observations of which the report tells anything; fewer could be recognised
OTHER = "(any other)"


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
        columns = {h.name: _with_levels(read[h.name][used], h.levels) for h in model.headings if h.name in read}
        groups = np.arange(len(used)) if table.groups is None else table.groups
        return cls(model, columns, table.y[used], table.sample_weight[used], groups[used])

    def sides(self, rule: WeightedTerm) -> dict[str, Mask]:
        """The rows inside and outside a rule, where they are enough to tell of."""
        holds = rule.term.values(self.columns) > 0
        sides = {"inside": holds, "outside": ~holds}
        return {side: rows for side, rows in sides.items() if len(np.unique(self.groups[rows])) >= FEWEST}

    def measure(self, rule: WeightedTerm, rows: Mask) -> tuple[str, str]:
        """The name and the value of what was observed on these rows."""
        model, y, weights = self.model, self.y[rows], self.weights[rows]
        if model.event:
            time, event = weights @ y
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
        (time, event), weights = self.y[rows].T, self.weights[rows]
        times, position = np.unique(time, return_inverse=True)
        at_risk = np.cumsum(np.bincount(position, weights)[::-1])[::-1]
        shares = np.cumprod(1 - np.bincount(position, weights * event) / at_risk)
        return np.append(1.0, shares)[np.searchsorted(times, at, side="right")]


def _with_levels(column: Column, levels: tuple[str, ...]) -> Column:
    """The levels that the model does not name become one, so that the report cannot name them either."""
    if column.heading.kind != "category":
        return column
    return Column(attrs.evolve(column.heading, levels=(*levels, OTHER)), np.minimum(column.values, len(levels)))
