"""Links by name: how a model's score f gives the mean target, or the probability of the class +1."""

from collections.abc import Callable

import numpy as np
from scipy.special import ndtr

from srfref.losses.logistic import sigmoid
from srfref.support.arrays import Vector

MEANS: dict[str, Callable[[Vector], Vector]] = {"identity": np.asarray, "log": np.exp}
PROBABILITIES: dict[str, Callable[[Vector], Vector]] = {
    "logit": sigmoid,
    "margin": lambda f: np.clip((1 + f) / 2, 0.0, 1.0),
    "probit": ndtr,
}
