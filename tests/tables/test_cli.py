import io
import math
import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from generators import mixed_table

import srfref
from srfref.cli import main
from srfref.cli.analyst import demo, fitting
from srfref.estimators import SafeRuleFitClassifier, SafeRuleFitRegressor


@pytest.fixture
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    X, y = mixed_table()
    table = X.assign(score=y.round(3))
    table.to_csv("table.csv", index=False)
    return table


def test_the_demo_finds_the_planted_rules(capsys):
    assert main(["demo"]) == 0
    out, err = capsys.readouterr()
    lasso, model = out.split("Model for")
    n_rules = math.prod(n * (n + 1) // 2 for n in (7, 8, 2, 7, 61))  # eq. 1, for the distinct values of each column
    assert f"allow {n_rules:,} rules" in lasso
    assert 0 < int(re.search(r"visited ([\d,]+) boxes", lasso)[1].replace(",", "")) < n_rules / 1000
    assert float(re.search(r"duality gap is (\S+),", lasso)[1]) < 1e-3
    assert "confirms that the model is optimal" in lasso
    assert re.search(r"\+[23]\.\d+ .* age > 50 and dose <= 2.5\n", model)
    assert re.search(r"-[12]\.\d+ .* smoker is True and pressure > 130\n", model)
    assert re.search(r"\+0\.[45]\d+ .* linear: \(exercise - 3\)\n", model)
    assert "2 rules and 1 linear term," in model
    assert re.search(r"Searched all [\d,]+ rules", model)
    assert "Certified" not in model
    assert err == ""  # which is no terminal here, and so gets no progress bar


def test_the_demo_fails_if_the_checker_does_not_confirm_the_lasso(capsys, monkeypatch):
    monkeypatch.setattr(demo, "fit", lambda problem, lam: srfref.fit(problem, 2 * lam))
    assert main(["demo"]) == 1
    assert "disagrees: " in capsys.readouterr().out


@pytest.mark.parametrize("classify", [False, True])
def test_fit_gives_the_estimator_s_model_and_predict_its_numbers(classify, table, capsys):
    if classify:
        table["score"] = np.where(table.score > 4, "high", "low")
        table.to_csv("table.csv", index=False)
    assert main(["fit", "table.csv", "--target", "SCORE", "--output", "model.json"]) == 0
    printed = capsys.readouterr().out
    X = table.drop(columns="score")
    estimator = (SafeRuleFitClassifier if classify else SafeRuleFitRegressor)().fit(X, table.score)
    assert srfref.load("model.json") == estimator.model_
    assert main(["show", "model.json"]) == 0
    assert capsys.readouterr().out == printed

    table[table.columns[::-1]].to_csv("new.csv", index=False, sep=";", decimal=",")
    assert main(["predict", "model.json", "new.csv", "--contributions"]) == 0
    predicted = pd.read_csv(io.StringIO(capsys.readouterr().out), converters={"prediction": str if classify else float})
    assert predicted.prediction.tolist() == estimator.predict(X).tolist()
    np.testing.assert_allclose(predicted.loc[:, "intercept":].sum(axis=1), estimator.model_.decision_function(X))


def test_the_report_is_self_contained_and_escaped(table):
    table.rename(columns={"age": "<img src=x>", "score": "</title>"}).to_csv("table.csv", index=False)
    assert main(["fit", "table.csv", "--target", "</title>", "--cv", "2", "--report", "report.html"]) == 0
    with open("report.html", encoding="utf-8") as file:
        html = file.read()
    assert html.count("<img") == html.count('src="data:image/png;base64,') >= 3
    assert html.count("</title>") == 1
    assert "http" not in re.sub(r'src="[^"]*"', "", html)


def test_labels_that_look_like_formulas_stay_text(table, capsys):
    table.assign(score=np.where(table.score > 4, "=1+1", "plain")).to_csv("table.csv", index=False)
    main(["fit", "table.csv", "--target", "score", "--cv", "none", "--max-terms", "3", "-o", "model.json"])
    assert main(["predict", "model.json", "table.csv", "-o", "out.csv"]) == 0
    assert set(pd.read_csv("out.csv").prediction) == {"'=1+1", "plain"}


def test_options_reach_the_model(table, capsys):
    table.assign(w=np.resize([0, 1], 200), sex=table.sex.where(table.index != 3)).to_csv("table.csv", index=False)
    arguments = "fit table.csv --target sex --positive i --weight w --drop dose --categorical age --max-terms 2"
    assert (
        main([*arguments.split(), "--loss", "squared_hinge", "--penalty", "elastic_net:l1_ratio=0.9", "-o", "m.json"])
        == 0
    )
    model = srfref.load("m.json")
    assert (model.classes, model.record.n_rows, model.record.penalty) == (
        ("not I", "I"),
        99,
        "ElasticNet(l1_ratio=0.9)",
    )
    assert [(h.name, h.kind) for h in model.headings] == [("age", "category"), ("fit", "flag"), ("score", "number")]
    assert "the first on line 5" in capsys.readouterr().err


def test_the_monotone_and_condensing_flags_reach_the_model(table):
    arguments = "fit table.csv --target score --cv 2 --decreasing DOSE --increasing age --no-condense -o m.json"
    assert main(arguments.split()) == 0
    model = srfref.load("m.json")
    assert not model.record.condensed
    assert (model.predict(table.assign(dose=5)) <= model.predict(table.assign(dose=0))).all()


def test_classes_in_another_letter_case_are_merged(table):
    labels = np.where(table.score > 4, "Yes", "No").astype(object)
    labels[0] = labels[0].lower()
    table.assign(score=labels).to_csv("table.csv", index=False)
    assert main(["fit", "table.csv", "--target", "score", "--max-terms", "0", "-o", "m.json"]) == 0
    assert srfref.load("m.json").classes == ("No", "Yes")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit absent.csv --target y", "absent.csv: No such file"),
        ("fit table.csv --target scor", "did you mean 'score'"),
        ("fit table.csv --target sex --increasing age", "not three or more"),
        ("fit table.csv --target score --increasing agee", "names 'agee', but the columns are 'age'"),
        ("fit table.csv --target sex --positive Q", "not among the classes"),
        ("fit table.csv --target sex --task regression", "line 2, column 'sex'"),
        ("fit table.csv --target score --loss hubert", "unknown loss 'hubert'; the known names are .*huber"),
        ("fit table.csv --target score --weight age", "weight is negative or missing"),
        ("fit table.csv --target score --max-terms -1", "max_terms"),
        ("fit table.csv --target score -o table.csv", "already an input"),
        ("fit table.csv --target score -o nowhere/m.json", "folder does not exist"),
        ("show table.csv", "not valid JSON"),
        ("check nothing", "unknown component"),
        ("check auto", "enumerator and a solver"),
    ],
)
def test_user_errors_end_with_one_line(arguments, message, table, capsys):
    assert main(arguments.split()) == 2
    assert re.fullmatch(f"srfref: error: .*{message}.*\n", capsys.readouterr().err)


def test_ctrl_c_ends_quietly_and_writes_nothing(table, tmp_path, monkeypatch, capsys):
    def interrupt(*arguments, **keywords):
        raise KeyboardInterrupt

    monkeypatch.setattr(fitting, "learn", interrupt)
    assert main(["fit", "table.csv", "--target", "score", "-q", "-o", "model.json"]) == 130
    assert capsys.readouterr().err == "srfref: interrupted\n"
    assert [path.name for path in tmp_path.iterdir()] == ["table.csv"]


@pytest.mark.filterwarnings("always::srfref.ConvergenceWarning")
def test_an_uncertified_fit_warns_and_exits_with_1(table, capsys):
    assert main(["fit", "table.csv", "--target", "score", "--no-refit", "--time-limit", "0"]) == 1
    assert capsys.readouterr().err.count("srfref: warning:") == 1


def test_the_manual_lists_the_options_of_the_parser():
    script = runpy.run_path(str(Path(__file__).parents[2] / "docs" / "command_page.py"))
    page = script["PAGE"].read_text("utf-8")
    assert page.endswith(script["reference"]()), "run python docs/command_page.py"
    assert "| `--event FLAG` |" in page


def test_predict_does_not_wait_for_the_slow_parts_of_scipy():
    script = "import sys, srfref.cli.analyst.using; assert not {'scipy.sparse', 'scipy.linalg'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_the_command_line_works_without_the_extras(table):
    script = """
import sys
sys.modules.update(dict.fromkeys(["sklearn", "openpyxl", "matplotlib", "joblib"]))
from srfref.cli import main
assert main("fit table.csv --target score --cv 2 --max-terms 3 -o model.json --report report.html".split()) == 0
assert main("predict model.json table.csv".split()) == 0
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr
    assert "the report has no pictures" in result.stderr
