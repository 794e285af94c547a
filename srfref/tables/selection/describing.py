"""From a model in standard units to the model that the user sees, with what it says about its fit."""

from collections.abc import Iterator
from typing import Any

import attrs
import numpy as np

from srfref.losses import Cox
from srfref.support.arrays import Matrix, Vector
from srfref.tables.columns.conditions import RuleTerm, Term, WeightedTerm, columns_of
from srfref.tables.columns.levels import RARE
from srfref.tables.columns.slopes import deviation
from srfref.tables.fitted.contents import label_key
from srfref.tables.fitted.record import Record
from srfref.tables.fitted.survival import Baseline
from srfref.tables.fitted.table_model import TableModel
from srfref.tables.selection import intervals, kept, rows
from srfref.tables.selection.dataset import Dataset, Model
from srfref.tables.selection.prepare import Prepared
from srfref.tables.selection.validation import Fits

CLOSE_VARIANT = 0.7  # the correlation from which a fold's term counts as the same finding


def table_model(model: Model, prepared: Prepared, fits: Fits) -> TableModel:
    """`fits` are the folds' models that were made as this one was."""
    data, table, plan = prepared.rows, prepared.table, prepared.rows.plan
    loss, weights = plan.settings.loss, model.weights * plan.scale
    if plan.link == "softmax":  # only the differences between the classes matter
        weights -= weights.mean(axis=0) * ~plan.is_searched(model.terms)
    weights[:, 0] = (weights[:, 0] + plan.centre) * loss.has_intercept
    terms = sorted(_weighted_terms(model, weights, prepared, fits), key=lambda term: -term.importance)
    headings, baseline = [data.by_name[name].heading for name in plan.names], None
    for j, heading in enumerate(headings):
        if heading.kind in ("category", "ordinal"):  # an unused column keeps no levels
            levels = [*heading.levels, *kept.named_levels(heading.name, plan.kept)] * (
                heading.name in columns_of(terms)
            )
            headings[j] = attrs.evolve(heading, levels=tuple(level for level in dict.fromkeys(levels) if level != RARE))
    if isinstance(loss, Cox):
        scores = data.risks[0].with_offset(data.outputs(model)[0] - model.weights[0, 0])
        baseline = Baseline.of(*loss.baseline_hazard(data.y, scores, data.sample_weight))
    return TableModel(
        table.target,
        table.classes,
        plan.link,
        tuple(headings),
        table.source.named,
        _plain(weights[:, 0]),
        tuple(terms),
        _record(prepared),
        prepared.offsets,
        table.event if plan.link == "log" and not loss.has_intercept else None,
        dict(table.source.reading.settled),
        baseline,
    )


def _record(prepared: Prepared) -> Record:
    plan, table = prepared.rows.plan, prepared.table
    options, used, events = plan.settings.as_text(), table.sample_weight > 0, ""
    if plan.monotone:
        options["monotonic_cst"] = ", ".join(
            f"{name} {'rising' if sign > 0 else 'falling'}" for name, sign in plan.monotone.items()
        )
    if table.class_weight and len(set(table.class_weight)) > 1:
        factors = map("{:.3g} for {}".format, table.class_weight, table.classes)
        options["class_weight"] = f"{', '.join(factors)}, which the probabilities and the scores reflect"
    if table.groups is not None:
        options["groups"] = table.group_name
    if plan.n_classes == 2:
        options["other_labels"] = " ".join(map(label_key, table.other_labels))
    if "event" in (kinds := list(plan.settings.loss.target_columns.values())):
        count = int(table.y[used, kinds.index("event")].sum())
        events = f"{count:,} event{'s' * (count != 1)} ({table.event} is {table.event_label})"
    return Record(
        n_rows=int(used.sum()),
        loss=options["loss"],
        penalty=options["penalty"],
        condensed=plan.settings.condense,
        options=options,
        max_efs=plan.max_efs,
        events=events,
    )


def _weighted_terms(model: Model, weights: Matrix, prepared: Prepared, fits: Fits) -> Iterator[WeightedTerm]:
    data, table, exposure = prepared.rows, prepared.table, None
    for name in (offset.column for offset in prepared.offsets if offset.exposure):
        cells = table.source.column(table.source.names.index(name)).values
        exposure = rows.totals(prepared.place, np.nan_to_num(cells) * table.sample_weight)
    errors, quantiles = intervals.standard_errors(model, data) if data.plan.kept else (weights, weights)
    found = np.array([_found_in(fit.model, model, prepared.sample) for fit in fits if model.terms])
    sizes = importances(model, data)
    for k, term in enumerate(model.terms):
        weight, is_rule, is_kept = weights[:, k + 1], isinstance(term, RuleTerm), term in data.plan.kept
        counted = data.values(term) if is_rule else ~np.isnan(data.by_name[term.columns[0]].values)
        figures: dict[str, Any] = {}
        if is_rule and exposure is not None:
            figures["exposure"] = float(np.average(counted, weights=exposure))
        if fits and not is_kept:
            figures["folds"] = float(found[:, k].mean())
        if is_kept and not np.isnan(quantiles[k]):
            error = errors[:, k] * data.plan.scale
            figures |= {
                "std_error": _plain(error),
                "lower": _plain(weight - quantiles[k] * error),
                "upper": _plain(weight + quantiles[k] * error),
            }
        yield WeightedTerm(term, _plain(weight), prepared.share(counted), abs(sizes[term]), kept=is_kept, **figures)


def importances(model: Model, data: Dataset) -> dict[Term, float]:
    """For each term, the largest in size of its weights, times its standard deviation."""
    weights = (data.plan.scale * model.weights.T[1:]).tolist()
    return {
        t: max(w, key=abs) * deviation(data.values(t).astype(float), data.sample_weight)
        for t, w in zip(model.terms, weights, strict=True)
    }


def _found_in(other: Model, model: Model, data: Dataset) -> Any:
    """Flag the terms that the other model has too. Each of its terms counts only for the one that it resembles most."""
    size = len(model.terms)
    with np.errstate(invalid="ignore"):
        likenesses = np.nan_to_num(np.abs(np.corrcoef(data.design(model.terms + other.terms)[0])))[
            size + 1 :, 1 : size + 1
        ]
    return np.isin(range(size), likenesses.argmax(axis=1)[likenesses.max(axis=1) > CLOSE_VARIANT])


def _plain(per_output: Vector) -> Any:
    numbers = (per_output + 0.0).tolist()
    return numbers[0] if len(numbers) == 1 else tuple(numbers)
