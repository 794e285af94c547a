"""Exp. 1 (Table 3): test MSE or AUC of SRF, a linear lasso and a kernel model."""

from functools import partial
from itertools import product

import numpy as np
from sklearn.kernel_ridge import KernelRidge
from sklearn.svm import SVC

import srfref
from benchmarks import data
from benchmarks.common import (
    accuracy,
    arguments,
    best_position,
    cross_validated,
    header,
    problem_of,
    row,
    spread,
    two_folds,
)

KERNEL_ROWS = 4000  # the kernel models are skipped on larger training sets
KERNEL_GRID = list(product(2.0 ** np.arange(-6, 3, 2), 2.0 ** np.arange(-7, 0, 2)))  # of lambda and gamma


def linear_problem(part):
    return srfref.Problem(part.X, part.y, part.loss, discretizer=srfref.discretizers.Given([[]] * part.X.shape[1]))


def kernel_accuracy(train, test, lam, gamma):
    if train.binary:
        return accuracy(test, SVC(C=1 / lam, gamma=gamma).fit(train.X, train.y).decision_function(test.X))
    return accuracy(test, KernelRidge(alpha=lam, kernel="rbf", gamma=gamma).fit(train.X, train.y).predict(test.X))


def main():
    options = arguments(__doc__, data.TABLE_1, repeats=5)
    models = {"SRF, M=5": partial(problem_of, m=5), "SRF, M=8": partial(problem_of, m=8), "linear": linear_problem}
    header("data set", *models, "linear, AUC of its labels", "kernel")
    for name in options.only:
        splits = [data.load(name, options.folder).split(seed) for seed in range(options.repeats)]
        columns = []
        for make in models.values():
            scored = [(test, cross_validated(train, make).decision_function(test.X)) for train, test in splits]
            columns.append([accuracy(*pair) for pair in scored])
        # The AUC of hard labels is the wrong measure, but it explains the paper's figures for the linear model.
        of_labels = [accuracy(test, np.sign(scores)) for test, scores in scored if test.binary]
        kernel = []
        for train, test in splits if len(splits[0][0].y) <= KERNEL_ROWS else []:
            totals = [sum(kernel_accuracy(*fold, *pair) for fold in two_folds(train)) for pair in KERNEL_GRID]
            kernel.append(kernel_accuracy(train, test, *KERNEL_GRID[best_position(train.binary, totals)]))
        row(
            name, *map(spread, columns), spread(of_labels) if of_labels else "", spread(kernel) if kernel else "not run"
        )


if __name__ == "__main__":
    main()
