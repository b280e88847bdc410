import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.service.console.driver import DESK, PATIENCE_MS, Console

_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


# Not for the session: Playwright keeps an event loop running, and other tests need to start their own.
@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium")
    if not chromium:
        if os.environ.get("CI") == "true":
            pytest.fail("CI needs chromium on PATH to test the console")
        pytest.skip("the console's tests need chromium on PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=_FLAGS)


@pytest.fixture
def visit(browser):
    """Makes a `Console` in a fresh tab."""
    opened = []

    def at(server, **options):
        opened.append(Console(browser, server, **options))
        return opened[-1]

    yield at
    for console in opened:
        console.page.context.close()
        console.check_conduct()


@pytest.fixture(scope="module")
def tab(browser, server):
    return Console(browser, server)


@pytest.fixture
def console(tab):
    """A module's tests share one tab, because loading plotly takes longer than a test."""
    tab.page.set_viewport_size(DESK)
    yield tab.draw(True)
    tab.page.unroute_all()
    tab.check_conduct()


@pytest.fixture
def screen(console, samples):
    """Opens a sample's screen. Its charts are drawn once a test looks at them."""

    def of(name):
        samples.manifest(name)
        return console.draw(False).open(name)

    return of
