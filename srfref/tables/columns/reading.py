"""The choices in reading a table: those that the user makes, those that its cells settle, and those that a model
remembers. Each set of choices is a dictionary of plain JSON values."""

import re
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import attrs
import numpy as np

from srfref.support.arrays import Vector
from srfref.support.files import Fields, PathLike, dumps
from srfref.tables.columns.numerals import MISSING, is_missing, read_numerals

# For each choice, a pattern for its value as JSON, and that in words. An object has an entry per column, by name.
_TEXT, _ORDER = r'"(?:[^"\\]|\\.)*"', '"(?:dmy|mdy|ymd)"'
CHOICES = {
    **dict.fromkeys(["format", "sheet", "encoding"], (_TEXT, "text")),
    **dict.fromkeys(["header_rows", "n_columns", "latest_year"], (r"[1-9]\d*", "a whole number above zero")),
    **dict.fromkeys(["subheader", "missing", "not_missing"], (rf"\[(?:{_TEXT}(?:, )?)*\]", "a list of texts")),
    "skip": (r"\d+", "a whole number from zero up"),
    "header": ("true|false", "true or false"),
    "delimiter": (r'"(?:[^"\\]|\\[t\\]|\\u....)"', "one character other than a quote"),
    "decimal": ('"[.,]"', "one of . and ,"),
    "date_order": (_ORDER, "one of dmy, mdy and ymd"),
    "date_orders": (rf"\{{(?:{_TEXT}: {_ORDER}(?:, )?)*\}}", "an object of the orders dmy, mdy and ymd"),
    "units": (rf"\{{(?:{_TEXT}: {_TEXT}(?:, )?)*\}}", "an object of texts"),
}


@attrs.define(slots=False)
class Reading:
    """One reading of one table."""

    given: dict[str, Any]  # by the user
    trained: dict[str, Any] | None = None  # how the training table was read; None if this is the training table
    notes: list[str] = attrs.Factory(list)
    settled: dict[str, Any] = attrs.Factory(lambda self: dict(self.given), takes_self=True)
    # The rest is for files.
    path: PathLike = ""
    expected: Sequence[str] = ()  # column names that help to find the header
    watch: Callable[[int], object] = int  # gets the number of bytes read so far, and may raise to stop the reading
    streamed: bool = False
    mark: str | None = None  # the decimal mark that the first rows of a file show
    marks: dict[str, str] = attrs.Factory(dict)  # that of each column, which then holds for its later rows

    @property
    def in_file(self) -> bool:
        return "format" in self.settled

    @property
    def is_typed_by_hand(self) -> bool:
        """Whether a word such as NA is missing, and spaces around a cell mean nothing."""
        return self.settled.get("format") in ("text", "workbook")

    @cached_property
    def missing(self) -> frozenset[str]:
        """The cells that are missing in a column of any kind."""
        words = MISSING if self.is_typed_by_hand else frozenset()
        for choices in (self.trained or {}, self.given):
            words = words.union(choices.get("missing", ())).difference(choices.get("not_missing", ()))
        return words

    def is_missing(self, cell: str) -> bool:
        """Whether a cell stands for no value, in a column that is not text."""
        return cell in self.missing or (is_missing(cell) and cell not in self.chosen("not_missing", ()))

    def without_codes(self, values: Vector) -> Vector:
        """Set the numbers that the user has declared missing, such as -999, to NaN."""
        codes = read_numerals(self.missing, self.chosen("decimal", "."))
        return np.where(np.isin(values, list(codes.values())), np.nan, values)

    def table_mark(self, *, plain: bool) -> str | None:
        """The decimal mark for numbers that do not show one. If they are `plain`, they have no commas."""
        is_usual = plain and self.settled.get("delimiter", ",") in ", "
        return self.mark or self.recalled("decimal", "." if is_usual else None)

    def known(self, key: str, name: str) -> Any:
        """What earlier rows, or else the training table, have settled for a column."""
        return self.settled.get(key, {}).get(name) or self.recalled(key, {}).get(name)

    def recalled(self, key: str, default: Any = None) -> Any:
        return (self.trained or {}).get(key, default)

    def chosen(self, key: str, default: Any) -> Any:
        """The user's choice for this table, or else that of the training table."""
        return self.given.get(key, self.recalled(key, default))

    def note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)


def checked_choices(choices: Any) -> dict[str, Any]:
    """The choices that are made. They may come from a file that was edited, so each is checked."""
    fields = Fields(choices, "reading.")
    fields.only(*CHOICES)
    made = {key: value for key, value in choices.items() if value not in (None, [], {})}
    for key, value in made.items():
        pattern, wanted = CHOICES[key]
        if not re.fullmatch(pattern, dumps(value)):
            fields.refuse(key, f"must be {wanted}, not {value!r:.60}")
    return made


def remedy(option: str, value: str | int, other: str | None = None) -> str:
    """How to give an option this value or the other, to the command and to an estimator."""
    if option in ("numeric", "categorical"):
        return f"--{option} {value!r} (in Python, {option}=[{value!r}])"
    if option == "missing":
        return f"--missing {value!r} (in Python, reading={{'missing': [{value!r}]}})"
    flags = " or ".join(f"--{option.replace('_', '-')} {each}" for each in (value, other) if each)
    return f"{flags} (in Python, reading={{{option!r}: {value!r}}})"
