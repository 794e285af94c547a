"""The user's columns, which a penalty sees, and the features that encode them."""

from collections.abc import Iterator, Sequence
from itertools import chain, combinations
from math import comb

import numpy as np

from srfref.penalties.terms import Terms, default_names
from srfref.support.arrays import Index, Mask, flags_of

FLAGS_AT_ONCE = 2**21
EXHAUSTIVE_FLAGS = 2 * 10**7  # sets are listed in full while their number times the columns stays under this


class UserColumns:
    """Feature j encodes the column at position `column_of[j]`. A column may have any number of features."""

    def __init__(self, n_features: int, names: Sequence[str] | None, column_of: Sequence[int] | None) -> None:
        self.column_of: Index = np.arange(n_features) if column_of is None else np.array(column_of)
        if self.column_of.shape != (n_features,) or self.column_of.dtype.kind not in "iu" or self.column_of.min() < 0:
            raise ValueError(f"column_of must give the position of a column for each of the {n_features} features")
        needed = int(self.column_of.max()) + 1
        if isinstance(names, str) or not (names is None or np.iterable(names)):
            raise ValueError(f"names must be a list of column names, not {names!r}")
        self.names = default_names(needed) if names is None else tuple(map(str, names))
        if len(self.names) < needed or (column_of is None and len(self.names) > needed):
            raise ValueError(f"names has {len(self.names)} entries, but there are {needed} columns")

    def terms(self, rule_features: Mask, linear: Index | None = None) -> Terms:
        """Linear terms in the features `linear`, then rules on the flagged features."""
        flags = np.zeros((len(rule_features), len(self.names)), dtype=bool)
        rule, feature = np.divmod(np.flatnonzero(rule_features), len(self.column_of))
        flags[rule, self.column_of[feature]] = True
        return Terms.of(flags, None if linear is None else self.column_of[linear], self.names)

    def rules_on(self, sets: Index) -> Terms:
        """One rule for each row of `sets`, which lists positions of columns."""
        return Terms.of(flags_of(sets, len(self.names)), None, self.names)

    def sets(self, features: Index, max_size: int) -> Iterator[Index]:
        """Yield batches of the sets of columns that these features encode, the small sets first.

        All sets of a size are listed if they are few. Otherwise seeded random sets are drawn, in which every column
        comes last equally often.
        """
        columns, width, rng = np.unique(self.column_of[features]), len(self.names), np.random.default_rng(0)
        d, step = len(columns), max(1, FLAGS_AT_ONCE // width)
        max_size = min(max_size, d)
        allowance = EXHAUSTIVE_FLAGS // max(width, 100) // max(1, max_size - 2)
        for size in range(1, max_size + 1):
            if size == 1 or comb(d, size) <= allowance:
                chosen = np.fromiter(chain.from_iterable(combinations(range(d), size)), np.intp).reshape(-1, size)
            else:
                orders = np.array([rng.permutation(d) for _ in range(max(1, allowance // (4 * d)))])
                chosen = orders[:, (np.arange(d)[:, None] + np.arange(size)) % d].reshape(-1, size)
            for start in range(0, len(chosen), step):
                yield columns[chosen[start : start + step]]
