"""The storage screen's levels, volume forecast and plan by week."""

import pytest
from playwright.sync_api import expect

from tests.service.console.driver import as_number, reads_as

LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]


def test_a_season_is_planned_in_levels_with_a_volume_forecast_and_a_pattern(screen, server):
    console = screen("upland-reservoir")
    given = console.example("upland-reservoir") | {"seed": 1, "levels": LEVELS, "storage": 19_000, "unusable": 8000}
    console.enter("Water level now", 197)
    console.enter("Keep the level above", 191)
    expect(console.field("Storage now")).to_have_value("19000")
    expect(console.field("Keep storage above")).to_have_value("8000")

    for title in ("Volume forecast", "Plan by week"):
        console.page.get_by_text(title, exact=True).click()
    end = server.post("/v1/storage/outlook", given)["weeks"][-1]["date"]
    volume = {"start": given["date"], "end": end, "levels": [0.1, 0.5, 0.9], "quantiles": [3000, 6000, 12_000]}
    console.field("Season starts").fill(volume["start"])
    console.field("Season ends").fill(end)
    console.enter("Season's inflow", "3000 6000 12000")
    console.enter("Withdrawal", 360)
    console.enter("Demand pattern", "1 1 2 2 3 3")
    given["seasonal_volume"] = volume
    rates = [180, 180, 360, 360, 540, 540]
    own = server.post("/v1/storage/outlook", given | {"withdrawal": rates})
    assert reads_as(console.says(), own["depletion_risk"])
    heights = [week["water_level_quantiles"][2] for week in own["weeks"]]
    assert console.traces("Water level")[2]["y"] == pytest.approx([197, *heights])

    console.enter("Rule curve", "16000 15000 14000 13000 12000 11000")
    del given["withdrawal"], given["unusable"]
    plan = {"pattern": [1, 1, 2, 2, 3, 3], "floor": list(range(16_000, 10_000, -1000))}
    curved = server.post("/v1/storage/outlook", given | {"withdrawal": rates, "floor": plan["floor"]})
    assert curved["depletion_risk"] > own["depletion_risk"] + 0.05
    assert reads_as(console.says(), curved["depletion_risk"])
    expect(console.headline).to_contain_text("below the rule curve")
    assert plan["floor"] in [trace["y"] for trace in console.traces("Storage")]
    safe = server.post("/v1/storage/safe-withdrawal", given | plan)["withdrawal"]
    assert 0.99 * safe <= as_number(console.says("The safe withdrawal")) <= safe

    console.field("Water level now").fill("19.7")
    expect(console.error_beside("Water level now")).to_have_text("Enter 180 or more")
