"""The archive's tables. They are a stored format: a change here needs a migration in `migrations/versions`."""

from __future__ import annotations

import zlib
from datetime import UTC, datetime
from typing import Any

import orjson
from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    DateTime,
    Dialect,
    Double,
    ForeignKey,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    TypeDecorator,
    UniqueConstraint,
)

# The newest migration.
REVISION = "0001"
VERSION_TABLE = "forebay_version"


class Moment(TypeDecorator[datetime]):
    """Stored in UTC without a zone, since SQLite drops an offset without converting it."""

    impl, cache_ok = DateTime, True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


class Prose(TypeDecorator[str]):
    """Text that may quote a file or a caller. PostgreSQL refuses the character zero, and both refuse half a pair."""

    impl, cache_ok = Text, True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return value and value.replace("\0", " ").encode(errors="replace").decode()


class Packed(TypeDecorator[Any]):
    """JSON, compressed with zlib. A request holds years of history, which shrinks to a quarter."""

    impl, cache_ok = LargeBinary, True

    def process_bind_param(self, value: Any, dialect: Dialect) -> bytes | None:
        return None if value is None else zlib.compress(orjson.dumps(value), 3)

    def process_result_value(self, value: bytes | None, dialect: Dialect) -> Any:
        return None if value is None else orjson.loads(zlib.decompress(value))


def _site_id(**options: Any) -> Column[int]:
    return Column("site_id", Integer, ForeignKey("sites.id"), nullable=False, **options)


metadata = MetaData()

# One row has all that the board shows, so that it takes as long with a year archived as with a day.
sites = Table(
    "sites",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("name", Text, nullable=False, unique=True),
    Column("title", Prose, nullable=False),
    Column("model", Text, nullable=False),
    Column("timezone", Text, nullable=False),
    Column("schedule", Text, nullable=False),
    # Its alerts' names, limits and series, for scoring them.
    Column("limits", JSON, nullable=False),
    # Its model's kind and unit, what is forecast, the unit of a lead, and the baseline's name.
    Column("about", JSON, nullable=False),
    # The due time of its latest run, and what that run found.
    Column("due", Moment),
    Column("status", Text),
    Column("reasons", JSON, nullable=False),
    Column("data_until", Moment),
    Column("overdue_at", Moment),
    # Its latest forecast.
    Column("issued_at", Moment),
    Column("headline", Prose),
    Column("slipped", Prose),
    # The period for which its sources have been read without a failure, and a digest of how.
    Column("read_from", Moment),
    Column("read_until", Moment),
    Column("read_as", Text),
    Column("retired", Boolean, nullable=False),
)

series = Table(
    "series",
    metadata,
    Column("id", Integer, primary_key=True),
    _site_id(),
    Column("role", Text, nullable=False),
    Column("name", Text, nullable=False),
    Column("step", Text, nullable=False),
    UniqueConstraint("site_id", "role", "name"),
)

# Times are seconds since 1970: `forebay.archive.series` says what each means.
readings = Table(
    "readings",
    metadata,
    Column("series_id", Integer, ForeignKey("series.id"), primary_key=True),
    Column("issued", BigInteger, primary_key=True),
    Column("time", BigInteger, primary_key=True),
    Column("known", BigInteger, nullable=False),
    Column("value", Double, nullable=False),
    sqlite_with_rowid=False,
)

# A row for each due time that was run. The key is what lets only one of two watchers archive it.
runs = Table(
    "runs",
    metadata,
    _site_id(primary_key=True),
    Column("issued_at", Moment, primary_key=True),
    Column("ran_at", Moment, nullable=False),
    Column("status", Text, nullable=False),
    Column("reasons", JSON, nullable=False),
    # The rest is null when no forecast was issued. The large values come last, where SQLite need not read past them.
    Column("model", Text),
    Column("route", Text),
    Column("headline", Prose),
    Column("chances", JSON(none_as_null=True)),
    Column("cases", Packed),
    Column("response", Packed),
    Column("request", Packed),
)

alerts = Table(
    "alerts",
    metadata,
    Column("id", Integer, primary_key=True),
    _site_id(),
    Column("name", Prose, nullable=False),
    Column("raised_at", Moment, nullable=False),
    Column("chance", Double, nullable=False),
    Column("message", Prose, nullable=False),
    Column("cleared_at", Moment),
    Column("acknowledged_at", Moment),
    Column("acknowledged_by", Prose),
    Column("note", Prose),
    # When it is to be escalated; null once that is done or no longer called for.
    Column("escalate_at", Moment),
    Column("escalated_at", Moment),
    Index("alerts_by_site", "site_id", "raised_at"),
    Index("alerts_to_escalate", "escalate_at"),
    # A link in an old message must never lead to another alert.
    sqlite_autoincrement=True,
)

# A message for one channel. Only the channel's name is kept: its address is a secret.
deliveries = Table(
    "deliveries",
    metadata,
    Column("id", Integer, primary_key=True),
    _site_id(),
    Column("alert_id", Integer, ForeignKey("alerts.id")),
    Column("channel", Prose, nullable=False),
    Column("event", Text, nullable=False),
    Column("title", Prose, nullable=False),
    Column("body", Prose, nullable=False),
    Column("created_at", Moment, nullable=False),
    Column("attempts", Integer, nullable=False),
    # A watcher is trying it, and no other may until then.
    Column("held_until", Moment),
    Column("delivered_at", Moment),
    Column("error", Prose),
    Index("deliveries_by_alert", "alert_id"),
    Index("deliveries_waiting", "delivered_at", "id"),
    sqlite_autoincrement=True,
)
