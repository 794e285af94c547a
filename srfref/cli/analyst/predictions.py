"""The columns that `srfref predict` writes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from srfref.tables import TableModel
from srfref.tables.columns.source import Source

Named = tuple[str, Any]


def predictions(model: TableModel, rows: Source, contributions: bool, background: Source | None) -> Iterator[Named]:
    """Two classes get one probability, that of the second, and more get one each."""

    def per_output(names: list[Any], values: Any) -> Iterator[Named]:
        """`values` are rows by names, and then by classes if there are several scores."""
        suffixes = [f" for {label}" for label in model.classes] if model.multiclass else [""]
        labels = [f"{name}{suffix}" for name in names for suffix in suffixes]
        return zip(labels, values.reshape(rows.n_rows, len(labels)).T, strict=True)

    yield "prediction", model.predict(rows)
    if model.classes:
        chances = zip(model.classes, model.predict_proba(rows).T, strict=True)
        yield from [(f"probability of {label}", chance) for label, chance in chances][not model.multiclass :]
    if contributions:
        yield from per_output(["intercept"], np.tile(model.intercept, rows.n_rows))
        names = [*(term.term for term in model.terms), *(f"offset: {each}" for each in model.offsets)]
        yield from per_output(names, model.contributions(rows))
    if background:
        yield from per_output(["baseline"], np.tile(model.decision_function(background).mean(axis=0), rows.n_rows))
        yield from per_output([f"share of {h.name}" for h in model.headings], model.shap_values(rows, background))
