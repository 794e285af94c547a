"""The target columns of a file, and the task that they imply."""

from collections import Counter

import numpy as np

from srfref.support.arrays import Vector
from srfref.tables.columns.column import TIME_KINDS, Column, Kind
from srfref.tables.columns.levels import category_column, number_in, zero_padded
from srfref.tables.csv.table_file import TableFile
from srfref.tables.fitted.contents import Label
from srfref.tables.selection.prepare.targets import listed, position_of

FEW_CLASSES = 10  # a target with no more values than this may well be classes


def read_target(
    file: TableFile, j: int, task: str | None, positive: str | None, categorical: bool
) -> tuple[Vector, tuple[Label, ...]]:
    """The targets, NaN where missing, and the classes, if any.

    Two classes are given as -1 and +1, and more as their positions among the classes.
    """
    if task == "regression" and positive is not None:
        raise ValueError("--positive is for classification")
    name = file.names[j]
    is_amount = task is None and positive is None
    column = _column(
        file, j, "number" if task == "regression" else "category" if categorical else None, task, is_amount
    )
    if column.heading.kind == "category":
        column = _merge_letter_case(column, file.notes)
    y, distinct = column.values, np.unique(column.present)
    labels: list[Label]
    if column.heading.kind == "flag":
        labels = list(map(bool, distinct))
    elif column.heading.kind == "number":
        labels = list(map(int if (distinct % 1 == 0).all() else float, distinct))
    else:
        labels = list(map(column.heading.show, distinct))
    if task == "regression" or (is_amount and column.heading.kind == "number" and len(labels) != 2):
        if task is None and 2 < len(labels) <= FEW_CLASSES and isinstance(labels[0], int):
            file.notes.append(
                f"{name!r} is fitted as a number; if its {len(labels)} values are classes, pass --task classification"
            )
        return y, ()
    shown = listed(labels)
    if len(labels) < 2:
        raise ValueError(f"the target {name!r} has only one class or none ({shown}); classification needs two")
    if positive is None and len(labels) > 2:
        n_rows = len(column.present)
        if len(labels) == n_rows or len(labels) > max(FEW_CLASSES, n_rows / 2):
            raise ValueError(
                f"the target {name!r} has {len(labels):,} different values in {n_rows:,} rows ({shown}), which are "
                "too many to be classes; choose another column, or pass --positive LABEL to fit one against the rest"
            )
        return np.where(np.isnan(y), np.nan, np.searchsorted(distinct, y)), tuple(labels)
    chosen = 1 if positive is None else position_of(positive, labels)
    if chosen is None:
        raise ValueError(f"--positive {positive!r} is not among the classes of {name!r}: {shown}")
    classes = (
        (labels[1 - chosen], labels[chosen]) if len(labels) == 2 else (f"not {labels[chosen]}", str(labels[chosen]))
    )
    return np.where(np.isnan(y), np.nan, np.where(y == distinct[chosen], 1.0, -1.0)), classes


def class_weights(given: list[str] | None) -> dict[str, float] | str | None:
    """What --class-weight says, as an estimator's `class_weight` would."""
    if not given or given == ["balanced"]:
        return given[0] if given else None
    factors = {label: number_in(digits) for label, _, digits in (text.rpartition("=") for text in given)}
    if "" in factors or not all(factor is not None and 0 <= factor < np.inf for factor in factors.values()):
        raise ValueError(
            f"--class-weight takes 'balanced' alone, or LABEL=FACTOR with a factor from 0 up, not {' '.join(given)!r}"
        )
    return {label: factor or 0.0 for label, factor in factors.items()}


def _column(file: TableFile, j: int, kind: Kind | None, task: str | None, is_amount: bool) -> Column:
    """The target as numbers, flags or levels. `is_amount` says that no option asks for classes."""
    noted, column = len(file.notes), file.column(j, kind)
    heading, n_values = column.heading, len(np.unique(column.present))
    if heading.kind in TIME_KINDS and is_amount and n_values > 2:
        raise ValueError(
            f"the target {heading.name!r} holds {heading.kind}s; turn them into numbers, "
            "or pass --task classification if they are classes"
        )
    has_word = (file.reading.known("units", heading.name) or "")[:1].isalpha()  # as in '2 doors' and '4 doors'
    if kind is None and task is None and heading.kind == "category" and zero_padded(heading.levels):
        kind = "number"
    elif kind is None and (heading.kind in TIME_KINDS or (has_word and (not is_amount or n_values <= FEW_CLASSES))):
        kind = "category"
    else:
        return column
    del file.notes[noted:]
    return file.column(j, kind)


def _merge_letter_case(column: Column, notes: list[str]) -> Column:
    """'Yes' and 'yes' are one class, under the commoner spelling, unless only their case tells two classes apart."""
    levels, counts = column.heading.levels, Counter(column.present)
    spellings = {levels[int(code)].casefold(): levels[int(code)] for code, _ in reversed(counts.most_common())}
    if len(spellings) == len(levels) or len(levels) == 2:
        return column
    notes.append(f"classes of {column.heading.name!r} that differ only in letter case are merged")
    return category_column(column.heading.name, [*(spellings[level.casefold()] for level in levels), None])[
        column.codes
    ]
