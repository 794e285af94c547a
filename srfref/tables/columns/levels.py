"""The levels of a category: their names, their other spellings, and when numbers are levels."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from typing import Any

import attrs
import numpy as np
import pandas as pd

from srfref.support.arrays import Mask
from srfref.tables.columns.column import Column, Heading

CODE = r"(?=.*[0-9])[\w/.# -]+"
INTERVAL = re.compile(r"([\[(])([-+.0-9einf]+), ([-+.0-9einf]+)([\])])")  # as pandas.cut names its levels
RARE = "\0rare"  # during a fit, the last level of a category stands for all that are too rare to be named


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
    """A category with sorted levels. None is a missing cell. An accent on a letter and after it are one."""
    forms = {cell: _composed(cell) for cell in cells if cell is not None}
    if len(set(forms.values())) < len(forms):
        cells = list(map(forms.get, cells))  # type: ignore[arg-type]
    codes, levels = pd.factorize(np.array(cells, dtype=object), sort=True)
    return Column(Heading(name, "category", tuple(levels)), np.where(codes < 0, np.nan, codes))


def as_category(column: Column) -> Column:
    """Any column as a category. Each distinct value becomes a level, under the text that shows it."""
    heading = column.heading
    if heading.kind in ("category", "ordinal"):
        return Column(attrs.evolve(heading, kind="category"), column.values)
    codes, distinct = pd.factorize(column.values, sort=True)
    names = map(level_name if heading.kind == "number" else heading.show, distinct)
    return Column(Heading(heading.name, "category", tuple(names)), np.where(codes < 0, np.nan, codes))


def respelt(levels: Sequence[str], known: Sequence[str]) -> list[str]:
    """Read a level that is not `known` as the known one that differs only in spelling: 2.0 as 2, or m as M."""
    unknown, meant = set(levels).difference(known), dict[str, str]()
    for simplified in (_essence, _composed) if unknown else ():
        keys = list(map(simplified, known))
        counts, spelling = Counter(keys), dict(zip(keys, known, strict=True))
        meant |= {level: spelling[key] for level in unknown if counts[key := simplified(level)] == 1}
    # A saved model may list an interval twice, as (0, 18] and as (0.0, 18.0]. Its rules then use the later one.
    intervals = {_essence(level): level for level in known if INTERVAL.fullmatch(level)}
    meant |= {level: intervals[key] for level in levels if intervals and (key := _essence(level)) in intervals}
    return [meant.get(level, level) for level in levels]


def recoded(column: Column, heading: Heading) -> Column:
    """A category in the codes of `heading`. Levels that the heading lacks are added after its own."""
    spelt = respelt(column.heading.levels, heading.levels)
    code = {level: k for k, level in enumerate(dict.fromkeys((*heading.levels, *spelt)))}
    return Column(attrs.evolve(heading, levels=tuple(code)), np.array([*map(code.get, spelt), np.nan])[column.codes])


def pooled(column: Column, may_be_named: Mask) -> Column:
    """A category in which the levels that may not be named share the last level, `RARE`."""
    kept = tuple(level for level, is_named in zip(column.heading.levels, may_be_named, strict=True) if is_named)
    if len(kept) == len(may_be_named):
        return column
    heading = attrs.evolve(column.heading, levels=kept)
    codes = np.minimum(recoded(column, heading).values, len(kept))  # each is read as it will be at prediction
    return Column(attrs.evolve(heading, levels=(*kept, RARE)), codes)


def _composed(level: str) -> str:
    return unicodedata.normalize("NFC", level)


def _essence(level: str) -> object:
    if interval := INTERVAL.fullmatch(level.strip()):
        return tuple(map(_essence, interval.groups()))
    number = number_in(level)
    if number is None:
        return _composed(level.strip().casefold())
    return Decimal(level) if abs(number) >= 2**53 else number  # long codes differ beyond a float's digits


def words_belong(words: Mapping[str, int], numbers: Collection[float], n_present: int) -> bool:
    """Whether the words among a column's numbers are too regular to be mistakes. `words` has their counts.

    That is so for a mix of codes (113803, PC 17599), and for a few numbers beside a frequent word (1, 2, 3+).
    """
    if 20 * sum(words.values()) < max(n_present, 1) or not all(map(float.is_integer, numbers)):
        return False
    codes = sum(bool(re.fullmatch(CODE, word)) for word in words)
    return codes >= 5 or (len(numbers) <= 10 and min(words.values()) >= 5)
