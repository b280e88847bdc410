"""Models unlike the samples, on a service that wants a key."""

import csv
import io
import json
import os
import random
import re
import shutil
import subprocess

import pandas as pd
import pytest
from playwright.sync_api import expect

import forebay
from model_store import ModelStore
from tests.forebay.records.test_forms import FORMS
from tests.forebay.records.test_properties import random_form
from tests.service.console.driver import Console, predicted, reads_as
from tests.support import Server, trained, wait_for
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
# It reads the table that the reader's tests spell in every way.
CARBON = """
name = "carbon"
kind = "quality"
method = "linear"
data = "carbon.csv"
target = "toc"
predictors = ["flow"]
use_last_reading = true
effort = "quick"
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
    carbon = records.rename(columns={"flow_m3_s": "flow", "turbidity_ntu": "toc"})
    carbon.assign(flow=100 * carbon["flow"] - 200).to_csv(folder / "carbon.csv", index=False)
    for text in (AHEAD, CARBON, VAST):
        (folder / "spec.toml").write_text(text, encoding="utf-8")
        model, draft = trained(folder / "spec.toml")
        store.promote(model.spec.name, store.register(draft).version, force=True)
    with Server(folder / "store", folder, FOREBAY_API_KEYS=KEY, FOREBAY_RELOAD_INTERVAL_S="0.5") as running:
        running.store, running.vast = store, draft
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


def test_a_models_words_stay_text_in_pages_charts_files_and_the_shell(console, records, tmp_path):
    page = console.open_home()
    expect(page.locator("tr", has_text="ahead").locator(".description")).to_have_text(MARKUP)
    console.open("ahead")
    expect(page.locator(".description")).to_have_text(MARKUP)
    expect(console.headline).to_contain_text(UNIT)
    page.locator(".plot").first.hover()
    expect(page.locator(".hoverlayer").first).to_contain_text(UNIT)
    expect(page.locator("main img, main a")).to_have_count(0)
    console.upload(records.to_csv(index=False), name='=cmd|"x";@SUM(1).csv')
    cells = [cell for row in csv.reader(io.StringIO(console.file()[1])) for cell in row]
    assert UNIT in cells
    assert any(cell.startswith("'=cmd") for cell in cells)
    assert not any(re.search(r"(^|;)\s*[=@+]", cell) for cell in cells)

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
    console.upload(own.to_csv(index=False))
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


def test_every_spelling_of_a_file_gives_the_answer_of_the_command(console, keyed, records, tmp_path):
    console.draw(False).open("carbon").enter("Limit", 2)
    console.refusals.add(422)
    table = records.set_index("date")[["flow_m3_s", "turbidity_ntu"]].set_axis(["flow", "toc"], axis=1) * [100, 1]
    made = {f"random {seed}": random_form(table[40 * seed :][:20], random.Random(seed)) for seed in range(12)}
    for form, content in (FORMS | made).items():
        # So that a file which changed nothing could not pass.
        console.page.locator(".grid input").last.fill("77")
        console.upload(content)
        answer = predicted(keyed.log.parent / "store", "carbon", tmp_path, content, "--thresholds", 2)
        if answer is None:
            assert form in made
            expect(console.page.get_by_role("status").filter(has_text="was not used")).to_be_visible()
            continue
        shown = keyed.post("/v1/quality/predict", console.sent("/predict")[0])["predictions"][-1]
        assert shown["date"] == answer["predictions"][-1]["date"], form
        assert shown["quantiles"][2] == pytest.approx(answer["predictions"][-1]["quantiles"][2]), form
        assert reads_as(console.says(), answer["predictions"][-1]["exceedance"][0]), form


def test_a_doubt_about_dates_or_decimals_is_a_choice_on_the_screen(console):
    console.draw(False).open("carbon")
    console.refusals.add(422)
    console.upload("date;flow;toc\n03/02/2024;1,250;3\n04/02/2024;2,125;4\n")
    expect(console.error_beside("Your own records")).to_contain_text("Set “Order of dates” below.")
    assert console.is_example
    console.choose("Order of dates", "Day first, as 31/12")
    expect(console.error_beside("Your own records")).to_contain_text("Set “Decimal mark” below.")
    for mark, flows in (("Point, as 1,234.5", [1250, 2125]), ("Comma, as 1.234,5", [1.25, 2.125])):
        console.choose("Decimal mark", mark)
        assert console.sent("/predict")[0]["history"] == {
            "date": ["2024-02-03", "2024-02-04"],
            "flow": flows,
            "toc": [3, 4],
        }
    console.choose("Order of dates", "Month first, as 12/31")
    expect(console.headline).to_contain_text("On 2 Apr 2024")
    assert "[records]" not in console.page.inner_text("main")


def test_a_promotion_leaves_one_version_on_the_screen_and_offers_the_other(console, keyed):
    console.draw(False).open(LONG_NAME)
    page, link = console.page, console.link_after(lambda: console.enter("Withdrawal", 4e8))
    keyed.store.promote(LONG_NAME, keyed.store.register(keyed.vast).version, force=True)
    wait_for(lambda: keyed.client.get(f"/v1/models/{LONG_NAME}").json()["version"] == 2, "the promotion")
    page.wait_for_timeout(1000)
    console.enter("Withdrawal", 3e8)
    expect(page.get_by_role("status").filter(has_text="Version 2 is now in production")).to_be_visible()
    assert {body["model"] for body in console.sent("/outlook")} == {f"{LONG_NAME}:1"}
    expect(page.locator(".source")).to_contain_text(["version 1"] * 3)
    fields = console.shown()[1]

    page.get_by_role("button", name="Ask version 2").click()
    expect(page.locator(".source")).to_contain_text(["version 2"] * 3)
    expect(page.locator(".vintage")).to_contain_text("Version 2")
    assert console.shown()[1] == fields
    expect(page.get_by_role("button", name="Ask version")).to_have_count(0)
    page.goto(link)
    expect(page.get_by_role("button", name="Ask version 2")).to_be_visible()
    expect(page.locator(".source")).to_contain_text(["version 1"] * 3)
