"""An output replaces only a writable file of its own kind, and `predict --shap` gives Shapley values."""

import itertools
import os
from pathlib import Path

import attrs
import numpy as np
import pandas as pd
import pytest
from built_models import AGE, SEX, above, model_of, rule, three_classes, with_offsets

from srfref.cli import main
from srfref.cli.analyst import using
from srfref.losses.links import MEANS, PROBABILITIES
from srfref.tables.columns.conditions import Condition, LinearTerm
from srfref.tables.csv import reader
from srfref.tables.fitted.sql.dialects import DIALECTS

FIT = "fit t.csv --target y --max-terms 1 --cv 2"
WRITERS = {
    "m2.json": f"{FIT} -o",
    "r.html": f"{FIT} --report",
    "p.csv": "predict m.json t.csv -o",
    "e.sql": "export m.json -o",
}
OTHERS = {
    "table.csv": "prediction,actual\n1,2\n",
    "settings.json": '{"format": "mine"}\n',
    "page.html": '<!DOCTYPE html>\n<html lang="en">\n<head>\n<title>Holidays</title>\n',
    "query.sql": "SELECT CASE WHEN a THEN 1 END\n",
    "picture.png": "\x89PNG\0",
}
ROWS = pd.DataFrame({"age": [20, 45, np.nan, 70, 41], "sex": ["F", "I", "M", "F", "M"]})


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"x": np.arange(60) % 6, "y": np.where(np.arange(60) % 6 > 2, "a, b", "c")}).to_csv(
        "t.csv", index=False
    )


def run(command):
    return main(command.split())


def test_each_output_replaces_its_own_kind_and_no_other(capsys):
    assert run(f"{FIT} -o m.json") == 0
    for name, command in WRITERS.items():
        Path(name).touch()
        assert [run(f"{command} {name}"), run(f"{command} {name}")] == [0, 0]
    for name, text in OTHERS.items():
        Path(name).write_text(text, "utf-8")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for (own, command), name in itertools.product(WRITERS.items(), [*WRITERS, *OTHERS, "t.csv"]):
        if name != own:
            assert run(f"{command} {name}") == 2
            assert "choose another name" in capsys.readouterr().err
    for name, command in WRITERS.items():
        os.chmod(name, 0o444)
        assert run(f"{command} {name}") == 2
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_refit_may_replace_its_model_and_nothing_else_may():
    pd.DataFrame({"x": np.arange(60) % 6, "y": np.arange(60) % 6 + np.arange(60) / 99}).to_csv("t.csv", index=False)
    assert run(f"{FIT} -o m.json") == 0
    saved = Path("m.json").read_bytes()
    for command in (f"{FIT} --keep-model m.json --report m.json", "export m.json -o m.json"):
        assert (run(command), Path("m.json").read_bytes()) == (2, saved)
    assert run(f"{FIT} --keep-model m.json -o m.json") == 0
    assert Path("m.json").read_bytes() != saved


def test_every_form_of_prediction_is_known_again():
    ROWS.to_csv("t.csv", index=False)
    for model in (three_classes(), model_of([AGE], {rule(above(AGE, 40)): 2.0}, -1.0, ('"a"', "b,\nc"), "logit")):
        model.save("m.json")
        for flags in ("", "--contributions", "--shap", ""):
            assert run(f"predict m.json t.csv -o p.csv {flags}") == 0


@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_form_of_export_is_known_again(dialect):
    term = {rule(Condition.among(SEX, [0], False, False)): 2.0}
    means = [model_of([SEX], term, -1 / 3, (), link) for link in MEANS]
    chances = [model_of([SEX], term, 0.5, ("a", "b"), link) for link in PROBABILITIES]
    for model in (*means, *chances, three_classes(), *(each[0] for each in with_offsets()), model_of([SEX], {}, -2.0)):
        model.save("m.json")
        wanted = [f"--{what} --class {label}" for what in ("score", "probability") for label in model.classes]
        for flags in ("", *wanted, ""):
            assert run(f"export m.json --dialect {dialect} -o e.sql {flags}") == 0


def shapley_by_all_orders(model, rows, background):
    """Rows by columns, and by classes if there are several."""

    def worth(names):
        mixed = [background.assign(**row[list(names)]) for _, row in rows.iterrows()]
        return np.array([model.decision_function(table).mean(axis=0) for table in mixed])

    shares = dict.fromkeys(rows, 0.0)
    for order in (orders := list(itertools.permutations(rows))):
        for k, name in enumerate(order):
            shares[name] += (worth(order[: k + 1]) - worth(order[:k])) / len(orders)
    return np.stack(list(shares.values()), axis=1)


@pytest.mark.filterwarnings("ignore:column")
@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize("classes", [False, True])
def test_shap_gives_the_shapley_values_against_the_background(named, classes, monkeypatch):
    monkeypatch.setattr(reader, "PIECE", 4)  # so that neither stretches nor batches become the background
    monkeypatch.setattr(using, "BATCH_CELLS", 1)
    both = rule(above(AGE, 40), Condition.among(SEX, [0], False, False))
    model = three_classes() if classes else model_of([AGE, SEX], {both: 2.0, LinearTerm.on(AGE, 35): 0.1}, 1.0)
    attrs.evolve(model, reading={"format": "text"}).save("m.json")
    background = ROWS[1:4].assign(age=[30, 50, 60]) if named else ROWS
    ROWS.to_csv("t.csv", index=False)
    background.to_parquet("b.parquet")
    assert run("predict m.json t.csv -o p.csv --shap" + " --background b.parquet" * named) == 0
    written, expected = pd.read_csv("p.csv"), shapley_by_all_orders(model, ROWS, background)
    np.testing.assert_allclose(
        written.filter(like="share of ").to_numpy().reshape(expected.shape), expected, atol=1e-12
    )
    baseline = written.filter(like="baseline").to_numpy().squeeze()
    np.testing.assert_allclose(baseline + expected.sum(axis=1), model.decision_function(ROWS))


def test_a_single_row_is_no_background_for_itself(capsys):
    three_classes().save("m.json")
    ROWS[:1].to_csv("t.csv", index=False)
    assert run("predict m.json t.csv --shap") == 2
    assert "--background" in capsys.readouterr().err


def test_a_number_is_written_as_python_writes_it(capsys):
    x = (np.random.default_rng(0).normal(size=400) * 10.0 ** np.arange(-20, 20).repeat(10)).tolist()
    x += [0.0, 1.0, 1e-4, 1e15, 1e16]
    model_of([AGE], {LinearTerm.on(AGE, 0): 1.0}).save("m.json")
    Path("t.csv").write_text("\n".join(["age", *map(repr, x)]))
    assert run("predict m.json t.csv") == 0
    assert capsys.readouterr().out.split() == ["prediction", *map(repr, x)]
