"""Trying a watch file without touching the archive or telling anyone: a check of today, and a replay of the past."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from functools import partial
from itertools import islice, takewhile
from typing import Any, NamedTuple

from forebay.archive.board import Board
from forebay.archive.database import IN_MEMORY, Archive
from forebay.archive.periods import Period
from forebay.archive.series import Readings, merged, moment_of, save
from forebay.archive.tables import sites
from forebay.core.wording import listing
from forebay.errors import ArgumentError, ForebayError, SourceError
from forebay.watch import ledger
from forebay.watch.config import SiteConfig
from forebay.watch.delivery import Channel
from forebay.watch.feeding import Feed, feeder_of, needed_from
from forebay.watch.gathering import Wait, failures_in, gather
from forebay.watch.kinds import watched as watched_by
from forebay.watch.live import Live
from forebay.watch.runs import Run, describe, forecast, window
from forebay.watch.schedules import due_times, latest_due
from forebay.watch.turns import Turns

_MOST_REPLAYED = 100_000


class Finding(NamedTuple):
    what: str
    # "ok", "warning" or "FAILED".
    result: str
    detail: str


def check(live: Live, now: datetime) -> list[Finding]:
    found = []
    try:
        found.append(
            Finding(
                "archive",
                "ok",
                f"{live.archive.location}{'' if live.archive.exists() else ', which the first run makes'}",
            )
        )
    except ForebayError as error:
        found.append(Finding("archive", "FAILED", str(error)))
    for name, url in live.config.notify.items():
        try:
            Channel(name, url)
            found.append(Finding(f"channel {name}", "ok", "its URL is sound; nothing was sent"))
        except ForebayError as error:
            found.append(Finding(f"channel {name}", "FAILED", str(error)))
    turns = Turns(over_a_network=bool(live.config.service))
    started = [turns.start(partial(_check_site, live, site, now)) for site in live.config.site]
    return found + [finding for future in started if future for finding in future.result()]


def _check_site(live: Live, site: SiteConfig, now: datetime, wait: Wait[Any]) -> list[Finding]:
    zone, what = live.config.zone_of(site), f"site {site.name}"
    run, found, warnings = Run(latest_due(site.schedule, zone, now)), [], list[str]()
    with failures_in(run.failed, live.secrets):
        watched = watched_by(live.forecasters.find(site.model), site, zone)
        found.append(Finding(what, "ok", f"model {watched.model.label}, of kind {watched.model.spec.kind}"))
        with failures_in(run.failed, live.secrets):
            describe(watched)
        unsuited = bool(run.failed)
        read = gather(
            watched, moment_of(window(watched, run.due)["observed"]), run.due, live.secrets, live=True, wait=wait
        )
        run.failed += read.failures
        if names := [key.name for key in read.readings if key.role != "heard"]:
            found.append(Finding(what, "ok", f"its sources give {listing(list(dict.fromkeys(names)))}"))
        if absent := [key.name for key in watched.inputs if key not in read.readings and not read.failures]:
            (warnings if read.some_empty else run.failed).append(
                f"No source gives {listing(absent)}, which the model needs."
            )
        if not unsuited and not absent:
            drivers, feed = (
                any(one.role == "forecast" for one in site.sources),
                live.feed(watched, run, wait, archived=False),
            )
            forecast(run, watched, read.readings, expects_drivers=drivers, feed=feed)
    if run.issued:
        found.append(Finding(what, "ok", run.issued.headline))
        warnings += [text for text in run.issued.response["warnings"] if f"{text}." not in run.suspect]
    warnings += [f"Alert {alert.name!r} has no channel to notify." for alert in site.alert if not alert.notify]
    found += [Finding(what, "warning", text) for text in (*run.stale, *run.suspect, *warnings)]
    return found + [Finding(what, "FAILED", text) for text in run.failed]


@contextmanager
def replayed(
    live: Live, period: Period, progress: Callable[[str, float], None]
) -> Iterator[tuple[Board, dict[str, list[str]]]]:
    """An archive in memory, as live runs would have filled it in the period, and each site's warnings."""
    with closing(Archive(IN_MEMORY)) as archive:
        archive.prepare()
        warnings, count = {}, len(live.config.site)
        for place, site in enumerate(live.config.site):
            warnings[site.name] = replay_site(
                live, archive, site, period, lambda done, p=place, s=site: progress(s.name, (p + done) / count)
            )
        yield Board(archive), warnings


def replay_site(
    live: Live, archive: Archive, site: SiteConfig, period: Period, progress: Callable[..., None]
) -> list[str]:
    """Archive the site's runs of the period, from one reading of its sources. Returns the warnings."""
    zone, now = live.config.zone_of(site), datetime.now(UTC)
    start, end = period.bounds(zone)
    assert start and end
    times = takewhile(lambda due: due <= min(end, now), due_times(site.schedule, zone, start - start.resolution))
    dues = list(islice(times, _MOST_REPLAYED + 1))
    if len(dues) > _MOST_REPLAYED:
        raise ArgumentError(
            f"site {site.name} is due more than {_MOST_REPLAYED:,} times in it; give a shorter period", "replay"
        )
    if not dues:
        return ["It was never due in this period."]
    watched = watched_by(live.forecasters.find(site.model), site, zone)
    described, feed = describe(watched), None
    if site.fed_by:
        feeder = feeder_of(live.config, watched, live.forecasters.find)
        feed = Feed(
            feeder, gather(feeder, needed_from(feeder, dues[0]), dues[-1], live.secrets, live=False), live.secrets
        )
    warnings = [
        f"{model.label} was trained on records up to {model.records_end}, so the scores of this period flatter it."
        for model in (watched.model, *([feed.feeder.model] if feed else []))
        if model.records_end and model.records_end >= dues[0].astimezone(zone).date()
    ]
    # Later readings score the last forecasts. No run sees them.
    last = min(dues[-1] + watched.horizon, now)
    read = gather(watched, moment_of(window(watched, dues[0])["observed"]), last, live.secrets, live=False)
    if failures := read.failures + (feed.read.failures if feed else []):
        raise SourceError(f"site {site.name} cannot be replayed. {' '.join(failures)}")
    warnings += [f"The forecasts of {name} have no issue time, so they were left out." for name in read.left_out]
    expects_drivers = sum(one.role == "forecast" for one in site.sources) > len(read.left_out)
    learned: Readings = {}
    for place, due in enumerate(dues):
        run = Run(due, described=described)
        with failures_in(run.failed, live.secrets):
            forecast(run, watched, read.readings | learned, expects_drivers=expects_drivers, feed=feed)
        # A season's total may be known only after the last run.
        learned = merged(
            [learned, run.learned, watched.derived(read.readings, run.issued.response) if run.issued else {}]
        )
        run.learned = {}
        ledger.record(archive, live.config, site, ledger.Entry(run), due)
        progress((place + 1) / len(dues))
    with archive.writing() as connection:
        site_id = connection.execute(sites.select().where(sites.c.name == site.name)).one().id
        observed = {
            key: one[one.known <= now.timestamp()] for key, one in read.readings.items() if key.role == "observed"
        }
        save(archive, connection, site_id, observed | learned, {})
    return warnings
