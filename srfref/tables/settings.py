"""The choices behind a fit on a table. The estimators and the command line share these defaults."""

from typing import Literal

import attrs

from srfref import plugins
from srfref.arrays import positive_number, whole_number
from srfref.discretizers import Discretizer
from srfref.losses import Loss
from srfref.penalties import Penalty

MAX_TERMS = 30
FOLDS = 5
PENALTY = "l1:length_cost=0.2"
DISCRETIZER = "quantile:m=12"
MIN_RATIO = 1e-3


def _loss(spec: str | Loss) -> Loss:
    return plugins.create("loss", spec)


def _penalty(spec: str | Penalty) -> Penalty:
    return plugins.create("penalty", spec)


def _discretizer(spec: str | Discretizer) -> Discretizer:
    return plugins.create("discretizer", spec)


@attrs.frozen(kw_only=True)
class Settings:
    """Names become objects here, so that workers in other processes need not know the plugins."""

    loss: Loss = attrs.field(converter=_loss)
    penalty: Penalty = attrs.field(default=PENALTY, converter=_penalty)
    discretizer: Discretizer = attrs.field(default=DISCRETIZER, converter=_discretizer)
    max_terms: int | None = MAX_TERMS
    max_efs: int | Literal["auto"] | None = "auto"
    min_support: int = 1
    closed: bool = False
    linear: bool = True
    refit: bool = True
    min_ratio: float = MIN_RATIO
    tol: float = 1e-6
    time_limit: float | None = None
    strategy: str = "working_set"
    enumerator: object = attrs.field(
        default="auto", converter=lambda spec: plugins.create("enumerator", spec)
    )
    solver: object = attrs.field(default="auto", converter=lambda spec: plugins.create("solver", spec))
    bound: object = attrs.field(default="tight", converter=lambda spec: plugins.create("bound", spec))

    def __attrs_post_init__(self) -> None:
        if self.max_terms is not None:
            whole_number(self.max_terms, "max_terms", 0)
        if self.max_efs not in ("auto", None):
            whole_number(self.max_efs, "max_efs", 1)
        if positive_number(self.min_ratio, "min_ratio") > 1:
            raise ValueError(f"min_ratio must lie in (0, 1], not {self.min_ratio!r}")
        if self.time_limit is not None:
            positive_number(self.time_limit, "time_limit", or_zero=True)
