"""The fixed suite: small problems with reference solutions. Each case says what it is for."""

import inspect
from collections.abc import Iterable, Iterator
from importlib import resources
from itertools import product
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from srfref import api
from srfref.core.problem import BaseProblem
from srfref.discretizers import Given
from srfref.oracle.exchange import PROBLEM, Case, Reference, write_case
from srfref.oracle.traps import MONOTONE_TRAPS, TRAPS, Dice, Trap
from srfref.oracle.verification import verify
from srfref.support.files import PathLike, write_text

REFERENCE_GAP = 1e-9
LOSSES = ("squared", "logistic", "squared_hinge")
REPEATS, TRAP_REPEATS = 5, 3
PURPOSE = "purpose: "  # starts the tag that says what a case is for

# Families of random data: lambda over lambda_max, and the settings that differ from the defaults of `_random`.
FAMILIES: dict[str, tuple[float, dict[str, Any]]] = {
    "plain": (0.2, {}),
    "ties": (0.25, {}),
    "duplicates": (0.2, {}),
    "near_lambda_max": (0.99, {}),
    "at_lambda_max": (1.0, {}),
    "tiny_lambda": (1e-4, {}),
    "separable": (0.02, {}),
    "wide": (0.2, {"discretizer": "quantile:m=2"}),
    "rules_only": (0.2, {"linear": False}),
    "no_limit": (0.15, {"max_efs": None, "discretizer": "quantile:m=3"}),
    "min_support": (0.15, {"min_support": 6}),
    "weights": (0.2, {}),
    "length_cost": (0.15, {"penalty": "l1:length_cost=0.3"}),
    "closed": (0.2, {"closed": True, "max_efs": None}),
    "groups": (0.3, {"penalty": "sparse_group"}),
    "closed_groups": (0.3, {"penalty": "sparse_group", "closed": True, "max_efs": None}),
}
PURPOSES = {
    "plain": "The objective: a sum of losses, not a mean, plus lambda times the penalty, with a free intercept.",
    "ties": "Few distinct values make scores tie and rows repeat. Every copy of a row counts.",
    "duplicates": "Features are copied, mirrored or constant, so many columns are equal.",
    "near_lambda_max": "Lambda is just under lambda_max. One small weight is needed, and the intercept alone fails.",
    "at_lambda_max": "Lambda equals lambda_max, where the intercept alone is optimal.",
    "tiny_lambda": "Lambda is tiny, so many rules are active and the solver has to converge well.",
    "separable": "One feature determines the target, so weights grow large.",
    "wide": "There are more features than rows.",
    "rules_only": "There are no linear terms.",
    "no_limit": "max_efs is null, so a rule may use every feature.",
    "min_support": "Rules with fewer rows than min_support are not allowed.",
    "weights": "Row weights multiply the losses as they are. Some are 0, and some are fractions.",
    "length_cost": "Rules on more features cost more.",
    "closed": "Only closed rules are allowed.",
    "groups": "Rules on the same features form a group, whose 2-norm is penalised.",
    "closed_groups": "Under the group penalty, allowing only closed rules changes the optimum.",
}


def names(monotone: bool = False) -> list[str]:
    """The names of the suite's cases, each of the form FAMILY-LOSS-NUMBER."""
    traps = [*TRAPS, *(MONOTONE_TRAPS if monotone else ())]
    parts = [*product(FAMILIES, LOSSES, range(REPEATS)), *product(traps, LOSSES, range(TRAP_REPEATS))]
    return ["-".join(map(str, part)) for part in parts]


def unsolved(name: str, seed: str = "") -> Case:
    """The case of this name, without its reference solution. A seed gives other data of the same kind."""
    (family, loss, number), dice = name.split("-"), Dice(name + seed)
    if family in FAMILIES:
        (problem, ratio), purpose = _random(family, loss, dice), PURPOSES[family]
    else:
        trap = (TRAPS | MONOTONE_TRAPS)[family]
        (problem, ratio), purpose = _planted(trap, loss, int(number), dice), inspect.getdoc(trap) or family
    lam = api.lambda_max(problem)
    return Case(problem, lam if ratio == 1 else float(f"{ratio * lam:.6g}"), (family, loss, PURPOSE + purpose))


def solved(case: Case) -> Case:
    """The case with a reference solution that `verify` has passed: in exact arithmetic, if that is quick."""
    solution = api.Run(case.problem, REFERENCE_GAP / 4).solve(case.lam)
    verdict = verify(case.problem, case.lam, solution.model, REFERENCE_GAP)
    if not verdict.certified:
        raise ArithmeticError(f"found no reference solution for {case.problem!r}: {verdict.reasons[0]}")
    fitted = solution.model.decision_function(case.problem.X)
    return attrs.evolve(case, reference=Reference(verdict.primal, fitted, verdict.theta))


def generate(monotone: bool = False) -> Iterator[tuple[str, Case]]:
    return ((name, solved(unsolved(name))) for name in names(monotone))


def write_suite(folder: PathLike, cases: Iterable[tuple[str, Case]] | None = None) -> int:
    """Write named cases, by default the suite, and both schemas into `folder`. Returns the number of cases."""
    target, count, schemas = Path(folder), 0, {"problem.schema.json", "answer.schema.json"}
    target.mkdir(parents=True, exist_ok=True)
    for name, case in generate() if cases is None else cases:
        write_case(target / (name + PROBLEM), case)
        count += 1
        if case.problem.monotone.any():
            schemas.add("problem-2.schema.json")
    for schema in schemas:
        write_text(target / schema, (resources.files(__package__) / "schemas" / schema).read_text("utf-8"))
    return count


def _random(family: str, loss: str, dice: Dice) -> tuple[BaseProblem, float]:
    draw = dice.whole
    n, d = (6, 8) if family == "wide" else (12 + int(draw(20)), 3)
    X = draw(3, n, d) if family == "ties" else draw(64, n, d) / 16 - 2
    if family == "duplicates":
        X = np.column_stack([X[:, :2], X[:, 0], -X[:, 1], np.ones(n)])
        X[n // 2 :] = X[: n - n // 2]
    box = (X[:, 0] > np.median(X[:, 0]) - 0.5) & (X[:, 1] <= np.median(X[:, 1]))
    y = X[:, 0] if family == "separable" else 2.0 * box + X[:, -1] / 4 + draw(32, n) / 16
    if family == "ties":
        y = np.floor(y)
    if loss != "squared":
        y = np.where(np.argsort(np.argsort(y, kind="stable")) >= n // 2, 1.0, -1.0)
    ratio, settings = FAMILIES[family]
    weights = draw(7, n) / 2 if family == "weights" else None
    options: dict[str, Any] = {"discretizer": "quantile:m=4", "max_efs": 2, "sample_weight": weights} | settings
    return api.Problem(X, y, loss, **options), ratio


def _planted(trap: Trap, loss: str, number: int, dice: Dice) -> tuple[BaseProblem, float]:
    plan = trap(dice, number)
    signal = np.asarray(plan.signal, dtype=np.float64)
    settings: dict[str, Any] = {"max_efs": 2} | plan.settings
    if loss == "squared":
        y = plan.scale * (4 * signal + dice.whole(16, len(signal)) / 16)
    else:
        y = np.where(signal > signal.mean(), 1.0, -1.0)
        if plan.scale != 1:
            settings["sample_weight"] = np.full(len(y), plan.scale)
    return api.Problem(plan.X, y, loss, discretizer=Given(plan.cuts), **settings), plan.ratio
