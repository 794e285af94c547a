"""The linear terms that a numeric column offers."""

import math

import numpy as np

from srfref.support.arrays import Vector
from srfref.tables.columns.column import Column
from srfref.tables.columns.conditions import LinearTerm
from srfref.tables.columns.decimals import rounded

LONG_TAIL = 1.5  # interquartile ranges beyond a quartile: Tukey's fence for outliers
CLIP_AT = 1.0  # likewise


def linear_terms(column: Column, weights: Vector) -> list[tuple[LinearTerm, float]]:
    """The column itself and, if it has a long tail, a clipped copy; each with its standard deviation.

    A few far values would otherwise set the slope for all rows. The fit chooses between the two.
    """
    name, present = column.heading.name, ~np.isnan(column.values)
    x, w = column.values[present], weights[present]
    if len(np.unique(x)) < 3:  # a rule says the same more plainly
        return []
    first, third = np.quantile(x, [0.25, 0.75], weights=w, method="inverted_cdf").tolist()
    limits, spread = [(-math.inf, math.inf)], third - first
    if spread > 0:
        lower = rounded(first - CLIP_AT * spread, spread / 10) if x.min() < first - LONG_TAIL * spread else -math.inf
        upper = rounded(third + CLIP_AT * spread, spread / 10) if x.max() > third + LONG_TAIL * spread else math.inf
        limits = list(dict.fromkeys([*limits, (lower, upper)]))
    terms = []
    for lower, upper in limits:
        held = np.clip(x, lower, upper)
        term = LinearTerm(name, rounded(float(np.average(held, weights=w)), deviation(held, w) / 10), lower, upper)
        terms.append((term, deviation(term.values({name: column}), weights)))
    return [(term, scale) for term, scale in terms if scale > 0]


def deviation(values: Vector, weights: Vector) -> float:
    """The weighted standard deviation."""
    centred = values - np.average(values, weights=weights)
    size = float(np.abs(centred).max()) or 1.0
    return size * float(np.average((centred / size) ** 2, weights=weights) ** 0.5)
