"""The levels of a category: their names, their other spellings, and when numbers are levels."""

import math
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from typing import Any

import attrs
import numpy as np

from srfref.tables.columns.heading import Column, Heading

ZERO_PADDED = re.compile(r"0[0-9]+")
CODE = re.compile(r"(?=.*[0-9])[\w/.# -]+")


def level_name(cell: Any) -> str:
    """1 and 1.0 are one level."""
    return str(int(cell)) if isinstance(cell, float | np.floating) and float(cell).is_integer() else str(cell)


def number_in(cell: Any) -> float | None:
    """The number that a cell holds or spells, if any."""
    try:
        return None if isinstance(cell, str) and "_" in cell else float(cell)
    except ValueError:
        return None


def category_column(name: str, cells: Sequence[str | None]) -> Column:
    """A category with sorted levels. None is a missing cell."""
    levels = tuple(sorted(set(cells) - {None}))  # type: ignore[type-var]
    code = dict(zip(levels, range(len(levels)), strict=True)) | {None: math.nan}
    values = np.fromiter(map(code.__getitem__, cells), np.float64, len(cells))
    return one_form(Column(Heading(name, "category", levels), values))  # type: ignore[arg-type]


def one_form(column: Column) -> Column:
    """Merge levels that look the same but are encoded differently, such as an accent on a letter and after it."""
    levels = column.heading.levels
    if all(map(str.isascii, levels)) or len(set(composed := list(map(_composed, levels)))) == len(levels):
        return column
    return relabelled(column, attrs.evolve(column.heading, levels=tuple(sorted(set(composed)))), composed)


def relabelled(column: Column, heading: Heading, names: Sequence[str]) -> Column:
    """Give level k of a column the code that `names[k]` has in `heading`."""
    code = {level: k for k, level in enumerate(heading.levels)}
    lookup = np.array([*map(code.__getitem__, names), np.nan])
    return Column(heading, lookup[np.nan_to_num(column.values, nan=-1).astype(np.intp)])


def as_category(column: Column) -> Column:
    """Any column as a category. Each distinct value becomes a level, under the text that shows it."""
    heading = column.heading
    if heading.kind in ("category", "ordinal"):
        return Column(attrs.evolve(heading, kind="category"), column.values)
    distinct = np.unique(column.present)
    names = [level_name(value) if heading.kind == "number" else heading.show(value) for value in distinct.tolist()]
    positions = np.where(np.isnan(column.values), np.nan, np.searchsorted(distinct, column.values))
    return relabelled(Column(heading, positions), Heading(heading.name, "category", tuple(names)), names)


def respelt(column: Column, known: Sequence[str]) -> Column:
    """Read a level that is not `known` as the known one that differs only in spelling: 2.0 as 2, or m as M."""
    levels = column.heading.levels
    unknown, meant = set(levels).difference(known), dict[str, str]()
    for simplified in (_composed, _essence) if unknown else ():
        spellings: dict[object, list[str]] = {}
        for level in known:
            spellings.setdefault(simplified(level), []).append(level)
        for level in unknown.difference(meant):
            if len(matches := spellings.get(simplified(level), [])) == 1:
                meant[level] = matches[0]
    return Column(attrs.evolve(column.heading, levels=tuple(map(meant.get, levels, levels))), column.values)


def recoded(column: Column, heading: Heading) -> Column:
    """A category in the codes of `heading`. Levels that the heading lacks are added after its own."""
    spelt = respelt(column, heading.levels).heading.levels
    return relabelled(column, attrs.evolve(heading, levels=tuple(dict.fromkeys((*heading.levels, *spelt)))), spelt)


def _composed(level: str) -> str:
    return unicodedata.normalize("NFC", level)


def _essence(level: str) -> Decimal | float | str:
    number = number_in(level)
    if number is None:
        return _composed(level.strip().casefold())
    return Decimal(level) if 2**53 <= abs(number) < math.inf else number  # long codes differ beyond a float's digits


def zero_padded(numerals: Collection[str]) -> str | None:
    """A cell with a leading zero, if all the cells are bare digits. Such cells are codes, and not amounts."""
    return min(filter(ZERO_PADDED.fullmatch, numerals), default=None) if all(map(str.isdigit, numerals)) else None


def mostly_numbers(n_words: int, n_present: int) -> bool:
    """Whether at least half of a column's cells are numbers."""
    return 2 * n_words <= n_present


def words_belong(words: Mapping[str, int], numbers: Collection[float], n_present: int) -> bool:
    """Whether the words among a column's numbers are too regular to be mistakes. `words` has their counts.

    That is so for a mix of codes (113803, PC 17599), and for a few numbers beside a frequent word (1, 2, 3+).
    """
    if 20 * sum(words.values()) < n_present or not all(number.is_integer() for number in numbers):
        return False
    codes = sum(CODE.fullmatch(word) is not None for word in words)
    return codes >= 5 or (len(numbers) <= 10 and min(words.values()) >= 5)
