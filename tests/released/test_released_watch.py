"""A released watch file means what it did, and a released archive opens whole, on either database."""

import json
import sqlite3
from contextlib import closing
from datetime import timedelta
from pathlib import Path

import pytest

import forebay
from forebay.archive import upkeep
from forebay.archive.board import Board
from forebay.archive.database import Archive
from tests.released.freeze_watch import shown, store_of
from tests.released.test_released import assert_holds


@pytest.mark.parametrize("folder", sorted(Path(__file__).parent.glob("watch_*/")), ids=lambda folder: folder.name)
def test_the_archive_opens_whole_and_the_watch_goes_on(folder, database, tmp_path, monkeypatch):
    with closing(sqlite3.connect(tmp_path / "released.sqlite")) as connection:
        connection.executescript((folder / "archive.sql").read_text())
    then = json.loads((folder / "shown.json").read_text())
    with (
        closing(Archive(f"sqlite:///{tmp_path / 'released.sqlite'}")) as released,
        closing(Archive(database)) as archive,
    ):
        released.prepare()
        upkeep.copy(released, archive)
        assert_holds(shown(Board(archive)), then, 1e-9, folder.name)
        monkeypatch.setenv("AGENCY_KEY", "not-a-key")
        latest = Board(archive).forecast("intake", "latest")
        issuing = [name for name, parts in then.items() if any("response" in part for part in parts)]
        with forebay.Watch(folder / "watch.toml", database=database, store=store_of(folder)) as watch:
            assert set(watch.once(latest.issued_at)["status"][issuing]) == {"done"}
            assert watch.once(latest.issued_at + timedelta(days=1))["issued"][issuing].all()
        history = Board(archive).forecast("intake", "latest").request["history"]
        assert history["flow_m3_s"][-30:-1] == latest.request["history"]["flow_m3_s"][-29:]
