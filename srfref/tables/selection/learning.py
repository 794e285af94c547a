"""The steps of a fit, one after the other."""

import warnings
from collections.abc import Callable
from itertools import islice
from typing import Any, NamedTuple

import attrs
import numpy as np

from srfref.support.limits import ConvergenceWarning, caller_level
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
from srfref.tables.selection.dataset import Model
from srfref.tables.selection.settings import Settings
from srfref.tables.selection.validation import Fits, FoldResult, total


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
    results = list[FoldResult]()
    time = clock.Clock(deadline, progress and (lambda: progress(len(results), len(prepared.folds) + 1)))
    learner = validation.learner_of(prepared.sample if condense else data, time)  # first, since it may refuse

    # 1. The folds choose a step on the path, and a strength.
    half_time = clock.Clock((clock.now() + deadline) / 2, time.tick)
    results += validation.cross_validate(prepared.sample, prepared.folds, half_time, n_jobs)
    complete = [result for result in results if result.complete]
    usable = complete or [result for result in results if len(result.path) > 1]
    step, strength = (len(learner.levels), 0) if cv is None else learner.unvalidated
    fits: Fits = ()
    if choice := validation.CrossValidation(usable, prepared.sample) if usable else None:
        step = choice.best_step(learner.charge, prepared.may_depend)
        fits = choice.path[step]

    # 2. All rows follow the path to that step, or as far as there is time.
    known = [term for fit in fits for term in fit.model.terms]
    *path, (level, _) = ((level, learner.model) for level in islice(learner.path(known), step + 1))
    step = len(path) if time.expired() else step
    if choice:
        fits, strength = choice.path[step], int(choice.losses[step].argmin())

    # 3. The search over all rules reports on a lasso, and mends any other model.
    facts: dict[str, Any] = {}
    certificate = None
    if isinstance(learner, lasso.Lasso):
        certificate, facts = learner.certify(level)
        model = rewording.reworded(learner.weighed(learner.strengths[strength]), data)
        findings = rule_search.search_rules(data, data.outputs(model), time)
        remedy = "the lasso's own terms were asked for, and the default fit would mend it"
    else:
        how = learner.price, learner.strengths[strength], time
        (model, findings), fits, remedy = _finished(learner.model, how, fits, usable, prepared)

    # 4. The model gets the user's units, its scores and its notes.
    described, outputs = describing.table_model(model, prepared, fits), data.outputs(model)
    worst = curve = predicted = None
    if findings and findings.worst.conditions and findings.z:
        remedy = remedy if plan.room(model.terms) else "more terms would help, so raise max_terms"
        worst, facts["worst_rule"] = evaluating.worst_rule(findings, outputs, prepared, described, remedy)
    if choice:
        facts["folds"], facts["scores"] = len(fits), scoring.scores(choice.held_out, fits, choice.constant)
        facts["by_size"] = tuple(scoring.by_size(choice, fits, len(model.terms)))
        facts["scope"] = " ".join(notes.scope_of(described, prepared, step, strength, time))
        mean_losses = choice.losses / prepared.sample.sample_weight.sum()
        curve = learner.levels[: len(mean_losses)], learner.strengths, mean_losses, strength
        parts = (scoring.predictions(rows, fit.outputs) for rows, fit in zip(choice.held_out, fits, strict=True))
        predicted = None if data.y.ndim > 1 else scoring.Predictions(*map(np.hstack, zip(*parts, strict=True)))

    remarks = list(notes.notes_on(described, facts.get("scores", ()), outputs, prepared))
    if cv is not None and not choice:
        lack = "is too little time" if prepared.folds else "are too few rows"
        remarks.append(f"there {lack} for cross-validation, so the model has no score")
    if len(complete) < len(prepared.folds) or not findings or (certificate and not certificate.certified):
        gap = f"; the relative gap is {certificate.relative_gap:.2g}" if certificate else ""
        remarks.append(f"a limit on time or iterations was hit, so the fit is incomplete{gap}")
        warnings.warn(remarks[-1], ConvergenceWarning, stacklevel=caller_level())
    elif cv is not None and not model.terms and plan.room(()):
        remarks.append("the model is empty, since no terms predict clearly better than a constant")

    described = attrs.evolve(described, record=attrs.evolve(described.record, notes=tuple(remarks), **facts))
    traces = [(at, describing.importances(some, learner.data)) for at, some in [*path, (level, model)]]
    return Fit(described, certificate, worst, traces, curve, (plan.centre, plan.scale), prepared, predicted)


def _finished(
    model: Model, how: Any, fits: Fits, results: list[FoldResult], prepared: prepare.Prepared
) -> tuple[Any, Fits, str]:
    """The final model with its findings, the folds' models that stand for it, and why a rule may still be missing."""
    versions, again = rule_search.finish(model, prepared.rows, *how), list(fits)
    for k, fit in enumerate(fits):
        # A fold whose path missed much is finished too, so that its score is fair.
        if len(versions) > 1 or fit.loss > 2 * min(other.loss for other in fits):
            training, held_out = map(prepared.sample.part, results[k].fold)
            again[k] = validation.tried(rule_search.finish(fit.model, training, *how)[-1][0], held_out)
    if len(versions) > 1 and prepared.may_depend and total(again) >= total(fits):
        return versions[0], fits, "mending it did not help in the folds that were given"
    return versions[-1], again, "a constraint or the penalty keeps it out of the model"
