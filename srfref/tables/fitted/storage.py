"""The model file: versioned JSON that a person can read. docs/formats.md describes it."""

import math
from typing import Any, cast

import attrs

from srfref.support.files import Fields, PathLike, read_document, write_document
from srfref.tables.columns.column import Heading, Kind
from srfref.tables.columns.conditions import Condition, LinearTerm, RuleTerm, Term, WeightedTerm
from srfref.tables.fitted.contents import Contents
from srfref.tables.fitted.record_file import read_record, record_json

FORMAT, VERSION = "srfref-model", 1


def write(path: PathLike, model: Contents) -> None:
    content = {
        "target": model.target,
        "classes": model.classes,
        "link": model.link,
        "named": model.named,
        "columns": [_without_defaults(heading) for heading in model.headings],
        "intercept": model.intercept,
        "terms": list(map(_term_json, model.terms)),
        "record": record_json(model.record, VERSION),
    }
    write_document(path, FORMAT, VERSION, content)


def _without_defaults(item: Heading | Condition | LinearTerm) -> dict[str, Any]:
    return attrs.asdict(item, filter=lambda field, value: value != field.default)


def _term_json(weighted: WeightedTerm) -> dict[str, Any]:
    term = weighted.term
    shape: dict[str, Any]
    if isinstance(term, RuleTerm):
        shape = {"conditions": list(map(_without_defaults, term.conditions))}
    else:
        shape = {"linear": _without_defaults(term)}
    return {
        "text": str(term),
        "weight": weighted.weight,
        "support": weighted.support,
        "importance": weighted.importance,
        **shape,
    }


def read(path: PathLike) -> dict[str, Any]:
    """The arguments of a TableModel."""
    fields = read_document(path, FORMAT, VERSION)
    fields.only("format", "version", "target", "classes", "link", "named", "columns", "intercept", "terms", "record")
    classes = tuple(fields.items("classes", str, int, float, bool))
    if len(classes) not in (0, 2):
        fields.refuse("classes", "must hold two labels or none")
    headings = tuple(map(_heading, fields.children("columns")))
    kinds = {heading.name: heading.kind for heading in headings}
    if len(kinds) < len(headings):
        fields.refuse("columns", "must have different names")
    return {
        "target": fields.get("target", str),
        "classes": classes,
        "link": fields.choice("link", *(("logit", "margin") if classes else ("identity", "log"))),
        "headings": headings,
        "named": fields.get("named", bool),
        "intercept": fields.get("intercept", float),
        "terms": tuple(_weighted_term(term, kinds) for term in fields.children("terms")),
        "record": read_record(fields.child("record"), fields.get("version", int)),
    }


def _heading(fields: Fields) -> Heading:
    fields.only("name", "kind", "levels")
    kind = cast(Kind, fields.choice("kind", "number", "flag", "category"))
    levels = tuple(fields.items("levels", str)) if fields.get("levels", list, None) else ()
    if kind == "flag" and len(levels) != 2:
        fields.refuse("levels", "must name 0 and 1")
    return Heading(fields.get("name", str), kind, levels)


def _weighted_term(fields: Fields, kinds: dict[str, Kind]) -> WeightedTerm:
    term: Term
    shared = ("text", "weight", "support", "importance")
    if "linear" in fields.content:
        fields.only(*shared, "linear")
        linear = fields.child("linear")
        linear.only("column", "centre", "lower", "upper")
        term = LinearTerm(linear.get("column", str), linear.get("centre", float), *_limits(linear))
        if kinds.get(term.column) != "number":
            linear.refuse("column", "must name a numeric column")
    else:
        fields.only(*shared, "conditions")
        term = RuleTerm(tuple(_condition(condition, kinds) for condition in fields.children("conditions")))
        if not term.conditions:
            fields.refuse("conditions", "must not be empty")
    return WeightedTerm(term, *(fields.get(key, float) for key in shared[1:]))


def _condition(fields: Fields, kinds: dict[str, Kind]) -> Condition:
    name, missing = fields.get("column", str), fields.get("missing", bool, False)
    if name not in kinds:
        fields.refuse("column", f"names {name!r:.60}, which is not among the columns")
    if kinds[name] != "number" or fields.content.get("levels") == []:
        fields.only("column", "levels", "negated", "missing")
        levels = tuple(fields.items("levels", str))
        return Condition(name, levels=levels, negated=fields.get("negated", bool, False), missing=missing)
    fields.only("column", "lower", "upper", "missing")
    return Condition(name, *_limits(fields), missing=missing)


def _limits(fields: Fields) -> tuple[float, float]:
    lower, upper = fields.get("lower", float, -math.inf), fields.get("upper", float, math.inf)
    if not lower < upper:
        fields.refuse("lower", "must be less than upper")
    return lower, upper
