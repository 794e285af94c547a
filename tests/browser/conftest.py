"""Chromium, and the built manual. These tests need the `browser` extra, and run only as `pytest tests/browser`."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from playwright.sync_api import sync_playwright

DOCS = Path(__file__).parents[2] / "docs"
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
FAULTS = Path(__file__).with_name("faults.js").read_text("utf-8")


@pytest.fixture(scope="session")
def browser():
    chromium = shutil.which("chromium") or pytest.fail("the browser tests need chromium on PATH")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0  # as which Chromium does not start in its sandbox
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=OFFLINE, chromium_sandbox=not is_root)


@pytest.fixture
def visit(browser):
    """A function that opens a file at a width in pixels. The page may ask for nothing but files."""
    page, requests = browser.new_page(), []
    page.on("request", lambda request: requests.append(request.url))

    def open_file(path, width):
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(path.as_uri())
        return page

    yield open_file
    page.close()
    assert [url for url in requests if not url.startswith(("file:", "data:"))] == []


@pytest.fixture
def faults():
    """A function that lists what is cut off, covered or too small in a part of a page."""
    return lambda page, selector: page.locator(selector).evaluate(FAULTS)


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    subprocess.run([sys.executable, "-m", "sphinx", "-q", "-W", DOCS, folder], check=True)
    return folder
