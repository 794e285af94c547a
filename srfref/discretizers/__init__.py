"""Discretizers choose the cuts that rules may use (section 2.1 and appendix B.2)."""

from srfref.discretizers.base import Discretizer
from srfref.discretizers.given import Given
from srfref.discretizers.interval import Interval
from srfref.discretizers.midpoints import Midpoints
from srfref.discretizers.quantile import Quantile
from srfref.support.arrays import Matrix, Vector

__all__ = ["Discretizer", "Given", "Interval", "Matrix", "Midpoints", "Quantile", "Vector"]
