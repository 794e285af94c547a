"""What is guessed about a column is right or is noted, in files and frames alike, and can be overruled."""

import datetime as dt

import numpy as np
import pandas as pd
import polars as pl
import pytest

from srfref.tables.columns.column import Heading
from srfref.tables.columns.roles import assign_roles
from srfref.tables.columns.source import source_of
from srfref.tables.csv.opening import open_table

nan = np.nan
NUMBER = Heading("c", "number")


@pytest.fixture(params=["file", "frame"])
def read(request, tmp_path):
    """Read cells as a column, in training or, given how that was read, at prediction."""

    def read(cells, trained=None, kind=None, **given):
        if request.param == "frame":
            source = source_of({"c": cells}, reading=given)
            return source.column(0, kind, trained), source.notes, source.reading.settled
        pd.DataFrame({"c": cells, "y": range(len(cells))}).to_csv(tmp_path / "t.csv", index=False)
        file = open_table(tmp_path / "t.csv", ["y"], trained=trained, **given)
        return file.column(0, kind), file.notes, file.reading.settled

    return read


@pytest.mark.parametrize(
    ("cells", "values", "unit"),
    [
        (["1798 CC", "1968 CC", "998 cc", None], [1798, 1968, 998, nan], "CC"),
        (["74 bhp", "null bhp", "103.5 bhp", "0", "1,250.5 bhp"], [74, nan, 103.5, 0, 1250.5], "bhp"),
        (["-3.5°C", "12°C", "0°C", "7 °C"], [-3.5, 12, 0, 7], "°C"),
        (["2 years", "1 year", "30 years"], [2, 1, 30], "years"),
        (["80 m2", "1.5e2 m2"], [80, 150], "m2"),
        (["900 sq. ft.", "1200 sq. ft."], [900, 1200], "sq. ft."),
        (["12%", "7.5%"], [12, 7.5], "%"),
    ],
)
def test_numbers_with_a_unit(cells, values, unit, read):
    column, (note,), reading = read(cells)
    np.testing.assert_array_equal(column.values, values)
    assert f"without the unit {unit!r}" in note
    assert "--categorical 'c' (in Python, categorical=['c'])" in note
    assert reading["units"] == {"c": unit}
    assert read(cells, kind="category")[0].heading.levels == tuple(sorted(filter(None, cells)))


@pytest.mark.parametrize(
    ("cells", "noted"),
    [
        (["23.4 kmpl", "21.1 kmpl", "17.3 km/kg"], True),
        (["5 mW", "7 mW", "2 MW"], True),
        (["1.2k", "3k", "45k", "500"], True),
        (["2WD", "4WD"], False),
        (["1st", "2nd", "3rd"], False),
        (["12 Main St", "4 Oak Rd", "7 Elm Ave"], False),
        (["2", "3", "4", "5more"] * 5, False),
    ],
)
def test_mixed_units_and_names_stay_levels(cells, noted, read):
    column, notes, _ = read(cells)
    assert (column.heading.levels, bool(notes)) == (tuple(sorted(set(cells))), noted)


def test_a_prediction_takes_the_unit_of_the_training_and_no_other(read):
    trained = read(["1798 CC", "1968 CC"])[2]
    column, notes, _ = read(["1200 cc", "900", "1e3"], trained, "number")
    assert (column.values.tolist(), notes) == ([1200, 900, 1000], [])
    for cells, known in ((["1.8 L"], trained), (["9 CC", "1.8 L"], trained), (["5 kg"], {}), (["€5"], read(["$5"])[2])):
        with pytest.raises(ValueError, match="another unit than the training table"):
            read(cells, known, "number")


def test_sums_of_money_group_their_thousands(read):
    for cells in (["$67,349", "$0"], ["£67,349", "£0"], ["67,349 €", "0 €"]):
        column, notes, _ = read(cells)
        assert (column.values.tolist(), notes) == ([67349, 0], [])
    assert read(["$3.459", "$3"])[0].values.tolist() == [3.459, 3]
    assert read(["$67,349", "$0"], decimal=",")[0].values.tolist() == [67.349, 0]


def test_typed_cells_among_text_keep_their_values():
    source = source_of({"x": [1.234, "2,5", 0.1 + 0.2, None], "d": [dt.date(1970, 1, 2), "3 Jan 1970", None, ""]})
    x, d = source.columns()
    np.testing.assert_array_equal([x.values, d.values], [[1.234, 2.5, 0.1 + 0.2, nan], [86400, 172800, nan, nan]])


@pytest.mark.parametrize("cells", [["25/03/42", "14/07/85"], ["25-Mar-42", "14-Jul-85"]])
def test_birth_dates_with_years_of_two_digits(cells, read):
    _, (note,), _ = read(cells)
    assert "2042-03-25" in note
    assert "--latest-year" in note
    column, notes, reading = read(cells, latest_year=2024)
    assert (column.heading.show(column.values[0]), notes) == ("1942-03-25", [])
    assert read(cells[:1], reading, "date")[0].values == column.values[0]


def test_the_order_of_a_date_is_declared_or_remembered(read):
    def day(cell, trained):
        column = read([cell], trained, "date")[0]
        return column.heading.show(column.values[0])

    for trained in (read(["01/02/2024"], date_order="mdy")[2], read(["01/25/2024"])[2]):
        assert day("03/04/2024", trained) == "2024-03-04"
        with pytest.raises(ValueError, match="not a date in the order mdy, which --date-order changes"):
            day("13/04/2024", trained)
        assert day("2024-04-13", trained) == "2024-04-13"
    assert day("23/02/17", read(["24/01/15"], date_order="ymd")[2]) == "2023-02-17"


@pytest.mark.parametrize("form", ["USD {}", "CHF {}.00", "A${}", "Rs. {}", "R$ {}"])
def test_a_currency_may_stand_before_the_number(form, read):
    column, notes, _ = read([form.format(amount) for amount in (1050, 7200, 30, 415)])
    assert column.values.tolist() == [1050, 7200, 30, 415]
    assert "without the unit" in notes[0]


def test_two_currencies_or_another_word_in_front_make_levels(read):
    for cells in (["USD 10", "USD 20", "USD 30", "EUR 40"], ["PC 10", "PC 20", "PC 30", "PC 40"]):
        assert read(cells)[0].heading.kind == "category"


def test_a_column_that_is_declared_categorical_loses_its_order():
    X = {"c": pd.Categorical(["S", "M", "L"], ["S", "M", "L"], ordered=True)}
    assert [source_of(X, categorical=given).columns()[0].heading.kind for given in (None, "c")] == [
        "ordinal",
        "category",
    ]


def test_intervals_are_the_same_levels_with_and_without_a_gap():
    full, gappy = ({"c": pd.cut(ages, [0, 18, 65, 100])} for ages in ([5, 40, 70], [5, 40, 70, nan]))
    (column,), (other,) = source_of(full).columns(), source_of(gappy).columns()
    assert column.heading == other.heading == Heading("c", "ordinal", ("(0, 18]", "(18, 65]", "(65, 100]"))
    floats = ("(0.0, 18.0]", "(18.0, 65.0]", "(65.0, 100.0]")
    twice = Heading("c", "ordinal", column.heading.levels + floats)  # as a release saved it, with rules on the floats
    for table in (full, gappy, {"c": floats}, {"c": full["c"].astype(object)}):
        assert source_of(table).as_trained(0, column.heading).present.tolist() == [0, 1, 2]
        assert source_of(table).as_trained(0, twice).present.tolist() == [3, 4, 5]


def test_masked_cells_are_missing():
    for cells in ([[1, 9], [3, 4]], [[1.5, np.inf], [3, 4]], [["a", "z"], ["b", "c"]], np.ones((2, 2), "M8[ns]")):
        masked = np.ma.array(cells, mask=[[0, 1], [0, 0]])
        for table in (masked, {"a": masked[:, 0], "b": masked[:, 1]}):
            assert [np.isnan(c.values).tolist() for c in source_of(table).columns()] == [[False, False], [True, False]]


def test_declarations_by_name_or_position():
    table = {
        "lines_of_code": [10, 20, 30] * 10,
        "id": range(30),
        "name": [f"n{k}" for k in range(30)],
        "size": ["007", "010"] * 15,
        "floor": [1, 2, 3] * 10,
    }

    def roles(**declarations):
        source = source_of(pl.DataFrame(table), **declarations)
        columns, left_out, notes = assign_roles(source.columns(), source.declared)
        return [column.heading.kind[0] for column in columns], left_out, source.notes + notes

    kinds, left_out, notes = roles()
    assert ("".join(kinds), left_out) == ("cnccn", {"id", "name"})
    assert "--numeric 'lines_of_code' (in Python, numeric=['lines_of_code'])" in notes[1]
    assert roles(numeric=["lines_of_code", 1, "size"], categorical=["name", -1]) == (list("nncnc"), set(), [])
    for wrong in ({"numeric": "idd"}, {"numeric": [5]}, {"numeric": [True]}, {"numeric": [1], "categorical": "id"}):
        with pytest.raises(ValueError, match=r"but the columns are|both numeric and categorical"):
            roles(**wrong)
    with pytest.raises(ValueError, match=r"reading\.date_order must be one of"):
        roles(reading={"date_order": "dym"})


def test_free_text_is_left_out_unless_it_is_declared():
    messages = [("thanks", "see you")[k % 2] if k < 30 else f"my order number {k} is late" for k in range(200)]
    columns = source_of({"message": messages, "town": ["Ulm", "Essen"] * 100}).columns()
    _, left_out, (note,) = assign_roles(columns, (), np.ones(200))
    assert (left_out, "free text" in note) == ({"message"}, True)
    assert assign_roles(columns, ["message"], np.ones(200))[1] == set()
    assert assign_roles(columns[:1], (), np.ones(200))[1] == {"message"}
