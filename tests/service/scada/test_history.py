import os
import sqlite3
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from forebay.errors import RecordsError, StoreError
from service.scada.config import HistoryConfig
from service.scada.days import DayFile
from service.scada.history import History, spans
from service.scada.inputs import Reading
from service.scada.plant import Snapshot

NODE = "ns=2;s=Flow"
START, DAY, HOUR = datetime(2026, 3, 7, tzinfo=UTC), timedelta(days=1), timedelta(hours=1)


@pytest.fixture(autouse=True)
def hourly_polls(monkeypatch):
    monkeypatch.setattr("service.scada.history._LONGEST_HOLD_S", 3600)


def history(folder, rules=("mean",), zone=UTC, now=START, **keys):
    config = HistoryConfig(columns={rule: {"node": NODE, "aggregate": rule} for rule in rules}, **keys)
    return History("river", config, zone, DayFile(folder / "days.sqlite"), now)


def feed(kept, start, values, step=HOUR):
    """A reading for each step, and then the time of the last."""
    for place, value in enumerate(values):
        kept.add(Snapshot({NODE: value if isinstance(value, Reading) else Reading(value)}, time=start + place * step))
    return start + place * step


def test_aggregates_worked_by_hand(tmp_path):
    kept = history(tmp_path, ("mean", "max", "min", "first", "last"))
    now = feed(kept, START, [10] * 6 + [2] * 6 + [30] * 6 + [6] * 6 + [7, 9, 100])
    assert kept.table(now) == {
        "date": ["2026-03-07", "2026-03-08"],
        "mean": [12, 8],
        "max": [30, 100],
        "min": [2, 7],
        "first": [10, 7],
        "last": [6, 100],
    }
    assert (kept.gaps(now), kept.table(now + DAY)["mean"]) == ([], [12, None, None])


def test_a_mean_is_weighted_by_time_not_by_readings(tmp_path):
    kept = history(tmp_path)
    feed(kept, START, [0] * 60, timedelta(minutes=1))
    assert kept.table(feed(kept, START + HOUR, [8, 8]))["mean"] == [4]


def test_a_counter_survives_noise_a_reset_a_pause_and_midnight(tmp_path):
    kept = history(tmp_path, ("increase",), min_coverage=0.8)
    failed = Reading(fault="failed")
    now = feed(kept, START, [100, 103, 102.5, 103, 1, 2, failed, 6] + [6] * 16 + [7, 9])
    assert kept.table(now)["increase"] == [3 + 1 + 1 + 4 + 1, 2]


@pytest.mark.parametrize("poor", [Reading(fault="failed"), Reading(999.0, doubt="worn"), Reading([1.0])])
def test_a_day_that_is_mostly_unseen_is_a_gap(tmp_path, poor):
    kept = history(tmp_path, days=3)
    now = feed(kept, START, [5] * 24 + [5] * 12 + [poor] * 12 + [5] * 10 + [poor] + [5] * 14)
    assert kept.table(now)["mean"] == [5, None, 5, 5]
    assert kept.gaps(now) == [date(2026, 3, 8)]
    assert kept.doubt(now) == "the history river has no mean for 2026-03-08"
    assert kept.doubt(feed(kept, now, [5] * 49)) == ""


def test_a_late_start_makes_today_doubtful(tmp_path):
    kept = history(tmp_path, days=1)
    feed(kept, START, [5] * 26)
    assert kept.doubt(START + DAY + 2 * HOUR) == ""
    assert "too little of today" in kept.doubt(feed(kept, START + DAY + 12 * HOUR, [5, 5]))


def test_days_are_local_and_one_of_23_hours_is_whole(tmp_path):
    kept = history(tmp_path, zone=ZoneInfo("America/Denver"), min_coverage=1)
    now = feed(kept, datetime(2026, 3, 8, 7, tzinfo=UTC), [1] * 23 + [2])
    assert kept.table(now) == {"date": ["2026-03-08", "2026-03-09"], "mean": [1, 2]}


def test_records_start_the_history_correct_it_and_look_ahead(tmp_path):
    file = tmp_path / "river.csv"
    file.write_text("date,mean,toc\n2026-03-01,9,9\n2026-03-04,1,0.5\n2026-03-05,2,\n")
    kept = history(tmp_path, data=[file], data_columns=["toc"], days=4)
    now = feed(kept, START, [5] * 25)
    table = kept.table(now)
    assert (table["date"][0], table["mean"], table["toc"][:2]) == ("2026-03-04", [1, 2, None, 5, 5], [0.5, None])
    assert kept.gaps(now) == [date(2026, 3, 6)] and not kept.read_records()

    file.write_text("date,mean,toc\n2026-03-06,3,1\n2026-03-07,4,1\n2026-03-08,99,1\n2026-03-09,6,1\n")
    os.utime(file, (1, 1))
    assert kept.read_records() and kept.table(now)["mean"] == [3, 4, 5, 6]
    file.unlink()
    with pytest.raises(RecordsError):
        kept.read_records()
    assert kept.table(now)["mean"] == [3, 4, 5, 6]


def test_the_days_ahead_get_whole_days_and_what_the_records_forecast(tmp_path):
    rows = ["date,mean,lab", "2026-03-05,4,", "2026-03-06,5,1", "2026-03-08,20,2", "2026-03-09,30,", "2026-03-30,40,"]
    (tmp_path / "r.csv").write_text("\n".join(rows))
    kept = history(tmp_path, data=tmp_path / "r.csv", data_columns=["lab"])
    assert kept.ahead(feed(kept, START, [10] * 24 + [0] * 3)) == {
        "history": {"date": ["2026-03-05", "2026-03-06", "2026-03-07"], "mean": [4, 5, 10], "lab": [None, 1, None]},
        "drivers": {"date": ["2026-03-08", "2026-03-09"], "mean": [20, 30]},
    }


def test_a_restart_continues_the_day(tmp_path):
    before = history(tmp_path)
    feed(before, START, [2] * 24 + [4] * 12)
    DayFile(tmp_path / "days.sqlite").save(before.take_unsaved())
    after = history(tmp_path, now=START + DAY)
    assert after.table(feed(after, START + DAY + 13 * HOUR, [8] * 12))["mean"] == [2, 6, 8]


def test_a_damaged_or_newer_file_is_refused_and_left_alone(tmp_path):
    file = tmp_path / "days.sqlite"
    sqlite3.connect(file).execute("PRAGMA user_version = 2").connection.close()
    with pytest.raises(StoreError, match="later release"):
        history(tmp_path)
    file.write_text("not a database, but somebody's")
    with pytest.raises(StoreError, match="move it away"):
        history(tmp_path)
    assert file.read_text() == "not a database, but somebody's"


def test_gaps_are_told_as_runs():
    days = [date(2026, 1, day) for day in (1, 3, 4, 5, 9)]
    assert spans(days, most=2) == "2026-01-03 to 2026-01-05, 2026-01-09 and 1 earlier"
