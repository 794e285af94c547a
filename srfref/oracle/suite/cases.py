"""The fixed suite: small problems with reference solutions. Each case says what it is for."""

import inspect
from collections.abc import Iterable
from importlib import resources
from itertools import product
from pathlib import Path
from typing import Any

import attrs
import numpy as np

from srfref import api
from srfref.core.problem import BaseProblem
from srfref.discretizers import Given
from srfref.oracle.problem_files import PROBLEM, Case, Reference, problem_file, write_case
from srfref.oracle.suite.sketches import Dice, Sketch
from srfref.oracle.suite.tasks import Task
from srfref.oracle.suite.tight import TIGHT
from srfref.oracle.suite.traps import TRAPS
from srfref.oracle.variants import negated, with_features
from srfref.oracle.verification import verify
from srfref.support.files import PathLike, write_text

REFERENCE_GAP = 1e-9
LOSSES = ("squared", "logistic", "squared_hinge")
PLANTED = TRAPS | TIGHT
LARGE = ("fine_cuts", "many_candidates")  # the only families with over 1,000 rules
# A sphere is small, and so discards much, only near lambda_max or after a short step. A path has both.
FIRST_STEP = 0.05  # its first lambda is this share of the way down from lambda_max, on a log scale
LAST_STEP = 0.85  # its last lambda over the one before
LEAPS = 2  # paths per tight family that go from lambda_max to the last lambda in one step, and so from no active rule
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
    """The names of the suite's cases, each of the form FAMILY-LOSS-NUMBER.

    A family's variants are numbered first. The next number has the features in reverse order. The rest are paths,
    which also have the opposite sign in every feature and target. A tight family ends with paths from lambda_max.
    """
    found = []
    for family, loss in product([*FAMILIES, *PLANTED], LOSSES):
        if monotone or not family.startswith("monotone"):
            n_paths = _n_variants(family) + LEAPS if family in TIGHT else 1
            found += [f"{family}-{loss}-{k}" for k in range(_n_variants(family) + 1 + n_paths)]
    return found


def _n_variants(family: str) -> int:
    return 5 if family in FAMILIES else 4 if family in TIGHT else 3


def task(name: str, seed: str = "") -> Task:
    """The case or path of this name. A seed gives other data of the same kind."""
    family, loss, digits = name.split("-")
    number, n_variants = int(digits), _n_variants(family)
    # The losses share the variants out, so that each is mirrored under some loss.
    variant = number if number < n_variants else (number + LOSSES.index(loss)) % n_variants
    dice = Dice(f"{family}-{loss}-{variant}{seed}")
    if family in FAMILIES:
        problem, ratio = _random(family, loss, dice)
        purpose = PURPOSES[family]
    else:
        problem, ratio = _planted(PLANTED[family](dice, variant), loss, dice)
        purpose = inspect.getdoc(PLANTED[family]) or family
    ratios = [ratio]
    if number >= n_variants:
        problem = with_features(problem, np.arange(problem.X.shape[1])[::-1])
    if number > n_variants:
        problem = negated(problem)
        first = ratio**FIRST_STEP
        ratios = sorted({first, min(first, ratio / LAST_STEP), ratio}, reverse=True)
    if number > 2 * n_variants:
        ratios = [1.0, ratio]
    largest = api.lambda_max(problem)
    lambdas = tuple(largest if share == 1 else float(f"{share * largest:.6g}") for share in ratios)
    return Task(name, problem, lambdas, (family, loss, PURPOSE + purpose))


def unsolved(name: str, seed: str = "") -> Case:
    """The case of this name, or the last step of that path, without its reference solution."""
    whole = task(name, seed)
    return Case(whole.problem, whole.lambdas[-1], whole.tags)


def solved(case: Case) -> Case:
    """The case with a reference solution that `verify` has passed: in exact arithmetic, if that is quick."""
    solution = api.Run(case.problem, REFERENCE_GAP / 4).solve(case.lam)
    verdict = verify(case.problem, case.lam, solution.model, REFERENCE_GAP)
    if not verdict.certified:
        raise ArithmeticError(f"found no reference solution for {case.problem!r}: {verdict.reasons[0]}")
    fitted = solution.model.decision_function(case.problem.X)
    return attrs.evolve(case, reference=Reference(verdict.primal, fitted, verdict.theta))


def write_suite(folder: PathLike, cases: Iterable[tuple[str, Case]]) -> int:
    """Write named cases and their schemas into `folder`. Returns the number of cases."""
    target, named = Path(folder), list(cases)
    target.mkdir(parents=True, exist_ok=True)
    for name, case in named:
        write_case(target / (name + PROBLEM), case)
    for schema in schemas_for(case for _, case in named):
        write_text(target / schema, (resources.files("srfref.oracle") / "schemas" / schema).read_text("utf-8"))
    return len(named)


def schemas_for(cases: Iterable[Case]) -> list[str]:
    later = {problem_file(case)[0] for case in cases} - {1}
    return ["answer.schema.json", "problem.schema.json", *(f"problem-{v}.schema.json" for v in sorted(later))]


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


def _planted(sketch: Sketch, loss: str, dice: Dice) -> tuple[BaseProblem, float]:
    signal = np.asarray(sketch.signal, dtype=np.float64)
    settings: dict[str, Any] = {"max_efs": 2} | sketch.settings
    if loss == "squared":
        noise = dice.whole(16, len(signal)) / 16 if sketch.noisy else 0.0
        y = sketch.scale * (4 * signal + noise)
    else:
        y = np.where(signal > signal.mean(), 1.0, -1.0)
        if sketch.scale != 1:
            settings["sample_weight"] = np.full(len(y), sketch.scale)
    return api.Problem(sketch.X, y, loss, discretizer=Given(sketch.cuts), **settings), sketch.ratio
