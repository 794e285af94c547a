"""From a table to a model: cross-validate the lasso and its condensed forms, then fit the winner on all rows."""

import time
import warnings
from collections.abc import Callable
from itertools import islice

import attrs
import numpy as np

from srfref.path import Solution
from srfref.support.limits import ConvergenceWarning
from srfref.tables.columns.conditions import Term
from srfref.tables.fitted.record import Record
from srfref.tables.fitted.table_model import TableModel
from srfref.tables.selection.choice import Candidate, Contest
from srfref.tables.selection.condensing.finishing import finished
from srfref.tables.selection.describing import table_model, traces
from srfref.tables.selection.folds import Splits
from srfref.tables.selection.lasso import Lasso, Step, encodings_of, ratios
from srfref.tables.selection.preparing import Prepared, TrainingTable, prepare
from srfref.tables.selection.relaxing import Relaxer, refit_shares
from srfref.tables.selection.rewording import reworded
from srfref.tables.selection.rows import sample_shares
from srfref.tables.selection.scoring import Scorer
from srfref.tables.selection.settings import Settings
from srfref.tables.selection.term_values import Draft, TermValues
from srfref.tables.selection.validation import Curve, condensed_models, constant_model, cross_validate

UNVALIDATED_RATIO = 0.1  # where the table is too small for any fold
FINAL_SAMPLE = 40_000  # the most rows on which the final terms are sought; their weights are fitted on all


@attrs.frozen(eq=False)
class Fit:
    """A model, the certified lasso behind it, and how that was chosen."""

    model: TableModel
    solution: Solution  # in standard units, before any refit; of several classes, the one with the widest gap
    path: list[tuple[float, dict[Term, float]]]  # per ratio, each term's weight times its deviation
    curve: Curve | None


def learn(
    table: TrainingTable,
    settings: Settings,
    cv: int | Splits | None,
    *,
    seed: int = 0,
    n_jobs: int | None = None,
    progress: Callable[[int, int], None] | None = None,
    started: float | None = None,
) -> Fit:
    """`progress` gets the fits done and their total. The time limit counts from `started`, by default from now."""
    deadline = None if settings.time_limit is None else (started or time.time()) + settings.time_limit
    prepared = prepare(table, settings, cv, seed)
    rows, plan, folds, notes = prepared.rows, prepared.plan, prepared.folds, list(prepared.notes)

    def tick(done: int = len(folds)) -> None:
        if progress is not None:
            progress(done, len(folds) + 1)

    # Set up the final fit first, so that an oversized request is refused at once.
    encodings = encodings_of(rows, plan)
    lasso = Lasso(rows, plan, encodings, deadline, tick)
    lasso.runs[0].refuse_if_too_large()
    contest = curve = None
    if folds:
        # The folds get at most two thirds of the time, so that some is left for the model itself.
        fold_deadline = deadline and deadline - (deadline - time.time()) / 3
        contest, curve = _contest(prepared, fold_deadline, n_jobs, tick, grouped=table.groups is not None)
    elif cv is not None and not prepared.unlearnable:
        notes.append("there are too few rows for cross-validation, so lambda was not chosen by it")
    of_lasso, chosen = _winners(contest, curve, prepared, cv is not None, notes)

    shares = sample_shares(rows, FINAL_SAMPLE, seed)
    values = TermValues(rows)
    sample = values if shares.all() else TermValues(rows.part(shares))
    scout = lasso if sample is values else Lasso(sample.rows, plan, encodings, deadline, tick)
    lasso.find_lambda_max(certify=True)
    scout.lambda_max = lasso.lambda_max  # the sample is weighted to stand for all rows
    path = list(islice(scout.path(), None if chosen.size else of_lasso.step + 1))
    halfway = deadline and (deadline + time.time()) / 2
    drafts, shrinkages = condensed_models(sample, plan, path, halfway, tick) if chosen.size else ([], [])
    path = path[: of_lasso.step + 1]
    step = path[-1] = lasso.certified(path[-1])
    solution = max(step.solutions, key=lambda solution: solution.certificate.relative_gap)
    n_rules = lasso.runs[0].search.problem.n_rules
    del lasso, scout  # on a tall table they hold most of the memory

    share = 0.0 if drafts or not step.draft.terms else max(of_lasso.share, float(refit_shares(plan)[0]))
    if drafts:
        k = min(chosen.size, len(drafts)) - 1
        draft = finished(drafts[k], shrinkages[k], values, plan, sampled=sample is not values)
    else:
        draft, chosen = _relaxed(step, share, values, prepared), of_lasso
    certificate = solution.certificate
    if not certificate.certified or (curve and not curve.complete):
        what = "cross-validation is incomplete" if certificate.certified else "the model is not certified"
        gap = f"the relative gap is {certificate.relative_gap:.2g}"
        notes.append(f"a limit on time or iterations was hit, so {what}; {gap}")
        warnings.warn(notes[-1], ConvergenceWarning, stacklevel=4)
    record = Record(
        n_rows=prepared.n_rows,
        n_rules=n_rules,
        max_efs=plan.max_efs,
        loss=repr(settings.loss),
        penalty=repr(settings.penalty),
        ratio=step.ratio,
        folds=len(folds),
        refit=share,
        relative_gap=min(certificate.relative_gap, 1e300),
        certified=certificate.certified,
        notes=tuple(notes),
        condensed=bool(drafts),
        n_lassos=len(step.solutions),
    )
    if contest is not None:
        scorer, candidates = Scorer(contest, plan), contest.lasso + contest.condensed
        compared = scorer.at_size(len(step.draft.terms), of_lasso) if drafts else None
        record = attrs.evolve(record, scores=scorer.scores(chosen), by_size=scorer.by_size(candidates), lasso=compared)
    return Fit(table_model(draft, values, plan, table, record), solution, traces(path, sample, plan), curve)


def _contest(
    prepared: Prepared, deadline: float | None, n_jobs: int | None, tick: Callable[[int], None], grouped: bool
) -> tuple[Contest, Curve]:
    sample, plan, shares = prepared.sample, prepared.plan, refit_shares(prepared.plan)
    results = cross_validate(sample, prepared.folds, plan, deadline, n_jobs, tick)
    observations = np.ones(len(sample)) if grouped else sample.observations
    contest = Contest(results, prepared.folds, shares, plan.objective(sample), prepared.units, observations)
    losses = np.reshape([c.loss for c in contest.lasso], (len(shares), -1)).T / contest.held_out.sample_weight.sum()
    return contest, Curve(ratios(plan.settings), shares, losses, all(result.complete for result in results))


def _winners(
    contest: Contest | None, curve: Curve | None, prepared: Prepared, wanted_folds: bool, notes: list[str]
) -> tuple[Candidate, Candidate]:
    """The best of the lasso's models, and the best of all."""
    all_ratios = ratios(prepared.plan.settings)
    if prepared.unlearnable:
        notes.append("the model is empty, since a single observation differs from the rest and nothing can confirm it")
        return (Candidate([]),) * 2
    if contest is None or curve is None:
        step = int(np.argmin(np.abs(all_ratios - UNVALIDATED_RATIO))) if wanted_folds else len(all_ratios) - 1
        return (Candidate([], step),) * 2
    of_lasso, chosen = contest.winner(contest.lasso), contest.winner(contest.lasso + contest.condensed)
    if chosen is contest.constant:
        if curve.complete:
            notes.append("the model is empty, since no terms predict held-out rows clearly better than a constant")
        return (chosen if curve.complete else attrs.evolve(chosen, step=len(all_ratios) - 1),) * 2
    of_lasso = of_lasso if chosen.size else chosen
    if 0 < of_lasso.step == len(curve.losses) - 1:  # all folds ended at their best, so go on to the cap
        of_lasso = attrs.evolve(of_lasso, step=len(all_ratios) - 1)
    return of_lasso, chosen if chosen.size else of_lasso


def _relaxed(step: Step, share: float, values: TermValues, prepared: Prepared) -> Draft:
    if not step.draft.terms and prepared.plan.n_classes > 2:  # the classes' own intercepts do not suit a softmax
        return constant_model(values, prepared.plan)
    blended = Relaxer(values, prepared.plan).blended(step.draft, share)
    return reworded(blended, values, prepared.plan) if share else blended
