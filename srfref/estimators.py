"""scikit-learn estimators. They need the `sklearn` extra."""

import math
from collections.abc import Mapping
from numbers import Integral
from typing import Any, ClassVar, Literal, Self

import attrs
import numpy as np
from numpy.typing import ArrayLike, NDArray

try:
    from sklearn.base import BaseEstimator, ClassifierMixin, OneToOneFeatureMixin, RegressorMixin, TransformerMixin
except ImportError as error:
    raise ImportError("srfref.estimators needs scikit-learn: install srfref with its 'sklearn' extra") from error
from sklearn.model_selection import check_cv
from sklearn.utils import check_array
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from srfref._estimator_docs import ATTRIBUTES, PARAMETERS
from srfref._estimator_targets import one_target, own_score
from srfref.discretizers import Discretizer
from srfref.losses import Loss, PiecewiseLinear
from srfref.penalties import Penalty
from srfref.support.arrays import Matrix, Vector, row_weights, whole_number
from srfref.support.files import PathLike
from srfref.tables.columns.source import Source, source_of, vector_of
from srfref.tables.fitted.evaluation import Evaluation
from srfref.tables.fitted.responses import likeliest
from srfref.tables.fitted.scores import Score
from srfref.tables.fitted.table_model import TableModel
from srfref.tables.selection import settings as defaults
from srfref.tables.selection.learning import learn
from srfref.tables.selection.settings import Settings
from srfref.tables.selection.targets import (
    TrainingTable,
    columns_of_y,
    given_groups,
    read_amounts,
    read_several,
    with_class_weights,
)

__all__ = ["SafeRuleFitClassifier", "SafeRuleFitRegressor"]


@attrs.define(kw_only=True, slots=False, eq=False, repr=False)
class _SafeRuleFit(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    # Under metadata routing, groups that are passed reach the folds without being asked for.
    __metadata_request__fit: ClassVar[dict[str, bool]] = {"groups": True}

    max_terms: int | None = defaults.MAX_TERMS
    cv: Any = defaults.FOLDS
    loss: str | Loss | None = None
    penalty: str | Penalty = defaults.PENALTY
    discretizer: str | Discretizer = defaults.DISCRETIZER
    max_efs: int | Literal["auto"] | None = "auto"
    min_support: int = 1
    closed: bool = False
    linear: bool = True
    refit: bool = True
    condense: bool = True
    keep: Any = None
    monotonic_cst: Any = None
    interaction_cst: Any = None
    offset: str | int | None = None
    exposure: str | int | None = None
    observations: str = "auto"
    numeric: Any = None
    categorical: Any = None
    reading: dict[str, Any] | None = None
    min_ratio: float = defaults.MIN_RATIO
    tol: float = 1e-6
    time_limit: float | None = None
    n_jobs: int | None = None
    random_state: int | np.random.RandomState | None = 0

    def __sklearn_clone__(self) -> Any:
        twin = super().__sklearn_clone__()
        twin.keep = self.keep  # a clone of a fitted estimator would have no terms
        return twin

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    @property
    def cv_scores_(self) -> dict[str, Score]:
        return {score.name: score for score in self.model_.record.scores}

    @property
    def cv_score_(self) -> float:
        return next((score.value for score in self.model_.record.scores), math.nan)

    def _source(self, X: Any, *, reset: bool = False) -> Source:
        if reset:
            self.__dict__.pop("model_", None)  # if this fit fails, the last one's model no longer suits the rest
        else:
            check_is_fitted(self)
        X = X.collect() if hasattr(type(X), "collect") else X  # a lazy frame
        if not (hasattr(X, "columns") or isinstance(X, Mapping | np.ma.MaskedArray)):
            mixed = isinstance(X, list | tuple) and np.asarray(X).dtype.kind in "US"
            X = np.asarray(X, dtype=object) if mixed else X
            X = check_array(X, accept_sparse="csc", dtype=None, ensure_all_finite=False, estimator=self)
        source = source_of(X, self.numeric, self.categorical, self.reading) if reset else source_of(X)
        if isinstance(X, Mapping):  # scikit-learn knows no such table, but checks the names of an empty frame
            import pandas

            X = pandas.DataFrame(columns=list(source.names))
        if hasattr(X, "iloc") and X.columns.has_duplicates:  # which scikit-learn would refuse
            X = X.iloc[:0].set_axis(source.names, axis=1)
        validate_data(self, X, reset=reset, skip_check_array=True)
        if source.n_rows == 0:
            raise ValueError("X has no rows")
        return source

    def _settings(self) -> Settings:
        """A kept model of the same kind brings its loss, its offset and its exposure, unless others are given."""
        given, is_classifier = self.get_params(deep=False), isinstance(self, ClassifierMixin)
        is_list = np.iterable(self.keep) and not isinstance(self.keep, str)
        kept = [item for item in (self.keep if is_list else [self.keep]) if item is not None]
        given["keep"] = [getattr(item, "model_", item) for item in kept]
        for item, model in zip(kept, given["keep"], strict=True):
            if isinstance(model, TableModel) and bool(model.classes) == is_classifier:
                given |= model.for_refit(given | {"loss": given["loss"] or getattr(item, "_loss", None)})
        usual = "logistic" if is_classifier else "squared" if self.exposure is None else "poisson"
        return Settings.of(given | {"loss": given["loss"] or usual})

    def _table(self, X: Any, y: Any, sample_weight: ArrayLike | None, groups: Any, loss: Loss) -> TrainingTable:
        """The table with its target as it was given."""
        self._loss = loss
        source = self._source(X, reset=True)
        if y is None:
            raise ValueError(f"{type(self).__name__} requires y to be passed, but the target y is None")
        fields = self._targets(y, sample_weight)
        if len(fields["y"]) != source.n_rows:
            raise ValueError(f"X and y have inconsistent numbers of samples: {source.n_rows} and {len(fields['y'])}")
        name = "" if groups is None else vector_of(groups)[1] or ""
        return TrainingTable(source, groups=given_groups(groups, source.n_rows), group_name=name, **fields)

    def _targets(self, y: Any, sample_weight: ArrayLike | None) -> dict[str, Any]:
        """The fields of a table that hold its targets and their weights. Classes stay as they were given."""
        if (loss := self._loss).target_columns:
            source = columns_of_y(y, loss)
            weights = row_weights(sample_weight, source.n_rows)
            return read_several(source, range(len(source.names)), loss, weights > 0) | {"sample_weight": weights}
        values, name = one_target(y)
        if isinstance(self, RegressorMixin) and values.dtype.kind in "OUS":
            values = read_amounts(
                source := source_of({name: values.astype(str) if values.dtype.kind == "S" else values}), 0
            )
            source.refuse(0, np.isnan(values), "the number is missing; drop those rows")
        return {"y": values, "target": name, "sample_weight": row_weights(sample_weight, len(values))}

    def _learn(self, X: Any, table: TrainingTable, settings: Settings) -> Self:
        cv, seed = self.cv, self.random_state
        if cv is not None and not isinstance(cv, Integral):
            rows = X if hasattr(X, "shape") else table.y  # a splitter cannot count the rows of a dictionary
            cv = list(check_cv(cv).split(rows, table.y, *([] if table.groups is None else [table.groups])))
        seed = seed.randint(2**31) if isinstance(seed, np.random.RandomState) else seed or 0
        fit = learn(table, settings, cv, seed=whole_number(seed, "random_state", 0), n_jobs=self.n_jobs)
        self.model_, self.certificate_, self.worst_rule_ = fit.model, fit.certificate, fit.worst_rule
        self._fit = fit._replace(prepared=None, held_out=None)  # a pickle should not hold the table
        self.n_terms_ = len(fit.model.terms)
        importances = np.array(list(fit.model.feature_importances().values()))
        self.feature_importances_ = importances / (importances.sum() or 1.0)
        return self

    def transform(self, X: Any) -> Matrix:
        """An array of the rows of X by the model's rules, with 1 where the rule holds and 0 elsewhere."""
        source = self._source(X)
        return self.model_.transform(source)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[np.object_]:
        """The text of each rule. After a fit without column names, `input_features` replace x0, x1 and so on."""
        check_is_fitted(self)
        names = [heading.name for heading in self.model_.headings]
        given = names if input_features is None else OneToOneFeatureMixin.get_feature_names_out(self, input_features)
        new_name = dict(zip(names, map(str, given), strict=True))
        return np.array([_renamed(rule.term, new_name) for rule in self.model_.rules], dtype=object)

    def contributions(self, X: Any) -> Any:
        """A DataFrame of what the intercept and each term add to the score of each row of X.

        With three or more classes, the columns have two levels: the class, and then the term.
        """
        source, model = self._source(X), self.model_
        parts = model.contributions(source)
        return self._frame(X, model.intercept, parts, self.rule_table()["term"].tolist())

    def shap_values(self, X: Any, background: Any = None) -> Any:
        """A DataFrame of what each column adds to the score of each row of X: its exact Shapley value.

        The first column, "baseline", is the mean score of the `background`, which is X unless it is given. With
        three or more classes, the columns have two levels: the class, and then the column.
        """
        source, model = self._source(X), self.model_
        others = None if background is None else self._source(background)
        parts = model.shap_values(source, others)
        baseline = model.decision_function(others or source).mean(axis=0)
        return self._frame(X, baseline, parts, ["baseline", *(heading.name for heading in model.headings)])

    def _frame(self, X: Any, first: Any, parts: Matrix, names: list[str]) -> Any:
        import pandas

        by_class = np.insert(parts.reshape(len(parts), len(names) - 1, np.size(first)), 0, first, axis=1)
        columns = pandas.MultiIndex.from_product([self.model_.classes, names]) if self.model_.multiclass else names
        values = by_class.transpose(0, 2, 1).reshape(len(parts), -1)
        return pandas.DataFrame(values, index=X.index if hasattr(X, "iloc") else None, columns=columns)

    def rule_table(self) -> Any:
        """A DataFrame of the terms, with weight, support, importance and folds. `print(model_)` gives it as text."""
        check_is_fitted(self)
        return self.model_.to_frame()

    def evaluate(self, X: Any, y: Any, sample_weight: ArrayLike | None = None, groups: Any = None) -> Evaluation:
        """Check the model on new rows, as `srfref.tables.TableModel.evaluate` describes."""
        source = self._source(X)
        return self.model_.evaluate(source, y, sample_weight, groups)

    def save(self, path: PathLike) -> None:
        """Write the model to `path` as JSON, for `srfref.load`."""
        check_is_fitted(self)
        self.model_.save(path)

    def to_sql(self, output: str = "prediction", **options: Any) -> str:
        """The model as one SQL expression. `srfref.tables.TableModel.to_sql` describes the options."""
        check_is_fitted(self)
        return self.model_.to_sql(output, **options)


def _renamed(rule: Any, new_name: dict[str, str]) -> str:
    conditions = (attrs.evolve(condition, column=new_name[condition.column]) for condition in rule.conditions)
    return str(attrs.evolve(rule, conditions=tuple(conditions)))


class SafeRuleFitRegressor(RegressorMixin, _SafeRuleFit):  # type: ignore[misc]
    __doc__ = f"""A short sum of rules and linear terms that predicts a number.

    Cross-validation chooses how long the model is, and a search over all possible rules then adds any that it
    misses. X may hold numbers, booleans, categories, dates and missing cells.

    Parameters
    ----------
    {PARAMETERS.format(loss='"squared", or with an exposure "poisson"')}

    Attributes
    ----------
    {ATTRIBUTES}

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from srfref.estimators import SafeRuleFitRegressor
    >>> rng = np.random.default_rng(0)
    >>> X = pd.DataFrame({{"age": rng.integers(20, 80, 300), "dose": rng.integers(1, 6, 300)}})
    >>> y = 3.0 * ((X.age > 50) & (X.dose <= 2)) + rng.normal(0, 0.3, 300)
    >>> estimator = SafeRuleFitRegressor().fit(X, y)
    >>> estimator.get_feature_names_out().tolist(), round(estimator.cv_score_, 1)
    (['age > 50 and dose <= 2'], 0.9)
    """

    def fit(self, X: Any, y: Any, sample_weight: ArrayLike | None = None, groups: Any = None) -> Self:
        """Fit the model, and return the estimator.

        Parameters
        ----------
        X : data frame, array or sparse matrix of shape (rows, columns)
        y : array or series of shape (rows,)
            For a loss such as Cox's, two columns, or a structured array as scikit-survival has it.
        sample_weight : array of shape (rows,), optional
            It multiplies the row's loss, and a weight of 0 drops the row. See also `observations`.
        groups : array or series of shape (rows,), optional
            Rows with the same label stay in one fold.
        """
        settings = self._settings()
        table = self._table(X, y, sample_weight, groups, settings.loss)
        numbers = check_array(table.y, dtype=float, ensure_2d=False, input_name="y")
        return self._learn(X, attrs.evolve(table, y=numbers), settings)

    def score(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> float:
        """R2; or the loss's own score, such as Cox's concordance; or with a corner, the share of loss explained."""
        check_is_fitted(self)
        loss = self._loss
        if loss.score_name is None and not loss.target_columns and not isinstance(loss, PiecewiseLinear):
            return float(super().score(X, y, sample_weight))
        source = self._source(X)
        fields, outputs = self._targets(y, sample_weight), self.model_.decision_function(source)
        return own_score(loss, fields["y"].astype(float), outputs, fields["sample_weight"], *self._fit.units)

    def predict_survival(self, X: Any, times: ArrayLike) -> Matrix:
        """Under Cox's loss, an array of the rows of X by the times, with the probability of no event until then."""
        source = self._source(X)
        return self.model_.predict_survival(source, times)

    def predict(self, X: Any) -> Vector:
        """The predicted number for each row of X. Under Cox's loss it is the hazard ratio."""
        source = self._source(X)
        return self.model_.predict(source)


@attrs.define(kw_only=True, slots=False, eq=False, repr=False)
class SafeRuleFitClassifier(ClassifierMixin, _SafeRuleFit):  # type: ignore[misc]
    __doc__ = f"""A short sum of rules and linear terms that predicts a class.

    It is chosen as in SafeRuleFitRegressor. Three or more classes share their terms, and each term has a weight
    per class.

    Parameters
    ----------
    {PARAMETERS.format(loss='"logistic"')}
    class_weight : dict, "balanced" or None, default=None
        A factor for the row weights of each class. "balanced" gives all classes the same total.

    Attributes
    ----------
    classes_ : array of shape (classes,)
        The labels, in the order of the columns of `predict_proba`.
    {ATTRIBUTES}

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from srfref.estimators import SafeRuleFitClassifier
    >>> X, y = load_iris(return_X_y=True, as_frame=True)
    >>> estimator = SafeRuleFitClassifier(max_terms=3).fit(X, y)
    >>> estimator.predict_proba(X).shape, estimator.score(X, y) > 0.9
    ((150, 3), True)
    """

    class_weight: dict[Any, float] | Literal["balanced"] | None = None

    def fit(self, X: Any, y: Any, sample_weight: ArrayLike | None = None, groups: Any = None) -> Self:
        """Fit the model, and return the estimator. The arguments are those of `SafeRuleFitRegressor.fit`."""
        settings = self._settings()
        table = self._table(X, y, sample_weight, groups, settings.loss)
        labels, kept = table.y, table.sample_weight > 0
        check_classification_targets(labels)
        classes = np.unique(labels[kept])
        if len(classes) < 2:
            raise ValueError(f"y has only one class ({classes.tolist()[0]!r}), and a classifier needs two")
        position = np.searchsorted(classes, labels).clip(0, len(classes) - 1)  # a row of weight 0 may have any label
        coded = position * 1.0 if len(classes) > 2 else position * 2.0 - 1.0
        table = attrs.evolve(table, y=coded, classes=tuple(classes.tolist()))
        self._learn(X, with_class_weights(table, self.class_weight), settings)
        self.classes_ = classes
        return self

    def decision_function(self, X: Any) -> NDArray[np.float64]:
        """For each row of X, the log-odds or other score of `classes_[1]`, or of each of three or more classes."""
        source = self._source(X)
        return self.model_.decision_function(source)

    def predict(self, X: Any) -> NDArray[Any]:
        """The likeliest class of each row of X."""
        scores = self.decision_function(X)
        return self.classes_[likeliest(self.model_.link, scores)]

    def predict_proba(self, X: Any) -> Matrix:
        """An array of the rows of X by `classes_`, with probabilities that sum to one in each row."""
        source = self._source(X)
        return self.model_.predict_proba(source)
