"""A cell means the same in a CSV file, a workbook, a Parquet file, a frame and a database."""

import datetime as dt
import io
import os
import signal
import sqlite3
import subprocess
import sys
import tarfile
import warnings
from contextlib import closing

import duckdb
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import srfref
from srfref.cli import main
from srfref.estimators import SafeRuleFitRegressor
from srfref.support.files import FormatError
from srfref.tables.csv.opening import open_table

LEVELS = ["Porto", "são paulo", "I", "a\tb", "x\xa0y", "1e-05", "02134", "it's", "<=20"]
FILES = ["t.csv", "t.xlsx", "t.parquet"]


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def generated(rng, n=80):
    """A column of every kind, with gaps. The shares are percentages."""
    X = pd.DataFrame(
        {
            "amount": rng.normal(size=n).round(int(rng.integers(1, 3))) * 10.0 ** rng.integers(0, 2),
            "share": rng.integers(0, 400, n) / 4,
            "flag": rng.random(n) < 0.5,
            "town": rng.choice(["Faro", *rng.choice(LEVELS, 3, replace=False)], n),
            "store": rng.choice([7, 12, 305], n),
            "day": pd.Timestamp("2024-01-13") + pd.to_timedelta(rng.integers(0, 4000, n), "h"),
            "start": [dt.time(int(hour), 30) for hour in rng.integers(0, 24, n)],
            "wait": pd.to_timedelta(rng.integers(1, 5000, n), "min"),
        }
    )
    X["amount"] = X.amount.round(2)
    for name in ("amount", "share", "town", "day", "wait"):
        X[name] = X[name].mask(rng.random(n) < 0.1)
    return X.assign(y=rng.normal(size=n).round(3))


def write_everywhere(table):
    shown = table.assign(share=[None if np.isnan(share) else f"{share:g}%" for share in table.share])
    shown.to_csv("t.csv", index=False)
    shown.to_parquet("t.parquet")
    book = openpyxl.Workbook()
    book.active.append(list(table))
    for row in table.assign(share=table.share / 100).astype(object).to_numpy().tolist():
        book.active.append([None if pd.isna(cell) else cell for cell in row])
        book.active.cell(book.active.max_row, 2).number_format = "0.00%"
    book.save("t.xlsx")
    return [shown, pl.from_pandas(shown), pa.Table.from_pandas(shown)]


def in_databases(model, table):
    padded = table.assign(town=table.town + "\xa0")  # as a file may have it
    with closing(duckdb.connect(config={"threads": 1})) as database:
        database.register("t", padded)
        yield [value for (value,) in database.execute(f"SELECT {model.to_sql(dialect='duckdb')} FROM t").fetchall()]
    with closing(sqlite3.connect(":memory:")) as database:
        padded.assign(start=table.start.astype(str), wait=table.wait.dt.total_seconds()).to_sql("t", database)
        yield [value for (value,) in database.execute(f"SELECT {model.to_sql()} FROM t").fetchall()]


@pytest.mark.filterwarnings("ignore:SQL matches")
@pytest.mark.parametrize("seed", range(6))
def test_a_model_from_any_source_predicts_the_same_from_all(seed):
    table = generated(np.random.default_rng(seed))
    frames, keep = write_everywhere(table), [*table.columns[:-1], "share > 50", "wait > 1 day"]
    for name in FILES:
        assert (
            main(
                [
                    "fit",
                    name,
                    "--target=y",
                    "--max-terms=0",
                    "--cv=none",
                    f"-o{name}.json",
                    *(f"--keep={k}" for k in keep),
                ]
            )
            == 0
        )
    estimator = SafeRuleFitRegressor(keep=keep, max_terms=0, cv=None)
    for k, frame in enumerate(frames):
        estimator.fit(frame[list(table)[:-1]] if k < 2 else frame.drop_columns("y"), table.y).save(f"{k}.json")
    expected = estimator.model_.predict(frames[0])
    assert expected.std() > 0.1
    for path in [*(f"{name}.json" for name in FILES), "0.json", "1.json", "2.json"]:
        model = srfref.load(path)
        found = [*map(model.predict, frames), *in_databases(model, table)]
        for name in FILES:
            assert main(["predict", path, name, "-o", "out.csv"]) == 0
            found.append(pd.read_csv("out.csv").prediction)
        np.testing.assert_allclose(found, [expected] * 8, atol=1e-9)


def column_of(path, name):
    file = open_table(path, [name])
    return file.column(file.find(name)), file.notes


def shown(column):
    return [None if np.isnan(value) else column.heading.show(value) for value in column.values]


@pytest.mark.filterwarnings("always")
def test_percentages_and_bare_fractions_are_never_mixed_in_silence(capsys):
    table = generated(np.random.default_rng(0))
    shown_frame = write_everywhere(table)[0]
    fractions = table.assign(share=table.share / 100)
    of_percentages, of_fractions = (
        SafeRuleFitRegressor(keep="share", max_terms=0).fit(X[["share"]], table.y) for X in (shown_frame, fractions)
    )
    with pytest.warns(UserWarning, match="look like fractions"):
        of_percentages.predict(fractions[["share"]])
    of_fractions.save("m.json")
    assert main(["predict", "m.json", "t.xlsx", "-o", "out.csv"]) == 0
    np.testing.assert_allclose(pd.read_csv("out.csv").prediction, of_fractions.predict(fractions[["share"]]))
    main(["predict", "m.json", "t.csv"])
    assert "if training had 0.8" in capsys.readouterr().err


def test_merged_cells_are_filled_down():
    index = pd.MultiIndex.from_product([["north", "south"], [1, 2, 3]], names=["region", "k"])
    pd.DataFrame({"y": range(6)}, index).to_excel("t.xlsx")
    assert shown(column_of("t.xlsx", "region")[0]) == ["north"] * 3 + ["south"] * 3


def test_a_formula_without_its_value_is_refused_where_it_is_used():
    pd.DataFrame({"x": [1, 2, 3], "twice": [2, "=2*A3", "=2*A4"]}).to_excel("t.xlsx", index=False)
    assert shown(column_of("t.xlsx", "x")[0]) == ["1", "2", "3"]
    with pytest.raises(ValueError, match="row 3, column 'twice': the formula has no saved value; open and save"):
        column_of("t.xlsx", "twice")


@pytest.mark.parametrize("name", FILES)
def test_errors_of_a_spreadsheet_are_missing_cells(name):
    table = pd.DataFrame({"x": ["#NAME?", "1.5", "#DIV/0!", "2.5", "#NAME?"], "y": range(5)})
    getattr(table, {"t.csv": "to_csv", "t.xlsx": "to_excel", "t.parquet": "to_parquet"}[name])(name, index=False)
    column, (note,) = column_of(name, "x")
    assert (shown(column), "errors of a spreadsheet" in note) == ([None, "1.5", None, "2.5", None], True)


def test_one_cell_in_another_unit_is_named_with_its_line():
    pd.DataFrame({"area": [*(f"{k} sqm" for k in range(40, 90)), "3 rooms"], "y": 1}).to_csv("t.csv", index=False)
    with pytest.raises(FormatError, match="line 52, column 'area': '3 rooms' has another unit"):
        column_of("t.csv", "area")


def test_parquet_gives_the_kinds_of_the_frame():
    sizes, order = ["L", "S", None, "M"], ["S", "M", "L", "XL"]
    months = pd.period_range("2021-05", periods=4, freq="M")
    pd.DataFrame(
        {"month": months, "code": pd.Categorical([3, 1, 3, 2]), "size": pd.Categorical(sizes, order, True)}
    ).to_parquet("a")
    pl.DataFrame({"size": pl.Series(sizes, dtype=pl.Enum(order)), "k": range(4)}).write_parquet("b")
    view = pa.string_view() if int(pa.__version__.split(".")[0]) >= 21 else pa.string()  # older ones cannot write it
    pq.write_table(pa.table({"bytes": [b"Faro", None], "view": pa.array(["Faro", None], view)}), "c")
    assert shown(column_of("a", "month")[0])[0] == "2021-05-01"
    assert column_of("a", "code")[0].heading.kind == "category"
    for column, _ in (column_of("a", "size"), column_of("b", "size")):
        assert (column.heading.kind, list(column.heading.levels), shown(column)) == ("ordinal", order, sizes)
    assert shown(column_of("c", "bytes")[0]) == shown(column_of("c", "view")[0]) == ["Faro", None]


def test_a_small_file_that_would_fill_the_memory_is_refused():
    repeated = pa.DictionaryArray.from_arrays(np.zeros(100_000, np.int32), ["x" * 2**20])
    pq.write_table(pa.table({"text": repeated}), "t.parquet", store_schema=False)
    with pytest.raises(FormatError, match="over the limit"):
        open_table("t.parquet")


def test_a_formatted_cell_in_the_far_corner_is_no_part_of_the_table():
    book = openpyxl.Workbook()
    for row in (["x", "y"], [1, 2], [3, 4]):
        book.active.append(row)
    book.active["XFD1048576"].number_format = "0%"
    book.save("t.xlsx")
    assert (file := open_table("t.xlsx")).names == ["x", "y"]
    assert file.frame.shape == (2, 2)


def test_a_tar_archive_is_named():
    with tarfile.open("t.tar.gz", "w:gz") as archive:
        archive.addfile(tarfile.TarInfo("t.csv"), io.BytesIO())
    with pytest.raises(FormatError, match="tar archive"):
        open_table("t.tar.gz")


def test_python_warns_as_the_command_does():
    X = pd.DataFrame({"plan": ["monthly", "yearly"] * 20})
    estimator = SafeRuleFitRegressor(cv=2).fit(X, 1.0 * (X.plan == "yearly"))
    for cells, message in (
        (["Month-to-month", "yearly"], "never saw, such as 'Month-to-month'"),
        ([None, None], "is empty"),
    ):
        with pytest.warns(UserWarning, match=message):
            estimator.predict(pd.DataFrame({"plan": cells}))
    with warnings.catch_warnings(action="error"):
        estimator.predict(X)


def test_python_reads_a_target_as_the_command_does():
    X = np.arange(40)[:, None] % 2
    assert SafeRuleFitRegressor(cv=2).fit(X, ["$1,200.50", "$3.50"] * 20).predict([[0]]) == pytest.approx(
        1200.5, rel=1e-3
    )
    y = pd.DataFrame({"time": np.arange(1, 41), "died": ["yes", "no", "Yes", "yes"] * 10})
    assert "with 30 events" in str(SafeRuleFitRegressor(loss="cox", cv=None).fit(X, y).model_)


def test_notes_that_nobody_can_act_on_are_left_out(capsys):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.integers(1, 6, (200, 4)), columns=["x", "region", "z", "z"])
    table.assign(y=table.x + rng.normal(0, 0.1, 200)).to_csv("t.csv", index=False)
    assert main(["fit", "t.csv", "--target=y", "--cv=2", "--max-terms=1", "-om.json"]) == 0
    assert "codes" not in capsys.readouterr().out
    assert main(["predict", "m.json", "t.csv"]) == 0
    assert not capsys.readouterr().err


def command(prelude, *arguments, **options):
    script = f"import sys\n{prelude}\nfrom srfref.cli import main\nsys.exit(main())"
    return subprocess.run([sys.executable, "-c", script, *arguments], stderr=subprocess.PIPE, check=False, **options)


@pytest.mark.skipif(os.name != "posix", reason="it needs limits and signals")
def test_a_write_that_is_cut_short_never_passes_for_whole():
    pd.DataFrame({"x": np.arange(3000) % 7, "y": np.arange(3000) % 7}).to_csv("t.csv", index=False)
    assert main(["fit", "t.csv", "--target=y", "--cv=none", "-om.json"]) == 0
    limited = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)); sys.modules['_lzma'] = None"
    with open("out.csv", "wb") as out:
        result = command(limited, "predict", "m.json", "t.csv", stdout=out, env=os.environ | {"PYTHONUNBUFFERED": "1"})
    assert (result.returncode, result.stderr.count(b"error")) == (2, 1)
    stopped = "import os, signal; os.fsync = lambda _: signal.raise_signal(signal.SIGTERM)"
    assert command(stopped, "predict", "m.json", "t.csv", "-o", "new.csv").returncode == 128 + signal.SIGTERM
    assert sorted(os.listdir()) == ["m.json", "out.csv", "t.csv"]


def test_a_workbook_needs_no_settings_for_calculation():
    book = openpyxl.Workbook()
    book.calculation = None
    for row in (["a", "b"], [1, 2], [3, 4]):
        book.active.append(row)
    book.save("plain.xlsx")
    assert open_table("plain.xlsx").column(1).values.tolist() == [2, 4]
