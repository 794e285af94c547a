"""What the benchmarks share: arguments, timing, scores and tables."""

import argparse
import multiprocessing
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import KFold

import srfref


def arguments(description, names=None, repeats=None, only=None, generated=False, **switches):
    parser = argparse.ArgumentParser(description=description)
    source = parser.add_mutually_exclusive_group(required=not generated)
    if not generated:
        source.add_argument("folder", nargs="?", help="the folder with the data sets; docs/benchmarks.md lists them")
    source.add_argument("--quick", action="store_true", help="a short run on generated data")
    if names:
        parser.add_argument("--only", nargs="+", choices=names, default=only or list(names), metavar="DATA_SET")
    if repeats:
        parser.add_argument("--repeats", type=int, default=repeats, help="default: %(default)s")
    for name, settings in switches.items():
        parser.add_argument(f"--{name.replace('_', '-')}", **settings)
    options = parser.parse_args()
    if options.quick and names:
        options.only = [next(iter(names)), next(reversed(names))]
    if options.quick and repeats:
        options.repeats = 2
    warnings.simplefilter("error", srfref.ConvergenceWarning)  # no figure may come from an uncertified model
    return options


def timed(function, *positional, **keywords):
    start = time.perf_counter()
    result = function(*positional, **keywords)
    return result, time.perf_counter() - start


def _with_peak(function, positional):
    result = function(*positional)
    try:
        # Unlike ru_maxrss, this does not count the parent's memory from before the exec.
        with open("/proc/self/status", encoding="ascii") as status:
            return result, next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) * 1024
    except OSError:
        return result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def in_fresh_process(function, *positional):
    """The result, and the peak memory in bytes of a process that did nothing else."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, positional).result()


def problem_of(data, m, max_efs=3, **settings):
    return srfref.Problem(data.X, data.y, data.loss, discretizer=f"quantile:m={m}", max_efs=max_efs, **settings)


def accuracy(data, scores):
    """The paper's measures: AUC for classes, mean squared error otherwise."""
    return roc_auc_score(data.y, scores) if data.binary else float(np.mean((scores - data.y) ** 2))


def best_position(binary, accuracies):
    return int(np.argmax(accuracies) if binary else np.argmin(accuracies))


def two_folds(data):
    return [(data.rows(a), data.rows(b)) for a, b in KFold(2, shuffle=True, random_state=0).split(data.X)]


def cross_validated(train, make_problem):
    """Exp. 1's protocol: choose lambda / lambda_max among 100 values by two folds, and fit on all rows."""
    totals = sum(
        np.array([accuracy(test, s.model.decision_function(test.X)) for s in srfref.fit_path(make_problem(part))])
        for part, test in two_folds(train)
    )
    problem, ratio = make_problem(train), np.geomspace(1, 0.01, 100)[best_position(train.binary, totals)]
    return srfref.fit(problem, ratio * srfref.lambda_max(problem)).model


def spread(values, digits=3):
    """The mean, and the standard deviation over the repeats."""
    return f"{np.mean(values):.{digits}f}" + (f" ± {np.std(values, ddof=1):.{digits}f}" if len(values) > 1 else "")


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(values))))


def header(*cells):
    row(*cells)
    print("|" + "---|" * len(cells))


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
