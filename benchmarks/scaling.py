"""Time and memory of the full path on casp (M=8, max_efs 3), and on ten times its rows."""

import numpy as np

import srfref
from benchmarks import data
from benchmarks.common import arguments, header, in_fresh_process, problem_of, row, timed


def run(folder, copies):
    """Further copies get noise on every value, or they would only repeat the cells of the first."""
    train, rng = data.load("casp", folder).split(0)[0], np.random.default_rng(0)
    X, y = (
        np.concatenate([v, *(v + rng.normal(0, 0.05, v.shape) for _ in range(copies - 1))]) for v in (train.X, train.y)
    )
    path, seconds = timed(lambda: srfref.fit_path(problem_of(data.Data(X, y, False), 8)))
    return len(y), len(path[-1].model.rules), seconds


def main():
    options = arguments(__doc__)
    header("rows", "rules at the end", "seconds", "peak memory, MB")
    results = []
    for copies in (1, 10):
        (n, n_rules, seconds), peak = in_fresh_process(run, options.folder, copies)
        results.append((seconds, peak))
        row(f"{n:,}", n_rules, f"{seconds:.1f}", round(peak / 1e6))
    row("growth", "", *(f"{large / small:.1f} times" for small, large in zip(*results, strict=True)))


if __name__ == "__main__":
    main()
