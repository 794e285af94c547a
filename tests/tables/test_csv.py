"""CSV as people save it gives the same columns as a clean file, or a message with the line and the cause."""

import numpy as np
import pytest

from srfref.support.files import FormatError
from srfref.tables import csv_layout
from srfref.tables.csv.reader import CsvFile

CLEAN = "größe,price,town,y\n1.5,1200,Köln,1\n2.25,34500.5,Ulm,0\n,7,Köln,1\n-3,1000000,,0\n"
SEMICOLONS = CLEAN.replace(",", ";")
FORMS = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old Mac": CLEAN.replace("\n", "\r").encode(),
    "semicolons": SEMICOLONS.encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "declared separator": f"sep=;\n{SEMICOLONS}".encode(),
    "decimal commas": SEMICOLONS.replace(".", ",").encode(),
    "thousands": CLEAN.replace("1200", '"1,200"').replace("34500.5", '"34,500.5"').encode(),
    "German thousands": SEMICOLONS.replace(".", ",").replace("1200", "1.200").replace("1000000", "1.000.000").encode(),
    "spaces in thousands": CLEAN.replace("1000000", "1\u00a0000\u00a0000").encode(),
    "currency": CLEAN.replace("1200", "$1200").replace(",7,", ",$7,").encode(),
    "title": f"Sales, spring\n\n{CLEAN}".encode(),
    "padded title": f"Sales;;;\n;;;\n{SEMICOLONS}".encode(),
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n").encode(),
    "stray spaces": CLEAN.replace(",", " , ").encode(),
    "trailing delimiter": CLEAN.replace("\n", ",\n").encode(),
    "NA and ?": CLEAN.replace("\n,7", "\nNA,7").replace(",,0", ",?,0").encode(),
    "typographic minus": CLEAN.replace("-", "\u2212").encode(),
}


def read(tmp_path, data, **options):
    path = tmp_path / "table.csv"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    file = CsvFile(path, ["Y"], **options)
    return file, [file.column(j) for j in range(len(file.names))]


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_the_same(form, tmp_path):
    file, columns = read(tmp_path, FORMS[form])
    assert file.names == ["größe", "price", "town", "y"]
    assert file.find(" Y") == 3
    assert columns[2].heading.levels == ("Köln", "Ulm")
    expected = [[1.5, 2.25, np.nan, -3], [1200, 34500.5, 7, 1e6], [0, 1, 0, np.nan], [1, 0, 1, 0]]
    np.testing.assert_array_equal([column.values for column in columns], expected)


def test_guesses_are_noted(tmp_path):
    assert "Windows-1252" in read(tmp_path, FORMS["Windows"])[0].notes[0]
    assert "line 3" in read(tmp_path, FORMS["title"])[0].notes[0]
    assert read(tmp_path, "город,y\nж,1\n".encode("cp1251"), encoding="cp1251")[0].names[0] == "город"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("2.25", "tall"), "line 3, column 'größe': 'tall' is not a number"),
        (CLEAN.replace("2.25", "inf"), "line 3, column 'größe': 'inf' is not a number"),
        (CLEAN.replace("2.25", "1e999"), "line 3.*beyond the limit"),
        (CLEAN.replace("2.25", '"2,25"'), "line 3, column 'größe': '2,25' is not a number"),
        (CLEAN.replace("2.25", "2.25%"), "line 3.*another unit"),
        ("x;y\n1,234;1\n5;2\n", "line 2, column 'x': '1,234' could have a decimal mark.*--decimal"),
        (CLEAN.replace("Ulm,", "Ulm,Donau,"), "line 3: 5 cells, but the header on line 1 has 4"),
        (CLEAN[:-5], "line 5: 2 cells"),
        (CLEAN + CLEAN, "line 6: the header is repeated"),
        ("t,y\na,1\nb,2\nTotal,3\n", "line 4: 'Total' looks like a summary row"),
        ("x,x,y\n1,2,3\n", "'x' occurs more than once"),
        (CLEAN.encode() + b"1,2,\xe9,1\n", "line 6: not valid UTF-8"),
        ('x,y\n1,a\n2,"b\n3,c\n', "line 3: a quote opens here"),
        ('x,y\n1.125,a\n2.250,a\n"3,5",b\n', "line 2, column 'x': '1.125' could have a decimal mark"),
        ("x,t,y\n1,a,1\n2,b,2\n,Total,3\nSource: us,,\n", "line 4: 'Total' looks like a summary row"),
        ("x,y\n", "no rows below the header"),
        ("\n \n", "empty"),
        ("PK\x03\x04", "save the table as CSV"),
    ],
)
def test_trouble_is_named_with_its_line(text, message, tmp_path):
    with pytest.raises(FormatError, match=message):
        read(tmp_path, text)


def test_options_settle_what_is_ambiguous(tmp_path):
    for mark, value in ((",", 1.234), (".", 1234)):
        assert read(tmp_path, "x;y\n1,234;1\n5;2\n", decimal=mark)[1][0].values[0] == value
    assert read(tmp_path, "x;y\n1,234;1,5\n5;2\n")[1][0].values[0] == 1.234
    assert np.isnan(read(tmp_path, CLEAN.replace("2.25", "tall"), missing=["tall"])[1][0].values[1])


def test_an_oversized_file_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(csv_layout, "MAX_CSV_BYTES", 10)
    with pytest.raises(FormatError, match="over the limit"):
        read(tmp_path, CLEAN)


def test_a_line_break_in_a_quoted_cell_and_a_numeric_missing_code(tmp_path):
    _, columns = read(tmp_path, 'x,y\n-999.0,"two\nlines"\n2,b\n', missing=["-999"])
    np.testing.assert_array_equal(columns[0].values, [np.nan, 2])
    assert columns[1].heading.levels == ("b", "two\nlines")
