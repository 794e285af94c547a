"""Cross-validation: fit every candidate model in each fold, and keep its predictions for the held-out rows."""

import sys
import time
from collections.abc import Callable, Sequence
from functools import partial

import attrs
import numpy as np

from srfref.support.arrays import Matrix, Vector
from srfref.tables.selection.condensing.finishing import loosened
from srfref.tables.selection.condensing.stepwise import Condensed, condense
from srfref.tables.selection.folds import Fold
from srfref.tables.selection.lasso import Lasso, Step, Tick, encodings_of
from srfref.tables.selection.plan import Plan
from srfref.tables.selection.refit import constant_fit
from srfref.tables.selection.relaxing import Relaxer, refit_shares
from srfref.tables.selection.rows import Rows
from srfref.tables.selection.settings import MAX_TERMS
from srfref.tables.selection.term_values import Draft, TermValues

PATIENCE = 3  # a fold's path ends after so many larger models without a better loss; condensing gets twice as many
FOLD_TOL = 1e-4  # the folds are never certified, and a finer solution would not change their losses
SHORT = 10  # a condensed model this short may be the truth, so it is also tried with next to no shrinkage
MAX_CONDENSED = 100  # terms, if there is no max_terms


@attrs.frozen(eq=False)
class Curve:
    """The lasso's mean held-out loss, by ratio and by refit share. For real targets it is in standard units."""

    ratios: Vector
    shares: Vector
    losses: Matrix
    complete: bool  # False if some fold ran out of time


@attrs.frozen(eq=False)
class Trial:
    """One model of one fold."""

    n_terms: int
    loss: float  # summed over the held-out rows
    scores: Matrix  # outputs by held-out rows


@attrs.frozen(eq=False)
class FoldResult:
    constant: Trial
    lasso: list[list[Trial]]  # by share and by step
    condensed: list[list[Trial]]  # shrunk and then loosened, each by size, from one term up
    complete: bool


def constant_model(values: TermValues, plan: Plan) -> Draft:
    return Draft((), constant_fit(plan.objective(values.rows)).weights)


def condensed_models(
    values: TermValues,
    plan: Plan,
    path: Sequence[Step],
    most: int | None,
    deadline: float | None,
    tick: Tick,
    overgrown: Callable[[Draft], bool] | None = None,
) -> list[Condensed]:
    """A model of each size up to `most`. The terms of the lasso's path are the first candidates."""
    if _expired(deadline, tick):
        return []
    most = MAX_CONDENSED if most is None else most
    seeds = list(dict.fromkeys(term for step in path for term in step.draft.terms))
    size = max(most, min(3 * most, MAX_TERMS))  # a small model is often best found by shrinking a larger one
    return condense(values, plan, seeds, size, partial(_expired, deadline, tick), overgrown)[:most]


def validate_fold(rows: Rows, fold: Fold, plan: Plan, deadline: float | None, tick: Tick) -> FoldResult:
    plan = attrs.evolve(plan, for_fold=True, settings=attrs.evolve(plan.settings, tol=max(plan.settings.tol, FOLD_TOL)))
    training, held_out = TermValues(rows.part(fold[0])), TermValues(rows.part(fold[1]))
    objective = plan.objective(held_out.rows)

    def trial(n_terms: int, scores: Matrix) -> Trial:
        return Trial(n_terms, objective.value(scores), scores)

    def tried(draft: Draft) -> Trial:
        return trial(len(draft.terms), draft.weights @ held_out.design(draft.terms))

    constant, grown = tried(constant_model(training, plan)), list[float]()

    def overgrown(draft: Draft) -> bool:
        grown.append(tried(draft).loss)
        return len(grown) - int(np.argmin(grown)) > 2 * _patience(min(grown), constant.loss)

    lasso_deadline = (deadline + time.time()) / 2 if deadline and plan.settings.condense else deadline
    lasso = Lasso(training.rows, plan, encodings_of(training.rows, plan), lasso_deadline, tick)
    lasso.find_lambda_max(certify=False)
    relaxer, shares = Relaxer(training, plan), refit_shares(plan).tolist()
    path, by_step = [], []
    for step in lasso.path(bisections=3):
        design, weights = held_out.design(step.draft.terms), step.draft.weights
        relaxed = relaxer.refitted(step.draft) if shares[-1] else weights
        blends = [(1 - share) * weights + share * relaxed for share in shares]
        path.append(step)
        by_step.append([trial(int(blend[:, 1:].any(axis=0).sum()), blend @ design) for blend in blends])
        if _past_its_best(by_step):
            break
    complete = not lasso.out_of_time
    models = []
    if plan.settings.condense:
        models = condensed_models(training, plan, path, plan.settings.max_terms, deadline, tick, overgrown)
    loose = [tried(loosened(model, training, plan)) for model in models[:SHORT]]
    condensed = [[tried(model.draft) for model in models], loose]
    by_share = list(map(list, zip(*by_step, strict=True)))
    return FoldResult(constant, by_share, condensed, complete and not _expired(deadline, None))


def _past_its_best(by_step: list[list[Trial]]) -> bool:
    losses = np.array([min(trial.loss for trial in trials) for trials in by_step])
    best = int(np.argmax(losses <= losses.min() * 1.001))
    larger = sum(trials[0].n_terms > by_step[best][0].n_terms for trials in by_step[best:])
    return bool(larger > _patience(losses[best], losses[0]) or losses[best] < 1e-6 * losses[0])


def _patience(least_loss: float, constant_loss: float) -> int:
    """Where a model makes few errors, those few make the held-out loss erratic, so it gets longer to recover."""
    return PATIENCE * (1 if least_loss > constant_loss / 4 else 2)


def _expired(deadline: float | None, tick: Tick) -> bool:
    if tick is not None:
        tick()
    return deadline is not None and time.time() >= deadline


def cross_validate(
    rows: Rows,
    folds: Sequence[Fold],
    plan: Plan,
    deadline: float | None,
    least_seconds: float,
    n_jobs: int | None,
    tick: Callable[[int], None],
) -> list[FoldResult]:
    """The results of the first folds: all, unless the deadline leaves the later ones less than `least_seconds`.

    `tick` is told how many folds are done.
    """
    results: list[FoldResult] = []
    for fold in folds:
        left = np.inf if deadline is None else deadline - time.time()
        if left <= least_seconds:
            break
        if not (n_jobs == 1 or (n_jobs is None and not _joblib_in_use())):
            import joblib

            return list(
                joblib.Parallel(n_jobs)(joblib.delayed(validate_fold)(rows, f, plan, deadline, None) for f in folds)
            )
        own_deadline = deadline and time.time() + max(left / (len(folds) - len(results)), least_seconds)
        results.append(validate_fold(rows, fold, plan, own_deadline, partial(tick, len(results))))
    return results


def _joblib_in_use() -> bool:
    """Only if joblib is loaded can a `parallel_config` around the fit ask for workers."""
    return "joblib" in sys.modules and sys.modules["joblib"].effective_n_jobs(None) > 1
