"""The trace of the textbook and its pictures, against bounds that are worked out here."""

import html
import re
from itertools import combinations, product

import numpy as np
import pytest
from matplotlib.figure import Figure

import srfref
from srfref import plots, textbook
from srfref.losses import Logistic, Poisson, Squared
from srfref.oracle import BruteForce
from srfref.penalties import L1, SparseGroup

X = np.indices((4, 4)).reshape(2, -1).T
SIGNAL = 3.0 * ((X[:, 0] > 1) & (X[:, 1] > 0)) + np.sin(np.arange(16) ** 2)
CUTS = [[0.5, 1.5, 2.5]] * 2
KINDS = {
    "lasso": (SIGNAL, Squared(), L1(), {"linear": False}),
    "classes": (np.sign(SIGNAL - 1.5), Logistic(), L1(length_cost=0.5), {}),
    "groups": (SIGNAL, Squared(), SparseGroup(), {"closed": True}),
    "limits": (SIGNAL, Squared(), L1(), {"max_efs": 1, "min_support": 5}),
}


def traced(kind, shares=(1, 0.8, 0.7)):
    y, loss, penalty, options = KINDS[kind]
    setting = textbook.Setting(X, y, CUTS, loss, penalty, **options)
    return textbook.trace(setting, textbook.lambda_max(setting) * np.array(shares), tol=1e-12)


def axes():
    return Figure().add_subplot()


def test_the_guide_s_example_has_28_visits():
    rows = np.indices((3, 3)).reshape(2, -1).T + 1
    setting = textbook.Setting(rows, [0, 1, -2, 3, 4, 0, 4, 3, -1], [[1.5, 2.5]] * 2, Squared(), L1(), linear=False)
    fates = [visit.fate for visit in textbook.trace(setting, [4, 3])[-1].visits]
    assert (len(fates), fates.count("kept")) == (28, 7)


@pytest.mark.parametrize("kind", KINDS)
def test_each_visit_has_the_paper_s_bounds_and_the_fate_that_follows(kind):
    y, loss, penalty, options = KINDS[kind]
    brute = BruteForce(srfref.Problem(X, y, loss, penalty, "midpoints", **options))
    for step in traced(kind)[1:]:
        best = brute.solve(step.lam)
        assert np.linalg.norm(best.certificate.theta - step.theta) <= step.radius
        assert step.radius == pytest.approx((2 * step.gap / loss.gamma) ** 0.5 / step.lam)
        assert step.result.objective == pytest.approx(best.certificate.primal)
        kept = []
        for visit in step.visits:
            rule = srfref.Rule(*step.setting.bounds(visit.rule))
            z, size = rule.holds(X), len(rule.features)
            if size > options.get("max_efs", 2) or z.sum() < options.get("min_support", 1):
                assert visit.fate == "outside"
                continue
            mss = max(step.theta[z].clip(0).sum(), (-step.theta[z]).clip(0).sum()) + step.radius * z.sum() ** 0.5
            ss = abs(step.theta @ z) + step.radius * np.linalg.norm(z - z.mean())
            threshold = {"classes": max(1, size / 2 + 0.5), "groups": 0.8}.get(kind, 1)
            assert (visit.mss, visit.ss) == pytest.approx((mss, ss), abs=1e-9)
            assert visit.fate == ("pruned" if mss < threshold else "dropped" if ss < threshold else "kept")
            kept += [rule] * (visit.fate == "kept")
        assert set(best.active) <= set(kept)


def test_the_gap_is_that_of_the_model_before():
    _, before, step = traced("lasso")
    primal = ((SIGNAL - before.f) ** 2).sum() / 2 + step.lam * np.abs(before.w).sum()
    dual = (SIGNAL**2).sum() / 2 - ((SIGNAL - step.lam * step.theta) ** 2).sum() / 2
    assert step.gap == pytest.approx(primal - dual)


def test_bounds_that_screen_nothing_visit_every_box_once():
    visits = textbook.visit_tree(traced("lasso")[0].setting, lambda rows: (np.inf, np.inf))
    boxes = sorted(tuple(map(tuple, visit.rule.T.tolist())) for visit in visits)
    assert boxes == list(product(combinations(range(5), 2), repeat=2))


@pytest.mark.parametrize("kind", KINDS)
def test_the_tree_shows_each_fate_on_its_side_of_the_threshold(kind):
    for step in traced(kind):
        dots = {
            dots.get_label().partition(":")[0]: dots.get_offsets() for dots in plots.tree(step, ax=axes()).collections
        }
        for label, is_above in [("kept", True), ("dropped by SS", True), ("pruned by mSS", False)]:
            heights = dots.get(label, np.zeros((0, 2)))[:, 1]
            assert len(heights) == sum(label.startswith(visit.fate) for visit in step.visits)
            assert ((heights >= 1) == is_above).all()


@pytest.mark.parametrize("kind", KINDS)
def test_the_sphere_holds_the_optimum_and_meets_no_discarded_rule(kind):
    for step in traced(kind):
        ax = plots.sphere(step, ax=axes())
        (circle,), (centre, best) = ax.patches, (line.get_xydata()[0] for line in ax.lines)
        distance = np.linalg.norm(step.setting.residual(step.f) / step.lam - step.theta)
        assert np.linalg.norm(centre - best) == pytest.approx(distance, abs=1e-6)
        assert circle.radius == step.radius
        (discarded,) = (lines for lines in ax.collections if lines.get_label().endswith("not kept"))
        for start, end in (segment for segment in discarded.get_segments() if len(segment)):
            assert abs(np.linalg.det([end - start, centre - start])) > step.radius * np.linalg.norm(end - start)


def test_the_slider_has_a_frame_per_step_and_needs_no_network():
    page = plots.slider(traced("lasso"))._repr_html_()
    frames = re.findall(r'"data:image/png;base64,([^"]*)"', page)
    assert len(set(frames)) == 2 * 3
    assert not re.search(r"https?:|<link", page)


def test_the_slider_names_each_pruned_box_and_accounts_for_all_skipped_ones():
    step = traced("lasso")[1]
    rows = re.findall(r"<tr><td>(.*)<td>(.*)<td>(\d+)", html.unescape(plots.slider([step])))
    pruned = [srfref.Rule(*step.setting.bounds(visit.rule)) for visit in step.visits if visit.fate == "pruned"]
    assert sorted(name for name, _, _ in rows) == sorted(map(str, pruned))
    assert all(float(bound) < 1 for _, bound, _ in rows)
    assert sum(int(skipped) for _, _, skipped in rows) == 10 * 10 - len(step.visits) > 0


def test_the_trees_of_the_slider_share_their_axis(monkeypatch):
    drawn = []
    monkeypatch.setattr(plots.screening, "data_uri", drawn.append)
    plots.slider(traced("lasso", shares=(0.9, 0.1)))
    first, last = drawn[::2]
    assert first.get_ylim() == last.get_ylim()
    assert last.get_ylim()[1] >= max(visit.mss for visit in traced("lasso", shares=(0.9, 0.1))[1].visits)


def test_what_cannot_be_drawn_is_refused(monkeypatch):
    with pytest.raises(TypeError, match="one step"):
        plots.tree(traced("lasso"))
    counts = textbook.Setting(X, SIGNAL.clip(0), CUTS, Poisson(), L1())
    with pytest.raises(ValueError, match="no gamma"):
        plots.sphere(textbook.trace(counts, [50])[0])
    monkeypatch.setattr(plots.screening, "MOST_BOXES", 99)
    with pytest.raises(srfref.TooLargeError, match="99 boxes"):
        plots.tree(traced("lasso")[0])


def test_a_path_of_the_core_is_drawn_and_a_model_prints_its_rules():
    problem = srfref.Problem([[0], [1], [2], [3]], [0, 0, 4, 4], discretizer="midpoints", linear=False)
    path = srfref.fit_path(problem, [4, 2, 1])
    ax = plots.path(path, ax=axes())
    assert ax.lines[0].get_xydata() == pytest.approx(np.array([[4, 0], [2, 2], [1, 3]]))
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["x0 > 1.5"]
    assert str(path[-1].model) == "+0.5\n+3 if x0 > 1.5"


def test_a_sphere_needs_weights_and_fitted_values_that_agree():
    _, before, step = traced("lasso")
    centre, radius = textbook.safe_sphere(step.setting, step.lam, before.rules, before.w, before.f)
    assert (centre.tolist(), radius) == (step.theta.tolist(), step.radius)
    with pytest.raises(ValueError, match="fitted values of these rules"):
        textbook.safe_sphere(step.setting, step.lam, before.rules, before.w, step.f)
