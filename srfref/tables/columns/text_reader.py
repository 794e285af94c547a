"""From cells of text to a column: times if they can be, else numbers, else levels. A doubt is never guessed in silence.

In a file a doubt is an error, while in a frame the text stays text, with a note.
"""

import re
from collections import Counter

import attrs
import numpy as np

from srfref.core.arguments import LARGEST_VALUE
from srfref.support.arrays import Index
from srfref.tables.columns.column import BOOLEAN_LEVELS, Column, Heading, Kind
from srfref.tables.columns.levels import category_column, number_in, words_belong
from srfref.tables.columns.numerals import (
    ANY_SIGN,
    CURRENCIES,
    ERRORS,
    mark_in_money,
    parted,
    plain_unit,
    read_numerals,
    usual_word,
)
from srfref.tables.columns.reading import Reading, remedy
from srfref.tables.columns.time_reading import LATEST_YEAR, read_times

BOOLEANS = {"false": 0.0, "true": 1.0}
IN_UTC = "column {!r} has a time zone, so its values and cuts are given in UTC"
FEW_NUMBERS = 5  # as levels, so few lose little by losing their order
Values = dict[str, float]  # by cell


@attrs.define
class CellError(ValueError):
    """A cell does not fit its column."""

    cell: str
    reason: str
    firm: bool = True  # if not, the column can be read as levels instead
    name: str = ""
    row: int = 0

    def __str__(self) -> str:
        return f"column {self.name!r}: row {self.row} has {self.cell!r:.60}, which {self.reason}"


def text_column(name: str, texts: list[str], codes: Index, kind: Kind | None, reading: Reading) -> Column:
    """The column whose cells are `texts[codes]`, in this kind or else in the kind that they have. -1 is missing."""
    cells = list(map(str.strip, texts))
    if errors := ERRORS.intersection(cells).difference(reading.chosen("not_missing", ())):
        reading.note(f"column {name!r} has errors of a spreadsheet, such as {min(errors)!r}; they are missing")
    if kind != "category":
        present = Counter[str]()
        for cell, count in zip(cells, np.bincount(codes + 1)[1:].tolist(), strict=True):
            if cell not in errors and not reading.is_missing(cell):
                present[cell] += count
        try:
            found = None if kind in ("number", "flag") else _times(name, present, kind, reading)
            if found := found or _numbers(name, present, kind, reading):
                heading, by_cell = found
                values = np.array([by_cell.get(cell, np.nan) for cell in [*cells, ""]]) + 0.0
                return Column(heading, reading.without_codes(values) if heading.kind == "number" else values)[codes]
        except CellError as error:
            if error.firm or kind is not None:
                error.name, error.row = name, int(np.argmax(codes == cells.index(error.cell)))
                raise
            reading.note(f"column {name!r} is read as text, since {error.cell!r:.60} {error.reason}")
    levels, missing = cells if reading.is_typed_by_hand else texts, reading.missing | errors
    return category_column(name, [None if level in missing else level for level in levels] + [None])[codes]


def _numbers(name: str, present: Counter[str], kind: Kind | None, reading: Reading) -> tuple[Heading, Values] | None:
    """Numbers or flags, or None if the cells are levels. `present` counts the cells that are not missing."""
    flags = {cell: BOOLEANS[cell.lower()] for cell in present if cell.lower() in BOOLEANS}
    if len(flags) == len(present):
        return (Heading(name, "flag", BOOLEAN_LEVELS), flags) if reading.in_file or kind or not present else None
    worded = usual_word(present, kind is not None) or (reading.known("units", name) or "$") not in CURRENCIES
    units = {}
    for cell in list(present) if worded or ANY_SIGN.search("".join(present)) else ():
        numeral, units[cell] = parted(cell)
        if reading.is_missing(numeral):  # such as 'null bhp'
            del present[cell], units[cell]
    by_dot, by_comma = (read_numerals(present, mark, worded) for mark in ".,")
    if kind is None and _are_levels(name, present, by_comma | by_dot):
        return None
    is_slip = 20 * max(Counter(units.values()).values(), default=0) > 19 * len(units)  # all but a few have one unit
    firm = reading.in_file and (not worded or is_slip)
    values = by_dot if _mark(name, by_dot, by_comma, firm, reading) == "." else by_comma
    values |= flags if kind == "flag" else {}
    for cell in present:
        if cell not in values:
            plain = all(number_in(number) is not None for number in values)
            raise CellError(cell, _stray(name, cell, "number", kind), firm or plain)
        if abs(values[cell]) > LARGEST_VALUE:
            raise CellError(cell, f"is beyond the limit of {LARGEST_VALUE:g}")
    if any(units.values()):
        _check_units(name, {cell: own for cell, own in units.items() if own or values[cell]}, kind, firm, reading)
    return Heading(name, "number"), values


def _are_levels(name: str, present: Counter[str], numbers: Values) -> bool:
    words = {cell: count for cell, count in present.items() if cell not in numbers}
    if 2 * sum(words.values()) > present.total():
        return True
    # Bare digits with a leading zero are codes, and not amounts.
    if all(map(str.isdigit, numbers)) and (padded := re.search(r"\b0\d+", " ".join(numbers))):
        raise CellError(
            padded[0], f"has a leading zero; if the column holds amounts, pass {remedy('numeric', name)}", False
        )
    belong = words_belong(words, numbers.values(), present.total())
    if belong and len(numbers) > FEW_NUMBERS:
        raise CellError(min(words), _stray(name, min(words), "number", "number"), False)
    return belong


def _mark(name: str, by_dot: Values, by_comma: Values, firm: bool, reading: Reading) -> str:
    """The one decimal mark that fits the column, or else the one that the table or the training table has."""
    mark = reading.given.get("decimal") or reading.marks.get(name)
    if mark or by_dot == by_comma:
        return mark or "."
    unclear = [cell for cell, value in by_dot.items() if by_comma.get(cell, value) != value]
    if len(by_dot) == len(by_comma):
        mark = reading.table_mark(plain="," not in "".join(by_comma)) or mark_in_money(by_dot)
    else:
        mark, chosen, separator = (",", by_comma, ".") if len(by_comma) > len(by_dot) else (".", by_dot, ",")
        # A cell such as 1.234,5 shows that thousands are grouped. One stray 3,5 must not make 1.125 a thousand.
        grouped = [cell for cell in chosen if separator in cell]
        if grouped and set(grouped) <= set(unclear):
            mark, unclear = reading.recalled("decimal"), grouped
    if mark is None and unclear:
        reason = f"could have a decimal mark or a thousands separator; pass {remedy('decimal', '.', ',')}"
        raise CellError(unclear[0], reason, firm)
    if mark == "," and not reading.in_file:
        reading.note(f"column {name!r} is read with decimal commas; or pass {remedy('categorical', name)}")
    reading.marks[name] = mark = mark or "."
    reading.settled.setdefault("decimal", mark)
    return mark


def _check_units(name: str, units: dict[str, str], kind: Kind | None, firm: bool, reading: Reading) -> None:
    """All cells must have one unit, which at prediction is the one that they had in training."""
    unit = known = reading.known("units", name)
    if not known:
        unit = Counter(own for own in units.values() if own).most_common(1)[0][0]
        # The first versions of the model file do not say which signs the training file had.
        may_be_new = reading.trained is None or (unit == "%" and reading.in_file and "format" not in reading.trained)
        if unit not in CURRENCIES and not (may_be_new and 2 * sum(map(bool, units.values())) >= len(units)):
            unit = ""
    may_be_bare = unit in CURRENCIES or (kind is not None and unit != "%")
    for cell, own in units.items():
        if plain_unit(own) != plain_unit(unit) and (own or not may_be_bare):
            others = "the other cells" if reading.trained is None else "the training table"
            raise CellError(cell, f"has another unit than {others} ({unit or 'none'}); convert it", firm)
    reading.settled.setdefault("units", {})[name] = unit
    if not known and unit not in CURRENCIES:
        advice = f"to keep it as levels, pass {remedy('categorical', name)}"
        advice = advice if reading.trained is None else "if training had 0.8 for 80%, convert the cells"
        reading.note(f"column {name!r} is read as numbers, without the unit {unit!r}; {advice}")


def _times(name: str, present: Counter[str], kind: Kind | None, reading: Reading) -> tuple[Heading, Values] | None:
    """Dates, times or durations. The order of day and month is the one that the training table had, if any."""
    latest = reading.chosen("latest_year", LATEST_YEAR)
    order = reading.given.get("date_order") or reading.known("date_orders", name) or reading.recalled("date_order")
    moments = read_times(present, kind, order, latest)
    if moments is None:
        return None
    words = [cell for cell in present if cell not in moments.seconds]
    if kind is None and len(moments.seconds) < (1 if moments.kind == "date" else 10) * len(words):
        return None  # levels such as '1 day', '2 weeks' and 'never'
    is_frequent = sum(map(present.__getitem__, words)) >= max(5, present.total() / 20)
    if moments.ambiguous and not is_frequent:
        reason = f"could have the day or the month first; pass {remedy('date_order', 'dmy', 'mdy')}"
        raise CellError(moments.ambiguous, reason, reading.in_file)
    if words:
        expected = (
            f"date in the order {order}, which --date-order changes" if order and kind == "date" else moments.kind
        )
        raise CellError(words[0], _stray(name, words[0], expected, kind), reading.in_file and not is_frequent)
    if moments.order and "date_order" not in reading.given:
        reading.settled.setdefault("date_orders", {})[name] = moments.order
    heading = Heading(name, moments.kind)
    if moments.kind == "date" and present and reading.trained is None:
        last = max(present, key=moments.seconds.__getitem__)
        if re.search(r"(?i):\d\d[\d.,: apm]*(z|utc|gmt|[+-]\d\d)", last):
            reading.note(IN_UTC.format(name))
        if not re.search("[0-9]{4}", last) and reading.given.keys().isdisjoint({"date_order", "latest_year"}):
            reading.note(
                f"column {name!r} has years of two digits, and {last!r} is read as "
                f"{heading.show(moments.seconds[last])}; if that is wrong, pass {remedy('latest_year', 2030)} or "
                f"{remedy('date_order', 'ymd')}"
            )
    return heading, moments.seconds


def _stray(name: str, word: str, expected: str, kind: Kind | None) -> str:
    levels = "" if kind else f", or {remedy('categorical', name)} to read the column as text"
    return f"is not a {expected}; correct it, or pass {remedy('missing', word[:60])}{levels}"
