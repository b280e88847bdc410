"""The table of models, on a real service with a thousand of them."""

from dataclasses import replace
from datetime import date, timedelta
from unittest import mock

import pytest
from playwright.sync_api import expect

from forebay.core.evidence import Check, Coverage
from model_store import ModelStore
from model_store.objects import Objects
from tests.model_store.drafts import draft
from tests.service.console.driver import Console
from tests.support import Server

COUNT = 1000
OLD, FAILED, REFUSED, UNDATED = range(0, COUNT, 50), (7, 150, 993), 400, 3


def skill(place):
    """All differ, in an order that is not the names'."""
    return (place * 7 % COUNT) / COUNT - 0.1


@pytest.fixture(scope="module")
def many(tmp_path_factory):
    folder = tmp_path_factory.mktemp("many")
    store = ModelStore(str(folder / "store"))
    with mock.patch.object(Objects, "_flush"):
        for place in range(COUNT):
            made = draft(name=f"intake-{place}", passes=place != REFUSED)
            end = date.today() - timedelta(days=402 + place if place in OLD else 398 - place % 300)
            figures = {"score": 1 - skill(place), "baselines": {"climatology": 1.0}}
            figures |= {"coverage": Coverage(promised=0.9, observed=0.88)}
            figures |= {"period": None if place == UNDATED else (date(2000, 1, 1), end)}
            spec = made.spec.model_copy(update={"description": f"Peaks on the {('Avon', 'Tyne')[place % 2]}."})
            manifest = store.register(replace(made, spec=spec, evidence=made.evidence.model_copy(update=figures)))
            store.promote(manifest.name, 1, force=True)
            if place in (*FAILED, 8):
                checks = [Check(name="fits", passed=place not in FAILED, detail="by construction")]
                store.record_verification(manifest, manifest.evidence.model_copy(update={"checks": checks}))
    with Server(folder / "store", folder, FOREBAY_RELOAD_INTERVAL_S="3600") as running:
        yield running


@pytest.fixture(scope="module")
def tab(browser, many):
    return Console(browser, many)


def shown(page):
    return [int(name.removeprefix("intake-")) for name in page.locator("tbody th a").all_inner_texts()]


def test_a_thousand_come_a_hundred_at_a_time_from_one_request(console):
    page = console.open_home()
    expect(page.get_by_role("main")).to_contain_text("1,000 models in production, and 22 need a look.")
    assert shown(page) == list(range(100))
    page.get_by_role("button", name="Show more").click()
    expect(page.get_by_role("status")).to_contain_text("Showing 200 of 1,000")
    assert shown(page) == list(range(200))
    assert len([url for url in console.requested if "/v1/models" in url]) == 1
    expect(page.get_by_role("main")).not_to_contain_text("climatology")


def test_old_records_and_failures_are_marked_and_can_be_listed(console):
    page = console.open_home()
    for label, places in (("Old records", OLD), ("Failed on newer records", FAILED), ("Fails its checks", [REFUSED])):
        page.get_by_role("button", name=f"{label} {len(places)}").click()
        assert shown(page) == list(places)
        expect(page.locator("tbody .flag", has_text=label)).to_have_count(len(places))
    page.get_by_role("button", name="All 1,000").click()
    page.get_by_role("button", name="Standing").click()
    assert shown(page)[:5] == [REFUSED, *FAILED, 0]


def test_a_column_sorts_both_ways_and_what_has_no_value_comes_last(console):
    page = console.open_home()
    by_skill = sorted(range(COUNT), key=skill)
    for direction, expected in (("ascending", by_skill), ("descending", by_skill[::-1])):
        page.get_by_role("button", name="In testing").press("Enter")
        expect(page.get_by_role("columnheader", name="In testing")).to_have_attribute("aria-sort", direction)
        expect(page.get_by_role("button", name="In testing")).to_be_focused()
        assert shown(page) == expected[:100]
    for _ in range(2):
        page.get_by_role("button", name="Last verified").click()
        assert set(shown(page)[:4]) == {*FAILED, 8}
    page.get_by_role("button", name="Records up to").click()
    assert shown(page)[: len(OLD)] == list(OLD)[::-1]


def test_a_link_a_reload_and_back_keep_the_search_and_the_order(console, visit, many):
    page = console.open_home()
    page.get_by_label("Find a model").fill("TYNE intake-99")
    page.get_by_role("button", name="Model", exact=True).click()
    expected = [999, 997, 995, 993, 991, 99]
    assert shown(page) == expected

    fresh = visit(many).page
    fresh.goto(page.url)
    page.get_by_role("link", name="intake-993").click()
    console.ready("intake-993")
    page.go_back()
    for one in (fresh, page):
        expect(one.get_by_label("Find a model")).to_have_value("TYNE intake-99")
        assert shown(one) == expected
    page.reload()
    page.get_by_label("Find a model").fill("thames")
    expect(page.get_by_role("status")).to_have_text("No model matches.")

    fresh.goto(f"{console.base}#/models/?sort=constructor&show=toString")
    expect(fresh.get_by_label("Find a model")).to_have_value("")
    assert shown(fresh) == list(range(100))


def test_a_phone_has_room_for_it_and_a_way_to_sort(console):
    page = console.open_home()
    assert console.fits_a_phone()
    page.get_by_label("Sort by").select_option("-name")
    assert shown(page)[:2] == [999, 998] and page.url.endswith("#/models/?sort=-name")
