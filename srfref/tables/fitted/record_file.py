"""The record of a model, as its file holds it.

Before version 3, the key `certified` was false for every condensed model, and `lasso_certified` held the attribute of
that name. In version 1 the scores were a last note, as JSON.
"""

import json
from typing import Any, TypeVar, get_args

import attrs

from srfref.support.files import Fields
from srfref.tables.fitted.record import Record
from srfref.tables.fitted.scores import Score, SizeScore, WorstRule

Flat = TypeVar("Flat", Score, SizeScore, WorstRule)
PREFIX = "selection: "
FIRST_KEYS = ("n_rows", "n_rules", "max_efs", "loss", "penalty", "ratio", "folds", "refit", "relative_gap", "certified")
LATER_KEYS = {1: (), 2: ("selection",), 3: ("selection", "worst_rule", "options", "edited")}
LATER_KEYS[4] = (*LATER_KEYS[3], "events")
LATER_KEYS[5] = (*LATER_KEYS[4], "scope")


def record_json(record: Record) -> dict[str, Any]:
    content = attrs.asdict(record)
    content["selection"] = {key: content.pop(key) for key in ("scores", "by_size", "condensed", "lasso", "n_lassos")}
    content["selection"]["by_size"] = list(map(attrs.astuple, record.by_size))
    content["selection"]["lasso"] = record.lasso and attrs.astuple(record.lasso)
    return content


def read_record(fields: Fields, version: int) -> Record:
    fields.only(*FIRST_KEYS, "notes", *LATER_KEYS[version])
    values = {key: _value(fields, attrs.fields_dict(Record)[key]) for key in FIRST_KEYS}
    values["n_lassos"] = 1
    notes = fields.items("notes", str)
    selection = fields.get("selection", dict, None)
    if version == 1 and notes and notes[-1].startswith(PREFIX + "{"):
        try:
            selection = json.loads(notes.pop().removeprefix(PREFIX))
        except (ValueError, RecursionError):
            fields.refuse("notes", "ends with a selection that is not valid JSON")
    if selection is not None:
        values |= _selection(Fields(selection, f"{fields.where}selection."), values["certified"])
    if fields.get("worst_rule", dict, None) is not None:
        values["worst_rule"] = _flat(WorstRule, fields.child("worst_rule"))
    options = Fields(fields.get("options", dict, {}), f"{fields.where}options.")
    return Record(
        **values,
        notes=tuple(notes),
        options={name: options.get(name, str) for name in options.content},
        edited=fields.get("edited", bool, False),
        events=fields.get("events", str, ""),
        scope=fields.get("scope", str, ""),
    )


def _selection(fields: Fields, certified: bool) -> dict[str, Any]:
    fields.only("scores", "by_size", "condensed", "lasso", "n_lassos", "lasso_certified")
    scores = tuple(_flat(Score, score) for score in fields.children("scores"))
    lasso = fields.get("lasso", list, None)
    return {
        "scores": scores,
        "by_size": tuple(_size_score(fields, "by_size", size) for size in fields.items("by_size", list) if scores),
        "condensed": fields.get("condensed", bool),
        "lasso": None if lasso is None else _size_score(fields, "lasso", lasso),
        "n_lassos": fields.get("n_lassos", int),
        "certified": fields.get("lasso_certified", bool, certified),
    }


def _size_score(fields: Fields, key: str, numbers: list[Any]) -> SizeScore:
    if len(numbers) != 3:
        fields.refuse(key, "must give a number of terms, a score and its spread")
    return _flat(
        SizeScore, Fields(dict(zip(attrs.fields_dict(SizeScore), numbers, strict=True)), f"{fields.where}{key}.")
    )


def _flat(cls: type[Flat], fields: Fields) -> Flat:
    """An object whose keys in the file are its fields."""
    fields.only(*attrs.fields_dict(cls))
    return cls(**{field.name: _value(fields, field) for field in attrs.fields(cls)})


def _value(fields: Fields, field: "attrs.Attribute[Any]") -> Any:
    """The value of a field whose type is plain, or is a plain type or None."""
    kinds: tuple[Any, ...] = get_args(field.type) or (field.type,)
    return fields.get(field.name, kinds[0], None) if len(kinds) > 1 else fields.get(field.name, kinds[0])
