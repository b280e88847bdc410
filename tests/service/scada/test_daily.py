"""A quality model behind the bridge, with a history that outlives a kill."""

from datetime import UTC, date, datetime, timedelta, timezone

import pandas as pd

from service.scada.days import DayFile
from tests.service.scada.rig import Watch, connected, node
from tests.support import wait_for

TABLES = """
[history.river]
data = "river.csv"
min_coverage = 0.01
columns.flow_m3_s = { node = "ns=2;s=Flow", scale = 0.001, aggregate = "max" }
columns.precip_mm = { node = "ns=2;s=Rain", aggregate = "increase" }
columns.air_temp_degc = { node = "ns=2;s=Air", aggregate = "last" }

[[forecast]]
name = "intake"
route = "/v1/quality/predict"
history = "river"
request = { model = "river-turbidity", start = "{today}", levels = [0.5] }
outputs = { median = "/predictions/0/quantiles/0" }
"""


def test_records_and_live_days_make_the_history_and_a_kill_loses_neither(rig, samples, server):
    # A zone in which it is about noon, so that no midnight falls in the test.
    offset = 12 - datetime.now(UTC).hour
    today = datetime.now(timezone(timedelta(hours=offset))).date()
    records = pd.read_csv(samples.spec_file("river-turbidity").with_name("simulated_river.csv")).tail(400)
    records = records[["flow_m3_s", "precip_mm", "air_temp_degc"]].ffill().bfill().round(2)
    records.insert(0, "date", [str(today - timedelta(days=back)) for back in range(400, 0, -1)])
    records = records.drop(index=records.index[-30:-28])
    records.to_csv(rig.folder / "river.csv", index=False)
    flow, air = round(1000 * records.flow_m3_s.iloc[-1]), float(records.air_temp_degc.iloc[-1])

    def expected(litres, rain):
        live = {"date": str(today), "flow_m3_s": litres * 0.001, "precip_mm": rain, "air_temp_degc": air}
        history = {name: [*records[name].tolist(), value] for name, value in live.items()}
        body = {"model": "river-turbidity", "history": history, "start": str(today), "levels": [0.5]}
        answer = server.post("/v1/quality/predict", body)
        (day,) = answer["predictions"]
        status = "UncertainEngineeringUnitsExceeded" if day["extrapolated"] else "Good"
        # The records are moved to end today, so on some days of the year they are far from their season.
        return "UncertainSubNormal" if answer["data_issues"] else status, day["quantiles"][0]

    def saved():
        days = DayFile(rig.folder / "bridge-state" / "history.sqlite").load("river", date.min)
        return days and days["river", "precip_mm", today].increase == 3

    rig.start_plant({"Flow": flow, "Rain": 100.0, "Air": air})
    config = rig.config(server.url, TABLES, timezone=f"{offset:+03}:00")
    rig.start_bridge(config)
    with connected(rig.listen) as client:
        median = Watch(client, "intake.median")
        median.until(*expected(flow, 0))
        assert node(client, "bridge.river.missing_days").read_value() == 2
        rig.set("Rain", 103.0)
        median.until(*expected(flow, 3))
    wait_for(saved, "the day to be saved")
    rig.bridge.kill()
    rig.bridge.wait()
    assert f"{today - timedelta(days=30)} to {today - timedelta(days=29)}" in rig.log("bridge")
    rig.set("Flow", flow // 2)
    rig.set("Rain", 105.0)
    rig.start_bridge(config)
    with connected(rig.listen) as client:
        assert expected(flow, 5) != expected(flow // 2, 0)
        Watch(client, "intake.median").until(*expected(flow, 5))
