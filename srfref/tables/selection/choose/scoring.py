"""The cross-validated scores of a model, in the measures that analysts know."""

from collections.abc import Callable

import attrs
import numpy as np

from srfref.losses import Squared
from srfref.support.arrays import Mask, Matrix, Vector
from srfref.tables.fitted.responses import means, probabilities
from srfref.tables.fitted.scores import Score, SizeScore
from srfref.tables.selection.choose.choice import Contest, Recipe, loss
from srfref.tables.selection.objective import Objective
from srfref.tables.selection.prepare.plan import Plan

Measure = Callable[[Recipe], tuple[float, Vector]]  # the value over all folds, and in each


@attrs.frozen(eq=False)
class Predictions:
    """Observed against predicted, in the target's units. For classes both have a row per class, of 0 to 1."""

    observed: Matrix
    predicted: Matrix
    sample_weight: Vector


def predictions(objective: Objective, outputs: Matrix, plan: Plan) -> Predictions:
    """Of two classes, only the second gets a row."""
    outputs = np.array([risk.with_offset(f) for risk, f in zip(objective.risks, outputs, strict=True)])
    targets = np.array([risk.y for risk in objective.risks])
    if plan.n_classes:
        p = probabilities(plan.link, outputs.T).T if plan.n_classes > 2 else probabilities(plan.link, outputs[0]).T[1:]
        return Predictions(np.where(targets > 0, 1.0, 0.0), p, objective.sample_weight)
    with np.errstate(over="ignore"):
        predicted = plan.centre + plan.scale * means(plan.link, outputs)
    return Predictions(plan.centre + plan.scale * targets, predicted, objective.sample_weight)


class Scorer:
    """The last measure is the one by which models are chosen, or follows it closely."""

    def __init__(self, contest: Contest, plan: Plan) -> None:
        self.contest = contest
        self.plan = plan
        self._masses = np.array([objective.sample_weight.sum() for objective in contest.objectives])
        of_fit = plan.settings.loss
        self.measures: dict[str, Measure] = {}
        if of_fit.score_name is not None:
            self.measures[of_fit.score_name] = self._own_score
        elif plan.n_classes:
            self.measures = {"AUC": self._auc, "log loss": self._log_loss}
        elif not of_fit.target_columns:
            self.measures = {"R2": self._r2}
        is_covered = plan.link != "margin" if plan.n_classes else type(of_fit) is Squared
        if of_fit.score_name is None and not is_covered:
            self.measures["loss explained"] = self._loss_explained

    def scores(self, recipe: Recipe) -> tuple[Score, ...]:
        return tuple(
            Score(name, *_summary(measure(recipe)), _summary(measure(self.contest.constant))[0])
            for name, measure in self.measures.items()
        )

    def at_size(self, n_terms: int, recipe: Recipe) -> SizeScore:
        *_, measure = self.measures.values()
        return SizeScore(n_terms, *_summary(measure(recipe)))

    def predictions(self, recipe: Recipe) -> list[Predictions]:
        pairs = zip(self.contest.objectives, recipe, strict=True)
        return [predictions(objective, tried.outputs, self.plan) for objective, tried in pairs]

    def _share_removed(self, errors: Vector, baseline: float) -> tuple[float, Vector]:
        """From each fold's sum of errors, and the baseline's sum over all folds."""
        if not baseline > 0:
            return 0.0, np.zeros(1)
        return 1 - errors.sum() / baseline, 1 - errors / self._masses / (baseline / self._masses.sum())

    def _r2(self, recipe: Recipe) -> tuple[float, Vector]:
        folds = self.predictions(recipe)
        mean = sum(fold.observed[0] @ fold.sample_weight for fold in folds) / self._masses.sum()
        with np.errstate(over="ignore", invalid="ignore"):
            errors = [((f.observed[0] - f.predicted[0]) / self.plan.scale) ** 2 @ f.sample_weight for f in folds]
            baseline = sum(((f.observed[0] - mean) / self.plan.scale) ** 2 @ f.sample_weight for f in folds)
            return self._share_removed(np.array(errors), baseline)

    def _loss_explained(self, recipe: Recipe) -> tuple[float, Vector]:
        return self._share_removed(np.array([tried.loss for tried in recipe]), loss(self.contest.constant))

    def _log_loss(self, recipe: Recipe) -> tuple[float, Vector]:
        sums = []
        for fold in self.predictions(recipe):
            given = (fold.observed * fold.predicted).sum(axis=0)
            if len(fold.observed) == 1:
                given += (1 - fold.observed[0]) * (1 - fold.predicted[0])
            sums.append(-np.log(np.maximum(given, 1e-15)) @ fold.sample_weight)
        return sum(sums) / self._masses.sum(), sums / self._masses

    def _auc(self, recipe: Recipe) -> tuple[float, Vector]:
        """The mean over the classes, each against the rest. Each fold is ranked alone, as intercepts differ."""
        folds = self.predictions(recipe)
        by_fold = _known([_mean_area(fold) for fold in folds])
        if not len(by_fold) and any(tried.terms for tried in recipe):  # no fold has two classes
            by_fold = _known([_mean_area(joined(folds))])
        return (float(by_fold.mean()), by_fold) if len(by_fold) else (0.5, by_fold)

    def _own_score(self, recipe: Recipe) -> tuple[float, Vector]:
        scores = [
            risk.loss.held_out_score(risk.y, risk.with_offset(f), risk.sample_weight)
            for objective, tried in zip(self.contest.objectives, recipe, strict=True)
            for risk, f in zip(objective.risks, tried.outputs, strict=True)
        ]
        by_fold = _known(scores)
        return (float(by_fold.mean()) if len(by_fold) else 0.0), by_fold


def joined(folds: list[Predictions]) -> Predictions:
    return Predictions(*(np.concatenate(parts, axis=-1) for parts in zip(*map(attrs.astuple, folds), strict=True)))


def _known(values: list[float]) -> Vector:
    return np.array([value for value in values if not np.isnan(value)])


def _mean_area(fold: Predictions) -> float:
    pairs = zip(fold.observed > 0, fold.predicted, strict=True)
    areas = _known([_area(positive, ranking, fold.sample_weight) for positive, ranking in pairs])
    return float(areas.mean()) if len(areas) else np.nan


def _area(positive: Mask, ranking: Vector, sample_weight: Vector) -> float:
    """The chance that a positive row ranks above a negative one, with ties counting half."""
    _, rank = np.unique(ranking, return_inverse=True)
    up, down = np.bincount(rank, sample_weight * positive), np.bincount(rank, sample_weight * ~positive)
    return float(up @ (np.cumsum(down) - down / 2) / (up.sum() * down.sum())) if up.any() and down.any() else np.nan


def _summary(measured: tuple[float, Vector]) -> tuple[float, float]:
    """The value, and its standard deviation between the folds."""
    value, by_fold = measured
    with np.errstate(over="ignore", invalid="ignore"):
        spread = by_fold.std(ddof=1) if len(by_fold) > 1 else 0.0
    value, spread = np.nan_to_num([value, spread]).tolist()
    return round(value, 6) + 0.0, round(spread, 6)
