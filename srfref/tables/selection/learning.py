"""The steps of a fit, one after the other."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import attrs
import numpy as np

from srfref.support.limits import ConvergenceWarning, caller_level
from srfref.tables.fitted.scores import SizeScore
from srfref.tables.fitted.table_model import TableModel
from srfref.tables.selection import (
    clock,
    describing,
    evaluating,
    folds,
    lasso,
    notes,
    prepare,
    rewording,
    rule_search,
    scoring,
    targets,
    validation,
)
from srfref.tables.selection.settings import Settings


class Fit(NamedTuple):
    """A model, and how it was chosen. A level is a price, or for the lasso, lambda over lambda_max."""

    model: TableModel
    certificate: Any  # of the lasso, in standard units, or None; of several classes, the widest gap
    worst_rule: Any  # as in the model's record, but it may name the levels of any column
    path: list[Any]  # each level, with each term's weight times its deviation
    curve: Any  # the levels, the strengths, the mean held-out loss of each pair, and the chosen strength
    units: tuple[float, float]  # the centre and the scale of the target that the loss saw
    prepared: Any
    held_out: scoring.Predictions | None


def learn(
    table: targets.TrainingTable,
    settings: Settings,
    cv: int | folds.Splits | None,
    *,
    seed: int = 0,
    n_jobs: int | None = 1,
    progress: Callable[[int, int], None] | None = None,
    started: float | None = None,
) -> Fit:
    """`progress` gets the paths done and their total. The time limit counts from `started`, by default from now."""
    deadline = (started or clock.now()) + (np.inf if settings.time_limit is None else settings.time_limit)
    refit = settings.refit and cv is not None
    # The stepwise search prices each term alone, and its rules are not closed.
    condense = refit and settings.condense and settings.penalty.separable and not settings.closed
    prepared = prepare.prepare(table, attrs.evolve(settings, refit=refit, condense=condense), cv, seed)
    data, plan = prepared.rows, prepared.rows.plan
    results = list[validation.FoldResult]()
    time = clock.Clock(deadline, progress and (lambda: progress(len(results), len(prepared.folds) + 1)))
    learner = validation.learner_of(prepared.sample if condense else data, time)  # first, since it may refuse

    # The folds choose a step on the path, and a strength.
    results.extend(validation.cross_validate(prepared.sample, prepared.folds, time.half(), n_jobs))
    complete = [result for result in results if result.complete]
    usable = complete or [result for result in results if len(result.path) > 1]
    choice = validation.CrossValidation(usable, prepared.sample) if usable else None
    step, strength = (len(learner.levels), 0) if cv is None else learner.unvalidated
    step = choice.best_step(learner.charge, prepared.may_depend) if choice else step
    known = [term for fit in choice.path[step] for term in fit.model.terms] if choice else []
    path = []
    for level in learner.path(known):
        path.append((level, learner.model))
        # Outliers can delay a term, so the path goes on while it has under half as many as the folds.
        if len(path) > step and 2 * len(usable) * len(learner.model.terms) >= len(known):
            break
    level, step = path.pop()[0], len(path) if time.expired() else step
    fits, strength = (choice.path[step], int(choice.losses[step].argmin())) if choice else ((), strength)

    # The search over all rules reports on a lasso, and mends any other model.
    facts: dict[str, Any] = {}
    certificate, remedy = None, "a constraint or the penalty keeps it out of the model"
    if isinstance(learner, lasso.Lasso):
        certificate, facts = learner.certify(level)
        model = rewording.reworded(learner.weighed(learner.strengths[strength]), data)
        findings = rule_search.search_rules(data, data.outputs(model), time)
        remedy = "the lasso's own terms were asked for, and the default fit would mend it"
    else:
        how = learner.price, learner.strengths[strength], time
        (model, findings), *mended = versions = rule_search.finish(learner.model, data, *how)
        again = list(fits)
        for k, fit in enumerate(fits):  # a fold whose path missed much is finished too, so that its score is fair
            if mended or fit.loss > 2 * min(other.loss for other in fits):
                training, held_out = map(prepared.sample.part, usable[k].fold)
                again[k] = validation.tried(rule_search.finish(fit.model, training, *how)[-1][0], held_out)
        if mended and prepared.may_depend and validation.total(again) >= validation.total(fits):
            remedy = "mending it did not help in the folds that were given"
        else:
            (model, findings), fits = versions[-1], again

    remarks, in_time = [], len(complete) == len(prepared.folds) and findings
    if cv is not None and not choice:
        lack = "is too little time" if prepared.folds else "are too few rows"
        remarks.append(f"there {lack} for cross-validation, so the model has no score")
    if cv is not None and in_time and not model.terms and plan.room(()):
        remarks.append("the model is empty, since no terms predict clearly better than a constant")
    if not in_time or (certificate and not certificate.certified):
        gap = f"; the relative gap is {certificate.relative_gap:.2g}" if certificate else ""
        remarks.append(f"a limit on time or iterations was hit, so the fit is incomplete{gap}")
        warnings.warn(remarks[-1], ConvergenceWarning, stacklevel=caller_level())

    described, outputs = describing.table_model(model, prepared, fits), data.outputs(model)
    worst = curve = predicted = None
    if findings and findings.worst.conditions and findings.z:
        remedy = remedy if plan.room(model.terms) else "more terms would help, so raise max_terms"
        worst, facts["worst_rule"] = evaluating.worst_rule(findings, outputs, prepared, described, remedy)
    if choice:
        facts["folds"], facts["scores"] = len(fits), scoring.scores(choice.held_out, fits, choice.constant)
        facts["by_size"] = _by_size(choice, fits, len(model.terms))
        facts["scope"] = " ".join(notes.scope_of(described, prepared, step, strength, time))
        curve = (
            learner.levels[: len(choice.path)],
            learner.strengths,
            choice.losses / prepared.sample.sample_weight.sum(),
            strength,
        )
        parts = (scoring.predictions(rows, fit.outputs) for rows, fit in zip(choice.held_out, fits, strict=True))
        predicted = None if data.y.ndim > 1 else scoring.Predictions(*map(np.hstack, zip(*parts, strict=True)))
    facts["notes"] = *notes.notes_on(described, facts.get("scores", ()), outputs, prepared), *remarks
    described = attrs.evolve(described, record=attrs.evolve(described.record, **facts))
    traces = [(at, describing.importances(some, learner.data)) for at, some in [*path, (level, model)]]
    return Fit(described, certificate, worst, traces, curve, (plan.centre, plan.scale), prepared, predicted)


def _by_size(choice: validation.CrossValidation, fits: validation.Fits, n_terms: int) -> tuple[SizeScore, ...]:
    """The best score with at most each number of terms. `fits` stand for the final model, which has `n_terms`."""
    sized = [(round(np.mean([len(fit.model.terms) for fit in some])), some) for some in choice.path] + [(n_terms, fits)]
    table = []
    for size in sorted(dict(sized)):
        best = min((some for own, some in sized if own <= size), key=validation.total)
        *_, score = scoring.scores(choice.held_out, best, choice.constant)
        table.append(SizeScore(size, score.value, score.spread))
    return tuple(table)
