"""The training table, with its targets, weights and groups. Every way to fit or evaluate reads them here."""

from collections.abc import Mapping, Sequence
from typing import Any

import attrs
import numpy as np

from srfref.losses import Loss
from srfref.support.arrays import Index, Mask, Vector, positive_number
from srfref.tables.columns.column import Heading
from srfref.tables.columns.frames import labelled_columns
from srfref.tables.columns.levels import level_name, number_in, recoded
from srfref.tables.columns.source import Source, source_of, vector_of
from srfref.tables.columns.times import DAY
from srfref.tables.fitted.contents import Contents, Label

FLAG_WORDS = {"false": 0.0, "no": 0.0, "true": 1.0, "yes": 1.0}


@attrs.frozen(eq=False)
class TrainingTable:
    """What a model is fitted on."""

    source: Source
    y: Vector  # numbers, in one column or several; -1 and +1 for two classes; positions in `classes` for more
    sample_weight: Vector
    target: str
    classes: tuple[Label, ...] = ()
    groups: Index | None = None  # a number from 0 up per row, equal for rows that must share a fold
    class_weight: Sequence[float] | None = None  # a factor for each class
    event: str = "event"  # the name of the column of y that flags the event, or else of its second column
    event_label: str = "1"
    group_name: str = ""  # of the column that `groups` came from
    other_labels: Sequence[Label] = ()  # all labels, if the first of two classes stands for all but one

    def class_of(self, y: Vector) -> Index:
        """The position of each target among the classes."""
        return y.clip(0).astype(np.intp)

    def factors(self, y: Vector) -> Vector:
        """What the class weights multiply the weights of rows with these targets by."""
        return np.ones(len(y)) if self.class_weight is None else np.asarray(self.class_weight)[self.class_of(y)]


def columns_of_y(y: Any, loss: Loss) -> Source:
    """The columns that the loss asks for. They go by position, unless they have the loss's own names."""
    wanted = list(loss.target_columns) or ["y"]
    if fields := getattr(getattr(y, "dtype", None), "names", None):
        names = sorted(fields, key=lambda field: y.dtype[field].kind == "b")  # scikit-survival puts the event first
        columns = [y[name] for name in names]
    elif (labelled := labelled_columns(y)) is not None:
        names, columns = list(map(str, labelled[0])), labelled[1]
    else:
        names, columns = wanted, list(np.asarray(y).T) if np.ndim(y) == 2 else [y]
    if len(columns) != len(wanted):
        raise ValueError(f"{loss!r} needs y with {len(wanted)} columns, {' and '.join(wanted)}, not {len(columns)}")
    by_name = dict(zip(names if len(set(names)) == len(names) else wanted, columns, strict=True))
    return source_of({name: by_name[name] for name in wanted} if set(by_name) == set(wanted) else by_name)


def read_amounts(
    source: Source, j: int, kind: str = "real", *, is_time: bool = False, used: Mask | bool = True
) -> Vector:
    """Numbers in the range of a loss's `kind` of target, and NaN where missing. A duration as a time counts in days."""
    column = source.column(j) if is_time else None
    values = column.values / DAY if column and column.heading.kind == "duration" else source.column(j, "number").values
    if kind in ("nonnegative", "positive", "fraction"):
        why = "no time can be" if is_time else "the loss does not allow"
        source.refuse(j, used & (values < 0), f"{{cell}} is negative, which {why}")
    source.refuse(j, used & (values == 0) & (kind == "positive"), "the loss needs a number above zero, not {cell}")
    source.refuse(j, used & (values > 1) & (kind == "fraction"), "the loss needs a number from 0 to 1, not {cell}")
    return values


def read_flags(source: Source, j: int, used: Mask, positive: str | None = None) -> tuple[Vector, str]:
    """1 where the event happened and 0 elsewhere, and the label of an event. Only the `used` rows need a flag."""
    column = source.column(j, "category")
    source.refuse(j, used & np.isnan(column.values), "the event flag is missing")
    levels = column.heading.levels
    if positive is None:
        meanings = [FLAG_WORDS.get(level.strip().casefold(), number_in(level)) for level in levels]
    elif not any(meanings := [position_of(level, [positive]) == 0 for level in levels]):
        raise ValueError(f"--positive {positive!r} is not among the labels of {source.names[j]!r}: {listed(levels)}")
    flags = np.array([*meanings, 0], dtype=np.float64)[column.codes]
    fault = (
        "{cell} is none of 0, 1, true, false, yes and no; recode it, or name the event's label with --positive LABEL"
    )
    source.refuse(j, used & ~np.isin(flags, (0, 1)), fault)
    return flags, next((level for level, meaning in zip(levels, meanings, strict=True) if meaning == 1), "1")


def read_several(
    source: Source, places: Sequence[int], loss: Loss, used: Mask, positive: str | None = None
) -> dict[str, Any]:
    """The fields of a `TrainingTable` for a loss on several columns."""
    kinds, columns = list(loss.target_columns.values()), []
    fields: dict[str, Any] = {"target": source.names[places[0]], "event": source.names[places[1 % len(places)]]}
    for j, kind in zip(places, kinds, strict=True):
        if kind in ("event", "flag"):
            values, label = read_flags(source, j, used, positive)
            fields |= {"event": source.names[j], "event_label": label} if kind == "event" else {}
        else:
            values = read_amounts(source, j, kind, is_time="event" in kinds, used=used)
            source.refuse(j, used & np.isnan(values), "the number is missing")
        # Times that differ by rounding alone, as differences of dates do, all become the least of them.
        times = np.unique(values := np.nan_to_num(values))
        times = times[np.diff(times, prepend=-np.inf) > 1e-12 * times[-1]]
        columns.append(times[times.searchsorted(values, "right") - 1])
    return fields | {"y": np.column_stack(columns)}


def read_known(
    model: Contents, loss: Loss, source: Source, places: Sequence[int], positive: str | None = None
) -> Vector:
    """The targets of new rows as a fit codes them, in the classes of the model. NaN stands for a missing one."""
    if loss.target_columns:
        return np.asarray(read_several(source, places, loss, np.ones(source.n_rows, dtype=bool), positive)["y"])
    if not model.classes:
        return read_amounts(source, places[0], loss.targets)
    column, labels = source.column(places[0], "category"), model.classes
    known = ((position_of(level, labels), model.is_other_label(level)) for level in column.heading.levels)
    codes = np.array([*(is_other - 1 if k is None else k for k, is_other in known), np.nan])[column.codes]
    source.refuse(places[0], codes < 0, f"{{cell}} is not among the model's classes, {listed(labels)}")
    return codes if model.multiclass else 2 * codes - 1


def read_weights(source: Source, j: int) -> Vector:
    weights = source.column(j, "number").values
    source.refuse(j, ~(weights >= 0), "the weight is negative or missing")
    return weights


def read_groups(source: Source, j: int, rows: Mask) -> Index:
    """Number the groups from 0, and return the number of each of these rows."""
    column = source.column(j, "category")
    source.refuse(j, rows & np.isnan(column.values), "the group is missing; fill it in or remove the row")
    return np.unique(column.codes[rows], return_inverse=True)[1]


def given_groups(groups: Any, n_rows: int) -> Index | None:
    if groups is None:
        return None
    if len(labels := np.ravel(vector_of(groups)[0])) != n_rows:
        raise ValueError(f"groups has {len(labels)} entries, but X has {n_rows} rows")
    return read_groups(source_of({"groups": labels}), 0, np.ones(n_rows, dtype=bool))


def with_class_weights(table: TrainingTable, given: Any, option: str = "class_weight") -> TrainingTable:
    """`given` is None, "balanced", or a factor for each of some labels."""
    if given is None:
        return table
    if not table.classes:
        raise ValueError(f"{option} is for classification")
    if isinstance(given, str) and given == "balanced":
        totals = np.bincount(table.class_of(table.y), table.sample_weight, len(table.classes))
        return attrs.evolve(
            table, class_weight=[totals[totals > 0].mean() / total if total else 1.0 for total in totals]
        )
    if not isinstance(given, Mapping):
        raise ValueError(f"class_weight must be a dictionary, 'balanced' or None, not {given!r:.60}")
    factors = {position_of(label, table.classes): factor for label, factor in given.items()}
    if None in factors and len(factors) <= len(table.classes):  # with all classes named, a fold may lack some
        raise ValueError(f"{option} names {listed(list(given))}, but the labels are {listed(table.classes)}")
    every = (factors.get(k, 1.0) for k in range(len(table.classes)))
    return attrs.evolve(table, class_weight=[positive_number(f, f"each {option}", or_zero=True) for f in every])


def position_of(given: Label, labels: Sequence[Label]) -> int | None:
    """The label that a cell or an option means, by the rule for levels. True is also 1, and False 0."""
    for spelt in (level_name, lambda label: level_name(FLAG_WORDS.get(str(label).casefold(), label))):
        known = Heading("", "category", tuple(map(spelt, labels)))
        (code,) = recoded(source_of({"": [spelt(given)]}).column(0, "category"), known).values
        if code < len(labels) == len(set(known.levels)):
            return int(code)
    return None


def listed(labels: Sequence[Label]) -> str:
    return ", ".join(f"{label!r:.40}" for label in labels[:8]) + (", ..." if len(labels) > 8 else "")
