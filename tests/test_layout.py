"""Imports point one way, and the core needs no extra."""

import ast
import sys
from pathlib import Path

PACKAGE = Path(__file__).parents[1] / "srfref"
LAYERS = [
    "arrays limits files rules similarity model space terms risk problem duality restricted shortest",
    "discretizers losses penalties",
    "screening enumerators solvers",
    "strategies report path",
    "hookspecs builtin plugins api",
    "oracle testing",
    "tables estimators plots progress cli __init__ __main__",
]
LAYER_OF = {part: depth for depth, parts in enumerate(LAYERS) for part in parts.split()}


def imports(node):
    """What a module imports when it runs; names that only annotations use do not count."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from imports(child)


def test_imports_point_one_way():
    for path in PACKAGE.rglob("*.py"):
        layer = LAYER_OF[path.relative_to(PACKAGE).parts[0].removesuffix(".py")]
        for name in imports(ast.parse(path.read_text("utf-8"))):
            top, part, *_ = [*name.split("."), "__init__"]
            if top == "srfref":
                assert LAYER_OF[part] <= layer, (path, name)
            elif layer < len(LAYERS) - 1:
                assert top in {"numpy", "scipy", "attrs", "pluggy", *sys.stdlib_module_names}, (path, name)
