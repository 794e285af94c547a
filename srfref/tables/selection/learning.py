"""The four steps of a fit, one after the other."""

import warnings
from collections.abc import Callable

import attrs

from srfref.path import Solution
from srfref.support.limits import ConvergenceWarning
from srfref.support.pickles import unpickles_with_defaults
from srfref.tables.columns.conditions import Term
from srfref.tables.fitted.record import Record
from srfref.tables.fitted.table_model import TableModel
from srfref.tables.selection.choose.choice import Choice, Curve, choose
from srfref.tables.selection.choose.scoring import Predictions, Scorer, joined
from srfref.tables.selection.choose.validation import FoldResult, cross_validate
from srfref.tables.selection.clock import Clock
from srfref.tables.selection.finish import doubts
from srfref.tables.selection.finish.describing import options_of, table_model, traces
from srfref.tables.selection.finish.final_fit import Final, FinalFit
from srfref.tables.selection.finish.worst_rule import worst_rule
from srfref.tables.selection.prepare.folds import Splits
from srfref.tables.selection.prepare.table import Prepared, TrainingTable, prepare
from srfref.tables.selection.settings import Settings


@unpickles_with_defaults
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
    if progress:
        clock = attrs.evolve(clock, tick=lambda: progress(len(results), len(prepared.folds) + 1))

    final_fit = FinalFit(prepared, clock)  # first, so that it can refuse a request at once
    for result in cross_validate(prepared.sample, prepared.folds, plan, clock, n_jobs):
        results.append(result)  # one by one, for the progress
    choice = choose(results, prepared, wanted_folds=cv is not None)
    final = final_fit.run(choice)
    choice = choice.cut_to(final.waypoint)

    record = _record(prepared, choice, final, final_fit.n_rules)
    record = attrs.evolve(record, worst_rule=worst_rule(final, prepared, clock))
    model = table_model(final, choice, prepared, table.classes, record)
    notes = [*record.notes, *doubts.about(model, final, choice, prepared, clock)]
    model = attrs.evolve(model, record=attrs.evolve(record, notes=tuple(notes)))
    fit = Fit(model, final.solution, traces(final.lasso, final.sample, plan), None, (plan.centre, plan.scale))
    if choice.contest is None:
        return fit
    held_out = None if settings.loss.target_columns else joined(Scorer(choice.contest, plan).predictions(choice.recipe))
    return attrs.evolve(fit, curve=choice.contest.curve(), held_out=held_out)


def _record(prepared: Prepared, choice: Choice, final: Final, n_rules: int) -> Record:
    plan, contest, certificate = prepared.plan, choice.contest, final.solution.certificate
    notes = [*prepared.notes, *filter(None, [choice.note])]
    if not (certificate.certified and final.complete and choice.complete):
        what = "the choice of model is incomplete" if certificate.certified else "the model is not certified"
        gap = f"the relative gap is {certificate.relative_gap:.2g}"
        notes.append(f"a limit on time or iterations was hit, so {what}; {gap}")
        warnings.warn(notes[-1], ConvergenceWarning, stacklevel=5)
    lasso = final.lasso[-1]
    record = Record(
        n_rows=int((prepared.table.sample_weight > 0).sum()),
        n_rules=n_rules,
        max_efs=plan.space.max_efs,
        loss=repr(plan.settings.loss),
        penalty=repr(plan.settings.penalty),
        ratio=lasso.ratio,
        folds=0 if contest is None else len(contest.results),
        refit=final.refit,
        relative_gap=min(certificate.relative_gap, 1e300),
        certified=certificate.certified,
        notes=tuple(notes),
        condensed=final.condensed,
        n_lassos=len(lasso.solutions),
        options=options_of(prepared),
    )
    if contest is None:
        return record
    scorer = Scorer(contest, plan)
    return attrs.evolve(
        record,
        scores=scorer.scores(choice.recipe),
        by_size=tuple(scorer.at_size(*pair) for pair in contest.by_size().items()),
        lasso=scorer.at_size(len(lasso.draft.terms), contest.lasso[choice.lasso_step]) if final.condensed else None,
    )
