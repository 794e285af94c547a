"""What the suite's planted cases are made from: dice, rows in bins, and the sketch of a case."""

import random
from collections.abc import Callable, Sequence
from itertools import product
from typing import Any

import attrs
import numpy as np

from srfref.support.arrays import Matrix

Array = Any


class Dice:
    """Random numbers from a seed. Only `random()` is promised to give the same stream in every version of Python."""

    def __init__(self, seed: str) -> None:
        self._random = random.Random(seed).random

    def uniform(self, *shape: int) -> Array:
        return np.array([self._random() for _ in range(int(np.prod(shape)))]).reshape(shape)

    def whole(self, levels: int, *shape: int) -> Array:
        return np.floor(self.uniform(*shape) * levels)

    def pick(self, *options: Any) -> Any:
        return options[int(self.whole(len(options)))]


@attrs.frozen(eq=False)
class Sketch:
    """A case before it has targets. These follow `signal`, and lambda is `ratio` times lambda_max."""

    X: Matrix
    cuts: Sequence[Sequence[float]]
    signal: Array
    settings: dict[str, Any] = attrs.Factory(dict)
    ratio: float = 0.08
    scale: float = 1.0  # of the targets, or for classes of the row weights
    noisy: bool = True


Family = Callable[[Dice, int], Sketch]  # takes the number of a variant; its docstring is the case's purpose


def grid(dice: Dice, n_bins: Sequence[int], copies: int = 2) -> tuple[Array, Matrix, list[list[float]]]:
    """Rows in every combination of bins: the bins (features by rows), the values and the cuts."""
    return filled(dice, np.array(list(product(*map(range, n_bins))) * copies), n_bins)


def filled(dice: Dice, bins: Array, n_bins: Sequence[int]) -> tuple[Array, Matrix, list[list[float]]]:
    return bins.T, bins + (1 + dice.whole(15, *bins.shape)) / 16, [list(map(float, range(1, b))) for b in n_bins]


def varied_weights(dice: Dice, n: int) -> Array:
    return np.array([0.0, 0.25, 0.75, 1.0, 1.0, 1.75, 2.5, 4.0])[dice.whole(8, n).astype(int)]
