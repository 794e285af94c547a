"""Frames of every library give the same columns, cuts print exactly, and codes are told from amounts."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse
from sklearn.model_selection import KFold

from srfref.estimators import SafeRuleFitRegressor
from srfref.support.limits import TooLargeError
from srfref.tables.columns.column import Heading
from srfref.tables.columns.cuts import cut_between, plain_value
from srfref.tables.columns.roles import assign_roles
from srfref.tables.columns.source import source_of, vector_of
from srfref.tables.columns.time_reading import read_times

nan = np.nan
MARCH = 1709251200  # 2024-03-01 in Unix time
TOKYO = dt.timezone(dt.timedelta(hours=9))
KINDS = {
    "number": ([1.5, None, -2.0], "number", [1.5, nan, -2]),
    "whole": ([1, None, 2**62 + 1], "number", [1, nan, 2**62]),
    "decimal": ([Decimal("0.10"), None, Decimal("2.25")], "number", [0.1, nan, 2.25]),
    "flag": ([True, None, False], "flag", [1, nan, 0]),
    "text": (["b", None, "a"], "category", [1, nan, 0]),
    "codes": (["02134", None, "94110"], "category", [0, nan, 1]),
    "date": ([dt.date(2024, 3, 1), None, dt.date(1969, 12, 31)], "date", [MARCH, nan, -86400]),
    "datetime": ([dt.datetime(2024, 3, 1, 0, 0, 1, 250000), None], "date", [MARCH + 1.25, nan]),
    "zoned": ([dt.datetime(2024, 3, 1, 9, tzinfo=TOKYO), None], "date", [MARCH, nan]),
    "iso": (["2024-03-01", None, "2024-03-01T10:00:00+09:00"], "date", [MARCH, nan, MARCH + 3600]),
    "time": ([dt.time(14, 30), None], "time", [52200, nan]),
    "duration": ([dt.timedelta(hours=36), None], "duration", [129600, nan]),
}
LIBRARIES = {
    "dictionary": dict,
    "pandas": pd.DataFrame,
    "nullable pandas": lambda table: pd.DataFrame(table).convert_dtypes(),
    "pandas on arrow": lambda table: pa.table(table).to_pandas(types_mapper=pd.ArrowDtype),
    "polars": pl.DataFrame,
    "lazy polars": pl.LazyFrame,
    "pyarrow": pa.table,
    "pyarrow batch": pa.record_batch,
}


def only(cells):
    return source_of({"c": cells}).columns()[0]


@pytest.mark.parametrize("library", LIBRARIES)
def test_every_library_gives_the_same_columns(library):
    for name, (cells, kind, values) in KINDS.items():
        (column,) = source_of(LIBRARIES[library]({name: cells})).columns()
        assert (column.heading.name, column.heading.kind) == (name, kind)
        np.testing.assert_array_equal(column.values, values, err_msg=name)


def test_ordered_categories_keep_their_order():
    cells, order = ["high", None, "low"], ["low", "mid", "high"]
    arrow = pa.DictionaryArray.from_arrays(pa.array([2, None, 0]), pa.array(order), ordered=True)
    categorical = pd.Categorical(cells, order, ordered=True)
    on_arrow = pd.Series(pd.arrays.ArrowExtensionArray(arrow))
    for series in (categorical, pd.Series(categorical), pl.Series(cells, dtype=pl.Enum(order)), arrow, on_arrow):
        assert only(series).heading == Heading("c", "ordinal", tuple(order))
        np.testing.assert_array_equal(only(series).values, [2, nan, 0])
    for series in (pd.Categorical(cells), pl.Series(cells, dtype=pl.Categorical), pa.array(cells).dictionary_encode()):
        assert only(series).heading == Heading("c", "category", ("high", "low"))
    assert only(pd.cut([50, 3], [0, 5, 10, 100])).heading.levels == ("(0, 5]", "(5, 10]", "(10, 100]")


@pytest.mark.parametrize("zone", ["Europe/Berlin", "+01:00", "UTC"])
def test_a_timestamp_with_any_zone_is_the_same_moment(zone):
    moments = [MARCH, MARCH + 150 * 86400]  # in winter and in summer
    table = pa.table({"c": pa.array(moments, pa.timestamp("s", zone))})
    for X in (table, table.to_pandas(), table.to_pandas(types_mapper=pd.ArrowDtype), pl.from_arrow(table)):
        assert source_of(X).columns()[0].values.tolist() == moments


def test_objects_of_several_types_keep_their_values():
    np.testing.assert_array_equal(only([True, 2.5, None, np.int8(3)]).values, [1, 2.5, nan, 3])
    np.testing.assert_array_equal(only([np.timedelta64(3, "h"), None]).values, [10800, nan])


def test_a_period_stands_for_its_start():
    np.testing.assert_array_equal(only(pd.Series(["2024-03", None], dtype="period[M]")).values, [MARCH, nan])


def test_sparse_tables_are_read_within_the_memory_limit():
    dense = np.array([[0, 2.5], [1, 0], [0, 0]])
    frame = pd.DataFrame(dense).astype(pd.SparseDtype(float, 0))
    for X in (sparse.coo_array(dense), sparse.csr_matrix(dense), frame):
        np.testing.assert_array_equal([column.values for column in source_of(X).columns()], dense.T)
    huge = source_of(sparse.eye_array(100_000))
    assert huge.column(7).values.argmax() == 7
    with pytest.raises(TooLargeError, match="100,000 rows by 100,000 columns"):
        huge.columns()


def test_a_repeated_name_is_renamed():
    cells, names = [[1, 2, 3], [1, 2, 3], [4, 5, 7]], ["a", "a", "a"]
    for X in (pd.DataFrame(np.transpose(cells), columns=names), pa.table(cells, names=names)):
        source = source_of(X)
        assert source.names == ("a", "a (2)", "a (3)")
        assert "'a (3)'" in source.notes[-1]


def test_targets_keep_their_labels_and_their_name():
    for labels in ([True, False], [3, 1], ["b", "a"], [0.5, 2.0]):
        table = {"y": labels}
        named = (pd.DataFrame(table).convert_dtypes().y, pd.Series(labels, name="y", dtype="category"))
        for y in (*named, pl.Series("y", labels), pa.table(table), pl.DataFrame(table)):
            values, name = vector_of(y)
            assert (repr(values.tolist()), name) == (repr(labels), "y")
        assert vector_of(pa.array(labels))[0].tolist() == labels


def test_polars_columns_with_missing_cells():
    X = pl.DataFrame({"a": [dt.date(2024, 3, 1), None], "b": [1, None], "c": ["x", None], "d": [True, None]})
    assert [column.heading.kind for column in source_of(X).columns()] == ["date", "number", "category", "flag"]


def test_columns_come_back_as_they_were_trained():
    def as_trained(cells, *heading):
        return source_of({"c": cells}).as_trained(0, Heading("c", *heading))

    column = as_trained([2134, "Ma\u0301laga", "PORTO", "new"], "category", ("02134", "Málaga", "Porto", "málaga"))
    assert (column.values.tolist(), column.heading.levels[4]) == ([0, 1, 2, 4], "new")
    with pytest.warns(UserWarning, match="'vast'"):
        column = as_trained(["Large", "vast", "small"], "ordinal", ("small", "large"))
    np.testing.assert_array_equal(column.values, [1, nan, 0])
    np.testing.assert_array_equal(
        as_trained(["1 Mar 2024", dt.date(2024, 3, 1), None], "date").values, [MARCH] * 2 + [nan]
    )
    assert as_trained(["TRUE", "false"], "flag", ("False", "True")).values.tolist() == [1, 0]
    assert as_trained(["007"], "number").values == 7
    for cells, message in ((["01/03/2024"], "day or the month"), (["soon"], "row 0"), ([5.0], "fitted on dates")):
        with pytest.raises(ValueError, match=message):
            as_trained(cells, "date")


def test_an_ambiguous_date_in_a_frame_is_named():
    source = source_of({"c": ["01/03/2024", "02/03/2024"]})
    assert source.columns()[0].heading.kind == "category"
    assert "'01/03/2024' could have the day or the month first" in source.notes[0]


@pytest.mark.parametrize(
    ("kind", "seconds", "texts"),
    [
        ("date", MARCH, "2024/3/1|2024-03|01-Mar-24|March 1st, 2024|Fri, 1 Mar 2024|Mar 2024|2024年3月1日|2024.03.01"),
        ("date", MARCH + 31 * 86400, "2024Q2|2024-Q2|01APR2024"),
        ("date", MARCH + 14 * 86400 + 52200, "15.03.2024 14:30|3/15/24 2:30 PM|2024-03-15 09:00:00 -0530"),
        ("time", 1800, "0:30|00:30:00|12:30 AM|12:30 a.m."),
        ("duration", 129600, "36:00|1 days 12:00:00|1 day, 12:00:00|P1DT12H|36 hours|1d 12h|1.5 days|2160 min"),
        ("duration", -3600, "-1:00|-1 day, 23:00:00|-1 days +23:00:00|-PT1H"),
    ],
)
def test_ways_to_write_a_moment(kind, seconds, texts):
    for text in texts.split("|"):
        reading = read_times([text])
        assert (reading.kind, reading.seconds, reading.ambiguous) == (kind, {text: seconds}, None)


def test_other_text_is_no_moment():
    for text in (
        "1.2.10",
        "10-19",
        "30s",
        "5m",
        "3 bedrooms",
        "2024-13-01",
        "1:2",
        "may",
        "P",
        "555-12-1234",
        "1" * 79,
    ):
        assert read_times([text]) is None, text


def test_what_is_shown_reads_back_exactly():
    rng = np.random.default_rng(0)
    for kind, span in (("date", 4e9), ("time", 86000), ("duration", 1e7)):
        heading = Heading("c", kind)
        for unit in (86400, 3600, 60, 1, 1e-3):
            for low in (rng.uniform(-span * (kind != "time"), span, 30) // unit * unit).round(3):
                high = low + unit * rng.integers(1, 5)
                text = heading.show(cut := cut_between(heading, low, high))
                assert low <= cut < high
                assert read_times([text], kind).seconds == {text: cut}
    assert Heading("c", "date").show(cut_between(Heading("c", "date"), MARCH - 5, MARCH + 7)) == "2024-03-01"
    assert Heading("c", "time").show(plain_value(Heading("c", "time"), 52211.3, 100)) == "14:30"
    assert Heading("c", "duration").show(129600) == "36 hours"


def test_cuts_hold_in_either_precision():
    heading = Heading("c", "number")
    for scale in (10, 100, 1e5):
        double = np.arange(-150, 150) / scale
        single = double.astype(np.float32)
        for fitted in (double, single.astype(float)):
            for k in range(len(double) - 1):
                cut = cut_between(heading, fitted[k], fitted[k + 1])
                assert (double <= cut).sum() == (single.astype(float) <= cut).sum() == (single <= cut).sum() == k + 1
    assert [cut_between(heading, low, low + 1) for low in (50, -3, 1e9 + 4)] == [50, -3, 1e9 + 4]


def test_roles():
    rng, n = np.random.default_rng(0), 400
    few = rng.choice([10013, 60614, 94117, 73301], n)
    table = {
        "PassengerId": np.arange(n),
        "name": [f"n{k}" for k in range(n)],
        "ticket": [f"PC {k}" if k % 4 == 0 else str(k) for k in rng.integers(1000, 1900, n)],
        "town": [f"t{k}" for k in rng.integers(0, 150, n)],
        "zip_code": few,
        "StoreNo": rng.integers(1, 30, n),
        "where": few,
        "price": rng.permutation(n) + 1000,
        "number of rooms": rng.integers(1, 6, n),
        "uv index": rng.integers(1, 9, n),
        "paid": rng.integers(0, 2, n),
    }
    columns, left_out, notes = assign_roles(source_of(table).columns())
    assert left_out == {"PassengerId", "name", "ticket"}
    assert [column.heading.kind for column in columns[3:]] == ["category"] * 3 + ["number"] * 4 + ["flag"]
    assert [columns[4].heading.show(code) for code in columns[4].values] == list(map(str, few))
    assert [name for name in table if f"{name!r}" in "".join(notes)] == [*list(table)[:3], *list(table)[4:6]]
    assert assign_roles([column[::-1] for column in source_of(table).columns()])[1:] == (left_out, notes)
    assert assign_roles(source_of(table).columns(), ["zip_code"])[0][4].heading.kind == "number"


def test_one_stray_word_among_numbers_is_an_error_and_a_frequent_one_is_a_level():
    with pytest.raises(ValueError, match="row 30 has '4O'"):
        only([*map(str, range(30)), "4O"])
    assert only(["0", "1", "2", "3+"] * 10).heading.levels == ("0", "1", "2", "3+")


def test_a_lazy_frame_is_taken_as_the_frame():
    X = pl.DataFrame({"a": np.arange(60) % 6, "b": ["p", "q"] * 30})
    y = 2.0 * (X["a"].to_numpy() > 2)
    eager, lazy = (SafeRuleFitRegressor(cv=KFold(2), max_terms=2).fit(table, y) for table in (X, X.lazy()))
    assert lazy.feature_names_in_.tolist() == ["a", "b"]
    np.testing.assert_array_equal(lazy.predict(X.lazy()), eager.predict(X))


def test_dates_beyond_the_range_of_nanoseconds_are_read():
    for cells in (["9999-12-31", "1500-01-01"], ["31/12/9999", "1/1/1500"], [dt.date.max, dt.date(1500, 1, 1)]):
        assert list(map(only(cells).heading.show, only(cells).values)) == ["9999-12-31", "1500-01-01"]
