"""scikit-learn estimators. They need the `sklearn` extra."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

try:
    from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin, TransformerMixin
except ImportError as error:
    raise ImportError("srfref.estimators needs scikit-learn: install srfref with its 'sklearn' extra") from error
from sklearn.model_selection import check_cv
from sklearn.utils import check_array, check_consistent_length, column_or_1d
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from srfref.discretizers import Discretizer
from srfref.losses import Loss
from srfref.penalties import Penalty
from srfref.support.arrays import Matrix, Vector, positive_number, row_weights, whole_number
from srfref.support.files import PathLike
from srfref.tables.columns.column import Source, source_of
from srfref.tables.fitted.contents import Label
from srfref.tables.selection import settings as defaults
from srfref.tables.selection.choosing import learn
from srfref.tables.selection.settings import Settings

__all__ = ["SafeRuleFitClassifier", "SafeRuleFitRegressor"]


class _SafeRuleFit(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    def __init__(
        self,
        *,
        max_terms: int | None = defaults.MAX_TERMS,
        cv: Any = defaults.FOLDS,
        loss: str | Loss = "squared",
        penalty: str | Penalty = defaults.PENALTY,
        discretizer: str | Discretizer = defaults.DISCRETIZER,
        max_efs: int | Literal["auto"] | None = "auto",
        min_support: int = 1,
        closed: bool = False,
        linear: bool = True,
        refit: bool = True,
        min_ratio: float = defaults.MIN_RATIO,
        tol: float = 1e-6,
        time_limit: float | None = None,
        n_jobs: int | None = None,
        random_state: int | None = 0,
    ) -> None:
        self.max_terms, self.cv, self.loss, self.penalty, self.discretizer = (max_terms, cv, loss, penalty, discretizer)
        self.max_efs, self.min_support, self.closed, self.linear = max_efs, min_support, closed, linear
        self.refit, self.min_ratio, self.tol, self.time_limit = refit, min_ratio, tol, time_limit
        self.n_jobs, self.random_state = n_jobs, random_state

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _source(self, X: Any, *, reset: bool) -> Source:
        if not reset:
            check_is_fitted(self)
        if not hasattr(X, "columns"):
            mixed = isinstance(X, list | tuple) and np.asarray(X).dtype.kind in "US"
            X = check_array(
                np.asarray(X, dtype=object) if mixed else X, dtype=None, ensure_all_finite=False, estimator=self
            )
        source = source_of(X)
        validate_data(self, X, reset=reset, skip_check_array=True)
        if source.n_rows == 0:
            raise ValueError("X has no rows")
        return source

    def _target(self, X: Any, y: Any) -> NDArray[Any]:
        if y is None:
            raise ValueError(f"{type(self).__name__} requires y to be passed, but the target y is None")
        nullable = hasattr(y, "tolist") and not isinstance(getattr(y, "dtype", None), np.dtype)
        values = column_or_1d(y.to_numpy(dtype=object) if nullable else y, warn=True)  # or booleans would become floats
        if values.dtype.kind in "mM":
            raise ValueError("y holds dates or durations; convert them to numbers or text")
        check_consistent_length(X, values)
        if values.dtype == object and any(cell is None or str(cell) in ("nan", "<NA>") for cell in values):
            raise ValueError("y contains NaN or missing values; drop those rows")
        return np.asarray(check_array(values, dtype=None, ensure_2d=False, input_name="y"))

    def _learn(
        self,
        source: Source,
        y: Vector,
        weights: Vector,
        name: object,
        classes: tuple[Label, ...] = (),
        class_weight: Sequence[float] = (1.0, 1.0),
    ) -> Self:
        settings = Settings.of(self.get_params(deep=False))
        if (settings.loss.targets == "binary") != bool(classes):
            raise ValueError(f"{settings.loss!r} is not a loss for {'classification' if classes else 'regression'}")
        cv = self.cv
        if cv is not None and not isinstance(cv, Integral):
            cv = list(check_cv(cv).split(np.zeros((len(y), 1)), y))
        seed = whole_number(self.random_state or 0, "random_state", 0)
        target = "y" if name is None else str(name)
        fit = learn(
            source,
            y,
            weights,
            settings,
            target=target,
            classes=classes,
            class_weight=class_weight,
            cv=cv,
            seed=seed,
            n_jobs=self.n_jobs,
        )
        self.model_, self.certificate_, self._fit = fit.model, fit.solution.certificate, fit
        self.n_terms_ = len(fit.model.terms)
        importances = np.array(list(fit.model.feature_importances().values()))
        self.feature_importances_ = importances / (importances.sum() or 1.0)
        return self

    def transform(self, X: Any) -> Matrix:
        """Rows by rules: 1 where the rule holds."""
        source = self._source(X, reset=False)
        return self.model_.transform(source)

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> NDArray[np.object_]:
        """The text of each rule."""
        check_is_fitted(self)
        if input_features is not None:
            given = np.asarray(input_features, dtype=object)
            if len(given) != self.n_features_in_:
                raise ValueError(f"input_features should have length equal to {self.n_features_in_}")
            if not np.array_equal(getattr(self, "feature_names_in_", given), given):
                raise ValueError("input_features is not equal to feature_names_in_")
        return np.array([str(rule.term) for rule in self.model_.rules], dtype=object)

    def contributions(self, X: Any) -> Any:
        """A DataFrame of what the intercept and each term add to each row's score."""
        import pandas

        source = self._source(X, reset=False)
        values = np.column_stack([np.full(source.n_rows, self.model_.intercept), self.model_.contributions(source)])
        index = X.index if hasattr(X, "iloc") else None
        return pandas.DataFrame(values, index=index, columns=self.rule_table()["term"].tolist())

    def rule_table(self) -> Any:
        """A DataFrame of the terms, with weight, support and importance. `print(model_)` gives it as text."""
        check_is_fitted(self)
        return self.model_.to_frame()

    def save(self, path: PathLike) -> None:
        """Write the model as JSON, for `srfref.load`."""
        check_is_fitted(self)
        self.model_.save(path)


class SafeRuleFitRegressor(RegressorMixin, _SafeRuleFit):  # type: ignore[misc]
    """A short sum of rules and linear terms, chosen from all possible rules.

    At most `max_terms` terms are kept, and lambda is chosen by cross-validation. X may hold numbers,
    booleans, categories and missing cells. docs/tables.md describes every parameter.
    """

    def fit(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> Self:
        source = self._source(X, reset=True)
        values = check_array(self._target(X, y), dtype=np.float64, ensure_2d=False, input_name="y")
        return self._learn(source, values, row_weights(sample_weight, len(values)), getattr(y, "name", None))

    def predict(self, X: Any) -> Vector:
        source = self._source(X, reset=False)
        return self.model_.predict(source)


class SafeRuleFitClassifier(ClassifierMixin, _SafeRuleFit):  # type: ignore[misc]
    """Like SafeRuleFitRegressor, for two classes. For more, wrap it in OneVsRestClassifier."""

    def __init__(
        self,
        *,
        max_terms: int | None = defaults.MAX_TERMS,
        cv: Any = defaults.FOLDS,
        loss: str | Loss = "logistic",
        penalty: str | Penalty = defaults.PENALTY,
        discretizer: str | Discretizer = defaults.DISCRETIZER,
        max_efs: int | Literal["auto"] | None = "auto",
        min_support: int = 1,
        closed: bool = False,
        linear: bool = True,
        refit: bool = True,
        min_ratio: float = defaults.MIN_RATIO,
        tol: float = 1e-6,
        time_limit: float | None = None,
        n_jobs: int | None = None,
        random_state: int | None = 0,
        class_weight: dict[Any, float] | Literal["balanced"] | None = None,
    ) -> None:
        # scikit-learn reads the parameters from this signature, so it has to repeat them.
        shared = {name: value for name, value in locals().items() if name not in ("self", "class_weight", "__class__")}
        super().__init__(**shared)
        self.class_weight = class_weight

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def fit(self, X: Any, y: Any, sample_weight: ArrayLike | None = None) -> Self:
        source, labels = self._source(X, reset=True), self._target(X, y)
        if labels.dtype == object and not isinstance(labels[0], str):
            labels = np.array(labels.tolist())
        check_classification_targets(labels)
        weights = row_weights(sample_weight, len(labels))
        kept = weights > 0
        classes = np.unique(labels[kept])
        if len(classes) > 2:
            raise ValueError(
                f"Only binary classification is supported. y has {len(classes)} classes; use "
                "sklearn.multiclass.OneVsRestClassifier(SafeRuleFitClassifier())"
            )
        if len(classes) < 2:
            raise ValueError(f"y has only one class ({classes.tolist()[0]!r}), and a classifier needs two")
        positive = labels == classes[1]
        if self.class_weight == "balanced":
            factors = weights.sum() / (2 * np.bincount(positive, weights))
        else:
            factors = compute_class_weight(self.class_weight, classes=classes, y=labels[kept])
        factors = [positive_number(factor, "each class_weight", or_zero=True) for factor in factors]
        self._learn(
            source, np.where(positive, 1.0, -1.0), weights, getattr(y, "name", None), tuple(classes.tolist()), factors
        )
        self.classes_ = classes
        return self

    def decision_function(self, X: Any) -> Vector:
        """The score of `classes_[1]`: its log-odds, under the logistic loss."""
        source = self._source(X, reset=False)
        return self.model_.decision_function(source)

    def predict(self, X: Any) -> NDArray[Any]:
        positive = self.decision_function(X) > 0
        return np.asarray(self.classes_[positive.astype(np.intp)])

    def predict_proba(self, X: Any) -> Matrix:
        source = self._source(X, reset=False)
        return self.model_.predict_proba(source)
