"""Sending the archive's waiting messages through Apprise, until each succeeds.

A watcher holds a message for a short while, sends it, and then records that. So two watchers never both send it, and
only a kill between sending and recording can repeat it.
"""

from __future__ import annotations

import logging
import threading
from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import sqlalchemy as sql
from apprise import Apprise, NotifyFormat, NotifyType

from forebay.archive.database import Archive
from forebay.archive.tables import deliveries, sites
from forebay.errors import SpecError
from forebay.watch.gathering import log

SEND_LIMIT_S = 10
HELD_FOR = timedelta(seconds=SEND_LIMIT_S + 5)
# So many failures in a round mean that the channel is down, and not that one message is bad.
_MOST_FAILURES = 3
_TYPES = {
    **dict.fromkeys(("raised", "escalated", "failed"), NotifyType.FAILURE),
    **dict.fromkeys(("stale", "suspect", "slipped"), NotifyType.WARNING),
    **dict.fromkeys(("cleared", "recovered", "regained"), NotifyType.SUCCESS),
}


@dataclass(frozen=True)
class Round:
    sent: int = 0
    failed: int = 0
    # Messages that another watcher holds, or held when it was killed.
    held: int = 0


class Channel:
    def __init__(self, name: str, url: str) -> None:
        # Apprise logs the address that it cannot use, and at other levels the paths and headers of those that it can.
        logger = logging.getLogger("apprise")
        logger.propagate, logger.handlers = False, [logging.NullHandler()]
        self.name, self._apprise = name, Apprise()
        if not self._apprise.add(url) or len(self._apprise) != 1:
            hint = (
                " For a plain webhook, write json:// or jsons:// in place of http:// or https://."
                if url.startswith("http")
                else ""
            )
            raise SpecError(f"notify.{name}: Apprise does not take this as the URL of one channel.{hint}")
        # Sent, but the archive could not be told. They are recorded when it is back, and not sent again.
        self._unrecorded: set[int] = set()

    def deliver(self, archive: Archive, site_names: Collection[str], stop: threading.Event) -> Round:
        """Try what waits for this channel, oldest first. A site's messages keep their order."""
        for number in sorted(self._unrecorded):
            self._record(archive, number, None)
        query = sql.select(deliveries, sites.c.name.label("site")).join(sites)
        query = query.where(deliveries.c.delivered_at.is_(None), deliveries.c.channel == self.name)
        with archive.reading() as connection:
            waiting = [row for row in connection.execute(query.order_by(deliveries.c.id)) if row.site in site_names]
        # A site whose message keeps failing goes last, so that it cannot hold up the others.
        tries = {row.site: row.attempts for row in reversed(waiting)}
        sent, failed, held = 0, set[str](), set[str]()
        for row in sorted(waiting, key=lambda row: tries[row.site]):
            if stop.is_set() or len(failed) >= _MOST_FAILURES:
                break
            if row.site in failed or row.site in held:
                continue
            if not self._hold(archive, row.id):
                held.add(row.site)
            elif error := self._send(row):
                log.warning("a message to %s about %s was not delivered: %s", self.name, row.site, error)
                self._record(archive, row.id, error)
                failed.add(row.site)
            else:
                log.info("told %s: %s", self.name, row.title)
                self._unrecorded.add(row.id)
                self._record(archive, row.id, None)
                sent += 1
        return Round(sent, len(failed), len(held))

    def _hold(self, archive: Archive, number: int) -> bool:
        now, rows = datetime.now(UTC), deliveries.c
        free = rows.held_until.is_(None) | (rows.held_until < now)
        holding = deliveries.update().where(rows.id == number, rows.delivered_at.is_(None), free)
        with archive.writing() as connection:
            return bool(
                connection.execute(holding.values(held_until=now + HELD_FOR, attempts=rows.attempts + 1)).rowcount
            )

    def _send(self, row: sql.Row[Any]) -> str | None:
        """Why it failed, in our own words, since Apprise's may hold the address."""
        kind = _TYPES.get(row.event, NotifyType.INFO)
        result = self._apprise.notify(row.body, row.title, kind, body_format=NotifyFormat.TEXT, timeout=SEND_LIMIT_S)
        if result:
            return None
        timed_out = result.status.name == "TIMEOUT"
        return f"no answer within {SEND_LIMIT_S} s" if timed_out else "the channel refused it, or cannot be reached"

    def _record(self, archive: Archive, number: int, error: str | None) -> None:
        outcome = {"held_until": None, "error": error, "delivered_at": None if error else datetime.now(UTC)}
        with archive.writing() as connection:
            connection.execute(
                deliveries.update()
                .where(deliveries.c.id == number, deliveries.c.delivered_at.is_(None))
                .values(outcome)
            )
        self._unrecorded.discard(number)


def waiting_messages(archive: Archive, site_names: Collection[str]) -> dict[str, tuple[int, datetime]]:
    """By channel, how many wait, and since when the oldest has."""
    query = sql.select(deliveries.c.channel, deliveries.c.created_at, sites.c.name).join(sites)
    found: dict[str, tuple[int, datetime]] = {}
    with archive.reading() as connection:
        for channel, created_at, site in connection.execute(query.where(deliveries.c.delivered_at.is_(None))):
            if site in site_names:
                count, oldest = found.get(channel, (0, created_at))
                found[channel] = count + 1, min(oldest, created_at)
    return found
