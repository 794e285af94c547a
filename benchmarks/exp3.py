"""Exp. 3 (Table 5): the cost of a path on a fifth of the rows, with no limit on features.

1,000 lambdas down to 0.5, stopping at 100 rules. Figures are means over the repeats.
"""

import numpy as np

import srfref
from benchmarks import data
from benchmarks.common import arguments, header, row, timed


def run(train, delta, n_lambdas):
    problem = srfref.Problem(train.X, train.y, discretizer=f"interval:delta={delta}", max_efs=None)
    return problem, srfref.fit_path(
        problem, np.geomspace(srfref.lambda_max(problem), 0.5, n_lambdas), stop_at_rules=100
    )


def main():
    options = arguments(__doc__, data.TABLE_2, repeats=10)
    header("data set", "rules, all rows", "rules, a fifth", "nodes", "searches", "rules at the end", "seconds")
    for name in options.only:
        rows, delta, results = data.load(name, options.folder), data.TABLE_2[name], []
        for seed in range(options.repeats):
            (problem, path), seconds = timed(run, rows.split(seed, 0.2)[0], delta, 50 if options.quick else 1000)
            nodes, searches = np.sum([(s.counts.nodes, s.counts.searches) for s in path], axis=0)
            results.append([problem.n_rules, nodes, searches, len(path[-1].model.rules), seconds])
        whole = srfref.Problem(rows.X, rows.y, discretizer=f"interval:delta={delta}", max_efs=None).n_rules
        layouts = (".1e", ".1e", ".0f", ".0f", ".2f")
        row(name, f"{whole:,}", *map(format, np.mean(results, axis=0), layouts))


if __name__ == "__main__":
    main()
