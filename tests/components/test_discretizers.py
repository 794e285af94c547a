import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import srfref
from srfref.discretizers import Given, Interval, Midpoints, Quantile


def cuts(discretizer, column, weights=None):
    column = np.array(column, dtype=float)
    weights = np.ones(len(column)) if weights is None else np.array(weights, dtype=float)
    return discretizer.cuts(column[:, None], weights)[0].tolist()


def test_midpoints():
    assert cuts(Midpoints(), [4, 1, 1, 2]) == [1.5, 3]
    assert cuts(Midpoints(), [7, 7]) == []


def test_quantile_algorithm():
    assert cuts(Quantile(4), range(12)) == [2.5, 5.5, 8.5]
    assert cuts(Quantile(5), [1, 1, 1, 1, 1, 1, 2, 9]) == [1.5, 5.5]  # few values: every midpoint
    assert cuts(Quantile(2), [0, 4, 5, 5, 5, 9]) == [7]  # in a run of ties: the wider gap
    assert cuts(Quantile(2), [0, 1, 5, 5, 5, 6]) == [3]
    assert cuts(Quantile(2), [0, 0, 0, 0, 0, 1, 2]) == [0.5]


@given(st.lists(st.tuples(st.integers(0, 30), st.integers(1, 4)), min_size=1, max_size=25), st.integers(2, 6))
def test_a_weighted_quantile_equals_repeated_rows(rows, m):
    column, weights = np.array(rows).T
    assert cuts(Quantile(m), column, weights) == cuts(Quantile(m), np.repeat(column, weights))


def test_light_rows_still_give_quantiles():
    assert cuts(Quantile(4), range(12), [1 / 12] * 12) == [2.5, 5.5, 8.5]


def test_interval_algorithm():
    assert cuts(Interval(0.1), [0, 0.5, 1.5, 4, 10]) == [2.75, 7]
    assert cuts(Interval(0), [0, 1, 1, 2]) == [0.5, 1.5]


def test_given_cuts_are_sorted_and_must_fit():
    problem = srfref.Problem([[0, 0]], [1], discretizer=Given(cuts=[[2, 1, 2], []]))
    assert [c.tolist() for c in problem.cuts] == [[1, 2], []]
    with pytest.raises(ValueError, match="cuts for 1 features, but X has 2"):
        srfref.Problem([[0, 0]], [1], discretizer=Given([[1]]))
    with pytest.raises(ValueError, match="cuts of feature 0 contains NaN"):
        Given([[np.nan]])
