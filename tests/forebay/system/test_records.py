"""A system's request from records, against sums worked by hand."""

import numpy as np
import pandas as pd
import pytest

from forebay.errors import RecordsError
from forebay.kinds.offline import ask_about_records
from forebay.records import FrameSource
from tests.forebay.system.test_risk import LAKE, lake
from tests.support import ask


def daily(last="2026-04-10", first="2026-01-01"):
    """Half a unit flows each day, and the lake's storage is the day of the year, halved."""
    days = pd.date_range(first, last, name="date")
    return pd.DataFrame({"alder": 0.5, "lake": days.day_of_year / 2}, days)


def made(model, *tables, start=None, **settings):
    sources = [FrameSource.of(table, "data") for table in tables]
    return ask_about_records(model, sources, start and pd.Timestamp(start).date(), **settings)


def test_days_add_up_and_storage_is_the_last_before_the_month(samples):
    body = made(lake(samples), daily())
    assert (body["start"], body["storage"]) == ("2026-04", {"lake": 45})
    assert body["recent"]["alder"][-4:] == [None, 15.5, 14, 15.5]
    assert ask(lake(samples), body | {"traces": 10})["months"][0] == "2026-04"


@pytest.mark.parametrize(("last", "start"), [("03-30", "2026-03"), ("03-31", "2026-04"), ("04-01", "2026-04")])
def test_a_month_counts_only_once_it_is_over(samples, last, start):
    assert made(lake(samples), daily(f"2026-{last}"))["start"] == start


def test_a_given_start_uses_nothing_later(samples):
    body = made(lake(samples), daily(), start="2026-03-01")
    assert body == made(lake(samples), daily("2026-02-28"))
    assert body["storage"] == {"lake": 29.5}


@pytest.mark.parametrize("dated", ["MS", "ME"])
@pytest.mark.parametrize("months", [1, 3])
def test_a_monthly_storage_is_that_of_its_months_end(samples, dated, months):
    table = pd.DataFrame({"alder": [7, 8, 9], "lake": [40, 50, 60]}, pd.date_range("2026-01", periods=3, freq=dated))
    body = made(lake(samples), table.tail(months))
    assert (body["start"], body["storage"], body["recent"]["alder"][-1]) == ("2026-04", {"lake": 60}, 9)


def test_monthly_flows_go_with_hourly_storage_whatever_the_spec_adds_up(samples):
    flows = pd.DataFrame({"alder": [7, 8]}, pd.date_range("2026-02", periods=2, freq="MS"))
    storage = pd.DataFrame({"lake": np.arange(72.0)}, pd.date_range("2026-03-30", periods=72, freq="h"))
    assert made(lake(samples, LAKE + 'records.aggregate = "total"'), flows, storage)["storage"] == {"lake": 47}


def test_a_rate_becomes_a_volume_once(samples):
    model = lake(samples, LAKE + 'records.columns.alder = { source = "Q", unit = "m3/s", convert_to = "hm3" }')
    raw = made(model, daily().rename(columns={"alder": "Q"}))
    assert raw["recent"]["alder"][-1] == pytest.approx(0.5 * 31 * 86_400 / 1e6)
    prepared = made(model, daily().assign(alder=0.5 * 86_400 / 1e6), prepared=True)
    assert prepared["recent"]["alder"][-3:] == pytest.approx(raw["recent"]["alder"][-3:])
    assert model.spec.records.column("alder").source == "Q"


def test_a_reservoir_named_as_a_site_has_a_series_of_its_own(samples):
    model = lake(samples, LAKE.replace('"lake"', '"alder"').replace("reservoirs.lake", "reservoirs.alder"))
    body = made(model, daily().rename(columns={"lake": "storage.alder"}))
    assert (body["storage"], body["recent"]["alder"][-1]) == ({"alder": 45}, 15.5)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (daily().drop(columns="lake"), "no column 'lake'"),
        (daily().drop(columns="alder"), "no column 'alder'"),
        (daily().assign(lake=daily()["lake"][:"2026-03-15"]), "before 2026-04-01 is of 2026-03-15"),
        (daily().assign(lake=daily()["lake"]["2026-04-01":]), "no storage of 'lake' before 2026-04-01"),
        (daily(first="2026-03-20"), "no whole month of flows"),
        (daily(first="2026-04-10"), "no whole month of flows"),
        (daily()[::7], "neither daily nor monthly"),
    ],
)
def test_what_is_lacking_is_named(samples, table, message):
    with pytest.raises(RecordsError, match=message):
        made(lake(samples), table)


def test_a_site_without_readings_is_unknown_and_not_dry(samples):
    model = lake(samples)
    other = model.generator.sites[1]
    body = made(model, daily().assign(alder=np.nan, **{other: 1.0}))
    assert body["recent"][other][-1] == 31
    assert not any(flow is not None for flow in body["recent"].get("alder", []))
