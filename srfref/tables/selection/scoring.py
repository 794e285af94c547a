"""The scores of a model on rows that it was not fitted on, in the measures that analysts know."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from srfref.losses import Squared
from srfref.support.arrays import Matrix, Vector
from srfref.tables.fitted.responses import means, probabilities
from srfref.tables.fitted.scores import Score, SizeScore
from srfref.tables.selection.dataset import Dataset
from srfref.tables.selection.validation import CrossValidation, Fits, FoldFit, total


class Predictions(NamedTuple):
    """Observed against predicted, in the target's units. For classes both have a row per class, of 0 to 1."""

    observed: Matrix
    predicted: Matrix
    sample_weight: Vector


def predictions(data: Dataset, outputs: Matrix) -> Predictions:
    """Of two classes, only the second gets a row. Of several targets, the event is observed, or else the first."""
    plan, risk, weights = data.plan, data.risks[0], data.sample_weight
    if kinds := list(risk.loss.target_columns.values()):
        observed = data.y[None, :, kinds.index("event") if "event" in kinds else 0]
        sign = -1.0 if "event" in kinds and risk.loss.has_intercept else 1.0  # f then predicts the time
        return Predictions(observed, observed - sign * risk.residual(outputs[0]) / weights, weights)
    outputs = risk.with_offset(outputs)
    if plan.n_classes:
        p = probabilities(plan.link, outputs.T).T if plan.n_classes > 2 else probabilities(plan.link, outputs[0]).T[1:]
        return Predictions(np.array([risk.y.clip(0) for risk in data.risks]), p, weights)
    with np.errstate(over="ignore"):
        return Predictions(data.y[None], plan.centre + plan.scale * means(plan.link, outputs), weights)


def scores(folds: list[Dataset], fits: Fits, constants: Fits) -> tuple[Score, ...]:
    """The last score is the one that models are chosen by, or is close to it."""
    found: dict[str, list[float]] = {}
    mean = sum(data.sample_weight @ data.y for data in folds) / sum(data.sample_weight.sum() for data in folds)
    with np.errstate(all="ignore"):
        for some in (fits, constants):
            for measure in zip(*map(_measures, folds, some, constants, [mean] * len(folds)), strict=True):
                values, weights = (
                    np.array([figures for _, *figures in measure if np.isfinite(figures[0])]).reshape(-1, 2).T
                )
                figures = values @ weights / weights.sum(), values.std(ddof=1) if len(values) > 1 else 0.0
                found.setdefault(measure[0][0], []).extend(np.nan_to_num(figures).round(6).tolist())
    return tuple(Score(name, *figures[:3]) for name, figures in found.items())


def by_size(choice: CrossValidation, fits: Fits, n_terms: int) -> Iterator[SizeScore]:
    """The best score with at most each number of terms. `fits` stand for the final model, which has `n_terms`."""
    sized = [(round(np.mean([len(fit.model.terms) for fit in some])), some) for some in choice.path] + [(n_terms, fits)]
    for size in sorted(dict(sized)):
        best = min((some for own, some in sized if own <= size), key=total)
        *_, score = scores(choice.held_out, best, choice.constant)
        yield SizeScore(size, score.value, score.spread)


def _measures(data: Dataset, fit: FoldFit, constant: FoldFit, mean: Any) -> Iterator[tuple[str, Any, Any]]:
    """Each measure in one fold, with the fold's weight in its mean."""
    plan, loss, weights = data.plan, data.plan.settings.loss, data.sample_weight
    if loss.score_name is not None:
        own = [
            loss.held_out_score(r.y, r.with_offset(f), weights) for r, f in zip(data.risks, fit.outputs, strict=True)
        ]
        yield loss.score_name, np.mean(own), 1.0
        return
    observed, predicted, _ = predictions(data, fit.outputs)
    if plan.n_classes:
        areas = [_area(*pair, weights) for pair in zip(observed, predicted, strict=True) if np.ptp(pair[0])]
        yield "AUC", np.mean(areas or np.nan), 1.0
        given = (observed * predicted).sum(axis=0) + (1 - observed[0]) * (1 - predicted[0]) * (plan.n_classes == 2)
        yield "log loss", -np.average(np.log(given.clip(1e-15)), weights=weights), weights.sum()
    elif not loss.target_columns and not data.risks[0].corners:
        left, whole = (((data.y - guess) / plan.scale) ** 2 @ weights for guess in (predicted[0], mean))
        yield "R2", 1 - left / whole, whole
    if plan.link == "margin" if plan.n_classes else not plan.acts_as(Squared):
        yield "loss explained", 1 - np.divide(fit.loss, constant.loss), constant.loss


def _area(positive: Vector, ranking: Vector, sample_weight: Vector) -> float:
    """The chance that a positive row ranks above a negative one, with ties counting half."""
    rank = np.unique(ranking, return_inverse=True)[1]
    up, down = np.bincount(rank, sample_weight * positive), np.bincount(rank, sample_weight * (1 - positive))
    return float(up @ (down.cumsum() - down / 2) / (up.sum() * down.sum()))
