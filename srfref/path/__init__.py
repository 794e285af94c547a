"""The fast route along a path of lambdas: the search, the certificate, lambda_max and the two strategies."""

from srfref.path.following import STRATEGIES, Solution, lambda_grid

__all__ = ["STRATEGIES", "Solution", "lambda_grid"]
