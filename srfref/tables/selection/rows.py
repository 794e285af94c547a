"""The rows that a model is fitted on: sorted, merged where equal, and sampled where there are very many.

Copies that were made, as by oversampling, are one observation: on both sides of a fold they would validate any noise.
But a table of coarse columns repeats its rows by chance, and there each of them counts.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Self

import attrs
import numpy as np

from srfref.losses import JointLoss
from srfref.support.arrays import Index, Mask, Vector
from srfref.tables.columns.column import Column
from srfref.tables.selection.settings import Settings
from srfref.tables.selection.targets import TrainingTable

SAMPLE = 10_000  # the most rows on which terms are sought and validated
LIKELY = 0.01  # chance repeats a row whose cells' shares of the table multiply to this, as in a pile of rows at zero
AGREEMENT = 0.1  # rows with equal cells agree if their targets have under this share of the whole variance


@attrs.frozen(eq=False, slots=False)
class Rows:
    """What a row weighs in the loss is kept apart from how often it counts."""

    columns: list[Column]
    y: Vector
    offset: Vector | None
    groups: Index | None  # equal for rows that the user says are not independent
    sample_weight: Vector  # the total over its copies, times the weight of its class
    observations: Vector  # how many independent observations it holds, all of one weight
    support: Vector  # what it counts towards min_support: its observations, and in a sample those it stands for

    def __len__(self) -> int:
        return len(self.y)

    @cached_property
    def by_name(self) -> dict[str, Column]:
        return {column.heading.name: column for column in self.columns}

    def part(self, shares: Vector) -> Self:
        """Take these shares of the rows. A share of 0 leaves a row out, and one over 1 stands for further rows."""
        return attrs.evolve(
            self,
            sample_weight=self.sample_weight * shares,
            observations=(self.observations * shares.clip(0, 1)).clip(1),
            support=(self.support * shares).clip(1),
        ).take(np.flatnonzero(shares))

    def take(self, used: Index) -> Self:
        fields = attrs.asdict(self, recurse=False).items()
        arrays = {name: values[used] for name, values in fields if isinstance(values, np.ndarray)}
        return attrs.evolve(self, columns=[column[used] for column in self.columns], **arrays)

    def by_unit(self, per_row: Vector) -> Vector:
        """Split the sum of `per_row` into one part for each independent observation or group.

        If `per_row` has the mean zero, the squares of the parts add up to the variance of its sum.
        """
        return per_row / self.observations**0.5 if self.groups is None else np.bincount(self.groups, per_row)  # type: ignore

    def sample_shares(self, seed: int) -> Vector:
        """Shares for `part` that keep about SAMPLE rows, and weigh them up to stand for the rest.

        Targets far from the usual one, such as a rare class or event, and heavy rows are kept more often.
        """
        if len(self) <= SAMPLE:
            return np.ones(len(self))
        y = np.atleast_2d(self.y.T)[-1]
        rarity = np.abs(y - np.median(y))
        interest = self.sample_weight * (rarity + (rarity.mean() or 1.0))
        chance = np.minimum(SAMPLE * interest / interest.sum(), 1.0)
        # The folds are dealt from `seed` itself. With the same numbers, the sampled rows would crowd into one fold.
        return np.where(np.random.default_rng([seed, 1]).random(len(self)) < chance, 1 / chance, 0.0)


def merged_rows(
    table: TrainingTable, columns: list[Column], offset: Vector | None, settings: Settings, apart: Sequence[Vector]
) -> tuple[Rows, Index]:
    """The rows in the order of their targets, and the place among them of each row of the table, or -1.

    Rows that differ in one of the vectors `apart` are not merged.
    """
    how, targets = settings.observations, np.atleast_2d(table.y.T)
    weights = table.sample_weight * table.factors(table.y)
    keys = [*targets[::-1], *(column.values for column in columns), offset, table.groups, *apart]
    first, place = distinct((key for key in keys if key is not None), weights > 0)
    is_copy = np.full(len(first), how == "distinct")
    if how == "auto" and totals(place).max() > 1:
        is_copy = _are_copies([column.values[first] for column in columns], targets[0, first], totals(place))
    if how == "weights" and (table.sample_weight % 1).any():
        raise ValueError("the row weights can count observations only if they are all whole numbers")
    # Separate cases stay apart if their weights differ, since a variance needs the square of each. Under a loss such
    # as Cox's they always do, since it counts tied rows.
    is_case = ~is_copy[place]
    numbers = np.arange(len(place)) * isinstance(settings.loss, JointLoss)
    first, place = distinct([place, is_case * weights * (how != "weights"), is_case * numbers], weights > 0)
    counts = np.where(is_case[first], totals(place, table.sample_weight if how == "weights" else None), 1.0)
    whole = Rows(columns, table.y, offset, table.groups, weights, weights, weights)
    return attrs.evolve(
        whole.take(first), sample_weight=totals(place, weights), observations=counts, support=counts
    ), place


def _are_copies(columns: list[Vector], y: Vector, repeats: Vector) -> Mask:
    """Flag the rows that chance would not repeat, provided that equal cells nearly always have the same target."""
    chance = np.ones(len(y))
    for values in columns:
        value = np.unique(values, return_inverse=True)[1]
        chance *= np.bincount(value, repeats)[value] / repeats.sum()
    first, cells = distinct(columns, unlikely := chance < LIKELY)
    means = totals(cells, repeats * y) / totals(cells, repeats)
    within = repeats[unlikely] @ (y[unlikely] - means[cells[unlikely]]) ** 2
    return unlikely & bool(within <= AGREEMENT * y.var() * (repeats @ unlikely - len(first)))


def distinct(keys: Iterable[Vector | Index], wanted: Mask) -> tuple[Index, Index]:
    """Sort the wanted rows by these keys. Return one row of each kind, and the kind of every row, or -1."""
    kind = wanted - 1
    for values in keys:
        if kind.max() + 1 < wanted.sum():  # some rows are still tied
            ranks = np.unique(values[wanted], return_inverse=True)[1]
            kind[wanted] = np.unique(kind[wanted] * len(kind) + ranks, return_inverse=True)[1]
    return np.unique(np.append(-1, kind), return_index=True)[1][1:] - 1, kind


def totals(place: Index, per_row: Vector | None = None) -> Vector:
    """For each merged row, the sum over the table's rows behind it, or by default their number."""
    return np.bincount(place + 1, per_row)[1:].astype(float)
