"""A live run of one site: what the archive holds, what the sources add, the forecast, and the record of it."""

from __future__ import annotations

from concurrent.futures import Future
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import sqlalchemy as sql

from forebay.archive import series
from forebay.archive.database import Archive
from forebay.archive.scoring import scored_cases
from forebay.archive.series import Readings, merged, moment_of
from forebay.archive.tables import runs, sites
from forebay.core.background import in_background
from forebay.core.hiding import Secrets
from forebay.errors import ArchiveError
from forebay.watch import ledger
from forebay.watch.config import SiteConfig, WatchConfig
from forebay.watch.feeding import Feed, feeder_of, needed_from
from forebay.watch.forecasters import Forecaster, Forecasters
from forebay.watch.gathering import Wait, digest, failures_in, gather
from forebay.watch.kinds import watched as watched_by
from forebay.watch.kinds.base import Watched
from forebay.watch.runs import Run, describe, forecast, known_at, window
from forebay.watch.slipping import slip

# A site that runs every hour is judged on as many runs as one that runs daily for a year.
_MOST_RECENT_RUNS = 400


class Outcome(NamedTuple):
    site: str
    due: datetime
    # A status, or "done" if the run had been archived already.
    status: str
    issued: bool = False
    detail: str = ""


@dataclass(frozen=True)
class Live:
    config: WatchConfig
    secrets: Secrets
    archive: Archive
    forecasters: Forecasters

    def run(self, site: SiteConfig, due: datetime, now: datetime | None, wait: Wait[Any] = Future.result) -> Outcome:
        """It raises only if the archive cannot be used. Without `now`, alerts are dated by the clock."""
        self.archive.prepare()
        with self.archive.reading() as connection:
            row = connection.execute(sql.select(sites).where(sites.c.name == site.name)).first()
            if row and ledger.is_done(connection, row.id, due):
                return Outcome(site.name, due, "done")
        entry = ledger.Entry(run := Run(due))
        outage = None
        with failures_in(run.failed, self.secrets):
            watched = watched_by(self._find(site.model, wait), site, self.config.zone_of(site))
            run.described = describe(watched)
            try:
                self._forecast(watched, row, entry, wait)
            except ArchiveError as error:
                outage = error
        if outage:
            raise outage
        status = ledger.record(self.archive, self.config, site, entry, now or datetime.now(due.tzinfo))
        detail = " ".join([*([run.issued.headline] if run.issued else []), *run.reasons])
        return Outcome(site.name, due, status, bool(run.issued), detail) if status else Outcome(site.name, due, "done")

    def feed(self, watched: Watched, run: Run, wait: Wait[Any], *, archived: bool) -> Feed | None:
        """What the site hears from the one that feeds it. If that cannot be set up, the run fails but goes on."""
        if watched.site.fed_by is None:
            return None
        feed = None
        with failures_in(run.failed, self.secrets):
            feeder = feeder_of(self.config, watched, lambda reference: self._find(reference, wait))
            start = needed_from(feeder, run.due)
            feed = Feed(feeder, gather(feeder, start, run.due, self.secrets, live=True, wait=wait), self.secrets)
        if feed and archived:
            with self.archive.reading() as connection:
                if row := connection.execute(sql.select(sites).where(sites.c.name == feeder.site.name)).first():
                    feed.stored = series.load(connection, row.id, {"observed": series.seconds(start)})
        return feed

    def _find(self, reference: str, wait: Wait[Any]) -> Forecaster:
        find = partial(self.forecasters.find, reference)
        found: Forecaster = wait(in_background(find)) if self.config.service else find()
        return found

    def _forecast(self, watched: Watched, row: sql.Row[Any] | None, entry: ledger.Entry, wait: Wait[Any]) -> None:
        run, since, read_as = entry.run, window(watched, entry.run.due), digest(watched)
        first = start = moment_of(since["observed"])
        if row and row.read_as == read_as and row.read_from <= first <= row.read_until:
            start = max(first, min(row.read_until, run.due) - watched.site.overlap)
        found = gather(watched, start, run.due, self.secrets, live=True, wait=wait)
        run.failed += found.failures
        if not found.failures and not found.some_empty:
            entry.changes |= {"read_from": first, "read_until": run.due, "read_as": read_as}
        recent: list[Any] = []
        if row:
            with self.archive.reading() as connection:
                entry.stored = series.load(connection, row.id, since)
                own = (
                    runs.c.site_id == row.id,
                    runs.c.issued_at.between(run.due - watched.recent, run.due),
                    runs.c.model.is_not(None),
                )
                query = sql.select(runs.c.issued_at, runs.c.cases).where(*own).order_by(runs.c.issued_at.desc())
                recent = list(connection.execute(query.limit(_MOST_RECENT_RUNS)))
        entry.read = _latest_heard(known_at(found.readings, watched, run.due))
        readings = merged([entry.stored, entry.read])
        drivers = any(one.role == "forecast" for one in watched.site.sources)
        forecast(run, watched, readings, expects_drivers=drivers, feed=self.feed(watched, run, wait, archived=True))
        if recent and run.health == "ok":
            known = {
                key: one.given() for key, one in known_at(merged([readings, run.learned]), watched, run.due).items()
            }
            entry.changes["slipped"] = slip(
                scored_cases(recent, known), watched.baseline, marked=bool(row and row.slipped)
            )


def _latest_heard(readings: Readings) -> Readings:
    """Of the times at which single readings came, only the last value and the last code are of any use later."""
    kept = dict(readings)
    for key, one in readings.items():
        if key.role == "heard":
            kept[key] = one[np.sort(np.concatenate([np.flatnonzero(one.value == mark)[-1:] for mark in (0, 1)]))]
    return kept
