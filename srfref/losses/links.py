"""Links by name: how a model's fitted value f gives the mean target, or the probability of the class +1.

A saved model holds only the name of its link, and so predicts without the plugin that fitted it.
"""

from collections.abc import Callable

import numpy as np

from srfref.losses.base import Loss
from srfref.losses.logistic import sigmoid
from srfref.support.arrays import Vector


def _normal_distribution(f: Vector) -> Vector:
    from scipy.special import ndtr  # slow to import, and few models need it

    return ndtr(f)


# Not all of these are symmetric: the class -1 has the probability 1 - p(f), which need not be p(-f).
PROBABILITIES: dict[str, Callable[[Vector], Vector]] = {
    "logit": sigmoid,
    "half_logit": lambda f: sigmoid(2 * f),
    "probit": _normal_distribution,
    "cloglog": lambda f: -np.expm1(-np.exp(np.minimum(f, 700.0))),
    "loglog": lambda f: np.exp(-np.exp(np.minimum(-f, 700.0))),
    "log": lambda f: np.exp(np.minimum(f, 0.0)),
    "margin": lambda f: np.clip((1 + f) / 2, 0.0, 1.0),
}
MEANS: dict[str, Callable[[Vector], Vector]] = {
    "identity": np.asarray,
    "log": np.exp,
    "softplus": lambda f: np.logaddexp(0.0, f),
    **{name: PROBABILITIES[name] for name in ("logit", "probit", "cloglog", "loglog")},
}


def link_of(loss: Loss) -> str:
    """The key of a loss's link in PROBABILITIES if its targets are binary, and in MEANS otherwise.

    Raises ValueError if the table has no such link.
    """
    binary = loss.targets == "binary"
    name, known = ("margin" if binary and loss.link == "identity" else loss.link), PROBABILITIES if binary else MEANS
    if not isinstance(name, str) or name not in known:
        raise ValueError(
            f"the {type(loss).__name__} loss has the unknown link {name!r:.80}; "
            f"the known links for {loss.targets} targets are {', '.join(known)}"
        )
    return name
