"""Dates, times of day and durations as people write them, read as seconds."""

import datetime
import re
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache, partial
from itertools import islice

import attrs
import numpy as np

from srfref.tables.columns.column import TIME_KINDS, Kind
from srfref.tables.columns.times import DAY, HOUR, MINUTE

DATE_ORDERS = ("dmy", "mdy", "ymd")
LATEST_YEAR = 2068  # that two digits stand for, as POSIX has it
EPOCH = datetime.datetime(1970, 1, 1)
_UTC_EPOCH = EPOCH.replace(tzinfo=datetime.UTC)
_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:size]: k for k, name in enumerate(_MONTH_NAMES.split(), 1) for size in (3, 4, 9)}
_UNIT_NAMES = {
    "w wk wks week weeks": 7 * DAY,
    "d day days": DAY,
    "h hr hrs hour hours": HOUR,
    "m min mins minute minutes": MINUTE,
    "s sec secs second seconds": 1,
    "ms": Decimal("1e-3"),
}
_UNITS = {name: Decimal(size) for names, size in _UNIT_NAMES.items() for name in names.split()}  # type: ignore[arg-type]

_compile = partial(re.compile, flags=re.ASCII)
_ISO = _compile(r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d+)?)?(Z|[+-]\d\d:\d\d)?)?")
_PLAIN_ISO = _compile(r"[1-9]\d{3}-\d\d-\d\d(?:[T ]\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?)?")
_CLOCK = r"(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:[.,]\d{1,9})?))?"
_TIME = _compile(rf"{_CLOCK}(?:\s?([ap])\.?m\.?)?")
_STAMP = _compile(rf"(.+?)(?:t|,? +| at )({_TIME.pattern}) ?(?P<zone>z|utc|gmt|(?:utc|gmt)?[+-]\d\d(?::?\d\d)?)?")
_WEEKDAY = _compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_YEAR_FIRST = _compile(r"(\d{4})(?:[-/.]|\. |年)(\d\d?|[a-z]+)(?:[-/.]|\. |月)(\d\d?)[.日]?")
_YEAR_LAST = _compile(r"(\d\d?)([-/]|\. ?)(\d\d?)\2(\d{4})|(\d\d?)([-/])(\d\d?)\6(\d\d)|(\d\d)(\.)(\d\d)\.(\d\d)")
_DAY_MONTH = _compile(r"(?P<d>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?(?P<m>[a-z]+)[.,]?[-/ ]?(?P<y>\d{4}|\d\d)")
_MONTH_DAY = _compile(r"(?P<m>[a-z]+)\.?[-/ ](?:(?P<d>\d\d?)(?:st|nd|rd|th)?,?[-/ ])?(?P<y>\d{4})")
_PERIOD = _compile(r"(?P<y>(?:1[6-9]|2[01])\d\d)(?:[-/](?P<m>\d\d)|[- ]?q(?P<q>[1-4]))")
_AMOUNT = _compile(r"(\d{1,15}(?:\.\d{1,9})?) ?([a-z]+),? ?")
_DURATION = _compile(rf"(?P<sign>-?)(?P<amounts>(?:{_AMOUNT.pattern})*)(?P<plus>\+?)(?P<clock>{_CLOCK})?")
_ISO_DURATION = _compile(r"(-?)p((?:[\d.]+[wd])*)(?:t((?:[\d.]+[hms])+))?")
_ONE_LETTER = _compile(r"\d+(\.\d+)? ?[msdw]", flags=re.IGNORECASE)


@attrs.frozen
class Moments:
    """The cells of a column that are dates, times or durations."""

    kind: Kind
    seconds: dict[str, float]
    order: str | None = None  # of day, month and year, if the cells have settled it
    ambiguous: str | None = None  # a cell that has another value under an order that fits the column as well


def read_times(
    cells: Collection[str], kind: Kind | None = None, order: str | None = None, latest: int = LATEST_YEAR
) -> Moments | None:
    """Read distinct cells as `kind`, or else as the kind that fits most of the first few. None if none fits."""
    if kind is None:
        sample = list(islice(cells, 40))
        if all(map(_ONE_LETTER.fullmatch, sample)):  # 5m may be metres, and 30s an age
            return None
        best = max(
            (_read(sample, each, order, latest) for each in TIME_KINDS), key=lambda moments: len(moments.seconds)
        )
        if 2 * len(best.seconds) <= len(sample):
            return None
        kind = best.kind
        if kind == "time":  # a later cell such as 26:30 would show that these are durations
            readings = _read(cells, "time", order, latest), _read(cells, "duration", order, latest)
            return max(readings, key=lambda moments: len(moments.seconds))
    return _read(cells, kind, order, latest)


def _read(cells: Collection[str], kind: Kind, order: str | None, latest: int) -> Moments:
    if kind != "date":
        return Moments(kind, _each(_time if kind == "time" else _duration, cells))
    if all(map(_PLAIN_ISO.fullmatch, cells)):
        with suppress(ValueError):  # such as the 30th of February
            microseconds = np.array(list(cells), dtype="datetime64[us]").astype(np.int64)
            return Moments(kind, dict(zip(cells, (microseconds / 1e6).tolist(), strict=True)))
    if order is not None:
        return Moments(kind, _each(partial(_date, latest=latest, order=order), cells), order)
    day_first = _each(partial(_date, latest=latest, order="dmy"), cells)
    if not (open_cells := [cell for cell in cells if not cell[:4].isdigit() and _YEAR_LAST.search(cell)]):
        return Moments(kind, day_first)
    settled = {cell: day_first[cell] for cell in day_first.keys() - open_cells}
    month_first = settled | _each(partial(_date, latest=latest, order="mdy"), open_cells)
    if day_first == month_first:
        return Moments(kind, day_first)
    if day_first.keys() > month_first.keys():
        return Moments(kind, day_first, "dmy")
    if month_first.keys() > day_first.keys():
        return Moments(kind, month_first, "mdy")
    return Moments(kind, day_first, ambiguous=next(c for c in open_cells if day_first.get(c) != month_first.get(c)))


def _each(read: Callable[[str], float | Decimal | None], cells: Iterable[str]) -> dict[str, float]:
    return {cell: float(seconds) for cell in cells if len(cell) < 80 and (seconds := read(cell)) is not None}


def seconds_of(moment: datetime.datetime) -> float:
    """Seconds since the start of 1970: in UTC if the moment has a time zone, and otherwise as the clock reads."""
    return (moment - (EPOCH if moment.utcoffset() is None else _UTC_EPOCH)) / datetime.timedelta(seconds=1)


def has_zone(cell: str) -> bool:
    """Whether a date names its time zone."""
    return (stamp := _STAMP.fullmatch(cell.lower())) is not None and stamp["zone"] is not None


def has_short_year(cell: str) -> bool:
    """Whether a date is three numbers of two digits, of which any could be the year."""
    return (match := _YEAR_LAST.match(cell)) is not None and match[4] is None


def _date(cell: str, order: str, latest: int) -> float | Decimal | None:
    if _ISO.fullmatch(cell):
        try:
            return seconds_of(datetime.datetime.fromisoformat(cell))
        except ValueError:
            return None
    text = " ".join(cell.lower().split())
    if (stamp := _STAMP.fullmatch(text)) is None:
        return _midnight(text, order, latest)
    midnight, clock, zone = _midnight(stamp[1], order, latest), _time(stamp[2]), (stamp["zone"] or "").lstrip("zutcgm")
    if midnight is None or clock is None:
        return None
    ahead = int(zone[1:3] or 0) * HOUR + int(zone[3:].lstrip(":") or 0) * MINUTE
    return midnight + round(clock, 6) + (ahead if zone.startswith("-") else -ahead)


@lru_cache(maxsize=4096)
def _midnight(text: str, order: str, latest: int) -> int | None:
    text = _WEEKDAY.sub("", text)
    if match := _YEAR_FIRST.fullmatch(text):
        parts = dict(zip("ymd", match.groups(), strict=True))
    elif _YEAR_LAST.fullmatch(text):
        parts = dict(zip(order, re.findall(r"\d+", text), strict=True))
    elif match := _DAY_MONTH.fullmatch(text) or _MONTH_DAY.fullmatch(text) or _PERIOD.fullmatch(text):
        parts = match.groupdict()
    else:
        return None
    year = int(parts["y"])
    if len(parts["y"]) <= 2:
        year = latest - (latest - year) % 100
    try:
        month = 3 * int(parts["q"]) - 2 if parts.get("q") else int(_MONTHS.get(parts["m"], parts["m"]))
        return (datetime.datetime(year, month, int(parts.get("d") or 1)) - EPOCH).days * DAY
    except (ValueError, OverflowError):
        return None


def _clock(hours: str, minutes: str, seconds: str | None) -> Decimal:
    return int(hours) * HOUR + int(minutes) * MINUTE + Decimal((seconds or "0").replace(",", "."))


def _time(cell: str) -> Decimal | None:
    if (match := _TIME.fullmatch(cell.lower().replace("\u202f", " "))) is None:
        return None
    seconds = _clock(match[1], match[2], match[3])
    if match[4] is None:
        return seconds if seconds <= DAY else None
    return seconds % (12 * HOUR) + 12 * HOUR * (match[4] == "p") if int(match[1]) <= 12 else None


def _duration(cell: str) -> Decimal | None:
    text = cell.lower()
    if iso := _ISO_DURATION.fullmatch(text):
        text = "".join(iso.groups(""))
    match = _DURATION.fullmatch(text)
    if match is None or not (match["amounts"] or match["clock"]):
        return None
    amounts = _AMOUNT.findall(match["amounts"])
    if any(unit not in _UNITS for _, unit in amounts):
        return None
    counted = sum((Decimal(count) * _UNITS[unit] for count, unit in amounts), Decimal(0))
    clock = _clock(*match.groups()[-3:]) if match["clock"] else Decimal(0)
    if not match["sign"]:
        return counted + clock
    # Python writes an hour ago as '-1 day, 23:00:00', and pandas as '-1 days +23:00:00'.
    return clock - counted if amounts and (match["plus"] or "," in text) else -counted - clock
