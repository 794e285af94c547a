"""Seconds for 100 lambdas down to 0.01 lambda_max, on two thirds of the rows of each data set."""

import srfref
from benchmarks import data
from benchmarks.common import arguments, header, problem_of, row, timed

# The bins, max_efs, and the number of rules at which the path stops.
SETTINGS = {"M=5, max_efs 3": (5, 3, None), "M=8, max_efs 3": (8, 3, None), "M=3, no limit": (3, None, 100)}


def run(train, m, max_efs, stop_at_rules):
    problem = problem_of(train, m, max_efs)
    return problem, srfref.fit_path(problem, stop_at_rules=stop_at_rules)


def main():
    options = arguments(__doc__, data.TABLE_1)
    header(
        "data set", *(f"{name}: {what}" for name in SETTINGS for what in ("rules in the space", "seconds")), "worst gap"
    )
    for name in options.only:
        train, cells, gaps = data.load(name, options.folder).split(0)[0], [], []
        for settings in SETTINGS.values():
            (problem, path), seconds = timed(run, train, *settings)
            cells += [f"{problem.n_rules:.1e}", f"{seconds:.2f}"]
            gaps += [srfref.verify(problem, s.lam, s.model, theta=s.certificate.theta).relative_gap for s in path]
        row(name, *cells, f"{max(gaps):.0e}")


if __name__ == "__main__":
    main()
