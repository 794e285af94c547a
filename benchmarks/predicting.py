"""`srfref predict` on a million rows, against a process that only reads the file with `pandas.read_csv`.

Each table has ten columns, and the model has three terms on four of them. Times are the least of three runs.
"""

import csv
import tempfile
from argparse import ArgumentParser
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.common import header, row
from benchmarks.large import COMMAND, READ, run
from srfref.estimators import SafeRuleFitRegressor

NUMERIC_TERMS = ["x0 > 0 and x1 <= 0.3", "x2 > 1", "x3"]
TEXT_TERMS = ["x0 is 'Town 1, North' and x1 is not 'Town 2, North'", "x2 is 'Town 3, North'", "x3 is 'Town 4, North'"]


def tables(n):
    rng = np.random.default_rng(0)
    numbers = pd.DataFrame(rng.normal(size=(n, 10))).add_prefix("x")
    yield "numbers of 17 digits", numbers, NUMERIC_TERMS, csv.QUOTE_MINIMAL
    yield "numbers of 5 digits", numbers.round(4), NUMERIC_TERMS, csv.QUOTE_MINIMAL
    towns = np.array([f"Town {k}, North" for k in range(10)], dtype=object)
    yield "quoted text", pd.DataFrame(rng.choice(towns, (n, 10))).add_prefix("x"), TEXT_TERMS, csv.QUOTE_ALL


def main():
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="small tables, and one run")
    n, n_runs = (5_000, 1) if parser.parse_args().quick else (1_000_000, 3)
    header("cells", "rows", "seconds", "times the peer's", "peak MB")
    with tempfile.TemporaryDirectory() as folder:
        path, saved, predictions = (str(Path(folder, name)) for name in ("table.csv", "model.json", "out.csv"))
        for name, table, terms, quoting in tables(n):
            table.to_csv(path, index=False, quoting=quoting)
            y = np.random.default_rng(1).normal(size=5_000)
            SafeRuleFitRegressor(keep=terms, max_terms=0, cv=None).fit(table[:5_000], y).save(saved)
            seconds, peak = min(run(COMMAND, "predict", saved, path, "-o", predictions) for _ in range(n_runs))
            peer, _ = min(run(READ, path) for _ in range(n_runs))
            row(name, f"{n:,}", f"{seconds:.1f}", f"{seconds / peer:.1f}", round(peak))


if __name__ == "__main__":
    main()
