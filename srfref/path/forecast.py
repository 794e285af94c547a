"""One search that certifies this lambda and also finds the rules that the next lambda will need.

Let theta0 be the last lambda's dual point, at which no ratio is above 1, and theta this lambda's. Carry on along
their line to theta1 = theta + t (theta - theta0), a forecast of the next dual point, and list the rules whose
ratio is above c there. A ratio is convex in theta, and theta = (t theta0 + theta1) / (t + 1). So at theta no
rule outside the list has a ratio above (t + c) / (t + 1). With c just over 1, that is a certificate.
"""

import attrs
import numpy as np

from srfref.path.search import Found, Search
from srfref.support.arrays import Vector

REACH = 1.25  # t: a little more than one step, to be on the safe side of the forecast
LONGEST_LIST = 600


def search_ahead(search: Search, theta: Vector, feasible: Vector, slack: float) -> Found:
    """The rules that will soon violate, with their scores at theta. `feasible` is theta0, and c is 1 + `slack`."""
    problem, space = search.problem, search.problem.space
    ahead = search(theta + REACH * (theta - feasible), search.listing, floor=1 + slack, limit=LONGEST_LIST)
    level = (REACH + ahead.level) / (REACH + 1)
    if not len(ahead):
        return attrs.evolve(ahead, level=level)
    scores = space.sums(space.bits(ahead.boxes), space.cell_sums(theta))
    ratios = np.abs(problem.usable_scores(ahead.boxes, scores)) / problem.rule_thresholds(space.features(ahead.boxes))
    return attrs.evolve(ahead, scores=scores, ratios=ratios, level=level)
