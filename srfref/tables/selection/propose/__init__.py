"""Propose: a path of models on one set of rows, from the empty one to the largest."""
