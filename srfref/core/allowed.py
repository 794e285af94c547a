"""The feature sets that a penalty allows, where it forbids so many that listing the others pays."""

from collections.abc import Callable

import numpy as np

from srfref.support.arrays import Index, Vector

MOST_FLAGS = 5 * 10**8  # sets of one size times features: about a second's work
MOST_SETS = 500_000


def allowed_sets(thresholds: Callable[[Index], Vector], n_bins: Index, max_efs: int) -> list[Index] | None:
    """For each size, the sets with a finite threshold, or None if there are too many to try.

    A set lists its features by rising number of bins. Thresholds never fall when a set grows, so only an allowed
    set needs to be extended, and only by a feature that is allowed with each of its members.
    """
    d, order = len(n_bins), np.argsort(n_bins, kind="stable")
    features, most = order[n_bins[order] > 1], min(MOST_SETS, MOST_FLAGS // d)
    if len(features) ** 2 > 2 * most:
        return None
    partners = np.triu(np.ones((len(features),) * 2, dtype=bool), 1)
    sets: Index = np.arange(len(features))[:, None]
    by_size: list[Index] = []
    while len(sets := sets[thresholds(features[sets]) < np.inf]):
        by_size.append(features[sets])
        if len(by_size) == max_efs:
            break
        if len(by_size) == 2:
            partners[:] = False
            partners[sets[:, 0], sets[:, 1]] = True
        joining = partners[sets[:, 0]]
        for members in sets.T[1:]:
            joining &= partners[members]
        if np.count_nonzero(joining) + sum(map(len, by_size[1:])) > most:
            return None
        parent, feature = np.nonzero(joining)
        sets = np.column_stack([sets[parent], feature])
    return by_size
