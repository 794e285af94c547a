"""The estimators on real tables: test loss, terms, the optimism of the reported score, and time against imodels.

Losses are relative to the constant model's. `--against` takes the file that `--save` wrote in another checkout.
"""

import json
from pathlib import Path

import numpy as np
from imodels import RuleFitClassifier, RuleFitRegressor

from benchmarks import corpus
from benchmarks.common import arguments, geometric_mean, header, row, timed
from srfref.estimators import SafeRuleFitClassifier, SafeRuleFitRegressor


def measured(rows, max_terms, peer):
    model = (SafeRuleFitClassifier if rows.n_classes else SafeRuleFitRegressor)(max_terms=max_terms)
    _, seconds = timed(model.fit, rows.X, rows.y)
    result = {"loss": rows.relative_loss(model), "terms": model.n_terms_, "seconds": seconds}
    for score in list(getattr(model, "cv_scores_", {}).values())[-1:]:
        result["reported"] = (
            score.value / score.constant if rows.n_classes else (1 - score.value) / (1 - score.constant)
        )
    if peer:
        rulefit = (RuleFitClassifier if rows.n_classes else RuleFitRegressor)(max_rules=30, random_state=0)
        result["peer seconds"] = timed(corpus.quietly, rulefit, rows.numeric())[1]
    return result


def main():
    options = arguments(
        __doc__,
        corpus.REGRESSION + corpus.BINARY,
        seeds={"nargs": "+", "type": int, "default": [0, 1, 2]},
        max_terms={"type": int, "default": 30},
        peer={"action": "store_true", "help": "time imodels' RuleFit too"},
        save={"type": Path},
        against={"type": Path},
    )
    seeds = options.seeds[:1] if options.quick else options.seeds
    other, results = json.loads(options.against.read_text()) if options.against else {}, {}
    header("table", "loss", "terms", "reported loss", "seconds", "loss against the other")
    for name in options.only:
        runs = {
            f"{name}/{seed}": measured(corpus.split(name, options.folder, seed), options.max_terms, options.peer)
            for seed in seeds
        }
        means = [
            np.mean([run.get(key, np.nan) for run in runs.values()]) for key in ("loss", "terms", "reported", "seconds")
        ]
        theirs = np.mean([other[key]["loss"] for key in runs]) if other else np.nan
        row(name, *(f"{mean:.3f}" for mean in means), f"{(means[0] + corpus.OFFSET) / (theirs + corpus.OFFSET):.3f}")
        results |= runs
    if options.save:
        options.save.write_text(json.dumps(results))

    def ratio(top, bottom, offset=corpus.OFFSET):
        return f"{geometric_mean([(top(key) + offset) / (bottom(key) + offset) for key in results]):.3f}"

    def ours(what):
        return lambda key: results[key].get(what, np.nan)

    print(f"\nTerms on average: {np.mean([run['terms'] for run in results.values()]):.1f}")
    print(f"Reported loss over test loss: {ratio(ours('reported'), ours('loss'))}")
    if other:
        print(f"Loss over the other's: {ratio(ours('loss'), lambda key: other[key]['loss'])}")
    if options.peer:
        print(f"imodels' time over srfref's: {ratio(ours('peer seconds'), ours('seconds'), 0)}")


if __name__ == "__main__":
    main()
