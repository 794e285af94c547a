"""The SQL of a model gives what the model gives in DuckDB, and in PostgreSQL where that is installed."""

import datetime as dt
import itertools
import math
import os
import shutil
import sqlite3
import subprocess
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import attrs
import duckdb
import numpy as np
import pandas as pd
import pytest
import sqlalchemy
from built_models import (
    AGE,
    DAY,
    FIT,
    GRADE,
    OFFSET_ROWS,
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
from srfref.tables.columns.source import source_of
from srfref.tables.fitted.sql.expression import as_sql

FLOAT = "DOUBLE PRECISION"


@contextmanager
def postgresql():
    """A connection to a server of our own, which listens only on a socket in a temporary folder."""
    psycopg = pytest.importorskip("psycopg")
    initdb = max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=shutil.which("initdb"))
    if initdb is None or os.name != "posix":
        pytest.skip("PostgreSQL is not installed")
    user = "nobody" if os.geteuid() == 0 else None  # the server refuses to run as root
    with tempfile.TemporaryDirectory() as folder:
        if user:
            shutil.chown(folder, user)

        def call(program, *arguments):
            command = [Path(initdb).resolve().with_name(program), "-D", "data", *arguments]
            subprocess.run(command, cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL)

        call("initdb", "--no-sync", "--auth=trust", "--username=test", "--encoding=UTF8", "--no-locale")
        call(
            "pg_ctl", "-l", "log", "-o", f"-c listen_addresses='' -k {folder} -p 5432 -c fsync=off -c jit=off", "start"
        )
        try:
            with psycopg.connect(host=folder, port=5432, user="test", dbname="postgres", autocommit=True) as connection:
                yield connection
        finally:
            call("pg_ctl", "-m", "immediate", "stop")


class Database:
    def __init__(self, dialect, connection):
        self.dialect, self.connection = dialect, connection
        connection.execute("SET TimeZone = 'Asia/Tokyo'")  # which must not matter

    def select(self, expression, table, *types):
        def literal(cell):
            return "NULL" if cell is None else "'" + str(cell).replace("'", "''") + "'"

        names = ['"' + name.replace('"', '""') + '"' for name in table]
        rows = [f"({k}, {', '.join(map(literal, row))})" for k, row in enumerate(zip(*table.values(), strict=True))]
        self.connection.execute("DROP TABLE IF EXISTS t")
        self.connection.execute(f"CREATE TABLE t (k INT, {', '.join(map(' '.join, zip(names, types, strict=True)))})")
        self.connection.execute(f"INSERT INTO t VALUES {', '.join(rows)}")
        return [value for (value,) in self.connection.execute(f"SELECT {expression} FROM t ORDER BY k").fetchall()]

    def run(self, model, table, *types, output="prediction", label=None):
        return self.select(as_sql(model, output, label, None, {}, self.dialect), table, *types)


@pytest.fixture(scope="module", params=["duckdb", "postgresql"])
def database(request):
    alone = {"threads": 1, "autoinstall_known_extensions": False}
    with closing(duckdb.connect(config=alone)) if request.param == "duckdb" else postgresql() as connection:
        yield Database(request.param, connection)


def telling(headings, conditions):
    """A model whose prediction tells, in binary, which of the conditions hold."""
    return model_of(headings, {rule(c): 2.0**k for k, c in enumerate(dict.fromkeys(conditions))})


def each_form(heading, *sets):
    flags = list(itertools.product((False, True), repeat=2))
    return [Condition.among(heading, codes, *pair) for codes in sets for pair in flags]


def test_numbers_of_each_type(database):
    bounds = [(-math.inf, 40), (0.1, 9), (-2.5, math.inf), (-math.inf, math.inf), (1, 1)]
    weights = {rule(Condition.between(AGE, *b, m)): 2.0 ** (2 * k + m) for k, b in enumerate(bounds) for m in (0, 1)}
    model = model_of([AGE], weights | {LinearTerm.on(AGE, -3, -2, 60): -0.1, LinearTerm.on(AGE, 0, upper=7): 0.3}, -1.0)
    whole = [None, -3, 5, 9, 40, 41, 100]
    for stored, cells in (("INT", whole), ("NUMERIC(5,2)", [*whole, 0.1, -2.5]), (FLOAT, [*whole, 0.1, math.nan])):
        assert database.run(model, {"age": cells}, stored) == model.predict({"age": cells}).tolist()
    for cut in (0.3, 0.1 + 0.2, 1e-300, -1 / 3, 2.0**60):
        table = {"age": [math.nextafter(cut, -math.inf), cut, math.nextafter(cut, math.inf)]}
        assert database.run(telling([AGE], [above(AGE, cut)]), table, FLOAT) == [0, 0, 1]


def test_flags_and_codes_of_each_type(database):
    model = telling([FIT], each_form(FIT, [0], [1]))
    for stored in ("NUMERIC(5,2)", "NUMERIC(30,12)", "BOOLEAN", "SMALLINT", "REAL", "TEXT"):
        assert database.run(model, {"fit": [1, 0, None]}, stored) == model.predict({"fit": [1, 0, None]}).tolist()
    code, table = Heading("v", "category", ("0", "010", "2.5", "100")), {"v": [0, 1, 10, 100, 2.5, 25, None]}
    model = telling([code], each_form(code, [], [0], [1, 2], [3]))
    for stored in ("NUMERIC(5,2)", FLOAT, "TEXT"):
        assert database.run(model, table, stored) == model.predict(table).tolist()


@pytest.mark.filterwarnings("ignore:column")
def test_levels_names_and_labels_stay_text(database):
    odd = ("it's", 'say "hi"', "back\\", "two\nlines\r", "/* ?1 :x $1", "größe 身長", "{0} %s", "a", "A")
    heading = Heading('"%s\\', "category", odd)
    steps = [above(GRADE, 1, True), *each_form(heading, [0, 2, 4, 6], [1, 3, 5, 7])]
    table = {heading.name: [*odd, " IT'S", "new", None], "grade": ["low", "TOP", "new", None] * 3}
    model = telling([heading, GRADE], steps)
    assert database.run(model, table, "TEXT", "VARCHAR(9)") == model.predict(table).tolist()
    for labels in (odd[2:4], (False, True), (0.1, 2.0), (3, 7)):
        model = model_of([AGE], {rule(above(AGE, 40)): 2.0}, -1.0, labels, "logit")
        assert repr(database.run(model, {"age": [30, 50]}, "INT")) == repr(list(labels))


def test_dates_times_and_durations_of_each_type(database):
    noon, tick = dt.datetime(2024, 3, 1, 12), dt.timedelta(microseconds=1)
    stamps = [noon - tick, noon, noon + tick, dt.datetime(1890, 5, 5)]
    zoned = [stamp.replace(tzinfo=dt.UTC).astimezone(dt.timezone(dt.timedelta(hours=-5))) for stamp in stamps]
    times = [dt.time(9, 30), dt.time(9, 30, 0, 1), dt.time(0), dt.time(23, 59, 59)]
    spans = [90, 90.5, 0, -30, 200_000]
    for heading, cut, stored, cells in (
        (DAY, seconds("2024-03-01T12:00"), "TIMESTAMP", stamps),
        (DAY, seconds("2024-03-01T12:00"), "TIMESTAMPTZ", zoned),
        (DAY, seconds("2024-03-01"), "DATE", [dt.date(2024, 3, 1), dt.date(2024, 3, 2), dt.date(1960, 1, 1)]),
        (START, 34200, "TIME", times),
        (START, 34200, "TEXT", times),
        (WAIT, 90, "INTERVAL", [f"{span} seconds" for span in spans]),
        (WAIT, 90, FLOAT, spans),
    ):
        table = {heading.name: [*cells, None]}
        typed = {"wait": [*(dt.timedelta(seconds=span) for span in spans), None]} if heading is WAIT else table
        for term in (rule(above(heading, cut)), rule(above(heading, cut, True)), LinearTerm.on(heading, cut, cut - 99)):
            model = model_of([heading], {term: 1.0})
            assert database.run(model, table, stored) == model.predict(typed).tolist(), (stored, str(term))


def test_every_link_without_overflow(database):
    f = Heading("f", "number")  # the name that the formulas use themselves
    table = {"f": [*np.linspace(-30, 30, 61).tolist(), -1e90, -900, 705, 1e-200, -0.3, -0.6, 0.3, None, 900, 1e90]}
    close = {"rel": 1e-9, "abs": 1e-15}
    for link in MEANS:
        model = model_of([f], {LinearTerm.on(f, 0): 1.0}, 0.0, (), link)
        with np.errstate(over="ignore"):
            expected = model.predict(table)
        found = np.array(database.run(model, table, FLOAT))
        assert np.minimum(found, 1e308) == pytest.approx(np.minimum(expected, 1e308), **close), link
    for link in PROBABILITIES:
        model = model_of([f], {LinearTerm.on(f, 0): 1.0}, 0.0, (3, 7), link)
        assert database.run(model, table, FLOAT) == model.predict(table).tolist(), link
        for label, expected in zip(model.classes, model.predict_proba(table).T, strict=True):
            found = database.run(model, table, FLOAT, output="probability", label=label)
            assert found == pytest.approx(expected, **close), link


def test_three_classes(database):
    table = {"age": [27, 43, None, 99, 33, -9000], "sex": ["F", "I", "new", None, "I", "I"]}
    for model in map(three_classes, ["softmax", *PROBABILITIES]):
        assert database.run(model, table, "INT", "TEXT") == model.predict(table).tolist()
        found = database.run(model, table, "INT", "TEXT", output="probability", label="b")
        assert found == pytest.approx(model.predict_proba(table)[:, 1], rel=1e-9), model.link


def test_offsets_and_exposure(database):
    for model, output in with_offsets():
        found = database.run(model, OFFSET_ROWS, "INT", "NUMERIC(5,2)", FLOAT, output=output)
        assert found == offset_results(model, output), (model.link, output)


def test_the_command_takes_a_dialect(database, tmp_path, capsys):
    model_of([DAY], {rule(above(DAY, seconds("2024-03-01"))): 2.0}).save(tmp_path / "model.json")
    assert main(["export", str(tmp_path / "model.json"), "--dialect", database.dialect, "--table", "t"]) == 0
    assert database.select(capsys.readouterr().out, {"day": ["2024-03-01", "2024-03-02"]}, "DATE") == [0, 2]
    with pytest.raises(ValueError, match="one of sqlite, duckdb, postgresql"):
        as_sql(three_classes(), "prediction", None, None, {}, "oracle")


@pytest.mark.filterwarnings("ignore:column", "ignore:SQL matches")
def test_a_cell_is_a_level_by_the_rule_of_predict(database):
    town = Heading("town", "category", ("1e-05", "I", "a\tb", "Évora", "20"))
    model = telling([town], [Condition.among(town, [k], negated, False) for k in range(5) for negated in (False, True)])
    cells = ["i", "\xa0I\t", "İ", "a\tb", "A\tB\u2003", "0.00001", "1.0E-5", "+20", "2e1", "éVORA", "E\u0301vora", None]
    assert database.run(model, {"town": cells}, "TEXT") == model.predict({"town": cells}).tolist()
    numbers = [1e-5, 20.0, 3.0, math.nan]
    assert database.run(model, {"town": numbers}, FLOAT) == model.predict({"town": numbers}).tolist()


def test_codes_for_missing_cells_and_tiny_durations(database):
    conditions = [above(AGE, -2000), above(AGE, 0, missing=True), *each_form(FIT, [1]), above(WAIT, 5e-6, missing=True)]
    model = attrs.evolve(telling([AGE, FIT, WAIT], conditions), reading={"missing": ["-999"]})
    table = {"age": [-999, -5, 5], "fit": [math.nan, -999, 1], "wait": [1e-5, 1e-6, math.nan]}
    expected = model.predict(table | {"wait": np.array([10, 1, "NaT"], "m8[us]")})
    assert database.run(model, table, FLOAT, FLOAT, FLOAT) == expected.tolist()


def written_by_pandas(database, frame, model):
    """The model's SQL on the frame, for each way in which pandas writes it to this database, and to SQLite."""

    def query(dialect):
        return f"SELECT {model.to_sql(dialect=dialect)} FROM p ORDER BY k"

    def through(connection, dialect):
        frame.to_sql("p", connection, if_exists="replace", index_label="k")
        return pd.read_sql(query(dialect), connection).iloc[:, 0].tolist()

    if database.dialect == "postgresql":
        url = f"postgresql+psycopg://test@/postgres?host={database.connection.info.host}&port=5432"
        engine = sqlalchemy.create_engine(url, connect_args={"options": "-c TimeZone=Asia/Tokyo"})
        yield through(engine, "postgresql")
        engine.dispose()
        return
    database.connection.register("frame", frame.rename_axis("k").reset_index())
    database.connection.execute("CREATE OR REPLACE TABLE p AS FROM frame")
    yield [value for (value,) in database.connection.execute(query("duckdb")).fetchall()]
    if (cells := pd.Series(frame.c.tolist())).dtype.kind == "M":
        frame = frame.assign(c=cells)  # pandas cannot write a category of timestamps to SQLite
    with closing(sqlite3.connect(":memory:")) as connection:
        yield through(connection, "sqlite")
    if not isinstance(cells.dtype, pd.DatetimeTZDtype):  # SQLAlchemy would drop the zone
        yield through(engine := sqlalchemy.create_engine("sqlite://"), "sqlite")
        engine.dispose()


DAYS = pd.Series(pd.date_range("2023-12-20", periods=40)).astype("M8[ns]")
STAMPS = DAYS + pd.to_timedelta(np.arange(40) * 1_234_567, "ms")
CELLS = {
    "days": DAYS,
    "stamps": STAMPS,
    "stamps in seconds": STAMPS.astype("M8[s]"),
    "stamps with a zone": STAMPS.dt.tz_localize("America/Lima"),
    "date objects": DAYS.dt.date,
    "times": STAMPS.dt.time,
    "booleans": pd.Series([True, False] * 20),
    "nullable booleans": pd.Series([True, False] * 20, dtype="boolean"),
    "float32": pd.Series(np.arange(-20, 20) / 10, dtype=np.float32),
    "float64": pd.Series(np.arange(-20, 20) / 7),
    "integers": pd.Series(np.arange(40) * 3, dtype="Int64"),
    "text": pd.Series(["a", "A", "b", "True"] * 10),
}


@pytest.mark.parametrize("as_levels", [None, "declared", "typed"])
@pytest.mark.parametrize("name", CELLS)
def test_a_table_that_pandas_wrote(database, name, as_levels):
    frame = pd.DataFrame({"c": CELLS[name].astype("category") if as_levels == "typed" else CELLS[name]})
    frame = frame if name == "booleans" else frame.reindex(range(41))  # with a missing cell
    (column,) = source_of(frame, categorical="c" if as_levels else None).columns()
    heading = column.heading
    if heading.ordered:  # with a cut on each value, and a slope
        weights = {rule(above(heading, cut)): 1.0 for cut in np.unique(column.present).tolist()}
        weights[LinearTerm.on(heading, column.present[0])] = 1e-3
    else:
        weights = {rule(Condition.among(heading, [k], False, False)): k + 1.0 for k in range(len(heading.levels))}
    model = model_of([heading], weights)
    expected = model.predict(frame)
    assert len(np.unique(expected)) >= frame.c.nunique()
    for found in written_by_pandas(database, frame, model):
        np.testing.assert_allclose(found, expected, atol=1e-6)


@pytest.mark.filterwarnings("ignore:the 'timedelta' type")
def test_durations_that_pandas_wrote_as_whole_numbers_stop_the_query(database):
    frame, heading = pd.DataFrame({"c": STAMPS - DAYS[3]}), Heading("c", "duration")
    model = telling([heading], [above(heading, 0), above(heading, 5 * 86400)])
    results = written_by_pandas(database, frame, model)
    if database.dialect == "duckdb":  # which has intervals
        assert next(results) == model.predict(frame).tolist()
    with pytest.raises(Exception, match="column c must hold seconds"):
        next(results)
    (levels,) = source_of(frame, categorical="c").columns()
    with pytest.raises(ValueError, match="cannot match the durations"):
        telling([levels.heading], each_form(levels.heading, [0])).to_sql(dialect=database.dialect)


def test_the_collation_of_a_column_does_not_matter():
    heading = Heading("c", "category", ("A", "a", "b"))
    model = telling([heading], each_form(heading, [0], [1]))
    for dialect, connect in (("sqlite", sqlite3.connect), ("duckdb", duckdb.connect)):
        with closing(connect(":memory:")) as connection:
            connection.execute("CREATE TABLE t (c TEXT COLLATE NOCASE)")
            connection.execute("INSERT INTO t VALUES ('A'), ('a'), ('B')")
            found = connection.execute(f"SELECT {model.to_sql(dialect=dialect)} FROM t").fetchall()
            assert [value for (value,) in found] == model.predict({"c": ["A", "a", "B"]}).tolist()


@pytest.mark.parametrize(
    ("heading", "cell", "message"),
    [
        (Heading("other", "number"), 1, "no such column: other"),
        (Heading("other", "category", ("a", "b")), 1, "no such column: other"),
        (Heading("c", "number"), "1,234", "column c must hold plain numbers, not 1,234"),
        (Heading("c", "number"), "", "must hold plain numbers"),
        (Heading("c", "date"), "15/03/2024", "must hold text such as 2024-03-01"),
        (Heading("c", "date"), 45000, "must hold text such as 2024-03-01"),
        (Heading("c", "time"), "2:30 PM", "must hold text such as 09:30"),
    ],
)
def test_sqlite_stops_at_what_it_would_misread(heading, cell, message):
    model = telling([heading], [above(heading, 5)] if heading.ordered else each_form(heading, [0]))
    with closing(sqlite3.connect(":memory:")) as connection:
        pd.DataFrame({"c": [cell]}).to_sql("t", connection)
        with pytest.raises(sqlite3.OperationalError, match=message):
            connection.execute(f"SELECT {model.to_sql()} FROM t").fetchall()
