"""The list of known components: the built-in ones, those of installed packages, and those registered in code."""

import warnings
from collections.abc import Callable
from functools import cache
from importlib import metadata
from typing import Any

import attrs
import pluggy

from srfref.discretizers import Discretizer
from srfref.enumerators import Enumerator
from srfref.losses import Loss
from srfref.penalties import Penalty
from srfref.plugins import builtin, hookspecs
from srfref.screening import Bound
from srfref.solvers import Solver

KINDS: dict[str, tuple[str, type]] = {
    "loss": ("srfref_losses", Loss),
    "penalty": ("srfref_penalties", Penalty),
    "discretizer": ("srfref_discretizers", Discretizer),
    "bound": ("srfref_bounds", Bound),
    "enumerator": ("srfref_enumerators", Enumerator),
    "solver": ("srfref_solvers", Solver),
}


class PluginWarning(UserWarning):
    """A plugin failed to load, or reuses a built-in name. Everything else still works.

    Examples
    --------
    >>> import warnings
    >>> import srfref
    >>> with warnings.catch_warnings(action="error", category=srfref.plugins.PluginWarning):
    ...     srfref.plugins.create("loss", "squared")
    Squared()
    """


@attrs.frozen
class Component:
    """An entry in the list of known components.

    Attributes
    ----------
    kind : str
        "loss", "penalty", "discretizer", "bound", "enumerator" or "solver".
    name : str
        The name that its hook gave it.
    origin : str
        The package that provides it. "origin/name" names it even if another package uses the same name.
    factory : callable
        Builds the component from its parameters. It is usually the component's class.

    Examples
    --------
    >>> import srfref
    >>> first = srfref.plugins.components("penalty")[0]
    >>> first.origin, first.name, first.factory()
    ('srfref', 'l1', L1(length_cost=0.0))
    """

    kind: str
    name: str
    origin: str
    factory: Callable[..., Any]


class _Registry:
    def __init__(self) -> None:
        self.manager = pluggy.PluginManager("srfref")
        self.manager.add_hookspecs(hookspecs)
        self.provided: dict[str, list[Component]] = {}
        self.failures: dict[str, str] = {}
        self.add(builtin, "srfref", "srfref")

    def add(self, plugin: object, name: str, origin: str) -> None:
        """Register a plugin and call its hooks. If anything fails, nothing of it stays."""
        if self.manager.is_registered(plugin) or self.manager.has_plugin(name):
            raise ValueError(f"the plugin {name!r} is registered already")
        others = self.manager.get_plugins()
        try:
            self.manager.register(plugin, name)
            self.manager.check_pending()
            if not self.manager.get_hookcallers(plugin):
                raise ValueError(f"the plugin {name!r} has no hook; mark its functions with @srfref.hookimpl")
            self.provided[name] = [
                Component(kind, component, origin, factory)
                for kind, (hook, _) in KINDS.items()
                for offered in self.manager.subset_hook_caller(hook, others)()
                for component, factory in offered.items()
            ]
        except BaseException:
            self.manager.unregister(plugin, name)
            raise

    def load_installed(self) -> None:
        for entry in sorted(metadata.entry_points(group="srfref"), key=lambda entry: (entry.name, entry.value)):
            package = entry.dist.name if entry.dist else entry.name
            try:
                self.add(entry.load(), f"{package}:{entry.name}", package)
            except (Exception, SystemExit) as error:
                self.failures[package] = f"{type(error).__name__}: {error}"


@cache
def _registry() -> _Registry:
    registry = _Registry()
    registry.load_installed()
    for package, reason in registry.failures.items():
        warnings.warn(f"the srfref plugin {package} failed to load: {reason}", PluginWarning, stacklevel=2)
    return registry


def register(plugin: object, name: str | None = None) -> None:
    """Add a plugin without installing it.

    Its names are known in this process only. Where work runs in other processes, as in scikit-learn's
    `cross_val_score(n_jobs=2)`, pass the component itself in place of its name, or install the plugin.

    Parameters
    ----------
    plugin : module or object
        It has functions marked with `@srfref.hookimpl`, each of which returns a dictionary from names to classes.
        They are called srfref_losses, srfref_penalties, srfref_discretizers, srfref_bounds, srfref_enumerators
        and srfref_solvers.
    name : str, optional
        The origin under which its components are listed. The default is the name of the module or class.

    Examples
    --------
    >>> import srfref
    >>> class Mine:
    ...     @srfref.hookimpl
    ...     def srfref_losses(self):
    ...         return {"least_squares": srfref.losses.Squared}
    >>> srfref.plugins.register(mine := Mine())
    >>> srfref.plugins.create("loss", "least_squares")
    Squared()
    >>> srfref.plugins.unregister(mine)
    """
    name = name or str(getattr(plugin, "__name__", type(plugin).__name__))
    _registry().add(plugin, name, name)


def unregister(plugin: object) -> None:
    """Remove a plugin and all its names.

    Parameters
    ----------
    plugin : module or object
        What was passed to `register`. Anything else raises ValueError.

    Examples
    --------
    >>> import srfref
    >>> srfref.plugins.unregister("mine")
    Traceback (most recent call last):
    ValueError: 'mine' is not registered
    """
    registry = _registry()
    if (name := registry.manager.get_name(plugin)) is None:
        raise ValueError(f"{plugin!r} is not registered")
    registry.manager.unregister(plugin)
    del registry.provided[name]


def components(kind: str | None = None) -> list[Component]:
    """List the known components.

    Parameters
    ----------
    kind : {"loss", "penalty", "discretizer", "bound", "enumerator", "solver"}, optional
        List only those of this kind. The default is all kinds.

    Returns
    -------
    list of Component
        Ordered by kind, with the built-in ones first in each.

    Examples
    --------
    >>> import srfref
    >>> [c.name for c in srfref.plugins.components("penalty") if c.origin == "srfref"]
    ['l1', 'sparse_group']
    """
    if kind is not None and kind not in KINDS:
        raise ValueError(f"unknown kind {kind!r}; the kinds are {', '.join(KINDS)}")
    known = [c for provided in _registry().provided.values() for c in provided if kind in (None, c.kind)]
    return sorted(known, key=lambda component: list(KINDS).index(component.kind))


def failures() -> dict[str, str]:
    """List the installed plugins that failed to load.

    Returns
    -------
    dict of str to str
        The error of each such package, by the package's name.

    Examples
    --------
    >>> import srfref
    >>> srfref.plugins.failures()
    {}
    """
    return dict(_registry().failures)
