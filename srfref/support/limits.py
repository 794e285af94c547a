"""What bounds a fit in time and memory, and the tally of its work."""

import math
import sys
import time
import traceback
from collections.abc import Callable

import attrs

from srfref.support.arrays import positive_number

MAX_BYTES = 4 * 2**30
MAX_SEARCH_SECONDS = 3600  # for one search over all rules, by a fixed estimate


class ConvergenceWarning(UserWarning):
    """A fit ended before its duality gap reached the tolerance.

    Examples
    --------
    To treat an uncertified fit as an error:

    >>> import warnings, srfref
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", srfref.ConvergenceWarning)
    """


class TooLargeError(ValueError):
    """The request needs more memory or time than srfref allows itself. The message says what to change.

    The limits are 4 GiB for any one part of a fit, and an estimated hour for one search over all rules.

    Examples
    --------
    >>> import srfref
    >>> issubclass(srfref.TooLargeError, ValueError)
    True
    """


def caller_level() -> int:
    """The `stacklevel` at which a warning points to the user's code, however deep in srfref it arises."""
    modules = (frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe()))
    return next((level for level, name in enumerate(modules) if name.partition(".")[0] != "srfref"), 1)


def require_memory(n_bytes: float, what: str, remedy: str) -> None:
    if n_bytes > MAX_BYTES:
        needed = min(n_bytes, 1e300) / 2**30
        raise TooLargeError(
            f"{what} would need {needed:.3g} GiB of memory, over the limit of {MAX_BYTES / 2**30:.3g} GiB; {remedy}"
        )


def require_time(seconds: float, what: str, remedy: str) -> None:
    if seconds > MAX_SEARCH_SECONDS:
        raise TooLargeError(f"{what} would need about {seconds / 3600:.3g} hours, over the limit of one hour; {remedy}")


@attrs.define
class Counts:
    """The work done for one lambda."""

    nodes: int = 0  # boxes for which an enumerator computed a bound
    candidates: int = 0  # rules handed to the solver
    searches: int = 0  # passes over the whole rule space


@attrs.define
class Budget:
    """The limits of a fit. Long loops ask `expired`, which also keeps the progress display alive."""

    max_iter: int = 1000
    time_limit: float | None = None
    heartbeat: Callable[[], None] | None = None
    started: float = attrs.field(factory=lambda: time.monotonic(), init=False)

    def __attrs_post_init__(self) -> None:
        if self.time_limit is not None:
            self.time_limit = positive_number(self.time_limit, "time_limit", or_zero=True)

    @property
    def seconds_left(self) -> float:
        return math.inf if self.time_limit is None else max(self.started + self.time_limit - time.monotonic(), 0.0)

    def expired(self) -> bool:
        if self.heartbeat is not None:
            self.heartbeat()
        return self.time_limit is not None and time.monotonic() - self.started >= self.time_limit
