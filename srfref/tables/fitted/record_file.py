"""The record of a model, as its file holds it."""

from typing import Any

import attrs

from srfref.support.files import Fields
from srfref.tables.fitted.record import Record


def record_json(record: Record, version: int) -> dict[str, Any]:
    return attrs.asdict(record, filter=lambda field, _: field.default is attrs.NOTHING)


def read_record(fields: Fields, version: int) -> Record:
    kinds = {"n_rows": int, "n_rules": int, "loss": str, "penalty": str, "ratio": float, "folds": int}
    kinds |= {"refit": float, "relative_gap": float, "certified": bool}
    fields.only(*kinds, "max_efs", "notes")
    values = {key: fields.get(key, kind) for key, kind in kinds.items()}
    return Record(**values, max_efs=fields.get("max_efs", int, None), notes=tuple(fields.items("notes", str)))
