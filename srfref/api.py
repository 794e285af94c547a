"""The functions that users call: check the arguments, look up the names, and hand over to the method."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from srfref import plugins
from srfref.core.free_terms import FreeTermsError
from srfref.core.loss_premises import check_corners
from srfref.core.problem import BaseProblem
from srfref.core.risk import Risk
from srfref.core.rules import Rule
from srfref.core.support_factor import has_support_factor
from srfref.enumerators import Enumerator, Want
from srfref.enumerators.cost import search_seconds
from srfref.path import Solution, lambda_grid
from srfref.path import lambda_max as largest
from srfref.run import Progress, Run, make_search
from srfref.screening import Bound
from srfref.solvers import Solver
from srfref.support.arrays import finite_array, fraction, positive_number, whole_number
from srfref.support.limits import Budget

__all__ = [
    "FreeTermsError",
    "Problem",
    "Progress",
    "Risk",
    "Run",
    "Solution",
    "best_rules",
    "check_corners",
    "fit",
    "fit_path",
    "has_support_factor",
    "lambda_max",
    "make_search",
    "search_seconds",
]


class Problem(BaseProblem):
    r"""The data and what to minimise: $\sum_i w_i \ell(y_i, f(x_i)) + \lambda \Omega$, over all rule models $f$.

    This is eq. 3 and 19, for the loss $\ell$ and the penalty $\Omega$. X and y are taken as they are, with no scaling.
    A component is an object or a name, such as "quantile" or "quantile:m=8".

    Parameters
    ----------
    X : array of shape (rows, features)
        Finite numbers.
    y : array of shape (rows,) or (rows, columns)
        The targets. The labels of two classes are -1 and +1. A loss may declare several columns, as Cox's does.
    loss : str or Loss, default "squared"
    penalty : str or Penalty, default "l1"
    discretizer : str or Discretizer, default "quantile"
        Chooses the cuts, which are the values at which a rule may bound a feature.
    max_efs : int or None, default 3
        The most features in a rule, or None for no limit.
    min_support : int, default 1
        The fewest rows in a rule.
    closed : bool, default False
        Allow only rules that are the smallest box around their rows (section 3.2.2).
    linear : bool or sequence of bool, default True
        Switches the linear terms on or off, for all features or for each.
    sample_weight : array of shape (rows,), optional
        The $w_i$, which are 1 by default. A row of weight zero is ignored.
    monotone : sequence of 1, 0 and -1, optional
        Per feature: 1 if no term may fall as the feature rises, -1 if no term may rise, and 0 if it is free.
    names : sequence of str, optional
        The names of the user's columns, for penalties that price a column by name. The default is the column
        names of X if it has any, and otherwise x0, x1 and so on.
    column_of : sequence of int, optional
        The position of the user's column behind each feature, where a column is encoded as several features.
        By default each feature is a column of its own.
    offset : array of shape (rows,), optional
        A known part of each row's fitted value: the loss is taken at the offset plus $f$. The model leaves it out.
    row_counts : array of shape (rows,), optional
        How many rows each one counts as towards `min_support`. By default a row of weight 3 counts as three.
    free : sequence of int, optional
        The positions of features whose linear terms have no penalty, whatever `linear` says. A ValueError names any
        that are collinear, or that separate the classes.
    rule_factors : dict from Rule to float, optional
        A factor on the price of a rule, and of every rule that holds on the same rows. An infinite one forbids them.
        The rules' bounds must be cuts.

    Attributes
    ----------
    cuts : tuple of arrays
        The cuts of each feature, in rising order.
    n_rules : int
        The number of boxes within max_efs, the whole space included.
    n_allowed_rules : int
        The same without the whole space, and without the boxes that the penalty or a monotone constraint forbids.

    Examples
    --------
    >>> import srfref
    >>> problem = srfref.Problem([[0], [1], [2], [3]], [0, 0, 4, 4], discretizer="midpoints", linear=False)
    >>> problem.cuts[0].tolist(), problem.n_rules
    ([0.5, 1.5, 2.5], 10)
    """

    _create = staticmethod(plugins.create)


def lambda_max(problem: BaseProblem, *, exact: bool = True, enumerator: str | Enumerator = "auto") -> float:
    """The smallest lambda whose model is the intercept alone, with any free terms (sections 3.3.1 and 4.1).

    Parameters
    ----------
    problem : Problem
    exact : bool, default True
        False gives the upper bound of eq. 26, which differs only under a penalty on groups.
    enumerator : str or Enumerator, default "auto"
        How the rule space is searched.

    Returns
    -------
    float
        Zero if the intercept alone is optimal at every lambda.

    Examples
    --------
    >>> import srfref
    >>> problem = srfref.Problem([[0], [1], [2], [3]], [0, 0, 4, 4], discretizer="midpoints", linear=False)
    >>> srfref.lambda_max(problem)
    4.0
    """
    return largest.lambda_max(make_search(problem, enumerator), exact=exact)


def best_rules(
    problem: BaseProblem,
    theta: ArrayLike,
    count: int | None = None,
    floor: float = 0.0,
    *,
    time_limit: float | None = None,
) -> list[tuple[Rule, float]]:
    """Search all rules for the highest scores (section 3.3.1). A rule's score is the sum of theta over its rows.

    Parameters
    ----------
    problem : Problem
        It gives the rules, their thresholds and their allowed signs. Its loss plays no part.
    theta : array of shape (rows,)
        Any numbers, such as a model's residuals. Those on rows of weight zero are ignored.
    count : int, optional
        The most rules to return. Of several rules on the same rows, the cheapest stands for all.
    floor : float, default 0.0
        Only rules whose score is over `floor` times their threshold in size are returned.
    time_limit : float, optional
        The seconds after which TimeoutError is raised.

    Returns
    -------
    list of (Rule, float)
        Each rule with its score over its threshold, the largest in size first. A rule is left out if it may not
        have a weight of its score's sign.

    Examples
    --------
    >>> import srfref
    >>> problem = srfref.Problem([[0], [1], [2], [3]], [0, 4, 4, 0], discretizer="midpoints")
    >>> [(str(rule), ratio) for rule, ratio in srfref.best_rules(problem, [2, -2, -2, 2], count=1)]
    [('0.5 < x0 <= 2.5', -4.0)]
    """
    budget = Budget(time_limit=time_limit)
    search, per_row = make_search(problem, budget=budget), finite_array(theta, "theta", 1)
    if len(per_row) != len(problem.y):
        raise ValueError(f"theta has {len(per_row)} entries, but the problem has {len(problem.y)} rows")
    limit = None if count is None else whole_number(count, "count", 1)
    floor = positive_number(floor, "floor", or_zero=True)
    if not per_row[problem.kept].any():
        return []
    search.by_rows_alone = True
    found = search(per_row[problem.kept], Want.DISTINCT, floor=floor, limit=limit)
    if not found.finished:
        raise TimeoutError(f"the search over all rules did not end in {time_limit:g} s")
    found = found[found.ratios > floor]
    ratios = np.copysign(found.ratios, found.scores).tolist()
    return list(zip(map(problem.space.rule, found.boxes), ratios, strict=True))


def fit(
    problem: BaseProblem,
    lam: float,
    tol: float = 1e-6,
    strategy: str = "working_set",
    *,
    enumerator: str | Enumerator = "auto",
    solver: str | Solver = "auto",
    bound: str | Bound = "tight",
    max_iter: int = 1000,
    time_limit: float | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Solution:
    """The best model at one lambda.

    Parameters
    ----------
    problem : Problem
    lam : float
        The weight of the penalty. From `lambda_max(problem)` up, the model is the intercept alone.
    tol : float, default 1e-6
        A solution is certified if its relative duality gap over the whole rule space is at most this.
    strategy : {"working_set", "safe_screening"}, default "working_set"
        The second is the paper's Algorithm 2. Both reach the same optimum, and the first is faster.
    enumerator : str or Enumerator, default "auto"
        How the rule space is searched.
    solver : str or Solver, default "auto"
        How the problem on a few rules is solved.
    bound : str or Bound, default "tight"
        The screening bounds. "paper" gives them as the paper states them.
    max_iter : int, default 1000
        The most rounds of solving and searching per lambda.
    time_limit : float, optional
        The most seconds for the whole call.
    progress : callable, optional
        Called often with a `Progress`, also within a search.

    Returns
    -------
    Solution
        The model with its certificate.

    Raises
    ------
    TooLargeError
        If the rule space is too large to search. The message says what to change.

    Warns
    -----
    ConvergenceWarning
        Once, if a limit or rounding leaves a solution uncertified. The best model so far is returned.

    Examples
    --------
    >>> import srfref
    >>> problem = srfref.Problem([[0], [1], [2], [3]], [0, 0, 4, 4], discretizer="midpoints", linear=False)
    >>> solution = srfref.fit(problem, 1.0)
    >>> str(solution.model.rules[0]), solution.model.weights.round(6).tolist(), solution.certificate.certified
    ('x0 > 1.5', [3.0], True)
    """
    run = Run(problem, tol, strategy, enumerator, solver, bound, max_iter, time_limit, progress)
    return run.collect([positive_number(lam, "lambda")], None)[0]


def fit_path(
    problem: BaseProblem,
    lambdas: ArrayLike | None = None,
    n_lambdas: int = 100,
    min_ratio: float = 0.01,
    stop_at_rules: int | None = None,
    tol: float = 1e-6,
    strategy: str = "working_set",
    *,
    enumerator: str | Enumerator = "auto",
    solver: str | Solver = "auto",
    bound: str | Bound = "tight",
    max_iter: int = 1000,
    time_limit: float | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> list[Solution]:
    """The best model at each of several lambdas. Each fit starts from the one before (section 3.3).

    Parameters
    ----------
    problem : Problem
    lambdas : sequence of float, optional
        Solved in the order given, of which falling is the fastest.
    n_lambdas : int, default 100
        Without `lambdas`, the number of lambdas, in even steps on a log scale from lambda_max down.
    min_ratio : float, default 0.01
        Without `lambdas`, the last lambda over lambda_max.
    stop_at_rules : int, optional
        End the path with the first model that has this many rules or more.
    tol : float, default 1e-6
        A solution is certified if its relative duality gap over the whole rule space is at most this.
    strategy : {"working_set", "safe_screening"}, default "working_set"
        The second is the paper's Algorithm 2. Both reach the same optimum, and the first is faster.
    enumerator : str or Enumerator, default "auto"
        How the rule space is searched.
    solver : str or Solver, default "auto"
        How the problem on a few rules is solved.
    bound : str or Bound, default "tight"
        The screening bounds. "paper" gives them as the paper states them.
    max_iter : int, default 1000
        The most rounds of solving and searching per lambda.
    time_limit : float, optional
        The most seconds for the whole call.
    progress : callable, optional
        Called often with a `Progress`, also within a search.

    Returns
    -------
    list of Solution
        One per lambda, or fewer if `stop_at_rules` or `time_limit` ends the path early.

    Raises
    ------
    TooLargeError
        If the rule space is too large to search. The message says what to change.

    Warns
    -----
    ConvergenceWarning
        Once, if a limit or rounding leaves a solution uncertified. The best model so far is returned.

    Examples
    --------
    >>> import srfref
    >>> problem = srfref.Problem([[0], [1], [2], [3]], [0, 0, 4, 4], discretizer="midpoints", linear=False)
    >>> path = srfref.fit_path(problem, n_lambdas=3, min_ratio=0.25)
    >>> [(round(solution.lam, 6), solution.model.n_terms) for solution in path]
    [(4.0, 0), (2.0, 1), (1.0, 1)]
    """
    if stop_at_rules is not None:
        whole_number(stop_at_rules, "stop_at_rules", 1)
    if lambdas is not None:
        chosen = [positive_number(lam, "lambda") for lam in finite_array(lambdas, "lambdas", 1).tolist()]
        if not chosen:
            raise ValueError("lambdas is empty")
    else:
        fraction(min_ratio, "min_ratio")
    run = Run(problem, tol, strategy, enumerator, solver, bound, max_iter, time_limit, progress)
    if lambdas is None:
        run.total = whole_number(n_lambdas, "n_lambdas", 1)
        chosen = lambda_grid(run.lambda_max(), n_lambdas, min_ratio).tolist()
    return run.collect(chosen, stop_at_rules)
