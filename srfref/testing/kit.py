"""Run the properties of one component, and report each broken one with a counterexample.

A property is a generator of counterexamples, smallest first. It holds if it yields none.
"""

from collections.abc import Callable, Iterator
from typing import Any

import attrs
import numpy as np

from srfref import plugins
from srfref.testing import losses, penalties, whole

Property = Callable[[Any], Iterator[str]]

# Per kind: the properties of the component alone, then those that need whole fits.
PROPERTIES: dict[str, tuple[dict[str, Property], dict[str, Callable[[str, Any], Iterator[str]]]]] = {
    "loss": (losses.PROPERTIES, whole.FITS),
    "penalty": (penalties.PROPERTIES, whole.FITS),
    "discretizer": ({"valid cuts": whole.valid_cuts}, {}),
    "bound": ({"bounds dominate": whole.bounds_dominate}, whole.FITS),
    "enumerator": ({"finds every rule": whole.finds_every_rule}, whole.FITS),
    "solver": ({}, {"optimum matches brute force": whole.optimum}),
}


class ConformanceError(AssertionError):
    """A component breaks its contract."""


@attrs.frozen
class Outcome:
    property: str
    counterexample: str | None  # None if the property holds


def outcomes(component: object, kind: str | None = None) -> list[Outcome]:
    """Test each property. Whole fits are tried only once the simple properties hold."""
    kind = kind or kind_of(component)
    component = plugins.create(kind, component)
    alone, fitted = PROPERTIES[kind]
    results = [_outcome(name, examples(component)) for name, examples in alone.items()]
    if all(result.counterexample is None for result in results):
        results += [_outcome(name, examples(kind, component)) for name, examples in fitted.items()]
    return results


def check(component: object, kind: str | None = None) -> list[str]:
    """Raise ConformanceError unless the component, or the one of this name, keeps its contract.

    Returns the names of the properties that were tested.
    """
    results = outcomes(component, kind)
    if broken := [f"{r.property}: {r.counterexample}" for r in results if r.counterexample is not None]:
        raise ConformanceError(f"{component!r} breaks its contract\n  " + "\n  ".join(broken))
    return [result.property for result in results]


def kind_of(component: object) -> str:
    if isinstance(component, str):
        name, known = plugins.parse(component)[0], plugins.components()
        kinds = sorted({c.kind for c in known if name in (c.name, f"{c.origin}/{c.name}")})
        if not kinds:
            raise ValueError(plugins.unknown("component", name, known))
    else:
        kinds = [kind for kind, (_, protocol) in plugins.KINDS.items() if isinstance(component, protocol)]
        if not kinds:
            raise TypeError(f"{component!r} is no instance of any of the six component protocols")
    if len(kinds) > 1:
        raise ValueError(f"{component!r} is the name of a {' and a '.join(kinds)}; say which kind you mean")
    return kinds[0]


def _outcome(name: str, counterexamples: Iterator[str]) -> Outcome:
    try:
        with np.errstate(all="ignore"):
            return Outcome(name, next(counterexamples, None))
    except Exception as error:
        return Outcome(name, f"raised {type(error).__name__}: {error}")
