"""Draw the pictures of docs/plots.md from generated data: `python docs/gallery.py docs/images`."""

import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from srfref import plots
from srfref.estimators import SafeRuleFitClassifier, SafeRuleFitRegressor


def shop(n_rows=1000):
    """A shop's daily sales, which follow three rules and a slope, and the drink that sold best on each day."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "day": pd.date_range("2022-01-01", periods=n_rows),
            "temperature": rng.uniform(0, 35, n_rows).round(1),
            "price": rng.uniform(2, 8, n_rows).round(1),
        }
    )
    sales = (
        100
        + 40 * ((X.temperature > 22) & (X.price <= 5))
        - 25 * ((X.temperature <= 12) & (X.price > 4))
        + 20 * (X.day > "2023-09-01")
        - 3 * X.price
        + rng.normal(0, 8, n_rows)
    )
    appeal = np.column_stack([3.0 * (X.temperature <= 12), np.full(n_rows, 1.0), 3.0 * (X.temperature > 22)])
    drink = np.array(["cocoa", "coffee", "lemonade"])[(appeal + rng.gumbel(size=appeal.shape)).argmax(axis=1)]
    return X, sales.rename("sales"), pd.Series(drink, name="drink")


def main(folder):
    X, sales, drink = shop()
    regressor, classifier = SafeRuleFitRegressor().fit(X, sales), SafeRuleFitClassifier().fit(X, drink)
    for name, size, draw in [
        ("pair", (6.4, 4.8), partial(plots.pair, regressor, X, "temperature", "price")),
        ("importances", (7, 2.6), partial(plots.importances, regressor)),
        ("effect", (4.6, 3), partial(plots.effect, regressor, X, "day")),
        ("effect_classes", (5.4, 3), partial(plots.effect, classifier, X, "temperature")),
        ("score_by_size", (5.6, 3.4), partial(plots.score_by_size, regressor)),
        ("path", (7, 4.4), partial(plots.path, regressor)),
        ("validation_curve", (5.6, 3.4), partial(plots.validation_curve, regressor)),
    ]:
        figure = Figure(figsize=size, layout="constrained")
        draw(ax=figure.add_subplot())
        figure.savefig(Path(folder) / f"plot_{name}.png", dpi=90, metadata={"Software": None})


if __name__ == "__main__":
    main(sys.argv[1])
