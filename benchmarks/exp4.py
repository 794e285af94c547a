"""Exp. 4: all rules, the candidates of safe screening, and active rules, as M, d and max_efs grow.

Counts are totals over 100 lambdas. The candidates are those of Algorithm 2: every rule that passes SS in the
sphere around the previous solution. They are counted and not solved on, as there can be millions.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import srfref
from benchmarks import data
from benchmarks.common import arguments, header, problem_of, row
from srfref.api import make_search
from srfref.enumerators import Want
from srfref.path.safe_screening import candidates


def totals(problem, n_lambdas):
    path, search, kept = srfref.fit_path(problem, n_lambdas=n_lambdas), make_search(problem, bound="paper"), 0
    for previous, solution in zip([path[0], *path], path, strict=False):
        reference = srfref.verify(problem, solution.lam, previous.model)
        kept += len(
            candidates(search, solution.lam, reference, previous.model.decision_function(problem.X), Want.EVERY)
        )
    return problem.n_rules * len(path), kept, sum(len(solution.model.rules) for solution in path)


def setups(rows, most):
    """The three set-ups of Table 6, with one random order of the features in place of many subsets."""
    d = rows.X.shape[1]
    order, top = np.random.default_rng(0).permutation(d), min(d, most)
    yield "bins M (max_efs 3)", {m: problem_of(rows, m) for m in range(2, min(8, most) + 1)}
    subsets = {k: data.Data(rows.X[:, order[:k]], rows.y, rows.binary) for k in range(3, top + 1)}
    yield "features d (M=3, no limit)", {k: problem_of(subset, 3, None) for k, subset in subsets.items()}
    yield "max_efs (M=3)", {k: problem_of(rows, 3, k) for k in range(2, top + 1)}


def main():
    options = arguments(
        __doc__,
        data.TABLE_1,
        only=["concrete"],  # the larger data sets take hours
        output={"default": "exp4.png", "type": Path},
        most={"default": 8, "type": int, "help": "the largest M, d and max_efs to try (default: %(default)s)"},
    )
    figure = Figure(figsize=(11, 2.8 * len(options.only)), layout="constrained")
    header("data set", "set-up", "from", "to", "candidates / all rules, first", "last")
    for name, axes in zip(options.only, figure.subplots(len(options.only), 3, squeeze=False), strict=True):
        for ax, (label, problems) in zip(
            axes, setups(data.load(name, options.folder), 4 if options.quick else options.most), strict=True
        ):
            counts = np.array([totals(problem, 10 if options.quick else 100) for problem in problems.values()], float)
            ax.semilogy(list(problems), counts, "o-", label=["all rules", "candidates", "active rules"])
            ax.set(xlabel=label, title=name, xticks=list(problems))
            shares = counts[:, 1] / counts[:, 0]
            row(name, label, min(problems), max(problems), f"{shares[0]:.2%}", f"{shares[-1]:.2%}")
        axes[0].set_ylabel("total over the path")
    figure.axes[1].legend(fontsize=8, frameon=False)
    figure.savefig(options.output, dpi=80)


if __name__ == "__main__":
    main()
