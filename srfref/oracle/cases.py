"""A reproducible suite of small problems with reference solutions, hard ones included."""

import random
from collections.abc import Iterator
from importlib import resources
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from srfref import api
from srfref.oracle.exchange import Case, Reference, write_case
from srfref.oracle.verification import BRUTE_FORCE, verify
from srfref.support.files import PathLike, write_text

REFERENCE_GAP = 1e-9
LOSSES = ("squared", "logistic", "squared_hinge")
REPEATS = 5

# Per family: lambda over lambda_max, and the settings that differ from the defaults of `_case`.
FAMILIES: dict[str, tuple[float, dict[str, Any]]] = {
    "plain": (0.2, {}),
    "ties": (0.25, {}),
    "duplicates": (0.2, {}),
    "near_lambda_max": (1 - 1e-3, {}),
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


def generate() -> Iterator[tuple[str, Case]]:
    for family, loss, repeat in product(FAMILIES, LOSSES, range(REPEATS)):
        name = f"{family}-{loss}-{repeat}"
        yield name, _case(family, loss, random.Random(name))


def write_suite(folder: PathLike) -> int:
    """Write every case and both schemas into `folder`. Returns the number of cases."""
    target = Path(folder)
    target.mkdir(parents=True, exist_ok=True)
    cases = list(generate())
    for name, case in cases:
        write_case(target / f"{name}.problem.json", case)
    for schema in ("problem.schema.json", "answer.schema.json"):
        write_text(target / schema, (resources.files(__package__) / "schemas" / schema).read_text("utf-8"))
    return len(cases)


def _case(family: str, loss: str, rng: random.Random) -> Case:
    def draw(levels: int, *shape: int) -> Any:
        # Only random() is promised to give the same stream in every version of Python.
        return np.array([int(rng.random() * levels) for _ in range(int(np.prod(shape)))], float).reshape(shape)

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
    problem = api.Problem(X, y, loss, **options)
    lam = api.lambda_max(problem)
    lam = lam if ratio == 1 else float(f"{ratio * lam:.6g}")
    model = api.fit(problem, lam, tol=REFERENCE_GAP / 4).model
    verdict = verify(problem, lam, model, REFERENCE_GAP, enumerator=BRUTE_FORCE)
    if not verdict.certified:
        raise ArithmeticError(f"brute force rejects the reference of a {family} case: {verdict.reasons[0]}")
    return Case(problem, lam, (family, loss), Reference(verdict.primal, model.decision_function(X), verdict.theta))
