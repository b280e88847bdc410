"""A file on a screen gives the answer of `forebay predict`."""

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from tests.service.console.driver import as_number, day_name, predicted, reads_as


@pytest.fixture
def command(samples, tmp_path):
    return lambda model, content, *flags: predicted(samples.location, model, tmp_path, content, *flags)


def records_of(samples, name, file):
    return pd.read_csv(samples.spec_file(name).with_name(file))


def as_text(table):
    return table.to_csv(index=False)


def test_level_reads_a_continental_file_and_shows_what_was_set_aside(screen, command):
    console = screen("lake-level")
    console.enter("Limit", 471.8)
    rows = ["17.11.2026;24,0;471,4;471,2", "17.11.2026;36,5;471,6;471,2", "17.11.2026;72,0;471,7;471,2"]
    odd = ["17.11.2026;96,0;47l,9;471,2", "17.11.2026;72,0;471,95;471,2", "17.11.2026;120,0;471,8;"]
    for lines, leads in ((rows, [24, 36.5, 72]), (rows[:1], [24]), (rows + odd, [24, 36.5, 72, 72, 120])):
        text = "\n".join(["issue_time;lead_hours;forecast;initial", *lines])
        console.upload(text)
        answer = command("lake-level", text, "--thresholds", 471.8)
        assert [row["lead_hours"] for row in console.sent("/predict")[0]["forecasts"]] == leads
        assert reads_as(console.says(), answer["windows"][0]["any_exceedance"][0])
        medians = [one["quantiles"][2] for one in sorted(answer["predictions"], key=lambda one: one["lead_hours"])]
        assert console.traces("Level by time")[2]["y"] == pytest.approx(medians)
    expect(console.page.locator(".notes .warnings")).to_contain_text("47l,9")
    expect(console.page.locator(".notes .warnings")).to_contain_text("without a forecast: line 5")
    expect(console.warnings_beside("Row 1, Ahead")).to_contain_text("2 rows are for 3 days ahead")


@pytest.mark.parametrize("days", [4, 11])
def test_drivers_past_the_last_reading_are_a_forecast_and_the_riskiest_day_leads(screen, samples, command, days):
    console = screen("river-turbidity")
    table = records_of(samples, "river-turbidity", "simulated_river.csv").set_index("date")[-500:-30].copy()
    table.loc[table.index[-days:], "turbidity_ntu"] = np.nan
    table.loc[table.index[-3], ["flow_m3_s", "precip_mm"]] = [40, 60]
    console.upload(text := table.to_csv())
    expect(console.field("Last day measured")).to_have_value(table.index[-days - 1])
    flags = ["--start", table.index[-days], "--thresholds", 10]
    if days > 7:
        riskiest = max(command("river-turbidity", text, *flags)["predictions"], key=lambda day: day["exceedance"])
        assert riskiest["date"] == table.index[-3]
        expect(console.headline).to_contain_text(f"On {day_name(riskiest['date'])}, the riskiest of the {days} days")
        assert reads_as(console.says(), riskiest["exceedance"][0])
        expect(console.headline).to_contain_text("The forecast reaches only 7 days")
        expect(console.card("The days ahead")).to_be_hidden()
    else:
        answer = command("river-turbidity", text, *flags, "--route", "forecast")
        assert as_number(console.says()) == pytest.approx(100 * answer["any_exceedance"][0], abs=3)
        expect(console.headline).to_contain_text(f"riskiest day is {day_name(table.index[-3])}")
        # The other model would give the same days other chances.
        assert console.sent("/predict")[0]["history"]["date"][-1] == table.index[-days - 1]
        reading = table["turbidity_ntu"].iloc[-days - 1]
        expect(console.card("Estimates for the day itself")).to_contain_text(f"the reading was {reading:g}")


def test_compliance_counts_the_events_that_a_file_has_measured(screen, samples, command):
    console = screen("river-turbidity")
    table = records_of(samples, "river-turbidity", "simulated_river.csv")[-600:].assign(turbidity_ntu=2.0)
    table.loc[table.index[[-300, -299, -120, -40, -15]], "turbidity_ntu"] = 70
    console.type({"Limit": 50, "Events allowed": 3})
    console.upload(as_text(table))
    rule = ["--start", table["date"].iloc[-365], "--thresholds", 50, "--max-events", 3]
    assert command("river-turbidity", as_text(table), *rule)["breach_probability"] == 1
    assert console.says("Compliance") == ">99.9%"
    expect(console.card("Compliance")).to_contain_text("4 events already measured, in the readings of 365 days")
    console.enter("Events allowed", 4)
    assert console.says("Compliance") == "<0.1%"


def test_a_file_travels_in_a_link_or_the_link_says_that_it_cannot(screen, visit, server, samples):
    console, colleague = screen("river-turbidity"), visit(server).draw(False)
    table = records_of(samples, "river-turbidity", "simulated_river.csv")
    colleague.page.goto(console.link_after(lambda: console.upload(as_text(table[-730:]))))
    assert colleague.ready("river-turbidity").shown() == console.shown()

    link, shown = console.link_after(lambda: console.upload(as_text(table), name="all.csv")), console.shown()
    expect(console.page.get_by_role("status").filter(has_text="too large for a link")).to_be_visible()
    console.page.reload()
    assert console.ready("river-turbidity").shown() == shown
    colleague.page.goto(link)
    expect(colleague.headline).to_have_text("No answer yet: check Your own records.")
    expect(colleague.error_beside("Your own records")).to_contain_text("Choose all.csv")
    colleague.upload(as_text(table), name="all.csv")
    assert colleague.shown() == shown


def test_storage_starts_from_a_file_and_doubts_its_last_reading(screen, samples, command):
    console = screen("upland-reservoir")
    table = records_of(samples, "upland-reservoir", "simulated_reservoir.csv")[-400:-3].copy()
    table.loc[table.index[-1], "storage_ML"] /= 2
    console.upload(as_text(table))
    answer = command("upland-reservoir", as_text(table))
    assert as_number(console.says()) == pytest.approx(100 * answer["depletion_risk"], abs=1.5)
    assert console.traces("Storage")[2]["y"][1:] == pytest.approx(
        [week["quantiles"][2] for week in answer["weeks"]], rel=0.02
    )
    assert console.sent("/outlook")[0]["recent_storage"] == table["storage_ML"][-15:-1].tolist()
    expect(console.warnings_beside("Storage now")).to_contain_text("a fall that its record never makes")

    table.loc[table.index[-20:], "storage_ML"] = np.nan
    console.upload(as_text(table))
    expect(console.warnings_beside("Storage now")).to_contain_text("was last read on")
    console.type({"First day": "2027-01-05", "Storage now": 30_000})
    assert not console.sent("/outlook")[0].keys() & {"recent_storage", "recent_inflow", "as_of"}


def test_supply_streamflow_and_system_start_from_a_file(screen, samples, command):
    monthly = as_text(records_of(samples, "snow-basins", "simulated_monthly.csv").query("month < '2024-03'"))
    console = screen("snow-basins")
    console.upload(monthly)
    found = next(one for one in command("snow-basins", monthly)["predictions"] if one["site"] == "granite-creek")
    assert as_number(console.says()) == round(found["percent_of_median"][1])

    flows = records_of(samples, "seven-rivers", "simulated_rivers.csv")[-40:-7]
    lakes = as_text(flows.assign(highmoor=60, millbrook=30, eastwater=40, southmere=20))
    screen("seven-rivers").upload(as_text(flows))
    assert console.sent("/generate")[0]["recent"] == flows.iloc[:, 1:].to_dict("list")
    assert console.sent("/generate")[0]["start"] == command("seven-rivers", as_text(flows))["months"][0]
    screen("river-system").upload(lakes)
    assert as_number(console.says()) == pytest.approx(
        100 * command("river-system", lakes)["any_failure_probability"], abs=6
    )
    assert console.fits_a_phone()
