"""The paper's data sets, prepared as it prepares them (appendix B.1), or small generated stand-ins."""

import zlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

REGRESSION = ["concrete", "abalone", "whitewine", "casp"]
CLASSIFICATION = ["contraceptive", "redwine", "pageblocks", "magic"]
TABLE_1 = REGRESSION + CLASSIFICATION
TABLE_2 = {"servo": 0.0, "yacht": 0.0, "cool": 0.005, "heat": 0.005, "airfoil": 0.005}  # with each delta

POSITIVE = {
    "contraceptive": lambda y: y == 1,
    "redwine": lambda y: y >= 6,
    "pageblocks": lambda y: y == 1,
    "magic": lambda y: y == "g",
}
CATEGORICAL = {
    "abalone": ["sex"],
    "servo": ["motor", "screw"],
    "contraceptive": ["wife_education", "husband_education", "husband_occupation", "standard_of_living"],
}


@dataclass(frozen=True)
class Data:
    """Standardised features, with a standardised target or the labels -1 and +1."""

    X: np.ndarray
    y: np.ndarray
    binary: bool

    @property
    def loss(self):
        return "logistic" if self.binary else "squared"

    def rows(self, which):
        return Data(self.X[which], self.y[which], self.binary)

    def split(self, seed, share=2 / 3):
        order = np.random.default_rng(seed).permutation(len(self.y))
        n_train = round(share * len(order))
        return self.rows(order[:n_train]), self.rows(order[n_train:])


def load(name, folder):
    """Read one data set from `folder`, or generate a stand-in if `folder` is None."""
    binary = name in POSITIVE
    if folder is None:
        rng = np.random.default_rng(zlib.crc32(name.encode()))
        X = rng.integers(0, 6, (150, 4)).astype(float)
        y = 2.0 * ((X[:, 0] > 2) & (X[:, 1] < 4)) + 0.3 * X[:, 2] + rng.normal(0, 0.6, len(X))
        positive = y > np.median(y)
    else:
        table = pd.read_csv(Path(folder) / f"{'energy' if name in ('cool', 'heat') else name}.csv")
        if name in ("cool", "heat"):
            table = table.drop(columns="heating_load" if name == "cool" else "cooling_load")
        y = table.pop(table.columns[-1]).to_numpy()
        dummies = pd.get_dummies(table, columns=CATEGORICAL.get(name, []), drop_first=name != "abalone")
        X = dummies.to_numpy(dtype=float)
        positive = POSITIVE[name](y) if binary else None
    return Data(standardise(X), np.where(positive, 1.0, -1.0) if binary else standardise(y), binary)


def standardise(values):
    return (values - values.mean(axis=0)) / values.std(axis=0)
