"""From a model's outputs to what it predicts: a mean, a class, or the probabilities of the classes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from srfref.losses.links import MEANS, PROBABILITIES
from srfref.support.arrays import Index, Matrix, Vector

SOFTMAX = "softmax"
SYMMETRIC = ("logit", "half_logit", "margin", "probit")  # the links with p(-f) = 1 - p(f)


def links_for(n_classes: int) -> tuple[str, ...]:
    """The links that a model of this many classes may have. Regression has no classes."""
    return (*PROBABILITIES, SOFTMAX) if n_classes > 2 else tuple(PROBABILITIES if n_classes else MEANS)


def means(link: str, outputs: Vector) -> Vector:
    return MEANS[link](outputs)


def probabilities(link: str, outputs: NDArray[Any]) -> Matrix:
    """Rows by classes, from one output per row (two classes) or from one per row and class."""
    if link == SOFTMAX:
        return softmax(outputs, axis=1)
    if outputs.ndim == 2:
        shares = PROBABILITIES[link](outputs)
        shares = np.where(shares.any(axis=1, keepdims=True), shares, 1.0)  # if all are ruled out, none is preferred
    elif link in SYMMETRIC:  # 1 - p would round a tiny probability to zero
        return PROBABILITIES[link](np.column_stack([-outputs, outputs]))
    else:
        second = PROBABILITIES[link](outputs)
        return np.column_stack([1 - second, second])
    return np.asarray(shares / shares.sum(axis=1, keepdims=True))


def softmax(outputs: Matrix, axis: int) -> Matrix:
    odds = np.exp(outputs - outputs.max(axis=axis, keepdims=True))
    return np.asarray(odds / odds.sum(axis=axis, keepdims=True))


def likeliest(link: str, outputs: NDArray[Any]) -> Index:
    """The position of each row's class. A tie goes to the first."""
    if outputs.ndim == 2:
        return np.asarray(outputs.argmax(axis=1))
    return (outputs > 0 if link in SYMMETRIC else probabilities(link, outputs)[:, 1] > 0.5).astype(np.intp)
