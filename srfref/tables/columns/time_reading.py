"""Dates, times of day and durations as people write them, read as seconds. The patterns say which cells count."""

import re
from collections.abc import Collection
from contextlib import suppress
from datetime import UTC, datetime
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from srfref.tables.columns.column import TIME_KINDS, Kind
from srfref.tables.columns.times import DAY

DATE_ORDERS = {"dmy": "%d %m %Y|%d %m %y", "mdy": "%m %d %Y|%m %d %y", "ymd": "%y %m %d"}
# The formats that need no order. They are matched against a date's words and numbers, with a space between each two.
PLAIN_DATES = "%Y %m %d|%Y %b %d|%d %b %Y|%d %b %y|%b %d %Y|%b %Y|%Y %m"
LATEST_YEAR = 2068  # that two digits stand for, as POSIX has it

_ISO = re.compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(?:Z|[+-]\d\d:\d\d)?)?")
_CLOCK = r"(\d{1,6}):([0-5]\d(?::[0-5]\d(?:[.,]\d{1,9})?)?)"
_TIME = re.compile(rf"{_CLOCK}(?:\s?([ap])\.?m\.?)?")
_MONTH = (
    r"(?:janu?|january|febr?|february|marc?|march|apri?|april|may|june?|july?|augu?|august|sept?|september"
    r"|octo?|october|nove?|november|dece?|december)"
)
_DAY = (
    rf"\d{{4}}(?:[-/.年]|\. )(?:\d\d?|{_MONTH})(?:[-/.月]|\. )\d\d?[.日]?"
    r"|\d\d?(?:[-/]|\. ?)\d\d?(?:[-/]|\. ?)\d{4}|\d\d?/\d\d?/\d\d|\d\d?-\d\d?-\d\d|\d\d\.\d\d\.\d\d"
    rf"|\d\d?(?:st|nd|rd|th|\.)?[-/ ]?{_MONTH}[.,]?[-/ ]?(?:\d\d){{1,2}}"
    rf"|{_MONTH}\.?[-/ ](?:\d\d?(?:st|nd|rd|th)?,?[-/ ])?\d{{4}}"
    r"|(?:1[6-9]|2[01])\d\d(?:[-/]\d\d|[- ]?q[1-4])"
)
_STAMP = re.compile(
    rf"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?(?P<day>{_DAY})"
    rf"(?:(?:t|,? | at )(?P<time>{_TIME.pattern}) ?(?:z|utc|gmt)?(?P<zone>[+-]\d\d(?::?\d\d)?)?)?"
)
_AMOUNT = r"\d{1,15}(?:\.\d{1,9})? ?(?:w|wks?|weeks?|d|days?|h|hrs?|hours?|m|mins?|minutes?|s|secs?|seconds?|ms),? ?"
_DURATION = re.compile(rf"-?(?=\+?\d)(?:{_AMOUNT})*(?:\+?{_CLOCK})?")
_ISO_DURATION = re.compile(r"p((?:[\d.]+[wd])*)(?:t((?:[\d.]+[hms])+))?")
# A minus covers the whole, except as Python and pandas write an hour ago: '-1 day, 23:00' and '-1 days +23:00'.
_ALL_NEGATIVE = re.compile(r"(?i)-(?!-|.*[a-z] ?[,+] ?\+?\d+:)")
_MILLISECONDS = {"w": 604_800_000, "d": 86_400_000, "h": 3_600_000, "m": 60_000, "s": 1000, "ms": 1}


class Moments(NamedTuple):
    """The cells of a column that are dates, times or durations."""

    kind: Kind
    seconds: dict[str, float]
    order: str | None = None  # of day, month and year, if the cells have settled it
    ambiguous: str | None = None  # a cell that has another value under an order that fits the column as well


def read_times(
    cells: Collection[str], kind: Kind | None = None, order: str | None = None, latest: int = LATEST_YEAR
) -> Moments | None:
    """Read distinct cells as `kind`, or else as the kind that fits the most. None if none fits most of the first."""
    if kind is not None:
        return _read(cells, kind, order, latest)
    sample = list(cells)[:40]
    if all(re.fullmatch(r"(?i)[\d.]+ ?[msdw]", cell) for cell in sample):  # 5m may be metres, and 30s an age
        return None
    kinds = [each for each in TIME_KINDS if 2 * len(_read(sample, each, order, latest).seconds) > len(sample)]
    return max((_read(cells, each, order, latest) for each in kinds), key=lambda m: len(m.seconds), default=None)


def _read(cells: Collection[str], kind: Kind, order: str | None, latest: int) -> Moments:
    def each(order: str) -> dict[str, float]:
        seconds = {}
        for cell in cells:
            with suppress(ValueError, OverflowError):
                seconds[cell] = _date(cell, order, latest) if kind == "date" else parse(cell)
        return seconds

    parse = _time if kind == "time" else _duration
    day_first = each(order or "dmy")
    if (
        order
        or kind != "date"
        or all(cell[:4].isdigit() for cell in cells)
        or (month_first := each("mdy")) == day_first
    ):
        return Moments(kind, day_first, order)
    if day_first.keys() > month_first.keys():
        return Moments(kind, day_first, "dmy")
    if month_first.keys() > day_first.keys():
        return Moments(kind, month_first, "mdy")
    return Moments(kind, day_first, ambiguous=next(c for c in cells if day_first.get(c) != month_first.get(c)))


def _matched(pattern: re.Pattern[str], cell: str) -> re.Match[str]:
    if match := pattern.fullmatch(" ".join(cell.lower().split())):
        return match
    raise ValueError


def _date(cell: str, order: str, latest: int) -> float:
    """Seconds since the start of 1970: in UTC if the cell has a time zone, and otherwise as the clock reads."""
    if _ISO.fullmatch(cell):
        moment = datetime.fromisoformat(cell)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    stamp = _matched(_STAMP, cell)
    midnight = datetime.fromisoformat(f"{_day(stamp['day'], order, latest)}T00:00{stamp['zone'] or 'Z'}")
    return round(midnight.timestamp() + _time(stamp["time"] or "0:00"), 6)


@lru_cache(2**16)
def _day(text: str, order: str, latest: int) -> str:
    """The day in ISO's form, or nothing. `pandas.to_datetime` is not used, since before 3.0 it ends with 2262."""
    text = re.sub("q([1-4])", lambda quarter: f"-{3 * int(quarter[1]) - 2}", text)
    words = " ".join(word[: 4 if word.isdigit() else 3] for word in re.findall(r"[0-9]+|[a-z]{3,}", text))
    for form in f"{PLAIN_DATES}|{DATE_ORDERS[order]}".split("|"):
        with suppress(ValueError):
            day = datetime.strptime(words, form).date()
            return str(day.replace(latest - (latest - day.year) % 100) if "%y" in form else day)
    return ""


@lru_cache(2**17)
def _time(cell: str) -> float:
    hours, rest, half = _matched(_TIME, cell).groups()
    seconds = _duration(f"{int(hours) % 12 + 12 * (half == 'p') if half else hours}:{rest}")
    if seconds > DAY or (half and int(hours) > 12):
        raise ValueError
    return seconds


def _duration(cell: str) -> float:
    """The sum is exact. `pandas.Timedelta` is not used, since it reads '1.57 hours' a nanosecond short."""
    if _ALL_NEGATIVE.match(cell):
        return -_duration(cell[1:])
    text = _matched(_DURATION, _ISO_DURATION.sub(r"\1\2", cell.lower()))[0]
    text = re.sub(r"(\d+):(\d\d):?(\d*)[.,]?(\d*)", r"\1h \2m 0\3.\4s", text)  # a clock, as amounts
    amounts = re.findall(r"(-?[\d.]+) ?(ms|[a-z])", text)
    return float(sum(Decimal(count) * _MILLISECONDS[unit] for count, unit in amounts) / 1000)
