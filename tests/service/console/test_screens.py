"""Each kind's screen: change an input, and see the number that the API gives for a request written here."""

import re

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.service.console.driver import LEVELS, as_number, reads_as


def test_storage_gives_the_risk_the_safe_withdrawal_and_a_second_plan(screen, server):
    console = screen("upland-reservoir")
    safe_body = console.example("upland-reservoir", 1) | {"seed": 1, "max_risk": 0.2}
    given = console.example("upland-reservoir") | {"seed": 1, "unusable": safe_body["floor"], "levels": LEVELS}
    before = console.says()

    console.enter("Withdrawal", 450)
    own = server.post("/v1/storage/outlook", given | {"withdrawal": 450})
    assert console.says() != before
    assert reads_as(console.says(), own["depletion_risk"])
    assert console.traces("Storage")[2]["y"] == [given["storage"], *(week["quantiles"][2] for week in own["weeks"])]
    assert console.traces("Where it ends")[0]["y"] == own["final"]["histogram"]["shares"]
    odds = [*own["storage_odds"].values(), *own["spill_odds"].values()]
    assert all(reads_as(*both) for both in zip(console.page.locator(".bars b").all_inner_texts(), odds, strict=True))
    assert console.download()["q0.05"].tolist() == pytest.approx([week["quantiles"][0] for week in own["weeks"]])

    console.enter("Second plan", 340)
    second = server.post("/v1/storage/outlook", given | {"withdrawal": 340})
    left, right = console.cells("Falls below the floor")
    assert reads_as(left, own["depletion_risk"])
    assert reads_as(right, second["depletion_risk"])

    console.enter("Accepted risk", "20%")
    safe = server.post("/v1/storage/safe-withdrawal", safe_body)["withdrawal"]
    assert 0.99 * safe <= as_number(console.says("The safe withdrawal")) <= safe
    console.page.get_by_role("button", name="Use as my withdrawal").click()
    console.settle()
    assert 19 <= as_number(console.says()) <= 20

    console.enter("Seasonal outlook", "33 33 33")
    expect(console.page.locator(".failed:not(.badge)")).to_have_count(0)
    console.field("Accepted risk").fill("0")
    expect(console.error_beside("Accepted risk")).to_have_text("Enter 0.1 or more")
    console.enter("Accepted risk", 5)

    console.enter("Keep storage above", 59_000)
    assert console.says("The safe withdrawal") == "No withdrawal is safe."
    expect(console.page.get_by_role("button", name="Use as my withdrawal")).to_be_disabled()
    assert console.fits_a_phone()


def test_quality_takes_a_forecast_day_a_rule_and_a_file(screen, server):
    console = screen("river-turbidity")
    rule = console.example("river-turbidity", 1)
    history = pd.DataFrame(rule["history"])
    day = pd.Timestamp(history["date"].iloc[-1]) + pd.Timedelta(days=1)

    def chance_on_last_day(table):
        body = {"model": "river-turbidity", "history": table.to_dict("list"), "thresholds": [rule["threshold"]]}
        return server.post("/v1/quality/predict", body)["predictions"][-1]["exceedance"][0]

    def weeks_chance(past, **fields):
        body = {"model": "river-turbidity", "history": past.to_dict("list"), "thresholds": [rule["threshold"]]}
        return server.post("/v1/quality/forecast", body | {"seed": 1} | fields)["any_exceedance"][0]

    expect(console.headline).to_contain_text(f"In the 7 days from {day.day} {day:%b %Y}")
    assert reads_as(console.says(), weeks_chance(history))
    on_the_day = "Estimates for the day itself"
    console.enter("Events allowed", 6)
    breach = server.post("/v1/quality/compliance", rule | {"max_events": 6, "seed": 1})["breach_probability"]
    assert reads_as(console.says("Compliance"), breach)

    console.page.get_by_role("button", name="Add a day").click()
    console.settle()
    console.enter(f"{day.day} {day:%b %Y}, flow_m3_s", 25)
    history.loc[len(history)] = {**history.iloc[-1], "date": f"{day:%Y-%m-%d}", "flow_m3_s": 25, "precip_mm": 0}
    assert reads_as(console.says(on_the_day), chance_on_last_day(history[:-1]))
    assert reads_as(console.says(), weeks_chance(history[:-1], drivers=history[-1:].to_dict("list")))

    # Two readings a day, under other spellings: the rain must be added up, and the rest averaged.
    records = history.iloc[:-1].copy()
    records.loc[records.index[-1], ["flow_m3_s", "precip_mm"]] = [14, 40]
    halves = pd.concat(
        records.assign(date=records["date"] + hour, precip_mm=records["precip_mm"] / 2) for hour in (" 00:00", " 12:00")
    )
    console.upload(halves.sort_values("date").rename(columns=str.upper).to_csv(index=False))
    expect(console.field(f"{records['date'].iloc[-1][-2:]} .*, precip_mm")).to_have_value("40")
    assert reads_as(console.says(on_the_day), chance_on_last_day(records))

    console.refusals.add(422)
    console.upload("date,flow_m3_s\n2025-01-01,3\n2025-01-02,4\n")
    expect(console.error_beside("Your own records")).to_contain_text("precip_mm")
    expect(console.page.locator(".screen > .notice-bar:visible")).to_contain_text("no answer here is from it")
    assert reads_as(console.says(on_the_day), chance_on_last_day(records))
    assert console.fits_a_phone()


def test_level_takes_a_limit_and_files_of_one_lead_or_several(screen, server):
    console = screen("lake-level")

    def ever(forecasts):
        body = {"model": "lake-level", "forecasts": forecasts, "thresholds": [471.5]}
        return server.post("/v1/level/predict", body)["windows"][0]["any_exceedance"][0]

    console.enter("Limit", 471.5)
    assert reads_as(console.says(), ever(console.example("lake-level")["forecasts"]))

    rows = [
        {"issue_time": f"2025-03-0{day}T06:00:00Z", "lead_hours": lead, "forecast": level, "initial": 470 + day / 2}
        for day, levels in ((1, (470.8, 471.2)), (2, (471.2, 471.6)))
        for lead, level in zip((24, 72), levels, strict=True)
    ]
    console.upload(pd.DataFrame(rows).to_csv(index=False))
    assert reads_as(console.says(), ever(rows[2:]))
    console.field("Forecast in the file").select_option(index=1)
    console.settle()
    assert reads_as(console.says(), ever(rows[:2]))

    alone = {"issue_time": "2025-03-09", "lead_hours": 48, "forecast": 471.4}
    console.upload(pd.DataFrame([alone]).to_csv(index=False))
    assert reads_as(console.says(), ever([alone]))
    expect(console.headline).to_contain_text("2 days ahead")

    console.enter("Row 1, Members", "470.1 470,2  470.3")
    assert reads_as(console.says(), ever([alone | {"members": [470.1, 470.2, 470.3]}]))

    console.upload("issue_time;lead_hours;m01;m02\n24.12.2026;24,0;471,1;471,3\n24.12.2026;36,5;471,2;471,9\n")
    ensembles = (24, [471.1, 471.3]), (36.5, [471.2, 471.9])
    rows = [{"issue_time": "2026-12-24", "lead_hours": lead, "members": members} for lead, members in ensembles]
    assert reads_as(console.says(), ever(rows))

    console.refusals.add(422)
    console.enter("Row 1, Ahead", -5)
    expect(console.field("Row 1, Ahead")).to_have_attribute("aria-invalid", "true")
    assert console.fits_a_phone()


def test_extremes_gives_the_period_of_a_peak_and_warns_of_the_tail(screen, server):
    console = screen("turbidity-peaks")
    console.enter("Peak", 40)
    console.enter("Return periods", "5, 20")
    body = {"model": "turbidity-peaks", "values": [40], "return_periods": [5, 20]}
    answer = server.post("/v1/extremes/estimate", body)
    assert as_number(console.says()) == pytest.approx(answer["return_periods"][0], rel=0.05)
    assert as_number(console.cells(r"20\syears")[1]) == pytest.approx(answer["return_levels"][1], rel=0.005)
    curve = console.traces("Yearly peak")[1]
    assert (curve["x"][-1], curve["y"][-1]) == (20, answer["return_levels"][1])
    expect(console.page.locator(".warnings li")).to_have_count(0)

    console.enter("Return periods", 1000)
    expect(console.page.get_by_role("list", name="Warnings")).to_contain_text("fitted tail")
    console.enter("Peak", "1e9")
    expect(console.headline).to_have_text(re.compile("^A peak of turbidity_ntu .* a million or more years. 1 warning"))

    # The curve's own periods are refused too, and are no business of the reader's.
    console.refusals.add(422)
    console.enter("Return periods", "1e7")
    expect(console.error_beside("Return periods")).to_have_text(re.compile("^[^;]*1,?000,?000$"))
    assert console.fits_a_phone()


def test_supply_follows_its_inputs_and_keeps_them_to_their_site(screen, server):
    console = screen("snow-basins")
    body, before = console.example("snow-basins"), console.says()
    station = body["forecasts"][0]["stations"][0]
    station["snow_mm"] = 900
    console.enter("Row 1, snow_mm", 900)
    found = server.post("/v1/supply/predict", body)["predictions"][0]
    assert console.says() != before
    assert as_number(console.says()) == round(found["percent_of_median"][2])
    assert as_number(console.cells("90%")[0]) == pytest.approx(found["quantiles"][0], rel=0.005)
    driver = console.page.locator(".bars li").first
    expect(driver).to_contain_text(found["importance"][0]["column"])
    assert as_number(driver.locator("b").inner_text()) == pytest.approx(found["importance"][0]["effect"], rel=0.005)

    console.field("Site").select_option(index=1)
    console.settle()
    blank = {"site": console.field("Site").input_value(), "issue_date": body["forecasts"][0]["issue_date"]}
    other = server.post("/v1/supply/predict", body | {"forecasts": [blank]})["predictions"][0]
    assert as_number(console.says()) == round(other["percent_of_median"][2])
    expect(console.headline).to_contain_text("past years alone")
    expect(console.field("Row 1, Station")).to_have_value("elk-meadow")
    console.field("Site").select_option(index=0)
    expect(console.headline).not_to_contain_text("past years alone")
    expect(console.field("Row 1, snow_mm")).to_have_value("900")
    assert console.fits_a_phone()


def test_streamflow_draws_the_traces_of_the_chosen_site(screen, server):
    console = screen("seven-rivers")
    console.enter("Months ahead", 6)
    console.field("Site").select_option("cedar")
    answer = server.post("/v1/streamflow/generate", console.example("seven-rivers") | {"months": 6, "traces": 100})
    flows = np.array(answer["flows"])[:, :, answer["sites"].index("cedar")]
    assert as_number(console.says()) == pytest.approx(flows.mean(), rel=0.005)
    traces, median, _ = console.traces("Monthly flow at cedar")
    assert traces["y"][:6] == pytest.approx(flows[0].tolist(), rel=1e-4)
    assert median["y"] == pytest.approx(np.median(flows, 0).tolist(), rel=1e-4)
    assert console.fits_a_phone()


def test_system_shows_who_fails_and_the_reservoirs(screen, server):
    console = screen("river-system")
    body, before = console.example("river-system") | {"traces": 2000, "demand_factor": 0.8}, console.says()
    lake = next(iter(body["storage"]))
    body["storage"][lake] = 100
    console.enter("Demand", 80)
    console.enter(lake, 100)
    answer = server.post("/v1/system/risk", body)
    assert console.says() != before
    assert reads_as(console.says(), answer["any_failure_probability"])
    shades = console.traces("Chance of running short")[0]["z"]
    for (name, demand), row in zip(answer["demands"].items(), shades, strict=False):
        assert reads_as(console.cells(name)[0], demand["any_failure_probability"])
        assert row == np.digitize(demand["failure_probability"], [0.001, 0.01, 0.05, 0.2, 0.5]).tolist()
    restricted = max(max(demand["restriction_probability"]) for demand in answer["demands"].values())
    assert reads_as(re.search(r"restrictions peaks at (\S+%)", console.headline.inner_text())[1], restricted)
    expect(console.page.get_by_label(f"{lake} hm3")).to_be_visible()
    assert console.traces(lake)[2]["y"] == [month[2] for month in answer["reservoirs"][lake]["quantiles"]]

    console.refusals.add(422)
    console.enter(lake, 1e6)
    expect(console.error_beside(lake)).to_have_text(re.compile("^1,000,000 is far above the capacity"))
    assert console.fits_a_phone()
    for table in console.page.locator(".scroll:has(.numbers)").all():
        assert table.evaluate("table => table.scrollWidth <= table.clientWidth")
