"""From a table to a model: cross-validate the lasso and its condensed forms, then fit the winner on all rows."""

import time
import warnings
from collections.abc import Callable

import attrs
import numpy as np

from srfref.path import Solution
from srfref.support.limits import ConvergenceWarning
from srfref.tables.columns.conditions import Term
from srfref.tables.fitted.record import Record
from srfref.tables.fitted.table_model import TableModel
from srfref.tables.selection.choice import Candidate, Contest
from srfref.tables.selection.condensing.finishing import finished, size_that_pays
from srfref.tables.selection.describing import table_model, traces
from srfref.tables.selection.final_fit import FinalFit
from srfref.tables.selection.folds import Splits
from srfref.tables.selection.lasso import Step, ratios
from srfref.tables.selection.plan import Plan
from srfref.tables.selection.preparing import Prepared, TrainingTable, prepare
from srfref.tables.selection.relaxing import Relaxer, refit_shares
from srfref.tables.selection.rewording import reworded
from srfref.tables.selection.scoring import Scorer
from srfref.tables.selection.settings import Settings
from srfref.tables.selection.term_values import Draft, TermValues
from srfref.tables.selection.validation import SHORT, Curve, FoldResult, constant_model, cross_validate

UNVALIDATED_RATIO = 0.1  # where the table is too small for any fold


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
    plan, n_folds, notes = prepared.plan, len(prepared.folds), list(prepared.notes)

    def tick(done: int = n_folds) -> None:
        if progress is not None:
            progress(done, n_folds + 1)

    before = time.time()
    final = FinalFit(prepared.rows, plan, seed, deadline, tick)  # first, so that it can refuse a request at once
    # A fold needs a few times as long as that set-up, for its share of the rows. The folds get at most two thirds
    # of the time, so that some is left for the model itself.
    least_seconds = 2 * (time.time() - before) * len(prepared.sample) / len(prepared.rows)
    fold_deadline = deadline and deadline - (deadline - time.time()) / 3
    results = cross_validate(prepared.sample, prepared.folds, plan, fold_deadline, least_seconds, n_jobs, tick)
    contest, curve = _contest(results, prepared, grouped=table.groups is not None) if results else (None, None)
    of_lasso, chosen = _winners(contest, curve, prepared, cv is not None, notes)

    path, models = final.run(of_lasso.step, chosen.size)
    step, share = path[-1], 0.0
    if models and contest is not None:
        size = size_that_pays(models, final.sample, plan) if len(models) <= SHORT else len(models)
        if size < chosen.size:
            chosen = min((c for c in contest.condensed if c.size == size), key=lambda c: c.loss)
        sampled = final.sample is not final.values
        draft = finished(models[size - 1], final.values, plan, loose=bool(chosen.share), sampled=sampled)
    else:
        share = max(of_lasso.share, float(refit_shares(plan)[0])) if step.draft.terms else 0.0
        draft, chosen = _relaxed(step, share, final.values, plan), of_lasso

    solution = max(step.solutions, key=lambda solution: solution.certificate.relative_gap)
    certificate = solution.certificate
    if not certificate.certified or (curve and not curve.complete) or final.cut_short or len(results) < n_folds:
        what = "the choice of model is incomplete" if certificate.certified else "the model is not certified"
        gap = f"the relative gap is {certificate.relative_gap:.2g}"
        notes.append(f"a limit on time or iterations was hit, so {what}; {gap}")
        warnings.warn(notes[-1], ConvergenceWarning, stacklevel=4)
    record = Record(
        n_rows=prepared.n_rows,
        n_rules=final.n_rules,
        max_efs=plan.max_efs,
        loss=repr(settings.loss),
        penalty=repr(settings.penalty),
        ratio=step.ratio,
        folds=len(results),
        refit=share,
        relative_gap=min(certificate.relative_gap, 1e300),
        certified=certificate.certified,
        notes=tuple(notes),
        condensed=bool(models),
        n_lassos=len(step.solutions),
    )
    if contest is not None:
        scorer, candidates = Scorer(contest, plan), contest.lasso + contest.condensed
        compared = scorer.at_size(len(step.draft.terms), of_lasso) if models else None
        record = attrs.evolve(record, scores=scorer.scores(chosen), by_size=scorer.by_size(candidates), lasso=compared)
    return Fit(table_model(draft, final.values, plan, table, record), solution, traces(path, final.sample, plan), curve)


def _contest(results: list[FoldResult], prepared: Prepared, grouped: bool) -> tuple[Contest, Curve]:
    sample, plan, shares = prepared.sample, prepared.plan, refit_shares(prepared.plan)
    observations = np.ones(len(sample)) if grouped else sample.observations
    contest = Contest(
        results, prepared.folds[: len(results)], shares, plan.objective(sample), prepared.units, observations
    )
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
        if wanted_folds:
            lack = "is too little time" if prepared.folds else "are too few rows"
            notes.append(f"there {lack} for cross-validation, so lambda was not chosen by it")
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


def _relaxed(step: Step, share: float, values: TermValues, plan: Plan) -> Draft:
    if not step.draft.terms and plan.n_classes > 2:  # the classes' own intercepts do not suit a softmax
        return constant_model(values, plan)
    blended = Relaxer(values, plan).blended(step.draft, share)
    return reworded(blended, values, plan) if share else blended
