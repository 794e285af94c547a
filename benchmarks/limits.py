"""How far the search without a limit on features reaches: grow the problem until a path runs out of time.

The data is generated: independent features, three planted rules and noise. Paths stop at 30 rules.
"""

import argparse
import warnings

import numpy as np

import srfref
from benchmarks.common import header, in_fresh_process, row, timed


def run(n, d, m, time_limit):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, d))
    y = sum((X[:, j] > 0) * (X[:, j + 1] < 0.5) for j in range(3)) + rng.normal(size=n)
    problem = srfref.Problem(X, y, discretizer=f"quantile:m={m}", max_efs=None)
    with warnings.catch_warnings(action="ignore", category=srfref.ConvergenceWarning):
        path, seconds = timed(srfref.fit_path, problem, stop_at_rules=30, time_limit=time_limit)
    return problem.n_rules, seconds, path[-1].certificate.certified


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a short run")
    quick = parser.parse_args().quick
    header("rows", "bins", "features", "rules in the space", "seconds", "peak memory, MB")
    for n, m, first in [(100, 3, 20)] if quick else [(1000, 3, 12), (1000, 5, 7), (1000, 10, 4), (100_000, 3, 10)]:
        for d in range(first, 65, 2 if m == 3 else 1):
            (n_rules, seconds, finished), peak = in_fresh_process(run, n, d, m, 0.2 if quick else 60)
            row(
                f"{n:,}",
                m,
                d,
                f"{n_rules:.0e}",
                f"{seconds:.1f}" + " (not finished)" * (not finished),
                round(peak / 1e6),
            )
            if not finished:
                break


if __name__ == "__main__":
    main()
