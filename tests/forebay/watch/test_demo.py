"""The demo's sites, over starts on several days."""

import threading
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import pandas as pd
import pytest

from forebay.archive.board import Board
from forebay.archive.database import Archive
from forebay.archive.periods import Period
from forebay.watch import demo as module
from forebay.watch.demo import Demo
from tests.support import wait_for

NOW = datetime.now(UTC)


@pytest.fixture
def demo(samples, tmp_path, monkeypatch):
    for name in ("river-turbidity", "upland-reservoir", "lake-level", "upland-runoff"):
        samples.manifest(name)
    monkeypatch.setattr(module, "_HISTORY", timedelta(days=10))
    monkeypatch.setattr(module, "_LONGER", {})
    return Demo(tmp_path / "a demo", samples.location)


def board_of(demo):
    return Board(Archive(demo.database))


def statuses(demo):
    return {site.name: site.status for site in board_of(demo).sites().sites}


ONE_ALERT = {"intake": "alert", "reservoir": "ok", "lake": "ok", "basin": "ok"}


def test_a_later_start_goes_on_from_the_first_with_a_new_storm(demo):
    demo.catch_up(NOW - timedelta(days=9))
    before, feed = board_of(demo).forecasts("intake", Period()), pd.read_csv(demo.folder / "simulated_intake.csv")
    assert statuses(demo) == ONE_ALERT
    assert not demo.is_behind(NOW - timedelta(days=9))
    assert demo.is_behind(NOW)

    demo.catch_up(NOW)
    board = board_of(demo)
    after = board.forecasts("intake", Period())
    assert after[9:] == before
    assert {a.issued_at - b.issued_at for a, b in pairwise(after)} == {timedelta(days=1)}
    pd.testing.assert_frame_equal(pd.read_csv(demo.folder / "simulated_intake.csv")[:-9], feed)
    assert statuses(demo) == ONE_ALERT
    for site in board.sites().sites:
        assert "simulated" in site.title
        assert not site.overdue
        assert site.data_until <= NOW
    assert all(alert.deliveries == [] for alert in board.alerts(Period()))
    assert all(case.observed is None for case in board.forecast("lake", "latest").cases)


@pytest.mark.parametrize("days_ago", [91, 182, 273])
def test_there_is_one_alert_in_any_season(demo, monkeypatch, days_ago):
    monkeypatch.setattr(module, "_HISTORY", timedelta(days=0))
    demo.catch_up(NOW - timedelta(days=days_ago))
    assert statuses(demo) == ONE_ALERT


def test_the_reservoir_hears_its_basin(demo, monkeypatch):
    monkeypatch.setattr(module, "_HISTORY", timedelta(days=0))
    demo.catch_up(datetime(NOW.year - 1, 3, 10, 12, tzinfo=UTC))
    assert board_of(demo).forecast("reservoir", "latest").request["seasonal_volume"]["end"] == f"{NOW.year - 1}-07-31"


def test_it_begins_again_after_a_long_absence_and_then_keeps_watch(demo, monkeypatch):
    monkeypatch.setattr(module, "_HISTORY", timedelta(days=2))
    monkeypatch.setattr(module, "_PAUSE_S", 0.01)
    demo.catch_up(NOW - timedelta(days=40))
    demo.catch_up(NOW - timedelta(days=2))
    assert len(board_of(demo).forecasts("intake", Period())) == 3
    assert board_of(demo).site("intake").overdue

    watching = threading.Thread(target=demo.stand_watch, args=(stop := threading.Event(),))
    watching.start()
    try:
        wait_for(lambda: not demo.is_behind(datetime.now(UTC)), "the runs that are due")
    finally:
        stop.set()
        watching.join()
    assert not any(site.overdue for site in board_of(demo).sites().sites)
