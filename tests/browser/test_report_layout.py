"""The report on a phone, on a wide screen and on A4, with long names and with seven classes."""

import io
import re
import unicodedata

import numpy as np
import pandas as pd
import pytest
from pypdf import PdfReader

import srfref
from srfref.cli import main
from srfref.cli.analyst.report import pictures
from srfref.plots.arguments import data_uri

AREA = "The total floor area of the dwelling in square feet as it was recorded by the county in 2024"
PLACE = "neighbourhood_classification_according_to_the_regional_planning_authority_revised_edition_x"
TARGET = "sale_price_of_the_dwelling_in_dollars_after_all_adjustments_for_inflation_and_for_the_fees"
A4_TEXT_WIDTH = 680  # in pixels, within the report's margins
N = 600
rng = np.random.default_rng(0)
X = pd.DataFrame(
    {
        AREA: rng.integers(500, 4000, N),
        PLACE: rng.choice(["inner city riverside district", "suburb", "village", "<b>far</b>"], N),
        "age": rng.integers(0, 90, N),
    }
)
SCORE = 2 * (X[AREA] > 2000) * (X[PLACE] == "suburb") + 2 * (X.age > 40) + X[AREA] / 1500 + rng.normal(0, 0.4, N)
CASES = {
    "numbers": ({TARGET: (1e5 * SCORE).round()}, "--keep age"),
    "two classes": ({TARGET: np.where(SCORE > 4.5, PLACE, "cheap")}, "--keep age"),
    "seven classes": ({TARGET: [f"a_class_with_a_long_name_number_{k}" for k in pd.qcut(SCORE, 7, labels=False)]}, ""),
    "survival": (
        {TARGET: np.ceil(rng.exponential(1000 / np.exp(SCORE / 2))), "sold": rng.random(N) < 0.8},
        "--event sold",
    ),
}


@pytest.fixture(scope="module", params=CASES)
def report(request, tmp_path_factory):
    """The file, the model, and the axes of the pictures."""
    (columns, flags), folder, drawn = CASES[request.param], tmp_path_factory.mktemp("report"), []
    X.assign(**columns).to_csv(folder / "t.csv", index=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        patch.setattr(pictures, "data_uri", lambda ax: drawn.append(ax) or data_uri(ax))
        assert main(f"fit t.csv --target {TARGET} --cv 2 --max-terms 8 -o m.json --report r.html {flags}".split()) == 0
    return folder / "r.html", srfref.load(folder / "m.json"), drawn


@pytest.mark.parametrize(("width", "media"), [(360, "screen"), (1280, "screen"), (A4_TEXT_WIDTH, "print")])
def test_nothing_is_cut_off_and_each_weight_is_beside_its_term(report, visit, faults, width, media):
    path, model, _ = report
    page = visit(path, width)
    page.emulate_media(media=media)
    assert faults(page, "body") == []
    assert model.terms
    for term in model.terms:
        row = page.locator(".listing tr", has_text=str(term.term)).first
        assert row.locator("th").is_visible()
        name, weight = row.locator("th").bounding_box(), row.locator("td").first.bounding_box()
        assert name["width"] > 130
        assert name["y"] - 1 <= weight["y"] <= name["y"] + name["height"] + 1


def test_no_label_runs_out_of_its_picture(report):
    assert report[2]
    for ax in report[2]:
        frame = ax.figure.bbox.padded(1)
        for part in filter(None, (ax.xaxis.label, ax.yaxis.label, ax.get_legend())):
            assert all(frame.contains(*corner) for corner in part.get_window_extent().corners()), part


def test_the_printed_pages_hold_every_term_and_end_in_no_heading(report, visit):
    path, model, _ = report
    page = visit(path, 1280)
    sheets = [sheet.extract_text() for sheet in PdfReader(io.BytesIO(page.pdf(prefer_css_page_size=True))).pages]
    headings = page.locator("h2, h3").all_inner_texts()

    def squeezed(text):
        return re.sub(r"\s", "", unicodedata.normalize("NFKC", text))

    printed = squeezed("".join(sheets))
    assert [text for text in (*headings, *(str(t.term) for t in model.terms)) if squeezed(text) not in printed] == []
    for sheet in sheets:
        assert not squeezed(sheet).endswith(tuple(map(squeezed, headings)))
