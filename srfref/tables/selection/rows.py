"""The rows that a model is fitted on: sorted, merged where equal, and sampled where there are very many."""

from functools import cached_property

import attrs
import numpy as np

from srfref.support.arrays import Index, Vector
from srfref.tables.columns.column import Column


@attrs.frozen(eq=False, slots=False)
class Rows:
    """Distinct rows, each with its target and its total weight."""

    columns: list[Column]
    y: Vector
    sample_weight: Vector
    observations: Vector  # how many independent observations each row stands for

    def __len__(self) -> int:
        return len(self.y)

    @cached_property
    def by_name(self) -> dict[str, Column]:
        return {column.heading.name: column for column in self.columns}

    def part(self, shares: Vector) -> "Rows":
        """These shares of each row's weight. Rows with no share are left out."""
        kept = np.flatnonzero(shares)
        observations = np.maximum(self.observations[kept] * np.minimum(shares[kept], 1.0), 1.0)
        columns = [column[kept] for column in self.columns]
        return Rows(columns, self.y[kept], self.sample_weight[kept] * shares[kept], observations)


def merge_rows(columns: list[Column], y: Vector, sample_weight: Vector) -> tuple[Rows, Index]:
    """Sort the rows and merge equal ones, and return the place of each (-1 for weight zero).

    After this, neither the order of the rows nor repeating one in place of weighting it can matter.
    """
    order = np.flatnonzero(sample_weight > 0)
    is_new = np.arange(len(order)) == 0
    # The target sorts first. Each further column only has to order the rows that are still tied.
    for values in (y, *(column.values for column in reversed(columns))):
        tied = np.flatnonzero(~(is_new & np.append(is_new[1:], True)))
        cells = np.nan_to_num(values[order[tied]], nan=np.inf)
        within = np.lexsort((cells, np.cumsum(is_new)[tied]))
        order[tied], cells = order[tied[within]], cells[within]
        is_new[tied[1:]] |= cells[1:] != cells[:-1]
        if is_new.all():
            break
    place = np.full(len(y), -1)
    place[order] = np.cumsum(is_new) - 1
    first, totals = order[is_new], np.bincount(place + 1, sample_weight)[1:].astype(np.float64)
    return Rows([column[first] for column in columns], y[first], totals, np.ones(len(first))), place


def sample_shares(rows: Rows, size: int, seed: int) -> Vector:
    """Shares for `Rows.part` that keep about `size` rows, and weigh them up to stand for the rest.

    Targets far from the usual one, such as a rare class, and heavy rows are kept more often.
    """
    if len(rows) <= size:
        return np.ones(len(rows))
    values, kind, counts = np.unique(rows.y, return_inverse=True, return_counts=True)
    rarity = 1 / counts[kind] if len(values) <= 20 else np.abs(rows.y - np.median(rows.y))
    interest = rows.sample_weight * (1 + rarity / rarity.mean())
    chance = np.minimum(size * interest / interest.sum(), 1.0)
    return np.where(np.random.default_rng(seed).random(len(rows)) < chance, 1 / chance, 0.0)
