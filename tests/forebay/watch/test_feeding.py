"""A reservoir that hears its supply site, and one whose records are levels."""

import numpy as np
import pandas as pd
import pytest

import forebay
from benchmarks.storage import COLUMNS
from forebay.archive.periods import Period
from forebay.errors import SpecError
from tests.forebay.watch.rig import rigged
from training.storage.samples import reservoir
from training.supply.upland import upland_months

pytestmark = pytest.mark.filterwarnings("ignore::forebay.ForebayWarning")
DAYS, MONTHS = reservoir(12, 2022, 2024).set_index("date"), upland_months(12, 2022, 2024).set_index("month")
SITES = """
[[site]]
name = "lake"
model = "{lake}"
schedule = "0 6 * * *"
sources = [{{ path = "lake.csv" }}]
request = {{ weeks = 20, simulations = 2000 }}
fed_by = "{fed_by}"

[[site]]
name = "river"
model = "{river}"
model_site = "upland-river"
schedule = "0 6 1 * *"
sources = [{{ path = "river.csv" }}]
"""


def write(rig, **changes):
    rig.write(SITES.format(**{"lake": "upland-reservoir", "river": "upland-runoff", "fed_by": "river"} | changes))


@pytest.fixture
def rig(samples, tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    for name in ("upland-reservoir", "upland-runoff"):
        samples.manifest(name)
    with rigged(tmp_path, samples.location, f"sqlite:///{tmp_path / 'archive.sqlite'}") as made:
        made.feed(DAYS, "lake.csv")
        made.feed(MONTHS, "river.csv")
        write(made)
        yield made


def test_live_runs_and_replays_follow_the_supply_sites_latest_forecast(rig):
    rig.feed(DAYS[:"2024-04-09"], "lake.csv")
    rig.feed(MONTHS[:"2024-03"], "river.csv")
    assert rig.once("2024-04-10T06:00").status == "ok"
    live, (theirs,) = rig.latest("lake"), rig.latest("river").response["predictions"]
    volume = live.request["seasonal_volume"]
    assert (volume["start"], volume["end"], volume["unit"]) == ("2024-04-01", "2024-07-31", "million m3")
    by_level = dict(zip(volume["levels"], volume["quantiles"], strict=True))
    so_far = MONTHS["flow_hm3"]["2024-02":"2024-03"].sum()
    assert [by_level[level] + so_far for level in (0.1, 0.5, 0.9)] == pytest.approx(theirs["quantiles"], rel=1e-5)
    # The replay's sources hold the rest of the season, and none of it may be heard.
    rig.feed(DAYS, "lake.csv")
    rig.feed(MONTHS, "river.csv")
    with rig.watch() as watch:
        replayed = watch.replay("2024-04-10", "2024-05-02")["sites"][0]["forecasts"]
    assert replayed[0]["response"] == live.response
    assert replayed[-1]["response"] != live.response
    rig.once("2024-05-02T06:00")
    assert rig.latest("lake").response == replayed[-1]["response"]


def test_without_a_sound_forecast_the_outlook_goes_on_and_says_so(rig):
    rig.feed(MONTHS[:"2023-11"], "river.csv")
    outcome = rig.once("2024-04-10T06:00")
    assert (outcome.status, outcome.issued) == ("stale", True)
    assert "no sound forecast from river" in outcome.detail
    assert "seasonal_volume" not in rig.latest("lake").request


def test_out_of_season_nothing_is_heard(rig):
    assert rig.once("2024-08-20T06:00").status == "ok"
    assert "seasonal_volume" not in rig.latest("lake").request


def test_a_feeder_must_be_another_site_of_kind_supply(rig):
    write(rig, fed_by="rivers")
    with pytest.raises(SpecError, match="no other site here"):
        rig.watch()
    write(rig, river="upland-reservoir")
    with rig.watch() as watch:
        found = watch.check("2024-04-10T06:00")
    assert "hear a supply site" in " ".join(found["detail"][found["result"] == "FAILED"])


def test_levels_are_scored_as_volumes_and_a_unit_that_does_not_convert_fails(rig, samples, tmp_path):
    table = [[180, 0], [194, 12_000], [214, 90_000]]
    days = DAYS.assign(level_m=np.interp(DAYS["storage_ML"], *np.transpose(table)[::-1])).drop(columns="storage_ML")
    spec = {"name": "levels", "kind": "storage", "capacity": 60_000, "effort": "quick"} | COLUMNS
    rig.store = str(tmp_path / "store")
    spec |= {"storage": None, "water_level": "level_m", "level_table": table}
    forebay.train(spec, days, promote=True, force=True, store=rig.store)
    forebay.train(samples.spec_file("upland-runoff"), promote=True, force=True, store=rig.store)
    rig.feed(days, "lake.csv")
    write(rig, lake="levels")
    outcome = rig.once("2024-04-10T06:00")
    assert (outcome.status, outcome.issued) == ("failed", True)
    assert "this version's unit is unknown" in outcome.detail
    rig.once("2024-04-20T06:00")
    case = rig.board.forecast("lake", "2024-04-10T06:00").cases[0]
    assert case.observed == pytest.approx(DAYS["storage_ML"][pd.Timestamp("2024-04-16")])
    assert rig.board.scores("lake", Period()).by_lead[0].cases == 1
