"""What the pictures draw, on models built by hand."""

import re
import runpy
import warnings
from pathlib import Path

import numpy as np
import pytest
from built_models import AGE, DAY, GRADE, START, STORE, WAIT, above, model_of, rule, scored, seconds, three_classes
from matplotlib import dates
from matplotlib.figure import Figure

from srfref import plots
from srfref.cli.analyst.report import pictures
from srfref.estimators import SafeRuleFitRegressor
from srfref.plots import lettering
from srfref.tables.columns.column import Heading
from srfref.tables.columns.conditions import Condition, LinearTerm

PEOPLE = {"age": [20, 41, None, 70, 55], "sex": ["F", "I", "M", "M", "F"]}


@pytest.fixture
def ax():
    return Figure().add_subplot()


def texts(items):
    return [" ".join(item.get_text().split()) for item in items]


def test_each_class_has_its_partial_dependence(ax):
    model = three_classes()
    plots.effect(model, PEOPLE, "age", ax=ax)
    curves = [line for line in ax.lines if line.get_linestyle() == "-"]
    assert texts(ax.get_legend().get_texts()) == ["a", "b", "c", "if missing"]
    means = [model.decision_function(PEOPLE | {"age": [age] * 5}).mean(axis=0) for age in curves[0].get_xdata()]
    np.testing.assert_allclose([curve.get_ydata() for curve in curves], np.transpose(means))


def test_a_term_takes_the_colour_of_the_class_that_it_favours(ax):
    plots.importances(three_classes(), ax=ax)
    legend = ax.get_legend()
    assert texts(legend.get_texts()) == ["favours a", "favours c"]
    assert [bar.get_facecolor() for bar in ax.patches] == [patch.get_facecolor() for patch in legend.get_patches()]


def test_dates_and_ordinals_on_the_axes(ax):
    model = model_of([DAY, GRADE], {rule(above(DAY, seconds("2024-03-01")), above(GRADE, 1)): 1.0})
    table = {"day": np.array(["2024-01-01", "2024-06-01"], dtype="datetime64[D]"), "grade": ["top", "low"]}
    box = plots.pair(model, table, ax=ax).patches[0].get_bbox()
    assert dates.num2date(box.x0).isoformat() == "2024-03-01T00:00:00+00:00"
    assert 1 < box.y0 < 2 < 3 < box.y1
    assert texts(ax.get_yticklabels()) == ["low", "mid", "high", "top"]
    assert "Mar" in texts(ax.get_xticklabels())


def test_a_date_that_stands_for_never_can_be_drawn(ax):
    model = model_of([DAY], {rule(above(DAY, seconds("2024-03-01"))): 1.0})
    table = {"day": np.array(["2024-01-01", "9999-12-31"], dtype="datetime64[D]")}
    assert plots.effect(model, table, "day", ax=ax).lines[0].get_ydata().tolist() == [0, 0, 1, 1]
    ax.figure.draw_without_rendering()


@pytest.mark.parametrize("far", [[1e6], [-9999, -9999], [960] * 9 + [3600]])
def test_far_values_do_not_squeeze_an_axis(far):
    model = model_of([AGE, GRADE], {rule(above(AGE, 40), above(GRADE, 1)): 1.0})
    ages = np.append(np.arange(1000) % 80, far)
    table = {"age": ages, "grade": np.resize(["low", "top"], len(ages))}
    for draw in (plots.effect, plots.pair):
        low, high = draw(model, table, "age", ax=Figure().add_subplot()).get_xlim()
        assert -15 < low < 5 < 75 < high < 95


def test_a_slope_is_drawn_flat_beyond_the_training_rows(ax):
    model = model_of([AGE], {LinearTerm("age", 0.0, least=20.0, most=60.0): 1.0})
    ages, scores = plots.effect(model, {"age": np.arange(100)}, "age", ax=ax).lines[0].get_data()
    assert np.interp([10, 30, 70], ages, scores) == pytest.approx([20, 30, 60])


def test_a_long_tail_does_not_squeeze_an_axis(ax):
    ages = np.append(np.arange(950) % 80, np.geomspace(500, 9000, 50))
    assert (
        79 < plots.effect(model_of([AGE], {rule(above(AGE, 40)): 1.0}), {"age": ages}, "age", ax=ax).get_xlim()[1] < 200
    )


def test_times_and_durations_on_the_axes(ax):
    model = model_of([START, WAIT], {rule(above(START, 9 * 3600), above(WAIT, 600)): 1.0})
    plots.pair(model, {"start": ["06:00", "18:00"], "wait": np.array([0, 50], dtype="timedelta64[m]")}, ax=ax)
    assert (ax.patches[0].get_xy(), ax.get_ylabel()) == ((9, 10), "wait (minutes)")
    assert "12:00" in texts(ax.get_xticklabels())


def test_levels_that_the_model_treats_alike_share_a_place(ax):
    weights = {rule(Condition.among(STORE, codes, False, False)): w for codes, w in ((range(100), 1.0), ([7], 2.0))}
    plots.effect(model_of([STORE], weights), {"store": list(STORE.levels)}, "store", ax=ax)
    assert texts(ax.get_xticklabels()) == ["s100 and 580 more", "s000 and 98 more", "s007"]
    assert ax.lines[0].get_ydata().tolist() == [0, 1, 3]


def test_levels_without_room_are_left_out_with_a_note(ax):
    weights = {rule(Condition.among(STORE, [code], False, False)): 1.0 for code in range(30)}
    plots.effect(model_of([STORE], weights), {"store": list(STORE.levels)}, "store", ax=ax)
    assert (len(ax.get_xticks()), ax.get_xlabel()) == (20, "store (11 rarer levels are left out)")


def test_a_name_that_starts_with_an_underscore_keeps_its_legend_entry(ax):
    model = model_of([AGE], {rule(above(AGE, 40)): (1.0, 0.0, -1.0)}, (0.0,) * 3, ("_a", "_b", "c"), "softmax")
    assert texts(plots.effect(model, {"age": [1, 99]}, "age", ax=ax).get_legend().get_texts()) == ["_a", "_b", "c"]


def test_a_letter_that_the_usual_font_lacks_comes_from_another(ax):
    plots.importances(model_of([Heading("ℊ size", "number")], {}), by="feature", ax=ax)  # noqa: RUF001
    assert texts(ax.get_yticklabels()) == ["ℊ size"]  # noqa: RUF001
    assert len(ax.get_yticklabels()[0].get_fontfamily()) == 2
    with warnings.catch_warnings(action="error"):  # matplotlib warns of each letter that it cannot draw
        ax.figure.draw_without_rendering()


def test_text_that_no_font_has_is_replaced_and_explained(ax, monkeypatch):
    monkeypatch.setattr(lettering, "_family_with", lambda char: None)
    model = model_of([Heading("身高 cm", "number"), Heading("体重", "number")], {})
    with pytest.warns(UserWarning, match=re.escape("[1] stands for 身高, [2] stands for 体重")):
        plots.importances(model, by="feature", ax=ax)
    assert texts(ax.get_yticklabels()) == ["[1] cm", "[2]"]
    _, (note,) = pictures.picture(lambda ax: plots.importances(model, by="feature", ax=ax))
    assert "[1] stands for 身高" in str(note)


def test_score_by_size(ax):
    record = scored(condensed=True)
    plots.score_by_size(model_of([AGE], {rule(above(AGE, k)): 1.0 for k in range(2)}, record=record), ax=ax)
    drawn = {line.get_label(): line.get_xydata().tolist() for line in ax.lines}
    assert drawn["the best with at most this many"] == [[size.n_terms, size.value] for size in record.by_size]
    assert drawn["this model"] == [[2, 0.8]]
    assert drawn["the constant model"][0][1] == -0.01
    with pytest.raises(ValueError, match="no cross-validated scores"):
        plots.score_by_size(three_classes(), ax=ax)


@pytest.mark.parametrize("n_levels", [3, 8, 20])
def test_tick_labels_do_not_run_together(n_levels):
    job = Heading("job", "category", tuple(f"skilled employee {k}" for k in range(n_levels)))
    ax = Figure(figsize=(4.5, 3.3), layout="constrained").add_subplot()
    model = model_of([job], {rule(Condition.among(job, [0], False, False)): 1.0})
    plots.effect(model, {"job": list(job.levels)}, "job", ax=ax).figure.draw_without_rendering()
    first, second, *_ = ax.get_xticklabels()
    step = np.ptp(ax.transData.transform([(0, 0), (1, 0)])[:, 0])
    across = step * np.sin(np.radians(first.get_rotation()))  # the distance between two slanted lines
    line_height = first.get_fontsize() * ax.figure.dpi / 72
    assert first.get_window_extent().x1 < second.get_window_extent().x0 or across > line_height


def dots_in_boxes(ax):
    dots = ax.collections[0].get_offsets().filled(np.nan)
    return [sum(box.get_bbox().contains(*dot) for dot in dots) for box in ax.patches]


def test_a_box_holds_just_the_rows_of_its_rule_where_cuts_lie_on_values(ax):
    origin = Heading("origin", "number")
    model = model_of([AGE, origin], {rule(above(AGE, 21), Condition.between(origin, 1, 2, False)): 1.0})
    table = {"age": 20 + np.arange(120) % 4, "origin": 1 + np.arange(120) % 3}
    plots.pair(model, table, "age", "origin", ax=ax)
    assert dots_in_boxes(ax) == [20]
    assert ax.patches[0].get_bbox().intervaly.tolist() == [1.5, 2.5]


def test_no_box_lies_over_empty_space(ax):
    model = model_of([AGE, GRADE], {rule(above(AGE, 500), Condition.among(GRADE, [0, 3], False, False)): 1.0})
    ages = np.append(np.random.default_rng(0).uniform(0, 90, 20_000), [900, 950, 1000])
    plots.pair(model, {"age": ages, "grade": ["low", "mid"] * 10_000 + ["top"] * 3}, "age", "grade", ax=ax)
    assert dots_in_boxes(ax) == [3]


def test_two_rules_on_the_same_columns_keep_their_own_lines_in_the_path():
    X, sales, _ = runpy.run_path(str(Path(__file__).parents[2] / "docs" / "gallery.py"))["shop"]()
    ax = plots.path(SafeRuleFitRegressor().fit(X, sales), ax=Figure().add_subplot())
    ends = np.array([line.get_ydata()[-2:] for line in ax.lines if line.get_ydata()[-1]])
    assert len(ends) == 4
    np.testing.assert_allclose(ends[:, 0], ends[:, 1], rtol=0.1)  # the last step only moves the cuts a little
