"""The steps of a fit, one after the other."""

from collections.abc import Callable

import attrs

from srfref.api import Solution
from srfref.tables.columns.conditions import Term
from srfref.tables.columns.roles import is_about_codes
from srfref.tables.fitted.table_model import TableModel
from srfref.tables.selection.choose.choice import Curve, choose
from srfref.tables.selection.choose.scoring import Predictions, Scorer, joined
from srfref.tables.selection.choose.validation import FoldResult, cross_validate
from srfref.tables.selection.clock import Clock
from srfref.tables.selection.finish import doubts
from srfref.tables.selection.finish.describing import table_model, traces
from srfref.tables.selection.finish.final_fit import FinalFit
from srfref.tables.selection.finish.recording import record_of
from srfref.tables.selection.learners.condensed import CondensedLearner
from srfref.tables.selection.learners.lasso import LassoLearner
from srfref.tables.selection.prepare.folds import Splits
from srfref.tables.selection.prepare.prepared import prepare
from srfref.tables.selection.prepare.table import TrainingTable
from srfref.tables.selection.settings import Settings


@attrs.frozen(eq=False)
class Fit:
    """A model, the certified lasso behind it, and how they were chosen."""

    model: TableModel
    solution: Solution  # in standard units, before any refit; of several classes, the one with the widest gap
    path: list[tuple[float, dict[Term, float]]]  # per ratio, each term's weight times its deviation
    curve: Curve | None
    units: tuple[float, float] = (0.0, 1.0)  # the centre and the scale of the target that the loss saw
    held_out: Predictions | None = None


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
    """`progress` gets the paths done and their total. The time limit counts from `started`, by default from now."""
    results: list[FoldResult] = []
    clock = Clock.of(settings.time_limit, started)
    prepared = prepare(table, settings, cv, seed)
    plan = prepared.plan
    learner = CondensedLearner(plan) if plan.settings.condense else LassoLearner(plan)
    if progress:
        clock = attrs.evolve(clock, tick=lambda: progress(len(results), len(prepared.folds) + 1))

    final_fit = FinalFit(prepared, learner, clock)  # first, so that it can refuse a request at once
    for result in cross_validate(prepared.sample, prepared.folds, learner, clock, n_jobs):
        results.append(result)  # one by one, for the progress
    final = final_fit.run(choose(results, prepared, learner, final_fit.has_signal), results)

    model = table_model(final, prepared, table.classes, record_of(final, prepared, final_fit.n_rules))
    unused = {heading.name for heading in model.headings} - model.used_columns
    notes = tuple(note for note in model.record.notes if not any(is_about_codes(note, name) for name in unused))
    notes = (*notes, *doubts.about(model, final, prepared, learner, clock))
    model = attrs.evolve(model, record=attrs.evolve(model.record, notes=notes))
    fit = Fit(model, final.solution, traces(final.lasso, final.sample, plan), None, (plan.centre, plan.scale))
    if final.choice.folds is None:
        return fit
    folds, fits = final.choice.scored
    held_out = None if settings.loss.target_columns else joined(Scorer(folds).predictions(fits))
    return attrs.evolve(fit, curve=final.choice.folds.curve(), held_out=held_out)
