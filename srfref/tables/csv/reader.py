"""A CSV file as columns. What is ambiguous gets a message with its line, never a silent guess."""

import difflib
import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache, cached_property

import numpy as np

from srfref.core.problem import LARGEST_VALUE
from srfref.support.arrays import Mask
from srfref.support.files import FormatError, PathLike
from srfref.tables.columns.column import Column, Kind, Source, category_column
from srfref.tables.columns.heading import number_column
from srfref.tables.columns.levels import mostly_numbers
from srfref.tables.csv.layout import loose, read_layout
from srfref.tables.csv.numerals import read_numerals, units

MISSING = frozenset({"", "?", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NULL", "null"})
MISSING_AMONG_NUMBERS = frozenset({"na", "n.a.", "nan", "none", "null", "-", "--", ".", "\u2013", "\u2014"})
DATE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}\b")
BOOLEANS = {"false": 0.0, "true": 1.0}


class CsvFile:
    def __init__(
        self,
        path: PathLike,
        expected: Sequence[str] = (),
        *,
        encoding: str | None = None,
        delimiter: str | None = None,
        decimal: str | None = None,
        missing: Iterable[str] = (),
    ) -> None:
        self.path, self._decimal, self._missing = path, decimal, MISSING | set(missing)
        self._layout = read_layout(path, expected, encoding, delimiter)
        self.names, self.lines, self.notes = self._layout.names, self._layout.lines, list(self._layout.notes)

    def find(self, name: str) -> int:
        """The column of this name. Letter case and spacing matter only where they tell two apart."""
        matches = [j for j, known in enumerate(self.names) if known == name]
        matches = matches or [j for j, known in enumerate(self.names) if loose(known) == loose(name)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise FormatError(f"{self.path}: {name!r} could mean {' or '.join(repr(self.names[j]) for j in matches)}")
        close = difflib.get_close_matches(name, self.names, 1)
        hint = f"did you mean {close[0]!r}? " if close else ""
        if 2 * len(read_numerals(self.names, ".")) > len(self.names):
            hint = "the first row should hold the column names. "
        listed = ", ".join(map(repr, self.names[:40])) + ", ..." * (len(self.names) > 40)
        raise FormatError(f"{self.path}: there is no column {name!r}; {hint}The columns are {listed}")

    def source(
        self, positions: Sequence[int], names: Sequence[str], rows: Mask, categorical: Sequence[int] = ()
    ) -> Source:
        """These rows of these columns, under these names. Each is parsed once per kind."""

        @cache
        def read(j: int, kind: Kind | None) -> Column:
            return self.column(positions[j], "category" if positions[j] in categorical else kind)[rows]

        return Source(tuple(names), True, int(rows.sum()), read)

    def column(self, j: int, kind: Kind | None = None) -> Column:
        name, cells = self.names[j], self._layout.cells[j]
        counts = Counter(cell for cell in cells if cell not in self._missing)
        if kind != "category":
            candidates = [cell for cell in counts if cell.casefold() not in MISSING_AMONG_NUMBERS]
            values = {cell: BOOLEANS[cell.casefold()] for cell in candidates if cell.casefold() in BOOLEANS}
            boolean = len(values) == len(candidates)
            values = values if boolean else self._numbers(j, candidates)
            words = [cell for cell in candidates if cell not in values]
            if not words:
                codes = set(read_numerals(self._missing, self._decimal or ".").values())  # such as -999
                values = {cell: value for cell, value in values.items() if value not in codes}
                return number_column(name, np.array([values.get(cell, math.nan) for cell in cells]), boolean=boolean)
            if kind is not None or mostly_numbers(sum(counts[w] for w in words), sum(counts[c] for c in candidates)):
                remedy = "" if kind else f", or --categorical {name!r} if the column holds categories"
                raise self.error(
                    j, words[0], f"is not a number; correct it, or pass --missing {words[0]!r:.60}{remedy}"
                )
        if counts and all(map(DATE.match, counts)):
            self.notes.append(
                f"column {name!r} holds dates, which count as text; turn them into numbers to use their order"
            )
        if len({cell.casefold() for cell in counts}) < len(counts):
            self.notes.append(f"column {name!r} has levels that differ only in letter case; they are kept apart")
        return category_column(name, [cell if cell in counts else None for cell in cells])

    def error(self, j: int, cell: str, reason: str) -> FormatError:
        line = self.lines[self._layout.cells[j].index(cell)]
        return FormatError(f"{self.path}, line {line}, column {self.names[j]!r}: {cell!r:.60} {reason}")

    def _numbers(self, j: int, cells: list[str]) -> dict[str, float]:
        """Read a column under the one decimal mark that fits it, or else the one that the file uses."""
        values = read_numerals(cells, self._decimal or ".")
        if self._decimal is None and not (len(values) == len(cells) and self._plain_dots(cells)):
            values = self._by_evidence(j, values, read_numerals(cells, ","))
        if huge := [cell for cell, value in values.items() if abs(value) > LARGEST_VALUE]:
            raise self.error(j, huge[0], f"is beyond the limit of {LARGEST_VALUE:g}")
        if signs := units(values):
            first = units([next(iter(values))])
            if other := [cell for cell in values if units([cell]) != first and (len(signs) > 1 or "%" in signs)]:
                raise self.error(j, other[0], "has another unit than the cells above it")
            self.notes.append(f"column {self.names[j]!r} is read without its {signs.pop()} signs")
        return values

    def _by_evidence(self, j: int, by_dot: dict[str, float], by_comma: dict[str, float]) -> dict[str, float]:
        tied = len(by_dot) == len(by_comma)
        comma = self._file_mark == "," if tied and by_dot != by_comma else len(by_comma) > len(by_dot)
        chosen, other, separator = (by_comma, by_dot, ".") if comma else (by_dot, by_comma, ",")
        unclear = [cell for cell, value in chosen.items() if other.get(cell, value) != value]
        if tied:
            unclear = unclear if self._file_mark is None else []
        elif any(separator in cell for cell in chosen if cell not in other):
            unclear = []  # a cell such as 1.234,5 shows that thousands are grouped
        else:
            unclear = [cell for cell in unclear if separator in cell]  # one stray 3,5 must not make 1.125 a thousand
        if unclear:
            reason = "could have a decimal mark or a thousands separator; pass --decimal . or --decimal ,"
            raise self.error(j, unclear[0], reason)
        return chosen

    def _plain_dots(self, cells: list[str]) -> bool:
        """In a comma-separated file with no decimal commas, 1.234 is a little over one."""
        return self._layout.delimiter == "," and "," not in "".join(cells) and not self._comma_in_numbers

    @cached_property
    def _comma_in_numbers(self) -> bool:
        return any(read_numerals({c for c in cells if "," in c}, ",") for cells in self._layout.cells)

    @cached_property
    def _file_mark(self) -> str | None:
        """The decimal mark, if the columns that leave no doubt all agree."""
        marks = set()
        for cells in map(set, self._layout.cells):
            by_dot, by_comma = len(read_numerals(cells, ".")), len(read_numerals(cells, ","))
            if by_dot != by_comma and 2 * max(by_dot, by_comma) > len(cells):
                marks.add("." if by_dot > by_comma else ",")
        return marks.pop() if len(marks) == 1 else None
