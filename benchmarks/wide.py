"""Time and peak memory of `fit_path` on wide tables, alone or against another checkout of srfref.

The tables have 1,000 rows of normal features, one planted three-feature rule, one slope and unit noise. A path
has M=5, max_efs 3 and 30 lambdas, and stops at 30 rules. Each one runs in a process of its own, whose
peak memory includes the scikit-learn that the benchmarks import.
"""

import argparse
import json
import os
import subprocess
import sys
from pathlib import Path

from benchmarks.common import header, row

# This runs inside each checkout, so it uses only what every version has.
PATH = """
import json, sys, time
import numpy as np
import srfref
from benchmarks.common import _with_peak

def run(n, d):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, d))
    y = 2.0 * ((X[:, 0] > -0.3) & (X[:, 1] < 0.5) & (X[:, 2] > -0.5)) + 0.5 * X[:, 3] + rng.normal(size=n)
    start, cpu = time.perf_counter(), time.process_time()
    try:
        path = srfref.fit_path(srfref.Problem(X, y, discretizer="quantile:m=5"), n_lambdas=30, stop_at_rules=30)
    except srfref.TooLargeError:
        return None
    seconds, cpu = time.perf_counter() - start, time.process_time() - cpu
    return seconds, cpu, len(path), path[-1].certificate.primal, all(s.certificate.certified for s in path)

print(json.dumps(_with_peak(run, map(int, sys.argv[1:]))))
"""


def measure(checkout, n, d):
    environment = {**os.environ, "PYTHONPATH": str(checkout)}
    command = [sys.executable, "-c", PATH, str(n), str(d)]
    result, peak = json.loads(subprocess.check_output(command, cwd=checkout, env=environment))
    if result is None:
        return ["refused", *[""] * 5]
    seconds, cpu, n_lambdas, objective, certified = result
    return f"{seconds:.1f}", f"{cpu:.1f}", round(peak / 1e6), n_lambdas, f"{objective:.6g}", certified


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", nargs="?", type=Path, help="the top folder of another checkout to compare with")
    parser.add_argument("--features", nargs="+", type=int, default=[100, 200], help="default: %(default)s")
    parser.add_argument("--quick", action="store_true", help="a short run, on 200 rows by 20 features")
    options = parser.parse_args()
    checkouts = {"this": Path(__file__).resolve().parents[1]}
    if options.other:
        if not (options.other / "srfref").is_dir():
            parser.error(f"{options.other} has no folder srfref")
        checkouts["other"] = options.other.resolve()
    header("features", "checkout", "seconds", "CPU seconds", "peak memory, MB", "lambdas", "objective", "certified")
    for d in [20] if options.quick else options.features:
        for name, checkout in checkouts.items():
            row(d, name, *measure(checkout, 200 if options.quick else 1000, d))


if __name__ == "__main__":
    main()
