"""The figures in the HTML report, against pandas, scikit-learn and lifelines."""

import re
from html import unescape
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter
from sklearn.metrics import confusion_matrix, precision_score, recall_score

import srfref
from srfref.cli import main
from srfref.cli.analyst import report
from srfref.cli.analyst.report import pictures
from srfref.cli.analyst.report.held_out import HeldOut

N = 400
rng = np.random.default_rng(0)
X = pd.DataFrame({"smoker": rng.random(N) < 0.3, "w": rng.uniform(0.5, 2, N).round(2)})
UNIFORM, NORMAL, EXPONENTIAL = rng.random(N), rng.normal(size=N), rng.exponential(size=N)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def no_pictures(monkeypatch):
    monkeypatch.setattr(report, "find_spec", lambda name: None)


class Page:
    def __init__(self, table, flags="", **writing):
        table.to_csv("t.csv", index=False, **writing)
        assert main(f"fit t.csv --target y --cv 2 --max-terms 1 -o m.json --report r.html {flags}".split()) == 0
        self.model, self.html = srfref.load("m.json"), Path("r.html").read_text("utf-8")

        self.text = " ".join(plain(self.html.partition("</style>")[2]).split())

    def table(self, heading):
        """The columns, by name, of the first table that has this one."""
        for table in re.findall(r"<table.*?</table>", self.html, re.DOTALL):
            rows = re.findall("<tr.*?</tr>", table, re.DOTALL)
            header, *rows = ([*map(plain, re.findall(r"<t[hd]\b.*?</t[hd]>", row, re.DOTALL))] for row in rows)
            if heading in header:
                return {name: [row[k] for row in rows] for k, name in enumerate(header)}
        raise KeyError(heading)

    def numbers(self, heading, beside=None):
        return numbers_in(" ".join(self.table(beside or heading)[heading]))

    def after(self, words):
        """The first number after these words."""
        return numbers_in(self.text.partition(words)[2])[0]

    def sides(self, table):
        """The rows inside and outside the model's one rule."""
        (holds,) = self.model.transform(table).T > 0
        return table[holds], table[~holds]


def plain(html):
    return unescape(re.sub("<[^>]*>", "", html)).strip()


def numbers_in(text):
    return np.array([float(figure) / (100 if sign else 1) for figure, sign in re.findall(r"(-?\d+\.?\d*)(%?)", text)])


def test_a_regression(no_pictures):
    table = X.assign(y=(10 + 5 * X.smoker + NORMAL).round(2))
    page = Page(table, "--weight w --min-support 7", sep=";", decimal=",")
    headings = re.findall("<h2>(.*)</h2>", page.html)
    assert headings[:3] == ["How good it is", "What to be careful about", "The model"]
    means = [np.average(side.y, weights=side.w) for side in page.sides(table)]
    assert page.numbers("observed") == pytest.approx(means, abs=0.01)
    assert page.after("a typical error is") == pytest.approx(np.median(np.abs(NORMAL)), rel=0.1)
    assert page.after("The mean error is") == pytest.approx(np.abs(NORMAL).mean(), rel=0.1)
    assert page.after(", against") == pytest.approx((table.y - table.y.mean()).abs().mean(), rel=0.1)
    bands = page.numbers("mean observed")
    assert bands @ page.numbers("rows") == pytest.approx(np.average(table.y, weights=X.w), abs=0.03)
    assert page.numbers("mean predicted") == pytest.approx(bands, abs=0.5)
    for words in ("file=t.csv;", "weight=w;", "min_support=7", "semicolons", "R². The share"):
        assert words in page.text
    assert "AUC" not in page.text
    assert page.text.index("Searched all") > page.text.index("How it was made")


@pytest.mark.parametrize(
    ("y", "flags", "words"),
    [
        (5 * ~X.smoker + 9 * X.w + NORMAL, "--max-terms 3", "the prediction,"),
        (np.ceil(3 * X.w * EXPONENTIAL * (2 - X.smoker)), "--exposure w", "the prediction,"),
        (np.where(0.8 - 0.5 * X.smoker > UNIFORM, "yes", "no"), "", "yes a probability of"),
        (np.where(UNIFORM < 0.2, "d", np.where(X.smoker, "b", "c")), "--max-terms 2", "are:"),
    ],
)
def test_the_worked_row_adds_up_to_the_model_s_prediction(y, flags, words, no_pictures):
    page = Page(X.assign(y=y), flags)
    row = {"smoker": [False], "w": [X.w.quantile(0.5, interpolation="lower")]}
    assert "smoker is False" in page.text
    *steps, score = page.numbers("adds")
    assert sum(steps) == pytest.approx(score, abs=0.02)
    assert score == pytest.approx(page.model.decision_function(row).max(), rel=1e-3)
    if page.model.multiclass:
        told = numbers_in(page.text.partition(words)[2])[1:6:2]
        assert told == pytest.approx(page.model.predict_proba(row)[0], abs=1e-3)
    else:
        expected = page.model.predict_proba(row)[0, 1] if page.model.classes else page.model.predict(row)[0]
        assert page.after(words) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("flags", ["", "--class-weight balanced"])
@pytest.mark.parametrize(("rare", "usual"), [("yes", "no"), ("bad", "good")])
def test_both_classes_are_told_of_without_their_class_weights(rare, usual, flags, no_pictures):
    is_rare = np.where(X.smoker, 0.7, 0.1) > UNIFORM
    table = X[["smoker"]].assign(y=np.where(is_rare, rare, usual))
    page = Page(table, flags)
    shares = [(side.y == max(rare, usual)).mean() for side in page.sides(table)]
    assert page.numbers("observed") == pytest.approx(shares, abs=0.001)
    predicted, half = np.where(X.smoker, rare, usual), page.table("threshold")["threshold"].index("0.5")
    assert page.after("is right for") == pytest.approx((table.y == predicted).mean(), abs=0.001)
    for name, score in (("precision", precision_score), ("recall", recall_score)):
        assert page.numbers(name) == pytest.approx(score(table.y, predicted, average=None), abs=0.001)
        assert page.numbers(name, "threshold")[half] == pytest.approx(score(is_rare, X.smoker), abs=0.001)
    bands = page.numbers("mean observed") @ page.numbers("rows", "mean observed")
    assert bands == pytest.approx(is_rare.mean(), abs=0.002)


def test_rates_are_per_unit_of_exposure(no_pictures):
    table = X.assign(y=np.random.default_rng(0).poisson(X.w * np.where(X.smoker, 6, 2)))
    page = Page(table, "--exposure w")
    inside, outside = (side.y.sum() / side.w.sum() for side in page.sides(table))
    assert page.numbers("observed") == pytest.approx([inside, outside], abs=0.001)
    assert page.numbers("rate ratio") == pytest.approx([inside / outside], rel=0.03)
    assert page.numbers("mean predicted") @ page.numbers("rows") == pytest.approx(table.y.mean(), rel=0.03)


def test_several_classes(no_pictures):
    table = X[["smoker"]].assign(y=np.where(UNIFORM < 0.2, "d", np.where(X.smoker, "b", "c")))
    page = Page(table)
    favoured = re.search(r"share of (\w):", page.table("observed")["observed"][1])[1]
    expected = [(side.y == favoured).mean() for side in page.sides(table)]
    assert page.numbers("observed") == pytest.approx(expected, abs=0.001)
    recall = recall_score(table.y, np.where(table.smoker, "b", "c"), average=None)
    assert page.numbers("recall") == pytest.approx(recall, abs=0.001)
    assert page.table("class")["most often taken for"] == ["", "", "c"]


@pytest.fixture
def drawn(monkeypatch):
    """The axes of the report's pictures."""
    axes = []
    monkeypatch.setattr(pictures, "data_uri", axes.append)
    return axes


def test_survival_inside_and_outside_a_rule(drawn):
    table = X.assign(y=(EXPONENTIAL * np.where(X.smoker, 10, 40)).round(), died=UNIFORM < 0.8)
    page = Page(table, "--event died --drop w")
    sides = page.sides(table)
    assert page.numbers("observed") == pytest.approx([s.died.sum() / s.y.sum() for s in sides], rel=0.001)
    assert page.numbers("hazard ratio") == pytest.approx([np.exp(page.model.terms[0].weight)], rel=0.01)
    (ax,) = (ax for ax in drawn if ax.get_ylabel() == "share without the event")
    for line, side in zip(ax.lines, sides, strict=True):
        times, shares = line.get_xydata().T
        estimate = KaplanMeierFitter().fit(side.y, side.died)
        np.testing.assert_allclose(shares, estimate.survival_function_at_times(times), atol=1e-12)


def test_a_rare_level_with_an_order_is_not_named(drawn):
    rank = np.where(UNIFORM < 0.5, "clerk", "manager").astype(object)
    rank[0] = "Queen"
    page = Page(pd.DataFrame({"rank": rank, "y": 4 * (rank != "clerk") + NORMAL}), "--ordered rank=clerk,manager,Queen")
    labels = [label.get_text() for ax in drawn for label in ax.get_xticklabels()]
    assert "clerk" in labels
    assert "Queen" not in " ".join([page.text, *labels])


@pytest.mark.parametrize("loss", ["weibull", "quantile:q=0.9"])
def test_other_losses_have_a_report(loss, drawn):
    table = X[["smoker"]].assign(y=1 + (EXPONENTIAL * np.where(X.smoker, 10, 40)).round(), died=UNIFORM < 0.8)
    page = Page(table, f"--loss {loss} --keep smoker --max-terms 0 --{'event' if loss == 'weibull' else 'drop'} died")
    expected = [s.died.sum() / s.y.sum() if loss == "weibull" else s.y.mean() for s in page.sides(table)]
    assert page.numbers("observed") == pytest.approx(expected, rel=0.001)


def test_no_mean_is_given_for_a_handful_of_people(no_pictures):
    person = np.arange(N) // 4
    table = pd.DataFrame({"person": person, "chief": person < 4, "y": 90 * (person < 4) + NORMAL})
    page = Page(table, "--group person --keep chief --max-terms 0")
    assert page.numbers("observed") == pytest.approx([table.y[16:].mean()], abs=0.001)


@pytest.mark.parametrize("flags", ["--cv none", "--max-terms 0"])
def test_a_fit_without_folds_or_without_terms_has_a_report(flags, drawn):
    page = Page(X.assign(y=5 * X.smoker + NORMAL), flags)
    assert ("was not tried on held-out rows" in page.text) == (flags == "--cv none")
    assert page.after("the prediction,") == pytest.approx(page.model.predict(X[~X.smoker]).mean(), abs=0.01)


def test_weighted_precision_and_recall_by_threshold():
    truth, probability = X.w / 2.5 > UNIFORM, (X.w / 2.5).to_numpy()
    rows = HeldOut(1.0 * truth.to_numpy()[None], probability[None], EXPONENTIAL / EXPONENTIAL.sum()).by_threshold(0)
    assert len(rows) >= 6
    for threshold, flagged, *found in rows:
        above = probability > threshold
        assert flagged == pytest.approx(np.average(above, weights=EXPONENTIAL))
        expected = [score(truth, above, sample_weight=EXPONENTIAL) for score in (precision_score, recall_score)]
        assert found == pytest.approx(expected)


def test_the_bands_are_tenths_and_mistakes_are_weighted():
    values = np.arange(100.0)[None]
    expected = [[0.1, 4.5 + 10 * k, 9 + 20 * k] for k in range(10)]
    np.testing.assert_allclose(HeldOut(2 * values, values, np.full(100, 0.01)).bands(0), expected)
    truth, scores = np.arange(N) % 3, np.array([UNIFORM, NORMAL, EXPONENTIAL])
    found = HeldOut(np.eye(3)[truth].T, scores, X.w.to_numpy()).confusion()
    np.testing.assert_allclose(found, confusion_matrix(truth, scores.argmax(axis=0), sample_weight=X.w))


def test_the_report_tells_of_no_single_row(drawn):
    ward = np.where(UNIFORM < 0.5, "north", "south").astype(object)
    ward[:9] = np.repeat(["Ada", "Bob", "Cyd"], 3)
    salary = np.append((50_000 + 9000 * NORMAL[:-1]).round(), 7_654_321)
    y = 4 * (ward == "north") + 3 * (salary > 50_000) + X.w
    page = Page(pd.DataFrame({"ward": ward, "salary": salary, "y": y}), "--max-terms 4")
    assert {"ward", "salary"} <= {ax.get_xlabel() for ax in drawn}
    labels = [label.get_text() for ax in drawn for label in ax.get_xticklabels()]
    assert not re.search(r"Ada|Bob|Cyd|7,?654|7\.654", " ".join([page.text, *labels]))
    for ax in drawn:
        assert ax.get_xlim()[1] < np.sort(salary)[-2] + 5000
        assert all(len(line.get_xdata()) < 40 for line in ax.lines)
        assert all(len(dots.get_offsets()) <= 1 for dots in ax.collections)
