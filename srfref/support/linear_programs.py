"""The one call of scipy's solver for linear programs."""

import math
from importlib import import_module
from typing import Any

from srfref.support.arrays import Vector

FINEST = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}  # that HiGHS accepts


def linear_program(costs: Vector, seconds: float = math.inf, **constraints: Any) -> Any:
    """The result of `scipy.optimize.linprog`. Its tolerances are absolute, so the numbers should be near 1."""
    linprog = import_module("scipy.optimize").linprog  # slow to import, and few fits need it
    return linprog(costs, **constraints, options={**FINEST, "presolve": False, "time_limit": seconds})
