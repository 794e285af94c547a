"""Exp. 2 (Table 4): how alike the rules of SRF, random forests and RuleFit are, at about 100 rules each.

All methods see the same three bins per feature. RuleFit is built here from its definition: the nodes of
boosted trees give about 2,000 rules, and a lasso path chooses among them and the linear terms.
"""

from itertools import permutations

import numpy as np
from sklearn.ensemble import (
    GradientBoostingClassifier,
    GradientBoostingRegressor,
    RandomForestClassifier,
    RandomForestRegressor,
)

import srfref
from benchmarks import data
from benchmarks.common import arguments, header, problem_of, row
from srfref.core.restricted import Restricted
from srfref.screening import Tight
from srfref.solvers import ActiveSet, Goal
from srfref.support.limits import Budget


def tree_boxes(tree, whole, leaves_only):
    """The boxes of a tree that was grown on bin numbers."""
    stack = [(0, whole)]
    while stack:
        node, box = stack.pop()
        is_leaf = tree.children_left[node] < 0
        if node and (is_leaf or not leaves_only):
            yield box
        if not is_leaf:
            left, right = box.copy(), box.copy()
            left[1, tree.feature[node]] = right[0, tree.feature[node]] = int(tree.threshold[node]) + 1
            stack += [(tree.children_left[node], left), (tree.children_right[node], right)]


def forest_rules(problem, bins, binary, seed):
    forest = (RandomForestClassifier if binary else RandomForestRegressor)(10, max_leaf_nodes=10, random_state=seed)
    trees = forest.fit(bins, problem.y).estimators_
    return [problem.space.rule(box) for tree in trees for box in tree_boxes(tree.tree_, problem.space.whole, True)]


def rulefit_rules(problem, bins, binary, seed, wanted):
    n, rng = len(bins), np.random.default_rng(seed)
    booster = (GradientBoostingClassifier if binary else GradientBoostingRegressor)(
        learning_rate=0.01,
        subsample=min(0.5, (100 + 6 * n**0.5) / n),
        max_depth=None,
        warm_start=True,
        random_state=seed,
    )
    boxes = []
    for count in range(1, 20 * wanted):  # trees of random size, with four leaves on average
        booster.set_params(n_estimators=count, max_leaf_nodes=2 + int(rng.exponential(2.5))).fit(bins, problem.y)
        boxes += tree_boxes(booster.estimators_[-1, 0].tree_, problem.space.whole, False)
        if len(boxes) >= 20 * wanted:
            break
    task, chosen = Restricted(problem, np.unique(boxes, axis=0)), []
    point = task.point()
    for lam in np.abs(point.correlations).max() * np.geomspace(1, 1e-4, 200):
        point = ActiveSet().solve(task, point, Goal(lam, 1e-6, Budget(), Tight()))
        chosen.append(task.boxes[point.weights[problem.n_linear :] != 0])
        if len(chosen[-1]) >= wanted:
            break
    return [problem.space.rule(box) for box in min(chosen, key=lambda some: abs(len(some) - wanted))]


def main():
    options = arguments(__doc__, data.TABLE_1, repeats=5)
    wanted = 10 if options.quick else 100
    header("data set", "forest to SRF", "forest to forest", "RuleFit to SRF", "RuleFit to RuleFit")
    for name in options.only:
        rows = data.load(name, options.folder)
        problem = problem_of(rows, 3, None)
        path = srfref.fit_path(problem, n_lambdas=300, min_ratio=1e-3, stop_at_rules=wanted)
        optimal = min((solution.model.rules for solution in path), key=lambda rules: abs(len(rules) - wanted))
        bins, seeds, cells = problem.space.cell_bins[problem.space.cell_of_row], range(options.repeats), []
        for runs in (
            [forest_rules(problem, bins, rows.binary, seed) for seed in seeds],
            [rulefit_rules(problem, bins, rows.binary, seed, wanted) for seed in seeds],
        ):
            cells.append(np.mean([srfref.similarity(rules, optimal, problem.cuts) for rules in runs]))
            cells.append(np.mean([srfref.similarity(a, b, problem.cuts) for a, b in permutations(runs, 2)]))
        row(name, *(f"{cell:.3f}" for cell in cells))


if __name__ == "__main__":
    main()
