"""The sources that docs/how-to/feeds.md prints, with only their hosts changed; and agencies' replies in the reader."""

import json
import re
from datetime import UTC, datetime

import pandas as pd
import pytest

from forebay.errors import RecordsError
from forebay.records import FileContent, ReadOptions, read_series
from forebay.watch.config import load_watch_file
from forebay.watch.sources import fetch
from tests.forebay.watch.sources import agencies
from tests.forebay.watch.sources.agencies import CSV, END, in_turn
from tests.forebay.watch.sources.test_historians import HOURS, fill
from tests.test_docs import blocks

FILES, USGS, WEATHER, HISTORIAN = blocks("docs/how-to/feeds.md", "toml")
SITE = 'timezone = "America/Los_Angeles"\n[[site]]\nname = "intake"\nmodel = "river"\nschedule = "0 6 * * *"\n'


def daily(recipe, folder, host=""):
    (folder / "watch.toml").write_text(SITE + re.sub("https://[^/]+", host, recipe))
    config = load_watch_file(folder / "watch.toml").config
    (source,) = config.site[0].sources
    parts = fetch(source, datetime(2026, 3, 1, 8, tzinfo=UTC), END, config.zone_of(config.site[0]))
    return read_series(parts, step="day", options=source.records or ReadOptions()).frame


def read(reply, **options):
    return read_series([FileContent("reply", json.dumps(reply).encode())], options=ReadOptions(**options))


def test_files(tmp_path):
    (tmp_path / "exports").mkdir()
    (tmp_path / "exports" / "intake-03.csv").write_text(CSV)
    assert daily(FILES, tmp_path)["flow"].tolist() == [1, 2]


def test_usgs(tmp_path, serve, monkeypatch):
    """The mock's values go by the day in UTC, of which a Pacific day has 16 hours, and 8 of the next."""
    monkeypatch.setenv("USGS_KEY", "usgs-key")
    frame = daily(USGS, tmp_path, serve(agencies.usgs).url)
    assert frame.loc["2026-03-01", "flow_m3_s"] == pytest.approx(4000 / 3 * 0.028316846592)
    assert frame["turbidity_ntu"].dropna().tolist() == pytest.approx([2, 3.5])


def test_a_weather_forecast(tmp_path, serve):
    """It rains 1 mm an hour through 3 March in UTC, of which the last 16 hours are that day's in California."""
    frame = daily(WEATHER, tmp_path, serve(in_turn(agencies.open_meteo(members=2))).url)
    assert frame.loc["2026-03-03":"2026-03-04", "precip_mm"].tolist() == [16, 0]
    assert frame.loc["2026-03-03", "air_temp_degc"] == 8
    assert frame.loc["2026-03-03", "temperature_2m_member02"] == 24


def test_a_historian(tmp_path, database, monkeypatch):
    monkeypatch.setenv("HISTORIAN_URL", database)
    fill(database, times=HOURS.strftime("%Y-%m-%d %H:%M:%S"), tags=("FT101", "AT204", "other"))
    mean = 9 * 24 + 11.5 + 0.125
    found = daily(HISTORIAN, tmp_path).loc["2026-03-01"].to_dict()
    assert found == pytest.approx({"flow_m3_s": mean / 86.4, "turbidity_ntu": mean})


def test_nwps_keeps_its_units_and_its_own_offsets():
    records = read(agencies.nwps(), columns={"flow": {"source": "Flow", "unit": "kcfs", "convert_to": "cfs"}})
    assert records.frame["flow"].fillna(-1).tolist() == pytest.approx([12_500, -1, 13_100])
    assert not any("stay as written" in note for note in records.summary.notes())
    with pytest.raises(RecordsError, match="it is in kcfs"):
        read(agencies.nwps(), columns={"flow": {"source": "Flow", "unit": "cfs", "convert_to": "m3/s"}})


def test_open_meteos_one_offset_holds_across_a_change_of_the_clocks():
    reply = agencies.open_meteo(offset=-8 * 3600, zone="America/Los_Angeles")
    reply["hourly"]["time"] = list(pd.date_range("2026-03-07", periods=73, freq="h").strftime("%Y-%m-%dT%H:%M"))
    records = read(reply)
    assert list(records.frame.index) == list(pd.date_range("2026-03-07 08:00", periods=73, freq="h"))
    assert [series.unit for series in records.summary.series] == ["mm", "°C"]


def test_cdec_and_the_environment_agency():
    flow = read(agencies.cdec(), timezone="-08:00").frame["FLOW"].dropna()
    assert flow.to_dict() == {pd.Timestamp("2026-03-01 08:00"): 4100, pd.Timestamp("2026-03-01 10:00"): 4300}
    assert read(agencies.environment_agency()).frame.squeeze().tolist() == [1.125, 1.25, 1.5]


@pytest.mark.parametrize("link", [{"next": "/2"}, {"links": [{"rel": "next", "href": "/2"}]}, {"next": None}])
def test_a_saved_page_says_that_there_are_more(link):
    notes = read(agencies.environment_agency() | link).summary.notes()
    assert any("links to a next page" in note for note in notes) == (link != {"next": None})
