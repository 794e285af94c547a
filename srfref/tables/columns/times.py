"""Values written out exactly. Dates, times of day and durations are held as seconds."""

import math
from decimal import Decimal

import numpy as np

MINUTE, HOUR, DAY = 60, 3600, 86400
UNITS = {"day": DAY, "hour": HOUR, "minute": MINUTE, "second": 1}


def exact(number: float) -> str:
    """The shortest text that reads back as this very number."""
    return repr(float(number)).removesuffix(".0")


def date_text(seconds: float) -> str:
    """2024-03-01, followed by the time of day unless that is midnight."""
    days = math.floor(seconds) // DAY
    day, rest = str(np.datetime64(days, "D")), _decimal(seconds) - days * DAY
    return f"{day} {_clock(rest)}" if rest else day


def time_text(seconds: float) -> str:
    """14:30, or 14:30:05 if the seconds matter."""
    return "-" * (seconds < 0) + _clock(_decimal(abs(seconds)))


def duration_text(seconds: float) -> str:
    """36 hours: a count of the largest unit that gives a whole number."""
    name = next((name for name, unit in UNITS.items() if seconds and seconds % unit == 0), "second")
    count = _decimal(seconds / UNITS[name])
    return f"{count:f} {name}{'s' * (abs(count) != 1)}"


def _decimal(number: float) -> Decimal:
    return Decimal(exact(number + 0.0))


def _clock(seconds: Decimal) -> str:
    minutes, rest = divmod(seconds, MINUTE)
    text = f"{int(minutes) // 60:02}:{int(minutes) % 60:02}"
    return f"{text}:{'0' * (rest < 10)}{rest:f}" if rest else text
