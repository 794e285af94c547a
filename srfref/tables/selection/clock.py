"""The time that a fit has left."""

import math
import time
from collections.abc import Callable

import attrs

now = time.time  # since 1970, so that a deadline also holds in another process


@attrs.frozen
class Clock:
    deadline: float = math.inf
    tick: Callable[[], None] | None = None  # keeps a progress bar moving

    @property
    def seconds_left(self) -> float | None:
        return None if self.deadline == math.inf else max(self.deadline - now(), 0.0)

    def expired(self) -> bool:
        if self.tick is not None:
            self.tick()
        return now() >= self.deadline
