"""One search that certifies this lambda and also finds the rules that the next lambda will need.

Let theta0 be the last lambda's dual point, at which no ratio is above 1, and theta this lambda's. Carry on along
their line to theta + t (theta - theta0), a forecast of the next dual point, and list the rules whose ratio is
above c there. A ratio is convex, so at theta no rule outside the list has one above (t + c) / (t + 1). That is a
certificate if c is just over 1.
"""

from srfref.path.search import Found, Search
from srfref.support.arrays import Vector

REACH = 1.25  # t
LONGEST_LIST = 600


def forecast(search: Search, theta: Vector, feasible: Vector, slack: float) -> Found | None:
    """The rules that will soon violate, scored at theta, with a level of 1 + slack for all others.

    `feasible` is theta0. The result is None if too many rules are due to list them.
    """
    ahead, floor = theta + REACH * (theta - feasible), 1 + (REACH + 1) * slack
    listed = search(ahead, search.listing, floor=floor, limit=LONGEST_LIST)
    if listed.finished and listed.level > floor:
        return None
    return search.rescored(listed, theta, (REACH + listed.level) / (REACH + 1))
