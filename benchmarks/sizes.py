"""Test loss against the size of the model, in terms and in conditions, for srfref and its peers.

A condition is one test of one column, with an interval counting once. A linear term counts as one condition, and a
tree's terms are its leaves but one. Losses are relative to the constant model's, in geometric mean over the tables.
"""

import re
from pathlib import Path

import numpy as np
from fastogb import FullyCorrective, GeneralRuleBoostingEstimator, OrthogonalBoostingObjective
from imodels import FIGSClassifier, FIGSRegressor, RuleFitClassifier, RuleFitRegressor
from interpret.glassbox import ExplainableBoostingClassifier, ExplainableBoostingRegressor
from matplotlib.figure import Figure
from sklearn.ensemble import GradientBoostingClassifier, GradientBoostingRegressor

from benchmarks import corpus
from benchmarks.common import arguments, geometric_mean, header, row
from srfref.estimators import SafeRuleFitClassifier, SafeRuleFitRegressor

# Each method returns its relative loss, and the number of conditions in each of its terms.


def srfref_model(rows, size):
    model = (SafeRuleFitClassifier if rows.n_classes else SafeRuleFitRegressor)(max_terms=size).fit(rows.X, rows.y)
    return rows.relative_loss(model), [len(term.term.columns) for term in model.model_.terms]


def rulefit(rows, size):
    rows = rows.numeric()
    model = corpus.quietly(
        (RuleFitClassifier if rows.n_classes else RuleFitRegressor)(max_rules=size, random_state=0), rows
    )
    table = model._get_rules()
    return rows.relative_loss(model), [len(set(re.findall(r"X_?\d+", text))) for text in table.rule[table.coef != 0]]


def figs(rows, size):
    def leaves(node, path):
        if node.left is None:
            return [len(path)]
        return leaves(node.left, path | {node.feature}) + leaves(node.right, path | {node.feature})

    rows = rows.numeric()
    model = corpus.quietly((FIGSClassifier if rows.n_classes else FIGSRegressor)(max_rules=size), rows)
    return rows.relative_loss(model), [k for tree in model.trees_ for k in sorted(leaves(tree, set()))[:-1]]


class Orthogonal:
    """fastogb, with the labels and the methods that the other peers have."""

    def __init__(self, size, binary):
        self.binary = binary
        self.model = GeneralRuleBoostingEstimator(
            num_rules=size + 1,  # its default rule is the intercept
            objective_function=OrthogonalBoostingObjective,
            weight_update_method=FullyCorrective(),
            loss="logistic" if binary else "squared",
            search="greedy",
            include_default_rule=True,
        )

    def fit(self, X, y):
        self.offset, self.scale = (0.5, 0.5) if self.binary else (y.mean(), y.std())
        self.model.fit(X, (y - self.offset) / self.scale)
        return self

    def predict(self, X):
        return self.offset + self.scale * self.model.predict(X)

    def predict_proba(self, X):
        return self.model.predict_proba(X)


def fastogb(rows, size):
    rows = rows.numeric()
    model = corpus.quietly(Orthogonal(size, bool(rows.n_classes)), rows)
    columns = (set(re.findall(r"x\d+", str(rule.q))) for rule in model.model.rules_)
    return rows.relative_loss(model), [len(some) for some in columns if some]


def boosting(rows, size):
    """Trees of four leaves. It needs far more terms than the others, so it gets ten times the size."""

    def leaves(tree, node, path):
        if tree.children_left[node] < 0:
            return [len(path)]
        children = tree.children_left[node], tree.children_right[node]
        return [k for child in children for k in leaves(tree, child, path | {tree.feature[node]})]

    rows, n_trees = rows.numeric(), 10 * size // 3
    kind = GradientBoostingClassifier if rows.n_classes else GradientBoostingRegressor
    model = kind(n_estimators=n_trees, max_leaf_nodes=4, learning_rate=min(1.5 / n_trees**0.5, 0.5), random_state=0)
    trees = [tree.tree_ for tree in corpus.quietly(model, rows).estimators_[:, 0]]
    return rows.relative_loss(model), [k for tree in trees for k in sorted(leaves(tree, 0, set()))[:-1]]


def ebm(rows):
    """An Explainable Boosting Machine has a curve per column and a grid per pair, so its size is no count of terms."""
    kind = ExplainableBoostingClassifier if rows.n_classes else ExplainableBoostingRegressor
    return rows.relative_loss(corpus.quietly(kind(outer_bags=EBM_BAGS, n_jobs=1, random_state=0), rows))


EBM_BAGS = 4  # in place of 14, which takes over three times as long
METHODS = {"srfref": srfref_model, "RuleFit": rulefit, "FIGS": figs, "fastogb": fastogb, "boosting": boosting}


def main():
    options = arguments(__doc__, corpus.REGRESSION + corpus.BINARY, output={"default": "sizes.png", "type": Path})
    splits, sizes = (
        [corpus.split(name, options.folder, 0) for name in options.only],
        [3, 10, 30][: 2 if options.quick else 3],
    )
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    axes = figure.subplots(1, 2, sharey=True)
    header("method", "terms", "conditions", f"loss + {corpus.OFFSET}")
    for name, method in METHODS.items():
        points = []
        for size in sizes:
            losses, terms = zip(*(method(rows, size) for rows in splits), strict=True)
            loss = geometric_mean(np.add(losses, corpus.OFFSET))
            points.append((np.mean(list(map(len, terms))), np.mean(list(map(sum, terms))), loss))
            row(name, f"{points[-1][0]:.0f}", f"{points[-1][1]:.0f}", f"{loss:.3f}")
        *by, losses = np.transpose(points)
        for ax, size in zip(axes, by, strict=True):
            ax.plot(size, losses, "o-", label=name, linewidth=2.5 if name == "srfref" else 1.2)
    loss = geometric_mean([ebm(rows) + corpus.OFFSET for rows in splits])
    row("EBM", "", "", f"{loss:.3f}")
    for ax in axes:
        ax.axhline(loss, color="grey", linestyle="--", linewidth=1.2, label="EBM, at any size")
    axes[0].set(xscale="log", xlabel="terms, on average", ylabel=f"relative test loss + {corpus.OFFSET}")
    axes[1].set(xscale="log", xlabel="conditions, on average")
    axes[1].legend(frameon=False)
    figure.savefig(options.output, dpi=90)


if __name__ == "__main__":
    main()
