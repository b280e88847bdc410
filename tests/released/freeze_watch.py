"""Freeze the archive that a watch file makes: `python -m tests.released.freeze_watch FOLDER DAY...`.

The folder holds `watch.toml` and its simulated feeds already. Its models are those of the store's folder that
has the same ending: `format_1` for `watch_1`.
"""

import json
import sqlite3
import sys
import tempfile
from contextlib import closing
from pathlib import Path

import forebay
from forebay.archive.board import Board
from forebay.archive.database import Archive
from forebay.archive.periods import Period


def store_of(folder):
    return folder.with_name(folder.name.replace("watch", "format")) / "store"


def shown(board):
    """All that the routes say of the archive."""
    whole, found = Period(), {}
    for site in board.sites().sites:
        forecasts = [board.forecast(site.name, one.issued_at.isoformat()) for one in board.forecasts(site.name, whole)]
        parts = [board.site(site.name), board.scores(site.name, whole), board.readings(site.name, whole), *forecasts]
        found[site.name] = [part.model_dump(mode="json") for part in (*parts, *board.alerts(whole, site.name))]
    return found


def freeze(folder, days):
    with tempfile.TemporaryDirectory() as scratch:
        url = f"sqlite:///{scratch}/archive.sqlite"
        with forebay.Watch(folder / "watch.toml", database=url, store=store_of(folder)) as watch:
            for day in days:
                watch.once(f"{day}T07:00")
        with closing(Archive(url)) as archive:
            Board(archive).acknowledge("1", "anonymous", "Seen.")
            (folder / "shown.json").write_text(json.dumps(shown(Board(archive))))
        with closing(sqlite3.connect(f"{scratch}/archive.sqlite")) as connection:
            (folder / "archive.sql").write_text("\n".join(connection.iterdump()) + "\n")


if __name__ == "__main__":
    freeze(Path(sys.argv[1]), sys.argv[2:])
