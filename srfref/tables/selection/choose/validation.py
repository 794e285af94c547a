"""Cross-validation: follow the path in each fold, and keep its predictions for the held-out rows."""

import sys
from collections.abc import Iterator, Sequence
from itertools import islice

import attrs
import numpy as np

from srfref.support.arrays import Matrix
from srfref.tables.columns.conditions import Term
from srfref.tables.fitted.responses import SOFTMAX
from srfref.tables.selection.clock import Clock
from srfref.tables.selection.prepare.folds import Fold
from srfref.tables.selection.prepare.plan import Plan
from srfref.tables.selection.prepare.rows import Rows
from srfref.tables.selection.propose.condensing import CHANCE_PRICE, PRICES
from srfref.tables.selection.propose.lasso import encodings_of
from srfref.tables.selection.propose.paths import Path, strengths
from srfref.tables.selection.refit import constant_fit
from srfref.tables.selection.term_values import Draft, TermValues

PATIENCE = 4  # a fold's lasso ends after so many larger models without a better loss
REFIT_TOL = 1e-2
FOLD_SHARE = 0.35  # of the time that is left; the final fit takes longer than a fold, and then needs its certificate


@attrs.frozen(eq=False)
class Tried:
    """One model of one fold."""

    terms: tuple[Term, ...]
    outputs: Matrix  # on the held-out rows
    loss: float  # summed over those


@attrs.frozen(eq=False)
class FoldResult:
    held_out: Rows
    constant: Tried
    lasso: list[Tried]  # by step, with its own weights
    path: list[list[Tried]]  # by waypoint, and by strength
    by_size: dict[int, Tried]
    complete: bool


def validate_fold(rows: Rows, fold: Fold, plan: Plan, clock: Clock, n_waypoints: int | None = None) -> FoldResult:
    training, held_out = TermValues(rows.part(fold.training)), TermValues(rows.part(fold.held_out))
    objective = plan.objective(held_out.rows)
    path = Path(training, plan, encodings_of(training.rows, plan, plain=False), clock)

    def tried(draft: Draft, against_the_rest: bool = False) -> Tried:
        outputs = draft.outputs(held_out)
        if against_the_rest:  # a softmax of these divides each class's own probability by their sum
            outputs = -np.logaddexp(0.0, -outputs)
        return Tried(draft.terms, outputs, objective.value(outputs))

    lasso: list[Tried] = []
    for step in path.lasso():
        lasso.append(tried(step.draft, plan.link == SOFTMAX))
        best = int(np.argmin([one.loss for one in lasso]))
        if len({frozenset(one.terms) for one in lasso[best:] if len(one.terms) > len(lasso[best].terms)}) >= PATIENCE:
            break

    models: list[list[Tried]] = []
    last_terms = None
    for k, waypoint in enumerate(islice(path.waypoints(), n_waypoints)):
        if plan.settings.condense and waypoint.draft.terms == last_terms:
            models.append(models[-1])
            continue
        last_terms = waypoint.draft.terms
        models.append([tried(draft) for draft in waypoint.weighed(strengths(plan), training, plan, REFIT_TOL)])
        is_worse = min(one.loss for one in models[-1]) > min(one.loss for some in models for one in some)
        if plan.settings.condense and PRICES[k] < CHANCE_PRICE and is_worse:
            break

    constant = tried(Draft((), constant_fit(plan.objective(training.rows)).weights))
    by_size = {size: tried(draft) for size, draft in path.by_size.items()}
    return FoldResult(held_out.rows, constant, lasso, models, by_size, not clock.expired())


def cross_validate(
    rows: Rows, folds: Sequence[Fold], plan: Plan, clock: Clock, n_jobs: int | None
) -> Iterator[FoldResult]:
    """The results of all folds, or under a time limit, of those that leave enough time for the final fit."""
    if n_jobs not in (None, 1) or (n_jobs is None and _joblib_in_use()):
        try:
            import joblib
        except ImportError:
            raise ImportError("several jobs need joblib: install srfref with its 'sklearn' extra") from None
        if clock.seconds_left is None or joblib.effective_n_jobs(n_jobs) >= len(folds):
            shared = Clock(clock.share(FOLD_SHARE).deadline)
            yield from joblib.Parallel(n_jobs)(joblib.delayed(validate_fold)(rows, f, plan, shared) for f in folds)
            return
    seconds = 0.0  # that the last fold took
    for fold in folds:
        left = clock.seconds_left
        if left is not None and seconds >= FOLD_SHARE * left:
            return
        yield validate_fold(rows, fold, plan, clock.share(FOLD_SHARE))
        seconds = (left or 0.0) - (clock.seconds_left or 0.0)


def _joblib_in_use() -> bool:
    """Only if joblib is loaded can a `parallel_config` around the fit ask for workers."""
    return "joblib" in sys.modules and sys.modules["joblib"].effective_n_jobs(None) > 1
