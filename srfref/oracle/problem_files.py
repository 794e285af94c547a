"""A problem as a JSON file, for backends in any language. docs/formats.md defines it, and `schemas/` has schemas."""

import json
import math
from collections.abc import Callable
from typing import Any

import attrs
import numpy as np

from srfref import api, plugins
from srfref.core.problem import BaseProblem
from srfref.core.risk import is_built_in
from srfref.discretizers import Given
from srfref.losses import Cox
from srfref.oracle.variants import has_names
from srfref.penalties import L1, Penalty, SparseGroup, WithinGroups
from srfref.support.arrays import Vector, positive_number
from srfref.support.files import Fields, FormatError, PathLike, dumps, read_document, write_document

# The keys that each version of a problem adds. Version 3 also allows several columns of y, and infinite parameters.
NEW_KEYS = {2: ("monotone", "names", "column_of"), 3: ("offset", "interactions")}
INFINITY = "$infinity"  # JSON has no such number, so an object with this key and the value 1 or -1 stands for it
PLAIN_LOSSES = ("squared", "logistic", "squared_hinge")  # in a file, any other bare name means a plugin's loss first
PROBLEM = ".problem.json"  # how a file's name ends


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


def problem_json(
    problem: BaseProblem, lam: float, describe: Callable[[str, object], tuple[str, dict[str, Any]]] = plugins.describe
) -> dict[str, Any]:
    """The keys that state a problem, with arrays left as arrays. Those of later versions appear only where needed."""
    if (what := beyond_files(problem)) is not None:
        raise ValueError(f"neither a problem file nor the exact checker can state {what}")
    penalty, interactions = split_penalty(problem.penalty)
    content: dict[str, Any] = {"lambda": lam}
    for kind, component in (("loss", problem.loss), ("penalty", penalty)):
        content[kind] = dict(zip(("name", "parameters"), describe(kind, component), strict=True))
    if isinstance(penalty, L1) and not penalty.standardize:  # released readers do not know this parameter
        content["penalty"]["parameters"].pop("standardize", None)
    content |= {"max_efs": problem.max_efs, "min_support": problem.min_support, "closed": problem.closed}
    content["linear"] = np.asarray(problem.linear, dtype=bool)
    if problem.monotone.any():
        content["monotone"] = problem.monotone.tolist()
    # Names change nothing under a built-in penalty, and those of a data frame must not shut out readers of version 1.
    one_feature_each = problem.column_of.tolist() == list(range(len(problem.names)))
    if has_names(problem) and not (type(penalty) in (L1, SparseGroup) and one_feature_each):
        content |= {"names": list(problem.names), "column_of": problem.column_of.tolist()}
    if interactions is not None:
        content["interactions"] = interactions
    cuts = [cuts.tolist() for cuts in problem.cuts]
    content |= {"cuts": cuts, "X": problem.X, "y": problem.y, "sample_weight": problem.sample_weight}
    if problem.offset is not None and problem.offset.any():
        content["offset"] = problem.offset
    return content


def beyond_files(problem: BaseProblem) -> str | None:
    """What the problem has that no file can hold. A backend would overlook it, and solve another problem."""
    if problem.support_factor is not None and type(split_penalty(problem.penalty)[0]) is L1:
        return "the support factor of L1(standardize=True)"
    if problem.rule_factors:
        return "rule_factors"
    if problem.free:
        return "free terms"
    return None if problem.row_counts is None else "row_counts"


def split_penalty(penalty: Penalty) -> tuple[Penalty, list[list[int]] | None]:
    """The penalty inside any `WithinGroups`, and the sets of columns that a rule may join."""
    if type(penalty) is not WithinGroups:
        return penalty, None
    inner, further = split_penalty(penalty.penalty)
    groups = [list(group) for group in penalty.groups]
    return inner, groups if further is None else [sorted(set(a) & set(b)) for a in groups for b in further]


def problem_file(case: Case) -> tuple[int, dict[str, Any]]:
    """The first version that can hold the case, and the content of its file."""
    content = {"tags": list(case.tags), **problem_json(case.problem, case.lam), "X": case.problem.X.tolist()}
    if is_built_in(case.problem.loss) and content["loss"]["name"] not in PLAIN_LOSSES:
        content["loss"]["name"] = "srfref/" + content["loss"]["name"]
    content["reference"] = case.reference and attrs.asdict(case.reference)
    version = max((v for v, keys in NEW_KEYS.items() if content.keys() & keys), default=1)
    stand_ins = {"Infinity": {INFINITY: 1}, "-Infinity": {INFINITY: -1}, "NaN": math.nan}
    for kind in ("loss", "penalty"):
        content[kind] = json.loads(dumps(content[kind], allow_nan=True), parse_constant=stand_ins.get)
    if case.problem.y.ndim > 1 or f'"{INFINITY}"' in dumps([content["loss"], content["penalty"]]):
        version = 3
    return version, content


def write_case(path: PathLike, case: Case) -> None:
    """Save a case as a problem file.

    The file has the first version that can hold the problem, so that as many programs as possible can read it.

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
    write_document(path, "srfref-problem", *problem_file(case))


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
    fields = read_document(path, "srfref-problem", max(NEW_KEYS))
    version = fields.get("version", int)
    fields.only(
        *("format", "version", "tags", "lambda", "loss", "penalty", "max_efs", "min_support", "closed"),
        *("linear", "cuts", "X", "y", "sample_weight", "reference"),
        *(key for since, keys in NEW_KEYS.items() if since <= version for key in keys),
    )
    try:
        problem = _problem(fields, version)
        if (what := beyond_files(problem)) is not None:
            raise ValueError(f"a problem file cannot state {what}")
        lam = positive_number(fields.get("lambda", float), "lambda")
    except FormatError:
        raise
    except (ValueError, OverflowError) as error:
        raise FormatError(f"{path}: {error}") from None
    reference = None
    if _has(fields, "reference"):
        known = fields.child("reference")
        known.only("objective", "fitted", "dual")
        reference = Reference(known.get("objective", float), known.vector("fitted"), known.vector("dual"))
    return Case(problem, lam, tuple(fields.items("tags", str)) if _has(fields, "tags") else (), reference)


def _problem(fields: Fields, version: int) -> BaseProblem:
    if "max_efs" not in fields.content:
        fields.refuse("max_efs", "is missing (write null for no limit)")
    if _has(fields, "column_of") and not _has(fields, "names"):
        fields.refuse("names", "is missing; column_of gives positions in it")
    loss = _component("loss", fields.child("loss"), version)
    penalty = _component("penalty", fields.child("penalty"), version)
    if _has(fields, "interactions"):
        penalty = WithinGroups(penalty, [_whole(v, fields, "interactions") for v in fields.vectors("interactions")])
    per_feature = isinstance(fields.content.get("linear"), list)
    return api.Problem(
        fields.vectors("X"),
        fields.vectors("y") if loss.target_columns and version >= 3 else fields.vector("y"),
        loss=loss,
        penalty=penalty,
        discretizer=Given(fields.vectors("cuts")),
        max_efs=fields.get("max_efs", int, None),
        min_support=fields.get("min_support", int),
        closed=fields.get("closed", bool),
        linear=fields.items("linear", bool) if per_feature else fields.get("linear", bool),
        sample_weight=fields.vector("sample_weight") if _has(fields, "sample_weight") else None,
        monotone=fields.vector("monotone") if _has(fields, "monotone") else None,
        names=fields.items("names", str) if _has(fields, "names") else None,
        column_of=_whole(fields.vector("column_of"), fields, "column_of") if _has(fields, "column_of") else None,
        offset=fields.vector("offset") if _has(fields, "offset") else None,
    )


def _has(fields: Fields, key: str) -> bool:
    """An optional key may be absent or null."""
    return fields.content.get(key) is not None


def _whole(values: Vector, fields: Fields, key: str) -> list[int]:
    if (values % 1).any():
        fields.refuse(key, "must hold whole numbers only")
    return [int(value) for value in values]


def _component(kind: str, fields: Fields, version: int) -> Any:
    """A file can only name a component that is installed already."""
    fields.only("name", "parameters")
    parameters = fields.get("parameters", dict, {})
    if version >= 3:
        parameters = {key: json.loads(json.dumps(value), object_hook=_infinite) for key, value in parameters.items()}
    name = fields.get("name", str)
    if kind == "loss" and name not in PLAIN_LOSSES:
        offers = [f"{c.origin}/{name}" for c in plugins.components(kind) if c.name == name and c.origin != "srfref"]
        name = offers[0] if len(offers) == 1 else name
    component = plugins.create(kind, name, **parameters)
    return Cox("breslow") if type(component) is Cox and "ties" not in parameters else component


def _infinite(value: dict[str, Any]) -> Any:
    return value[INFINITY] * math.inf if value in ({INFINITY: 1}, {INFINITY: -1}) else value
