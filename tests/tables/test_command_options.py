"""The options of `srfref fit` on rows, weights and losses, from the file to the predictions."""

import errno
import gc
import re
import sqlite3
import sys
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter

import srfref
from srfref.cli import main
from srfref.cli.analyst import fitting
from srfref.tables import TableModel

N = 600


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def status(table, flags, **writing):
    table.to_csv("t.csv", index=False, **writing)
    return main(f"fit t.csv --cv 2 --max-terms 2 -o m.json {flags}".split())


def fit(table, flags, **writing):
    assert status(table, flags, **writing) == 0
    return srfref.load("m.json")


def predicted(flags=""):
    assert main(f"predict m.json t.csv -o out.csv {flags}".split()) == 0
    return pd.read_csv("out.csv")


def patients():
    """The treated have a third of the hazard, and so three times the mean time."""
    rng = np.random.default_rng(0)
    treated = rng.random(N) < 0.5
    time, end = rng.exponential(np.where(treated, 30, 10)), rng.uniform(10, 60, N)
    return pd.DataFrame({"treated": treated, "months": np.minimum(time, end).round(3), "died": 1 * (time < end)})


def policies():
    """The young have three times the rate of claims, but far shorter policies."""
    rng = np.random.default_rng(0)
    young = rng.random(N) < 0.4
    years = (rng.uniform(1, 6, N) / np.where(young, 3, 1)).round(2)
    return pd.DataFrame({"young": young, "years": years, "claims": rng.poisson(years * np.where(young, 3, 1))})


def contrast(model, column, **others):
    low, high = model.decision_function({column: [False, True], **others})
    return high - low


def test_an_event_flag_gives_cox_s_model(capsys):
    table = patients()
    model = fit(table, "--target months --event died")
    expected = CoxPHFitter().fit(table, "months", "died").params_["treated"]
    assert contrast(model, "treated") == pytest.approx(expected, rel=0.05)
    assert {"ratio", "concordance"} <= set(capsys.readouterr().out.split())
    np.testing.assert_allclose(predicted().prediction, np.exp(model.decision_function(table)))


@pytest.mark.parametrize(
    ("censored", "event", "flags"),
    [("No", "YES", ""), (False, True, ""), (1, 2, "--positive 2"), ("z", "a", "--positive A")],
)
def test_the_spellings_of_an_event(censored, event, flags):
    table = patients()[:100]
    expected = fit(table, "--target months --event died --cv none")
    table = table.assign(died=np.where(table.died, event, censored))
    assert fit(table, f"--target months --event died --cv none {flags}") == expected


@pytest.mark.parametrize(
    ("column", "cell", "flags", "message"),
    [
        ("months", -1, "", "line 4, column 'months': '-1' is negative"),
        ("months", "soon", "", "line 4, column 'months': 'soon'"),
        ("months", 0, "--loss weibull", "line 4, column 'months': the loss needs a number above zero"),
        ("died", 2, "", "line 4, column 'died': '2' is none of 0, 1"),
        ("died", None, "", "line 4, column 'died': the event flag is missing"),
        ("died", 1, "--positive dead", "'dead' is not among the labels of 'died'"),
        ("died", 1, "--loss squared", "takes no --event"),
        ("died", 1, "--task classification", "not for classification"),
        ("died", 1, "--event months", "cannot be both --target and --event"),
    ],
)
def test_bad_times_and_flags_are_named(column, cell, flags, message, capsys):
    table = patients().astype(object)
    table.loc[2, column] = cell
    assert status(table, f"--target months --event died {flags}") == 2
    assert message in capsys.readouterr().err


def test_survival_needs_a_flag_and_an_event(capsys):
    assert status(patients(), "--target months --loss cox") == 2
    assert "give two as --target and --event" in capsys.readouterr().err
    assert status(patients().assign(died=0), "--target months --event died") == 2
    assert "at least one event" in capsys.readouterr().err


def test_a_censored_plugin_goes_from_the_check_to_predictions(capsys):
    table = patients()
    table[:30].to_csv("few.csv", index=False)
    assert main(["check", "weibull", "--problem", "few.csv", "--target", "months", "--event", "died"]) == 0
    assert "ok    solves your problem" in capsys.readouterr().out
    fit(table, "--target months --event died --loss weibull")
    printed = capsys.readouterr().out
    assert main(["show", "m.json"]) == 0
    assert capsys.readouterr().out == printed
    assert "concordance" in printed
    assert "hazard ratio" not in printed  # since this loss predicts a time
    totals = table.groupby("treated").transform("sum")
    np.testing.assert_allclose(predicted().prediction, totals.months / totals.died, rtol=0.05)


@pytest.mark.parametrize("flags", ["--exposure YEARS", "--offset years --loss poisson"])
def test_an_offset_is_part_of_the_saved_model(flags, capsys):
    table = policies()
    totals, years = table.groupby("young").transform("sum"), table.years
    table = table.assign(years=np.log(years)) if "--offset" in flags else table
    fit(table, f"--target claims {flags}")
    found = predicted("--contributions")
    np.testing.assert_allclose(found.prediction, years * totals.claims / totals.years, rtol=0.03)
    np.testing.assert_allclose(found.filter(like="offset: ").squeeze(), np.log(years), atol=1e-12)
    np.testing.assert_allclose(np.exp(found.loc[:, "intercept":].sum(axis=1)), found.prediction)
    capsys.readouterr()
    assert main(["export", "m.json"]) == 0
    with closing(sqlite3.connect(":memory:")) as database:
        table.to_sql("t", database)
        in_sql = database.execute(f"SELECT {capsys.readouterr().out} FROM t").fetchall()
    np.testing.assert_allclose(np.ravel(in_sql), found.prediction)


def test_a_bad_exposure_is_named(capsys):
    fit(policies(), "--target claims --exposure years --max-terms 0")
    for cell, message in ((0, "is zero, but the target"), (-1, "'-1.0' is negative"), (np.nan, "is missing")):
        table = policies()
        table.loc[2, ["years", "claims"]] = cell, 1
        assert status(table, "--target claims --exposure years") == 2
        assert f"line 4, column 'years': the exposure {message}" in capsys.readouterr().err
    assert main(["predict", "m.json", "t.csv"]) == 2
    assert "line 4, column 'years': the exposure is missing" in capsys.readouterr().err


def test_interactions_keep_columns_apart():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.random((300, 3)) < 0.5, columns=["a", "b", "c,d"])
    table["y"] = 5.0 * (table.a & table.b) + rng.normal(0, 0.1, 300)
    for groups, is_joined in (("A b", True), ("a,b", True), ("a c,d", False), ("a --interactions b", False)):
        model = fit(table, f"--target y --interactions {groups}")
        assert any({"a", "b"} <= set(term.term.columns) for term in model.terms) == is_joined


def test_class_weights_move_the_probabilities(capsys):
    table = pd.DataFrame({"x": range(100), "y": ["fraud"] * 10 + ["fair"] * 90})
    for flags, share in (("balanced", 0.5), ("FRAUD=3", 30 / 120), ("fraud=2 --class-weight fair=0.5", 20 / 65)):
        fit(table, f"--target y --max-terms 0 --class-weight {flags}")
        assert predicted()["probability of fraud"][0] == pytest.approx(share, rel=1e-3)
        assert "Fitted with class_weight" in capsys.readouterr().out
    for flags in (
        "y --class-weight fraud",
        "y --class-weight other=2",
        "y --class-weight fraud=-1",
        "x --class-weight balanced",
    ):
        assert status(table, f"--target {flags}") == 2
        assert re.search("error: (each )?--class-weight", capsys.readouterr().err)


def test_a_stray_target_is_kept_and_noted_once(capsys):
    table = pd.DataFrame({"x": range(100), "y": [1e6, *np.linspace(0, 1, 99)]})
    assert fit(table, "--target y --max-terms 0").intercept == pytest.approx(table.y.mean())
    assert "".join(capsys.readouterr()).count("most of the loss lies in data row 1;") == 1


def test_weights_count_observations_only_on_request():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.choice(list("abc"), (200, 3)), columns=list("pqr"))
    table = table.assign(y=rng.random(200) < 0.5, w=rng.integers(500, 3000, 200))
    assert not fit(table, "--target y --weight w").terms
    assert fit(table, "--target y --weight w --observations weights").terms


def test_forward_folds_do_not_flatter_a_random_walk(capsys):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"day": pd.date_range("2024-01-01", periods=200), "y": rng.normal(size=200).cumsum()})
    table = table.sample(frac=1, random_state=0)
    assert fit(table, "--target y").record.scores[0].value > 0.5
    assert "--forward" in capsys.readouterr().out
    assert fit(table, "--target y --forward day --cv 4").record.scores[0].value < 0.1
    for changed, flags in ((table, "--cv none"), (table.assign(day=["a", "b"] * 100), "")):
        assert status(changed, f"--target y --forward day {flags}") == 2
        assert "--forward needs" in capsys.readouterr().err


def test_a_model_remembers_how_its_file_was_read_and_a_flag_wins():
    table = pd.DataFrame({"x": [f"{k}.500" for k in range(1, 41)], "y": range(1, 41)})
    model = fit(table, "--target y --decimal , --delimiter ~ --max-terms 1", sep="~")
    thousands = 1000 * table.y + 500
    np.testing.assert_allclose(model.predict({"x": thousands}), table.y, atol=0.5)
    np.testing.assert_allclose(predicted().prediction, model.predict({"x": thousands}))
    np.testing.assert_allclose(predicted("--decimal .").prediction, model.predict({"x": thousands / 1000}))


def test_an_output_that_cannot_be_written_is_refused_before_the_fit(monkeypatch, capsys):
    def refuse(**_):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr("tempfile.TemporaryFile", refuse)
    monkeypatch.delattr(fitting, "learn")
    assert status(policies(), "--target claims") == 2
    assert capsys.readouterr().err == "srfref: error: cannot write m.json: Read-only file system\n"


def test_the_model_is_printed_even_if_saving_fails(monkeypatch, capsys):
    def refuse(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(TableModel, "save", refuse)
    assert status(policies(), "--target claims --max-terms 0") == 2
    out, err = capsys.readouterr()
    assert out.startswith("Model for claims")
    assert err.endswith("srfref: error: cannot write m.json: No space left on device\n")


def test_jobs_without_joblib_name_the_extra(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "joblib", None)
    assert main(["demo", "--jobs", "2"]) == 2
    assert "'sklearn' extra" in capsys.readouterr().err


def test_the_lassos_of_a_fit_are_freed_without_the_garbage_collector():
    def runs():
        return sum(type(thing) is srfref.api.Run for thing in gc.get_objects())

    gc.collect()
    gc.disable()
    try:
        before = runs()
        assert main(["demo", "--max-terms", "2"]) == 0
        assert runs() == before
    finally:
        gc.enable()
