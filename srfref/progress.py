"""A progress bar on standard error."""

from typing import Any, Self

from tqdm import tqdm

from srfref.api import Progress

__all__ = ["ProgressBar"]


class ProgressBar:
    """Pass one as `progress=` to `fit` or `fit_path`, inside a `with` block."""

    def __init__(self, description: str = "fitting", unit: str = "lambdas", *, disable: bool = False) -> None:
        layout = "{desc} {bar:30} {n_fmt}/{total_fmt} " + unit + " [{elapsed}{postfix}]"
        self._bar = tqdm(
            desc=description, total=1, bar_format=layout, leave=False, miniters=0, mininterval=0.25, disable=disable
        )

    def __call__(self, progress: Progress) -> None:
        self.show(progress.solved, progress.total, f"{progress.nodes:,} nodes")

    def show(self, done: int, total: int, remark: str = "") -> None:
        self._bar.total = max(total, 1)
        self._bar.set_postfix_str(remark, refresh=False)
        self._bar.update(done - self._bar.n)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        self._bar.close()
