"""A site's mornings: what a run uses, its status, its alerts, and who is told."""

import logging
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

import forebay
from forebay.archive.periods import Period

DAY = pd.Timedelta(days=1)


def test_an_alert_is_raised_once_and_cleared_once(rig, intake):
    statuses = [
        rig.once(day).status for day in (intake.before, intake.storm, intake.storm, intake.storm + DAY, intake.after)
    ]
    assert statuses == ["ok", "alert", "done", "alert", "ok"]
    assert [title.partition(",")[0] for title in rig.hook.titles()] == ["alert 'turbid'", "'turbid' has cleared"]
    body = rig.hook.messages[0]["message"]
    for said in (
        "River intake",
        "turbidity_ntu is above 10 NTU",
        f"{intake.storm.day} {intake.storm:%b %Y}",
        "%",
        "/#/sites/intake",
    ):
        assert said in body
    (alert,) = rig.alerts()
    assert (alert.raised_at.date(), alert.cleared_at.date()) == (intake.storm.date(), intake.after.date())
    assert [(one.event, one.attempts, one.delivered_at is None) for one in alert.deliveries] == [
        ("raised", 1, False),
        ("cleared", 1, False),
    ]


def test_a_run_asks_what_predict_would_with_nothing_from_after_its_time(rig, intake):
    rig.once(intake.storm, "23:59")
    archived = rig.latest()
    known = intake.frame[intake.storm - 800 * DAY : intake.storm - DAY]
    expected = forebay.load("intake", store=intake.store).predict(known, start=intake.storm, thresholds=[10])
    assert archived.response == expected.attrs["answer"]
    assert archived.request["model"] == archived.model == "intake:1"
    assert {one.times[-1] for one in rig.board.readings("intake", Period()).series} == {
        f"{intake.storm - DAY:%Y-%m-%d}"
    }


def test_a_run_of_an_earlier_time_sees_no_later_reading_and_changes_no_alert(rig, intake):
    rig.once(intake.storm)
    assert rig.once(intake.before).status == "ok"
    earlier = rig.board.forecast("intake", f"{intake.before:%Y-%m-%d}T06:00")
    assert earlier.request["history"]["flow_m3_s"][-2:] == [intake.frame["flow_m3_s"][intake.before - DAY], None]
    assert (rig.board.site("intake").status, rig.alerts()[0].cleared_at, len(rig.hook.messages)) == ("alert", None, 1)


def test_revisions_are_taken_up_and_an_old_forecast_keeps_its_request(rig, intake):
    day, revised = intake.before, intake.frame.copy()
    rig.once(day)
    first = rig.latest().request
    revised.loc[day - 2 * DAY, "flow_m3_s"] *= 1.1
    revised.loc[day - 3 * DAY, "flow_m3_s"] = np.nan
    rig.feed(revised[day - 10 * DAY :])
    rig.once(day + DAY)
    flows = rig.latest().request["history"]["flow_m3_s"]
    assert flows[-5:-3] == [None, revised["flow_m3_s"][day - 2 * DAY]]
    assert len(flows) == len(first["history"]["flow_m3_s"])
    assert rig.board.forecast("intake", f"{day:%Y-%m-%d}T06:00").request == first


@pytest.mark.parametrize("fault", [4.5, -9999])
def test_a_broken_probe_is_told_once_and_clears_nothing(lite, intake, fault):
    lite.once(intake.storm)
    broken = intake.frame.copy()
    broken.loc[intake.after - (20 if fault > 0 else 1) * DAY : intake.after, "turbidity_ntu"] = fault
    lite.feed(broken)
    assert [lite.once(intake.after + days * DAY).status for days in (0, 1)] == ["suspect", "suspect"]
    assert lite.latest().chances["turbid"] < 0.3 and lite.alerts()[0].cleared_at is None
    assert lite.hook.titles()[1:] == ["a reading is suspect"] and "turbidity_ntu" in lite.hook.messages[1]["message"]
    assert lite.once(intake.after + 4 * DAY).status == "ok"
    assert lite.hook.titles()[2:] == ["recovered", "'turbid' has cleared"]
    # The faulty value is no outcome to be scored on.
    assert lite.board.forecast("intake", f"{intake.after:%Y-%m-%d}T06:00").cases[0].observed is None


def test_a_stale_series_can_raise_an_alert_and_a_dead_feed_issues_nothing(lite, intake):
    late = intake.frame[: intake.storm - DAY].copy()
    late.loc[intake.storm - 3 * DAY :, "flow_m3_s"] = np.nan
    lite.feed(late)
    lite.write(more='stale_after = "48h"')
    found = lite.once(intake.storm)
    assert (found.status, found.issued) == ("stale", True) and "flow_m3_s is 3 days old" in found.detail
    assert [title.partition(",")[0] for title in lite.hook.titles()] == ["readings are stale", "alert 'turbid'"]
    found = lite.once(intake.storm + 5 * DAY)
    assert (found.status, found.issued, len(lite.hook.messages)) == ("stale", False, 2)
    site = lite.board.site("intake")
    assert site.headline.startswith("No forecast was issued") and site.open_alerts == ["turbid"]
    assert site.data_until == intake.storm.tz_localize("America/Los_Angeles")


def test_each_series_may_have_its_own_age(lite, intake):
    weekly = intake.frame.copy()
    weekly.loc[intake.before - 5 * DAY :, "turbidity_ntu"] = np.nan
    lite.feed(weekly)
    lite.write(more='stale_after = { turbidity_ntu = "10d", flow_m3_s = "36h" }')
    assert lite.once(intake.before).status == "ok"
    lite.write(more='stale_after = { turbidty = "10d" }')
    assert "Did you mean 'turbidity_ntu'" in lite.once(intake.before + DAY).detail


def test_readings_through_the_day_make_the_sites_own_days(lite, intake):
    """Stamped in UTC, from an export that starts and ends part of the way through a day."""
    day = intake.before
    hours = pd.date_range(day - 3 * DAY + pd.Timedelta(hours=3), day + DAY, freq="h", tz="America/Los_Angeles")
    daily = intake.frame.loc[hours.tz_localize(None).normalize()].set_axis(hours.tz_convert("UTC"))
    lite.feed(daily.mul(np.where(hours.hour < 12, 0.9, 1.1), axis=0).rename_axis("time"), "hourly.csv")
    lite.feed(intake.frame[: day - 3 * DAY])
    lite.write(sources='{ path = "feed.csv" }, { path = "hourly.csv" }', more='stale_after = "2h"')
    assert lite.once(day).status == "ok"
    assert lite.latest().request["history"]["flow_m3_s"][-4:-1] == pytest.approx(
        intake.frame["flow_m3_s"][day - 3 * DAY : day - DAY].tolist()
    )
    assert lite.board.site("intake").data_until == lite.latest().issued_at


def test_later_files_revise_earlier_ones_and_a_source_maps_its_own_names_and_units(lite, intake):
    day = intake.before
    export = intake.frame.assign(flow_m3_s=intake.frame["flow_m3_s"] * 1000).rename(columns={"flow_m3_s": "Q"})
    lite.feed(export[: day - DAY].assign(Q=lambda table: table["Q"].mask(table.index == day - DAY, 1.0)), "part-1.csv")
    lite.feed(export[day - 2 * DAY :], "part-2.csv")
    lite.write(sources='{ path = "part-*.csv" }')
    assert "There is no reading of flow_m3_s" in lite.once(day - DAY).detail
    mapped = '{ source = "Q", unit = "L/s", convert_to = "m3/s" }'
    lite.write(sources=f'{{ path = "part-*.csv", records.columns.flow_m3_s = {mapped} }}')
    assert lite.once(day).status == "ok"
    assert lite.latest().request["history"]["flow_m3_s"][-2] == pytest.approx(intake.frame["flow_m3_s"][day - DAY])


def test_the_specs_own_conversion_is_applied_once(lite, intake, tmp_path):
    export = intake.frame.assign(flow_m3_s=intake.frame["flow_m3_s"] * 1000).rename(columns={"flow_m3_s": "Q"})
    records = {"columns": {"flow_m3_s": {"source": "Q", "unit": "L/s", "convert_to": "m3/s"}}}
    lite.store = str(tmp_path / "store")
    forebay.train(intake.spec | {"records": records}, export["2018-10":], promote=True, force=True, store=lite.store)
    lite.feed(export)
    assert lite.once(intake.before).status == "ok"
    assert lite.latest().request["history"]["flow_m3_s"][-2] == pytest.approx(
        intake.frame["flow_m3_s"][intake.before - DAY]
    )


def test_a_failed_run_is_told_once_tried_again_and_stops_no_other_site(rig, intake):
    rig.write(rig.site(sources='{ path = "late.csv" }'), rig.site(name="other"), rig.site(name="lost", model="absent"))
    with rig.watch() as watch:
        for _ in range(2):
            watch.once(intake.before)
        assert rig.hook.titles() == ["the run failed"] * 2
        assert [(site.name, site.status) for site in rig.board.sites().sites] == [
            ("intake", "failed"),
            ("lost", "failed"),
            ("other", "ok"),
        ]
        rig.feed(intake.frame, "late.csv")
        assert watch.once(intake.before)["status"].tolist() == ["ok", "done", "failed"]
    assert rig.hook.titles()[2:] == ["recovered"]
    assert rig.board.scores("intake", Period()).runs == {"ok": 1}


def test_an_alert_that_nobody_acknowledges_is_escalated_once(rig, intake):
    later = 'escalate = { after = "30m", notify = ["on_call"] }'
    rig.write(rig.site(alert=later), rig.site(name="seen", alert=later))
    rig.once(intake.storm)
    (seen,) = rig.board.alerts(Period(), "seen")
    rig.board.acknowledge(str(seen.id), "someone", None)
    counts = []
    for clock in ("06:29", "06:31", "07:00"):
        rig.once(intake.storm, clock)
        counts.append(len(rig.hook.titles("/on_call")))
    assert counts == [0, 1, 1]
    rig.once(intake.after)
    assert rig.hook.titles("/on_call") == ["alert 'turbid' is unacknowledged", "'turbid' has cleared"]


def test_messages_wait_for_a_channel_that_is_down_and_keep_their_order(rig, intake):
    rig.hook.status = 503
    rig.once(intake.storm)
    with rig.watch() as watch:
        assert watch.once(intake.after + DAY).attrs["undelivered"] == {"operators": 2}
    raised, cleared = rig.alerts()[0].deliveries
    assert (raised.attempts >= 2, raised.error is None, cleared.attempts) == (True, False, 0)
    rig.hook.status = 200
    rig.once(intake.after + DAY)
    assert [title.partition(",")[0] for title in rig.hook.titles()] == ["alert 'turbid'", "'turbid' has cleared"]


def test_a_bulletin_follows_every_run_and_a_removed_alert_closes(lite, intake):
    lite.write(more='bulletin = ["on_call"]')
    lite.once(intake.storm)
    lite.file.write_text(lite.file.read_text().partition("[[site.alert]]")[0])
    assert lite.once(intake.storm + DAY).status == "ok"
    assert lite.hook.titles("/on_call") == ["bulletin, status alert", "bulletin, status ok"]
    assert lite.alerts()[0].cleared_at is not None


def test_a_site_is_overdue_once_its_next_run_is_late(lite, intake):
    lite.write(lite.site(), lite.site(name="yearly", schedule="0 6 1 1 *"))
    lite.once(intake.before)
    assert lite.board.site("intake").overdue
    lite.once(datetime.now(UTC).isoformat())
    assert [site.overdue for site in lite.board.sites().sites] == [False, False]


def test_no_secret_reaches_a_log_an_error_or_the_archive(lite, intake, monkeypatch, caplog):
    secrets = {
        "AGENCY_KEY": "agency-key-5d1e",
        "HISTORIAN": "postgresql://me:hist%40pass-77@127.0.0.1:9/db?password=other-pass-3",
    }
    for name, value in secrets.items():
        monkeypatch.setenv(name, value)
    sources = """{ url = "http://127.0.0.1:9/items?key=${AGENCY_KEY}", headers.X = "literal-key-0b", timeout = "1s" },
        { database = "${HISTORIAN}", sql = "select 1", timeout = "5s" }, { path = "echo.csv" }"""
    (lite.folder / "echo.csv").write_text("date,agency-key-5d1e\n2021-01-01,1\n")
    lite.write(sources=sources)
    lite.file.write_text(lite.file.read_text().replace("json://", "json://bot:hook-pass-9a@"))
    lite.hook.status = 500
    with caplog.at_level(logging.DEBUG), lite.watch() as watch:
        shown = watch.once(intake.before).to_csv() + watch.check().to_csv() + repr(watch)
    assert len(lite.board.site("intake").reasons) >= 3 and "not delivered" in caplog.text
    stored = b"".join(path.read_bytes() for path in lite.folder.glob("archive.sqlite*")).decode(errors="replace")
    for secret in ("agency-key-5d1e", "pass-77", "other-pass-3", "literal-key-0b", "hook-pass-9a"):
        assert secret not in shown + caplog.text + stored
    lite.file.write_text(lite.file.read_text().replace("json://", "http://"))
    with caplog.at_level(logging.DEBUG), lite.watch() as watch, pytest.raises(forebay.ForebayError) as refused:
        watch.once()
    assert "write json://" in str(refused.value) and "hook-pass-9a" not in str(refused.value) + caplog.text
