"""Archiving a run. Its readings, its forecast, its alerts and their messages are one transaction.

So a watcher that is killed leaves all of a run or none of it. The site's row is locked first, so of two watchers that
made the same run, the second finds it done and writes nothing.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sql

from forebay.archive import series
from forebay.archive.database import Archive
from forebay.archive.series import Readings
from forebay.archive.tables import alerts, deliveries, runs, sites
from forebay.watch.config import SiteConfig, WatchConfig
from forebay.watch.messages import Message, Messages
from forebay.watch.runs import Run
from forebay.watch.schedules import next_due

_UNRUN: dict[str, Any] = {"limits": [], "about": {}, "reasons": [], "retired": False}
_TROUBLES = ("failed", "stale", "suspect")


@dataclass
class Entry:
    """All that one run has to archive."""

    run: Run
    # What was read, and what the archive held of that period before.
    read: Readings = field(default_factory=dict)
    stored: Readings = field(default_factory=dict)
    # New values for the site's `read_from`, `read_until` and `read_as`, and for `slipped`, if they are known.
    changes: dict[str, Any] = field(default_factory=dict)


def is_done(connection: sql.Connection, site_id: int, due: datetime) -> bool:
    """A run that failed without a forecast is not done: it is tried again until the next is due."""
    row = connection.execute(
        sql.select(runs.c.status, runs.c.model).where(runs.c.site_id == site_id, runs.c.issued_at == due)
    ).first()
    return row is not None and (row.status != "failed" or row.model is not None)


def enrol(archive: Archive, config: WatchConfig, now: datetime) -> None:
    """Put new sites on the board before their first run, so that one that is never run is missed."""
    late = now + config.overdue_after
    rows = [{"name": site.name, "overdue_at": late, **_UNRUN, **_settings(config, site)} for site in config.site]
    with archive.writing() as connection:
        known = set(connection.scalars(sql.select(sites.c.name)))
        if new := [row for row in rows if row["name"] not in known]:
            connection.execute(archive.insert(sites).on_conflict_do_nothing(index_elements=["name"]), new)


def _settings(config: WatchConfig, site: SiteConfig) -> dict[str, str]:
    zone = str(config.zone_of(site))
    return {"title": site.title or site.name, "model": site.model, "timezone": zone, "schedule": site.schedule}


def record(archive: Archive, config: WatchConfig, site: SiteConfig, entry: Entry, now: datetime) -> str | None:
    """The run's status, or None if another watcher has archived it."""
    run, settings = entry.run, _settings(config, site)
    with archive.writing() as connection:
        adding = archive.insert(sites).values(name=site.name, **_UNRUN, **settings)
        row = connection.execute(
            adding.on_conflict_do_update(index_elements=["name"], set_=settings).returning(sites)
        ).one()
        if is_done(connection, row.id, run.due):
            return None
        series.save(archive, connection, row.id, series.merged([entry.read, run.learned]), entry.stored)
        own_run = runs.c.site_id == row.id, runs.c.issued_at == run.due
        is_first_try = not connection.execute(runs.delete().where(*own_run)).rowcount
        # A run of an earlier time is archived, and changes nothing about the present. One dated in the future, which
        # `--at` can make, must not silence all those before it.
        if row.due is None or run.due >= row.due or row.due > datetime.now(UTC):
            status = _Present(connection, Messages(config, site), row, run, now).update(entry.changes, is_first_try)
        else:
            passed = run.issued and any(run.issued.chances[alert.name].value >= alert.chance for alert in site.alert)
            status = "alert" if passed and run.health == "ok" else run.health
        issued = {}
        if run.issued:
            issued = {
                key: getattr(run.issued, key) for key in ("model", "route", "headline", "cases", "request", "response")
            }
            issued["chances"] = {name: chance.value for name, chance in run.issued.chances.items()}
        connection.execute(
            runs.insert().values(
                site_id=row.id, issued_at=run.due, ran_at=now, status=status, reasons=run.reasons, **issued
            )
        )
        return status


def escalate(archive: Archive, config: WatchConfig, now: datetime) -> None:
    """Pass on each open alert that nobody has acknowledged in time, once."""
    by_name = {site.name: site for site in config.site}
    with archive.reading() as connection:
        overdue = connection.execute(
            sql.select(alerts, sites.c.name.label("site")).join(sites).where(alerts.c.escalate_at <= now)
        ).all()
    for row in filter(lambda row: row.site in by_name, overdue):
        site = by_name[row.site]
        rule = next((alert.escalate for alert in site.alert if alert.name == row.name), None)
        with archive.writing() as connection:
            marking = alerts.update().where(alerts.c.id == row.id, alerts.c.escalate_at.is_not(None))
            if (
                connection.execute(marking.values(escalate_at=None, escalated_at=now if rule else None)).rowcount
                and rule
            ):
                message = Messages(config, site).escalated(row.name, row.raised_at, row.message)
                _post(connection, row.site_id, rule.notify, message, now, row.id)


@dataclass(frozen=True)
class _Present:
    """The site as it stands, which its latest run changes."""

    connection: sql.Connection
    messages: Messages
    row: sql.Row[Any]
    run: Run
    now: datetime

    def update(self, changes: dict[str, Any], is_first_try: bool) -> str:
        run, row, config, site = self.run, self.row, self.messages.config, self.messages.site
        if run.health in _TROUBLES and run.health != row.status:
            self._tell(site.channels, self.messages.trouble(run))
        elif run.health == "ok" and row.status in _TROUBLES and run.issued:
            self._tell(site.channels, self.messages.recovered(run, run.issued))
        status = "alert" if self._update_alerts() and run.health == "ok" else run.health
        if bool(slipped := changes.get("slipped", row.slipped)) != bool(row.slipped):
            self._tell(site.channels, self.messages.slipped(slipped))
        if is_first_try or run.issued:
            self._tell(site.bulletin, self.messages.bulletin(run, status))
        values = {
            "due": run.due,
            "status": status,
            "reasons": run.reasons,
            "retired": False,
            **run.described,
            **changes,
        }
        values["overdue_at"] = next_due(site.schedule, config.zone_of(site), run.due) + config.overdue_after
        values["data_until"] = run.data_until or row.data_until
        if run.issued:
            values |= {"issued_at": run.due, "headline": run.issued.headline}
        self.connection.execute(sites.update().where(sites.c.id == row.id).values(values))
        return status

    def _update_alerts(self) -> bool:
        """Raise and clear, and return whether any is open. Inputs that are in doubt can raise, and never clear."""
        run, issued, site = self.run, self.run.issued, self.messages.site
        query = sql.select(alerts).where(alerts.c.site_id == self.row.id, alerts.c.cleared_at.is_(None))
        still_open = {one.name: one for one in self.connection.execute(query)}
        # Nothing else could ever clear one that has left the watch file.
        for name in still_open.keys() - {alert.name for alert in site.alert}:
            self._close(still_open.pop(name).id)
        raised = False
        for alert in site.alert if issued else ():
            assert issued
            chance, known = issued.chances[alert.name].value, still_open.get(alert.name)
            if known is None and chance >= alert.chance:
                values = {"site_id": self.row.id, "name": alert.name, "raised_at": self.now, "chance": chance}
                values["escalate_at"] = alert.escalate and self.now + alert.escalate.after
                adding = alerts.insert().values(**values, message=self.messages.chance(alert, issued))
                alert_id = self.connection.execute(adding.returning(alerts.c.id)).scalar_one()
                self._tell(alert.notify, self.messages.raised(alert, run, issued), alert_id)
                raised = True
            elif known and chance < alert.clears_under and run.health == "ok":
                self._close(still_open.pop(alert.name).id)
                woken = alert.escalate.notify if known.escalated_at and alert.escalate else []
                self._tell([*alert.notify, *woken], self.messages.cleared(alert, run, issued), known.id)
        return raised or bool(still_open)

    def _close(self, alert_id: int) -> None:
        self.connection.execute(
            alerts.update().where(alerts.c.id == alert_id).values(cleared_at=self.now, escalate_at=None)
        )

    def _tell(self, channels: Iterable[str], message: Message, alert_id: int | None = None) -> None:
        _post(self.connection, self.row.id, channels, message, self.now, alert_id)


def _post(
    connection: sql.Connection,
    site_id: int,
    channels: Iterable[str],
    message: Message,
    now: datetime,
    alert_id: int | None,
) -> None:
    """A message is recorded here, and tried afterwards."""
    for channel in dict.fromkeys(channels):
        values = {"site_id": site_id, "alert_id": alert_id, "channel": channel, "created_at": now, "attempts": 0}
        connection.execute(deliveries.insert().values(**values, **message._asdict()))
