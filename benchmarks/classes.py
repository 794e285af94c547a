"""Three or more classes: one model with shared terms, against one-vs-rest with as many distinct terms."""

import numpy as np
from sklearn.multiclass import OneVsRestClassifier

from benchmarks import corpus
from benchmarks.common import arguments, header, row, timed
from srfref.estimators import SafeRuleFitClassifier


def main():
    options = arguments(__doc__, corpus.MULTICLASS, seed={"type": int, "default": 0})
    header("table", "classes", "terms", "loss", "seconds", "one-vs-rest terms", "one-vs-rest loss")
    for name in options.only:
        rows = corpus.split(name, options.folder, options.seed)
        shared, seconds = timed(SafeRuleFitClassifier().fit, rows.X, rows.y)
        # One-vs-rest may spend at least as many terms, though its own cross-validation can choose fewer.
        each = int(np.ceil(shared.n_terms_ / len(shared.classes_)))
        separate = OneVsRestClassifier(SafeRuleFitClassifier(max_terms=each)).fit(rows.X, rows.y)
        distinct = {term.term for one in separate.estimators_ for term in one.model_.terms}
        ours, theirs = (f"{rows.relative_loss(model):.3f}" for model in (shared, separate))
        row(name, len(shared.classes_), shared.n_terms_, ours, f"{seconds:.1f}", len(distinct), theirs)


if __name__ == "__main__":
    main()
