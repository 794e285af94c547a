"""The contract of a discretizer."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from srfref.discretizers.base import find_cuts
from srfref.support.arrays import Matrix, Vector
from srfref.testing.subject import Subject


def _tables(subject: Subject) -> Iterator[tuple[Matrix, Vector, Vector]]:
    """Small tables with ties and constant columns, then the user's rows and a part of them, as in a fold."""
    rng, problem = np.random.default_rng(0), subject.given
    width = len(subject.names) if problem is None else problem.X.shape[1]
    for n, levels in product((1, 2, 5, 30), (1, 2, 100)):
        # Both a regression and a classification can have the targets -1 and +1.
        y = np.resize([1.0, -1.0, -1.0], n) if problem is None else rng.choice(problem.risk.one_target(), n)
        yield rng.integers(0, levels, (n, width)) / 4, rng.choice([0.5, 1.0, 3.0], n), y
    if problem is not None:
        for rows in (slice(None, None, 2), slice(None)):
            yield problem.kept_rows[rows], problem.risk.sample_weight[rows], problem.risk.one_target()[rows]


def valid_cuts(subject: Subject) -> Iterator[str]:
    """One finite, strictly ascending list per feature, the same on every call, with the arguments left alone."""
    for table in _tables(subject):
        lent = [array.copy() for array in table]
        cuts = find_cuts(subject.component, *lent)
        X, y = (np.array2string(table[k], threshold=60, separator=", ").replace("\n", "") for k in (0, 2))
        if not all(map(np.array_equal, lent, table)):
            yield f"it changes the arrays that it is given: X = {X}, y = {y}"
        again = find_cuts(subject.component, *lent)
        orderly = all(np.isfinite(c).all() and (np.diff(c) > 0).all() for c in cuts)
        if len(cuts) != table[0].shape[1] or not orderly or not all(map(np.array_equal, cuts, again)):
            yield f"X = {X}, y = {y} gives {cuts}, and then {again}"
