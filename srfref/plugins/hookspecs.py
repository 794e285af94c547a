"""The pluggy hooks. Each returns a mapping from names to classes, or to other callables that build one.

The keyword arguments of that callable are the component's parameters, and the first line of its docstring
describes it in `srfref plugins`.
"""

from collections.abc import Callable, Mapping

import pluggy

from srfref.discretizers import Discretizer
from srfref.enumerators import Enumerator
from srfref.losses import Loss
from srfref.penalties import Penalty
from srfref.screening import Bound
from srfref.solvers import Solver

hookspec = pluggy.HookspecMarker("srfref")
hookimpl = pluggy.HookimplMarker("srfref")


@hookspec
def srfref_losses() -> Mapping[str, Callable[..., Loss]] | None:
    """Losses, for `Problem(loss=...)`."""


@hookspec
def srfref_penalties() -> Mapping[str, Callable[..., Penalty]] | None:
    """Penalties, for `Problem(penalty=...)`."""


@hookspec
def srfref_discretizers() -> Mapping[str, Callable[..., Discretizer]] | None:
    """Discretizers, for `Problem(discretizer=...)`."""


@hookspec
def srfref_bounds() -> Mapping[str, Callable[..., Bound]] | None:
    """Screening bounds, for `fit(bound=...)`."""


@hookspec
def srfref_enumerators() -> Mapping[str, Callable[..., Enumerator]] | None:
    """Enumerators, for `fit(enumerator=...)`."""


@hookspec
def srfref_solvers() -> Mapping[str, Callable[..., Solver]] | None:
    """Solvers, for `fit(solver=...)`."""
