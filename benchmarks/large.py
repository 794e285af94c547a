"""The command on tall and wide CSV files, against processes that use pandas and scikit-learn on the same file.

The tables have normal columns, one rule on three of them, one slope, and unit noise.
"""

import os
import subprocess
import sys
import tempfile
import time
from argparse import ArgumentParser
from pathlib import Path

import numpy as np
import pandas as pd

import srfref
from benchmarks.common import header, row

READ = "import sys, pandas; table = pandas.read_csv(sys.argv[1])"
BOOST = f"""{READ}
from sklearn.ensemble import HistGradientBoostingRegressor
HistGradientBoostingRegressor(early_stopping=False).fit(table.drop(columns="y"), table.y)"""
PEAK = "import atexit; atexit.register(lambda: print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]))"
COMMAND = "import sys; from srfref.cli import main; sys.exit(main())"


def write_table(path, n, d):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, d))
    y = 2.0 * ((X[:, 0] > 0) & (X[:, 1] > -0.3) & (X[:, 2] <= 0.3)) + 0.5 * X[:, 3] + rng.normal(size=n)
    pd.DataFrame(X).add_prefix("x").assign(y=y).to_csv(path, index=False)


def run(script, *arguments):
    """The seconds and the peak megabytes of a fresh process on one thread. It needs Linux."""
    environment, start = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}, time.perf_counter()
    output = subprocess.check_output([sys.executable, "-c", f"{PEAK}\n{script}", *arguments], env=environment)
    return time.perf_counter() - start, int(output.split()[-1]) * 1024 / 1e6


def main():
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one small table")
    shapes = [(500, 5)] if parser.parse_args().quick else [(2_000, 60), (100_000, 10), (1_000_000, 10)]
    header("command", "rows", "columns", "seconds", "times the peer's", "peak MB", "max_efs", "terms", "rule found")
    with tempfile.TemporaryDirectory() as folder:
        table, saved, predictions = (str(Path(folder, name)) for name in ("table.csv", "model.json", "out.csv"))
        for n, d in shapes:
            write_table(table, n, d)
            (seconds, peak), (peer, _) = run(COMMAND, "fit", table, "--target", "y", "-o", saved), run(BOOST, table)
            model = srfref.load(saved)
            found = any(rule.term.columns == ("x0", "x1", "x2") for rule in model.rules[:1])
            figures = f"{seconds:.1f}", f"{seconds / peer:.1f}", round(peak)
            row("fit", f"{n:,}", d, *figures, model.record.max_efs, len(model.terms), found)
        (seconds, peak), (peer, _) = run(COMMAND, "predict", saved, table, "-o", predictions), run(READ, table)
        row("predict", f"{n:,}", d, f"{seconds:.1f}", f"{seconds / peer:.1f}", round(peak), "", "", "")


if __name__ == "__main__":
    main()
