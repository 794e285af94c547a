"""From the user's table to the rows, the plan and the folds of a fit."""

import math
from collections.abc import Iterable, Sequence

import attrs
import numpy as np

from srfref.support.arrays import Index, Vector, whole_number
from srfref.tables.columns.column import Column, Source
from srfref.tables.columns.roles import assign_roles
from srfref.tables.fitted.contents import Label
from srfref.tables.selection.folds import Fold, Splits, count_observations, dealt_folds, given_folds, grouped_splits
from srfref.tables.selection.outliers import fence
from srfref.tables.selection.plan import Plan, make_plan
from srfref.tables.selection.rows import Rows, merge_rows, sample_shares
from srfref.tables.selection.settings import Settings

SAMPLE = 10_000  # the most rows on which the folds are fitted
VALIDATED_STEP = 0.77
STRAY_CELL, STRAY_TARGET = 1.0, 2.0  # how many times the range of all other cells a stray one is away from them


@attrs.frozen(eq=False)
class TrainingTable:
    """What a model is fitted on."""

    source: Source
    y: Vector  # numbers; -1 and +1 for two classes; positions in `classes` for more
    sample_weight: Vector
    target: str
    classes: tuple[Label, ...] = ()
    groups: Index | None = None  # a whole number per row, equal for rows that must share a fold
    class_weight: Sequence[float] | None = None


@attrs.frozen(eq=False)
class Prepared:
    rows: Rows
    n_rows: int  # before equal ones were merged
    plan: Plan
    sample: Rows  # all rows, unless there are very many
    folds: list[Fold]  # of the sample
    units: Index  # per row of the sample: equal for rows that are not independent
    unlearnable: bool  # whether some fold would have to do without a class
    notes: list[str]


def prepare(table: TrainingTable, settings: Settings, cv: int | Splits | None, seed: int) -> Prepared:
    columns, sample_weight = table.source.columns(), table.sample_weight
    notes = list(table.source.notes)
    # Cross-validation cannot tell lambdas apart that are closer than its step.
    settings = attrs.evolve(settings, refit=False) if cv is None else attrs.evolve(settings, step=VALIDATED_STEP)
    settings = attrs.evolve(settings, condense=settings.refit and settings.condense and _can_condense(settings))
    if settings.refit and not table.classes:
        sample_weight = _without_stray_targets(table, notes)
    weighted = sample_weight
    if table.class_weight is not None:
        position = table.y.astype(np.intp) if len(table.classes) > 2 else (table.y > 0).astype(np.intp)
        weighted = sample_weight * np.asarray(table.class_weight)[position]
    if not weighted.any():
        raise ValueError("every row has a weight of zero")
    rows, place = merge_rows(columns, table.y, weighted)
    columns, left_out, role_notes = assign_roles(rows.columns, table.source.numeric)
    # A column that is left out keeps its place, so that penalties and discretizers can count positions.
    columns = [Column(c.heading, np.full(len(rows), np.nan)) if c.heading.name in left_out else c for c in columns]
    rows, notes = attrs.evolve(rows, columns=columns), notes + role_notes
    # Weights that are not all whole numbers are not counts. Class weights repeat nothing.
    counted = sample_weight if (sample_weight % 1 == 0).all() and sample_weight.max() < 2**40 else None
    rows = attrs.evolve(rows, observations=count_observations(rows, np.bincount(place + 1, counted)[1:].astype(float)))
    plan, plan_notes = make_plan(rows, settings, len(table.classes), _fences(rows, place, notes))
    if len(table.classes) <= 2:
        settings.loss.check_targets(plan.targets(rows)[0])

    shares = sample_shares(rows, SAMPLE, seed)
    sample, sampled = rows if shares.all() else rows.part(shares), shares > 0
    units, folds = np.arange(len(sample)), []
    if table.groups is not None:
        groups, group_of = np.unique(table.groups, return_inverse=True)[1], np.zeros(len(rows) + 1, dtype=np.intp)
        np.maximum.at(group_of, place + 1, groups)
        units = np.unique(group_of[1:][sampled], return_inverse=True)[1]
        if cv is not None and not isinstance(cv, Iterable):
            cv = grouped_splits(cv, groups, table.y, weighted, seed)
    if isinstance(cv, Iterable):
        folds = [(train[sampled], held[sampled]) for train, held in given_folds(cv, place, weighted)]
        if not folds:
            raise ValueError("cv has no splits; a generator can be used only once, so pass a list")
    elif cv is not None:
        folds = dealt_folds(whole_number(cv, "cv", 2), sample.observations, seed)
    usable = [fold for fold in folds if _usable(sample, fold, plan)]
    unlearnable = not isinstance(cv, Iterable) and 0 < len(usable) < len(folds)
    return Prepared(
        rows,
        int((weighted > 0).sum()),
        plan,
        sample,
        [] if unlearnable else usable,
        units,
        unlearnable,
        notes + plan_notes,
    )


def _can_condense(settings: Settings) -> bool:
    """Condensing prices each term alone, and its rules are not closed."""
    return settings.penalty.separable and not settings.closed


def _without_stray_targets(table: TrainingTable, notes: list[str]) -> Vector:
    kept = table.sample_weight > 0
    distinct = np.unique(table.y[kept])
    lower, upper = fence(distinct, STRAY_TARGET)
    stray = kept & ((table.y < lower) | (table.y > upper))
    if not stray.any() or table.sample_weight[stray].sum() > 0.015 * table.sample_weight.sum():
        return table.sample_weight
    rows = "that row is" if stray.sum() == 1 else f"{stray.sum()} such rows are"
    notes.append(
        f"the target {table.target!r} is {table.y[stray.argmax()]:g} in data row {stray.argmax() + 1}, far from all "
        f"its other values; check it, since {rows} left out"
    )
    return np.where(stray, 0.0, table.sample_weight)


def _fences(rows: Rows, place: Index, notes: list[str]) -> dict[str, tuple[float, float]]:
    """For each column that has a scale, the range that its linear terms follow."""
    fences = {}
    for column in rows.columns:
        heading = column.heading
        if heading.ordered and heading.kind != "ordinal":
            lower, upper = fences[heading.name] = fence(column.values, STRAY_CELL)
            if (lower, upper) != (-math.inf, math.inf):
                row = int(np.append((column.values < lower) | (column.values > upper), False)[place].argmax())
                notes.append(
                    f"column {heading.name!r} has {heading.show(column.values[place[row]])} in data row {row + 1}, "
                    "far from all its other values; check that cell, which no linear term follows"
                )
    return fences


def _usable(rows: Rows, fold: Fold, plan: Plan) -> bool:
    """A fold needs rows on both sides, and training targets that the loss accepts, such as two classes."""
    if not (fold[0].any() and fold[1].any()):
        return False
    if plan.n_classes:
        return bool(np.ptp(rows.y[fold[0] > 0]))
    try:
        plan.settings.loss.check_targets(plan.targets(rows)[0, fold[0] > 0])
    except ValueError:
        return False
    return True
