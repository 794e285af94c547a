"""A progress bar on standard error."""

import sys
from typing import Any, Self

from tqdm import tqdm

from srfref.api import Progress

__all__ = ["ProgressBar"]


class ProgressBar:
    """A progress bar to pass as `progress=` to `fit` or `fit_path`, inside a `with` block.

    It is drawn only in a terminal or a notebook, so a file that receives standard error stays free of it.

    Parameters
    ----------
    description : str, default="fitting"
        The word before the bar.
    unit : str, default="lambdas"
        What is being counted.
    disable : bool, default=False
        Whether to draw nothing.

    Examples
    --------
    >>> import srfref
    >>> from srfref.progress import ProgressBar
    >>> problem = srfref.Problem([[0], [1], [2], [3]], [0, 0, 1, 1])
    >>> with ProgressBar() as bar:
    ...     solution = srfref.fit(problem, 0.1, progress=bar)
    >>> solution.certificate.certified
    True
    """

    def __init__(self, description: str = "fitting", unit: str = "lambdas", *, disable: bool = False) -> None:
        layout = "{desc} {bar:30} {n_fmt}/{total_fmt} " + unit + " [{elapsed}{postfix}]"
        disable = disable or not _is_watched(sys.stderr)
        self._bar = tqdm(
            desc=description,
            total=1,
            bar_format=layout,
            leave=False,
            miniters=0,
            mininterval=0.25,
            disable=disable,
            nrows=20,  # a terminal that reports no size would otherwise get no bar
        )

    def __call__(self, progress: Progress) -> None:
        self.show(progress.solved, progress.total, f"{progress.nodes:,} nodes")

    def show(self, done: int, total: int, remark: str = "") -> None:
        """Draw the bar at `done` out of `total`, with a remark after it."""
        self._bar.total = max(total, 1)
        self._bar.set_postfix_str(remark, refresh=False)
        self._bar.update(done - self._bar.n)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        self._bar.close()


def _is_watched(stream: Any) -> bool:
    return type(stream).__module__.startswith("ipykernel") or (hasattr(stream, "isatty") and stream.isatty())
