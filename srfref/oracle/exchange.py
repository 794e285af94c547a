"""Problems and answers as JSON files, for backends in any language. The schemas lie in `schemas/`."""

import math
from typing import Any

import attrs
import numpy as np

from srfref import api, plugins
from srfref.core.model import RuleModel
from srfref.core.problem import BaseProblem
from srfref.core.rules import Rule
from srfref.discretizers import Given
from srfref.support.arrays import Vector, positive_number
from srfref.support.files import Fields, FormatError, PathLike, read_document, write_document

VERSION = 1
MAX_BOUNDS = 20_000_000  # rules times features in one answer


@attrs.frozen(eq=False)
class Reference:
    """What all optima of a problem share."""

    objective: float
    fitted: Vector
    dual: Vector


@attrs.frozen
class Case:
    """A problem at one lambda."""

    problem: BaseProblem
    lam: float
    tags: tuple[str, ...] = ()
    reference: Reference | None = None


@attrs.frozen(eq=False)
class Answer:
    """A backend's model. Optionally its claimed objective, a dual point, and the rules that it kept."""

    model: RuleModel
    objective: float | None = None
    dual: Vector | None = None
    kept: tuple[Rule, ...] | None = None


def write_case(path: PathLike, case: Case) -> None:
    problem = case.problem
    content = {
        "tags": list(case.tags),
        "lambda": case.lam,
        "loss": _component_json("loss", problem.loss),
        "penalty": _component_json("penalty", problem.penalty),
        "max_efs": problem.max_efs,
        "min_support": problem.min_support,
        "closed": problem.closed,
        "linear": np.asarray(problem.linear, dtype=bool),
        "cuts": [cuts.tolist() for cuts in problem.cuts],
        "X": problem.X.tolist(),
        "y": problem.y,
        "sample_weight": problem.sample_weight,
        "reference": case.reference and attrs.asdict(case.reference),
    }
    write_document(path, "srfref-problem", VERSION, content)


def read_case(path: PathLike) -> Case:
    fields = read_document(path, "srfref-problem", VERSION)
    fields.only(
        *("format", "version", "tags", "lambda", "loss", "penalty", "max_efs", "min_support", "closed"),
        *("linear", "cuts", "X", "y", "sample_weight", "reference"),
    )
    if "max_efs" not in fields.content:
        fields.refuse("max_efs", "is missing (write null for no limit)")
    per_feature = isinstance(fields.content.get("linear"), list)
    try:
        problem = api.Problem(
            fields.vectors("X"),
            fields.vector("y"),
            loss=_component("loss", fields.child("loss")),
            penalty=_component("penalty", fields.child("penalty")),
            discretizer=Given(fields.vectors("cuts")),
            max_efs=fields.get("max_efs", int, None),
            min_support=fields.get("min_support", int),
            closed=fields.get("closed", bool),
            linear=fields.items("linear", bool) if per_feature else fields.get("linear", bool),
            sample_weight=_optional_vector(fields, "sample_weight"),
        )
        lam = positive_number(fields.get("lambda", float), "lambda")
    except FormatError:
        raise
    except (ValueError, OverflowError) as error:
        raise FormatError(f"{path}: {error}") from None
    reference = None
    if fields.get("reference", dict, None) is not None:
        known = fields.child("reference")
        known.only("objective", "fitted", "dual")
        reference = Reference(known.get("objective", float), known.vector("fitted"), known.vector("dual"))
    return Case(problem, lam, tuple(fields.items("tags", str)) if fields.get("tags", list, None) else (), reference)


def write_answer(path: PathLike, answer: Answer) -> None:
    model = answer.model
    rules = zip(model.rules, model.weights.tolist(), strict=True)
    content = {
        "intercept": model.intercept,
        "linear": model.linear,
        "rules": [{"weight": weight, **_rule_json(rule)} for rule, weight in rules],
        "objective": answer.objective,
        "dual": answer.dual,
        "kept": None if answer.kept is None else list(map(_rule_json, answer.kept)),
    }
    write_document(path, "srfref-answer", VERSION, content)


def read_answer(path: PathLike, problem: BaseProblem) -> Answer:
    n_rows, n_features = problem.X.shape
    fields = read_document(path, "srfref-answer", VERSION)
    fields.only("format", "version", "intercept", "linear", "rules", "objective", "dual", "kept")
    has_kept = fields.get("kept", list, None) is not None
    rules, kept = fields.children("rules"), fields.children("kept") if has_kept else []
    if (len(rules) + len(kept)) * n_features > MAX_BOUNDS:
        fields.refuse("rules", f"and kept exceed the limit of {MAX_BOUNDS:,} rules times features")
    if len(linear := fields.vector("linear")) not in (0, n_features):
        fields.refuse("linear", f"has {len(linear)} weights, but the problem has {n_features} features")
    model = RuleModel(
        fields.get("intercept", float),
        linear,
        tuple(_rule(rule, n_features, "weight") for rule in rules),
        [rule.get("weight", float) for rule in rules],
    )
    kept_rules = tuple(_rule(rule, n_features) for rule in kept) if has_kept else None
    if (dual := _optional_vector(fields, "dual")) is not None and len(dual) != n_rows:
        fields.refuse("dual", f"has {len(dual)} entries, but the problem has {n_rows} rows")
    return Answer(model, fields.get("objective", float, None), dual, kept_rules)


def _optional_vector(fields: Fields, key: str) -> Vector | None:
    return None if fields.get(key, list, None) is None else fields.vector(key)


def _component_json(kind: str, component: object) -> dict[str, Any]:
    name, parameters = plugins.describe(kind, component)
    return {"name": name, "parameters": parameters}


def _component(kind: str, fields: Fields) -> Any:
    """A file can only name a component that is installed already."""
    fields.only("name", "parameters")
    return plugins.create(kind, fields.get("name", str), **fields.get("parameters", dict, {}))


def _rule_json(rule: Rule) -> dict[str, Any]:
    def finite(bound: float) -> float | None:
        return bound if math.isfinite(bound) else None

    conditions = [{"feature": j, "lower": finite(rule.lower[j]), "upper": finite(rule.upper[j])} for j in rule.features]
    return {"conditions": conditions}


def _rule(fields: Fields, n_features: int, *other_keys: str) -> Rule:
    fields.only("conditions", *other_keys)
    lower, upper, seen = [-math.inf] * n_features, [math.inf] * n_features, set()
    for condition in fields.children("conditions"):
        condition.only("feature", "lower", "upper")
        j = condition.get("feature", int)
        if not 0 <= j < n_features:
            condition.refuse("feature", f"must lie in 0 to {n_features - 1}, not {j}")
        if j in seen:
            condition.refuse("feature", f"is {j} again; give both bounds of a feature in one condition")
        seen.add(j)
        lower[j], upper[j] = condition.get("lower", float, -math.inf), condition.get("upper", float, math.inf)
        if not lower[j] < upper[j]:
            condition.refuse("lower", "must be less than upper")
    return Rule(lower, upper)
