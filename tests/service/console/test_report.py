"""A version's report as a manager reads it: that of each kind, as the first release stored it."""

import re

import pytest
from playwright.sync_api import expect

from forebay.core.names import Reference
from model_store import ModelStore
from tests.service.console.driver import PATIENCE_MS
from tests.support import ROOT
from training.report.page import render

STORE = ModelStore(str(ROOT / "tests" / "released" / "format_1" / "store"))
JARGON = re.compile("pinball|climatolog|persistence|quantile score|baseline", re.IGNORECASE)
NAMES = (
    "river-turbidity",
    "upland-reservoir",
    "lake-level",
    "turbidity-peaks",
    "snow-basins",
    "seven-rivers",
    "river-system",
)


@pytest.mark.parametrize("name", NAMES)
def test_the_verdict_is_plain_and_the_page_fits_a_phone(browser, name):
    manifest = STORE.manifest(Reference(name))
    if manifest.evidence.checks:
        manifest.evidence.checks[0].passed = False
    manifest.evidence.notes.append("Predictions use what was known 1 days before, and not 11 days or 0.1 days.")
    with browser.new_page(viewport={"width": 360, "height": 740}) as page:
        page.set_content(render(manifest, STORE.sections(manifest)), timeout=PATIENCE_MS)
        expect(page.locator("[data-figure]:not(:has(svg))")).to_have_count(0)
        verdict = page.locator(".verdict").inner_text()
        assert manifest.evidence.verdict()[0] in verdict and not JARGON.search(verdict)
        assert ("It fails '" in verdict) == bool(manifest.evidence.checks)
        expect(page.get_by_text("known 1 day before, and not 11 days or 0.1 days")).to_be_visible()
        page.get_by_text("The spec", exact=True).click()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
