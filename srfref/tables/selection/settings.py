"""The user's choices for a fit on a table. The estimators and the command line share these defaults."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import attrs

from srfref import plugins
from srfref.discretizers import Discretizer, Given
from srfref.enumerators import Enumerator
from srfref.losses import Loss
from srfref.penalties import Penalty
from srfref.screening import Bound
from srfref.solvers import Solver
from srfref.support.arrays import fraction, positive_number, whole_number

MAX_TERMS = 30
MAX_COLUMNS = 3  # in a rule
FOLDS = 5
PENALTY = "l1:length_cost=0.2"
DISCRETIZER = "auto"
MIN_RATIO = 1e-3
OBSERVATIONS = ("auto", "weights", "rows", "distinct")


@attrs.frozen(kw_only=True)
class Settings:
    """Components are objects here, so that workers in other processes need not know the plugins."""

    loss: Loss
    penalty: Penalty
    discretizer: Discretizer | None  # None leaves the cuts to us
    max_terms: int | None = MAX_TERMS
    max_efs: int | Literal["auto"] | None = "auto"
    min_support: int = 1
    closed: bool = False
    linear: bool = True
    refit: bool = True
    condense: bool = True
    keep: Sequence[Any] = ()  # texts, terms and models
    monotonic_cst: Any = None
    interaction_cst: Any = None
    offset: str | int | None = None
    exposure: str | int | None = None
    observations: str = "auto"
    min_ratio: float = MIN_RATIO
    tol: float = 1e-6
    time_limit: float | None = None
    strategy: str = "working_set"
    enumerator: Enumerator
    solver: Solver
    bound: Bound

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> "Settings":
        """Pick the settings out of `given`, and look up the components that it names."""
        chosen: dict[str, Any] = {"penalty": PENALTY, "discretizer": DISCRETIZER}
        chosen |= {"enumerator": "auto", "solver": "auto", "bound": "tight"}
        chosen |= {key: given[key] for key in attrs.fields_dict(cls) if key in given}
        if isinstance(chosen["discretizer"], Mapping):
            chosen["discretizer"] = Given(chosen["discretizer"])
        for kind in plugins.KINDS:
            is_ours = kind == "discretizer" and chosen[kind] == DISCRETIZER
            chosen[kind] = None if is_ours else plugins.create(kind, chosen[kind])
        return cls(**chosen)

    def __attrs_post_init__(self) -> None:
        if self.max_terms is not None:
            whole_number(self.max_terms, "max_terms", 0)
        if self.max_efs not in ("auto", None):
            whole_number(self.max_efs, "max_efs", 1)
        whole_number(self.min_support, "min_support", 1)
        fraction(self.min_ratio, "min_ratio")
        if self.time_limit is not None:
            positive_number(self.time_limit, "time_limit", or_zero=True)
        if self.observations not in OBSERVATIONS:
            raise ValueError(f"observations must be one of {', '.join(OBSERVATIONS)}, not {self.observations!r}")

    def as_text(self) -> dict[str, str]:
        """The settings that are set, for the record of a model."""
        values = attrs.asdict(self, recurse=False) | {"keep": None, "monotonic_cst": None}  # the model states these
        return {name: str(value) for name, value in values.items() if value is not None or name.startswith("max_")}
