"""Cross-validation: follow the path in each fold, and pick the shortest model whose held-out loss is near the least."""

from collections.abc import Iterable, Sequence
from itertools import islice
from statistics import median_high
from typing import NamedTuple

import attrs
import numpy as np

from srfref.support.arrays import Matrix
from srfref.tables.selection import lasso, refit, stepwise
from srfref.tables.selection.clock import Clock
from srfref.tables.selection.dataset import Dataset, Model
from srfref.tables.selection.folds import Fold

PATIENCE = 5  # a fold's path ends once so many further terms have not lowered its held-out loss
LUCK = 5.0  # a shorter model may trail the best by this much log-likelihood, which chance alone can gain


class FoldFit(NamedTuple):
    """One model of one fold."""

    loss: float  # summed over the held-out rows
    outputs: Matrix  # on those
    model: Model


Fits = Sequence[FoldFit]  # one way to make a model, with its result in each fold


class FoldResult(NamedTuple):
    fold: Fold
    constant: FoldFit
    path: list[list[FoldFit]]  # by step, and by strength
    complete: bool


def tried(model: Model, held_out: Dataset) -> FoldFit:
    return FoldFit(held_out.loss.value(outputs := held_out.outputs(model)), outputs, model)


def total(fits: Fits) -> float:
    return sum(fit.loss for fit in fits)


def learner_of(data: Dataset, clock: Clock) -> stepwise.Stepwise | lasso.Lasso:
    return (stepwise.Stepwise if data.plan.settings.condense else lasso.Lasso)(data, clock)


def validate(data: Dataset, fold: Fold, clock: Clock, n_steps: int | None = None) -> FoldResult:
    training, held_out = map(data.part, fold)
    learner, last = learner_of(training, clock), None
    path: list[list[FoldFit]] = []
    for _ in islice(learner.path(), n_steps):
        is_new, last = learner.model is not last, learner.model
        path.append(
            [tried(learner.weighed(strength), held_out) for strength in learner.strengths] if is_new else path[-1]
        )
        best = min((fit for fits in path for fit in fits), key=lambda fit: fit.loss)
        if len(last.terms) >= len(best.model.terms) + PATIENCE and n_steps is None:
            break
    return FoldResult(fold, tried(refit.plain_model(training), held_out), path, not clock.expired())


def cross_validate(data: Dataset, folds: Sequence[Fold], clock: Clock, n_jobs: int | None) -> Iterable[FoldResult]:
    """The results of the folds that start in time. A `parallel_config` around the fit may also ask for workers."""
    in_time = (fold for fold in folds if not clock.expired())
    if n_jobs == 1:
        return (validate(data, fold, clock) for fold in in_time)
    import joblib

    fresh = attrs.evolve(data)  # without its caches, which a worker cannot be sent
    return list(
        joblib.Parallel(n_jobs)(joblib.delayed(validate)(fresh, fold, Clock(clock.deadline)) for fold in in_time)
    )


class CrossValidation:
    """The folds' results side by side. The path ends where most folds did, and the others keep their last model."""

    def __init__(self, results: list[FoldResult], data: Dataset) -> None:
        self.constant: Fits = [result.constant for result in results]
        self.held_out = [data.part(result.fold[1]) for result in results]
        self._data, self._first = data, refit.Noise(data)
        n_steps = median_high(len(result.path) for result in results)
        steps = [list(zip(*(r.path[: k + 1][-1] for r in results), strict=True)) for k in range(n_steps)]
        self.losses = np.array([list(map(total, step)) for step in steps])  # by step and by strength
        self.path: list[Fits] = [min(step, key=total) for step in steps]  # each at its best strength

    def best_step(self, charge: float, may_depend: bool) -> int:
        """The shortest of the steps whose charged loss is near the least.

        A condition is charged one unit of log-likelihood, as in Akaike's criterion, and a share of the loss at stake.
        `charge` is a factor on both.
        """
        losses = self.losses.min(axis=1)
        sizes = np.array(
            [np.mean([sum(len(term.columns) for term in fit.model.terms) for fit in fits]) for fits in self.path]
        )
        # On all rows, an outlier is noise to every fold's model, but a row that only one of them missed is not.
        noise = np.median([self._noise(fit.model) for fit in self.path[losses.argmin()]])
        at_stake = min(losses.min(), losses[0] - losses.min())
        charged = losses + charge * (noise + stepwise.CHARGE * at_stake) * sizes
        best = self.path[charged.argmin()]
        # Rows that depend on each other can gain more by chance, and only the folds' differences show how much.
        behind = [[fit.loss - rival.loss for fit, rival in zip(fits, best, strict=True)] for fits in self.path]
        errors = may_depend * np.std(behind, axis=1) * len(best) ** 0.5
        as_good = np.flatnonzero(charged <= charged.min() + errors + LUCK * noise)
        # Several steps can give models of the same size. Take the middle one, since on all rows the first may underfit
        # and the last overfit.
        shortest = as_good[sizes[as_good] == sizes[as_good].min()].tolist()
        return int(shortest[0] and median_high(shortest))

    def _noise(self, model: Model) -> float:
        """The loss that is worth one unit of log-likelihood, by the model's errors on rows or on whole groups."""
        data = self._data
        residual, _ = data.objective.derivatives(data.outputs(model))
        least, _ = self._first.scales(0 * residual)
        return float(max(np.square(list(map(data.by_unit, residual))).sum() / self._first.curvature, least))
