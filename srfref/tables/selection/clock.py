"""The time that a part of a fit has left."""

import math
import time
from collections.abc import Callable

import attrs

from srfref.support.limits import TooLargeError

LATE = 0.5  # seconds
now = time.time  # since 1970, so that a deadline also holds in another process


@attrs.frozen
class Clock:
    deadline: float = math.inf
    tick: Callable[[], None] | None = None  # keeps a progress bar moving

    @classmethod
    def of(cls, seconds: float | None, started: float | None) -> "Clock":
        return cls((started or now()) + (math.inf if seconds is None else seconds))

    @property
    def seconds_left(self) -> float | None:
        return None if self.deadline == math.inf else max(self.deadline - now(), 0.0)

    def expired(self) -> bool:
        if self.tick is not None:
            self.tick()
        return now() >= self.deadline

    def refuse_if_late(self, needed: float = 0.0) -> None:
        """For work that cannot give a model if it is cut short. `needed` are the seconds that it will take."""
        if now() + needed > self.deadline + LATE:
            raise TooLargeError(
                "the time limit ran out while the table was being prepared; raise it, or use fewer columns or classes"
            )

    def share(self, fraction: float) -> "Clock":
        """A clock for a part of the work, which may take this share of the time that is left."""
        start = now()
        return Clock(start + fraction * (self.deadline - start), self.tick)
