"""A table reads the same in every format, and a model remembers how its file was read."""

import bz2
import datetime as dt
import gzip
import io
import lzma
import os
import re
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from srfref.cli import main
from srfref.cli.outputs import check_outputs
from srfref.support.files import FormatError
from srfref.tables.csv import reader, table_file
from srfref.tables.csv.opening import open_table

TABLE = pd.DataFrame(
    {
        "unit price": [1.234, np.nan, 20.5, -3.0] * 8,
        "town": ["New York", "Ulm", "Köln", "Ulm"] * 8,
        "day": [dt.datetime(2024, 3, 1 + k % 9, 10, 30) for k in range(32)],
        "paid": [True, False] * 16,
        "y": [10 * (k % 4) + k % 3 for k in range(32)],
    }
)
CSV = TABLE.to_csv(index=False).encode()


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def zipped(members):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def workbook(sheets, **options):
    with pd.ExcelWriter(data := io.BytesIO(), engine="openpyxl") as writer:
        for name, table in sheets.items():
            table.to_excel(writer, sheet_name=name, index=False, **options)
    return data.getvalue()


def aligned(table):
    rows = [table.columns, *table.astype(str).where(table.notna(), "").to_numpy()]
    return "".join("".join(f"{cell:22}" for cell in row) + "\n" for row in rows)


FORMATS = {
    "gzip": lambda: gzip.compress(CSV),
    "bzip2": lambda: bz2.compress(CSV),
    "xz": lambda: lzma.compress(CSV),
    "zip": lambda: zipped({"data/": "", "data/t.csv": CSV, "__MACOSX/._t.csv": "x"}),
    "Parquet": lambda: TABLE.set_axis(np.arange(32) ** 2).to_parquet(),
    "workbook": lambda: workbook({"data": TABLE}, startrow=2, startcol=1, na_rep="NA"),
    "aligned left": lambda: aligned(TABLE).encode(),
    "aligned right": lambda: TABLE.to_string(index=False).encode(),
    "aligned under a title": lambda: f"The prices that we paid in each town\n\n{aligned(TABLE)}".encode(),
    "spaces": lambda: TABLE.to_csv(index=False, sep=" ", na_rep="NA").replace("True ", "True  \t ").encode(),
}


def read(data, expected=("y",), **options):
    Path("t").write_bytes(data if isinstance(data, bytes) else data.encode())
    file = open_table("t", expected, **options)
    return file, [file.column(j) for j in range(len(file.names))]


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_reads_the_same_from_a_file_and_from_standard_input(name, monkeypatch):
    expected = read(CSV)[1]
    np.testing.assert_array_equal(expected[0].values, TABLE["unit price"])
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data := FORMATS[name]())))
    piped = open_table("-", ["y"])
    for columns in (read(data)[1], [piped.column(j) for j in range(5)]):
        assert [column.heading for column in columns] == [column.heading for column in expected]
        np.testing.assert_array_equal([c.values for c in columns], [c.values for c in expected])


def test_fit_and_predict_take_any_format(capsys):
    Path("t.xlsx").write_bytes(FORMATS["workbook"]())
    assert main(["fit", "t.xlsx", "--target", "y", "--cv", "none", "--max-terms", "3", "-o", "m.json"]) == 0
    outputs = set()
    for make in FORMATS.values():
        Path("new").write_bytes(make())
        capsys.readouterr()
        assert main(["predict", "m.json", "new"]) == 0
        outputs.add(capsys.readouterr().out)
    (output,) = outputs
    assert np.corrcoef(np.array(output.split()[1:], dtype=float), TABLE.y)[0, 1] > 0.8


@pytest.mark.parametrize("name", ["gzip", "bzip2", "xz", "zip", "Parquet", "workbook"])
def test_a_packed_file_that_is_too_large_or_cut_short_is_refused(name, monkeypatch):
    data = FORMATS[name]()
    with pytest.raises(FormatError, match=r"cannot be unpacked|could not be read"):
        read(data[: len(data) // 2])
    if name == "Parquet":
        data = pd.DataFrame({"y": ["a long level"] * 10_000}).to_parquet()
    monkeypatch.setattr(table_file, "MAX_TABLE_BYTES", len(data) + 1)
    with pytest.raises(FormatError, match="over the limit"):
        read(data)


def test_trouble_with_a_format_is_named(monkeypatch):
    stray = TABLE.assign(y=["high", *TABLE.y[1:]])
    for data, message in (
        (zipped({"a.csv": CSV, "b.csv": CSV}), "holds 2 files"),
        (workbook({"data": stray}), "row 2, column 'y': 'high' is not a number"),
        (workbook({"data": pd.DataFrame({"t": ["a", "b", "Total"], "y": [1, 2, 3]})}), "row 4: 'Total' looks like"),
        (pd.DataFrame({"y": [[1], [2]]}).to_parquet(), "column 'y'.*convert the column or drop it"),
        ("x   t    y\n1   a b  2\n3   c    4\n5555555 7 8 9 9\n", r"line \d: .*cells, but"),
    ):
        with pytest.raises(FormatError, match=message):
            read(data)
    data = FORMATS["workbook"]()
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match=r"openpyxl.*its 'excel' extra"):
        read(data)


SPACED = """\
unit price city      seen on               net y
       1.5 Santa Fe  2024-03-01 10:30  1,200.0 1
           Ulm       2024-03-02 10:30  3,400.0 2
       2.5                                12.5 3
"""


@pytest.mark.parametrize("trained", [None, {"format": "text", "encoding": "UTF-8", "delimiter": " ", "decimal": "."}])
def test_aligned_columns_may_have_empty_cells_and_spaces_in_cells(trained):
    file, (price, city, seen, net, y) = read(SPACED, trained=trained)
    assert file.names == ["unit price", "city", "seen on", "net", "y"]
    assert (city.heading.levels, "empty cells" in file.notes[0]) == (("Santa Fe", "Ulm"), True)
    moments = [dt.datetime(2024, 3, day, 10, 30, tzinfo=dt.UTC).timestamp() for day in (1, 2)]
    expected = [[1.5, np.nan, 2.5], [0, 1, np.nan], [*moments, np.nan], [1200, 3400, 12.5], [1, 2, 3]]
    np.testing.assert_array_equal([column.values for column in (price, city, seen, net, y)], expected)


def test_a_later_line_that_juts_out_of_its_columns_is_refused(monkeypatch):
    monkeypatch.setattr("srfref.tables.csv.aligned.ALIGNED_LINES", 3)
    with pytest.raises(FormatError, match="line 4: 1 cells, but the header on line 1 has 3"):
        read("x  t    y\n1  a b  2\n3       4\n5  a long cell  6\n")


def test_the_remembered_delimiter_wins_where_another_shows_the_names_too():
    content = 'Report, 2024\n"x"\t "y"\n' + '"1"\t "2"\n' * 9
    assert read(content, ["x", "y"], trained={"delimiter": "\t"})[0].names == ["x", "y"]


def test_a_column_without_a_name_may_be_empty_in_the_first_stretch():
    assert read("x,,y\n1,,2\n3,,4\n", ["unnamed 2"], trained={})[0].names == ["x", "unnamed 2", "y"]


def test_a_sheet_is_chosen_or_remembered():
    book = workbook({"Old": TABLE[:4], "New": TABLE[:7]})
    file, _ = read(book)
    assert (len(file.frame.index), "--sheet" in file.notes[0]) == (4, True)
    for sheet in ("new", "2"):
        file, _ = read(book, sheet=sheet)
        assert (len(file.frame.index), file.notes) == (7, [])
    assert len(read(book, trained=file.reading.settled)[0].frame.index) == 7
    assert len(read(book, trained=file.reading.settled, sheet="Old")[0].frame.index) == 4
    assert len(read(workbook({"About": pd.DataFrame({"by us": [1]}), "Data": TABLE}))[0].frame.index) == 32
    with pytest.raises(FormatError, match="the sheets are 'Old', 'New'"):
        read(book, sheet="3")


def test_the_second_header_row_of_a_survey():
    survey = "id,colour,y\n,Response,Response\n" + "".join(f"{k},{'rg'[k % 2]},{'ab'[k % 3 > 0]}\n" for k in range(40))
    file, columns = read(survey)
    assert (columns[2].heading.levels, "line 2" in file.notes[0]) == (("a", "b"), True)
    assert read(survey, header_rows=1)[1][2].heading.levels == ("Response", "a", "b")
    for content in (survey, survey.replace(",Response,Response\n", "")):
        assert len(read(content, trained=file.reading.settled)[0].frame.index) == 40
    assert len(read(survey, trained={})[0].frame.index) == 41  # these could be new levels


def test_the_title_and_the_missing_words_can_be_overruled():
    _, (country, _) = read("a,b\nc,y\nNA,1\nDE,2\n", (), skip=1, not_missing=["NA"])
    assert country.heading.levels == ("DE", "NA")


@pytest.mark.parametrize(
    ("content", "given", "values"),
    [
        ("x;y\n1,234;1\n5;2\n", {"decimal": "."}, [1234, 5]),
        ("x,y\n1.234,1\n5,2\n", {"decimal": ","}, [1234, 5]),
        ("x:y\n1,5:1\n2,5:2\n", {"delimiter": ":"}, [1.5, 2.5]),
        ("x,y\n-999,1\ngone,2\n3,3\n", {"missing": ["-999", "gone"]}, [np.nan, np.nan, 3]),
        ("x,y\n1 кг,1\n2 кг,2\n".encode("cp1251"), {"encoding": "cp1251"}, [1, 2]),
        ("7,1\n8,2\n", {"header": False}, [7, 8]),
    ],
)
def test_a_choice_is_remembered_and_does_not_mislead(content, given, values):
    trained = read(content, **given)[0].reading.settled
    assert given.items() <= trained.items()
    np.testing.assert_array_equal(read(content, ["x"], trained=trained)[1][0].values, values)
    for other in ("x,y\n1.5,1\n2.125,2\n", "x;y\n1,5;1\n2,125;2\n", "x\ty\n1.5\t1\n2.125\t2\n"):
        assert read(other, ["x"], trained=trained)[1][0].values.tolist() == [1.5, 2.125]


def test_a_flag_comes_before_what_is_remembered():
    trained = read("x;y\n1,5;1\n2;2\n")[0].reading.settled
    assert read("x;y\n1,234;1\n", trained=trained)[1][0].values == 1.234
    assert read("x;y\n1,234;1\n", trained=trained, decimal=".")[1][0].values == 1234
    assert read("x,y\n1.234,1\n", trained=trained)[1][0].values == 1.234


@pytest.mark.parametrize(
    "edited",
    [
        {"decimal": ";"},
        {"delimiter": ""},
        {"missing": "NA"},
        {"units": {"x": 1}},
        {"date_orders": {"x": "d"}},
        {"a": 1},
    ],
)
def test_an_edited_reading_is_checked(edited):
    with pytest.raises(FormatError, match=f"reading.{next(iter(edited))}"):
        read(CSV, trained=edited)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_an_output_in_a_read_only_folder_is_refused():
    user = os.geteuid()
    with tempfile.TemporaryDirectory() as folder:
        check_outputs({"model": f"{folder}/m.json", "report": os.devnull}, [])
        assert os.listdir(folder) == []
        os.chmod(folder, 0o555)
        os.seteuid(user or 65534)  # root may write anywhere, so it acts as nobody
        try:
            with pytest.raises(ValueError, match=r"cannot write .*m\.json: Permission denied"):
                check_outputs({"report": None, "model": f"{folder}/m.json"}, [])
        finally:
            os.seteuid(user)


def test_lines_that_are_quoted_whole_are_named():
    content = "".join(f'"{line}"\n' for line in TABLE.to_csv(index=False, sep="\t").splitlines())
    for given in ({}, {"delimiter": "\t"}):
        with pytest.raises(FormatError, match="if whole lines are in quotes"):
            read(content, **given)[0].find("y")


@pytest.mark.parametrize("trained", [None, {}])
def test_a_row_of_units_may_hold_only_dashes(trained):
    dashes = pd.DataFrame([["-", None, None, "-", "-"]], columns=TABLE.columns)
    table = pd.concat([dashes, TABLE.astype(object)])
    for data in (table.to_csv(index=False), workbook({"data": table})):
        file, columns = read(data, trained=trained)
        assert (columns[-1].values.tolist(), "line 2" in file.notes[0]) == (TABLE.y.tolist(), True)


def edited_workbook(cells, change=lambda xml: xml, number_format="General"):
    book = openpyxl.Workbook()
    for cell in ("y", *cells):
        book.active.append([cell, "other"])
        book.active.cell(book.active.max_row, 1).number_format = number_format
    book.save(data := io.BytesIO())
    archive = zipfile.ZipFile(data)
    return zipped({n: change(archive.read(n)) if "sheet1" in n else archive.read(n) for n in archive.namelist()})


@pytest.mark.parametrize(("form", "value"), [("0.0_%", 2.5), ("0.0*%", 2.5), ('0.0"%"', 2.5), ("0.0%_)", 250)])
def test_only_a_format_that_scales_makes_a_percentage(form, value):
    assert read(edited_workbook([2.5], number_format=form))[1][0].values == value


def test_a_formula_counts_as_saved_if_it_has_any_value():
    zeros = edited_workbook(["=1-1", "=2-2"], lambda xml: re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", xml))
    assert read(zeros)[1][0].values.tolist() == [0, 0]
    for start in (b'<c s="0" r="A3"', b"<c"):
        with pytest.raises(ValueError, match="row 3, column 'y': the formula has no saved value"):
            read(edited_workbook([1, "=2*A2"], lambda xml, start=start: xml.replace(b'<c r="A3"', start)))


def test_a_packed_file_over_the_limit_is_refused_before_any_row_is_read(monkeypatch):
    monkeypatch.setattr(table_file, "MAX_TABLE_BYTES", 100 * len(CSV))
    with pytest.raises(FormatError, match="over the limit"):
        read(gzip.compress(101 * CSV), watch=pytest.fail)


def test_parquet_is_read_in_any_encoding_and_with_a_named_index():
    delta = TABLE.to_parquet(use_dictionary=False, column_encoding={"town": "DELTA_BYTE_ARRAY"})
    on_arrow = TABLE.convert_dtypes(dtype_backend="pyarrow").to_parquet()
    for data in (delta, on_arrow, TABLE.set_index("unit price").to_parquet()):
        np.testing.assert_array_equal([c.values for c in read(data)[1]], [c.values for c in read(CSV)[1]])


def test_a_summary_row_is_seen_at_the_end_of_a_long_file(monkeypatch):
    monkeypatch.setattr(reader, "PIECE", 64)
    Path("t").write_text("name,x,y\n" + "a,1,2\n" * 500 + "Total,,1000\n")
    file = open_table("t", ["y"], {})
    with pytest.raises(FormatError, match="line 502: 'Total' looks like a summary row"):
        while file.advance():
            pass
