"""Module paths of earlier releases, which programs import and pickles name."""

import sys
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec
from typing import Any

# Each old module, and the modules that now hold its contents. A parent comes before its children.
MOVED = {
    "strategies": "path",
    "arrays": "support.arrays",
    "limits": "support.limits",
    "files": "support.files",
    "terms": "penalties.terms",
    "rules": "core.rules",
    "model": "core.model",
    "space": "core.space",
    "risk": "core.risk",
    "problem": "core.problem",
    "duality": "core.duality",
    "restricted": "core.restricted",
    "similarity": "core.similarity",
    "report": "path.canonical",
    "shortest": "path.shortest",
    "strategies.base": "path.strategy",
    "strategies.certify": "path.certify",
    "strategies.lambda_max": "path.lambda_max",
    "strategies.pool": "path.pool",
    "strategies.safe_screening": "path.safe_screening",
    "strategies.search": "path.search",
    "strategies.working_set": "path.working_set",
    "builtin": "plugins.builtin",
    "hookspecs": "plugins.hookspecs",
    "tables.table": "tables.columns.column tables.columns.heading tables.columns.levels",
    "tables.terms": "tables.columns.conditions",
    "tables.encoding": "tables.columns.encoding",
    "tables.slopes": "tables.columns.slopes",
    "tables.decimals": "tables.columns.decimals",
    "tables.csv_file": "tables.csv.reader tables.csv.values tables.csv.numerals",
    "tables.csv_layout": "tables.csv.layout tables.csv.reader tables.csv.text",
    "tables.numerals": "tables.csv.numerals",
    "tables.model": "tables.fitted.table_model",
    "tables.display": "tables.fitted.display",
    "tables.storage": "tables.fitted.storage",
    "tables.record": "tables.fitted.record",
    "tables.effects": "tables.fitted.effects",
    "tables.learning": "tables.selection.choosing",
    "tables.training": "tables.selection.lasso tables.selection.rows",
    "tables.validation": "tables.selection.validation tables.selection.folds",
    "tables.refit": "tables.selection.refit",
    "tables.settings": "tables.selection.settings",
}
RENAMED = {"Problem": "BaseProblem"}


def keep_importing() -> None:
    """Give each old path a stand-in module, which looks its names up at their new place on first use."""
    for old in MOVED:
        stand_in = sys.modules[f"srfref.{old}"] = module_from_spec(ModuleSpec(f"srfref.{old}", None))
        vars(stand_in)["__getattr__"] = partial(_look_up, old)
        parent, _, name = stand_in.__name__.rpartition(".")
        vars(sys.modules[parent]).setdefault(name, stand_in)  # srfref.similarity stays the function


def _look_up(old: str, name: str) -> Any:
    # Tools probe every loaded module for names such as __file__, and that must import nothing.
    for new in () if name.startswith("__") else MOVED[old].split():
        names = vars(import_module(f"srfref.{new}"))
        for known in (name, RENAMED.get(name)):
            if known in names:
                return names[known]
    raise AttributeError(f"module 'srfref.{old}' has no attribute {name!r}")
