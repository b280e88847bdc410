"""Models unlike the samples, on a service that wants a key."""

import json
import os
import shutil
import subprocess

import pandas as pd
import pytest
from playwright.sync_api import expect

import forebay
from model_store import ModelStore
from tests.service.console.driver import Console, reads_as
from tests.support import Server, trained
from training.simulated import river

KEY = "console-key-41c7"
MARKUP = '<img src="x" onerror="document.title=1"><a href="#/x">it\'s</a>'
UNIT = '<a href="#/x">µg</a>'
COLUMN = "flow's $(touch made) `touch made` <b>é</b>"
LONG_NAME = "lake" + "x" * 56

AHEAD = f"""
name = "ahead"
kind = "quality"
method = "linear"
description = {json.dumps(MARKUP)}
unit = {json.dumps(UNIT)}
data = "river.csv"
target = "turbidity_ntu"
predictors = [{json.dumps(COLUMN)}]
use_last_reading = true
lead_days = 2
effort = "quick"
records.columns.{json.dumps(COLUMN)} = {{ source = "flow_m3_s", file = "river.csv", range = [0, inf] }}
"""
VAST = f"""
name = "{LONG_NAME}"
kind = "storage"
capacity = 3e10

[coefficients]
threshold = 1e12
low_slope = 1
low_intercept = 0
high_quadratic = 0
high_linear = 1
high_constant = 0
inflow_rate = 2e-9
error_location = 0
error_scale = 2e8
"""


@pytest.fixture(scope="module")
def records():
    return river(2, 2021, 2025).reset_index()


@pytest.fixture(scope="module")
def keyed(browser, records, tmp_path_factory):
    folder = tmp_path_factory.mktemp("keyed")
    store = ModelStore(str(folder / "store"))
    records.to_csv(folder / "river.csv", index=False)
    for text in (AHEAD, VAST):
        (folder / "spec.toml").write_text(text, encoding="utf-8")
        model, draft = trained(folder / "spec.toml")
        store.promote(model.spec.name, store.register(draft).version, force=True)
    with Server(folder / "store", folder, FOREBAY_API_KEYS=KEY) as running:
        running.client.headers["Authorization"] = f"Bearer {KEY}"
        yield running


def give_key(console, key):
    console.field("API key").fill(key)
    console.page.keyboard.press("Enter")


@pytest.fixture(scope="module")
def tab(browser, keyed):
    console = Console(browser, keyed)
    console.refusals.add(401)
    console.page.goto(console.base)
    give_key(console, KEY)
    expect(console.page.get_by_role("link", name="ahead")).to_be_visible()
    return console


def test_home_shows_the_end_of_the_records_and_a_failed_verification(console, keyed, records):
    newer = river(9, 2025, 2027)["2025-10-01":]
    store = keyed.log.parent / "store"
    forebay.verify("ahead", newer.assign(turbidity_ntu=newer["turbidity_ntu"] * 20), store=store)
    row = console.open_home().locator("tr", has=console.page.get_by_role("link", name="ahead"))
    expect(row).to_contain_text("30 Sep 2025")
    expect(row).to_contain_text("Failed on newer records")
    expect(console.open("ahead").page.locator(".evidence")).to_contain_text("to 30 Sep 2027: it failed")
    assert keyed.client.get("/v1/models/ahead:1").json()["verification"]["result"] == "failed"


def test_it_asks_for_a_key_until_it_has_the_right_one_and_forgets_it_on_request(visit, keyed):
    console = visit(keyed)
    console.refusals.add(401)
    page = console.page
    page.goto(console.base)
    give_key(console, "wrong")
    expect(page.get_by_role("dialog")).to_contain_text("did not accept")
    page.keyboard.press("Escape")
    page.get_by_role("button", name="Try again").click()
    give_key(console, KEY)
    expect(page.get_by_role("link", name="ahead")).to_be_visible()
    page.reload()
    expect(page.get_by_role("link", name="ahead")).to_be_visible()
    assert not any(KEY in text for text in (*console.requested, page.url, page.content()))
    page.get_by_role("button", name="Forget key").click()
    expect(page.get_by_role("dialog")).to_be_visible()


def test_a_models_words_stay_text_in_pages_charts_and_the_shell(console, tmp_path):
    page = console.open_home()
    expect(page.locator("tr", has_text="ahead").locator(".description")).to_have_text(MARKUP)
    console.open("ahead")
    expect(page.locator(".description")).to_have_text(MARKUP)
    expect(console.headline).to_contain_text(UNIT)
    page.locator(".plot").first.hover()
    expect(page.locator(".hoverlayer").first).to_contain_text(UNIT)
    expect(page.locator("main img, main a")).to_have_count(0)

    if not shutil.which("curl"):
        pytest.skip("curl is not installed")
    command = console.curl()
    assert KEY not in command
    settings = {"PATH": os.environ["PATH"], "FOREBAY_API_KEY": KEY}
    ran = subprocess.run(["sh"], input=command, text=True, capture_output=True, cwd=tmp_path, env=settings, check=True)
    ahead = json.loads(ran.stdout)["predictions"][-2:]
    assert reads_as(console.says(), max(day["exceedance"][0] for day in ahead))
    assert list(tmp_path.iterdir()) == []


def test_a_model_that_looks_ahead_goes_past_the_end_of_a_file(console, keyed, records):
    console.open("ahead")
    own = records[records["date"] <= "2024-02-10"]
    console.enter("Limit", 4)
    with console.asking():
        console.upload(own.to_csv(index=False))
    console.settle()
    history = {"date": own["date"].dt.strftime("%Y-%m-%d"), COLUMN: own["flow_m3_s"], "turbidity_ntu": own.iloc[:, -1]}
    body = {"model": "ahead", "history": pd.DataFrame(history).to_dict("list"), "thresholds": [4]}
    days = keyed.post("/v1/quality/predict", body | {"start": "2024-02-11"})["predictions"]
    assert [day["date"] for day in days] == ["2024-02-11", "2024-02-12"]
    assert reads_as(console.says(), max(day["exceedance"][0] for day in days))
    assert console.traces("turbidity_ntu")[2]["x"][-1] == "2024-02-12"
    expect(console.page.locator(".failed:not(.badge)")).to_have_count(0)
    assert console.fits_a_phone()


def test_a_vast_lake_with_no_unit_and_a_long_name(console, keyed):
    console.open(LONG_NAME)
    console.enter("Withdrawal", "5e8")
    floor = console.example(LONG_NAME, 1).get("floor")
    answer = keyed.post(
        "/v1/storage/outlook", console.example(LONG_NAME) | {"withdrawal": 5e8, "unusable": floor, "seed": 1}
    )
    expect(console.headline).to_contain_text("Withdrawing 500,000,000 a day")
    assert reads_as(console.says(), answer["depletion_risk"])
    expect(console.card("Inputs")).to_contain_text("in the unit of the model's records")
    assert not any(word in console.page.inner_text("main") for word in ("undefined", "NaN", "null", "()"))
    assert console.fits_a_phone()
