"""Find components by name: the built-in ones, those of installed packages, and those registered in code."""

import inspect
import json
import re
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
from srfref.losses.links import link_of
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


def create(kind: str, spec: object, /, **parameters: Any) -> Any:
    """Build a component from its name. A ready component passes through.

    Parameters
    ----------
    kind : {"loss", "penalty", "discretizer", "bound", "enumerator", "solver"}
        The kind of component.
    spec : str or component
        "name", or "name:key=value,key=value" with numbers, JSON or plain text as values. Where two packages use
        one name, "package/name" picks one of them.
    **parameters
        More arguments for the component's constructor.

    Returns
    -------
    object
        An instance of the base class of that kind.

    Raises
    ------
    ValueError
        If the name is unknown or ambiguous, a parameter is wrong, or a loss has an unknown link.

    Examples
    --------
    >>> import srfref
    >>> srfref.plugins.create("discretizer", "quantile:m=8")
    Quantile(m=8)
    """
    component = build(kind, spec, parameters)
    if kind == "loss":
        link_of(component)  # refuse now what could be fitted, but could not predict
    return component


def build(kind: str, spec: object, parameters: dict[str, Any]) -> Any:
    """`create`, without its check of the link."""
    known, protocol = components(kind), KINDS[kind][1]
    if not isinstance(spec, str):
        if isinstance(spec, protocol):
            return spec
        base = f"{protocol.__module__.removesuffix('.base')}.{protocol.__name__}"
        raise TypeError(f"{kind} must be a name or an instance of {base}, not {spec!r}")
    name, written = parse(spec)
    if not (matches := named(name, known)):
        raise ValueError(unknown(kind, name, known))
    if len(matches) > 1:
        origins = " and ".join(c.origin for c in matches)
        clash = f"the {kind} {name!r} is provided by both {origins}; write 'package/{name}' to choose"
        if matches[0].origin != "srfref":
            raise ValueError(clash)
        # Defaults and saved problems use the built-in names, so no plugin may take those away.
        warnings.warn(f"{clash}. The built-in one is used", PluginWarning, stacklevel=3)
    factory = matches[0].factory
    try:
        component = factory(**written | parameters)
    except TypeError as error:
        accepted = ", ".join(inspect.signature(factory).parameters) or "none"
        raise ValueError(f"cannot build the {kind} {name!r} (its parameters: {accepted}): {error}") from error
    if not isinstance(component, protocol):
        raise TypeError(f"the {kind} {name!r} of {matches[0].origin} does not derive from {protocol.__name__}")
    return component


def named(name: str, known: list[Component]) -> list[Component]:
    """The components that a name can mean. More than one is a clash."""
    matches = [c for c in known if name in (c.name, f"{c.origin}/{c.name}")]
    return [c for c in matches if not _gives_way(c)] or matches


def _gives_way(component: Component) -> bool:
    return component.origin == "srfref" and (component.kind, component.name) in builtin.GIVE_WAY


def shortest_name(component: Component) -> str:
    """The component's name, after its origin if the name alone could mean another one."""
    alone = named(component.name, components(component.kind))
    is_meant = alone[0] == component and (len(alone) == 1 or component.origin == "srfref")
    return component.name if is_meant else f"{component.origin}/{component.name}"


def unknown(kind: str, name: str, known: list[Component]) -> str:
    names = ", ".join(sorted({component.name for component in known}))
    broken = "".join(f"; the plugin {package} failed to load ({why})" for package, why in failures().items())
    return (
        f"unknown {kind} {name!r:.80}; the known names are {names}{broken}. If it comes from a plugin, install the "
        "plugin, or pass the object in place of its name: what is registered in code is unknown in other processes, "
        "such as the workers of n_jobs"
    )


def describe(kind: str, component: object) -> tuple[str, dict[str, Any]]:
    """The name and parameters from which `create` would build this component again.

    A built-in name that a plugin may take comes with its origin, so that it means the same wherever it is read.
    """
    for known in components(kind):
        if known.factory is type(component):
            name = f"{known.origin}/{known.name}" if _gives_way(known) else shortest_name(known)
            return name, {key: getattr(component, key) for key in inspect.signature(known.factory).parameters}
    raise ValueError(f"the {kind} {component!r} has no name; register its class through a plugin first")


def parse(spec: str) -> tuple[str, dict[str, Any]]:
    """Split "name:key=value,..." into the name and its parameters. Values are numbers, JSON or plain text."""
    name, _, rest = spec.partition(":")
    parameters = {}
    for item in re.split(r",(?=\s*\w+\s*=)", rest) if rest.strip() else []:
        key, equals, text = (part.strip() for part in item.partition("="))
        if not equals:
            raise ValueError(f"cannot read {item!r} in {spec!r}; write name:key=value,key=value")
        parameters[key] = _value(text)
    return name.strip(), parameters


def _value(text: str) -> Any:
    for read in (json.loads, float):
        try:
            return read(text)
        except ValueError:
            continue
    return {"True": True, "False": False, "None": None}.get(text, text)
