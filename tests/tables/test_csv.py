"""CSV as people save it gives the same columns as a clean file, or a message with the line and the cause."""

import csv
import datetime as dt
import io
from decimal import Decimal

import numpy as np
import pytest

from srfref.support.files import FormatError
from srfref.tables.csv import reader, table_file
from srfref.tables.csv.opening import open_table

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
    file = open_table(path, ["Y"], **options)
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
    ("content", "message"),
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
        ("d,y\n01/02/2024,1\n03/02/2024,2\n", "line 2, column 'd'.*day or the month first.*--date-order"),
        ("d,y\n13/02/2024,1\n02/13/2024,2\n02/02/2024,3\n", "line 2, column 'd'.*day or the month first"),
        ("d,y\n2024-02-28,1\n2024-02-29,2\n2024-02-30,2\n", "line 4, column 'd': '2024-02-30' is not a date"),
        ('x,y\n1,"a\n2,"b"\n3,c\n', "line 2: a quote opens here"),
        ("x,y\n" + "".join(f"{k},0\n" for k in range(50)) + "A7,1\n", "line 52, column 'x': 'A7' is not a number"),
        ("x,y\n1,2\n3,\0\n", "line 3: a NUL byte"),
        (CLEAN.encode() + b"1,2,\xe9,1\n", "line 6: .*not valid text; pass --encoding"),
        ('x,y\n1,a\n2,"b\n3,c\n', "line 3: a quote opens here"),
        ('x,y\n1,"a"\n2,"b', "line 3: a quote opens here"),
        ('x,y\n1,"a\nb"\n2,c\n3\n', "line 5: 1 cells"),
        ("x;y\n1,5;1\n2,25;2\n3.5;3\n", "line 4, column 'x': '3.5' is not a number"),
        ('x,y\n1.125,a\n2.250,a\n"3,5",b\n', "line 2, column 'x': '1.125' could have a decimal mark"),
        ("x,t,y\n1,a,1\n2,b,2\n,Total,3\nSource: us,,\n", "line 4: 'Total' looks like a summary row"),
        ("x,y\n", "no rows below the header"),
        ("\n \n", "empty"),
        (b"\xd0\xcf\x11\xe0", "save the table as CSV"),
    ],
)
def test_trouble_is_named_with_its_line(content, message, tmp_path):
    with pytest.raises(FormatError, match=message):
        read(tmp_path, content)


def test_options_settle_what_is_ambiguous(tmp_path):
    for mark, value in ((",", 1.234), (".", 1234)):
        assert read(tmp_path, "x;y\n1,234;1\n5;2\n", decimal=mark)[1][0].values[0] == value
    assert read(tmp_path, "y\n1,5\n2,25\n")[1][0].values.tolist() == [1.5, 2.25]
    assert read(tmp_path, "x;y\n1,234;1,5\n5;2\n")[1][0].values[0] == 1.234
    assert np.isnan(read(tmp_path, CLEAN.replace("2.25", "tall"), missing=["tall"])[1][0].values[1])


def test_an_oversized_file_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(table_file, "MAX_TABLE_BYTES", 10)
    with pytest.raises(FormatError, match="over the limit"):
        read(tmp_path, CLEAN)


def test_a_line_break_in_a_quoted_cell_and_a_numeric_missing_code(tmp_path):
    _, columns = read(tmp_path, 'x,y\n-999.0,"two\nlines"\n2,b\n', missing=["-999"])
    np.testing.assert_array_equal(columns[0].values, [np.nan, 2])
    assert columns[1].heading.levels == ("b", "two\nlines")


def test_repeated_columns(tmp_path):
    file, columns = read(tmp_path, "x,x,x,y\n1,1,5,0\n2,2,6,1\n")
    assert file.names == ["x", "x (3)", "y"]
    assert (columns[1].values.tolist(), "'x (3)'" in file.notes[1]) == ([5, 6], True)


def test_long_cells_and_a_level_called_total(tmp_path):
    limit, cells = csv.field_size_limit(), ["a, b,\nc, d, e\nf, g", "z" * 140_000, "part", "total"]
    _, columns = read(tmp_path, "t,y\n" + "".join(f'"{cell}",{k % 3}\n' for k, cell in enumerate(cells)))
    assert [columns[0].heading.show(code) for code in columns[0].values] == cells
    assert csv.field_size_limit() == limit


def test_codes_are_spelt_as_typed(tmp_path):
    rows = [(f"{k % 7 * 1500:05}", f"PC {k}" if k % 4 else str(k)) for k in range(500)]
    file, columns = read(tmp_path, "zip,y\n" + "".join(f"{a},{b}\n" for a, b in rows))
    assert list(zip(*([c.heading.show(code) for code in c.values] for c in columns), strict=True)) == rows
    assert file.column(0, "number").values[1] == 1500


def test_the_order_of_a_date_comes_from_its_column_or_from_the_option(tmp_path):
    def first(content, **options):
        column = read(tmp_path, content, **options)[1][0]
        return column.heading.show(column.values[0])

    assert first("d,y\n01/02/2024,1\n13/02/2024,2\n") == "2024-02-01"
    assert first("d,y\n01/02/2024,1\n02/13/2024,2\n") == "2024-01-02"
    for order, day in (("dmy", "2003-02-01"), ("mdy", "2003-01-02"), ("ymd", "2001-02-03")):
        assert first("d,y\n01/02/03,1\n", date_order=order) == day


def test_a_frequent_word_among_times_leaves_them_text_until_it_is_declared_missing(tmp_path):
    content = "opens,y\n" + "".join(f"{hour}:30,1\n" for hour in range(24)) + "closed,0\n" * 6
    file, columns = read(tmp_path, content)
    assert (columns[0].heading.kind, "'closed' is not a time" in file.notes[0]) == ("category", True)
    assert read(tmp_path, content, missing=["closed"])[1][0].present.tolist() == list(range(1800, 86400, 3600))


@pytest.mark.parametrize(
    ("cell", "seconds"),
    [
        ("1.57 hrs", 5652),
        ("328328 days", 328328 * 86400),
        ("+05:30", 19800),
        ("-2 days 01:00:00", -49 * 3600),
        ("-2 days +01:00:00", -47 * 3600),
        ("-1 day, 23:00:00", -3600),
        ("-P1DT2H", -26 * 3600),
        ("0 days 00:00:01.123456789", 1.123456789),
    ],
)
def test_durations_are_read_exactly(cell, seconds, tmp_path):
    assert read(tmp_path, f"took;y\n{cell};1\n")[0].column(0, "duration").values.tolist() == [seconds]


def test_a_quote_may_follow_a_space(tmp_path):
    assert read(tmp_path, 'x, y\n1, "a"\n2, "b"\n')[1][1].heading.levels == ("a", "b")


def test_a_row_of_units_is_skipped(tmp_path):
    file, columns = read(tmp_path, "mass,y\nkg,m/s\n1,2\n3,4\n5,6\n")
    assert (columns[0].values.tolist(), file.frame.index.tolist()) == ([1, 3, 5], [3, 4, 5])
    assert "line 2" in file.notes[0]


@pytest.mark.parametrize("mark", ".,")
def test_plain_numbers_are_read_exactly(mark, tmp_path):
    rng = np.random.default_rng(0)
    floats = (rng.normal(size=20_000) * 10.0 ** rng.integers(-6, 19, 20_000)).tolist()
    # Next to the midpoint of two floats, rounding twice would go wrong.
    midpoints = [f"{Decimal(x) + Decimal(np.spacing(x)) / 2:.18f}" for x in rng.uniform(1, 9, 5000).tolist()]
    odd = ["-0", "5.", ".5", "+3", "1E3", "9007199254740993", "9" * 19, "9" * 20, "0." + "0" * 30 + "1", "007.50"]
    cells = [*map(repr, floats), *midpoints, *odd]
    _, (column, _) = read(tmp_path, "x;y\n" + "".join(f"{cell};0\n" for cell in cells).replace(".", mark))
    assert column.values.tolist() == list(map(float, cells))
    for bad in ("1.2.3", "1-2", "1_0", "-.", "1e", "inf"):
        with pytest.raises(FormatError, match="line 602"):
            read(tmp_path, "x,y\n" + "1.5,0\n" * 600 + f"{bad},0\n")


def random_table(rng, n_rows, mark):
    """For each column: its kind, the text of each cell, and the value that the cell stands for."""

    def pick(*options):
        return options[rng.integers(len(options))]

    style = pick("{:.2f}", "{:,.2f}", "{:.4e}", "{!r}")
    numbers = [style.format(x) for x in (rng.normal(size=n_rows) * pick(1, 1e4)).tolist()]
    marks = str.maketrans(".,", ",." if mark == "," else ".,")
    pattern = pick("%Y-%m-%d", "%Y-%m-%dT%H:%M:%S", "%d.%m.%Y", "%m/%d/%Y %I:%M %p", "%d-%b-%y", "%B %d, %Y")
    seconds = [1_600_000_000, *rng.integers(0, 2 * 10**9, n_rows - 1).tolist()]  # the first is on a 13th
    dates = [dt.datetime.fromtimestamp(s, dt.UTC).strftime(pattern) for s in seconds]
    moments = [dt.datetime.strptime(date, pattern).replace(tzinfo=dt.UTC).timestamp() for date in dates]
    awkward = pick(
        [], ["a,b", "c;d", "e\tf", "g|h"], ['5" disk', '"so"'], ["one,\ntwo, three", "x\r\n\r\ny"], ["é" * 40]
    )
    words = [pick("Köln", "New York", "total", *awkward) for _ in range(n_rows)]
    words[:2] = ["total"] * 2
    whole, flags = rng.integers(-99, 999, n_rows).tolist(), rng.integers(0, 2, n_rows).tolist()
    spans, codes = rng.integers(86400, 10**6, n_rows).tolist(), [f"{k:05}" for k in rng.integers(0, 9000, n_rows)]
    return {
        "y": ("number", list(map(str, whole)), whole),
        "größe": ("number", [x.translate(marks) for x in numbers], [float(x.replace(",", "")) for x in numbers]),
        "seen on": ("date", dates, moments),
        "took": ("duration", [str(dt.timedelta(seconds=s)) for s in spans], spans),
        "town": ("category", words, list(words)),
        "zip": ("category", codes, list(codes)),
        "paid": ("flag", [pick(str, lambda b: str(b).upper())(bool(b)) for b in flags], flags),
    }


@pytest.mark.parametrize("seed", range(60))
def test_a_table_in_any_dialect_reads_back(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "PIECE", 4099)  # so that rows, cells and characters straddle chunks
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    n_rows, delimiter, ending = pick(8, 60, 450), pick(*",;\t|"), pick("\n", "\r\n", "\r")
    table = random_table(rng, n_rows, pick(".", ","))
    names = rng.permutation(list(table)).tolist()
    for name in names:
        for row in rng.integers(2, n_rows, 2 * (name != "y")):
            table[name][1][row], table[name][2][row] = pick("", "NA", "?"), None
    quoting, space, trailing = pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL), pick("", "", " "), pick([], [], [""])
    lines, gaps = [pick("", "", "Spring report" + ending * 2)], pick(0, 0, 0.05)
    for row in [names, *zip(*(table[name][1] for name in names), strict=True)]:
        line = io.StringIO()
        csv.writer(line, delimiter=delimiter, quoting=quoting).writerow([space + c + space for c in row] + trailing)
        lines.append(line.getvalue()[:-2] + ending * (1 + (rng.random() < gaps)))
    content = "".join(lines).removesuffix(pick("", ending))
    file, columns = read(tmp_path, content.encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252")))
    assert file.names == names
    assert file.frame.index.tolist() == (1 + np.cumsum([len(line.splitlines()) for line in lines])[1:-1]).tolist()
    for name, column in zip(names, columns, strict=True):
        kind, _, expected = table[name]
        shown = column.heading.show if kind == "category" else float
        assert (column.heading.kind, [None if np.isnan(v) else shown(v) for v in column.values]) == (kind, expected)
