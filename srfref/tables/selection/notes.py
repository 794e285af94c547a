"""What the user should know about a fitted model. It is saved with the model, so it quotes no cell."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from srfref.api import has_support_factor
from srfref.tables.columns.encoding import BINS
from srfref.tables.columns.names import CODE_NAME, words_of
from srfref.tables.columns.slopes import without_far_cells
from srfref.tables.fitted.effects import parts_on
from srfref.tables.fitted.record import measure
from srfref.tables.fitted.table_model import TableModel
from srfref.tables.selection import clock, folds, scoring, validation
from srfref.tables.selection.prepare import Prepared
from srfref.tables.selection.targets import listed

TIME_NAME = re.compile(
    r"(?i:(.*[\W_])?(?<!per[\W_])(date|datetime|time|timestamp|day|week|month|year|period|step))|.*[a-z](DT|Date|Time)"
)


def scope_of(model: TableModel, prepared: Prepared, step: int, strength: int, time: clock.Clock) -> Iterator[str]:
    """Which rows the score speaks for. Random folds flatter a model that uses a subject's name, or a time."""
    data = prepared.sample
    if prepared.may_depend:  # the user's own groups or splits say which rows it is for
        return
    for heading in model.headings:
        if (
            heading.kind == "category"
            and heading.levels
            and (len(heading.levels) > BINS or re.fullmatch(CODE_NAME, words_of(heading.name)))
        ):
            yield f"That is for known levels of {heading.name!r}; to score new ones, pass it as groups (--group)."

    timed = [h for h in model.headings if h.kind == "date" or (h.has_scale and TIME_NAME.fullmatch(h.name))]
    if not any(getattr(part, "levels", None) is None for h in timed for part in parts_on(model, h.name)):
        return
    # A date orders the rows, where a number such as the day of the year may not.
    name = max(timed, key=lambda heading: (heading.kind == "date", heading.name in model.used_columns)).name
    times = np.nan_to_num(data.by_name[name].values, nan=-np.inf)
    fold = folds.holding_out(times >= np.quantile(times, 0.8, method="higher"))
    if folds.is_usable(data, fold):
        result = validation.validate(data, fold, time, step + 1)
        latest = scoring.scores([data.part(fold[1])], [result.path[-1][strength]], [result.constant])[0]
        if result.complete:
            yield (
                f"On the latest fifth of the rows by {name!r}, a fit on the others has {measure(latest)} "
                f"{latest.value:z.3f}; to choose a model for later rows, use forward folds (--forward, or "
                "cv=TimeSeriesSplit() on sorted rows)."
            )


def notes_on(model: TableModel, scores: Any, outputs: Any, prepared: Prepared) -> Iterator[str]:
    data, plan, used = prepared.rows, prepared.rows.plan, model.used_columns
    # Whether a column holds codes matters only if it is used.
    yield from (note for note in prepared.notes if "codes" not in note or any(repr(name) in note for name in used))
    if plan.settings.condense and (not plan.penalty.weighted_l1 or has_support_factor(plan.penalty)):
        yield (
            f"the default fit reads only the thresholds and the limits of {plan.settings.penalty!r}; "
            "to fit that penalty itself, pass refit=False"
        )
    if plan.settings.observations == "auto" and data.observations.sum() < 0.8 * model.record.n_rows:
        yield (
            "equal rows count as copies of one observation; "
            "if each is a case of its own, pass observations='rows' or --observations rows"
        )
    for name in sorted(used):
        column = data.by_name[name]
        if column.heading.has_scale and np.isfinite(without_far_cells(np.unique(column.present))).any():
            yield f"column {name!r} has one value that is far from all others; check it"
    if any(term.kept and term.std_error is None for term in model.terms):
        yield "a kept term has no interval if one row or group alone decides its weight, whose noise is then unknown"

    # A nearly perfect score on one column, or on up to three that may sum to a number, may come from the target itself.
    importances = model.feature_importances()
    whole, n_offered = sum(importances.values()), sum(len(column.present) > 0 for column in prepared.sample.columns)
    main = {name: size for name, size in importances.items() if size > whole / 5}
    most_left, most_columns = (0.15, 1) if model.classes or model.event else (0.01, 3)
    for score in scores[-1:]:
        best = score.name != "log loss"
        is_near = abs(best - score.value) < most_left * abs(best - score.constant)
        if is_near and 0 < len(main) <= min(most_columns, n_offered - 1) and sum(main.values()) >= 0.75 * whole:
            yield (
                f"the target follows almost exactly from {' and '.join(map(repr, main))}; "
                "leave out what is known only afterwards, as --drop does on the command line"
            )

    if plan.n_classes or data.y.ndim > 1:
        return
    losses = data.sample_weight * data.loss.row_losses(outputs)
    largest = np.argsort(-losses)[: len(data) // 100]
    count = int(np.searchsorted(losses[largest].cumsum(), losses.sum() / 2)) + 1
    if count <= len(largest) and losses.sum() > 1e-3 * data.risks[0].value(data.risks[0].best_constant()):
        numbers = listed([int(np.argmax(prepared.place == row)) + 1 for row in largest[:count][:9]])
        yield f"most of the loss lies in data row{'s' * (count > 1)} {numbers}; check the target there"
