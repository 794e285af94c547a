"""The layer for analysts: named columns in their own units, categories, missing cells and saved models."""

from srfref.tables.fitted.evaluation import Evaluation
from srfref.tables.fitted.table_model import TableModel, load

__all__ = ["Evaluation", "TableModel", "load"]
