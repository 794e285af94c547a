"""The model file: versioned JSON that a person can read.

Version 2 adds three or more classes, further links, and columns of ordinals, dates, times and durations. Version 3 adds
offsets, survival, and what a fit now says about itself. Version 4 adds kept terms, the baseline hazard and
the z of the worst rule. Version 5 adds the range beyond which a slope is flat, and models without a lasso.
"""

import hashlib
import json
import math
from typing import Any, cast, get_args

import attrs
import numpy as np

from srfref.support.files import Fields, PathLike, read_document, write_document
from srfref.tables.columns.column import TIME_KINDS, Heading, Kind
from srfref.tables.columns.conditions import (
    SECONDS_IN,
    Condition,
    LinearTerm,
    Offset,
    RuleTerm,
    Term,
    Weight,
    WeightedTerm,
)
from srfref.tables.fitted.contents import Contents
from srfref.tables.fitted.parsing import nearest
from srfref.tables.fitted.record_file import read_record, record_json
from srfref.tables.fitted.responses import links_for
from srfref.tables.fitted.survival import Baseline

FORMAT, VERSION = "srfref-model", 5
FIRST_KEYS = ("format", "version", "target", "classes", "link", "named", "columns", "intercept", "terms", "record")
THIRD_KEYS = ("offsets", "event", "reading", "digest")
INTERVAL = ("std_error", "lower", "upper")
FIRST_KINDS = ("number", "flag", "category")  # those of version 1
FIRST_LINKS = {0: ("identity", "log"), 2: ("logit", "margin")}  # likewise, by the number of classes
MOST_SECONDS = 1e19  # beyond every date that numpy counts in seconds


def write(path: PathLike, model: Contents) -> None:
    content = {
        "target": model.target,
        "classes": model.classes,
        "link": model.link,
        "named": model.named,
        "columns": list(map(_without_defaults, model.headings)),
        "intercept": model.intercept,
        "terms": list(map(_term_json, model.terms)),
        "record": record_json(model.record),
        "offsets": list(map(attrs.asdict, model.offsets)),
        "event": model.event,
        "reading": dict(model.reading),
        "digest": _digest(model),
    }
    if model.baseline is not None:
        content["baseline"] = attrs.asdict(model.baseline)
    write_document(path, FORMAT, VERSION, content)


def _digest(model: Contents) -> str:
    """It changes with the terms, the weights and what they stand for, but not with the layout of the file."""
    terms = [[_shape_json(term.term), term.weight] for term in model.terms]
    orders = [heading.levels for heading in model.headings if heading.kind == "ordinal"]
    offsets = list(map(attrs.astuple, model.offsets))
    text = json.dumps([model.classes, model.link, model.intercept, terms, orders, offsets], sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def _without_defaults(item: Heading | Condition | LinearTerm) -> dict[str, Any]:
    return attrs.asdict(item, filter=lambda field, value: field.name != "heading" and value != field.default)


def _shape_json(term: Term) -> dict[str, Any]:
    if isinstance(term, RuleTerm):
        return {"conditions": list(map(_without_defaults, term.conditions))}
    return {"linear": _without_defaults(term)}


def _term_json(weighted: WeightedTerm) -> dict[str, Any]:
    figures = attrs.asdict(
        weighted, recurse=False, filter=lambda field, value: field.name != "term" and value is not field.default
    )
    return {"text": str(weighted.term), **figures, **_shape_json(weighted.term)}


def read(path: PathLike) -> Contents:
    fields = read_document(path, FORMAT, VERSION)
    version = fields.get("version", int)
    fields.only(*FIRST_KEYS, *(THIRD_KEYS if version > 2 else ()), *["baseline"] * (version > 3))
    classes = tuple(fields.items("classes", str, int, float, bool))
    if len(classes) == 1 or (version == 1 and len(classes) > 2):
        fields.refuse("classes", f"must hold two {'or more ' if version > 1 else ''}labels or none")
    if len(set(classes)) < len(classes):
        fields.refuse("classes", "must all differ")
    headings = [_heading(column, version) for column in fields.children("columns")]
    by_name = {heading.name: heading for heading in headings}
    if len(by_name) < len(headings):
        fields.refuse("columns", "must have different names")
    model = Contents(
        target=fields.get("target", str),
        classes=classes,
        link=fields.choice("link", *(FIRST_LINKS[len(classes)] if version == 1 else links_for(len(classes)))),
        headings=tuple(headings),
        named=fields.get("named", bool),
        intercept=_weight(fields, "intercept", len(classes)),
        terms=tuple(_weighted_term(term, by_name, len(classes)) for term in fields.children("terms")),
        record=read_record(fields.child("record"), version),
        offsets=tuple(_offset(offset, by_name) for offset in fields.children("offsets")) if version > 2 else (),
        event=fields.get("event", str, None),
        reading=fields.get("reading", dict, {}),
        baseline=_baseline(fields.child("baseline")) if "baseline" in fields.content else None,
    )
    if version < 3 or fields.get("digest", str, None) == _digest(model):
        return model
    for condition in (condition for rule in model.rules for condition in getattr(rule.term, "conditions", ())):
        known = by_name[condition.column].levels
        for level in (level for level in condition.levels or () if level not in known):
            fields.refuse(
                "terms", f"name the unknown level {level!r:.60} of {condition.column!r}{nearest(level, known)}"
            )
    return _as_edited(model)


def _baseline(fields: Fields) -> Baseline:
    fields.only("times", "hazards")
    times, hazards = fields.vector("times"), fields.vector("hazards")
    if len(times) != len(hazards) or (times[1:] <= times[:-1]).any() or (np.diff(hazards, prepend=0.0) < 0).any():
        fields.refuse("hazards", "must have one entry for each of the rising times, and never fall")
    return Baseline(tuple(times.tolist()), tuple(hazards.tolist()))


def _as_edited(model: Contents) -> Contents:
    """The model without the claims that were made for its terms as they were fitted."""
    withheld: dict[str, Any] = {"scores": (), "by_size": (), "lasso": None, "worst_rule": None, "certified": False}
    record = attrs.evolve(model.record, edited=True, **withheld)
    terms = (attrs.evolve(term, folds=None, std_error=None, lower=None, upper=None) for term in model.terms)
    return attrs.evolve(model, record=record, terms=tuple(terms), baseline=None)


def _offset(fields: Fields, headings: dict[str, Heading]) -> Offset:
    fields.only("column", "exposure")
    if (heading := _column(fields, headings)).kind != "number":
        fields.refuse("column", "must name a numeric column")
    return Offset(heading.name, fields.get("exposure", bool))


def _heading(fields: Fields, version: int) -> Heading:
    fields.only("name", "kind", "levels")
    kind = cast(Kind, fields.choice("kind", *(FIRST_KINDS if version == 1 else get_args(Kind))))
    levels = tuple(fields.items("levels", str)) if fields.get("levels", list, None) else ()
    if kind == "flag" and len(levels) != 2:
        fields.refuse("levels", "must name 0 and 1")
    if kind in ("category", "ordinal") and len(set(levels)) < len(levels):
        fields.refuse("levels", "must all differ")
    return Heading(fields.get("name", str), kind, levels)


def _weight(fields: Fields, key: str, n_classes: int) -> Weight:
    if n_classes <= 2:
        return float(fields.get(key, float))
    if len(weights := fields.vector(key)) != n_classes:
        fields.refuse(key, f"must hold {n_classes} numbers, one for each class")
    return tuple(weights.tolist())


def _weighted_term(fields: Fields, headings: dict[str, Heading], n_classes: int) -> WeightedTerm:
    term: Term
    shared = ("text", "weight", "support", "importance", "folds", "kept", *INTERVAL, "exposure")
    if "linear" in fields.content:
        fields.only(*shared, "linear")
        term = _linear(fields.child("linear"), headings)
    else:
        fields.only(*shared, "conditions")
        term = RuleTerm(tuple(_condition(condition, headings) for condition in fields.children("conditions")))
        if not term.conditions:
            fields.refuse("conditions", "must not be empty")
    figures = fields.get("support", float), fields.get("importance", float), fields.get("folds", float, None)
    interval: dict[str, Any] = {
        key: _weight(fields, key, n_classes) for key in INTERVAL if set(INTERVAL) & set(fields.content)
    }
    kept, exposure = fields.get("kept", bool, False), fields.get("exposure", float, None)
    return WeightedTerm(term, _weight(fields, "weight", n_classes), *figures, kept, exposure=exposure, **interval)


def _linear(fields: Fields, headings: dict[str, Heading]) -> LinearTerm:
    heading = _column(fields, headings)
    if not (timed := heading.kind in TIME_KINDS) and heading.kind != "number":
        fields.refuse("column", "must name a numeric column")
    fields.only("column", "centre", "lower", "upper", "least", "most", *["unit"] * timed)
    term = LinearTerm.on(heading, _value(fields, "centre", heading), *_limits(fields, heading))
    term = attrs.evolve(
        term, least=_value(fields, "least", heading, -math.inf), most=_value(fields, "most", heading, math.inf)
    )
    if not term.limits[0] < term.limits[1]:
        fields.refuse("least", "must be less than most, with lower and upper between them")
    return attrs.evolve(term, unit=fields.choice("unit", *SECONDS_IN)) if timed else term


def _condition(fields: Fields, headings: dict[str, Heading]) -> Condition:
    heading, missing = _column(fields, headings), fields.get("missing", bool, False)
    listed = fields.content.get("levels")
    if not heading.ordered or listed == [] or (heading.kind == "ordinal" and listed is not None):
        fields.only("column", "levels", "negated", "missing")
        levels = tuple(fields.items("levels", str))
        return Condition(heading.name, levels=levels, negated=fields.get("negated", bool, False), missing=missing)
    fields.only("column", "lower", "upper", "missing")
    return Condition.between(heading, *_limits(fields, heading), missing)


def _column(fields: Fields, headings: dict[str, Heading]) -> Heading:
    if (name := fields.get("column", str)) not in headings:
        fields.refuse("column", f"names {name!r:.60}, which is not among the columns")
    return headings[name]


def _value(fields: Fields, key: str, heading: Heading, *default: float) -> float:
    value: float = fields.get(key, float, *default)
    if heading.kind in TIME_KINDS and MOST_SECONDS < abs(value) < math.inf:
        fields.refuse(key, f"must be within {MOST_SECONDS:g} seconds")
    return value


def _limits(fields: Fields, heading: Heading) -> tuple[float, float]:
    lower, upper = _value(fields, "lower", heading, -math.inf), _value(fields, "upper", heading, math.inf)
    if not lower < upper:
        fields.refuse("lower", "must be less than upper")
    return lower, upper
