"""A fitted model in the user's names and units: predict, explain, print, save."""

from collections.abc import Iterator, Mapping
from typing import Any

import attrs
import numpy as np
from numpy.typing import NDArray

from srfref.support.arrays import Matrix
from srfref.support.files import PathLike
from srfref.tables.columns.column import Column
from srfref.tables.columns.conditions import columns_of
from srfref.tables.columns.source import Source, source_of
from srfref.tables.columns.times import DAY
from srfref.tables.fitted import display, responses, shapley, storage
from srfref.tables.fitted.contents import Contents, Label, per_output
from srfref.tables.fitted.evaluation import Evaluation
from srfref.tables.fitted.sql.expression import as_sql


@attrs.frozen(repr=False)
class TableModel(Contents):
    """A fitted model: the score of a row is the intercept plus each term's weight times its value.

    An estimator holds one as `model_`, and `srfref.load` reads one from a file. Printing it gives the table of terms.
    It needs neither scikit-learn nor the plugins that fitted it.

    The methods take a table as a data frame, a dictionary of columns or an array. If the table and the model both
    have names, columns are found by name and only those that the terms use must be there. Otherwise they go by
    position.

    Attributes
    ----------
    target : str
        The name of what is predicted.
    classes : tuple
        The labels of the classes. It is empty for regression.
    link : str
        How scores become predictions, such as "identity", "log", "logit", or "softmax" for three or more classes.
    headings : tuple of Heading
        The `name`, `kind` and `levels` of each column of the training table.
    named : bool
        Whether the training table had column names.
    intercept : float or tuple of float
        With three or more classes there is one for each class.
    terms : tuple of WeightedTerm
        The `term`, `weight`, `support`, `importance` and `folds` of each rule and linear term, by importance.
    offsets : tuple of Offset
        Each `column` that is added to the score without a weight. If `exposure` is true, its logarithm is added.
    event : str or None
        Under Cox's loss, the name of the event flag. A prediction is then a hazard ratio.
    reading : dict
        How the training table was read, which settles doubts about the tables that are predicted.
    baseline : Baseline or None
        Under Cox's loss, the cumulative `hazards` at some `times`, for a row with a score of zero.
    record : Record
        How the model was fitted, and its cross-validated scores.

    Examples
    --------
    >>> from srfref.estimators import SafeRuleFitRegressor
    >>> import pandas as pd
    >>> X = pd.DataFrame({"age": [20, 30, 50, 60] * 10})
    >>> model = SafeRuleFitRegressor(cv=2).fit(X, 3.0 * (X.age > 40)).model_
    >>> model.predict({"age": [25, 55]}).round().astype(int).tolist()
    [0, 3]
    >>> model.to_frame().columns.tolist()
    ['term', 'kind', 'weight', 'support', 'importance', 'folds']

    The same prediction inside a database:

    >>> import sqlite3
    >>> database = sqlite3.connect(":memory:")
    >>> round(database.execute(f"SELECT {model.to_sql()} FROM (SELECT 55 AS age)").fetchone()[0])
    3
    >>> database.close()
    """

    def decision_function(self, X: Any) -> NDArray[np.float64]:
        """The score of each row: the intercept, plus what the terms add, plus any offsets.

        Parameters
        ----------
        X : data frame, dict of columns or array of shape (n_rows, n_columns)
            The table.

        Returns
        -------
        ndarray of shape (n_rows,) or (n_rows, n_classes)
            With two classes it is the score of the second. With three or more, each class has a column.
        """
        columns, n_rows = self.read_columns(X, self.used_columns)
        outputs = np.repeat(np.array(per_output(self.intercept), dtype=np.float64)[:, None], n_rows, axis=1)
        for added in self._added(columns):  # one by one, so that the sum is the same on every machine
            outputs += added
        return np.ascontiguousarray(outputs.T) if self.multiclass else outputs[0]

    def predict(self, X: Any) -> NDArray[Any]:
        """The predicted value of each row, or its likeliest class.

        Parameters
        ----------
        X : data frame, dict of columns or array of shape (n_rows, n_columns)
            The table.

        Returns
        -------
        ndarray of shape (n_rows,)
            Numbers in the target's units, or labels from `classes`. A tie goes to the first class.
        """
        outputs = self.decision_function(X)
        if self.classes:
            return np.array(self.classes)[responses.likeliest(self.link, outputs)]
        return responses.means(self.link, outputs)

    def predict_proba(self, X: Any) -> Matrix:
        """The probability of each class. A regression model raises ValueError.

        Parameters
        ----------
        X : data frame, dict of columns or array of shape (n_rows, n_columns)
            The table.

        Returns
        -------
        ndarray of shape (n_rows, n_classes)
            The columns are in the order of `classes`, and each row sums to one.
        """
        if not self.classes:
            raise ValueError("a regression model has no class probabilities")
        return responses.probabilities(self.link, self.decision_function(X))

    def predict_survival(self, X: Any, times: Any) -> Matrix:
        """Under Cox's loss, the probability that each row has no event up to and including each time.

        Parameters
        ----------
        X : data frame, dict of columns or array of shape (n_rows, n_columns)
            The table.
        times : sequence of float or of durations
            In the units of the training times. Durations count in days.

        Returns
        -------
        ndarray of shape (n_rows, n_times)
            By the fit's rule for ties. It stays level after the last event of the training rows.
        """
        if self.baseline is None:
            raise ValueError("this model has no baseline hazard; fit or refit it with loss='cox'")
        column = source_of({"times": times if np.ndim(times) else [times]}).column(0)
        if column.heading.kind not in ("number", "duration") or np.isnan(column.values).any():
            raise ValueError("times must be numbers or durations, and none may be missing")
        days = column.values / (DAY if column.heading.kind == "duration" else 1)
        return self.baseline.survival(self.decision_function(X), days)

    def evaluate(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Evaluation:
        """Check the model on new rows whose targets are known.

        Parameters
        ----------
        X : data frame, dict of columns or array of shape (n_rows, n_columns)
            The table. The worst rule may use any of its columns that the training table had.
        y, sample_weight, groups : array or series
            As in an estimator's `fit`. If the model was fitted with groups, they must be given, or be a column of X
            under the name that they had.

        Returns
        -------
        Evaluation
            Its `scores`, its `terms` with observed against predicted, and its `worst_rule`.
        """
        from srfref.tables.selection.evaluating import evaluate  # loading a model needs none of it

        source = source_of(X)
        used, outputs = self.read_columns(source, self.used_columns)[0], self.decision_function(source)
        if groups is None and (name := self.record.options.get("groups")) is not None:
            if name not in source.names:
                raise ValueError(
                    "the model was fitted on rows that depend on each other, so pass their groups (--group); "
                    "if these rows are independent, give each a group of its own"
                )
            groups = source.column(list(source.names).index(name), "category").values
        places = self._places(source)
        columns = {name: used.get(name) or source.column(j) for name, j in places.items()}
        return evaluate(self, columns, np.atleast_2d(outputs.T), y, sample_weight, groups)

    def contributions(self, X: Any) -> NDArray[np.float64]:
        """What each term adds to each row's score.

        Parameters
        ----------
        X : data frame, dict of columns or array of shape (n_rows, n_columns)
            The table.

        Returns
        -------
        ndarray of shape (n_rows, n_terms) or (n_rows, n_terms, n_classes)
            Any offsets follow the terms. The intercept plus the sum over all of these is `decision_function(X)`.
        """
        columns, n_rows = self.read_columns(X, self.used_columns)
        added = np.empty((len(per_output(self.intercept)), len(self.terms) + len(self.offsets), n_rows))
        for k, part in enumerate(self._added(columns)):
            added[:, k] = part
        return added.T if self.multiclass else added[0].T

    def shap_values(self, X: Any, background: Any = None) -> NDArray[np.float64]:
        """What each column adds to each row's score: the exact, interventional Shapley values.

        Parameters
        ----------
        X : data frame, dict of columns or array of shape (n_rows, n_columns)
            The table.
        background : table, optional
            The rows that each row is compared with, such as the training table. By default it is X itself.

        Returns
        -------
        ndarray of shape (n_rows, n_columns) or (n_rows, n_columns, n_classes)
            The columns are those of `headings`. They sum to the row's score less the mean score of the background.
        """
        columns, n_rows = self.read_columns(X, self.used_columns)
        if background is None and n_rows == 1:
            raise ValueError("a single row needs a background to be compared with, such as the training table")
        others, n_others = (columns, n_rows) if background is None else self.read_columns(background, self.used_columns)
        if not n_others:
            raise ValueError("the background has no rows")
        values = shapley.by_column(self, columns, n_rows, others)
        return values if self.multiclass else values[:, :, 0]

    def transform(self, X: Any) -> Matrix:
        """Which rules hold on each row.

        Parameters
        ----------
        X : data frame, dict of columns or array of shape (n_rows, n_columns)
            The table.

        Returns
        -------
        ndarray of shape (n_rows, n_rules)
            1 where the rule holds and 0 elsewhere, in the order of `rules`. Linear terms have no column.
        """
        columns, n_rows = self.read_columns(X, columns_of(self.rules))
        holds = np.empty((len(self.rules), n_rows))
        for k, rule in enumerate(self.rules):
            holds[k] = rule.term.values(columns)
        return holds.T

    def feature_importances(self) -> dict[str, float]:
        """How much each column matters.

        Returns
        -------
        dict of str to float
            For each column, the importance of the terms that use it. A rule's is split evenly among its columns.
        """
        totals = dict.fromkeys((heading.name for heading in self.headings), 0.0)
        for term in self.terms:
            for name in term.term.columns:
                totals[name] += term.importance / len(term.term.columns)
        return totals

    def to_frame(self) -> Any:
        """The table of terms, with nothing rounded or cut short. This needs pandas.

        Returns
        -------
        pandas.DataFrame
            A row for the intercept and then one per term, with the columns `term`, `kind`, `weight`, `support`,
            `importance` and `folds`. With three or more classes, a column `weight_<label>` for each replaces `weight`.
            Any offsets come last. Under Cox's loss there is also a column `hazard_ratio`. With kept terms there are
            `kept`, `std_error`, and `lower` and `upper` for the 95% interval. If exp(weight) is a ratio, it follows as
            `ratio`, `ratio_lower` and `ratio_upper`.
        """
        import pandas

        weights = [f"weight_{label}" for label in self.classes] if self.multiclass else ["weight"]
        rows = [("intercept", "intercept", *per_output(self.intercept), 1.0, 0.0, np.nan)]
        for term in self.terms:
            shares = term.support, term.importance, np.nan if term.folds is None else term.folds
            rows.append((str(term.term), display.kind(term), *per_output(term.weight), *shares))
        rows += [(str(offset), "offset", 1.0, 1.0, 0.0, np.nan) for offset in self.offsets]
        frame = pandas.DataFrame(rows, columns=["term", "kind", *weights, "support", "importance", "folds"])
        if any(term.kept for term in self.terms):
            frame["kept"] = [False, *(term.kept for term in self.terms), *[False] * len(self.offsets)]
            for key in storage.INTERVAL:
                figures = np.full((len(frame), len(weights)), np.nan)
                for row, term in zip(figures[1:], self.terms, strict=False):
                    row[:] = np.nan if term.std_error is None else getattr(term, key)
                frame[[name.replace("weight", key, 1) for name in weights]] = figures
            if display.ratio_name(self):
                logarithms = frame[["weight", "lower", "upper"]].to_numpy() * (2 if self.link == "half_logit" else 1)
                frame[["ratio", "ratio_lower", "ratio_upper"]] = np.exp(logarithms.clip(max=709))
        return frame if self.event is None else frame.assign(hazard_ratio=np.exp(frame["weight"]))

    def to_text(self, *, full: bool = False) -> str:
        """The table of terms as it prints, with a footer on how the model was fitted.

        Parameters
        ----------
        full : bool, default=False
            Whether to name every level of a long set, and not only the first few.

        Returns
        -------
        str
            The text, without a final line break.
        """
        return display.as_text(self, full)

    def to_sql(
        self,
        output: str = "prediction",
        *,
        label: Label | None = None,
        table: str | None = None,
        rename: Mapping[str, str] | None = None,
        dialect: str = "sqlite",
    ) -> str:
        """The model as one SQL expression, for use in `SELECT ... FROM` a table with the model's columns.

        Missing cells must be NULL. In SQLite, dates and times must be ISO 8601 text, and durations seconds.

        Parameters
        ----------
        output : {"prediction", "score", "probability"}, default="prediction"
            Whether the expression gives what `predict`, `decision_function` or `predict_proba` gives.
        label : str, number or bool, optional
            The class whose score or probability is wanted. Of two classes, the default is the second.
        table : str, optional
            The name of the table, to put before each column's. SQLite then reports a column that the table lacks,
            where otherwise it would take the quoted name for a piece of text.
        rename : dict of str to str, optional
            The names in the database of columns that are called otherwise in the model.
        dialect : {"sqlite", "duckdb", "postgresql"}, default="sqlite"
            The database that will run it.

        Returns
        -------
        str
            The expression, with no closing semicolon.
        """
        return as_sql(self, output, label, table, rename or {}, dialect)

    def save(self, path: PathLike) -> None:
        """Write the model as JSON, for `srfref.load`. The file is replaced whole or not at all.

        Parameters
        ----------
        path : str or path-like
            Where to write.
        """
        storage.write(path, self)

    def __repr__(self) -> str:
        return display.as_text(self)

    def _repr_html_(self) -> str:
        return display.as_html(self)

    def read_columns(self, X: Any, names: set[str]) -> tuple[dict[str, Column], int]:
        """These columns of X, and its length. They are found by name if both tables have names."""
        source, columns = source_of(X), {}
        places = self._places(source)
        for heading in (heading for heading in self.headings if heading.name in names):
            if heading.name not in places:
                raise ValueError(f"the column {heading.name!r} is missing, and the model needs it")
            columns[heading.name] = source.as_trained(places[heading.name], heading, self.reading)
        return columns, source.n_rows

    def _places(self, source: Source) -> dict[str, int]:
        """Where the table has each of the training table's columns."""
        names = [heading.name for heading in self.headings]
        # A model that was fitted on an array knows the names x0, x1 and so on.
        if source.named and (self.named or set(names) <= set(source.names)):
            places = {name: j for j, name in enumerate(source.names)}
            return {name: places[name] for name in names if name in places}
        if len(source.names) != len(names):
            raise ValueError(f"X has {len(source.names)} columns, but the model was fitted on {len(names)}")
        return {name: j for j, name in enumerate(names)}

    def _added(self, columns: Mapping[str, Column]) -> Iterator[NDArray[np.float64]]:
        """What each term and then each offset adds, as outputs by rows."""
        for term in self.terms:
            yield np.multiply.outer(per_output(term.weight), term.term.values(columns)) + 0.0  # never -0.0
        for offset in self.offsets:
            yield offset.values(columns)[None]


def load(path: PathLike) -> TableModel:
    """Read a model that `save` or `srfref fit --output` wrote, in this release or an earlier one.

    Parameters
    ----------
    path : str or path-like
        The JSON file. Nothing in it is run as code.

    Returns
    -------
    TableModel
        It predicts exactly what the saved model did.

    Raises
    ------
    ValueError
        If the file is unreadable, malformed, over 64 MiB or of a newer version. The message says where.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import srfref
    >>> from srfref.estimators import SafeRuleFitClassifier
    >>> estimator = SafeRuleFitClassifier(cv=None).fit([[1], [2], [3], [4]] * 5, ["no", "no", "yes", "yes"] * 5)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     estimator.save(pathlib.Path(folder, "model.json"))
    ...     model = srfref.load(pathlib.Path(folder, "model.json"))
    >>> model.predict([[1], [4]]).tolist()
    ['no', 'yes']
    """
    return TableModel(**attrs.asdict(storage.read(path), recurse=False))
