"""Prepare: settle the rows, the plan and the folds, so that every later step solves the same kind of problem."""
