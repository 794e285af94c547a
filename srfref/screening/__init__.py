"""Screening bounds (sections 2.3, 3.1 and 4)."""

from srfref.screening.base import Bound, Reference
from srfref.screening.paper import Paper
from srfref.screening.tight import Tight

__all__ = ["Bound", "Paper", "Reference", "Tight"]
