"""The watch file, its schedules, and the command's forms."""

import json
from datetime import UTC, datetime, timedelta
from itertools import islice
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

import forebay as api
from forebay.watch.schedules import due_times, latest_due, next_due
from tests.forebay_cli.conftest import forebay  # noqa: F401

PACIFIC = ZoneInfo("America/Los_Angeles")


def dues(schedule, after, count):
    return [f"{due:%d %H:%M}" for due in islice(due_times(schedule, PACIFIC, datetime.fromisoformat(after)), count)]


def test_schedules_survive_clock_changes():
    assert dues("0 6 * * *", "2026-03-07T00:00Z", 2) == ["07 14:00", "08 13:00"]
    assert dues("30 2 * * *", "2026-03-07T00:00Z", 3) == ["07 10:30", "08 10:00", "09 09:30"]
    assert dues("30 1 * * *", "2026-10-31T00:00Z", 3) == ["31 08:30", "01 08:30", "02 09:30"]
    assert dues("0 * * * *", "2026-11-01T07:30Z", 3) == ["01 08:00", "01 09:00", "01 10:00"]


@given(
    st.sampled_from(["30 1 * * *", "30 2 * * *", "*/20 * * * *", "0 6 * * 1", "0 0 29 2 *"]),
    st.sampled_from(["2026-03-08T07:00Z", "2026-11-01T06:00Z"]),
    st.integers(0, 360),
)
def test_the_latest_and_the_next_due_time_are_neighbours(schedule, night, minutes):
    now = datetime.fromisoformat(night) + timedelta(minutes=minutes)
    latest, following = latest_due(schedule, PACIFIC, now), next_due(schedule, PACIFIC, now)
    assert latest <= now < following == next_due(schedule, PACIFIC, latest)
    assert latest.tzinfo == following.tzinfo == UTC


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("0 6 * * *", "0 25 * * *", "site.0.schedule: '0 25 .* is not a cron schedule"),
        ("0 6 * * *", "0 6 30 2 *", "is not a cron schedule"),
        ("America/Los_Angeles", "Pacific", "'Pacific' is not a time zone"),
        ('notify = ["operators"]', 'notify = ["operator"]', "names the channel 'operator'.*Did you mean 'operators'"),
        ("above = 10", "above = 10\nbelow = 2", "above or below, not both"),
        ("above = 10", "above = 10\nchance = 50", "chance: should be less than or equal to 1"),
        ("above = 10", "above = 10\nclear_chance = 0.6", "clear_chance must not be above chance"),
        ("sources", "stale_after = 48\nsources", "write a length of time as in"),
        ('path = "feed.csv"', 'path = "a", url = "http://127.0.0.1"', "one of path, url and database"),
        ('path = "feed.csv"', 'path = "${FOREBAY_UNSET}"', "the environment has no FOREBAY_UNSET"),
        ('name = "intake"', 'name = "../x"', "is not allowed"),
    ],
)
def test_a_mistake_in_the_file_is_named(lite, old, new, said):
    lite.file.write_text(lite.file.read_text().replace(old, new))
    with pytest.raises(api.ForebayError, match=said):
        lite.watch()


@pytest.fixture
def command(forebay, lite, monkeypatch):  # noqa: F811
    monkeypatch.setenv("FOREBAY_STORE", lite.store)
    monkeypatch.setenv("FOREBAY_DATABASE", lite.database)
    return forebay


def test_check_tries_everything_and_leaves_no_trace(command, lite, intake):
    at = ["--at", f"{intake.storm:%Y-%m-%d} 07:00"]
    assert "The chance that turbidity_ntu is above 10 NTU" in command("watch", lite.file, "--check", *at).out
    assert "warning  site intake: There is no reading" in command("watch", lite.file, "--check").out
    lite.feed(intake.frame.set_axis(["a", "b"], axis=1), "other.csv")
    lite.feed(intake.frame[["flow_m3_s"]], "flow.csv")
    sites = {"names": {"sources": '{ path = "other.csv" }'}, "part": {"sources": '{ path = "flow.csv" }'}}
    sites |= {
        "model": {"model": "intak"},
        "node": {"limit": 'node = "dam"'},
        "field": {"more": "request.level = [0.5]"},
    }
    lite.write(*(lite.site(name=name, **keys) for name, keys in sites.items()))
    found = json.loads(command("watch", lite.file, "--check", "--json", *at, code=1).out)
    failed = {row["what"][5:]: row["detail"] for row in found if row["result"] == "FAILED"}
    said = {
        "names": "none of the model's series",
        "part": "No source gives turbidity_ntu",
        "model": "Did you mean 'intake'",
    }
    for name, text in (said | {"node": "only a system", "field": "Did you mean 'levels'"}).items():
        assert text in failed[name]
    assert not lite.board.archive.exists() and lite.hook.messages == []


def test_once_and_replay_print_what_happened(command, lite, intake):
    day = f"{intake.storm:%Y-%m-%d}"
    assert ": alert. The chance that" in command("watch", lite.file, "--once", "--at", f"{day}T06:00").out
    assert "already run" in command("watch", lite.file, "--once", "--at", f"{day}T20:00:00Z").out
    assert "loss of persistence" in command("watch", lite.file, "--replay", f"{day}:{day}").out
    (site,) = json.loads(command("watch", lite.file, "--replay", f"{day}:{day}", "--json").out)["sites"]
    assert (site["name"], site["by_lead"][0]["cases"], site["alerts"][0]["name"]) == ("intake", 1, "turbid")
    (lite.folder / "feed.csv").unlink()
    assert ": failed. " in command("watch", lite.file, "--once", code=1).out
    assert "cannot be replayed" in command("watch", lite.file, "--replay", f"{day}:{day}", code=1).err


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--once", "--check"], "not both"),
        (["--at", "2020-01-01"], "--at: it goes with --once or --check"),
        (["--once", "--at", "yesterday"], "--at: 'yesterday' is not a date or time"),
        (["--replay", "2020-02-01:2020-01-01"], "is not a first and last day"),
        (["--once", "--out", "a.html"], "--out: it goes with --report"),
    ],
)
def test_wrong_flags_are_named(command, lite, arguments, said):
    assert said in command("watch", lite.file, *arguments, code=2).err


def test_the_sample_file_works_with_the_sample_model(forebay, samples, monkeypatch, tmp_path):  # noqa: F811
    samples.manifest("river-turbidity")
    monkeypatch.setenv("FOREBAY_STORE", samples.location)
    monkeypatch.setenv("FOREBAY_DATABASE", f"sqlite:///{tmp_path / 'archive.sqlite'}")
    forebay("init", "quality", ".")
    forebay("init", "watch", ".")
    assert "#" in Path("watch.toml").read_text()
    assert "The chance that" in forebay("watch", "watch.toml", "--check", "--at", "2025-09-30T06:00").out
