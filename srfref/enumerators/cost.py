"""Rough running times of the searches, for choosing between them.

The constants were measured on one core of a server. They are fixed, so the choices do not depend on the machine.
"""

from collections.abc import Sequence

from srfref.core.rules import count_rules, sum_over_feature_sets

LONGEST_COUNTED = 12  # rules with more features make every estimate huge anyway


def search_seconds(n_bins: Sequence[int], max_efs: int | None, n_rows: int) -> float:
    """Estimate the seconds of one search over all rules, on one core.

    With more than three features per rule, pruning often makes the search far quicker than this.
    """
    return min(grid_seconds(n_bins, max_efs, n_rows), sieve_seconds(n_bins, max_efs, n_rows))


def grid_seconds(n_bins: Sequence[int], max_efs: int | None, n_rows: int) -> float:
    """The grid passes over the rows once per feature set, and then over that set's prefix sums."""
    bins, width = _usable(n_bins, max_efs)
    n_sets = sum_over_feature_sets([1] * len(bins), width)
    return 4e-4 + n_sets * (4e-9 * n_rows + 1e-8 * len(bins)) + 2.5e-9 * _prefix_sums(bins, width)


def sieve_seconds(n_bins: Sequence[int], max_efs: int | None, n_rows: int) -> float:
    """The sieve multiplies matrices, and then passes over short integers. It takes up to three features per rule."""
    bins, width = _usable(n_bins, max_efs)
    if width not in (1, 2, 3):
        return float("inf")
    if width == 1:
        return 2e-3 + len(bins) * (1.5e-5 + 4e-9 * n_rows)
    products = sum(bins) ** 2 * (1 + len(bins) / 3 * (width - 2)) * n_rows
    return 2e-3 + 4e-4 * len(bins) * (width - 2) + 2e-11 * products + 5e-10 * _prefix_sums(bins, width)


def quick_seconds(n_bins: Sequence[int], n_rows: int) -> float:
    """The quick search multiplies some hundred rules by the bin edges."""
    return 1e-3 + 4e-9 * n_rows * (sum(n_bins) - len(n_bins) + 40)


def _usable(n_bins: Sequence[int], max_efs: int | None) -> tuple[list[int], int]:
    bins = [int(b) for b in n_bins if b > 1]
    return bins, min(max_efs or len(bins), len(bins), LONGEST_COUNTED)


def _prefix_sums(bins: list[int], width: int) -> float:
    """Along the last feature of a set, b sums stand for about b^2 / 2 intervals."""
    return 2 * count_rules(bins, width) / max(bins, default=1)
