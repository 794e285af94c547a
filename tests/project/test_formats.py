"""Saved files. Those in samples/ are frozen: every later release must read them as these tests say."""

import json
import math
import os
import re
from pathlib import Path

import attrs
import numpy as np
import pytest
from generators import mixed_table, seeded

import srfref
from srfref.cli import main
from srfref.estimators import SafeRuleFitClassifier
from srfref.oracle import Case, FormatError, read_answer, read_case, write_case
from srfref.support import files

SAMPLES = Path(__file__).parents[1] / "samples"
READERS = {
    "v1.model.json": srfref.load,
    "v2.model.json": srfref.load,
    "v3.exposure.model.json": srfref.load,
    "v4.cox.model.json": srfref.load,
    "v5.model.json": srfref.load,
    "v1.problem.json": read_case,
    "v1.answer.json": lambda path: read_answer(path, read_case(SAMPLES / "v1.problem.json").problem),
}


def test_model_version_1():
    model = srfref.load(SAMPLES / "v1.model.json")
    table = {"age": [30, 50, None], "sex": ["I", "new", "F"], "fit": [True, True, False], "dose": [2.0, None, 4.5]}
    assert model.decision_function(table).tolist() == [-1 - 0.25, -1 + 3 + 2, -1 + 3 + 0.75 - 0.5]
    assert model.predict(table).tolist() == ["no", "yes", "yes"]
    written = [term["text"] for term in json.loads((SAMPLES / "v1.model.json").read_text())["terms"]]
    assert [str(term.term) for term in model.terms] == written
    assert (model.record.refit, model.record.notes) == (0.5, ("a note",))


def test_model_version_2():
    model = srfref.load(SAMPLES / "v2.model.json")
    table = {
        "day": ["2024-03-01", "2024-03-05", "2025-01-01"],
        "grade": ["top", "high", "mid"],
        "sex": ["M", "F", None],
        "start": ["09:00", "12:00", "17:30"],
        "wait": np.array([20, 148, None], dtype="timedelta64[m]"),
    }
    assert model.decision_function(table).tolist() == [
        [0.25, 0, -0.25],
        [0.25 + 2 + 0.25, -0.5 - 4 / 8 + 0.25 + 128 / 64, -0.25 - 1.5 + 4 / 8 - 0.5 - 128 / 64],
        [0.25 - 1 + 0.25, 1 - 10 / 8 + 0.25, -0.25 + 10 / 8 - 0.5],
    ]
    assert model.predict(table).tolist() == ["bus", "bus", "walk"]
    assert (model.record.scores[-1].value, model.record.lasso.n_terms, model.record.condensed) == (0.625, 12, True)
    written = [term["text"] for term in json.loads((SAMPLES / "v2.model.json").read_text())["terms"]]
    assert [str(term.term) for term in model.terms] == written


def test_model_version_3_with_an_offset_and_an_exposure():
    model = srfref.load(SAMPLES / "v3.exposure.model.json")
    table = {"age": ["24", "72", "unknown"], "sex": ["M", "M", "F"], "years": ["1,500 yr", "2", "0"], "base": [0, 1, 0]}
    expected = [1.5 * math.exp(-2 + 0.75 + 16 / 64), 2 * math.exp(-2 - 16 / 64 + 1), 0]
    assert model.predict(table).tolist() == pytest.approx(expected, rel=1e-14)
    record = model.record
    assert (record.edited, record.condensed, record.certified, record.scores[0].value) == (False, True, True, 0.25)
    assert (record.worst_rule.mean_error, record.options["exposure"]) == (-0.125, "years")
    assert [term.folds for term in model.terms] == [1, 0.6]


def test_model_version_3_of_survival():
    model = srfref.load(SAMPLES / "v3.cox.model.json")
    hazard_ratios = model.predict({"age": [60, 76, None], "fit": [False, False, True]})
    assert hazard_ratios.tolist() == pytest.approx([1, math.exp(0.5), math.exp(-0.5)], rel=1e-14)
    assert (model.event, model.record.edited, model.record.scores[0].name) == ("died", False, "concordance")


def test_model_version_4_with_a_baseline_hazard():
    model = srfref.load(SAMPLES / "v4.cox.model.json")
    survival = model.predict_survival({"age": [30, 60], "treated": [False, True]}, [0.5, 1, 2.5, 9])
    hazards = np.outer([1, math.exp(0.98711807 - 0.58232061)], [0, 0.17147034, 0.32177999, 0.43810289])
    assert survival == pytest.approx(np.exp(-hazards))
    assert (model.record.events, round(model.record.worst_rule.z, 3)) == ("91 events (died is True)", 2.135)


def test_model_version_5_with_a_slope_that_is_flat_beyond_its_range():
    model = srfref.load(SAMPLES / "v5.model.json")
    predicted = model.predict({"age": [0, 30, 999], "store": ["s001", "s002", "new"], "dose": [1, 2, 100]})
    assert predicted.tolist() == [1 + 0.5 * (20 - 50) + 2, 1 + 0.5 * (30 - 50) + 0.25, 1 + 0.5 * (80 - 50) + 0.25 * 99]
    assert (model.record.edited, model.record.certified, model.record.relative_gap) == (False, False, None)
    assert "for known levels of 'store'" in str(model)


def test_a_saved_cox_model_keeps_its_rule_for_ties():
    assert srfref.load(SAMPLES / "v4.cox.model.json").record.named_loss() == srfref.losses.Cox(ties="breslow")


def test_model_version_4_with_a_kept_term_and_shares_of_the_exposure():
    model = srfref.load(SAMPLES / "v4.exposure.model.json")
    counts = model.predict({"age": [46], "treated": [True], "years": [2]})
    assert counts.tolist() == pytest.approx([2 * math.exp(0.02406896 + 0.62987062 - 0.02601920)])
    found, kept = model.terms
    assert (found.kept, kept.kept, model.record.edited) == (False, True, False)
    figures = (kept.std_error, kept.lower, kept.upper, kept.exposure)
    assert figures == pytest.approx((0.07735583, -0.17857101, 0.12653262, 0.46586345))


@pytest.mark.parametrize("name", sorted(path.name for path in SAMPLES.glob("*.model.json")))
def test_a_sample_is_whole_after_it_is_saved_in_the_newest_version(name, tmp_path):
    model = srfref.load(SAMPLES / name)
    model.save(tmp_path / name)
    assert json.loads((tmp_path / name).read_text())["version"] == 5
    assert attrs.asdict(srfref.load(tmp_path / name)) == attrs.asdict(model)


@pytest.mark.parametrize(("version", "key"), [(2, "offsets"), (4, "scope")])
def test_a_key_of_a_later_version_is_refused(version, key, tmp_path):
    text = (SAMPLES / "v5.model.json").read_text()
    (tmp_path / "model.json").write_text(text.replace('"version": 5', f'"version": {version}'))
    with pytest.raises(FormatError, match=f"{key} is not a known key"):
        srfref.load(tmp_path / "model.json")


def test_problem_and_answer_version_1():
    case = read_case(SAMPLES / "v1.problem.json")
    answer = read_answer(SAMPLES / "v1.answer.json", case.problem)
    verdict = srfref.verify(case.problem, case.lam, answer.model, 1e-12, theta=answer.dual)
    assert verdict.certified
    assert verdict.primal == case.reference.objective == answer.objective == 0.875
    assert answer.model.decision_function(case.problem.X).tolist() == case.reference.fitted.tolist()
    assert srfref.audit(case.problem, case.lam, answer.kept) == []


def test_verdicts_version_1(capsys):
    assert main(["verify", str(SAMPLES), "--json"]) == 0
    expected = json.loads((SAMPLES / "v1.verdicts.json").read_text())
    expected["results"][0]["relative_gap"] = pytest.approx(0, abs=1e-14)
    assert json.loads(capsys.readouterr().out) == expected


def test_a_loaded_model_predicts_bit_for_bit(tmp_path):
    X, y = mixed_table()
    estimator = SafeRuleFitClassifier(cv=2, max_terms=5).fit(X, y > 4)
    estimator.save(tmp_path / "model.json")
    assert srfref.load(tmp_path / "model.json").predict_proba(X).tobytes() == estimator.predict_proba(X).tobytes()


def test_floats_survive_exactly(tmp_path):
    X = np.array([[0.1 + 0.2, 5e-324], [1 / 3, -1e99]])
    write_case(tmp_path / "p.json", Case(srfref.Problem(X, X[0], "huber:delta=0.3", linear=[True, False]), 1 / 7))
    case = read_case(tmp_path / "p.json")
    assert (case.problem.X.tobytes(), case.lam, case.problem.loss.delta) == (X.tobytes(), 1 / 7, 0.3)
    assert case.problem.linear_features.tolist() == [0]


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "p.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(OSError, match=r"No space.*p\.json"):
        write_case(tmp_path / "p.json", Case(seeded(), 1.0))
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("p.json", "old")]


@pytest.mark.parametrize("name", READERS)
@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "cut short"),
        (lambda text: re.sub(r'"version": \d', '"version": 99', text), "version 99 is newer"),
        (lambda text: text.replace('"srfref-', '"other-'), "not a srfref-"),
        (lambda text: text.replace("{", '{"version": 1,', 1), "appears twice"),
        (lambda text: text.replace("{", '{"extra": 1,', 1), "extra is not a known key"),
        (lambda text: re.sub(r"-?0\.5\d*", "NaN", text, count=1), "NaN is no JSON number"),
        (lambda text: re.sub(r"0\.5\d*", "1e999", text, count=1), "finite"),
        (lambda text: "[" * 10**6, "nested too deeply"),
        (lambda text: "[]", "must be a JSON object"),
        (lambda text: text + " " * 10**7, "over the limit"),
    ],
)
def test_a_damaged_file_is_refused(name, damage, message, tmp_path, monkeypatch):
    monkeypatch.setattr(files, "MAX_FILE_BYTES", 2**21)
    (tmp_path / name).write_text(damage((SAMPLES / name).read_text()))
    with pytest.raises(FormatError, match=message):
        READERS[name](tmp_path / name)


def mutations(value):
    """The JSON value with one part, anywhere in it, removed or replaced."""
    yield from (None, "__import__('os')", -1, 10**400, 1e300, 0.5, True, [], [[1]], {})
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        without = value.copy()
        del without[key]
        yield without
        for part in mutations(value[key]):
            changed = value.copy()
            changed[key] = part
            yield changed


@pytest.mark.parametrize("name", READERS)
def test_any_malformed_part_gives_a_format_error_or_a_usable_object(name, tmp_path):
    refused = tried = 0
    for document in mutations(json.loads((SAMPLES / name).read_text())):
        (tmp_path / name).unlink(missing_ok=True)  # some file systems flush a file that is overwritten
        (tmp_path / name).write_text(json.dumps(document))
        tried += 1
        try:
            repr(READERS[name](tmp_path / name))
        except FormatError:
            refused += 1
    assert refused > tried / 2
