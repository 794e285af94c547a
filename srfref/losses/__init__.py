"""Losses (section 2.2)."""

from srfref.losses.base import Loss
from srfref.losses.logistic import Logistic
from srfref.losses.poisson import Poisson
from srfref.losses.squared import Squared
from srfref.losses.squared_hinge import SquaredHinge
from srfref.support.arrays import Vector

__all__ = ["Logistic", "Loss", "Poisson", "Squared", "SquaredHinge", "Vector"]
