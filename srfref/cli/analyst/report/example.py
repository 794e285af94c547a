"""A typical row, worked through to its prediction. It is made up, so that it is nobody's."""

from typing import Any

import numpy as np

from srfref.tables.columns.column import Column
from srfref.tables.fitted import responses
from srfref.tables.fitted.contents import per_output
from srfref.tables.fitted.table_model import TableModel


def worked_example(model: TableModel, columns: dict[str, Column]) -> dict[str, Any]:
    """The `row`, the value of each term and offset in it, its `score`, and its `prediction`."""
    row = {name: Column(column.heading, np.array([_typical(column)])) for name, column in columns.items()}
    values = [term.term.values(row)[0] for term in model.terms]
    offsets = [offset.values(row)[0] for offset in model.offsets]
    weights = np.array([per_output(model.intercept), *(per_output(term.weight) for term in model.terms)])
    score = [1.0, *values] @ weights + sum(offsets)
    if model.classes:
        prediction = responses.probabilities(model.link, score[None] if model.multiclass else score)[0]
    else:
        prediction = responses.means(model.link, score)
    return {"row": row, "terms": values, "offsets": offsets, "score": score, "prediction": prediction}


def _typical(column: Column) -> float:
    """The commonest level, or else the median. A number keeps about three digits of its spread."""
    if not len(present := column.present):
        return np.nan
    if not column.heading.ordered:
        return float(np.bincount(present.astype(np.intp)).argmax())
    low, median, high = np.quantile(present, [0.25, 0.5, 0.75], method="lower").tolist()
    if column.heading.kind == "number" and low < high:
        median = round(median, 2 - int(np.floor(np.log10(high - low))))
    return float(median)
