"""Exp. 6 (Table 7): distinct feature sets and test MSE or AUC of SRF and GSRF, at about 100 closed rules."""

import numpy as np

import srfref
from benchmarks import data
from benchmarks.common import accuracy, arguments, header, problem_of, row, timed


def run(train, test, penalty, quick):
    problem = problem_of(train, 3, None, penalty=penalty, closed=True)
    lambdas = srfref.lambda_max(problem, exact=False) * np.geomspace(1, 1e-3, 30 if quick else 1000)
    path, seconds = timed(srfref.fit_path, problem, lambdas, stop_at_rules=10 if quick else 100)
    model = path[-1].model
    return len({rule.features for rule in model.rules}), accuracy(test, model.decision_function(test.X)), seconds


def main():
    options = arguments(__doc__, data.TABLE_1, repeats=3)
    header("data set", *(f"{name} {what}" for name in ("SRF", "GSRF") for what in ("sets", "accuracy", "seconds")))
    for name in options.only:
        splits, cells = [data.load(name, options.folder).split(seed) for seed in range(options.repeats)], []
        for penalty in ("l1", "sparse_group:tau_rule=0.8,tau_linear=0.8"):
            means = np.mean([run(*split, penalty, options.quick) for split in splits], axis=0)
            cells += map(format, means, (".1f", ".3f", ".1f"))
        row(name, *cells)


if __name__ == "__main__":
    main()
