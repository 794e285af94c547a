"""Seconds to prove, in exact arithmetic, the last model of a path on all rows of each data set."""

import srfref
from benchmarks import data
from benchmarks.common import arguments, header, problem_of, row, timed


def main():
    options = arguments(
        __doc__,
        data.TABLE_1,
        bins={"type": int, "default": 5, "help": "M (default: %(default)s)"},
        max_efs={"type": int, "default": 3, "help": "0 for no limit, where paths stop at 100 rules (default: 3)"},
    )
    header("data set", "rows", "rules in the space", "terms in the model", "verdict", "relative gap", "seconds")
    for name in options.only:
        problem = problem_of(data.load(name, options.folder), options.bins, options.max_efs or None)
        last = srfref.fit_path(problem, stop_at_rules=None if options.max_efs else 100)[-1]
        verdict, seconds = timed(srfref.verify, problem, last.lam, last.model, exact=True)
        sizes = f"{len(problem.y):,}", f"{problem.n_rules:.1e}", last.model.n_terms
        row(name, *sizes, verdict.status, f"{verdict.relative_gap:.0e}", f"{seconds:.1f}")
        if not verdict.certified:
            raise SystemExit(f"the model of {name} is not proven: {verdict.reasons[-1]}")


if __name__ == "__main__":
    main()
