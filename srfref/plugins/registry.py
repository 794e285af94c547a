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
    """A plugin failed to load, or reuses a built-in name. Everything else still works."""


@attrs.frozen
class Component:
    kind: str
    name: str
    origin: str  # the package that provides it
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
    """Add a module or object with `@srfref.hookimpl` functions. `name` is listed as its origin."""
    name = name or str(getattr(plugin, "__name__", type(plugin).__name__))
    _registry().add(plugin, name, name)


def unregister(plugin: object) -> None:
    registry = _registry()
    if (name := registry.manager.get_name(plugin)) is None:
        raise ValueError(f"{plugin!r} is not registered")
    registry.manager.unregister(plugin)
    del registry.provided[name]


def components(kind: str | None = None) -> list[Component]:
    """All known components, or those of one kind."""
    if kind is not None and kind not in KINDS:
        raise ValueError(f"unknown kind {kind!r}; the kinds are {', '.join(KINDS)}")
    known = [c for provided in _registry().provided.values() for c in provided if kind in (None, c.kind)]
    return sorted(known, key=lambda component: list(KINDS).index(component.kind))


def failures() -> dict[str, str]:
    """The packages whose plugin failed to load, each with the reason."""
    return dict(_registry().failures)


def create(kind: str, spec: object, /, **parameters: Any) -> Any:
    """Build a component from "name" or "name:key=value,key=value". A ready component passes through.

    Where two packages use one name, "package/name" picks one of them.
    """
    known, protocol = components(kind), KINDS[kind][1]
    if not isinstance(spec, str):
        if isinstance(spec, protocol):
            return spec
        base = f"{protocol.__module__.removesuffix('.base')}.{protocol.__name__}"
        raise TypeError(f"{kind} must be a name or an instance of {base}, not {spec!r}")
    name, written = parse(spec)
    matches = [c for c in known if name in (c.name, f"{c.origin}/{c.name}")]
    if not matches:
        raise ValueError(unknown(kind, name, known))
    if len(matches) > 1:
        origins = " and ".join(c.origin for c in matches)
        clash = f"the {kind} {name!r} is provided by both {origins}; write 'package/{name}' to choose"
        if matches[0].origin != "srfref":
            raise ValueError(clash)
        # Defaults and saved problems use the built-in names, so no plugin may take those away.
        warnings.warn(f"{clash}. The built-in one is used", PluginWarning, stacklevel=2)
    factory = matches[0].factory
    try:
        component = factory(**written | parameters)
    except TypeError as error:
        accepted = ", ".join(inspect.signature(factory).parameters) or "none"
        raise ValueError(f"cannot build the {kind} {name!r} (its parameters: {accepted}): {error}") from error
    if not isinstance(component, protocol):
        raise TypeError(f"the {kind} {name!r} of {matches[0].origin} does not derive from {protocol.__name__}")
    return component


def unknown(kind: str, name: str, known: list[Component]) -> str:
    names = ", ".join(sorted({component.name for component in known}))
    broken = "".join(f"; the plugin {package} failed to load ({why})" for package, why in failures().items())
    return f"unknown {kind} {name!r:.80}; the known names are {names}{broken}"


def describe(kind: str, component: object) -> tuple[str, dict[str, Any]]:
    """The name and parameters from which `create` would build this component again."""
    for known in components(kind):
        if known.factory is type(component):
            return known.name, {key: getattr(component, key) for key in inspect.signature(known.factory).parameters}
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
