"""Penalties (sections 2.2 and 4)."""

from srfref.penalties.base import Penalty, soft_threshold
from srfref.penalties.confined import WithinGroups
from srfref.penalties.l1 import L1
from srfref.penalties.sparse_group import SparseGroup
from srfref.penalties.terms import Terms
from srfref.support.arrays import Vector

__all__ = ["L1", "Penalty", "SparseGroup", "Terms", "Vector", "WithinGroups", "soft_threshold"]
