import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import srfref
from srfref.discretizers import Given, Interval, Midpoints, Quantile
from srfref.discretizers.base import find_cuts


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


@pytest.mark.parametrize("seed", range(20))
def test_a_few_heavy_rows_equal_repeated_rows(seed):
    rng = np.random.default_rng(seed)
    column, weights = rng.integers(0, 60, 100), np.where(np.arange(100) < 9, rng.integers(2, 30, 100), 1)
    assert cuts(Quantile(7), column, weights) == cuts(Quantile(7), np.repeat(column, weights))


@pytest.mark.parametrize(
    ("method", "expected"),
    [
        (lambda self, X, w: [X, w], "Xw"),
        (lambda self, X, w, y: [X, w, y], "Xwy"),
        (lambda self, X, w, other=None, *, y=None: [X, w, y], "Xwy"),
        (lambda self, X, y, sample_weight: [X, sample_weight, y], "Xwy"),
        (lambda self, X, y: [X, y], "Xy"),
        (lambda self, X, y, depth="3": [X, y, depth], "Xy3"),
    ],
)
def test_a_parameter_named_y_gets_the_targets(method, expected):
    assert find_cuts(type("Mine", (), {"cuts": method})(), "X", "w", "y") == list(expected)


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


def test_cuts_by_name_are_kept_for_the_estimators():
    given = srfref.discretizers.Given({"age": [65, 18], "day": ["2024-03-01"]})
    assert (given.by_name, given.points) == ({"age": (65, 18), "day": ("2024-03-01",)}, ())
    assert srfref.discretizers.Given([[1]]).by_name is None
    with pytest.raises(ValueError, match="cuts by column name need an estimator"):
        srfref.Problem([[0], [1]], [0, 1], discretizer=given)
    with pytest.raises(ValueError, match="the cuts of 'age' must be a list"):
        srfref.discretizers.Given({"age": 18})


@pytest.mark.parametrize("day", ["2024-03-01", np.datetime64("2024-03-01"), datetime.datetime(2024, 3, 1, 12)])
def test_a_date_in_a_list_of_cuts_is_refused_with_the_remedy(day):
    with pytest.raises(ValueError, match=r"feature 1 are dates.*Given\({'day'"):
        Given([[2024], [day]])
