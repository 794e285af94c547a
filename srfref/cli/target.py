"""The target column of a CSV file, and the task that it implies."""

import numpy as np

from srfref.support.arrays import Vector
from srfref.tables.columns.heading import TIME_KINDS, Column
from srfref.tables.columns.levels import category_column, respelt, zero_padded
from srfref.tables.csv.reader import CsvFile
from srfref.tables.fitted.contents import Label


def read_target(
    file: CsvFile, j: int, task: str | None, positive: str | None, categorical: bool
) -> tuple[Vector, tuple[Label, ...]]:
    """The targets, NaN where missing, and the classes, if any.

    Two classes are given as -1 and +1, and more as their positions among the classes.
    """
    if task == "regression" and positive is not None:
        raise ValueError("--positive is for classification")
    name, noted = file.names[j], len(file.notes)
    column = file.column(j, "number" if task == "regression" else "category" if categorical else None)
    if column.heading.kind in TIME_KINDS:
        if task is None and positive is None and len(np.unique(column.present)) > 2:
            raise ValueError(
                f"the target {name!r} holds {column.heading.kind}s; turn them into numbers, "
                "or pass --task classification if they are classes"
            )
        column = file.column(j, "category")
    elif task is None and not categorical and _padded_numbers(column):
        del file.notes[noted:]
        column = file.column(j, "number")
    y, missing = column.values, np.isnan(column.values)
    distinct = np.unique(y[~missing])
    labels: list[Label]
    if column.heading.kind == "category":
        file.notes[noted:] = [note for note in file.notes[noted:] if "letter case" not in note]
        y, labels = _merge_letter_case(y, column.heading.levels, file.notes, name)
        distinct = np.unique(y[~missing])
    elif column.heading.kind == "flag":
        labels = [bool(value) for value in distinct]
    else:
        whole = bool((distinct == np.round(distinct)).all())
        labels = [int(value) if whole else value for value in distinct.tolist()]
    if missing.any():
        line = file.lines[int(missing.argmax())]
        file.notes.append(f"rows without a target are left out: {missing.sum()}, the first on line {line}")

    if task == "regression" or (
        task is None and positive is None and column.heading.kind == "number" and len(labels) != 2
    ):
        if task is None and 2 < len(labels) <= 10 and isinstance(labels[0], int):
            file.notes.append(
                f"{name!r} is fitted as a number; if its {len(labels)} values are classes, pass --task classification"
            )
        return y, ()
    listed = ", ".join(f"{label!r:.40}" for label in labels[:8]) + ", ..." * (len(labels) > 8)
    if len(labels) < 2:
        raise ValueError(f"the target {name!r} has only one class or none ({listed}); classification needs two")
    if positive is None and len(labels) > 2:
        n_rows = int((~missing).sum())
        if len(labels) == n_rows or len(labels) > max(10, n_rows / 2):
            raise ValueError(
                f"the target {name!r} has {len(labels):,} different values in {n_rows:,} rows ({listed}), which are "
                "too many to be classes; choose another column, or pass --positive LABEL to fit one against the rest"
            )
        return np.where(missing, np.nan, np.searchsorted(distinct, y)), tuple(labels)
    chosen = 1 if positive is None else _position(positive, labels)
    if chosen is None:
        raise ValueError(f"--positive {positive!r} is not among the classes of {name!r}: {listed}")
    classes = (
        (labels[1 - chosen], labels[chosen]) if len(labels) == 2 else (f"not {labels[chosen]}", str(labels[chosen]))
    )
    return np.where(missing, np.nan, np.where(y == distinct[chosen], 1.0, -1.0)), classes


def _padded_numbers(column: Column) -> bool:
    """Whether the column is levels only because of its leading zeros. As a target it is whole numbers like any."""
    return column.heading.kind == "category" and zero_padded(column.heading.levels) is not None


def _position(typed: str, labels: list[Label]) -> int | None:
    known = [str(label) for label in labels]
    (level,) = respelt(category_column("", [typed]), known).heading.levels
    return known.index(level) if level in known else None


def _merge_letter_case(
    codes: Vector, levels: tuple[str, ...], notes: list[str], name: str
) -> tuple[Vector, list[Label]]:
    """'Yes' and 'yes' are one class, under the commoner spelling, unless only their case tells two classes apart."""
    present = ~np.isnan(codes)
    counts = np.bincount(codes[present].astype(np.intp), minlength=len(levels))
    spelling: dict[str, str] = {}
    for k in np.argsort(-counts, kind="stable"):
        spelling.setdefault(levels[k].casefold(), levels[k])
    if len(spelling) == len(levels) or len(levels) == 2:
        return codes, list(levels)
    notes.append(f"classes of {name!r} that differ only in letter case are merged")
    labels = sorted(spelling.values())
    recode = np.array([labels.index(spelling[level.casefold()]) for level in levels], dtype=np.float64)
    return np.where(present, recode[np.nan_to_num(codes).astype(np.intp)], np.nan), list(labels)
