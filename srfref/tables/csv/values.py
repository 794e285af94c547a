"""From the cells of a file to columns. What is ambiguous gets a message with its line, never a silent guess."""

import math
import re
from collections.abc import Iterable, Mapping

import attrs
import numpy as np

from srfref.core.problem import LARGEST_VALUE
from srfref.support.arrays import Index, Vector
from srfref.support.files import FormatError, PathLike
from srfref.tables.columns.cells import BOOLEANS, IN_UTC, MIXED, PADDED
from srfref.tables.columns.heading import Column, Heading, Kind, number_column
from srfref.tables.columns.levels import category_column, mostly_numbers, words_belong, zero_padded
from srfref.tables.columns.time_reading import has_short_year, has_zone, read_times
from srfref.tables.csv.block import Block
from srfref.tables.csv.numerals import MISSING, MISSING_AMONG_NUMBERS, read_numerals, units
from srfref.tables.csv.plain import plain_numbers

SAMPLE = slice(2000)  # the rows that show how the file as a whole writes numbers
# A number whose mark cannot be a thousands separator.
DECISIVE = re.compile(r"[+-]?(?:[0-9]*([.,])(?:[0-9]{1,2}|[0-9]{4,})|(?:0?|[0-9]{4,})([.,])[0-9]+)(?:[eE].*)?")


class AmbiguityError(FormatError):
    """A cell has two readings. More rows of its column may settle which is meant."""


@attrs.define
class Values:
    """Reads the columns of `block`. What one block settles about a column holds for the next ones."""

    path: PathLike
    block: Block
    names: list[str]
    delimiter: str
    decimal: str | None
    date_order: str | None
    missing: frozenset[str]
    notes: list[str]
    _marks: dict[int, str] = attrs.field(factory=dict)
    _orders: dict[int, str] = attrs.field(factory=dict)
    _units: dict[int, set[str]] = attrs.field(factory=dict)
    _evidence: tuple[bool, str | None] | None = None

    def column(self, j: int, kind: Kind | None) -> Column:
        """Column j in this kind, or else in the kind that its cells have."""
        if kind in (None, "number", "flag") and (values := self._plain(j, kind)) is not None:
            return number_column(self.names[j], self._without_codes(values))
        texts, codes = self.block.distinct(j)
        if kind not in ("category", "ordinal"):
            counts = zip(texts, np.bincount(codes).tolist(), strict=True)
            present = {cell: count for cell, count in counts if not self._is_missing(cell)}
            column = None if kind in ("number", "flag") else self._times(j, texts, present, kind)
            if column := column or self._numbers(j, texts, present, kind):
                return column[codes]
        column = category_column(self.names[j], [None if cell in self.missing else cell for cell in texts])
        if len(set(map(str.casefold, column.heading.levels))) < len(column.heading.levels):
            self.note(f"column {self.names[j]!r} has levels that differ only in letter case; they are kept apart")
        return column[codes]

    def note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def place(self, j: int, cell: str) -> str:
        """The start of a message about the first cell of column j with this text."""
        texts, codes = self.block.distinct(j)
        line = self.block.lines[np.argmax(codes == texts.index(cell))]
        return f"{self.path}, line {line}, column {self.names[j]!r}: {cell!r:.60}"

    def _is_missing(self, cell: str) -> bool:
        return cell in self.missing or cell.casefold() in MISSING_AMONG_NUMBERS

    def _without_codes(self, values: Vector) -> Vector:
        """A number such as -999 may be declared missing."""
        codes = read_numerals(self.missing - MISSING, self.decimal or ".")
        return np.where(np.isin(values, list(codes.values())), np.nan, values) if codes else values

    def _plain(self, j: int, kind: Kind | None) -> Vector | None:
        """The quick way for a column of plain numbers, wherever `_numbers` is sure to give the same."""
        mark, sample = self.decimal or self._marks.get(j), self.block.texts(j, slice(30))
        mark = mark or next((match[1] or match[2] for match in map(DECISIVE.fullmatch, sample) if match), None)
        values = plain_numbers(self.block, j, mark or ".", self._is_missing)
        if values is None or np.isnan(values).all() or (np.abs(values) > LARGEST_VALUE).any() or self._units.get(j):
            return None
        if mark is None and not self._plain_dots(()) and any("." in cell for cell in self.block.distinct(j)[0]):
            return None
        if kind is None and not (values > np.floor(values)).any() and _may_have_leading_zeros(self.block, j):
            return None
        if mark is not None:
            self._marks[j] = mark
        return values

    def _numbers(self, j: int, texts: list[str], present: Mapping[str, int], kind: Kind | None) -> Column | None:
        """A value for each of the distinct `texts`, or None if they are not numbers or booleans."""
        name = self.names[j]
        if all(cell.casefold() in BOOLEANS for cell in present):
            return number_column(name, _look_up({c: BOOLEANS[c.casefold()] for c in present}, texts), boolean=True)
        by_dot, by_comma = (
            {} if self.decimal == other else read_numerals(present, mark) for mark, other in (".,", ",.")
        )
        words = {cell: count for cell, count in present.items() if cell not in by_dot and cell not in by_comma}
        if kind is None:
            if not mostly_numbers(sum(words.values()), n_present := sum(present.values())):
                return None
            if padded := zero_padded(by_dot | by_comma):
                self.note(f"{PADDED.format(name, padded)}; pass --numeric {name!r} if it holds amounts")
                return None
            if words and words_belong(words, (by_comma | by_dot).values(), n_present):
                self.note(MIXED.format(name, min(words)))
                return None
        values = self._by_evidence(j, by_dot, by_comma)
        if word := next((cell for cell in present if cell not in values), None):
            remedy = "" if kind else f", or --categorical {name!r} if the column holds categories"
            raise FormatError(
                f"{self.place(j, word)} is not a number; correct it, or pass --missing {word!r:.60}{remedy}"
            )
        if huge := [cell for cell, value in values.items() if abs(value) > LARGEST_VALUE]:
            raise FormatError(f"{self.place(j, huge[0])} is beyond the limit of {LARGEST_VALUE:g}")
        if signs := units(values) | self._units.get(j, set()):
            first = self._units.setdefault(j, units([next(iter(values))]))
            if (len(signs) > 1 or "%" in signs) and (other := [cell for cell in values if units([cell]) != first]):
                raise FormatError(f"{self.place(j, other[0])} has another unit than the cells above it")
            self.note(f"column {name!r} is read without its {signs.pop()} signs")
        return number_column(name, self._without_codes(_look_up(values, texts)))

    def _by_evidence(self, j: int, by_dot: dict[str, float], by_comma: dict[str, float]) -> dict[str, float]:
        """Read a column under the one decimal mark that fits it, or else the one that the file uses."""
        if mark := self.decimal or self._marks.get(j):
            return by_dot if mark == "." else by_comma
        if by_dot == by_comma or (by_dot.keys() >= by_comma.keys() and self._plain_dots(by_dot)):
            return by_dot
        tied = len(by_dot) == len(by_comma)
        comma = self._file_evidence()[1] == "," if tied else len(by_comma) > len(by_dot)
        chosen, other, separator = (by_comma, by_dot, ".") if comma else (by_dot, by_comma, ",")
        unclear = [cell for cell, value in chosen.items() if other.get(cell, value) != value]
        if tied:
            unclear = unclear if self._file_evidence()[1] is None else []
        elif any(separator in cell for cell in chosen if cell not in other):
            unclear = []  # a cell such as 1.234,5 shows that thousands are grouped
        else:
            unclear = [cell for cell in unclear if separator in cell]  # one stray 3,5 must not make 1.125 a thousand
        if unclear:
            reason = "could have a decimal mark or a thousands separator; pass --decimal . or --decimal ,"
            raise AmbiguityError(f"{self.place(j, unclear[0])} {reason}")
        self._marks[j] = "," if comma else "."
        return chosen

    def _plain_dots(self, cells: Iterable[str]) -> bool:
        """In a comma-separated file with no decimal commas, 1.234 is a little over one."""
        return self.delimiter == "," and "," not in "".join(cells) and not self._file_evidence()[0]

    def _file_evidence(self) -> tuple[bool, str | None]:
        """Whether any number has a comma, and the decimal mark if the columns that leave no doubt all agree."""
        if self._evidence is None:
            commas, marks = False, set()
            for j in range(min(len(self.names), 200)):
                cells = self.block.distinct(j, SAMPLE)[0]
                by_dot, by_comma = read_numerals(cells, "."), read_numerals(cells, ",")
                commas |= "," in "".join(by_comma)
                if len(by_dot) != len(by_comma) and 2 * max(len(by_dot), len(by_comma)) > len(cells):
                    marks.add("." if len(by_dot) > len(by_comma) else ",")
            self._evidence = commas, marks.pop() if len(marks) == 1 else None
        return self._evidence

    def _times(self, j: int, texts: list[str], present: Mapping[str, int], kind: Kind | None) -> Column | None:
        """A value for each of the distinct `texts`, or None if they are not dates, times or durations."""
        name = self.names[j]
        if (reading := read_times(present, kind, self.date_order or self._orders.get(j))) is None:
            return None
        words = [cell for cell in present if cell not in reading.seconds]
        if kind is None and len(reading.seconds) < (1 if reading.kind == "date" else 10) * len(words):
            return None  # levels such as '1 day', '2 weeks' and 'never'
        if kind is None and sum(map(present.__getitem__, words)) >= max(5, sum(present.values()) / 20):
            self.note(
                f"column {name!r} is read as text, since {words[0]!r:.60} is not a {reading.kind}; "
                "pass such words to --missing to use the order of the other cells"
            )
            return None
        if reading.ambiguous is not None:
            raise AmbiguityError(
                f"{self.place(j, reading.ambiguous)} could have the day or the month first; "
                "pass --date-order dmy or --date-order mdy"
            )
        if words:
            remedy = "" if kind else f", or --categorical {name!r} to read the column as text"
            raise FormatError(
                f"{self.place(j, words[0])} is not a {reading.kind}; "
                f"correct it, or pass --missing {words[0]!r:.60}{remedy}"
            )
        heading, first = Heading(name, reading.kind), next(iter(present), "")
        if reading.kind == "date" and has_zone(first):
            self.note(IN_UTC.format(name))
        if reading.kind == "date" and has_short_year(first) and not (self.date_order or j in self._orders):
            self.note(
                f"column {name!r} has years of two digits, and {first!r} is read as "
                f"{heading.show(reading.seconds[first])}; if the year comes first, pass --date-order ymd"
            )
        if reading.order is not None:
            self._orders[j] = reading.order
        return Column(heading, _look_up(reading.seconds, texts))


def _look_up(values: Mapping[str, float], texts: list[str]) -> Vector:
    return np.array([values.get(cell, math.nan) for cell in texts], dtype=np.float64)


def _may_have_leading_zeros(block: Block, j: int) -> bool:
    starts, ends = block.inner_bounds(j)
    zeros: Index = starts[(block.array[starts] == ord("0")) & (ends - starts > 1)]
    return bool((block.array[zeros + 1] - np.uint8(ord("0")) < 10).any())
