"""Choosing a model for a table: cross-validation, refitting and condensing."""
