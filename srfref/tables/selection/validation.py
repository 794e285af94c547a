"""Cross-validation of lambda / lambda_max, and of how far to refit."""

import sys
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import attrs
import numpy as np
from numpy.typing import ArrayLike

from srfref.support.arrays import Index, Matrix, Vector, whole_number
from srfref.tables.selection.lasso import Rows, TermColumns, Training, ratios, terms_of
from srfref.tables.selection.settings import MAX_TERMS, Settings

REFIT_SHARES = np.array([0.0, 0.25, 0.5, 0.75, 1.0])
PATIENCE = 12  # a fold with a large model ends after this many lambdas without a better loss

Fold = tuple[Vector, Vector]  # the training and the held-out weight of each merged row
Splits = Iterable[tuple[ArrayLike, ArrayLike]]


@attrs.frozen(eq=False)
class Curve:
    """The mean held-out loss, by ratio and by refit share. For real targets it is in standard units."""

    ratios: Vector
    shares: Vector
    losses: Matrix
    complete: bool  # False if some fold's model was not certified

    def best(self) -> tuple[int, float]:
        """The position of the best ratio, and its share. If all folds ended at their best, go on to the end."""
        step, share = np.unravel_index(np.argmin(self.losses), self.losses.shape)
        at_end = (step > 0 or not self.complete) and self.losses[-1, share] == self.losses[step, share]
        return len(self.ratios) - 1 if at_end else int(step), float(self.shares[share])


def given_folds(splits: Splits, place: Index, weights: Vector) -> list[Fold]:
    """Folds from the positions of training and held-out rows. `place` maps those to the merged rows."""

    def merged(part: ArrayLike) -> Vector:
        chosen = np.arange(len(place))[np.asarray(part)]
        return np.asarray(np.bincount(place[chosen] + 1, weights[chosen], place.max() + 2)[1:], dtype=np.float64)

    return [(merged(train), merged(test)) for train, test in splits]


def dealt_folds(k: int, copies: Vector, weights: Vector, seed: int) -> list[Fold]:
    """Deal the copies of each merged row to k folds, like cards.

    The rows are sorted by target, and each run of k cards goes to all k folds in a random order, so the
    folds are stratified.
    """
    k = int(min(whole_number(k, "cv", 2), copies.sum()))
    owner = np.repeat(np.arange(len(copies)), (copies % k).astype(np.intp))
    fold = np.argsort(np.random.default_rng(seed).random((len(owner) // k + 1, k)), axis=1).ravel()[: len(owner)]
    held = [copies // k + np.bincount(owner[fold == index], minlength=len(copies)) for index in range(k)]
    return [(weights * ((copies - count) / copies), weights * (count / copies)) for count in held]


def usable(rows: Rows, fold: Fold, settings: Settings) -> bool:
    """A fold needs rows on both sides, and training targets that the loss accepts, such as both classes."""
    if not (fold[0].any() and fold[1].any()):
        return False
    try:
        settings.loss.check_targets(rows.y[fold[0] > 0])
    except ValueError:
        return False
    return True


def fold_losses(
    rows: Rows, fold: Fold, settings: Settings, deadline: float | None, tick: Callable[[], None] | None
) -> tuple[Matrix, bool]:
    """The summed held-out loss by ratio and refit share, and whether every model was certified."""
    training, held_out = Training(rows.weighted(fold[0]), settings, deadline, tick), rows.weighted(fold[1])
    columns = TermColumns(training.encoding.matrix(held_out.by_name, len(held_out.y)))
    y = (held_out.y - training.offset) / training.scale
    losses, certified = [], True
    for solution in training.path():
        keys, weights = terms_of(solution.model)
        design = columns.design(keys)
        f = weights @ design
        blends = [f]
        if settings.refit:
            change = training.refitted(keys, weights) @ design - f
            blends = [f + share * change for share in REFIT_SHARES]
        with np.errstate(over="ignore", invalid="ignore"):
            losses.append([held_out.weights @ settings.loss.value(y, blend) for blend in blends])
        certified &= solution.certificate.certified
        best = int(np.argmin(np.min(losses, axis=1)))
        if len(losses) - best > PATIENCE and solution.model.n_terms > MAX_TERMS:
            break
    return np.nan_to_num(losses, nan=np.inf, posinf=np.inf), certified


def cross_validate(
    rows: Rows,
    folds: Sequence[Fold],
    settings: Settings,
    deadline: float | None,
    n_jobs: int | None,
    tick: Callable[[int], None] | None,
) -> Curve:
    """`tick` is told how many folds are done."""
    if n_jobs == 1 or (n_jobs is None and not _joblib_in_use()):
        results = [
            fold_losses(rows, fold, settings, deadline, tick and partial(tick, done)) for done, fold in enumerate(folds)
        ]
    else:
        import joblib

        jobs = (joblib.delayed(fold_losses)(rows, fold, settings, deadline, None) for fold in folds)
        results = joblib.Parallel(n_jobs)(jobs)
    # A fold that ended early keeps its last model for all smaller ratios.
    length = max(len(losses) for losses, _ in results)
    total = sum(np.pad(losses, ((0, length - len(losses)), (0, 0)), mode="edge") for losses, _ in results)
    mean = np.asarray(total) / sum(held_out.sum() for _, held_out in folds)
    return Curve(ratios(settings), REFIT_SHARES[: mean.shape[1]], mean, all(certified for _, certified in results))


def _joblib_in_use() -> bool:
    """Only if joblib is loaded can a `parallel_config` around the fit ask for workers."""
    return "joblib" in sys.modules and sys.modules["joblib"].effective_n_jobs(None) > 1
