"""The default estimators against imodels' RuleFit at 30 terms: test error, and seconds to fit."""

import warnings

import numpy as np
from imodels import RuleFitClassifier, RuleFitRegressor
from sklearn.datasets import load_breast_cancer
from sklearn.metrics import log_loss

from benchmarks import data
from benchmarks.common import accuracy, arguments, geometric_mean, header, row, timed
from srfref.estimators import SafeRuleFitClassifier, SafeRuleFitRegressor


def errors_and_seconds(model, train, test):
    _, seconds = timed(model.fit, train.X, (train.y > 0).astype(int) if train.binary else train.y)
    if not test.binary:
        return [accuracy(test, model.predict(test.X)), seconds]
    p = model.predict_proba(test.X)[:, 1]
    return [np.mean(model.predict(test.X) != (test.y > 0)), 1 - accuracy(test, p), log_loss(test.y, p), seconds]


def main():
    options = arguments(__doc__, data.TABLE_1, repeats=5)
    print("Errors are the MSE, or else the error rate / 1 - AUC / log loss. Lower is better.\n")
    header("data set", "srfref", "imodels", "srfref terms", "srfref seconds", "imodels seconds", "speed-up")
    speed_ups = []
    for name in options.only:
        ours, theirs, n_terms = [], [], []
        for seed in range(options.repeats):
            train, test = data.load(name, options.folder).split(seed)
            model = SafeRuleFitClassifier() if train.binary else SafeRuleFitRegressor()
            ours.append(errors_and_seconds(model, train, test))
            n_terms.append(model.n_terms_)
            peer = (RuleFitClassifier if train.binary else RuleFitRegressor)(max_rules=30, random_state=seed)
            with warnings.catch_warnings(action="ignore"):
                theirs.append(errors_and_seconds(peer, train, test))
        (*our_errors, our_time), (*their_errors, their_time) = np.mean(ours, axis=0), np.mean(theirs, axis=0)
        speed_ups.append(their_time / our_time)
        errors = (" / ".join(f"{error:.4f}" for error in some) for some in (our_errors, their_errors))
        row(name, *errors, f"{np.mean(n_terms):.0f}", f"{our_time:.2f}", f"{their_time:.2f}", f"{speed_ups[-1]:.1f}")
    print(f"\nSpeed-up in geometric mean: {geometric_mean(speed_ups):.1f}")
    model, seconds = timed(SafeRuleFitClassifier().fit, *load_breast_cancer(return_X_y=True))
    print(
        f"Breast cancer (30 features): {seconds:.1f} s, max_efs {model.model_.record.max_efs}, {model.n_terms_} terms"
    )


if __name__ == "__main__":
    main()
