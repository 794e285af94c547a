"""Safe RuleFit: sparse rule models, certified optimal over all possible rules.

Kato, Hanada and Takeuchi, "Safe RuleFit: Learning Optimal Sparse Rule Model by Meta Safe Screening",
arXiv:1810.01683v2. Sections, equations and algorithms in this package's docstrings are that paper's.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from srfref import discretizers, enumerators, losses, penalties, plugins, screening, solvers
from srfref.api import Problem, Progress, best_rules, fit, fit_path, lambda_max
from srfref.core.duality import Certificate
from srfref.core.model import RuleModel
from srfref.core.rules import Rule
from srfref.core.similarity import similarity
from srfref.oracle import audit, verify
from srfref.path import Solution
from srfref.plugins.hookspecs import hookimpl
from srfref.support.limits import ConvergenceWarning, TooLargeError

if TYPE_CHECKING:
    from srfref.tables import load

__version__ = "0.4.0"

__all__ = [
    "Certificate",
    "ConvergenceWarning",
    "Problem",
    "Progress",
    "Rule",
    "RuleModel",
    "Solution",
    "TooLargeError",
    "audit",
    "best_rules",
    "discretizers",
    "enumerators",
    "fit",
    "fit_path",
    "hookimpl",
    "lambda_max",
    "load",
    "losses",
    "penalties",
    "plugins",
    "screening",
    "similarity",
    "solvers",
    "verify",
]


def __getattr__(name: str) -> Any:
    """These modules load on first use: two need an extra, and none is needed for a fit."""
    if name == "load":
        return import_module("srfref.tables").load
    if name in ("estimators", "plots", "progress", "tables", "testing", "textbook"):
        return import_module(f"srfref.{name}")
    raise AttributeError(f"module 'srfref' has no attribute {name!r}")
