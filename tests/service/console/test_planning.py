"""The system screen as a planner uses it."""

import re

import pandas as pd
from playwright.sync_api import expect

from tests.service.console.driver import as_number, reads_as


def test_a_replay_leads_with_the_annual_chance_and_gives_an_option_and_the_yield(screen, server, samples):
    console = screen("river-system")
    record = pd.read_csv(samples.spec_file("seven-rivers").with_name("simulated_rivers.csv")).head(60)
    console.upload(record.to_csv(index=False), "Flows to run")
    console.enter("Growth", 3)
    console.page.get_by_text("Each demand").click()
    console.enter("upper_farms", 150)
    body = {"model": "river-system"}
    body |= {"start": record.iloc[0, 0][:7], "flows": record.iloc[:, 1:].to_dict("list")}
    body |= {"demand_growth": 0.03, "demand_factor": {"upper_farms": 1.5}}
    answer = server.post("/v1/system/risk", body)
    expect(console.headline).to_have_text(re.compile(r"^Some demand runs short in \S+ of years, over 5 years"))
    assert reads_as(console.says(), answer["annual_failure_probability"])
    assert reads_as(console.cells("upper_farms")[0], answer["demands"]["upper_farms"]["annual_failure_probability"])
    expect(console.field("Months ahead")).to_be_hidden()

    found = server.post("/v1/system/yield", body | {"max_annual_failure": 0.05})
    assert as_number(console.says("Yield")) == int(100 * found["demand_factor"])
    console.type({"highmoor": 30, "New capacity": 30})
    body["storage"] = console.sent("/risk")[0]["storage"]
    answer = server.post("/v1/system/risk", body)
    option = server.post("/v1/system/risk", body | {"changes": {"reservoirs.highmoor.capacity": 30}})
    assert option["demands"] != answer["demands"]
    row = console.card("Try an option").get_by_role("row").filter(has_text="upper_farms").locator("td")
    for text, one in zip(row.all_inner_texts(), (answer, option), strict=True):
        assert reads_as(text, one["demands"]["upper_farms"]["annual_failure_probability"])

    console.page.get_by_role("button", name="Back to synthetic flows").click()
    console.settle()
    expect(console.headline).to_have_text(re.compile("^Over 24 months"))
