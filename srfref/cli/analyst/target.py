"""The target column of a file, and the task that it implies."""

from typing import Any

import numpy as np

from srfref.support.arrays import Vector
from srfref.tables.columns.column import TIME_KINDS, Column, Heading
from srfref.tables.columns.levels import number_in, recoded
from srfref.tables.csv.table_file import TableFile
from srfref.tables.selection.targets import listed, position_of

FEW_CLASSES = 10  # a target with no more values than this may well be classes


def read_target(file: TableFile, j: int, task: str | None, positive: str | None) -> tuple[Vector, Any]:
    """The targets, NaN where missing, and the classes, if any.

    Two classes are given as -1 and +1, and more as their positions among the classes.
    """
    if task == "regression":
        if positive is not None:
            raise ValueError("--positive is for classification")
        return file.column(j, "number").values, ()
    name, wants_classes = file.names[j], bool(task or positive)
    column = _merge_letter_case(_column(file, j, wants_classes), file.notes)
    y, kind, distinct = column.values, column.heading.kind, np.unique(column.present)
    label_of: Any = {"flag": bool, "number": float if any(distinct % 1) else int}.get(kind, column.heading.show)
    count, n_rows = len(distinct), len(column.present)
    if kind == "number" and count != 2 and not wants_classes:
        if 2 < count <= FEW_CLASSES and label_of is int:
            file.notes.append(
                f"{name!r} is fitted as a number; if its {count} values are classes, pass --task classification"
            )
        return y, ()
    labels = tuple(map(label_of, distinct))
    if count < 2:
        raise ValueError(f"the target {name!r} has only one class or none ({listed(labels)}); classification needs two")
    if positive is None and count > 2:
        if count == n_rows or count > max(FEW_CLASSES, n_rows / 2):
            raise ValueError(
                f"the target {name!r} has {count:,} different values in {n_rows:,} rows ({listed(labels)}), which are "
                "too many to be classes; choose another column, or pass --positive LABEL to fit one against the rest"
            )
        return np.where(np.isnan(y), y, distinct.searchsorted(y)), labels
    chosen = 1 if positive is None else position_of(positive, labels)
    if chosen is None:
        raise ValueError(f"--positive {positive!r} is not among the classes of {name!r}: {listed(labels)}")
    label = labels[chosen]
    classes = (labels[1 - chosen], label) if count == 2 else (f"not {label}", str(label))
    return np.where(np.isnan(y), y, 2.0 * (y == distinct[chosen]) - 1), classes


def class_weights(given: list[str] | None) -> Any:
    """What --class-weight says, as an estimator's `class_weight` would."""
    if not given or given == ["balanced"]:
        return given and "balanced"
    factors = {label: number_in(digits) for label, _, digits in (text.rpartition("=") for text in given)}
    if "" in factors or None in factors.values():
        raise ValueError(f"--class-weight takes 'balanced' alone, or LABEL=FACTOR, not {' '.join(given)!r}")
    return factors


def _column(file: TableFile, j: int, wants_classes: bool) -> Column:
    """The target as numbers, flags or levels."""
    noted, column = len(file.notes), file.column(j, file.kinds.get(j))
    name, kind, n_values = file.names[j], column.heading.kind, len(np.unique(column.present))
    if kind in TIME_KINDS and n_values > 2 and not wants_classes:
        raise ValueError(
            f"the target {name!r} holds {kind}s; turn them into numbers, "
            "or pass --task classification if they are classes"
        )
    has_word = (file.reading.known("units", name) or "")[:1].isalpha()  # as in '2 doors' and '4 doors'
    if kind in TIME_KINDS or (has_word and (wants_classes or n_values <= FEW_CLASSES)):
        del file.notes[noted:]
        return file.column(j, "category")
    return column


def _merge_letter_case(column: Column, notes: list[str]) -> Column:
    """'Yes' and 'yes' are one class, under the commoner spelling, unless only their case tells two classes apart."""
    name, levels = column.heading.name, column.heading.levels
    if len(levels) < 3 or len(set(map(str.casefold, levels))) == len(levels):
        return column
    rarest_first = np.argsort(-np.bincount(column.present.astype(int)), stable=True)[::-1]
    spellings = {levels[code].casefold(): levels[code] for code in rarest_first}
    notes.append(f"classes of {name!r} that differ only in letter case are merged")
    return recoded(column, Heading(name, "category", tuple(sorted(spellings.values()))))
