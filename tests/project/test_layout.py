"""Imports point one way and form no cycle, and the core needs no extra."""

import ast
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter
from importlib import import_module
from pathlib import Path

import pytest

PACKAGE = Path(__file__).parents[2] / "srfref"
LAYERS = [
    "support",
    "discretizers losses penalties screening",
    "textbook",
    "core",
    "enumerators solvers",
    "path",
    "plugins",
    "run api",
    "oracle testing",
    "tables.columns",
    "tables.csv tables.fitted",
    "tables.selection",
    "tables estimators _estimator_docs _estimator_targets plots progress cli __init__ __main__",
]
LAYER_OF = {part: depth for depth, parts in enumerate(LAYERS) for part in parts.split()}
CORE_PACKAGES = {"numpy", "scipy", "attrs", "pluggy", *sys.stdlib_module_names}


def import_graph(package):
    """Each module's imports, wherever they stand: also inside functions, and under TYPE_CHECKING."""
    paths = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in package.rglob("*.py")
    }
    graph = {module: set() for module in paths}
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                graph[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module} has a relative import"
                names = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[module] |= {name if name in paths else node.module for name in names}
    return graph


def layer(module):
    if module == "srfref.tables.fitted.table_model":  # whose method `evaluate` needs the search over all rules
        return LAYER_OF["tables.selection"]
    parts = module.split(".")[1:] or ["__init__"]
    return LAYER_OF.get(".".join(parts[:2]), LAYER_OF[parts[0]])


GRAPH = import_graph(PACKAGE)


def test_imports_point_one_way():
    for module, imported in GRAPH.items():
        for name in imported:
            if name.partition(".")[0] == "srfref":
                assert name in GRAPH, f"{module} imports the old path {name}"
                assert layer(name) <= layer(module), (module, name)
            elif layer(module) <= LAYER_OF["testing"]:
                assert name.partition(".")[0] in CORE_PACKAGES, (module, name)


def test_no_import_cycle():
    assert set(TopologicalSorter(GRAPH).static_order()) >= set(GRAPH)


def test_a_cycle_under_type_checking_is_seen(tmp_path):
    (tmp_path / "pack").mkdir()
    (tmp_path / "pack" / "a.py").write_text("from pack import b")
    (tmp_path / "pack" / "b.py").write_text("if TYPE_CHECKING:\n    from pack.a import A")
    with pytest.raises(CycleError):
        TopologicalSorter(import_graph(tmp_path / "pack")).prepare()


def test_few_modules_lie_loose():
    assert len([path for path in PACKAGE.glob("*.py") if not path.name.startswith("_")]) <= 5


def test_the_choice_of_a_model_uses_only_public_names_of_the_engine():
    helpers = ("srfref.tables", "srfref.support", "srfref.losses.links")
    for path in (PACKAGE / "tables" / "selection").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("srfref."):
                public = getattr(import_module(node.module), "__all__", ())
                assert node.module.startswith(helpers) or {alias.name for alias in node.names} <= set(public), path
            elif isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name) and node.value.id == "api":
                assert node.attr in import_module("srfref.api").__all__, path


def test_importing_srfref_loads_nothing_for_tables():
    script = "import sys, srfref; print([name for name in sys.modules if name.startswith('srfref.tables')])"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"
