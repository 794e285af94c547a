"""What `srfref fit` takes from a file, and what `srfref predict` writes."""

import argparse
import csv
import io
import os
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import srfref
from srfref.cli import main
from srfref.cli.analyst import files
from srfref.cli.analyst.training_table import add_table_options, read_training_table
from srfref.progress import ProgressBar
from srfref.tables.csv import reader


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write(name, rows):
    with open(name, "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(rows)


def table(rows, flags="--target y", **more):
    write("t.csv", rows)
    parser = argparse.ArgumentParser()
    add_table_options(parser)
    return read_training_table(parser.parse_args(["t.csv", *flags.split()], argparse.Namespace(**more)))


def fit(rows, flags=""):
    write("t.csv", rows)
    assert main(f"fit t.csv --target y --cv none --max-terms 3 -o m.json {flags}".split()) == 0
    return srfref.load("m.json")


def predicted(flags=""):
    assert main(f"predict m.json new.csv -o out.csv {flags}".split()) == 0
    with open("out.csv", encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def test_groups_and_ordered_levels():
    rows = [("who", "size", "y"), ("b", "Large", 1), ("a", "small", 2), ("c", "", ""), ("b", "small", 4)]
    read = table(rows, "--target y --group who --ordered size=small,medium,large")
    (size,) = read.source.columns()
    assert (size.heading.kind, size.values.tolist(), read.groups.tolist()) == ("ordinal", [2, 0, 0], [1, 0, 1])
    with pytest.raises(ValueError, match=r"line 2.*'Large' is not among the levels"):
        table(rows, "--target y --ordered size=small,medium")
    with pytest.raises(ValueError, match="each level once"):
        table(rows, "--target y --ordered size")


def test_the_task_follows_the_target():
    def target(labels, flags=""):
        read = table([("x", "y"), *enumerate(labels * 4)], f"--target y {flags}")
        return read.y[: len(labels)].tolist(), read.classes

    assert target(["b", "c", "a"]) == ([1, 2, 0], ("a", "b", "c"))
    assert target(["b", "c", "a"], "--positive C") == ([-1, 1, -1], ("not c", "c"))
    assert target([10, 2, 7]) == target(["10", "02", "07"], "--numeric y") == ([10, 2, 7], ())
    assert target([10, 2, 7], "--task classification") == ([2, 0, 1], (2, 7, 10))
    with pytest.raises(ValueError, match="29 different values in 30 rows"):
        table([("x", "y"), *((k, f"name {max(k, 1)}") for k in range(30))])


@pytest.mark.parametrize(
    "rows", [[(k % 3, k / 4, "ab"[k % 2]) for k in range(1, 30)], [("1", "x", "p"), ("0", "x", "q")] * 9]
)
def test_a_file_without_a_header(rows):
    with pytest.raises(ValueError, match=r"line 1: this looks like data.*--no-header"):
        table(rows, "--target 1")
    read = table(rows, "--target 1 --no-header")
    assert (read.target, read.source.names, len(read.y)) == ("column 1", ("column 2", "column 3"), len(rows))
    assert len(table(rows, "--target 1 --header").y) == len(rows) - 1


def test_numbers_can_be_names():
    body = [(k * 100, k * 90, k * 80) for k in range(30)]
    for header in (("0", "1", "2"), ("2010", "2020", "2021"), ("1", "3", "y")):
        assert table([header, *body], f"--target {header[2]}").source.names == header[:2]


def test_the_time_limit_stops_the_reading_of_a_large_file_only(monkeypatch):
    rows = [("x", "y"), *((k, k) for k in range(300))]
    assert len(table(rows, time_limit=0).y) == 300
    monkeypatch.setattr(files, "SMALL_FILE", 1000)
    with pytest.raises(ValueError, match=r"ran out while t\.csv was being read"):
        table(rows, time_limit=0)


def test_predict_streams_in_bounded_memory_and_writes_all_or_nothing(monkeypatch, capsys):
    fit([("x", "y"), *((k, 2 * k) for k in range(40))])
    monkeypatch.setattr(reader, "PIECE", 2**14)
    x = np.random.default_rng(0).uniform(0, 40, 4000)
    rows = [("x", "remark"), *((value, "z" * 1000) for value in x.tolist())]
    write("new.csv", rows)
    tracemalloc.start()
    assert main(["predict", "m.json", "new.csv", "-o", "out.csv"]) == 0
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < os.path.getsize("new.csv") / 4
    write("new.csv", [*rows, ("oops", "z")])
    capsys.readouterr()
    for flags in ([], ["-o", "out.csv"]):
        assert main(["predict", "m.json", "new.csv", *flags]) == 2
        out, err = capsys.readouterr()
        assert (out, "line 4002" in err) == ("", True)
    np.testing.assert_array_equal(np.loadtxt("out.csv", skiprows=1), srfref.load("m.json").predict({"x": x}))
    assert sorted(os.listdir()) == ["m.json", "new.csv", "out.csv", "t.csv"]


def test_the_first_stretch_settles_a_reading_and_a_later_one_cannot_change_it(monkeypatch, capsys):
    model = fit([("day", "y"), *((f"2024-{k % 12 + 1:02}-01", int(k % 12 > 5) * 3 + k % 2 / 9) for k in range(48))])
    monkeypatch.setattr(reader, "PIECE", 256)
    rows = [("day",), ("25/01/2024",), *[("01/11/2024",)] * 900]
    write("new.csv", rows)
    late, early = model.predict({"day": ["2024-11-01", "2024-01-25"]}).tolist()
    assert late > early + 2
    assert [float(cell) for (cell,) in predicted()[1:]] == [early] + [late] * 900
    write("new.csv", [*rows, *[("01/25/2024",)] * 50])
    assert main(["predict", "m.json", "new.csv"]) == 2
    assert "line 903" in capsys.readouterr().err


def test_predict_notes_what_is_odd(capsys):
    fit([("x", "c", "y"), *((k % 7, "ab"[k % 2], k % 7 + 5 * (k % 2)) for k in range(40))])
    for rows, note in (
        ([(1, ""), (2, "")], "column 'c' is empty"),
        ([(1, "a"), (2, "z")], "never saw, such as 'z'"),
        ([(1, "a"), (), (2, "b")], "blank rows get no prediction"),
    ):
        write("new.csv", [("x", "c"), *rows])
        capsys.readouterr()
        assert len(predicted()) == 3
        assert note in capsys.readouterr().err
    write("new.csv", [(1, "a"), (2, "b")])
    assert len(predicted("--no-header")) == 3


def test_a_file_without_a_header_may_lack_the_target():
    write("t.csv", [(3 * (k % 5), k % 5, k % 2) for k in range(40)])
    command = "fit t.csv --no-header --target 1 --cv none --max-terms 1 -o m.json"
    assert main(command.split()) == 0
    for rows in ([(0, 4, 0), (0, 0, 1)], [(4, 0), (0, 1)]):
        write("new.csv", rows)
        assert [float(cell) for (cell,) in predicted("--no-header")[1:]] == pytest.approx([12, 0], abs=0.5)


def test_a_target_with_a_unit_is_classes_if_it_has_few_values():
    assert table([("x", "y"), *((k, f"{2 + k % 3} doors") for k in range(30))]).classes[0] == "2 doors"
    assert table([("x", "y"), *((k, f"{k}.5 Lakh") for k in range(30))]).y[:2].tolist() == [0.5, 1.5]


def test_a_model_without_terms_predicts_every_row():
    fit([("x", "y"), *((k, k) for k in range(9))], "--max-terms 0")
    write("new.csv", [("other",), ("a",), ("b",)])
    assert predicted("--contributions") == [["prediction", "intercept"], ["4.0", "4.0"], ["4.0", "4.0"]]


def test_several_classes_get_a_column_each():
    model = fit([("x", "y"), *((k, "abc"[k // 15]) for k in range(45))])
    write("new.csv", [("x",), (3,), (20,), (40,)])
    header, *rows = predicted("--contributions")
    assert header[:5] == ["prediction", *(f"probability of {label}" for label in "abc"), "intercept for a"]
    assert [row[0] for row in rows] == ["a", "b", "c"]
    numbers = np.array([row[1:] for row in rows], dtype=float)
    scores = numbers[:, 3:].reshape(3, 1 + len(model.terms), 3).sum(axis=1)
    np.testing.assert_allclose(scores, model.decision_function({"x": [3, 20, 40]}))
    np.testing.assert_array_equal(numbers[:, :3], model.predict_proba({"x": [3, 20, 40]}))


@pytest.mark.skipif(not os.path.exists("/dev/stdout"), reason="needs /dev/stdout")
def test_odd_labels_read_back_whole_from_a_log_that_is_appended_to():
    labels = ["はい\x1b[2J", "no\r=1+1"]
    fit([("x", "y"), *((k, labels[k // 20]) for k in range(40))])
    write("new.csv", [("x",), (1,), (39,)])
    write("log", [("before",)])
    script = (
        "from srfref.cli import main\nfor o in [], ['-o', '/dev/stdout']: main(['predict', 'm.json', 'new.csv', *o])"
    )
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    with open("log", "a") as log:
        subprocess.run([sys.executable, "-c", script], stdout=log, env=environment, check=True)
    with open("log", encoding="utf-8", newline="") as log:
        assert [row[0] for row in csv.reader(log)] == ["before", *["prediction", *labels] * 2]


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_is_drawn_on_a_terminal_only(terminal, monkeypatch):
    stream = type("Stream", (io.StringIO,), {"isatty": lambda self: terminal})()
    monkeypatch.setattr(sys, "stderr", stream)
    with ProgressBar("reading") as bar:
        bar.show(1, 2)
    assert ("reading" in stream.getvalue()) == terminal


def test_skipped_lines_are_remembered_for_files_that_have_them(capsys):
    rows = [["x", "y"], *([k % 4, (0, 0, 5, 9)[k % 4]] for k in range(40))]
    write("titled.csv", [["Site", "Leeds"], ["Year", 2024], *rows])
    write("plain.csv", rows)
    assert main(["fit", "titled.csv", "--target", "y", "--skip", "2", "--cv", "2", "-o", "m.json"]) == 0
    for name in ("titled.csv", "plain.csv"):
        assert main(["predict", "m.json", name, "-o", "out.csv"]) == 0
        np.testing.assert_allclose(np.loadtxt("out.csv", skiprows=1), [y for _, y in rows[1:]], atol=0.1)


@pytest.mark.parametrize("levels", [("S", "M", "L"), (30, 10, 20)])
@pytest.mark.parametrize("name", ["new.csv", "new.parquet", "new.xlsx"])
def test_ordered_levels_are_predicted_from_any_kind_of_file(levels, name):
    write("train.csv", [["size", "y"], *list(zip(levels, (0, 5, 5), strict=True)) * 20])
    order = "size=" + ",".join(map(str, levels))
    assert main(["fit", "train.csv", "--target", "y", "--task", "regression", "--ordered", order, "-o", "m.json"]) == 0
    new = pd.DataFrame({"size": levels})
    {"csv": new.to_csv, "parquet": new.to_parquet, "xlsx": new.to_excel}[name.split(".")[1]](name, index=False)
    assert main(["predict", "m.json", name, "-o", "out.csv"]) == 0
    np.testing.assert_allclose(np.loadtxt("out.csv", skiprows=1), [0, 5, 5], atol=0.1)
