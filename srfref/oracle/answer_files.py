"""A backend's answer as a JSON file. docs/formats.md defines it, and its schema lies in `schemas/`."""

import math
from typing import Any

import attrs

from srfref.core.model import RuleModel
from srfref.core.problem import BaseProblem
from srfref.core.rules import Rule
from srfref.support.arrays import Vector
from srfref.support.files import Fields, PathLike, read_document, write_document

VERSION = 1
ANSWER = ".answer.json"  # how a file's name ends
MAX_BOUNDS = 20_000_000  # rules times features in one answer


@attrs.frozen(eq=False)
class Answer:
    """A backend's result: the content of an answer file.

    Parameters
    ----------
    model : RuleModel
    objective : float, optional
        The objective that the backend claims for its model.
    dual : array of shape (rows,), optional
        A dual point to try besides the model's own.
    kept : tuple of Rule, optional
        The rules that the backend's screening kept.

    Examples
    --------
    >>> import srfref
    >>> srfref.oracle.Answer(srfref.RuleModel(intercept=2.0), objective=4.0).model.n_terms
    0
    """

    model: RuleModel
    objective: float | None = None
    dual: Vector | None = None
    kept: tuple[Rule, ...] | None = None


def model_json(model: RuleModel) -> dict[str, Any]:
    weighted = zip(model.rules, model.weights.tolist(), strict=True)
    rules = [{"weight": weight, **_rule_json(rule)} for rule, weight in weighted]
    return {"intercept": model.intercept, "linear": model.linear.tolist(), "rules": rules}


def write_answer(path: PathLike, answer: Answer) -> None:
    """Save an answer file.

    Parameters
    ----------
    path : str or path
    answer : Answer

    Examples
    --------
    >>> import tempfile
    >>> import srfref
    >>> from srfref.oracle import Answer, read_answer, write_answer
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_answer(f"{folder}/a.answer.json", Answer(srfref.RuleModel(intercept=2.0)))
    ...     read_answer(f"{folder}/a.answer.json", srfref.Problem([[0], [1]], [0, 4])).model.intercept
    2.0
    """
    content = {
        **model_json(answer.model),
        "objective": answer.objective,
        "dual": answer.dual,
        "kept": None if answer.kept is None else list(map(_rule_json, answer.kept)),
    }
    write_document(path, "srfref-answer", VERSION, content)


def read_answer(path: PathLike, problem: BaseProblem) -> Answer:
    """Read an answer file. `write_answer` has an example.

    Parameters
    ----------
    path : str or path
    problem : Problem
        The problem that it answers, which gives the numbers of rows and features.

    Returns
    -------
    Answer

    Raises
    ------
    FormatError
        If the file is unreadable or malformed, or does not fit the problem.
    """
    n_rows, n_features = problem.X.shape
    fields = read_document(path, "srfref-answer", VERSION)
    fields.only("format", "version", "intercept", "linear", "rules", "objective", "dual", "kept")
    has_kept = fields.content.get("kept") is not None
    rules = fields.children("rules")
    kept = fields.children("kept") if has_kept else []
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
    dual = None if fields.content.get("dual") is None else fields.vector("dual")
    if dual is not None and len(dual) != n_rows:
        fields.refuse("dual", f"has {len(dual)} entries, but the problem has {n_rows} rows")
    return Answer(model, fields.get("objective", float, None), dual, kept_rules)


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
