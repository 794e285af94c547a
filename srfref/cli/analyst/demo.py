"""`srfref demo`: the paper's lasso with its certificate, and then the short model, on generated rows."""

import argparse
from typing import Any

import numpy as np

from srfref.api import Problem, fit
from srfref.cli.analyst.fitting import add_model_options, check_request, fit_and_print
from srfref.cli.analyst.training_table import FileTable
from srfref.cli.common import FAILED, add_command
from srfref.oracle import verify
from srfref.support.arrays import Matrix, Vector
from srfref.tables.columns.source import source_of

LAMBDA = 100.0  # which leaves few terms beside the planted ones
TRUTH = """The demo data has 1,000 generated rows. Their response is noise plus this model:

    +3.0  age > 50 and dose <= 2.5
    -2.0  smoker is True and pressure > 130
    +0.5  per hour of exercise
"""


def add_commands(commands: Any) -> None:
    summary = "fit the paper's lasso to generated data with planted rules, and then the short model"
    add_model_options(add_command(commands, "demo", _demo, summary, "The options apply to the short model."))


def _demo(options: argparse.Namespace) -> int:
    check_request(options, [])
    rng, n = np.random.default_rng(0), 1000
    table: dict[str, Any] = {
        "age": rng.integers(2, 9, n) * 10,
        "dose": rng.integers(1, 9, n) / 2,
        "smoker": rng.random(n) < 0.4,
        "pressure": rng.integers(10, 17, n) * 10,
        "exercise": rng.uniform(0, 6, n).round(1),
        "region": rng.choice(["north", "south", "west"], n),
    }
    y = 3.0 * ((table["age"] > 50) & (table["dose"] <= 2.5)) - 2.0 * (table["smoker"] & (table["pressure"] > 130))
    y += 0.5 * table["exercise"] + rng.normal(0, 0.7, n)
    print(TRUTH)
    if not _show_lasso(np.column_stack([table[name] for name in table if name != "region"]), y):
        return FAILED
    print("\nThe lasso shrinks its weights and adds small terms. So 'srfref fit' gives a shorter model:\n", flush=True)
    return fit_and_print(options, FileTable(source_of(table), y, np.ones(n), "response"), options.loss)


def _show_lasso(X: Matrix, y: Vector) -> bool:
    """Fit over all rules, with a cut between any two values. Returns whether the exact checker agrees."""
    problem = Problem(X, y, discretizer="midpoints", max_efs=None)
    solution = fit(problem, LAMBDA)
    verdict = verify(problem, LAMBDA, solution.model, exact=True)
    visited, certificate = solution.counts.nodes, solution.certificate
    outcome = "confirms that the model is optimal" if verdict.certified else f"disagrees: {'; '.join(verdict.reasons)}"
    print(
        f"Safe RuleFit, the paper's lasso, at lambda = {LAMBDA:g}:\n\n"
        f"    The {X.shape[1]} numeric columns allow {problem.n_rules:,} rules.\n"
        f"    Screening visited {visited:,} boxes, which is {visited / problem.n_rules:.3%} of that.\n"
        f"    The best model over all rules has {solution.model.n_terms} terms.\n"
        f"    Its duality gap is {certificate.gap:.0e}, on an objective of {certificate.primal:.1f}.\n"
        f"    The exact checker, which does not round, {outcome}."
    )
    return verdict.certified
