"""The fast route along a path of lambdas: the search, the certificate, lambda_max and the two strategies."""

from srfref.path.safe_screening import SafeScreening
from srfref.path.solution import Solution, lambda_grid
from srfref.path.strategy import Strategy
from srfref.path.working_set import WorkingSet

__all__ = ["STRATEGIES", "Solution", "lambda_grid"]

STRATEGIES: dict[str, type[Strategy]] = {"working_set": WorkingSet, "safe_screening": SafeScreening}
