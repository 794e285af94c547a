"""The built manual: its links lead somewhere, and the pages on the paper can be read on a phone."""

import html
import re
from urllib.parse import unquote, urlsplit

import pytest


def dead_links(site):
    pages = {path: path.read_text("utf-8") for path in site.rglob("*.html")}
    anchors = {path: set(map(html.unescape, re.findall(r'\bid="([^"]*)"', text))) for path, text in pages.items()}
    for path, text in pages.items():
        for link in sorted(set(re.findall(r'\b(?:href|src)="(?!https?:|data:)([^"]*)"', text))):
            address = urlsplit(html.unescape(link))
            target = (path.parent / address.path).resolve() if address.path else path
            if not target.exists() or (address.fragment and unquote(address.fragment) not in anchors[target]):
                yield path.name, link


def test_every_link_and_anchor_exists(site):
    assert list(dead_links(site)) == []


def test_dead_links_are_seen(tmp_path):
    (tmp_path / "a.html").write_text('<p id="here"><a href="#here"><a href="a.html#gone"><a href="b.html">')
    assert [link for _, link in dead_links(tmp_path)] == ["a.html#gone", "b.html"]


@pytest.mark.parametrize(
    ("fault", "body"),
    [
        ("off screen", '<p style="margin-left: 400px">far'),
        ("cut off", '<p style="width: 20px; overflow: auto">274649'),
        ("covered", '<p>term<p style="position: fixed; inset: 0; margin: 0">'),
        ("too small", '<p style="font-size: 6px">label'),
        ("no label", '<input type="range">'),
    ],
)
def test_each_kind_of_fault_is_seen(fault, body, tmp_path, visit, faults):
    (tmp_path / "a.html").write_text(f"<!DOCTYPE html>{body}")
    assert fault in [found.partition(":")[0] for found in faults(visit(tmp_path / "a.html", 360), "body")]


@pytest.mark.parametrize("width", [360, 1280])
def test_the_slider_shows_each_step_whole(site, visit, faults, width):
    page = visit(site / "screening.html", width)
    assert faults(page, "article") == []
    assert "194 of 1,296 boxes at lambda = 38.7" in page.inner_text(".srfref-slider")
    page.get_by_role("slider").press("End")
    step = page.locator(".step:visible")
    step.locator("summary").click()
    assert "451 of 1,296 boxes" in step.inner_text()
    assert faults(page, ".srfref-slider") == []
    n_pruned = int(re.search(r"mSS prunes (\d+)", step.inner_text())[1])
    assert step.locator("tr:has(td):visible").count() == n_pruned
    tree, sphere = (picture.bounding_box() for picture in step.locator("img").all())
    assert (sphere["y"] > tree["y"]) == (width == 360)


def test_the_screening_page_fits_a4(site, visit, faults):
    page = visit(site / "screening.html", 718)  # A4, less margins of 1 cm
    page.emulate_media(media="print")
    assert faults(page, "article") == []


@pytest.mark.parametrize("name", ["guide", "proofs"])
def test_the_formulas_fit_a_phone(site, visit, name):
    formulas = visit(site / f"{name}.html", 360).locator(".formula")
    assert formulas.count() > 5
    assert formulas.evaluate_all("all => all.filter(f => f.scrollWidth > f.clientWidth).map(f => f.textContent)") == []


def test_each_solution_opens_on_its_own(site, visit):
    page = visit(site / "exercises.html", 360)
    assert page.locator("article details").count() == page.locator("article h2").count() > 0
    assert page.locator("details pre:visible").count() == 0
    page.locator("article summary").nth(1).click()
    assert page.locator("details pre:visible").count() == 1
