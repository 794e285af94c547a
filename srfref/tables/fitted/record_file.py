"""The record of a model, as its file holds it.

Version 1 has no keys for the scores, and its readers refuse unknown keys. So there they go into a last note, as
JSON. Those readers also take `certified` to speak of the printed terms, so it is false for a condensed model.
"""

import json
from typing import Any

import attrs

from srfref.support.files import Fields
from srfref.tables.fitted.record import Record
from srfref.tables.fitted.scores import Score, SizeScore

PREFIX = "selection: "


def record_json(record: Record, version: int) -> dict[str, Any]:
    content = attrs.asdict(record, filter=lambda field, _: field.default is attrs.NOTHING)
    if not record.scores and record.n_lassos == 1:
        return content
    selection = {
        "scores": [attrs.asdict(score) for score in record.scores],
        "by_size": [attrs.astuple(size) for size in record.by_size],
        "condensed": record.condensed,
        "lasso": record.lasso and attrs.astuple(record.lasso),
        "n_lassos": record.n_lassos,
        "lasso_certified": record.certified,
    }
    content["certified"] &= not record.condensed
    if version > 1:
        return content | {"selection": selection}
    return content | {"notes": [*record.notes, PREFIX + json.dumps(selection, allow_nan=False)]}


def read_record(fields: Fields, version: int) -> Record:
    kinds = {"n_rows": int, "n_rules": int, "loss": str, "penalty": str, "ratio": float, "folds": int}
    kinds |= {"refit": float, "relative_gap": float, "certified": bool}
    fields.only(*kinds, "max_efs", "notes", *["selection"] * (version > 1))
    values = {key: fields.get(key, kind) for key, kind in kinds.items()}
    notes, selection = fields.items("notes", str), fields.get("selection", dict, None)
    if version == 1 and notes and notes[-1].startswith(PREFIX + "{"):
        try:
            selection = json.loads(notes.pop().removeprefix(PREFIX))
        except (ValueError, RecursionError):
            fields.refuse("notes", "ends with a selection that is not valid JSON")
    if selection is not None:
        values |= _selection(Fields(selection, f"{fields.where}selection."))
    return Record(**values, max_efs=fields.get("max_efs", int, None), notes=tuple(notes))


def _selection(fields: Fields) -> dict[str, Any]:
    def size_score(key: str, numbers: list[Any]) -> SizeScore:
        if len(numbers) != 3:
            fields.refuse(key, "must give a number of terms, a score and its spread")
        named = Fields(dict(zip(("n_terms", "value", "spread"), numbers, strict=True)), f"{fields.where}{key}.")
        return SizeScore(named.get("n_terms", int), named.get("value", float), named.get("spread", float))

    def score(entry: Fields) -> Score:
        entry.only("name", "value", "spread", "constant")
        return Score(entry.get("name", str), *(entry.get(key, float) for key in ("value", "spread", "constant")))

    fields.only("scores", "by_size", "condensed", "lasso", "n_lassos", "lasso_certified")
    scores, lasso = tuple(map(score, fields.children("scores"))), fields.get("lasso", list, None)
    if (condensed := fields.get("condensed", bool)) and not (scores and lasso):
        fields.refuse("condensed", "needs the scores, and those of the lasso")
    return {
        "scores": scores,
        "by_size": tuple(size_score("by_size", numbers) for numbers in fields.items("by_size", list) if scores),
        "condensed": condensed,
        "lasso": None if lasso is None else size_score("lasso", lasso),
        "n_lassos": fields.get("n_lassos", int),
        "certified": fields.get("lasso_certified", bool),
    }
