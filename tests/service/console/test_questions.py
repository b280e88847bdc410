"""A screen's question is what it shows: in the request, in a link, in a file and on paper."""

import csv
import io
import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.service.console.driver import LEVELS, as_number, day_name, reads_as

AUGUST = [f"2027-08-{day}" for day in range(10, 17)]
DRY = {
    "flow_m3_s": [1.4, 1.3, 1.35, 1.2, 1.25, 1.1, 1.15],
    "precip_mm": [0] * 7,
    "air_temp_degc": [19, 21, 20, 22, 18, 19.5, 21],
}
SITES = ["alder", "birch", "cedar", "dogwood", "elm", "fir", "gorse"]
RECENT = dict.fromkeys(SITES, [None] * 6) | {"birch": [None] * 5 + [1.5]}
LAKES = {"highmoor": 70, "millbrook": 30, "eastwater": 41, "southmere": 22}
STATIONS = [
    {"station": f"granite-{name}", "snow_mm": None, "precip_to_date_mm": None} for name in ("meadow", "ridge", "pass")
]
NO_MONTH = dict.fromkeys(["flow_hm3", "snow_mm", "precip_mm", "air_temp_degc"])


def is_chance(read):
    return lambda text, answer: reads_as(text, read(answer))


def is_near(read, share):
    return lambda text, answer: as_number(text) == pytest.approx(read(answer), rel=share)


# By model: what is typed, the route, the whole request that this makes, and the check of the headline.
TYPED = {
    "upland-reservoir": (
        {
            "Storage now": "27,500",
            "First day": "2027-09-20",
            "Withdrawal": 520,
            "Release": 20,
            "Keep storage above": 14_000,
        },
        "/v1/storage/outlook",
        {
            "date": "2027-09-20",
            "storage": 27_500,
            "withdrawal": 520,
            "release": 20,
            "unusable": 14_000,
            "weeks": 6,
            "levels": LEVELS,
            "seed": 1,
        },
        is_chance(lambda answer: answer["depletion_risk"]),
    ),
    "river-turbidity": (
        {"Last day measured": AUGUST[-1], "Limit": 2}
        | {f"{day_name(day)}, {name}": values[at] for name, values in DRY.items() for at, day in enumerate(AUGUST)},
        "/v1/quality/forecast",
        {"history": {"date": AUGUST, **DRY}, "thresholds": [2], "levels": LEVELS, "seed": 1},
        is_chance(lambda answer: answer["any_exceedance"][0]),
    ),
    "lake-level": (
        {"Issued": "2027-06-01 06:00", "Limit": 470.6}
        | {f"Row {row}, Forecast": 470 + row / 10 for row in range(1, 6)},
        "/v1/level/predict",
        {
            "forecasts": [
                {"issue_time": "2027-06-01 06:00", "lead_hours": lead, "forecast": 470 + row / 10}
                for row, lead in enumerate((24, 48, 72, 120, 168), 1)
            ],
            "thresholds": [470.6],
            "levels": LEVELS,
        },
        is_chance(lambda answer: answer["windows"][0]["any_exceedance"][0]),
    ),
    "turbidity-peaks": (
        {"Peak": 45, "Return periods": "5,25", "Confidence": 80},
        "/v1/extremes/estimate",
        {"values": [45], "return_periods": [5, 25], "confidence": 0.8},
        is_near(lambda answer: answer["return_periods"][0], 0.05),
    ),
    "snow-basins": (
        {"Row 1, snow_mm": 250, "Issue date": "2027-12-03", "Nov 2027, precip_mm": 180, "Volume needed": 300},
        "/v1/supply/predict",
        {
            "forecasts": [
                {
                    "site": "granite-creek",
                    "issue_date": "2027-12-03",
                    "monthly": [NO_MONTH | {"month": "2027-10"}, NO_MONTH | {"month": "2027-11", "precip_mm": 180}],
                    "stations": [STATIONS[0] | {"snow_mm": 250}, *STATIONS[1:]],
                }
            ],
            "thresholds": [300],
            "levels": [0.1, 0.3, 0.5, 0.7, 0.9],
            "explain": True,
        },
        is_near(lambda answer: answer["predictions"][0]["percent_of_median"][2], 0.01),
    ),
    "seven-rivers": (
        {"First month": "2027-09", "Aug 2027, birch": 1.5, "Traces": 40, "Months ahead": 9},
        "/v1/streamflow/generate",
        {"start": "2027-09", "months": 9, "traces": 40, "seed": 1, "recent": RECENT},
        is_near(lambda answer: np.array(answer["flows"])[..., 0].mean(), 0.005),
    ),
    "river-system": (
        {
            "First month": "2027-09",
            "Months ahead": 6,
            "Aug 2027, birch": 1.5,
            **LAKES,
            "Demand": "+10%",
            "Inflow": "-20",
        },
        "/v1/system/risk",
        {
            "start": "2027-09",
            "months": 6,
            "recent": RECENT,
            "storage": LAKES,
            "inflow_factor": 0.8,
            "demand_factor": 1.1,
            "levels": LEVELS,
            "seed": 1,
        },
        is_chance(lambda answer: answer["any_failure_probability"]),
    ),
}


def remarks(text):
    """The lines of a file that state its question, by their first word."""
    return {row[1]: row[2:] for row in csv.reader(io.StringIO(text)) if row[0] == "#" and len(row) > 2}


@pytest.mark.parametrize("name", TYPED)
def test_what_is_typed_is_the_whole_question_here_in_a_link_and_in_a_file(screen, visit, server, name):
    typed, route, body, agrees = TYPED[name]
    console = screen(name)
    assert console.is_example
    *others, last = typed
    console.type({label: typed[label] for label in others})
    link = console.link_after(lambda: console.enter(last, typed[last]))
    assert not console.is_example
    sent = console.sent(route)[:2]
    for one in sent:
        # The curve is drawn through more periods, up to the longest that was typed.
        if "return_periods" in one:
            del one["return_periods"][2:]
    assert body | {"model": f"{name}:1"} in sent
    assert agrees(console.says(), server.post(route, body | {"model": name}))
    headline, shown = console.headline.inner_text(), console.shown()

    stated = remarks(console.file()[1])
    assert " ".join(headline.split()).startswith(stated["Answer"][0])
    assert (stated["Model"], stated["Version"]) == ([name], ["1"])
    assert stated["Unit"] == [server.client.get(f"/v1/models/{name}").json()["unit"]]
    assert any(label.startswith(last) for label in stated) or "Row 5" in stated or "16 Aug 2027" in stated
    assert len(console.download()) > 1 or name == "snow-basins"

    colleague = visit(server).draw(False)
    colleague.page.goto(link)
    assert colleague.ready(name).shown() == shown
    assert any(one == console.sent(route)[0] for one in colleague.sent(route))


def test_no_value_of_an_example_outlives_the_users_date(screen):
    console = screen("upland-reservoir")
    console.enter("Recent inflow", console.field("Recent inflow").input_value().rsplit(maxsplit=1)[0] + " 77")
    assert console.is_example
    console.enter("First day", "2027-09-20")
    expect(console.headline).to_have_text("No answer yet: check Storage now.")
    expect(console.field("Water level now")).to_have_value("")
    console.enter("Storage now", 27_500)
    assert console.sent("/outlook")[0]["recent_inflow"] == [77]
    expect(console.page.locator(".field.example", has=console.field("Release"))).to_be_visible()

    screen("little-nerang").type({"Storage now": 4000, "First day": "2031-02-03"})
    assert "inflow_odds" not in console.sent("/outlook")[0]
    # A month's move leaves five of the example's months in the table.
    screen("seven-rivers").enter("First month", "2026-02")
    assert console.sent("/generate")[0]["recent"] == dict.fromkeys(SITES, [None] * 6)


def test_a_typed_week_needs_no_history_and_keeps_to_its_days(screen):
    console = screen("river-turbidity")
    console.enter("Last day measured", AUGUST[-1])
    expect(console.page.locator(".tabular .error")).to_contain_text("Enter flow_m3_s, precip_mm, air_temp_degc")
    block = pd.DataFrame(DRY).to_csv(sep="\t", header=False, index=False)
    paste = """(box, text) => {
        const clipboardData = new DataTransfer();
        clipboardData.setData("text", text);
        box.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true, cancelable: true }));
    }"""
    console.field(f"{day_name(AUGUST[0])}, flow").evaluate(paste, block)
    console.settle()
    assert console.sent("/forecast")[0]["history"] == {"date": AUGUST, **DRY}
    console.enter("Counting from", AUGUST[1])
    expect(console.card("Compliance")).to_contain_text("only 1 day precedes")
    console.enter("Counting from", "")

    link = console.link_after(lambda: console.enter("Last day measured", "2027-08-18"))
    moved = {"date": [*AUGUST, "2027-08-17", "2027-08-18"]} | {name: [*days, None, None] for name, days in DRY.items()}
    assert console.sent("/forecast")[0]["history"] == moved
    console.open_home().goto(link)
    expect(console.page.get_by_role("group", name="Earlier days")).to_contain_text("2 days before the table")
    console.page.get_by_role("button", name="Leave them out").click()
    console.settle()
    assert console.sent("/forecast")[0]["history"] == {name: values[2:] for name, values in moved.items()}


def test_typed_station_readings_outlive_a_move_of_the_issue_date(screen):
    console = screen("snow-basins")
    console.type({"Row 2, snow_mm": 640, "Issue date": "2025-04-02"})
    console.type({"Row 1, snow_mm": 610, "Issue date": "2025-04-03"})
    assert [row["snow_mm"] for row in console.sent("/predict")[0]["forecasts"][0]["stations"]] == [610, 640, None]


def test_reload_and_back_give_the_same_question(screen):
    console = screen("little-nerang")
    page, steps = console.page, []
    for label, value in (("Storage now", 3100), ("Weeks ahead", 8)):
        console.link_after(lambda label=label, value=value: console.enter(label, value))
        steps.append(console.shown())
    page.reload()
    assert console.ready("little-nerang").shown() == steps[1]
    page.get_by_role("link", name="Models").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("Models")
    for weeks, step in (("8", steps[1]), ("6", steps[0])):
        page.go_back()
        expect(console.field("Weeks ahead")).to_have_value(weeks)
        assert console.shown() == step

    page.goto(page.url[:-9])
    expect(page.get_by_role("alert")).to_contain_text("cut short")
    # The addresses of earlier releases.
    for reference in ("little-nerang%3A1", "little-nerang@production"):
        page.goto(f"{console.base}#/{reference}")
        assert console.ready("little-nerang").is_example


def test_a_change_in_demand_is_stated_and_a_file_has_the_figures(screen, server):
    console = screen("river-system")
    console.type({"Months ahead": 10, "Demand": "+15%"})
    expect(console.headline).to_contain_text("with demand at 115% of normal")
    answer = server.post(
        "/v1/system/risk", console.example("river-system") | {"months": 10, "demand_factor": 1.15, "traces": 2000}
    )
    stated = remarks(console.file()[1])
    assert float(stated["any_failure_probability"][0]) == answer["any_failure_probability"]
    assert reads_as(stated["city"][0], answer["demands"]["city"]["any_failure_probability"])
    assert (stated["Demand (%)"], stated["highmoor (hm3)"]) == (["115"], ["55 (example)"])
    assert set(console.download("Try an option")["plan"]) == {"As it stands", "With the option"}


def test_a_file_of_two_plans_holds_both(screen, server):
    console = screen("little-nerang")
    console.type({"Withdrawal": 70, "Second plan": 45})
    name, text = console.file("Two plans side by side")
    assert (name, console.file()[0]) == ("little-nerang-v1-two-plans.csv", "little-nerang-v1-outlook.csv")
    assert remarks(text)["Withdrawal a day (ML)"] == ["70", "45"]
    table = pd.read_csv(io.StringIO(text), comment="#")
    for plan, rate in (("Your plan", 70), ("Second plan", 45)):
        weeks = server.post("/v1/storage/outlook", console.sent("/outlook")[0] | {"withdrawal": rate})["weeks"]
        assert table.loc[table["plan"] == plan, "q0.5"].tolist() == pytest.approx(
            [week["quantiles"][2] for week in weeks]
        )


def test_a_printed_page_has_whole_charts_the_question_and_the_date(screen):
    console = screen("upland-reservoir")
    page = console.page
    console.type({"First day": "2027-09-20", "Storage now": 27_500})
    assert console.traces("Storage")[2]["x"][-1] == "2027-11-01"
    # What is drawn when the browser lays out the paper, after the page's own listeners.
    widths = "[...document.querySelectorAll('.plot .main-svg')].map(svg => svg.width.baseVal.value)"
    page.evaluate(f"addEventListener('beforeprint', () => window.printed = {widths}, {{ once: true }})")
    assert page.pdf(format="A4").startswith(b"%PDF")
    assert 0 < max(page.evaluate("printed")) <= (210 - 2 * 14) / 25.4 * 96
    page.wait_for_function(f"() => Math.max(...{widths}) > 800")
    page.emulate_media(media="print")
    text = " ".join(page.inner_text("main").split())
    page.emulate_media(media="null")
    assert re.search(r"Version 1.* Answered \d+ \w+ \d{4}.* First day 20 Sep 2027 Storage now \(ML\) 27,500", text)
    assert not any(words in text for words in ("is an example", "Download CSV", "Your own records"))


def watch(console, model, request, below):
    """Have the service say that a site with one alert last asked this."""
    site = {"name": "dam", "title": "Dam", "model": model, "timezone": "UTC", "issued_at": "2027-04-02T06:00:00Z"}
    answers = {
        "sites": {"sites": [site]},
        "dam": site | {"limits": [{"above": None, "below": below}]},
        "latest": site | {"request": request},
        "readings": {"series": []},
    }
    console.page.route(
        re.compile("/v1/sites"), lambda route: route.fulfill(json=answers[re.findall(r"/(\w+)", route.request.url)[-1]])
    )


def test_a_sites_whole_request_is_shown_or_named_as_left_out(screen, console):
    volume = {"start": "2027-04-01", "end": "2027-07-31", "levels": [0.02, 0.25, 0.5, 0.98], "unit": "million m3"}
    request = {"date": "2027-04-01", "storage": 41_000, "withdrawal": [100, 200, 300], "release": 10, "weeks": 3}
    request["seasonal_volume"] = volume | {"quantiles": [20, 31.5, 40, 90]}
    watch(console, "upland-reservoir", request | {"model_error": False}, below=39_000)
    screen("upland-reservoir")
    assert request | {"model": "upland-reservoir:1", "unusable": 39_000, "levels": LEVELS, "seed": 1} in console.sent(
        "/outlook"
    )
    expect(console.page.locator(".origin")).to_contain_text("also held model error, which this screen does not use")
    for label in ("Season's inflow", "Unit of those totals", "Demand pattern"):
        expect(console.field(label)).to_be_visible()


def test_an_outflow_is_a_plan_or_as_usually_run(screen, console, server):
    request = {"date": "2027-06-01", "storage": 30_000, "withdrawal": 150, "release": 25, "weeks": 8}
    watch(console, "upland-reservoir", request | {"unplanned": ["withdrawal", "release"]}, below=27_000)

    def risk(**fields):
        body = request | {"model": "upland-reservoir", "unusable": 27_000, "seed": 1} | fields
        return server.post("/v1/storage/outlook", body)["depletion_risk"]

    screen("upland-reservoir")
    assert reads_as(console.says(), risk(unplanned=["withdrawal", "release"]))
    assert ["withdrawal", "release"] in [body.get("unplanned") for body in console.sent("/outlook")]
    expect(console.headline).to_contain_text("withdrawal and release as usually run")
    expect(console.card("The safe withdrawal")).to_contain_text("takes the release as a plan")
    assert remarks(console.file()[1])["Take the withdrawal"] == ["as it was usually run"]
    assert set(console.download("Two plans side by side")["plan"]) == {"As usually run", "Second plan"}
    expect(console.page.locator(".printed")).to_contain_text("Take the releaseas it was usually run")

    # A new withdrawal is a "what if".
    console.link_after(lambda: console.enter("Withdrawal", 300))
    assert reads_as(console.says(), risk(withdrawal=300, unplanned=["release"]))
    console.link_after(lambda: console.field("Take the release").select_option("as a plan"))
    console.link_after(lambda: console.field("Take the withdrawal").select_option("as it was usually run"))
    # The user's own choice stays.
    console.link_after(lambda: console.enter("Withdrawal", 200))
    console.page.reload()
    assert reads_as(console.ready("upland-reservoir").says(), risk(withdrawal=200, unplanned=["withdrawal"]))
    expect(console.headline).to_contain_text("With withdrawal as usually run, from 200")
    console.page.get_by_role("button", name="Use as my withdrawal").click()
    console.settle()
    assert 4 < as_number(console.says()) <= 5


@pytest.mark.parametrize(("name", "limit"), [("lake-level", 469.5), ("river-turbidity", 1)])
def test_a_site_that_fears_low_values_opens_on_that_chance(screen, console, server, name, limit):
    _, route, body, _ = TYPED[name]
    request = body | {"thresholds": [limit]}
    answer = server.post(route, request | {"model": name})
    above, below = (answer.get("windows", [answer])[0][key][0] for key in ("any_exceedance", "any_below"))
    assert abs(above - below) > 0.02
    watch(console, name, request, below=limit)
    screen(name)
    assert reads_as(console.says(), below)
    expect(console.headline).to_contain_text(f"below {limit}")
    if name == "lake-level":
        each = [1 - one["exceedance"][0] for one in answer["predictions"]]
        assert console.traces("Chance of being below")[0]["y"] == pytest.approx(each)
        console.upload("issue_time,lead_hours,forecast\n2027-06-02,24,470.3\n")
        expect(console.headline).to_contain_text(f"below {limit}")
    else:
        console.link_after(lambda: console.field("Chance of being").select_option("above the limit"))
        assert reads_as(console.says(), above)
        console.page.reload()
        assert reads_as(console.ready(name).says(), above)
