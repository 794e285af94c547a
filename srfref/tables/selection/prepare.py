"""From the user's table to the rows, the plan and the folds of a fit."""

from collections.abc import Iterable, Mapping, Sequence

import attrs
import numpy as np

from srfref.api import check_corners
from srfref.discretizers import Given
from srfref.losses import Loss, may_standardise
from srfref.penalties import WithinGroups
from srfref.support.arrays import Index, Mask, Vector
from srfref.tables.columns.column import Column, Heading
from srfref.tables.columns.conditions import Offset
from srfref.tables.columns.names import column_name
from srfref.tables.columns.roles import assign_roles
from srfref.tables.columns.slopes import deviation
from srfref.tables.columns.source import source_of
from srfref.tables.selection import folds, kept, plan
from srfref.tables.selection.dataset import Dataset
from srfref.tables.selection.rows import merged_rows
from srfref.tables.selection.settings import MAX_COLUMNS, Settings
from srfref.tables.selection.targets import TrainingTable


@attrs.frozen(eq=False)
class Prepared:
    table: TrainingTable
    offsets: tuple[Offset, ...]
    rows: Dataset
    place: Index  # of each of the table's rows in `rows`, or -1
    sample: Dataset  # `rows` itself, unless there are very many
    folds: list[folds.Fold]  # of the sample
    may_depend: bool  # whether the user's groups or splits say that rows may depend on each other
    notes: list[str]

    def share(self, counted: Vector | Mask) -> float:
        """The weighted share of `rows` that is counted. Class weights have no part in it."""
        return float(np.average(counted, weights=self.rows.sample_weight / self.table.factors(self.rows.y)))


def prepare(
    table: TrainingTable, settings: Settings, cv: int | folds.Splits | None, seed: int, apart: Sequence[Vector] = ()
) -> Prepared:
    columns, names = table.source.columns(), list(table.source.names)
    if (
        table.groups is not None
        and len(np.unique(table.groups)) == len(table.groups)
        and settings.observations != "weights"
    ):
        table = attrs.evolve(table, groups=None)  # no two observations share a group
    table, offsets, offset = _with_offsets(table, settings, dict(zip(names, columns, strict=True)))
    _check_targets(table, settings.loss)
    aside = {each.column for each in offsets}
    columns = sorted(_blanked(columns, aside), key=lambda column: _rank(column, table))
    rows, place = merged_rows(table, columns, offset, settings, apart)
    columns, left_out, notes = assign_roles(rows.columns, table.source.declared | aside, rows.observations)
    rows = attrs.evolve(rows, columns=_blanked(columns, left_out))
    keep = kept.kept_terms(settings.keep, rows)
    rows = attrs.evolve(rows, columns=[kept.without_rare_levels(column, rows, keep) for column in rows.columns])

    centre, scale = 0.0, 1.0
    if may_standardise(settings.loss, rows.y):
        y = rows.y if rows.offset is None else rows.y - rows.offset
        centre = float(np.average(y, weights=rows.sample_weight).clip(y.min(), y.max()))
        scale = deviation(y - centre, rows.sample_weight) or 1.0
    headings, penalty, cuts = {name: rows.by_name[name].heading for name in names}, settings.penalty, {}
    if settings.interaction_cst is not None:
        penalty = WithinGroups(penalty, plan.interaction_groups(settings.interaction_cst, names))
    if isinstance(settings.discretizer, Given):
        cuts, settings = _given_cuts(settings.discretizer, headings), attrs.evolve(settings, discretizer=None)
    max_efs = MAX_COLUMNS if settings.max_efs == "auto" else settings.max_efs or len(names)
    monotone = plan.directions(settings.monotonic_cst, headings, len(table.classes))
    settled = plan.Plan(settings, len(table.classes), centre, scale, names, penalty, max_efs, monotone, cuts, keep)
    data = Dataset(**attrs.asdict(rows, recurse=False), plan=settled)
    kept.check_kept(data)

    shares = data.sample_shares(seed)
    sample = data if shares.all() else data.part(shares)
    check_corners(sample.risks[0])
    splits = [] if cv is None else [fold[:, shares > 0] for fold in folds.folds_of(cv, table, data, place, seed)]
    usable = [fold for fold in splits if folds.is_usable(sample, fold)]
    if len(usable) < len(splits) and not isinstance(cv, Iterable):
        usable = []  # the others hold out none of the rows that one fold lacks
    may_depend = table.groups is not None or isinstance(cv, Iterable)
    return Prepared(table, offsets, data, place, sample, usable, may_depend, [*table.source.notes, *sorted(notes)])


def _with_offsets(
    table: TrainingTable, settings: Settings, columns: Mapping[str, Column]
) -> tuple[TrainingTable, tuple[Offset, ...], Vector | None]:
    """The offsets and their sum. Rows without exposure say nothing, so they lose their weight."""
    offsets, cells = [], {}
    for role in (role for role in ("offset", "exposure") if getattr(settings, role) is not None):
        column = columns[name := column_name(getattr(settings, role), list(columns), role)]
        if column.heading.kind != "number":
            raise ValueError(f"the {role} {name!r} must hold numbers")
        if len(table.classes) > 2:
            raise ValueError(f"an {role} needs a number or two classes as the target, not three or more")
        if role == "exposure" and settings.loss.link not in ("log", "cloglog"):
            raise ValueError(f"an exposure needs a loss with a log link, such as 'poisson', not {settings.loss!r}")
        offsets.append(Offset(name, role == "exposure"))
        cells[name] = Column(column.heading, np.where(table.sample_weight > 0, column.values, 1.0))
    if not offsets:
        return table, (), None
    offset = np.sum([each.values(cells) for each in offsets], axis=0)
    if (impossible := np.isinf(offset) & (np.atleast_2d(table.y.T)[-1] > 0)).any():
        raise ValueError(f"the exposure {name!r} is zero in data row {impossible.argmax() + 1}, whose target is not")
    return attrs.evolve(table, sample_weight=table.sample_weight * np.isfinite(offset)), tuple(offsets), offset


def _check_targets(table: TrainingTable, loss: Loss) -> None:
    if (loss.targets == "binary") != bool(table.classes):
        raise ValueError(f"{loss!r} is not a loss for {'classification' if table.classes else 'regression'}")
    if not (table.sample_weight * table.factors(table.y)).any():
        raise ValueError("every row has a weight of zero")
    if not table.classes:
        loss.check_targets(table.y[table.sample_weight > 0])


def _rank(column: Column, table: TrainingTable) -> tuple[float, str]:
    """Columns are put in the order of their correlation with the target, so that their given order breaks no tie."""
    products = np.cov(
        np.nan_to_num(column.values), np.atleast_2d(table.y.T)[0], bias=True, aweights=table.sample_weight
    )
    return -abs(round(products[0, 1] / (np.prod(products.diagonal() ** 0.5) or 1.0), 9)), column.heading.name


def _blanked(columns: list[Column], names: set[str]) -> list[Column]:
    """Empty the columns that are no predictors. They stay, since plugins may count positions."""
    return [Column(c.heading, np.nan * c.values) if c.heading.name in names else c for c in columns]


def _given_cuts(given: Given, headings: Mapping[str, Heading]) -> dict[str, Vector]:
    """The cuts by name. A list has an entry for every column, or for every column of numbers, dates or durations."""
    scaled = [name for name in headings if headings[name].has_scale]
    if given.by_name is None:
        listed = headings if len(given.points) == len(headings) else scaled
        if len(given.points) != len(listed):
            raise ValueError(f"the discretizer gave cuts for {len(given.points)} of the {len(scaled)} numeric columns")
        return {name: np.array(cuts) for name, cuts in zip(listed, given.points, strict=True) if name in scaled}
    if unknown := [name for name in given.by_name if name not in scaled]:
        raise ValueError(f"cuts are given for {unknown[0]!r}, but the columns with a scale are {', '.join(scaled)}")
    return {
        name: np.unique(source_of({name: list(cuts)}).as_trained(0, headings[name]).present)
        for name, cuts in given.by_name.items()
    }
