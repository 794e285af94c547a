"""`srfref demo`."""

import argparse
from typing import Any

import numpy as np

from srfref.cli.analyst.fitting import add_model_options, check_request, fit_and_print
from srfref.cli.analyst.training_table import FileTable
from srfref.cli.common import add_command
from srfref.tables.columns.source import source_of

DEMO_TRUTH = """The demo data has 1,000 generated rows. Their response is noise plus this model:

    +3.0  age > 50 and dose <= 2.5
    -2.0  smoker is True and pressure > 130
    +0.5  per hour of exercise
"""


def add_commands(commands: Any) -> None:
    add_model_options(add_command(commands, "demo", _demo, "fit generated data with planted rules"))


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
    print(DEMO_TRUTH, flush=True)
    return fit_and_print(options, FileTable(source_of(table), y, np.ones(n), "response"), options.loss)
