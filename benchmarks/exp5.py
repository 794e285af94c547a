"""Exp. 5: test MSE or AUC, and the number of rules, with and without linear terms."""

from functools import partial

import numpy as np

from benchmarks import data
from benchmarks.common import accuracy, arguments, cross_validated, header, problem_of, row


def main():
    options = arguments(__doc__, data.TABLE_1, repeats=3, bins={"nargs": "+", "type": int, "default": [2, 3, 5]})
    print("Each cell has the mean accuracy, and in brackets the mean number of rules.\n")
    header("data set", *(f"M={m}, {kind}" for m in options.bins for kind in ("with", "without")))
    for name in options.only:
        splits, cells = [data.load(name, options.folder).split(seed) for seed in range(options.repeats)], []
        for make in (partial(problem_of, m=m, linear=linear) for m in options.bins for linear in (True, False)):
            models = [(cross_validated(train, make), test) for train, test in splits]
            score = np.mean([accuracy(test, model.decision_function(test.X)) for model, test in models])
            cells.append(f"{score:.3f} ({np.mean([len(model.rules) for model, _ in models]):.0f})")
        row(name, *cells)


if __name__ == "__main__":
    main()
