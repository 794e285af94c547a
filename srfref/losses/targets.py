"""What a loss needs of y: its shape, its values and its units."""

import numpy as np
from numpy.typing import ArrayLike

from srfref.losses.base import Loss, check_shape
from srfref.losses.joint import JointLoss
from srfref.support.arrays import Vector, finite_array

MISSES = (-2.0, -0.5, 0.0, 0.5, 2.0)  # the values of f - y that are tried, in standard deviations of y


def target_array(loss: Loss, y: ArrayLike) -> Vector:
    """y as a finite array, with the columns that the loss declares."""
    if not loss.target_columns:
        return finite_array(y, "y", 1)
    check_shape(loss, np.asarray(y, dtype=object).shape if isinstance(y, list) else np.shape(y))  # rows may be ragged
    return finite_array(y, "y", 2)


def may_standardise(loss: Loss, y: Vector) -> bool:
    """Whether y may be shifted and scaled without changing what the loss means.

    That is so if the loss does not decline it, and depends on f - y alone. Scaling then only changes the unit of a
    parameter such as Huber's delta. A floor, as in a Tobit loss, or the levels of an ordinal loss would move.

    Parameters
    ----------
    loss : Loss
    y : ndarray
        Targets that the loss accepts. It is tried on these, and on their standardised values.

    Returns
    -------
    bool
        Always False for several columns, for a `JointLoss`, and unless the targets are real and the link is identity.

    Examples
    --------
    >>> import numpy as np
    >>> from srfref.losses import Poisson, Squared, may_standardise
    >>> may_standardise(Squared(), np.array([0.0, 3.0])), may_standardise(Poisson(), np.array([0.0, 3.0]))
    (True, False)
    """
    if not loss.standardise_y or loss.target_columns or isinstance(loss, JointLoss):
        return False
    if (loss.targets, loss.link) != ("real", "identity"):
        return False
    spread = float(y.std()) or 1.0
    standard = (y - y.mean()) / spread
    both = np.unique(np.append(y, standard))
    try:
        loss.check_targets(standard)
        return all(_same_everywhere(loss, both, both + miss * max(spread, 1.0)) for miss in MISSES)
    except (ValueError, LookupError):  # the loss refuses such targets, or looks them up as levels
        return False


def _same_everywhere(loss: Loss, y: Vector, f: Vector) -> bool:
    with np.errstate(all="ignore"):
        return bool(np.allclose(loss.value(y, f), loss.value(np.zeros(len(y)), f - y), rtol=1e-6, atol=1e-9))
