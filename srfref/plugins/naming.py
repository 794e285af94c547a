"""From a text such as "quantile:m=8" to a component, and back."""

import inspect
import json
import re
import warnings
from typing import Any

from srfref.losses.links import link_of
from srfref.plugins.registry import KINDS, Component, PluginWarning, components, failures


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
    return [c for c in known if name in (c.name, f"{c.origin}/{c.name}")]


def unknown(kind: str, name: str, known: list[Component]) -> str:
    """The message for a name that means nothing."""
    names = ", ".join(sorted({component.name for component in known}))
    broken = "".join(f"; the plugin {package} failed to load ({why})" for package, why in failures().items())
    return (
        f"unknown {kind} {name!r:.80}; the known names are {names}{broken}. If it comes from a plugin, install the "
        "plugin, or pass the object in place of its name: what is registered in code is unknown in other processes, "
        "such as the workers of n_jobs"
    )


def describe(kind: str, component: object) -> tuple[str, dict[str, Any]]:
    """The name and parameters from which `create` would build this component again."""
    for known in components(kind):
        if known.factory is type(component):
            rivals = named(known.name, components(kind))
            is_plain = rivals == [known] or known.origin == "srfref"
            name = known.name if is_plain else f"{known.origin}/{known.name}"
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
