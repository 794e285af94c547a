"""Models that are built by hand, so that what they must predict is known without a fit."""

from datetime import UTC, datetime

import attrs
import pytest

from srfref.tables import TableModel
from srfref.tables.columns.column import Heading
from srfref.tables.columns.conditions import Condition, LinearTerm, Offset, RuleTerm, WeightedTerm
from srfref.tables.fitted.record import Record
from srfref.tables.fitted.scores import Score, SizeScore

INF = float("inf")
AGE, SEX = Heading("age", "number"), Heading("sex", "category", ("F", "I", "M"))
FIT, GRADE = Heading("fit", "flag", ("False", "True")), Heading("grade", "ordinal", ("low", "mid", "high", "top"))
DAY, START, WAIT = Heading("day", "date"), Heading("start", "time"), Heading("wait", "duration")
STORE = Heading("store", "category", tuple(f"s{k:03}" for k in range(681)))
OFFSET_ROWS = {
    "age": [30, 50, None, 50, 50, 50, 50],
    "base": [0.5, -1.25, 0, 1, None, 1, 1],
    "years": [2, 0.25, 1, 0, 1, None, -1],
}
RECORD = Record(
    n_rows=200,
    n_rules=54321,
    max_efs=3,
    loss="Squared()",
    penalty="L1()",
    ratio=0.05,
    folds=5,
    refit=0.0,
    relative_gap=1e-8,
    certified=True,
    notes=(),
)


def seconds(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()


def above(heading, cut, missing=False):
    return Condition.between(heading, cut, INF, missing)


def rule(*conditions):
    return RuleTerm(conditions)


def model_of(headings, weights, intercept=0.0, classes=(), link="identity", record=RECORD):
    """`weights` maps each term to its weight."""
    terms = tuple(WeightedTerm(term, weight, 0.5, 1 / k) for k, (term, weight) in enumerate(weights.items(), 1))
    return TableModel("y", tuple(classes), link, tuple(headings), True, intercept, terms, record)


def three_classes(link="softmax"):
    weights = {
        rule(above(AGE, 40, missing=True), Condition.among(SEX, [1], True, False)): (2.0, -0.5, -1.5),
        LinearTerm.on(AGE, 35, upper=60): (0.0, -0.125, 0.125),
    }
    return model_of([AGE, SEX], weights, (0.25, 0.0, -0.25), "abc", link)


def with_offsets():
    """Models with an offset and an exposure, each with the outputs that it has in SQL."""
    headings = [AGE, Heading("base", "number"), Heading("years", "number")]
    for classes, link in (((), "log"), ((3, 7), "cloglog")):
        model = model_of(headings, {rule(above(AGE, 40)): 2.0}, -1.0, classes, link)
        model = attrs.evolve(model, offsets=(Offset("base"), Offset("years", exposure=True)))
        yield from ((model, output) for output in ("prediction", "score", "probability")[: 2 + bool(classes)])


def offset_results(model, output):
    """What the model gives on OFFSET_ROWS. It refuses the last three, and SQL gives NULL for them."""
    rows = {name: cells[:-3] for name, cells in OFFSET_ROWS.items()}
    method = {"prediction": model.predict, "score": model.decision_function}.get(output)
    values = method(rows) if method else model.predict_proba(rows)[:, 1]
    return [*(pytest.approx(value, rel=1e-9) for value in values.tolist()), None, None, None]


def scored(**more):
    """A record with cross-validated scores."""
    by_size = tuple(SizeScore(k, 0.9 - 0.9 / (k + 1) ** 2, 0.02) for k in range(31))
    return attrs.evolve(RECORD, scores=(Score("R2", 0.8, 0.02, -0.01),), by_size=by_size, **more)
