"""The one call of scipy's solver for linear programs."""

import math
from importlib import import_module
from typing import Any

from srfref.support.arrays import Vector

TOLERANCE = 1e-10  # the finest that HiGHS accepts
FINEST = {"primal_feasibility_tolerance": TOLERANCE, "dual_feasibility_tolerance": TOLERANCE}


def linear_program(costs: Vector, seconds: float = math.inf, **constraints: Any) -> Any:
    """The result of `scipy.optimize.linprog`. Its tolerances are absolute, so the numbers should be near 1."""
    linprog = import_module("scipy.optimize").linprog  # slow to import, and few fits need it
    return linprog(costs, **constraints, options={**FINEST, "presolve": False, "time_limit": seconds})
