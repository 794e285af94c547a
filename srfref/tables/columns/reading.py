"""The choices in reading a table: those that the user makes, those that its cells settle, and those that a model
remembers. Each set of choices is a dictionary of plain JSON values."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import attrs

from srfref.support.files import Fields
from srfref.tables.columns.time_reading import DATE_ORDERS

DELIMITER_NAMES = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}
# The type of each choice, and how the report tells of it. A dictionary has an entry per column, by name.
CHOICES: dict[str, tuple[type, str]] = {
    "format": (str, "The table came from a {} file."),
    "sheet": (str, "The sheet was {!r}."),
    "encoding": (str, "The encoding was {}."),
    "delimiter": (str, "Cells were parted by {}."),
    "skip": (int, "Lines skipped above the table: {}."),
    "header": (bool, ""),
    "header_rows": (int, ""),
    "n_columns": (int, "There was no header, so the columns were numbered from 1 to {}."),
    "subheader": (list, "Further header rows were skipped, with cells such as {}."),
    "decimal": (str, "The decimal mark was {!r}."),
    "missing": (list, "These cells also counted as missing: {}."),
    "not_missing": (list, "These cells did not count as missing: {}."),
    "date_order": (str, "The order of dates was {}."),
    "date_orders": (dict, "The order of dates was {}."),
    "latest_year": (int, "Years of two digits were taken to be {} at the latest."),
    "units": (dict, "Numbers were read without their units: {}."),
}


@attrs.define
class Reading:
    """One reading of one table."""

    given: dict[str, Any]  # by the user
    trained: dict[str, Any] | None = None  # how the training table was read; None if this is the training table
    usually_missing: frozenset[str] = frozenset()  # in a column of any kind
    notes: list[str] = attrs.field(factory=list)
    settled: dict[str, Any] = attrs.field(default=attrs.Factory(lambda self: dict(self.given), takes_self=True))

    @cached_property
    def missing(self) -> frozenset[str]:
        """The cells that are missing in a column of any kind."""
        words = self.usually_missing
        for choices in (self.trained or {}, self.given):
            words = words.union(choices.get("missing", ())).difference(choices.get("not_missing", ()))
        return words

    def recalled(self, key: str, default: Any = None) -> Any:
        return (self.trained or {}).get(key, default)

    def chosen(self, key: str, default: Any = None) -> Any:
        """The user's choice for this table, or else that of the training table."""
        return self.given.get(key, self.recalled(key, default))

    def note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)


def checked_choices(choices: Mapping[str, Any]) -> dict[str, Any]:
    """The choices that are made. They may come from a file that was edited, so each is checked."""
    fields = Fields(dict(choices) if isinstance(choices, Mapping) else choices, "reading.")
    fields.only(*CHOICES)
    made = {key: fields.get(key, CHOICES[key][0]) for key, value in choices.items() if value not in (None, [], {})}
    for key, value in made.items():
        if isinstance(value, list):
            fields.items(key, str)
        elif type(value) is int and value < (0 if key == "skip" else 1):
            fields.refuse(key, "is too small")
    for key, options in (("decimal", (".", ",")), ("date_order", DATE_ORDERS)):
        if key in made:
            fields.choice(key, *options)
    for name in made.get("date_orders", ()):
        fields.child("date_orders").choice(name, *DATE_ORDERS)
    for name in made.get("units", ()):
        fields.child("units").get(name, str)
    if len(delimiter := made.get("delimiter", ",")) != 1 or delimiter in '"\r\n':
        fields.refuse("delimiter", "must be one character other than a quote")
    return made


def describe_reading(choices: Mapping[str, Any]) -> list[str]:
    """How a table was read, in a few sentences."""
    made, sentences = checked_choices(choices), []
    for key, (_, sentence) in CHOICES.items():
        if sentence and (value := made.get(key)):
            if isinstance(value, dict):
                value = ", ".join(f"{choice} in {name!r}" for name, choice in value.items())
            elif isinstance(value, list):
                value = ", ".join(f"{cell!r:.40}" for cell in value[:8])
            elif key == "delimiter":
                value = DELIMITER_NAMES.get(value, repr(value))
            sentences.append(sentence.format(value))
    return sentences


def remedy(option: str, value: str | int, other: str | None = None) -> str:
    """How to give an option this value or the other, to the command and to an estimator."""
    if option in ("numeric", "categorical"):
        return f"--{option} {value!r} (in Python, {option}=[{value!r}])"
    if option == "missing":
        return f"--missing {value!r} (in Python, reading={{'missing': [{value!r}]}})"
    flags = " or ".join(f"--{option.replace('_', '-')} {each}" for each in (value, other) if each)
    return f"{flags} (in Python, reading={{{option!r}: {value!r}}})"
