"""Looking after an archive: copy it, delete what is old, and take a site off the board."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import UTC, datetime

import sqlalchemy as sql

from forebay.archive.database import Archive
from forebay.archive.series import seconds
from forebay.archive.tables import alerts, deliveries, metadata, readings, runs, series, sites
from forebay.errors import ArchiveError, InputError, NotFoundError, nearest_names

_ROWS_AT_ONCE = 1000


def require(archive: Archive) -> None:
    if not archive.exists():
        raise ArchiveError(f"there is no archive at {archive.location}; FOREBAY_DATABASE names another")


def copy(source: Archive, target: Archive) -> dict[str, int]:
    """Copy the archive as it is at one moment into an empty one, whole or not at all. Returns the rows of each table.

    Watchers may go on meanwhile. Either may be SQLite or PostgreSQL, so this is the backup, the restore and the move.
    """
    require(source)
    target.prepare()
    counts = {}
    with source.reading() as reading, target.writing() as writing:
        if writing.scalar(sql.select(sites.c.id).limit(1)) is not None:
            raise InputError(f"the archive at {target.location} holds sites already; give a new file or database")
        for table in metadata.sorted_tables:
            # Packed values go across as the bytes that they are.
            columns = [sql.column(one.name, getattr(one.type, "impl_instance", one.type)) for one in table.c]
            plain, counts[table.name] = sql.table(table.name, *columns), 0
            for rows in (
                reading.execute(sql.select(plain).execution_options(yield_per=_ROWS_AT_ONCE)).mappings().partitions()
            ):
                writing.execute(plain.insert(), [dict(row) for row in rows])
                counts[table.name] += len(rows)
            if "id" in table.c and counts[table.name] and not target.on_sqlite:
                counter = sql.func.pg_get_serial_sequence(table.name, "id")
                writing.execute(sql.select(sql.func.setval(counter, sql.func.max(table.c.id))))
    return counts


def prune(archive: Archive, site: str, before: datetime, used_from: Mapping[str, datetime]) -> None:
    """Delete a site's older runs, cleared alerts, sent messages and readings. Its latest run and forecast stay.

    So do the readings that its forecasts still use: `used_from` says from when, for each kind of model.
    """
    with archive.writing() as connection:
        row = connection.execute(sql.select(sites).where(sites.c.name == site, sites.c.due.is_not(None))).first()
        if row is None:
            return
        readings_before = min(before, used_from.get(row.about.get("kind"), min(used_from.values())))
        kept = [when for when in (row.due, row.issued_at) if when]
        connection.execute(
            runs.delete().where(runs.c.site_id == row.id, runs.c.issued_at < before, runs.c.issued_at.not_in(kept))
        )
        over = sql.select(alerts.c.id).where(alerts.c.site_id == row.id, alerts.c.cleared_at < before)
        unwanted = deliveries.c.alert_id.in_(over) | (
            deliveries.c.alert_id.is_(None) & (deliveries.c.created_at < before)
        )
        connection.execute(
            deliveries.delete().where(deliveries.c.site_id == row.id, deliveries.c.delivered_at.is_not(None), unwanted)
        )
        waiting = sql.exists().where(deliveries.c.alert_id == alerts.c.id)
        connection.execute(alerts.delete().where(alerts.c.id.in_(over), ~waiting))
        own = sql.select(series.c.id).where(series.c.site_id == row.id)
        connection.execute(
            readings.delete().where(readings.c.series_id.in_(own), readings.c.known < seconds(readings_before))
        )


def retire(archive: Archive, site: str) -> None:
    """Take a site off the board and close its alerts. Its history stays, and its next run puts it back."""
    require(archive)
    with archive.writing() as connection:
        marking = sites.update().where(sites.c.name == site).values(retired=True)
        if (site_id := connection.scalar(marking.returning(sites.c.id))) is None:
            raise NotFoundError(
                f"unknown site {site!r}.{nearest_names(site, connection.scalars(sql.select(sites.c.name)))}"
            )
        still_open = alerts.c.site_id == site_id, alerts.c.cleared_at.is_(None)
        connection.execute(alerts.update().where(*still_open).values(cleared_at=datetime.now(UTC), escalate_at=None))
