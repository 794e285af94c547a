"""The SQL of a model, run in SQLite, gives what the model gives."""

import itertools
import math
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from built_models import (
    AGE,
    DAY,
    FIT,
    GRADE,
    OFFSET_ROWS,
    SEX,
    START,
    WAIT,
    above,
    model_of,
    offset_results,
    rule,
    seconds,
    three_classes,
    with_offsets,
)

from srfref.cli import main
from srfref.losses.links import MEANS, PROBABILITIES
from srfref.tables.columns.column import Heading
from srfref.tables.columns.conditions import Condition, LinearTerm
from srfref.tables.fitted.sql.dialects import Sqlite

PEOPLE = {"age": [27, 40, 43, None, 99, 60], "sex": ["F", "M", "I", "new", "M", None]}
ODD = ["it's", 'say "hi"', "back\\", "\\'; DROP TABLE t; --", "two\nlines\r", "/* ?1 :x", "", "größe 身長", "{0} %s"]


def run(expression, table, declared=""):
    names = ", ".join('"' + name.replace('"', '""') + f'" {declared}' for name in table)
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute(f"CREATE TABLE t ({names})")
        database.executemany(f"INSERT INTO t VALUES ({', '.join('?' * len(table))})", zip(*table.values(), strict=True))
        return [value for (value,) in database.execute(f"SELECT {expression} FROM t")]


def telling(headings, conditions):
    """A model whose prediction tells, in binary, which of the conditions hold."""
    return model_of(headings, {rule(c): 2.0**k for k, c in enumerate(dict.fromkeys(conditions))})


def each_form(heading, codes):
    return [Condition.among(heading, codes, *flags) for flags in itertools.product((False, True), repeat=2)]


@pytest.mark.parametrize("declared", ["", "INTEGER", "REAL", "TEXT"])
def test_numbers_with_missing_cells_and_values_on_a_cut(declared):
    bounds = [(-math.inf, 40), (0.1, 9), (-2.5, math.inf), (-math.inf, math.inf), (1, 1)]
    weights = {rule(Condition.between(AGE, *b, m)): 2.0 ** (2 * k + m) for k, b in enumerate(bounds) for m in (0, 1)}
    weights |= {LinearTerm.on(AGE, -3, -2, 60): -0.125, LinearTerm.on(AGE, 0, upper=7): 0.25}
    model, table = model_of([AGE], weights, -1.0), {"age": [None, -3, -2.5, 0.1, 5, 9, 40, 41, 100]}
    assert run(model.to_sql(), table, declared) == model.predict(table).tolist()


def test_offsets_and_exposure():
    for model, output in with_offsets():
        found = run(model.to_sql(output), OFFSET_ROWS)
        assert found == offset_results(model, output), (model.link, output)


def misread(numbers, spell):
    with closing(sqlite3.connect(":memory:")) as database:
        read = database.execute(f"VALUES {', '.join(f'({spell(number)})' for number in numbers)}").fetchall()
    return [number for number, (found,) in zip(numbers, read, strict=True) if found != number]


def test_sqlite_reads_each_cut_as_the_same_float():
    rng, exact_real = np.random.default_rng(0), Sqlite().exact
    short = (rng.integers(-(10**9), 10**9, 50_000) / 10.0 ** rng.integers(0, 16, 50_000)).tolist()
    long = (rng.normal(size=300) * 10.0 ** rng.integers(-300, 100, 300)).tolist()
    hard = misread(short, repr)  # which these are depends on the version of SQLite and on the processor
    assert misread([*hard, *short[:1000], *long, 0.0, 5e-324, 1e100, 1e22, 2.0**53, 2.0**63, 1e15], exact_real) == []
    assert list(map(exact_real, (40.0, 2.5, -0.1, 1e-7))) == ["40", "2.5", "-0.1", "0.0000001"]


@pytest.mark.parametrize("cut", [0.3, 0.1 + 0.2, 1e-300, -1 / 3, 2.0**60])
def test_the_floats_next_to_a_cut(cut):
    table = {"age": [math.nextafter(cut, -math.inf), cut, math.nextafter(cut, math.inf)]}
    assert run(telling([AGE], [above(AGE, cut)]).to_sql(), table) == [0, 0, 1]


@pytest.mark.parametrize(
    ("levels", "cells"),
    [
        (("F", "I", "M"), ["F", "I", "M", "m", " f ", "new", "", None]),
        (("a", "b", "A"), ["a", "A", "b", "B", " a", None]),
        (("1", "2", "2.5"), [1, 1.0, "1", 2, 2.5, 3, None]),
        (("01234", "7", "10001"), ["01234", 1234, "10001", 10001, 8]),
        (("01", "2", "1"), ["01", "1", 1, "001", 2]),
        (("Ä", "Ö", "Üb"), ["Ä", "Ö", "Üb", "ÜB", "U"]),
        (("a\0b", "a", "\0"), ["a\0b", "a", "a\0c", "\0", "\0\0", ""]),
    ],
)
def test_levels_that_are_known_new_missing_or_spelt_otherwise(levels, cells):
    heading = Heading("v", "category", levels)
    model = telling([heading], [c for codes in ([], [0], [0, 2], [1]) for c in each_form(heading, codes)])
    assert run(model.to_sql(), {"v": cells}) == model.predict({"v": cells}).tolist()


@pytest.mark.filterwarnings("ignore:column")
def test_flags_and_ordinals():
    steps = [Condition.between(GRADE, *b, m) for b in [(-1, 1), (0, 2), (2, 3), (-1, 3), (1, 1)] for m in (0, 1)]
    model = telling([FIT, GRADE], [*steps, *each_form(GRADE, [1]), *each_form(FIT, [0]), *each_form(FIT, [1])])
    table = {"fit": [True, False, None, 1.0, 0, 2, 0.5], "grade": ["low", "mid", "high", "top", None, "new", "TOP"]}
    assert run(model.to_sql(), table) == model.predict(table).tolist()


def test_dates_times_and_durations():
    march = seconds("2024-03-01")
    steps = telling([DAY, START, WAIT], [above(DAY, march), above(START, 34200, True), above(WAIT, 90)])
    slopes = [LinearTerm.on(DAY, march, march - 86400), LinearTerm.on(START, 34200), LinearTerm.on(WAIT, 120)]
    table = {
        "day": ["2024-03-01", "2024-03-01 00:00:00", "2024-03-01T12:00", "2024-03-01 01:00+01:00", "1960-01-01", None],
        "start": ["09:30", "09:30:00.000000", "21:30", "00:00", "12:30", None],
        "wait": [90, 120, 150, 0, 30, None],
    }
    durations = {"wait": np.array(table["wait"], dtype="timedelta64[s]")}
    assert run(steps.to_sql(), table) == steps.predict(table | durations).tolist() == [0, 4, 7, 0, 2, 2]
    expected = [[0, 0, 0.5, 0, -1, 0], [0, 0, 12, -9.5, 3, 0], [-0.5, 0, 0.5, -2, -1.5, 0]]
    for term, values in zip(slopes, expected, strict=True):
        model = model_of(steps.headings, {term: 1.0})
        assert run(model.to_sql(), table) == model.predict(table | durations).tolist() == values


@pytest.mark.parametrize("cut", ["2024-03-01T12:00:07", "2024-03-01T12:00:07.250", "1890-05-05T00:00:00.125"])
def test_the_milliseconds_next_to_a_cut(cut):
    table = {"day": [str(np.datetime64(cut) + np.timedelta64(step, "ms")) for step in (-1, 0, 1)]}
    assert run(telling([DAY], [above(DAY, seconds(cut))]).to_sql(), table) == [0, 0, 1]


@pytest.mark.parametrize("odd", ODD)
def test_odd_names_levels_and_labels_stay_text(odd):
    heading = Heading(odd, "category", tuple(ODD))
    weights = {rule(Condition.among(heading, [ODD.index(odd)], False, False)): 2.0}
    model = model_of([heading], weights, -1.0, ("no\0", odd), "logit")
    assert run(model.to_sql(), {odd: ODD}) == [odd if level == odd else "no\0" for level in ODD]


@pytest.mark.parametrize(("link", "classes"), [*((m, ()) for m in MEANS), *((p, (3, 7)) for p in PROBABILITIES)])
def test_every_link(link, classes):
    f = Heading("f", "number")  # the name that the formulas use themselves
    model = model_of([f], {LinearTerm.on(f, 0): 1.0}, 0.0, classes, link)
    table = {"f": [*np.linspace(-30, 30, 241).tolist(), -900, 700, -0.3, -0.6, 0.3, None]}
    close = {"rel": 1e-9, "abs": 1e-15}
    assert run(model.to_sql(), table) == pytest.approx(model.predict(table).tolist(), **close)
    assert run(model.to_sql("score"), table) == model.decision_function(table).tolist()
    for k, label in enumerate(classes):
        expected = model.predict_proba(table)[:, k].tolist()
        assert run(model.to_sql("probability", label=label), table) == pytest.approx(expected, **close)


@pytest.mark.parametrize("link", ["softmax", *PROBABILITIES])
def test_three_classes_in_sql(link):
    model, table = three_classes(link), {"age": [*PEOPLE["age"], 33, -9000], "sex": [*PEOPLE["sex"], "I", "I"]}
    assert run(model.to_sql(), table) == model.predict(table).tolist()  # at 33, two classes tie
    for k, label in enumerate("abc"):
        assert run(model.to_sql("score", label=label), table) == model.decision_function(table)[:, k].tolist()
        expected = model.predict_proba(table)[:, k].tolist()
        assert run(model.to_sql("probability", label=label), table) == pytest.approx(expected, rel=1e-9)


def test_more_terms_than_sqlite_allows_in_one_chain():
    model = model_of([AGE], {rule(above(AGE, k)): 1.0 for k in range(1200)})
    assert run(model.to_sql(), {"age": [0, 700, 5000]}) == [0, 700, 1200]


def test_a_table_name_makes_an_absent_column_an_error():
    model, table = three_classes(), {"years": PEOPLE["age"], "sex": PEOPLE["sex"]}
    assert run(model.to_sql(table="t", rename={"age": "years"}), table) == model.predict(PEOPLE).tolist()
    with pytest.raises(sqlite3.OperationalError, match="no such column"):
        run(model.to_sql(table="t"), table)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"output": "odds"}, "must be one of"),
        ({"output": "score"}, "name the class"),
        ({"output": "probability", "label": "d"}, "no class 'd'"),
        ({"label": "a"}, "only for its score"),
        ({"rename": {"height": "h"}}, "no column 'height'"),
        ({"rename": {"age": "SEX"}}, "ignores letter case"),
        ({"rename": {"age": "a\0ge"}}, "cannot spell"),
    ],
)
def test_what_sql_cannot_give_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        three_classes().to_sql(**arguments)


def test_the_export_command(tmp_path, capsys):
    model = model_of([AGE, SEX], {rule(above(AGE, 40)): 2.0}, -1.0, (False, True), "logit")
    model.save(tmp_path / "model.json")
    assert main(["export", str(tmp_path / "model.json"), "--probability", "--class", "False"]) == 0
    assert run(capsys.readouterr().out, PEOPLE) == pytest.approx(model.predict_proba(PEOPLE)[:, 0].tolist())
    assert main(["export", str(tmp_path / "model.json"), "-o", str(tmp_path / "model.sql")]) == 0
    assert run((tmp_path / "model.sql").read_text(), PEOPLE) == model.predict(PEOPLE).tolist()
