"""Losses (section 2.2)."""

from srfref.losses.base import Loss
from srfref.losses.concordance import concordance
from srfref.losses.cornered import Absolute, Hinge, Quantile
from srfref.losses.cox import Cox
from srfref.losses.joint import JointLoss
from srfref.losses.logistic import Logistic
from srfref.losses.piecewise import PiecewiseLinear
from srfref.losses.poisson import Poisson
from srfref.losses.squared import Squared
from srfref.losses.squared_hinge import SquaredHinge
from srfref.losses.targets import may_standardise
from srfref.losses.tweedie import Tweedie
from srfref.support.arrays import Vector

__all__ = [
    "Absolute",
    "Cox",
    "Hinge",
    "JointLoss",
    "Logistic",
    "Loss",
    "PiecewiseLinear",
    "Poisson",
    "Quantile",
    "Squared",
    "SquaredHinge",
    "Tweedie",
    "Vector",
    "concordance",
    "may_standardise",
]
