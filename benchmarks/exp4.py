"""Exp. 4: all rules, the candidates of safe screening, active rules and running times, as M, d and max_efs grow.

Counts and times are totals over 100 lambdas. The candidates are those of Algorithm 2: every rule that passes SS
in the sphere around the previous solution. They are counted and not solved on, as there can be millions. So
there are two times: that of listing the candidates, and that of the whole path with the default strategy.

The settings run cheapest first, until the time budget is spent. The results go to a JSON file beside the figure
after each setting, and the last table says what was left out.
"""

import json
import time
import warnings
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import srfref
from benchmarks import data
from benchmarks.common import arguments, header, problem_of, row, timed
from srfref.api import make_search
from srfref.core.duality import padded_gap
from srfref.enumerators import Want
from srfref.path.certify import certify, violators
from srfref.path.safe_screening import candidates
from srfref.screening import Reference
from srfref.support.limits import Budget

SETUPS = {"M": "bins M (max_efs 3)", "d": "features d (M=3, no limit)", "max_efs": "max_efs (M=3)"}
COUNTS = {"rules": "all rules", "candidates": "candidates", "active": "active rules"}
TIMES = {"listing_seconds": "listing the candidates", "path_seconds": "default path"}
LONGEST_SHARE = 0.1  # of the budget, for any one setting


def settings(name, rows, most):
    """The values of the three set-ups of Table 6. As in the paper, binary features are never left out."""
    d = min(rows.X.shape[1], most)
    fewest = max(3, sum(len(np.unique(column)) == 2 for column in rows.X.T))
    values = {"M": range(2, min(8, most) + 1), "d": range(fewest, d + 1), "max_efs": range(2, d + 1)}
    return {setup: list(values[setup]) for setup in SETUPS if (name, setup) != ("contraceptive", "d")}


def problem_at(rows, setup, value):
    """Set-up d takes the features in one random order, in place of the paper's many subsets."""
    if setup == "M":
        return problem_of(rows, value)
    if setup == "max_efs":
        return problem_of(rows, 3, value)
    order = sorted(
        np.random.default_rng(0).permutation(rows.X.shape[1]), key=lambda j: len(np.unique(rows.X[:, j])) > 2
    )
    return problem_of(data.Data(rows.X[:, order[:value]], rows.y, rows.binary), 3, None)


def measure(problem, n_lambdas, seconds):
    """The counts and times of one path. Raises TimeoutError if they take more than `seconds`."""
    search = make_search(problem, bound="paper", budget=Budget(time_limit=seconds))
    with warnings.catch_warnings(action="ignore", category=srfref.ConvergenceWarning):
        path, path_seconds = timed(srfref.fit_path, problem, n_lambdas=n_lambdas, time_limit=seconds)
    if search.budget.expired():
        raise TimeoutError
    if not all(solution.certificate.certified for solution in path):
        raise ArithmeticError("a solution is not certified")
    kept = listing_seconds = 0
    for previous, solution in zip([path[0], *path], path, strict=False):
        found, spent = timed(screen_from, search, previous, solution.lam)
        if search.budget.expired():
            raise TimeoutError
        kept, listing_seconds = kept + len(found), listing_seconds + spent
    return {
        "rules": problem.n_rules * len(path),
        "candidates": kept,
        "active": sum(len(solution.model.rules) for solution in path),
        "listing_seconds": listing_seconds,
        "path_seconds": path_seconds,
    }


def screen_from(search, previous, lam):
    """Algorithm 2 up to the solver: a dual point from the previous solution, its sphere, and mSS."""
    problem, f = search.problem, previous.model.decision_function(search.problem.X)
    penalty = np.abs(previous.model.linear).sum() + np.abs(previous.model.weights).sum()
    theta = problem.risk.best_shift(f)[1] / lam
    reference = certify(problem, lam, problem.risk.value(f) + lam * penalty, theta, violators(search, theta), 0.0)
    gap = padded_gap(problem, lam, reference.primal, reference.dual, reference.theta, f)
    return candidates(search, Reference(reference.theta, gap, lam, problem.risk.gamma, theta), Want.EVERY)


def draw(results, names, path):
    names = [name for name in names if any(result["data"] == name for result in results)]
    figure = Figure(figsize=(15, 2.1 * len(names) + 0.4), layout="constrained")
    for name, axes in zip(names, figure.subplots(len(names), 6, squeeze=False), strict=True):
        for (setup, label), pair in zip(SETUPS.items(), axes.reshape(3, 2), strict=True):
            series = [result for result in results if (result["data"], result["setup"]) == (name, setup)]
            values = [result["value"] for result in series]
            for ax, curves, unit, first in zip(pair, (COUNTS, TIMES), ("rules", "seconds"), (0, 3), strict=True):
                for colour, (key, meaning) in enumerate(curves.items(), first):
                    ax.plot(values, [float(result[key]) for result in series], f"C{colour}o-", ms=4, label=meaning)
                ax.set(xlabel=label, title=f"{name}: {unit}", xticks=values, yscale="log" if series else "linear")
                ax.set_visible(bool(series))
    lines = [line for ax in figure.axes[:2] for line in ax.lines]
    figure.legend(handles=lines, loc="outside upper center", ncols=len(lines), frameon=False)
    figure.savefig(path, dpi=70)


def report(results, waiting, reasons):
    columns = "from", "to", "candidates / all rules, first", "last", "listing seconds, last", "path seconds, last"
    header("data set", "set-up", *columns, "left out")
    for key, values in waiting.items():
        series, cells = [result for result in results if (result["data"], result["setup"]) == key], [""] * 6
        if series:
            ends = series[0], series[-1]
            shares = (f"{end['candidates'] / end['rules']:.2%}" for end in ends)
            cells = *(end["value"] for end in ends), *shares, *(f"{ends[1][what]:.1f}" for what in TIMES)
        span = " to ".join(map(str, sorted({*values[:1], *values[-1:]})))
        row(*key, *cells, f"{span} ({reasons.get(key, 'time')})" if values else "nothing")


def main():
    options = arguments(
        __doc__,
        data.TABLE_1,
        output={"default": "exp4.png", "type": Path},
        most={"default": 99, "type": int, "help": "the largest M, d and max_efs to try (default: the paper's)"},
        minutes={"default": 60.0, "type": float, "help": "the time budget (default: %(default)s)"},
    )
    most, n_lambdas = (4, 10) if options.quick else (options.most, 100)
    tables = {name: data.load(name, options.folder) for name in options.only}
    waiting = {(name, key): each for name, rows in tables.items() for key, each in settings(name, rows, most).items()}
    last_seconds, results, reasons = {key: 0.0 for key, values in waiting.items() if values}, [], {}
    deadline, drawn = time.monotonic() + 60 * options.minutes, time.monotonic()
    while last_seconds and (left := deadline - time.monotonic()) > 0:
        name, setup = key = min(last_seconds, key=last_seconds.get)
        problem = problem_at(tables[name], setup, waiting[key][0])
        del last_seconds[key]
        try:
            result, seconds = timed(measure, problem, n_lambdas, min(left, LONGEST_SHARE * 60 * options.minutes))
        except (TimeoutError, srfref.TooLargeError) as error:
            reasons[key] = "time" if isinstance(error, TimeoutError) else "memory"
            continue
        results.append({"data": name, "setup": setup, "value": waiting[key].pop(0), **result})
        if waiting[key]:
            last_seconds[key] = seconds
        options.output.with_suffix(".json").write_text(json.dumps(results, indent=1), encoding="utf-8")
        if time.monotonic() - drawn > 120:
            draw(results, options.only, options.output)
            drawn = time.monotonic()
    report(results, waiting, reasons)
    if results:
        draw(results, options.only, options.output)


if __name__ == "__main__":
    main()
