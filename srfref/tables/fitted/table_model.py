"""A fitted model in the user's names and units: predict, explain, print, save."""

from collections.abc import Sequence
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from srfref.support.arrays import Matrix
from srfref.support.files import PathLike
from srfref.tables.columns.column import Column, source_of
from srfref.tables.columns.conditions import WeightedTerm, columns_of
from srfref.tables.fitted import display, responses, storage
from srfref.tables.fitted.contents import Contents, per_score

BLOCK_ROWS = 2**15


@attrs.frozen(repr=False)
class TableModel(Contents):
    """score = intercept + the sum of weight * term. Tables may be arrays, data frames or dictionaries."""

    def decision_function(self, X: Any) -> NDArray[np.float64]:
        columns, n_rows = self.read_columns(X, columns_of(self.terms))
        scores = np.repeat(np.array(per_score(self.intercept), dtype=np.float64)[:, None], n_rows, axis=1)
        # The sum goes term by term, so that it is the same on every machine, and in blocks that stay in the cache.
        for start in range(0, n_rows, BLOCK_ROWS):
            rows = slice(start, start + BLOCK_ROWS)
            block = {name: Column(column.heading, column.values[rows]) for name, column in columns.items()}
            for term in self.terms:
                scores[:, rows] += _added(term, block)
        return np.ascontiguousarray(scores.T) if self.multiclass else scores[0]

    def predict(self, X: Any) -> NDArray[Any]:
        scores = self.decision_function(X)
        if self.classes:
            return np.asarray(np.array(self.classes)[responses.likeliest(self.link, scores)])
        return responses.means(self.link, scores)

    def predict_proba(self, X: Any) -> Matrix:
        if not self.classes:
            raise ValueError("a regression model has no class probabilities")
        return responses.probabilities(self.link, self.decision_function(X))

    def contributions(self, X: Any) -> NDArray[np.float64]:
        columns, n_rows = self.read_columns(X, columns_of(self.terms))
        added = np.empty((len(per_score(self.intercept)), len(self.terms), n_rows))
        for k, term in enumerate(self.terms):
            added[:, k] = _added(term, columns)
        return added.T if self.multiclass else added[0].T

    def transform(self, X: Any) -> Matrix:
        columns, n_rows = self.read_columns(X, columns_of(self.rules))
        holds = np.empty((len(self.rules), n_rows))
        for k, rule in enumerate(self.rules):
            holds[k] = rule.term.values(columns)
        return holds.T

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

        weights = [f"weight_{label}" for label in self.classes] if self.multiclass else ["weight"]
        rows = [("intercept", "intercept", *per_score(self.intercept), 1.0, 0.0)]
        rows += [(str(t.term), display.kind(t), *per_score(t.weight), t.support, t.importance) for t in self.terms]
        return pandas.DataFrame(rows, columns=["term", "kind", *weights, "support", "importance"])

    def to_text(self, *, full: bool = False) -> str:
        return display.as_text(self, full)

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
                place = source.names.index(heading.name) if by_name else position
                columns[heading.name] = source.as_trained(place, heading)
        return columns, source.n_rows


def _added(term: WeightedTerm, columns: dict[str, Column]) -> Matrix:
    """Scores by rows: what the term adds. Adding zero turns -0.0 into 0.0."""
    return np.asarray(np.multiply.outer(per_score(term.weight), term.term.values(columns)) + 0.0)


def load(path: PathLike) -> TableModel:
    """Read a model that `save` or `srfref fit --output` wrote."""
    return TableModel(**storage.read(path))
