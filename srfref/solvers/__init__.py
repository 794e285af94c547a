"""Solvers for the problem restricted to given columns, which is equation 12."""

from srfref.core.restricted import Point, Restricted
from srfref.solvers.active_set import ActiveSet
from srfref.solvers.auto import Auto
from srfref.solvers.base import Goal, Solver
from srfref.solvers.coordinate_descent import BlockCoordinateDescent, CoordinateDescent
from srfref.solvers.proximal_gradient import ProximalGradient
from srfref.solvers.proximal_newton import ProximalNewton

__all__ = [
    "ActiveSet",
    "Auto",
    "BlockCoordinateDescent",
    "CoordinateDescent",
    "Goal",
    "Point",
    "ProximalGradient",
    "ProximalNewton",
    "Restricted",
    "Solver",
]
