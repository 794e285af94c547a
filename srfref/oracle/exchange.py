"""Problems and answers as JSON files, for backends in any language. The schemas lie in `schemas/`."""

import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from srfref import api, plugins
from srfref.core.model import RuleModel
from srfref.core.problem import BaseProblem
from srfref.core.rules import Rule
from srfref.discretizers import Given
from srfref.penalties import L1, SparseGroup
from srfref.penalties.terms import default_names
from srfref.support.arrays import Vector, positive_number
from srfref.support.files import Fields, FormatError, PathLike, read_document, write_document

VERSION = 1  # of answers, and of problems that need nothing newer
PROBLEM_VERSION = 2
NEW_KEYS = ("monotone", "names", "column_of")  # of version 2
PROBLEM, ANSWER = ".problem.json", ".answer.json"  # how the files' names end
MAX_BOUNDS = 20_000_000  # rules times features in one answer


@attrs.frozen(eq=False)
class Reference:
    """What all optima of a problem share: the `objective`, and per row the `fitted` value and the `dual` point."""

    objective: float
    fitted: Vector
    dual: Vector


@attrs.frozen
class Case:
    """A problem at one lambda: the content of a problem file.

    Parameters
    ----------
    problem : Problem
    lam : float
    tags : tuple of str, default ()
        What the case is for.
    reference : Reference, optional
        The optimal `objective`, `fitted` values and `dual` point.

    Examples
    --------
    >>> import srfref
    >>> srfref.oracle.Case(srfref.Problem([[0], [1]], [0, 4]), 1.0, tags=("two rows",)).lam
    1.0
    """

    problem: BaseProblem
    lam: float
    tags: tuple[str, ...] = ()
    reference: Reference | None = None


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


def problem_json(
    problem: BaseProblem, lam: float, describe: Callable[[str, object], tuple[str, dict[str, Any]]] = plugins.describe
) -> dict[str, Any]:
    """The keys that state a problem, with arrays left as arrays. Those of version 2 appear only where needed."""
    d = problem.X.shape[1]
    content: dict[str, Any] = {"lambda": lam}
    for kind in ("loss", "penalty"):
        content[kind] = dict(zip(("name", "parameters"), describe(kind, getattr(problem, kind)), strict=True))
    content |= {"max_efs": problem.max_efs, "min_support": problem.min_support, "closed": problem.closed}
    content["linear"] = np.asarray(problem.linear, dtype=bool)
    if problem.monotone.any():
        content["monotone"] = problem.monotone.tolist()
    if problem.names != default_names(d) or problem.column_of.tolist() != list(range(d)):
        content |= {"names": list(problem.names), "column_of": problem.column_of.tolist()}
    cuts = [cuts.tolist() for cuts in problem.cuts]
    return content | {"cuts": cuts, "X": problem.X, "y": problem.y, "sample_weight": problem.sample_weight}


def model_json(model: RuleModel) -> dict[str, Any]:
    weighted = zip(model.rules, model.weights.tolist(), strict=True)
    rules = [{"weight": weight, **_rule_json(rule)} for rule, weight in weighted]
    return {"intercept": model.intercept, "linear": model.linear.tolist(), "rules": rules}


def write_case(path: PathLike, case: Case) -> None:
    """Save a case as a problem file.

    The file has version 1, unless the problem has monotone constraints or names that its penalty can see.

    Parameters
    ----------
    path : str or path
    case : Case
        Its loss and penalty must be built in or come from a registered plugin.

    Examples
    --------
    >>> import tempfile
    >>> import srfref
    >>> from srfref.oracle import Case, read_case, write_case
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_case(f"{folder}/a.problem.json", Case(srfref.Problem([[0], [1]], [0, 4]), 0.5))
    ...     read_case(f"{folder}/a.problem.json").lam
    0.5
    """
    problem = case.problem
    content = {"tags": list(case.tags), **problem_json(problem, case.lam), "X": problem.X.tolist()}
    if type(problem.penalty) in (L1, SparseGroup) and problem.column_of.tolist() == list(range(problem.X.shape[1])):
        # The names of a data frame change nothing here, and must not shut out readers of version 1.
        content = {key: value for key, value in content.items() if key not in ("names", "column_of")}
    content["reference"] = case.reference and attrs.asdict(case.reference)
    write_document(path, "srfref-problem", PROBLEM_VERSION if content.keys() & NEW_KEYS else VERSION, content)


def read_case(path: PathLike) -> Case:
    """Read a problem file. `write_case` has an example.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Case

    Raises
    ------
    FormatError
        If the file is unreadable or malformed, or names a loss or penalty that is not installed.
    """
    fields = read_document(path, "srfref-problem", PROBLEM_VERSION)
    fields.only(
        *("format", "version", "tags", "lambda", "loss", "penalty", "max_efs", "min_support", "closed"),
        *("linear", "cuts", "X", "y", "sample_weight", "reference"),
        *(NEW_KEYS if fields.get("version", int) > VERSION else ()),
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
            monotone=_optional_vector(fields, "monotone"),
            names=None if fields.get("names", list, None) is None else fields.items("names", str),
            column_of=_column_of(fields),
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


def _column_of(fields: Fields) -> list[int] | None:
    if fields.get("column_of", list, None) is None:
        return None
    if fields.get("names", list, None) is None:
        fields.refuse("names", "is missing; column_of gives positions in it")
    return fields.items("column_of", int)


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
