"""What a model computes and prints, on models built by hand."""

import itertools
import math

import numpy as np
import pytest
from built_models import (
    AGE,
    DAY,
    FIT,
    GRADE,
    INF,
    SEX,
    START,
    STORE,
    WAIT,
    above,
    model_of,
    rule,
    seconds,
    three_classes,
)

import srfref
from srfref.losses.links import MEANS, PROBABILITIES
from srfref.tables.columns.column import Heading
from srfref.tables.columns.conditions import Condition, LinearTerm

PEOPLE = {"age": [27, 43, None, 99], "sex": ["F", "I", "new", "M"]}
SCORES = [[0.25, 1, -1.25], [0.25, -1, 0.75], [2.25, -0.5, -1.75], [2.25, -3.625, 1.375]]


@pytest.mark.parametrize(
    ("term", "text"),
    [
        (above(GRADE, 1.5), "grade > mid"),
        (Condition.between(GRADE, -0.5, 2.5, True), "grade <= high or missing"),
        (Condition.between(GRADE, 0, 2, False), "low < grade <= high"),
        (Condition.between(GRADE, 0.5, 1.5, False), "grade is mid"),
        (Condition.between(GRADE, -1, 3, False), "grade is not missing"),
        (above(FIT, 0.5), "fit is True"),
        (above(DAY, seconds("2024-03-01")), "day > 2024-03-01"),
        (Condition.between(START, 9 * 3600, 17.5 * 3600, False), "09:00 < start <= 17:30"),
        (above(WAIT, 5400), "wait > 90 minutes"),
        (Condition.among(SEX, [0, 1], True, True), "sex is missing or is none of F, I"),
        (Condition.among(SEX, [0], True, True), "sex is missing or is not F"),
        (Condition.among(SEX, [0, 1], False, True), "sex is one of F, I or missing"),
        (rule(above(AGE, 40, True), Condition.among(SEX, [1], True, False)), "(age > 40 or missing) and sex is not I"),
        (LinearTerm.on(AGE, 2, lower=2), "max(age, 2) - 2"),
        (LinearTerm.on(AGE, -3, -5, 60), "min(max(age, -5), 60) + 3"),
        (LinearTerm.on(DAY, seconds("1969-07-20")), "day - 1969-07-20, in days"),
        (LinearTerm.on(DAY, 0, upper=86400), "min(day, 1970-01-02) - 1970-01-01, in days"),
        (LinearTerm.on(START, 12 * 3600), "start - 12:00, in hours"),
        (LinearTerm.on(WAIT, 1200), "wait - 20 minutes, in minutes"),
    ],
)
def test_the_text_of_a_term(term, text):
    assert str(term) == text


def test_different_conditions_have_different_texts():
    levels = ("a", "b", "a, b", "'a, b'", "missing", "not a", "one of a", "a or missing", "\n", "\\n", "", " a")
    heading = Heading("v", "category", levels)
    sets = [codes for size in range(3) for codes in itertools.combinations(range(len(levels)), size)]
    texts = [str(Condition.among(heading, *args)) for args in itertools.product(sets, (False, True), (False, True))]
    assert len(set(texts)) == len(texts)


def test_a_long_set_of_levels_prints_briefly_and_in_full_on_request():
    model = model_of([STORE], {rule(Condition.among(STORE, range(0, 600, 2), False, False)): 1.0})
    assert "store is one of s000, s002, s004, s006, ... (300 levels)\n" in str(model)
    whole = f"store is one of {', '.join(STORE.levels[:600:2])}"
    assert whole in model.to_text(full=True)
    assert whole in model._repr_html_()
    assert model.to_frame().term[1] == whole
    assert "cut short" in str(model)
    assert "cut short" not in model.to_text(full=True)
    assert model.predict({"store": ["s598", "s599", None, "new"]}).tolist() == [1, 0, 0, 0]


def test_the_legend_explains_only_what_the_model_has():
    rules, slopes = model_of([AGE], {rule(above(AGE, 1)): 1.0}), model_of([AGE], {LinearTerm.on(AGE, 1): 1.0})
    assert "A missing cell fails a condition" in str(rules)
    assert ("bracket" in str(rules), "bracket" in str(slopes)) == (False, True)
    assert "missing" not in str(model_of([AGE], {}))


def test_three_classes():
    model = three_classes()
    assert model.decision_function(PEOPLE).tolist() == SCORES
    assert model.predict(PEOPLE).tolist() == ["b", "c", "a", "a"]
    expected = [[math.exp(score) / sum(map(math.exp, row)) for score in row] for row in SCORES]
    np.testing.assert_allclose(model.predict_proba(PEOPLE), expected, rtol=1e-14)
    assert model.contributions(PEOPLE).shape == (4, 2, 3)
    assert (model.contributions(PEOPLE).sum(axis=1) + model.intercept).tolist() == SCORES
    assert model.to_frame().loc[1, ["weight_a", "weight_b", "weight_c"]].tolist() == [2, -0.5, -1.5]
    lines = [line.split() for line in str(model).splitlines()]
    assert lines[2] == ["a", "b", "c", "support", "importance", "term"]
    assert lines[4][:3] == ["+2.00", "-0.50", "-1.50"]


def test_one_against_the_rest_is_divided_by_its_sum():
    odds = 1 / (1 + np.exp(-np.array(SCORES)))
    np.testing.assert_allclose(three_classes("logit").predict_proba(PEOPLE), odds / odds.sum(axis=1, keepdims=True))


@pytest.mark.parametrize("link", ["softmax", *PROBABILITIES])
@pytest.mark.parametrize("intercept", [(-900.0, -800.0, -1000.0), (900.0, 800.0, 0.0)])
def test_extreme_scores_still_give_probabilities(link, intercept):
    shares = model_of([AGE], {}, intercept, "abc", link).predict_proba({"age": [1]})
    assert shares.min() >= 0
    assert shares.sum() == pytest.approx(1)


@pytest.mark.parametrize(("link", "classes"), [*((m, "") for m in MEANS), *((p, "ab") for p in PROBABILITIES)])
def test_every_link_predicts_prints_and_saves(link, classes, tmp_path):
    model, x = model_of([AGE], {LinearTerm.on(AGE, 0): 1.0}, 0.0, classes, link), np.array([-0.9, -0.1, 0.1, 0.7])
    model.save(tmp_path / "model.json")
    loaded = srfref.load(tmp_path / "model.json")
    assert (loaded, str(loaded)) == (model, str(model))
    if classes:
        p = PROBABILITIES[link](x)
        np.testing.assert_allclose(loaded.predict_proba({"age": x}), np.column_stack([1 - p, p]))
        assert loaded.predict({"age": x}).tolist() == np.where(p > 0.5, "b", "a").tolist()
    else:
        assert loaded.predict({"age": x}).tolist() == MEANS[link](x).tolist()


def test_the_terms_are_added_in_their_order_to_the_last_bit():
    age = np.random.default_rng(0).normal(40, 20, 50)
    model = model_of([AGE], {LinearTerm.on(AGE, 0.1, -INF, 60): 1 / 3, rule(above(AGE, 40)): 0.7}, 0.3)
    assert model.predict({"age": age}).tolist() == [0.3 + (min(x, 60) - 0.1) * (1 / 3) + 0.7 * (x > 40) for x in age]
