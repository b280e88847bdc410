"""A query of a SQL database, which can change nothing there and cannot run on."""

from __future__ import annotations

import math
import re
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, time, timedelta, tzinfo
from functools import lru_cache
from pathlib import Path
from typing import Any

import pandas as pd
from sqlalchemy import URL, Connection, Engine, NullPool, TextClause, create_engine, text
from sqlalchemy.exc import DBAPIError, NoSuchModuleError

from forebay.archive.urls import database_url
from forebay.core.hiding import Secrets
from forebay.errors import SettingsError, SourceError
from forebay.records import FrameSource, Source
from forebay.watch.config import SourceConfig
from forebay.watch.sources.bounds import Deadline

_KINDS = {"sqlite": "SQLite", "postgresql": "PostgreSQL", "mssql": "SQL Server", "mysql": "MySQL", "oracle": "Oracle"}
# Ten years of one reading every five minutes, as a long table, is a third of this.
_MOST_CELLS = 10_000_000
_ROWS_AT_ONCE = 10_000
_QUOTED = re.compile(r"""'[^']*'|"[^"]*"|--.*""")
_PARAMETER = re.compile(r"(?<![:\w\\]):(?=\w+(?![:\w]))")
_SQLITE_STEPS = 10_000
# Each is tried on its own: MySQL and MariaDB spell their time limits differently.
_GUARDS = {
    "mysql": (
        "set session transaction read only",
        "set max_execution_time = {milliseconds}",
        "set max_statement_time = {seconds}",
    ),
    "oracle": ("set transaction read only",),
    "mssql": ("set lock_timeout {milliseconds}",),
}
_GUARDS["mariadb"] = _GUARDS["mysql"]


def kind_of(database: str) -> str:
    with suppress(SettingsError):
        if kind := _KINDS.get(database_url(database).get_backend_name()):
            return f"the {kind} historian"
    return "the historian"


def fetch(source: SourceConfig, start: datetime, end: datetime, zone: tzinfo, deadline: Deadline) -> list[Source]:
    try:
        url = database_url(source.database or "")
    except SettingsError as error:
        raise deadline.error(f"cannot be opened: {error}") from None
    try:
        return deadline.wait_for(lambda: _read(url, source.sql or "", _bounds(start, end), zone, deadline))
    except (ImportError, NoSuchModuleError) as error:
        remedy = "forebay[postgres]" if url.drivername == "postgresql+psycopg" else getattr(error, "name", None)
        raise deadline.error(f"has no driver here. Install {remedy or 'one, or check how its URL starts'}") from None
    except SourceError:
        raise
    # Drivers raise what they like, and any of it may quote the URL.
    except Exception as error:
        if not deadline.left_s:
            raise deadline.missed() from None
        # The driver's first line has the cause. The others, and SQLAlchemy's own text, repeat the query.
        said = Secrets([*source.secrets(), url.password or ""]).hide(getattr(error, "orig", None) or error)
        raise deadline.error(f"cannot be read: {said.strip().partition(chr(10))[0][:300]}") from None


def _bounds(start: datetime, end: datetime) -> dict[str, datetime]:
    """Midnights without a zone, at least a day outside the period.

    A column may hold local times, UTC or instants, and SQLite compares text, in which a `T` sorts after a space. No
    exact bound is right for all of these, and one with a zone loses rows silently.
    """
    first, last = start.astimezone(UTC) - timedelta(days=2), end.astimezone(UTC) + timedelta(days=2)
    return {"start": datetime.combine(first.date(), time()), "end": datetime.combine(last.date(), time())}


def _read(url: URL, sql: str, bounds: dict[str, datetime], zone: tzinfo, deadline: Deadline) -> list[Source]:
    query = _query(sql)
    if unknown := sorted(set(query.compile().params) - set(bounds)):
        raise deadline.error(f"has :{unknown[0]} in its query, which may only have :start and :end")
    backend = url.get_backend_name()
    values = {name: str(bound) if backend == "sqlite" else bound for name, bound in bounds.items()}
    rows: list[list[Any]] = []
    opened = {"sqlite": _sqlite, "postgresql": _postgresql}.get(backend, _other)
    # A cursor on the server keeps a huge answer out of memory. PostgreSQL declares one only for a single query.
    streamed = {"stream_results": True}
    with opened(url, deadline) as connection, connection.execute(query, values, execution_options=streamed) as result:
        names = list(result.keys())
        for some in result.partitions(_ROWS_AT_ONCE):
            deadline.check()
            rows += [[_in_zone(cell, zone) for cell in row] for row in some]
            if len(rows) * len(names) > _MOST_CELLS:
                raise deadline.error(f"gave more than the limit of {_MOST_CELLS:,} cells. Use :start and :end")
    return [FrameSource.of(pd.DataFrame(rows, columns=names, dtype=object), deadline.name)] if rows else []


def _query(sql: str) -> TextClause:
    """SQLAlchemy would take the `:00` of a quoted text for a parameter, and would not see one in `:start::date`."""
    sql = _QUOTED.sub(lambda quoted: _PARAMETER.sub(r"\\:", quoted[0]), sql.strip().rstrip(";"))
    return text(re.sub(r"(?<!:):(?:start|end)(?=::)", r"(\g<0>)", sql))


def _in_zone(cell: Any, zone: tzinfo) -> Any:
    """An instant comes in the zone of the database's session, and its day is that of the site."""
    return cell.astimezone(zone) if isinstance(cell, datetime) and cell.tzinfo else cell


@lru_cache(maxsize=64)
def _engine(url: URL) -> Engine:
    """Without a pool: runs are hours apart, and a historian's connections are few."""
    return create_engine(url, poolclass=NullPool)


@contextmanager
def _sqlite(url: URL, deadline: Deadline) -> Iterator[Connection]:
    path = Path((url.database or "").removeprefix("file:")).expanduser().absolute()
    if not path.is_file():
        raise deadline.error(f"cannot be opened: there is no file {path.name!r} at its path")

    def connect() -> sqlite3.Connection:
        return sqlite3.connect(f"{path.as_uri()}?mode=ro", uri=True, timeout=min(deadline.left_s, 3600))

    with create_engine("sqlite://", creator=connect, poolclass=NullPool).connect() as connection:
        driver: Any = connection.connection.driver_connection
        driver.set_progress_handler(lambda: not deadline.left_s, _SQLITE_STEPS)
        # A read-only connection could still write another file, with ATTACH or VACUUM INTO.
        driver.set_authorizer(lambda action, *_: sqlite3.SQLITE_DENY * (action == sqlite3.SQLITE_ATTACH))
        yield connection


@contextmanager
def _postgresql(url: URL, deadline: Deadline) -> Iterator[Connection]:
    if url.get_driver_name().startswith("psycopg"):
        # So that a call which was left at its deadline ends too, when the server is lost.
        url = url.set(query={"connect_timeout": "30", "keepalives_idle": "30", **url.query})
    with _engine(url).connect() as connection:
        connection.exec_driver_sql("set transaction read only")
        connection.exec_driver_sql(f"set local statement_timeout = {_milliseconds(deadline)}")
        yield connection


@contextmanager
def _other(url: URL, deadline: Deadline) -> Iterator[Connection]:
    """Nothing is ever committed. Beyond that, only the rights of the database's user can be relied on."""
    with _engine(url).connect() as connection:
        for guard in _GUARDS.get(url.get_backend_name(), ()):
            with suppress(DBAPIError):
                milliseconds = _milliseconds(deadline)
                connection.exec_driver_sql(guard.format(milliseconds=milliseconds, seconds=milliseconds / 1000))
        yield connection


def _milliseconds(deadline: Deadline) -> int:
    """Never zero, which would mean no limit, and within a 32-bit setting."""
    return min(math.ceil(1000 * deadline.left_s) + 1, 2**31 - 1)
