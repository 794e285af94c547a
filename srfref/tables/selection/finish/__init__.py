"""Finish: fit the chosen terms on all rows, write them plainly, and say how far they can be trusted."""
