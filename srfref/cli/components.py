"""The commands for authors of plugins: `plugins` and `check`."""

import argparse
import inspect
from collections import Counter
from typing import Any

from srfref import plugins
from srfref.cli.common import FAILED, PASSED, add_command
from srfref.tables.columns.conditions import printable
from srfref.testing import outcomes


def add_commands(commands: Any) -> None:
    add_command(commands, "plugins", _plugins, "list all losses, penalties and other components")
    check = add_command(
        commands, "check", _check, "test a component against its contract", "example: srfref check huber:delta=0.5"
    )
    check.add_argument("name", metavar="NAME")
    check.add_argument("--kind", choices=list(plugins.KINDS), help="needed only if two kinds share the name")


def _print_table(rows: list[list[str]]) -> None:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print(printable("  ".join(map(str.ljust, row, widths)).rstrip()))


def _plugins(options: argparse.Namespace) -> int:
    known, rows = plugins.components(), [["kind", "name", "origin", "parameters", "description"]]
    names = Counter((component.kind, component.name) for component in known)
    for component in known:
        parameters = inspect.signature(component.factory).parameters.values()
        shown = ",".join(p.name if p.default is p.empty else f"{p.name}={p.default}" for p in parameters)
        summary = (inspect.getdoc(component.factory) or "").partition("\n")[0].partition(". ")[0].rstrip(".")
        name = f"{component.origin}/{component.name}" if names[component.kind, component.name] > 1 else component.name
        rows.append([component.kind, name, component.origin, shown, summary])
    _print_table(rows)
    for kind, name in (key for key, count in names.items() if count > 1):
        origins = " and ".join(c.origin for c in known if (c.kind, c.name) == (kind, name))
        print(printable(f"name clash: the {kind} {name!r} comes from {origins}"))
    for package, reason in plugins.failures().items():
        print(printable(f"failed to load: {package}: {reason}"))
    return PASSED


def _check(options: argparse.Namespace) -> int:
    results = outcomes(options.name, options.kind)
    for result in results:
        print(
            f"ok    {result.property}"
            if result.counterexample is None
            else f"FAIL  {result.property}: {result.counterexample}"
        )
    return PASSED if all(result.counterexample is None for result in results) else FAILED
