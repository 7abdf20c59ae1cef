"""Reports in headless Chromium, which is found on PATH or by MRXR_CHROMIUM."""

import csv
import os
import shutil

import pytest

import mrxr
from mrxr.report import write_report
from tests.projection.systems import open_system
from tests.report.reading import Page

OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--disable-gpu",
    "--no-first-run",
]


class Explorer:
    """A report's explorer, used as a reader uses it."""

    def __init__(self, page):
        self.page = page

    def choose(self, year=None, **labels):
        for name, label in labels.items():
            self.page.get_by_label(name.capitalize().replace("_", " "), exact=True).select_option(
                label=label
            )
        if year is not None:
            self.page.focus("#year")
            self.page.keyboard.press("Home")
            for _ in range(int(self.page.get_attribute("#year", "max"))):
                if self.text("#year-shown") != str(year):
                    self.page.keyboard.press("ArrowRight")
            assert self.text("#year-shown") == str(year)

    def text(self, selector):
        return self.page.text_content(selector)

    def table(self, view):
        """Each row's label, with its cells' values and intervals as they are printed."""
        rows = self.page.locator(f"#{view} tr").evaluate_all(
            """rows => rows.map(row => [...row.cells].flatMap(
                cell => [...cell.childNodes].map(node => node.textContent).filter(Boolean)))"""
        )
        return {label: cells for label, *cells in rows}

    def save(self, view, key=None):
        button = self.page.locator(f"#{view} button")
        with self.page.expect_download() as download:
            button.press(key) if key else button.click()
        assert download.value.suggested_filename == f"{view}.csv"
        with download.value.path().open(encoding="utf-8-sig", newline="") as file:
            return list(csv.reader(file))


@pytest.fixture
def report(tmp_path, request):
    """Write and read a report. Its figures are drawn, and rendered only on request."""

    def read(result, rendered=False, **options):
        if not rendered:
            request.getfixturevalue("without_rendering")
        return Page(write_report(result, tmp_path / "report.html", overwrite=True, **options))

    return read


@pytest.fixture(scope="session")
def divided():
    """Three regions of an open system, with a state, streams and a constraint."""
    inputs = open_system(3)
    births = 1.1 * mrxr.project(inputs, measure="moves").births.sum(["sex", "nationality"])
    constraints = [mrxr.constraints.total("births", births)]
    return mrxr.project(inputs, measure="moves", constraints=constraints)


@pytest.fixture(scope="module")
def tab():
    from playwright.sync_api import sync_playwright  # slow to import, so left to the trials

    chromium = shutil.which(os.environ.get("MRXR_CHROMIUM", "chromium"))
    if chromium is None:
        pytest.skip("there is no browser: put chromium on PATH, or name it in MRXR_CHROMIUM")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0  # as which no sandbox starts
    with sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=chromium, args=OFFLINE, chromium_sandbox=not is_root
        )
        yield browser.new_page(offline=True)
        browser.close()


@pytest.fixture
def explore(tab, tmp_path, without_figures):
    """Write a report without its slow figures and open it. No error or request may follow."""
    path, faults = tmp_path / "report.html", []
    listeners = {
        "pageerror": lambda error: faults.append(error),
        "console": lambda message: faults.append(message.text),
        "request": lambda request: (
            request.url.startswith(path.as_uri()) or faults.append(request.url)
        ),
    }
    for event, listener in listeners.items():
        tab.on(event, listener)

    def explore(result, width=1200, **options):
        tab.set_viewport_size({"width": width, "height": 800})
        tab.goto(write_report(result, path, overwrite=True, **options).as_uri())
        tab.wait_for_selector("#explorer-body")
        return Explorer(tab)

    yield explore
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    assert not faults
