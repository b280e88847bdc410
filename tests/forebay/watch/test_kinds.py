"""Each kind that can be watched, on its sample: the request that a run makes, its alert, and its scores."""

import numpy as np
import pandas as pd
import pytest

import forebay
from forebay.archive.periods import Period
from forebay.kinds import load_spec
from tests.forebay.watch.rig import rigged

pytestmark = pytest.mark.filterwarnings("ignore::forebay.ForebayWarning")
DAY = pd.Timedelta(days=1)


@pytest.fixture
def rig(samples, tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with rigged(tmp_path, samples.location, f"sqlite:///{tmp_path / 'archive.sqlite'}") as made:
        yield made


def sample(samples, name):
    spec = load_spec(samples.spec_file(name))
    return spec, forebay.load(name, store=samples.location)


def test_storage(rig, samples, server):
    spec, model = sample(samples, "upland-reservoir")
    frame = forebay.read_records(spec.data[0], step="day")
    day = frame.index[-100]
    limit = 0.98 * frame[spec.storage][day - DAY]
    rig.feed(frame)
    keys = {
        "model": spec.name,
        "limit": f"below = {limit}",
        "more": "request = { withdrawal = 400, simulations = 4000 }",
    }
    rig.write(**keys)
    assert rig.once(day).status == "alert" and "storage is below" in rig.hook.messages[0]["message"]
    found = rig.latest()
    asked = {"withdrawal": 400, "unplanned": ["release"], "simulations": 4000, "thresholds": [limit], "seed": 0}
    expected = model.outlook(frame[day - 1100 * DAY : day - DAY], **asked)
    assert found.response == expected.attrs["answer"] == server.post(found.route, found.request)
    rig.write(**keys, top=f'service = "{server.url}"')
    assert rig.once(day + 15 * DAY).issued
    assert [(row.lead, row.cases) for row in rig.board.scores("intake", Period()).by_lead] == [(1, 1), (2, 1)]
    with rig.watch() as watch:
        assert watch.replay(day, day)["sites"][0]["forecasts"][0]["response"] == found.response


def test_level(rig, samples):
    spec, model = sample(samples, "lake-level")
    table = pd.read_csv(spec.data[0], parse_dates=["issue_time"])
    issues = table["issue_time"].drop_duplicates().iloc[-20:]
    table[table["issue_time"] >= issues.iloc[0]].to_csv(rig.folder / "feed.csv", index=False)
    issued, rows = issues.iloc[5], table[table["issue_time"] == issues.iloc[5]]
    limit = rows["observed"].min() - 1
    rig.write(model=spec.name, limit=f"above = {limit}", schedule="0 * * * *", more='stale_after = "10d"')
    # The file names no zone, so its times are on the site's clock.
    assert rig.once((issued - pd.Timedelta(minutes=1)).isoformat()).issued
    assert pd.Timestamp(rig.latest().request["forecasts"][0]["issue_time"]) == issues.iloc[4]
    assert rig.once(issued.isoformat()).status == "alert"
    found = rig.latest()
    expected = model.predict(rows, thresholds=found.request["thresholds"]).attrs["answer"]
    assert (found.response["predictions"], found.response["windows"]) == (expected["predictions"], expected["windows"])
    assert [case.observed for case in found.cases] == [None] * len(rows)
    rig.once(issues.iloc[-1].isoformat())
    cases = rig.board.forecast("intake", found.issued_at.isoformat()).cases
    assert [(case.lead, case.observed) for case in cases] == list(
        zip(rows["lead_hours"], rows["observed"], strict=True)
    )


def test_totals_since_the_issue_time_are_scored_on_their_own_lead(rig, samples):
    spec, _ = sample(samples, "lake-level")
    issues = pd.date_range("2025-03-01 12:00", periods=6, tz="UTC")
    rows = [(issued, 24 * days, 470, 470 + days) for issued in issues for days in (1, 2, 3)]
    table = pd.DataFrame(rows, columns=["issue_time", "lead_hours", "forecast", "observed"])
    table.to_csv(rig.folder / "feed.csv", index=False)
    rig.write(model=spec.name, limit="above = 480")
    for day in ("2025-03-02", "2025-03-06"):
        rig.once(f"{day}T06:00")
    assert [case.observed for case in rig.board.forecast("intake", "2025-03-02T06:00").cases] == [471, 472, 473]
    assert [row.baseline_loss for row in rig.board.scores("intake", Period()).by_lead] == pytest.approx([0.5, 1, 1.5])


def test_supply(rig, samples):
    spec, model = sample(samples, "snow-basins")
    monthly, targets = pd.read_csv(spec.monthly), pd.read_csv(spec.targets)
    site, year, volume = targets.iloc[-1][["site", "water_year", spec.target]]
    monthly.to_csv(rig.folder / "feed.csv", index=False)
    rig.write(model=spec.name, limit=f"below = {3 * volume}")
    assert "model_site" in rig.once(f"{year}-04-01T06:00").detail
    rig.write(model=spec.name, limit=f"below = {3 * volume}", more=f'model_site = "{site}"')
    assert rig.once(f"{year}-04-02T06:00").status == "alert" and "the volume from" in rig.latest().headline
    known = monthly[(monthly["site"] == site) & (pd.to_datetime(monthly["month"]) < f"{year}-04-01")]
    assert rig.latest().response == model.predict(known, thresholds=[3 * volume]).attrs["answer"]
    rig.once(f"{year}-09-02T06:00")
    (case,) = rig.board.forecast("intake", f"{year}-04-02T06:00").cases
    assert case.observed == pytest.approx(volume, rel=0.01)
    scores = rig.board.scores("intake", Period())
    assert ([row.cases for row in scores.by_lead], scores.alerts[0].warned) == ([1], 1)


def test_system(rig, samples):
    spec, model = sample(samples, "river-system")
    flows = forebay.read_records(load_spec(spec.streamflow).data[0], step="month")
    shares = np.random.default_rng(0).uniform(0.5, 0.9, len(flows))
    frame = flows.assign(**{name: shares * min(lake.capacity) for name, lake in spec.reservoirs.items()})
    lake, demand, day = next(iter(spec.reservoirs)), next(iter(spec.demands)), frame.index[-4]
    rig.feed(frame)
    limit = max(spec.reservoirs[lake].capacity) + 1
    short = f'[[site.alert]]\nname = "short"\nnode = "{demand}"\nchance = 1'
    rig.write(
        model=spec.name,
        limit=f'node = "{lake}"\nbelow = {limit}',
        alert=short,
        more="request = { months = 6, traces = 200 }",
    )
    assert rig.once(day + 3 * DAY).status == "alert"
    found = rig.latest()
    expected = model.risk(frame[: day - DAY], months=6, traces=200, seed=0, thresholds={lake: [limit]}).attrs["answer"]
    assert found.response == expected
    assert found.chances == {"turbid": 1, "short": expected["demands"][demand]["any_failure_probability"]}
    rig.once(frame.index[-2])
    assert [(row.lead, row.cases) for row in rig.board.scores("intake", Period()).by_lead] == [(1, 4), (2, 4)]
    rig.write(model=spec.name, limit=f'node = "{lake}"')
    assert "a reservoir takes `below`" in rig.once(frame.index[-1]).detail


def test_a_kind_that_forecasts_nothing_is_refused(rig, samples):
    rig.write(model=samples.manifest("turbidity-peaks").name)
    assert "those that can be watched are" in rig.once("2025-01-01T06:00").detail


@pytest.fixture
def week(rig, samples):
    """The sample with a horizon, its records, and a morning."""
    spec, model = sample(samples, "river-turbidity")
    frame = forebay.read_records(spec.data[0], step="day")
    rig.feed(frame)
    return model, frame, frame.index[-40]


def test_quality_with_a_horizon_starts_today_even_if_yesterday_is_missing(rig, week):
    model, frame, day = week
    rig.write(model=model.name)
    rig.once(day)
    found = rig.latest()
    expected = model.forecast(frame[day - 800 * DAY : day - DAY], thresholds=found.request["thresholds"], seed=0).attrs[
        "answer"
    ]
    assert found.response == expected
    assert found.chances["turbid"] == expected["any_exceedance"][expected["thresholds"].index(10)]
    rig.feed(frame[: day - DAY])
    rig.once(day + DAY)
    assert [(case.lead, case.time) for case in rig.latest().cases][:2] == [
        (n, f"{day + n * DAY:%Y-%m-%d}") for n in (1, 2)
    ]


def test_an_hourly_ensemble_without_an_issue_time_drives_the_week_and_is_left_out_of_a_replay(rig, week):
    model, _, day = week
    hours = pd.date_range(day - DAY, periods=4 * 24, freq="h", name="time")
    rig.feed(pd.DataFrame({"rain": 0.01, "rain_member01": 0.02, "rain_member02": 0.0}, hours), "weather.csv")
    mapped = 'records.columns.precip_mm = { source = "rain", unit = "in", convert_to = "mm" }'
    rig.write(
        model=model.name, sources=f'{{ path = "feed.csv" }}, {{ path = "weather.csv", role = "forecast", {mapped} }}'
    )
    assert rig.once(day).status in ("ok", "alert")
    members = rig.latest().request["drivers"]
    assert [one["date"] for one in members] == [[f"{day + n * DAY:%Y-%m-%d}" for n in range(3)]] * 3
    assert [one["precip_mm"][0] for one in members] == pytest.approx([6.096, 12.192, 0])
    assert "no recent forecast" in rig.once(day + 10 * DAY).detail and "drivers" not in rig.latest().request
    with rig.watch() as watch:
        (site,) = watch.replay(day, day)["sites"]
    assert any("weather.csv have no issue time" in text for text in site["warnings"]) and "stale" not in site["runs"]


def test_only_forecasts_that_were_issued_by_then_are_used_live_or_in_a_replay(rig, week):
    model, _, day = week
    issues = {day - pd.Timedelta(hours=19): 1.0, day + pd.Timedelta(hours=5): 2.0, day + pd.Timedelta(hours=7): 90.0}
    rows = [(issued, day + n * DAY, rain) for issued, rain in issues.items() for n in range(2)]
    pd.DataFrame(rows, columns=["issue_time", "date", "precip_mm"]).to_csv(rig.folder / "weather.csv", index=False)
    rig.write(model=model.name, sources='{ path = "feed.csv" }, { path = "weather.csv", role = "forecast" }')
    rig.once(day)
    assert rig.latest().request["drivers"] == {
        "date": [f"{day + n * DAY:%Y-%m-%d}" for n in range(2)],
        "precip_mm": [2, 2],
    }
    with rig.watch() as watch:
        assert watch.replay(day, day)["sites"][0]["forecasts"][0]["response"] == rig.latest().response
