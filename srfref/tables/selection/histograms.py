"""Grow rules by one condition. One sparse product sums the residual over every bin of every column.

These gains hold all other weights fixed, so they only decide which rules get an exact gain.
"""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from scipy import sparse

from srfref.support.arrays import Matrix
from srfref.tables.columns.conditions import Condition, RuleTerm
from srfref.tables.selection.dataset import Dataset

CUTS = 24  # bins of a column, among which a new condition is sought
CHILDREN = 2  # the columns on which each rule may grow


class Histograms:
    """The bins of all features lie along one axis. A condition takes a feature's first or last few bins."""

    def __init__(self, data: Dataset) -> None:
        self._data, encoding = data, data.encoding(CUTS, 0)
        self._condition = cache(encoding.condition)
        self._names = np.array(encoding.sources)
        bins = encoding.matrix(data.by_name, len(data)).astype(int)
        sizes = bins.max(axis=0) + 1
        self._starts = np.append(0, sizes.cumsum())
        self._directions = np.repeat(encoding.directions(data.plan.monotone), sizes)[:, None]
        by_row = (
            np.ones(bins.size, np.float32),
            (bins + self._starts[:-1]).ravel(),
            np.arange(len(bins) + 1) * len(sizes),
        )
        self._binner = sparse.csc_array(by_row).tocsr()

    def grow(
        self, parents: Sequence[tuple[Sequence[Condition], Matrix]], curvature: Matrix, ridge: float
    ) -> Iterator[list[RuleTerm]]:
        """For each parent, the children that explain the most of its own residual. The first parent gets up to 60."""
        data, n_outputs = self._data, len(curvature)
        per_row = np.array([[*residual, *curvature, data.support] for _, residual in parents], np.float32)
        per_row *= np.array([data.holds(parent) for parent, _ in parents])[:, None]
        sums = (self._binner @ per_row.reshape(-1, len(data)).T).astype(float)
        total = sums[: self._starts[1]].sum(axis=0)
        sums[self._starts[1:-1]] -= total  # each feature's bins sum to the same
        below = sums.cumsum(axis=0)
        sides = np.array([below, total - below]).reshape(2, len(below), len(parents), -1)
        scores, masses, counts = np.split(sides, [n_outputs, 2 * n_outputs], axis=3)
        gains = (scores**2 / (np.abs(masses * (1 - masses / curvature.sum(axis=1))) + ridge)).sum(axis=3)
        smaller_side = np.minimum(counts, data.support.sum() - counts)[..., 0]
        too_small = (smaller_side < data.plan.settings.min_support - 0.5) | (counts[::-1, ..., 0] < 0.5)
        wrong_sign = np.multiply.outer([-1, 1], self._directions) * scores[..., 0] < 0
        gains[too_small | wrong_sign] = 0.0  # by side, bin and parent

        best = np.maximum.reduceat(gains.max(axis=0), self._starts[:-1])
        best[-1] = 0.0  # the last feature is a constant, to which only rounding gives a gain
        for p, (parent, _) in enumerate(parents):
            ranked = best[:, p] * data.plan.may_join([condition.column for condition in parent], self._names)
            children = []
            for j in np.argsort(-ranked, kind="stable")[: min(CHILDREN if p else 60, np.count_nonzero(ranked))]:
                own = gains[:, self._starts[j] : self._starts[j + 1], p]
                children.append(self._joined(parent, self._condition(j, *divmod(own.argmax(), own.shape[1]))))
            yield children

    def _joined(self, parent: Sequence[Condition], new: Condition) -> RuleTerm:
        """A further bound on a column narrows the interval. Any other condition replaces that on its column."""
        conditions = {condition.column: condition for condition in parent}
        if (old := conditions.get(new.column)) and old.levels is new.levels is None:
            bounds = max(old.lower, new.lower), min(old.upper, new.upper)
            new = Condition.between(self._data.by_name[new.column].heading, *bounds, old.missing and new.missing)
        conditions[new.column] = new
        return RuleTerm(tuple(conditions[name] for name in self._data.by_name if name in conditions))
