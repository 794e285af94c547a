"""A fitted model in the user's names and units: predict, explain, print, save."""

import warnings
from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from srfref.losses.logistic import sigmoid
from srfref.support.arrays import Matrix, Vector
from srfref.support.files import PathLike
from srfref.tables.columns.column import Column, Heading, respelt, source_of
from srfref.tables.columns.conditions import WeightedTerm, columns_of
from srfref.tables.fitted import display, storage
from srfref.tables.fitted.contents import Contents


@attrs.frozen(repr=False)
class TableModel(Contents):
    """score = intercept + the sum of weight * term. Tables may be arrays, data frames or dictionaries."""

    def decision_function(self, X: Any) -> Vector:
        """The score of each row, summed term by term so that it is the same on every machine."""
        contributions = self.contributions(X)
        score = np.full(len(contributions), self.intercept)
        for contribution in contributions.T:
            score += contribution
        return score

    def predict(self, X: Any) -> NDArray[Any]:
        score = self.decision_function(X)
        if self.classes:
            return np.asarray(np.array(self.classes)[(score > 0).astype(np.intp)])
        return np.exp(score) if self.link == "log" else score

    def predict_proba(self, X: Any) -> Matrix:
        """Rows by classes. Without a logit link, the score estimates 2 p - 1."""
        if not self.classes:
            raise ValueError("a regression model has no class probabilities")
        score = self.decision_function(X)
        both = np.column_stack([-score, score])
        return sigmoid(both) if self.link == "logit" else np.clip((1 + both) / 2, 0.0, 1.0)

    def contributions(self, X: Any) -> Matrix:
        """Rows by terms: what each term adds to the intercept."""
        weights = np.array([term.weight for term in self.terms])
        return np.asarray(self._values(X, self.terms) * weights + 0.0)  # adding zero turns -0.0 into 0.0

    def transform(self, X: Any) -> Matrix:
        """Rows by rules: 1 where the rule holds."""
        return self._values(X, self.rules)

    def feature_importances(self) -> dict[str, float]:
        """Each term's importance, split evenly among its columns."""
        totals = dict.fromkeys((heading.name for heading in self.headings), 0.0)
        for term in self.terms:
            for name in term.term.columns:
                totals[name] += term.importance / len(term.term.columns)
        return totals

    def to_frame(self) -> Any:
        """The rule table as a pandas DataFrame, with the intercept first and the weights in full."""
        import pandas

        rows = [("intercept", "intercept", self.intercept, 1.0, 0.0)]
        rows += [(str(t.term), display.kind(t), t.weight, t.support, t.importance) for t in self.terms]
        return pandas.DataFrame(rows, columns=["term", "kind", "weight", "support", "importance"])

    def save(self, path: PathLike) -> None:
        storage.write(path, self)

    def __repr__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)

    def goes_by_name(self, names: Sequence[str]) -> bool:
        """A model that was fitted on an array knows only the names x0, x1 and so on."""
        return self.named or {heading.name for heading in self.headings} <= set(names)

    def read_columns(self, X: Any, names: set[str]) -> tuple[dict[str, Column], int]:
        """These columns of X, and its length. They are found by name if both tables have names."""
        source, columns = source_of(X), {}
        by_name = source.named and self.goes_by_name(source.names)
        if not by_name and len(source.names) != len(self.headings):
            raise ValueError(f"X has {len(source.names)} columns, but the model was fitted on {len(self.headings)}")
        for position, heading in enumerate(self.headings):
            if heading.name in names:
                if by_name and heading.name not in source.names:
                    raise ValueError(f"the column {heading.name!r} is missing, and the model needs it")
                column = source.read(source.names.index(heading.name) if by_name else position, heading.kind)
                columns[heading.name] = _as_trained(column, heading)
        return columns, source.n_rows

    def _values(self, X: Any, terms: tuple[WeightedTerm, ...]) -> Matrix:
        columns, n_rows = self.read_columns(X, columns_of(terms))
        return np.array([term.term.values(columns) for term in terms]).reshape(len(terms), n_rows).T


def _as_trained(column: Column, heading: Heading) -> Column:
    if heading.kind == "category":
        return respelt(column, heading.levels)
    if heading.kind == "flag" and len(other := column.present[~np.isin(column.present, (0, 1))]):
        message = f"column {heading.name!r} held only 0 and 1 in training; {other[0]:g} counts as a new level"
        warnings.warn(message, UserWarning, stacklevel=2)
    return Column(heading, column.values)


def load(path: PathLike) -> TableModel:
    """Read a model that `save` or `srfref fit --output` wrote."""
    return TableModel(**storage.read(path))
