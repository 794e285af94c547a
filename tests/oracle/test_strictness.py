"""The exact checker proves only what it understands, and refuses the same files as srfref's reader."""

import json
from pathlib import Path

import pytest

import srfref
from srfref.oracle import Answer, Case, FormatError, exact, read_answer, read_case, write_answer, write_case

SAMPLES = Path(__file__).parents[1] / "samples"
VALUES = (None, "", True, -1, 0, 1.0, 2, 0.5, 1e300, 10**400, float("nan"), [], [0], {})


def mutations(value):
    """The JSON value with one part replaced, removed, doubled or added. Of a list, only the first item is changed."""
    yield from VALUES
    if isinstance(value, list) and value:
        yield from (value[1:], value + value[:1])
        yield from ([part, *value[1:]] for part in mutations(value[0]))
    if isinstance(value, dict):
        yield value | {"extra": None}
        for key in value:
            yield {other: value[other] for other in value if other != key}
            yield from (value | {key: part} for part in mutations(value[key]))


@pytest.fixture
def files(tmp_path):
    """The paths of a problem and an answer, which use every key."""
    paths = tmp_path / "p.json", tmp_path / "a.json"
    paths[0].write_text((SAMPLES / "v3" / "offset.problem.json").read_text())
    paths[1].write_text((SAMPLES / "v3" / "offset.answer.json").read_text())
    return paths


def status(paths, *tolerance):
    try:
        return exact.main(*map(str, paths), *tolerance)
    except ValueError:
        return 2


def is_readable(paths):
    try:
        read_answer(paths[1], read_case(paths[0]).problem)
    except FormatError:
        return False
    return True


@pytest.mark.parametrize("which", [0, 1], ids=["problem", "answer"])
def test_both_readers_refuse_the_same_files(which, files, monkeypatch):
    assert status(files) == 0
    monkeypatch.setattr(exact.Checker, "dual", lambda self, guess: (0, guess))  # only reading matters here
    valid = 0
    for document in mutations(json.loads(files[which].read_text())):
        files[which].unlink()  # some file systems flush a file that is overwritten
        files[which].write_text(json.dumps(document))
        valid += (readable := is_readable(files))
        assert (status(files) != 2) == readable, document
    assert valid > 50


@pytest.mark.parametrize("which", [0, 1], ids=["problem", "answer"])
def test_a_repeated_key_is_refused(which, files):
    files[which].write_text(files[which].read_text().replace("{", '{"format": "other",', 1))
    assert (status(files), is_readable(files)) == (2, False)


def test_a_false_objective_is_not_proved(files, capsys):
    answer = json.loads(files[1].read_text())
    files[1].write_text(json.dumps(answer | {"objective": answer["objective"] * (1 - 2e-6)}))
    assert status(files) == 1
    assert "claims the objective" in capsys.readouterr().out


@pytest.mark.parametrize("tolerance", ["0", "-1", "NaN", "Infinity"])
def test_the_tolerance_must_be_positive(tolerance, files):
    assert status(files, tolerance) == 2


@pytest.mark.parametrize(
    ("intercept", "on_light_rows", "tolerance", "expected"),
    [(7, 0, "1e-30", 0), (7 + 1e-14, 0, "1e-6", 0), (7 + 1e-14, 0, "1e-30", 1), (7, 100, "1e-6", 1)],
)
def test_a_constant_target_needs_every_row_right(intercept, on_light_rows, tolerance, expected, files):
    problem = srfref.Problem([[0], [0], [1], [1]], [7] * 4, discretizer="midpoints", sample_weight=[1, 1, 1e30, 1e30])
    model = srfref.RuleModel(intercept, [], [srfref.Rule([float("-inf")], [0.5])], [on_light_rows])
    write_case(files[0], Case(problem, 1.0))
    write_answer(files[1], Answer(model))
    assert status(files, tolerance) == expected
    assert srfref.verify(problem, 1.0, model, float(tolerance)).certified == (expected == 0)
