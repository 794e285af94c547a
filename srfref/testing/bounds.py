"""The contract of a screening bound: its formulas at every size that a table can reach, and its spheres."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from srfref.testing import whole
from srfref.testing.safety import SafetyCheck
from srfref.testing.subject import Properties, Subject

ROWS = (6, 1000, 10**6, 10**10)
UNITS = (1.0, 1e-12, 1e12)  # of scores and radii
GROUPS = ((4, 2), (70, 300), (70_000, 3))  # rows and rules
SHORT = 1 - 1e-12  # a bound may be this short by rounding


def radius_dominates(subject: Subject) -> Iterator[str]:
    for gap, lam, gamma in product((0.5, 8.0, 1e-30, 1e30), (0.1, 3.0, 1e-15, 1e15), (0.5, 1.0, 4.0, 1e-9)):
        radius, needed = subject.component.radius(gap, lam, gamma), (2 * gap / gamma) ** 0.5 / lam
        if not radius >= needed * SHORT:
            yield f"radius(gap={gap}, lam={lam}, gamma={gamma}) = {radius}, but the optimum can be {needed} away"


def bounds_dominate(subject: Subject) -> Iterator[str]:
    """SS is at least the worst score in the sphere, and mSS at least the SS of every rule inside the box."""
    yield from radius_dominates(subject)
    bound = subject.component
    for n, unit, positive, negative, radius in product(ROWS, UNITS, (0.0, 1.1), (0.0, 2.1), (0.0, 0.7)):
        supports, radius = np.union1d(np.geomspace(1, n, 12).round(), [n // 2, n - 1]), unit * radius
        spreads, ones = np.sqrt(supports * (1 - supports / n)), np.ones(len(supports))
        of_boxes = bound.subtree(unit * positive * ones, unit * negative * ones, supports, n, radius)
        for score in (unit * positive, -unit * negative):
            of_rules, needed = bound.term(score * ones, spreads, radius), abs(score) + radius * spreads
            where = f"of {n} rows, with the score {score:g} and the radius {radius:g},"
            for k in np.flatnonzero(~(of_rules >= needed * SHORT)):
                yield f"`term` gives a rule on {supports[k]:.0f} {where} {of_rules[k]}, but it can reach {needed[k]}"
            inner = np.maximum.accumulate(of_rules)
            for k in np.flatnonzero(~(of_boxes >= inner * SHORT)):
                yield f"`subtree` gives a box of {supports[k]:.0f} {where} {of_boxes[k]}, but a rule in it {inner[k]}"


def group_spread_dominates(subject: Subject) -> Iterator[str]:
    for shape in GROUPS:
        columns = np.random.default_rng(0).integers(0, 2, shape).astype(np.float64)
        claimed, needed = subject.component.group_spread(columns), np.linalg.norm(columns - columns.mean(axis=0), 2)
        if not claimed >= needed * SHORT:
            yield f"it is {claimed} for {shape[1]} rules on {shape[0]} rows, but their scores can move by {needed}"


def spheres_hold(subject: Subject) -> Iterator[str]:
    for brute, lam, best, description in subject.once(whole.solved):
        if brute.problem.risk.gamma is not None:
            safety = SafetyCheck(brute, lam, best)
            for miss in safety.missed_by_spheres(safety.references(), subject.component):
                yield f"{miss}: {description}"


PROPERTIES: Properties = {
    "bounds dominate": bounds_dominate,
    "group spread": group_spread_dominates,
    "spheres hold the optimum": spheres_hold,
}
