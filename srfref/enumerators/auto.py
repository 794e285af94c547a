"""The default enumerator."""

from srfref.core.problem import BaseProblem
from srfref.enumerators.base import Enumerator, Scan, describe_search
from srfref.enumerators.batch import strip_size
from srfref.enumerators.grid import Grid, largest_shape, longest_rule
from srfref.enumerators.sweep import Sweep, refuse_if_slow
from srfref.support.components import component
from srfref.support.limits import MAX_BYTES, TooLargeError

MAX_SWEEP_FEATURES = 64


@component
class Auto(Enumerator):
    """`grid` where scoring every box is cheap, and `sweep` where only pruning can help.

    It takes `grid` for every penalty with a `support_factor`. It refuses long rules on more than 64 features, and
    wherever a sweep on targets of pure noise would take over an hour.

    Examples
    --------
    >>> import srfref
    >>> problem = srfref.Problem([[0], [1], [2], [3]], [0, 0, 4, 4], discretizer="midpoints", linear=False)
    >>> srfref.lambda_max(problem, enumerator=srfref.enumerators.Auto())
    4.0
    """

    knows_signs = knows_support_factor = True

    def prepare(self, problem: BaseProblem) -> Scan:
        if problem.support_factor is not None:
            return Grid().prepare(problem)
        space = problem.space
        usable = len(space.with_cuts)
        longest = longest_rule(problem)
        short_rules = min(longest, usable) <= 3 or (longest < min(usable / 2, 20) and problem.n_rules < 1e8)
        if short_rules and strip_size(largest_shape(space, longest)) < MAX_BYTES / 200:
            return Grid().prepare(problem)
        if usable > MAX_SWEEP_FEATURES and space.n_cells > 16:
            raise TooLargeError(
                f"{describe_search(problem)} on {usable} features would not end; "
                f"lower max_efs to 3 or less, or use at most {MAX_SWEEP_FEATURES} features or fewer bins"
            )
        scan = Sweep().prepare(problem)
        # Once a fit has taken up the signal, its residual is noise, on which mSS prunes the least.
        refuse_if_slow(problem, shuffled=True)
        return scan
