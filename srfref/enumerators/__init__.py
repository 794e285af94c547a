"""Enumerators search the rule space for rules that may reach their threshold (section 3.2)."""

from srfref.enumerators.auto import Auto
from srfref.enumerators.base import Enumerator, Scan, Screen, Want
from srfref.enumerators.grid import Grid
from srfref.enumerators.sweep import Sweep
from srfref.enumerators.tree import Tree

__all__ = ["Auto", "Enumerator", "Grid", "Scan", "Screen", "Sweep", "Tree", "Want"]
