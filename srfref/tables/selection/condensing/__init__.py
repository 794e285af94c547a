"""Condensing: the best model of k terms that a local search finds, for k = 1, 2 and so on.

The lasso spreads one effect over many overlapping rules. Here terms are added by what they gain once all weights
are refitted, and swapped for better ones. Nothing about the result is certified.
"""
